"""A network's active components, each checked against what the importer knows."""

import math
from collections.abc import Callable, Collection, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.base.errors import Problems
from vppbench.case.scenarios import Scenario
from vppbench.case.zones import DEMAND, demand_name
from vppbench.reading.pypsa.attributes import KINDS, is_known, is_obeyed
from vppbench.reading.pypsa.source import ComponentRows, StoredNetwork
from vppbench.tables.header import name_key
from vppbench.tables.times.periods import HOURS_PER_YEAR
from vppbench.units.statement import Price

# Older releases had this default for the ramps at a start and a stop, and it limits nothing.
_NO_RAMP = {"ramp_limit_start_up": 1.0, "ramp_limit_shut_down": 1.0}
_WHOLE = 1e-9
_SIZES = {"stores": "e_nom", "lines": "s_nom", "transformers": "s_nom"}


def is_constant(values: Floats) -> bool:
    return bool((values == values[0, 0]).all())


class Sizing(NamedTuple):
    """What exists, how much more can be built, the cost of each unit of that, and the module that it comes in."""

    existing: float
    room: float
    cost: float
    module: float = 0.0

    def times(self, factor: float) -> "Sizing":
        """Counted in a unit that is this share of PyPSA's."""
        if not factor:
            return Sizing(0, 0, 0)
        return Sizing(self.existing * factor, self.room * factor, self.cost / factor, self.module * factor)


class Component:
    def __init__(self, network: "Network", kind: str, entry: ComponentRows) -> None:
        self.kind, self.name, self._network, self._entry = kind, entry.name, network, entry
        self._defaults: dict[str, float | str] = KINDS[kind].read | KINDS[kind].neutral

    def refuse(self, what: str) -> None:
        self._network.problems.append(f"{self._entry.place}: {self.name!r}: {what}")

    def text(self, attribute: str) -> str:
        texts = {str(row.static.get(attribute) or self._defaults[attribute]) for row in self._entry.rows}
        if len(texts) > 1:
            self.refuse(f"{attribute} differs between scenarios, which a case cannot represent")
        return min(texts)

    def series(self, attribute: str) -> Floats:
        """Shape (scenarios, steps), or (scenarios, 1) if it never varies in time."""
        rows, values = self._entry.rows, []
        for row in rows:
            cell = row.static.get(attribute)
            if isinstance(cell, str):
                self.refuse(f"{attribute} is {cell!r}, which is no number")
            values.append(np.array([cell if isinstance(cell, float) else self._defaults.get(attribute, 0.0)], float))
            with self._network.problems.gather():
                values[-1] = row.varying[attribute]() if attribute in row.varying else values[-1]
        return np.array(np.broadcast_arrays(*values))

    def number(self, attribute: str) -> float:
        values = self.series(attribute)
        is_first = (values == values[:, :1]) | (np.isnan(values) & np.isnan(values[:, :1]))
        if not is_first.all():
            self.refuse(f"{attribute} varies in time, which a case cannot represent")
        elif not np.array_equal(values[:, 0], np.full(len(values), values[0, 0]), equal_nan=True):
            self.refuse(f"{attribute} differs between scenarios, which a case cannot represent")
        return float(values[0, 0])

    def require(self, attribute: str, needed: float, *others: float) -> None:
        value = self.number(attribute)
        if value != needed and value not in others and not (math.isnan(value) and math.isnan(needed)):
            shown = "unset" if math.isnan(needed) else f"{needed:g}"
            self.refuse(f"{attribute} is {value:g}; a case can only represent {shown}")

    def check(self) -> None:
        """Refuse any attribute that matters and that a case has no place for."""
        given = {key for row in self._entry.rows for key, cell in row.static.items() if cell is not None}
        for attribute in sorted(given.union(*(row.varying for row in self._entry.rows))):
            if attribute in KINDS[self.kind].neutral:
                self.require(attribute, KINDS[self.kind].neutral[attribute], _NO_RAMP.get(attribute, math.nan))
            elif is_obeyed(self.kind, attribute):
                self.refuse(f"has {attribute}, which a case cannot represent")
            elif is_known(self.kind, attribute):
                continue
            elif self._network.source.is_attribute(self.kind, attribute):
                self.refuse(f"has {attribute}, which the importer does not know; if it is your own, remove it")
            else:
                self._network.own_columns.setdefault(self.kind, set()).add(attribute)

    @property
    def is_extendable(self) -> bool:
        return bool(self.number(f"{_SIZES.get(self.kind, 'p_nom')}_extendable"))

    @cached_property
    def sizing(self) -> Sizing:
        """PyPSA must build the minimum, and pays for what differs from the nominal size. Here the minimum exists."""
        size = _SIZES.get(self.kind, "p_nom")
        if not self.is_extendable:
            nominal = self.number(size)
            return Sizing(0.0, math.inf, 0.0) if nominal == math.inf else Sizing(nominal, 0.0, 0.0)
        least, most, module = (self.number(f"{size}_{key}") for key in ("min", "max", "mod"))
        cost, module = self._investment_cost(), module if 0 < module < math.inf else 0.0
        if module and math.isfinite(least):  # all of it is in modules, and not only what is new
            least = module * math.ceil(least / module - _WHOLE)
            most = module * math.floor(most / module + _WHOLE) if math.isfinite(most) else most
            if most < least:
                self.refuse(f"no multiple of its {size}_mod lies from its {size}_min to its {size}_max")
        if constant := cost and cost * (least - self.number(size)):
            self._network.warnings.append(f"{self.name!r}: PyPSA's objective holds a constant {constant:+,.2f} for it")
        return Sizing(least, most - least, cost, module * (most > least))

    def _investment_cost(self) -> float:
        """Over all the snapshots. PyPSA takes its mean over the scenarios."""
        cost, overnight = self.series("capital_cost")[:, 0], self.series("overnight_cost")[:, 0]
        if not np.isnan(overnight).all():
            rate, life = self.number("discount_rate"), self.number("lifetime")
            if not (rate >= 0 and life > 0):
                self.refuse("overnight_cost needs a discount_rate of at least 0 and a lifetime above 0")
                return 0.0
            annuity = rate / (1 - (1 + rate) ** -life) if rate else 1 / life
            years = self._network.steps * self._network.weight("objective") / HOURS_PER_YEAR
            cost = np.where(np.isnan(overnight), cost, overnight * annuity * years)
        cost = cost + self.series("fom_cost")[:, 0]
        return float(cost[0] if (cost == cost[0]).all() else cost @ list(self._network.source.scenarios.values()))


