"""The validated, read-only data of one planning problem."""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import astuple, dataclass, field
from datetime import UTC, datetime, timedelta
from functools import cached_property
from pathlib import Path
from typing import Literal

import numpy as np

from vppbench.base.arrays import Bools, Floats
from vppbench.base.errors import InputError, Problems
from vppbench.base.limits import MAX_NUMBER
from vppbench.base.settings import Recipe
from vppbench.case.units import Generator, Storage, unit_faults

HOURS_PER_YEAR = 8760
MAX_CAPACITY_FACTOR = 2.0


class Profiles(Mapping[str, Floats]):
    """Capacity factors by name, held as the rows of one (profiles, steps) matrix."""

    def __init__(self, names: Sequence[str], matrix: Floats) -> None:
        self.row = {name: row for row, name in enumerate(names)}
        self.matrix = matrix
        self.matrix.flags.writeable = False

    def __getitem__(self, name: str) -> Floats:
        return self.matrix[self.row[name]]

    def __iter__(self) -> Iterator[str]:
        return iter(self.row)

    def __len__(self) -> int:
        return len(self.row)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Case:
    """One planning problem. Raises InputError, naming every problem, if the data breaks a rule.

    `demand` is in MW, shape (steps,); each of `profiles` holds capacity factors of the same shape.
    `value_of_lost_load` is per MWh. `origin` is the file or recipe that the case came from.
    """

    demand: Floats
    generators: Sequence[Generator]
    value_of_lost_load: float
    profiles: Mapping[str, Floats] = field(default_factory=dict)
    storage: Sequence[Storage] = ()
    step_hours: float = 1.0
    investment_cost_per: Literal["year", "horizon"] = "year"
    currency: str = "EUR"
    start: datetime | None = None
    name: str = "case"
    origin: Path | Recipe | None = field(default=None, init=False)
    notes: tuple[str, ...] = ()
    """How the files were understood."""
    warnings: tuple[str, ...] = ()
    """What was guessed, filled or cut while reading."""

    def __post_init__(self) -> None:
        demand = np.array(self.demand, dtype=float)
        if demand.ndim != 1 or not demand.size:
            raise InputError("demand: must be a series of at least one step")
        demand.flags.writeable = False
        object.__setattr__(self, "demand", demand)
        object.__setattr__(self, "generators", tuple(self.generators))
        object.__setattr__(self, "storage", tuple(self.storage))
        if self.start is not None:
            start = self.start.astimezone(UTC) if self.start.tzinfo else self.start.replace(tzinfo=UTC)
            object.__setattr__(self, "start", start)
        Problems(self._problems()).raise_any()
        if not isinstance(self.profiles, Profiles):
            matrix = np.array(list(self.profiles.values()), dtype=float).reshape(-1, demand.size)
            object.__setattr__(self, "profiles", Profiles(list(self.profiles), matrix))

    def _problems(self) -> Iterator[str]:
        for key in ("value_of_lost_load", "step_hours"):
            if not 0 < getattr(self, key) <= MAX_NUMBER:
                yield f"{key}: {getattr(self, key)!r}: must be a finite number above 0"
        if self.investment_cost_per not in ("year", "horizon"):
            yield f"investment_cost_per: {self.investment_cost_per!r}: must be 'year' or 'horizon'"
        if not self.generators:
            yield "generators: a case needs at least one"
        for units in (self.generators, self.storage):
            for position, key, rule in unit_faults(units, self.profiles):
                yield f"unit {units[position].name!r}, {key}: {getattr(units[position], key)!r}: {rule}"
        for name, series in [("demand", self.demand), *self.profiles.items()]:
            values = np.asarray(series, dtype=float)
            if values.shape != self.demand.shape:
                yield f"profile {name!r}: has shape {values.shape}, but demand has {self.steps} steps"
                continue
            for broken, rule in series_faults(values, is_demand=series is self.demand):
                step = int(broken.argmax())
                yield f"series {name!r}, step {step + 1}: {values[step]:g}: {rule}"

    def __repr__(self) -> str:
        return (
            f"Case({self.name!r}, {self.steps} steps, {len(self.generators)} generators, "
            f"{len(self.storage)} storage units)"
        )

    def with_origin(self, origin: Path | Recipe) -> "Case":
        """Record where the case came from. A copy made by `dataclasses.replace` does not inherit it."""
        object.__setattr__(self, "origin", origin)
        return self

    @property
    def units(self) -> list[Generator | Storage]:
        return [*self.generators, *self.storage]

    @property
    def steps(self) -> int:
        return self.demand.size

    @property
    def hours(self) -> float:
        return self.steps * self.step_hours

    @property
    def factors(self) -> Floats:
        """All capacity factors, shape (profiles, steps), in the order of `profiles`."""
        assert isinstance(self.profiles, Profiles)
        return self.profiles.matrix

    @property
    def investment_factor(self) -> float:
        """Turns the investment costs as given into costs over the whole series."""
        return self.hours / HOURS_PER_YEAR if self.investment_cost_per == "year" else 1.0

    def time_of(self, step: int) -> datetime | None:
        return self.start and self.start + timedelta(hours=step * self.step_hours)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of everything that decides the optimum; the same however the files were spelt.

        Stored runs are matched to their cases by it, so its value for a given case must never change.
        """
        used = dict.fromkeys(unit.profile for unit in self.generators if unit.profile is not None)
        number: dict[str | None, int] = {name: position for position, name in enumerate(used)}
        rows: list[tuple[str | float | None, ...]] = [
            (self.value_of_lost_load, self.step_hours, self.investment_factor)
        ]
        rows += [(*astuple(unit)[:-1], number.get(unit.profile)) for unit in self.generators]
        rows += [astuple(unit) for unit in self.storage]
        plain = [[v if v is None or isinstance(v, str) else float(v) + 0.0 for v in row] for row in rows]
        digest = hashlib.sha256(json.dumps(plain).encode())
        for series in (self.demand, *(self.profiles[name] for name in used)):
            digest.update((series + 0.0).astype("<f8", copy=False).data)  # + 0.0 turns -0.0 into 0.0
        return digest.hexdigest()[:32]


def series_faults(values: Floats, *, is_demand: bool) -> Iterator[tuple[Bools, str]]:
    """Yield (which steps, rule) for each rule that a series breaks."""
    ceiling = MAX_NUMBER if is_demand else MAX_CAPACITY_FACTOR
    if values.min() >= 0 and values.max() <= ceiling:
        return
    usable = np.abs(values) <= MAX_NUMBER
    hint = "percent" if values[usable].max(initial=0) <= 110 else "MW"
    rules = [
        (~usable, f"must be a finite number, at most {MAX_NUMBER:g} in size"),
        (usable & (values < 0), f"{'demand' if is_demand else 'a capacity factor'} must not be negative"),
        (
            usable & (values > ceiling),
            f"is too large for a capacity factor (0 to about 1); the column looks like {hint}: divide it "
            f"by {'100' if hint == 'percent' else 'the rated power'}, or set `rated` in a [series] table",
        ),
    ]
    yield from ((broken, rule) for broken, rule in rules if broken.any())
