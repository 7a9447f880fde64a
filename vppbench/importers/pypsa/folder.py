"""A PyPSA CSV folder as components with attributes. Defaults are those of PyPSA's component tables."""

import math
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.base.errors import InputError, Problems
from vppbench.case.periods import HOURS_PER_YEAR
from vppbench.tables import read_table
from vppbench.tables.table import Table
from vppbench.tables.times.spans import Use
from vppbench.tables.times.timeline import moment, read_timeline

_UNSET = math.nan
_NOT_FIXED = {"p_set": _UNSET, "p_nom_set": _UNSET, "p_nom_mod": 0.0, "marginal_cost_quadratic": 0.0}
_NO_COMMITMENT = {"committable": 0.0, "maintainable": 0.0, "ramp_limit_up": _UNSET, "ramp_limit_down": _UNSET}
_PLAIN_STORAGE = {"marginal_cost": 0.0, "marginal_cost_storage": 0.0, "standing_loss": 0.0, "sign": 1.0}
# Inputs that change PyPSA's optimum, that a case has no place for, and the value at which they do nothing.
_NEUTRAL: dict[str, dict[str, float]] = {
    "buses": {},
    "loads": {"sign": -1.0},
    "generators": _NOT_FIXED | _NO_COMMITMENT | {"p_min_pu": 0.0, "e_sum_min": -math.inf, "e_sum_max": math.inf},
    "storage_units": _NOT_FIXED
    | _PLAIN_STORAGE
    | {"p_min_pu": -1.0, "p_max_pu": 1.0, "inflow": 0.0}
    | dict.fromkeys(("state_of_charge_set", "p_dispatch_set", "p_store_set"), _UNSET),
    "stores": _NOT_FIXED
    | _PLAIN_STORAGE
    | {"e_min_pu": 0.0, "e_max_pu": 1.0, "e_nom_mod": 0.0, "e_nom_set": _UNSET, "e_set": _UNSET},
    "links": _NOT_FIXED | _NO_COMMITMENT | {"marginal_cost": 0.0, "delay": 0.0},
}
_UNSUPPORTED = ("global_constraints", "investment_periods", "processes", "scenarios")


@dataclass(eq=False)
class Component:
    folder: "Folder"
    kind: str
    table: Table
    row: int
    name: str

    def refuse(self, what: str) -> None:
        self.folder.problems.append(f"{self.table.place(self.row)}: {self.name!r}: {what}")

    def text(self, attribute: str) -> str:
        column = self.table.find(attribute)
        return column.cells().text[self.row].as_py() if column else ""

    def series(self, attribute: str, default: float) -> Floats:
        """Its column in the attribute's own file, else its static value in every step."""
        varying = self.folder.varying(self.kind, attribute, self.name)
        return np.full(self.folder.steps, self._static(attribute, default)) if varying is None else varying

    def number(self, attribute: str, default: float) -> float:
        varying = self.folder.varying(self.kind, attribute, self.name)
        if varying is None or np.isnan(varying).all():
            return self._static(attribute, default)
        if (varying != varying[0]).any():
            self.refuse(f"{attribute} varies in time, which a case cannot represent")
        return float(varying[~np.isnan(varying)][0])

    def _static(self, attribute: str, default: float) -> float:
        text = self.text(attribute).lower()
        if text in ("true", "false"):
            return float(text == "true")
        value = self.folder.numbers(self.table, attribute)[self.row] if text else math.nan
        return default if math.isnan(value) else float(value)

    def require(self, attribute: str, neutral: float, default: float | None = None) -> None:
        value = self.number(attribute, neutral if default is None else default)
        if value != neutral and not math.isnan(value):
            needed = "unset" if math.isnan(neutral) else f"{neutral:g}"
            self.refuse(f"{attribute} is {self.text(attribute) or f'{value:g}'}; a case can only represent {needed}")

    def extendable(self) -> bool:
        return bool(self.number("e_nom_extendable" if self.kind == "stores" else "p_nom_extendable", 0.0))

    def investment_cost(self) -> float:
        """Per unit of size, over all the snapshots."""
        cost, overnight = self.number("capital_cost", 0.0), self.number("overnight_cost", _UNSET)
        if not math.isnan(overnight):
            rate, life = self.number("discount_rate", _UNSET), self.number("lifetime", math.inf)
            if not (rate >= 0 and life > 0):
                self.refuse("overnight_cost needs a discount_rate of at least 0 and a lifetime above 0")
                return 0.0
            annuity = rate / (1 - (1 + rate) ** -life) if rate else 1 / life
            cost = overnight * annuity * self.folder.steps * self.folder.weights["objective"] / HOURS_PER_YEAR
        return cost + self.number("fom_cost", 0.0)

    def note_constant(self, cost: float) -> None:
        if cost:
            self.folder.warnings.append(f"{self.name!r}: PyPSA's objective holds a constant {cost:+,.2f} for it")