class Network:
    def __init__(self, source: StoredNetwork) -> None:
        self.source, self.label, self.steps = source, source.label, source.steps
        self.problems, self.warnings = Problems(source.problems), list(source.warnings)
        self.own_columns: dict[str, set[str]] = {}
        self._components: dict[str, list[Component]] = {}
        for kind, entries in source.kinds.items():
            listed = (Component(self, kind, entry) for entry in entries)
            self._components[kind] = [one for one in listed if "active" not in KINDS[kind].read or one.number("active")]
            for component in self._components[kind]:
                component.check()

    def __getitem__(self, kind: str) -> list[Component]:
        return self._components[kind]

    def accepts(self, attempt: Callable[[], bool]) -> bool:
        """Whether an attempt succeeds and refuses nothing. What it refuses is forgotten."""
        before, self.problems = self.problems, Problems()
        try:
            return attempt() and not self.problems
        finally:
            self.problems = before

    def weight(self, name: str) -> float:
        with self.problems.gather():
            return self.source.weights(name)
        return 1.0

    @cached_property
    def step_hours(self) -> float:
        return self.weight("stores" if self["stores"] or self["storage_units"] else "objective")

    @cached_property
    def cost_scale(self) -> float:
        """A case has one step length. Where PyPSA weights costs and stored energy differently, costs make it up."""
        if (scale := self.weight("objective") / self.step_hours) != 1:
            self.warnings.append(f"costs per MWh were multiplied by {scale:g}, the objective weight over the stores'")
        return scale


class SeriesBook:
    def __init__(self, steps: int, scenarios: Mapping[str, float]) -> None:
        self._shape, self._scenarios = (max(len(scenarios), 1), steps), scenarios
        self._all: dict[str, Floats] = {}
        self._keys: set[str] = set()
        self.fields: dict[str, dict[str, Floats]] = {"demand": {}, "profiles": {}, "prices": {}}

    def add(self, field: str, name: str, values: Floats) -> str:
        """`values` has a row for each scenario. Returns the name, which is changed if it could be taken for another."""
        name = f"{field} {name}" if name_key(name).partition(":")[0] == DEMAND else name
        while name_key(name) in self._keys:
            name += "'"
        self._keys.add(name_key(name))
        self._all[name] = np.broadcast_to(values, self._shape)
        self.fields[field][name] = self._all[name][0]
        return name

    def figure(self, name: str, values: Floats) -> Price:
        """The number, if there is only one, and else the name of a series among the prices."""
        return float(values[0, 0]) if is_constant(values) else self.add("prices", name, values)

    def add_demand(self, zone: str, values: Floats) -> None:
        self._all[demand_name(zone)] = np.broadcast_to(values, self._shape)
        self.fields["demand"][zone] = self._all[demand_name(zone)][0]

    def keep(self, used: Collection[object]) -> None:
        """Drop the profiles and prices that are not among these."""
        for field in ("profiles", "prices"):
            for name in [name for name in self.fields[field] if name not in used]:
                del self.fields[field][name], self._all[name]

    def of(self, name: str) -> Floats:
        return self._all[name]

    def scenarios(self) -> list[Scenario]:
        return [
            Scenario(name, weight, {key: all_[i] for key, all_ in self._all.items() if (all_[i] != all_[0]).any()})
            for i, (name, weight) in enumerate(self._scenarios.items())
        ]
