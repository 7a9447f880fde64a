"""One planning problem, validated and read-only, and the files that it came from."""

import os
from contextlib import suppress
from dataclasses import InitVar, dataclass
from fnmatch import fnmatch
from functools import cached_property
from pathlib import Path

import numpy as np

from vppbench.base.arrays import as_floats
from vppbench.base.errors import InputError, Problems, require_type
from vppbench.base.settings import Recipe
from vppbench.case.arguments import plain_fields
from vppbench.case.data import CaseData, NamedRows
from vppbench.case.fingerprint import fingerprint
from vppbench.case.futures import futures_of
from vppbench.case.rules import case_faults, faults_in_time
from vppbench.case.scenarios import YEARS
from vppbench.tables.times.zones import zone_named
from vppbench.units.kinds import KINDS

_SHARED_BY_SCENARIOS = ("cost_hours", "investment_factor", "exporting_zones", "targets_in_force", "whole_series")


@dataclass(frozen=True)
class Inputs:
    """The `files` that a case reads, and the `patterns` of those that it would read if they were there."""

    files: tuple[Path, ...] = ()
    patterns: tuple[str, ...] = ()

    def protect(self, output: Path) -> None:
        """Raise InputError if writing here would replace one of the case's files, or add one."""
        for file in self.files:
            with suppress(OSError):
                if file.samefile(output):
                    raise InputError(
                        f"{output}: the case reads this file, so it is not overwritten; choose another name"
                    )
        place = output.parent.resolve() / output.name
        for pattern in map(Path, self.patterns):
            is_level = "**" in pattern.parts or len(pattern.parts) == len(place.parts)
            if is_level and fnmatch(str(place).lower(), str(pattern).lower().replace(f"**{os.sep}", "*")):
                raise InputError(f"{output}: the case would read a file of this name as its own; choose another")


NO_INPUTS = Inputs()


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Case(CaseData):
    """One planning problem. Raises InputError, naming every problem, if the data breaks a rule.

    `demand` is in MW, shape (steps,), and negative where the site feeds in; with a market it may be left out, and is
    then 0. Each of `profiles` holds capacity factors of that shape, or the MW of an inflow or of a flexible load, and
    each of `prices` figures per MWh that a unit names: a price, a fee, emissions or an efficiency. `value_of_lost_load`
    may be left out where markets without an import limit reach all demand, and no load is then shed. `co2_price` is
    per tonne. Months are those of `timezone`, or of UTC. `origin` is the file or recipe that the case came from.

    With zones, `demand` is given as a dict by zone. The case keeps that as `zone_demand`, and its sum as `demand`.
    `carriers` has that of each zone which is not electricity's, and `zone_value_of_lost_load` any value that differs.
    `scenarios` is a list, or "years" for each year of the series. `lost_load_is_assumed` says that the value of
    lost load is made up, so that a result warns if it sheds any.

    `budget` is the most that may be spent on purchases, after grants, and `limits` cap sums of new sizes.

    Series and tables of units may be pandas objects. Time indexes align the series, and give `step_hours`, `start`
    and `timezone` where those are not given.
    """

    # No field, so that `asdict` leaves it out; `replace` still carries it over.
    _inputs: InitVar[Inputs] = NO_INPUTS

    def __post_init__(self, _inputs: Inputs) -> None:
        object.__setattr__(self, "_inputs", _inputs)
        for key, value in plain_fields(self).items():
            object.__setattr__(self, key, value)
        demand, trades = self.demand, any(unit.trades or unit.consumes for unit in self.all_units)
        if trades and not demand.size:
            series = (*self.prices.items(), *self.profiles.items())
            demand = np.zeros(max((as_floats(f"series {name!r}", one).size for name, one in series), default=0))
        if demand.ndim != 1 or not demand.size:
            raise InputError("demand: must be a series of at least one step" + ", or a price must" * trades)
        demand.flags.writeable = False
        object.__setattr__(self, "demand", demand)
        problems = Problems(case_faults(self))
        with problems.gather():
            if self.timezone and (self.goes_by_the_clock or self.scenarios == YEARS):
                zone_named(self.timezone)
        problems.raise_any()
        for key in ("profiles", "prices", "zone_demand"):
            if not isinstance(series := getattr(self, key), NamedRows):
                matrix = np.array(list(series.values()), dtype=float).reshape(-1, demand.size)
                object.__setattr__(self, key, NamedRows(list(series), matrix))
        if self.goes_by_the_clock:
            Problems(faults_in_time(self)).raise_any()
        if self.scenarios:
            vars(self)["_futures"] = futures_of(self)
            for future in self.futures:  # one plan is built for all of them, in models of one form
                vars(future.case).update({key: getattr(self, key) for key in _SHARED_BY_SCENARIOS})
                vars(future.case).pop("conditions", None)  # cached by its own checks, before it had these

    def __repr__(self) -> str:
        counts = {kind.table: len(self.units_of(kind)) for kind in KINDS if not kind.first_columns}
        counts["scenarios"] = len(self.futures) if self.scenarios else 0
        return (
            f"Case({self.name!r}, {self.steps} steps, {len(self.generators)} generators, {len(self.storage)} storage "
            f"units{''.join(f', {count} {kind}' for kind, count in counts.items() if count)})"
        )

    def with_origin(self, origin: Path | Recipe) -> "Case":
        """Record where the case came from. A copy made by `dataclasses.replace` does not inherit it."""
        object.__setattr__(self, "origin", origin)
        return self

    @cached_property
    def fingerprint(self) -> str:
        """A hash of everything that decides the optimum; the same however the files were spelt."""
        return fingerprint(self)


def require_case(case: object) -> None:
    require_type(case, Case, "case", "; load_case reads one from a folder" * isinstance(case, str | Path))


def known_timezone(case: Case) -> str:
    """A case is only checked for its time zone where that decides something."""
    with suppress(InputError):
        zone_named(case.timezone or "UTC+0")
        return case.timezone or "UTC"
    return "UTC"


def protect_files(case: Case, output: Path) -> None:
    """Raise InputError if the case reads this file, or would."""
    vars(case)["_inputs"].protect(output)