class Folder:
    def __init__(self, path: Path) -> None:
        if not (path / "buses.csv").is_file():
            raise InputError(f"{path}: is not a PyPSA CSV folder, as export_to_csv_folder writes: no buses.csv")
        self.path, self.problems = path, Problems()
        self.warnings: list[str] = []
        self._tables: dict[str, Table | None] = {}
        self._snapshots = self._table("snapshots", ["snapshot", "name", "objective", "weightings"])
        self.steps = self._snapshots.lines.size if self._snapshots else 1
        self.weights = {name: self._weight(name) for name in ("objective", "stores")}
        for name in _UNSUPPORTED:
            if (table := self._table(name, ["name", "period"])) and table.lines.size:
                first = table.text(table.columns[0])[0]
                self.problems.append(f"{table.path}: a case has no {name.replace('_', ' ')}, such as {first!r}")
        self.problems += [f"{file}: a case has no piecewise curves" for file in sorted(path.glob("*-pw.csv"))]
        self.components = {kind: self._components(kind) for kind in _NEUTRAL}

    def _table(self, name: str, expected: list[str]) -> Table | None:
        if name not in self._tables:
            file = self.path / f"{name}.csv"
            self._tables[name] = read_table(file, expected) if file.exists() else None
        return self._tables[name]

    def numbers(self, table: Table, name: str) -> Floats:
        values, problems = table.numbers(table.require(name))
        self.problems += problems
        return values

    def _weight(self, name: str) -> float:
        table = self._snapshots
        column = table and (table.find(name) or table.find("weightings"))
        if not table or not column:
            return 1.0
        weights = self.numbers(table, column.name)
        if not weights.size or not weights[0] > 0:
            raise InputError(f"{table.path}: needs at least one snapshot, with weights above 0")
        rule = f"differs from the first snapshot's {weights[0]:g}; a case's steps all have one length"
        self.problems += table.faults(column, ~np.isclose(weights, weights[0], 1e-12, 0), rule)
        return float(weights[0])

    def _components(self, kind: str) -> list[Component]:
        table = self._table(kind, ["name", "bus", "bus0", "carrier"])
        names = table.text(table.columns[0]) if table else []
        found = [Component(self, kind, table, row, name) for row, name in enumerate(names) if table]
        active = [component for component in found if component.number("active", 1.0)]
        for component in active:
            for attribute, neutral in _NEUTRAL[kind].items():
                component.require(attribute, neutral)
        return active

    def varying(self, kind: str, attribute: str, name: str) -> Floats | None:
        """Rows follow the snapshots by position, as in PyPSA."""
        static, key = self._tables[kind], f"{kind}-{attribute}"
        if static and key not in self._tables:
            names = static.text(static.columns[0])
            if read := self._table(key, names):
                strays = [column.name for column in read.columns[1:] if column.name not in names]
                self.problems += [f"{read.path}: {stray!r} is not in {static.path.name}" for stray in strays]
        table = self._tables[key]
        if table is None or all(column.name != name for column in table.columns[1:]):
            return None
        if table.lines.size != self.steps:
            raise InputError(f"{table.path}: has {table.lines.size:,} rows for {self.steps:,} snapshots")
        return self.numbers(table, name)

    def start(self, step_hours: float) -> datetime | None:
        """The first snapshot's time, if the snapshots are times that lie one step apart."""
        try:
            line = self._snapshots and read_timeline([self._snapshots], [np.zeros(self.steps, bool)], Use())
        except InputError:
            return None
        is_even = (
            line
            and not line.is_typical
            and line.step == round(step_hours * 3600)
            and np.array_equal(line.rows, np.arange(self.steps))
        )
        return moment(line.start) if line and is_even else None
