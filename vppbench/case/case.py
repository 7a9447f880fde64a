"""The validated, read-only data of one planning problem."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import InitVar, dataclass, field
from datetime import datetime, timedelta
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import Literal

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.base.errors import InputError, Problems, first_few, require_type
from vppbench.base.limits import MAX_NUMBER
from vppbench.base.settings import Recipe
from vppbench.case.arguments import DEFAULT_STEP_HOURS, as_floats, plain_fields
from vppbench.case.fingerprint import fingerprint
from vppbench.case.inputs import NO_INPUTS, Inputs
from vppbench.case.rules import Context, missing_series, series_faults, unit_faults, why_load_may_be_lost
from vppbench.case.scenarios import YEARS, Future, Scenario, futures_of
from vppbench.case.targets import Risk, Targets
from vppbench.case.units import Built, Generator, Line, Market, Price, Role, Storage, Unit, series_used
from vppbench.case.zones import demand_name, zone_faults, zones_of
from vppbench.tables.times.periods import HOURS_PER_YEAR, Period, months_of
from vppbench.tables.times.zones import zone_named

DISCOUNT_RULE = "must be at least 0 and below 1 (write 5% as 0.05)"
_SHARED_BY_SCENARIOS = ("cost_hours", "investment_factor", "exporting_zones", "targets_in_force")


class NamedRows(Mapping[str, Floats]):
    """Series by name, held as the rows of one (series, steps) matrix."""

    def __init__(self, names: Sequence[str], matrix: Floats) -> None:
        self.matrix = matrix
        self.matrix.flags.writeable = False
        self._rows = dict(zip(names, matrix, strict=True))

    def __reduce__(self) -> tuple[object, ...]:
        return NamedRows, (list(self), self.matrix)

    def __getitem__(self, name: str) -> Floats:
        return self._rows[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Case:
    """One planning problem. Raises InputError, naming every problem, if the data breaks a rule.

    `demand` is in MW, shape (steps,), and negative where the site feeds in; with a market it may be left out, and is
    then 0. Each of `profiles` holds capacity factors of that shape, and each of `prices` figures per MWh that a unit
    names: a price, a fee or emissions. `value_of_lost_load` is per MWh; it may be left out where markets without an
    import limit reach all demand, and no load is then shed. `co2_price` is per tonne. Months are those of
    `timezone`, or of UTC. `origin` is the file or recipe that the case came from.

    With zones, `demand` is given as a dict by zone. The case keeps that as `zone_demand`, and its sum as `demand`.
    `scenarios` is a list, or "years" for each year of the series. `lost_load_is_assumed` says that the value of
    lost load is made up, so that a result warns if it sheds any.

    Series and tables of units may be pandas objects. Time indexes align the series, and give `step_hours`, `start`
    and `timezone` where those are not given.
    """

    demand: Floats = field(default_factory=lambda: np.empty(0))
    generators: Sequence[Generator] = ()
    value_of_lost_load: float = 0.0
    profiles: Mapping[str, Floats] = field(default_factory=dict)
    storage: Sequence[Storage] = ()
    markets: Sequence[Market] = ()
    prices: Mapping[str, Floats] = field(default_factory=dict)
    co2_price: Price = 0.0
    discount_rate: float | None = None
    step_hours: float = DEFAULT_STEP_HOURS
    investment_cost_per: Literal["year", "horizon"] = "year"
    currency: str = "EUR"
    start: datetime | None = None
    timezone: str | None = None
    name: str = "case"
    lines: Sequence[Line] = ()
    zone_demand: Mapping[str, Floats] = field(default_factory=dict)
    targets: Targets = field(default_factory=Targets)
    scenarios: Sequence[Scenario] | Literal["years"] = ()
    risk: Risk | None = None
    lost_load_is_assumed: bool = False
    origin: Path | Recipe | None = field(default=None, init=False)
    notes: tuple[str, ...] = ()
    """How the files were understood."""
    warnings: tuple[str, ...] = ()
    """What was guessed, filled or cut while reading."""
    # No field, so that `asdict` leaves it out; `replace` still carries it over.
    _inputs: InitVar[Inputs] = NO_INPUTS

    def __post_init__(self, _inputs: Inputs) -> None:
        object.__setattr__(self, "_inputs", _inputs)
        for key, value in plain_fields(self).items():
            object.__setattr__(self, key, value)
        demand = self.demand
        if self.markets and not demand.size:
            series = (*self.prices.items(), *self.profiles.items())
            demand = np.zeros(max((as_floats(f"series {name!r}", one).size for name, one in series), default=0))
        if demand.ndim != 1 or not demand.size:
            raise InputError("demand: must be a series of at least one step" + ", or a price must" * bool(self.markets))
        demand.flags.writeable = False
        object.__setattr__(self, "demand", demand)
        problems = Problems([*self._setting_problems(), *self._unit_problems(), *self._series_problems()])
        with problems.gather():
            if self.timezone and (self._has_demand_charge or self.scenarios == YEARS):
                zone_named(self.timezone)
        problems.raise_any()
        for key in ("profiles", "prices", "zone_demand"):
            if not isinstance(series := getattr(self, key), NamedRows):
                matrix = np.array(list(series.values()), dtype=float).reshape(-1, demand.size)
                object.__setattr__(self, key, NamedRows(list(series), matrix))
        if self.scenarios:
            vars(self)["_futures"] = futures_of(self)
            for future in self.futures:  # one plan is built for all of them, in models of one form
                vars(future.case).update({key: getattr(self, key) for key in _SHARED_BY_SCENARIOS})

    def _setting_problems(self) -> Iterator[str]:
        is_left_out = _is_within(self.value_of_lost_load, 0, 0)
        if is_left_out and (reason := why_load_may_be_lost(self.zone_demand or {"": self.demand}, self.markets)):
            yield f"value_of_lost_load: {self.value_of_lost_load!r}: must be a finite number above 0, as {reason}"
        for key in ["step_hours"] if is_left_out else ["value_of_lost_load", "step_hours"]:
            if not _is_within(getattr(self, key), 0, MAX_NUMBER) or getattr(self, key) == 0:
                yield f"{key}: {getattr(self, key)!r}: must be a finite number above 0"
        if self.investment_cost_per not in ("year", "horizon"):
            yield f"investment_cost_per: {self.investment_cost_per!r}: must be 'year' or 'horizon'"
        if self.discount_rate is not None and (not _is_within(self.discount_rate, 0, 1) or self.discount_rate == 1):
            yield f"discount_rate: {self.discount_rate!r}: {DISCOUNT_RULE}"
        if isinstance(self.co2_price, str):
            if rule := missing_series(self.co2_price, self.prices, "CO2 price"):
                yield f"co2_price: {self.co2_price!r}: {rule}"
        elif not _is_within(self.co2_price, 0, MAX_NUMBER):
            yield f"co2_price: {self.co2_price!r}: must be a finite number of at least 0, or the name of a series"
        if self.risk and not self.scenarios:
            yield "risk: weighs the worst scenarios, and the case has none"

    def _unit_problems(self) -> Iterator[str]:
        if not self.generators and not self.markets:
            yield "generators: a case needs at least one, or a market"
        context = Context(self.profiles, self.prices, self.discount_rate is not None, self.start is not None)
        for unit in self.generators:
            if not isinstance(unit.profile, str | None) and not (
                isinstance(unit.profile, Hashable) and unit.profile in self.profiles
            ):
                yield f"unit {unit.name!r}, profile: {unit.profile!r:.60}: must be the name of a profile, or None"
        for units in (self.generators, self.storage, self.markets, self.lines):
            for position, key, rule in unit_faults(units, context):
                yield f"unit {units[position].name!r}, {key}: {getattr(units[position], key)!r}: {rule}"
        if len(self.zones) > 1 and not self.zone_demand and self.demand.any():
            yield f"demand: the case has the zones {first_few(self.zones, 8)}, so it must be a dict by zone"
            return
        for one, key, rule in zone_faults(self.zone_demand, [*self.units, *self.markets]):
            yield f"unit {one.name!r}, {key}: {getattr(one, key)!r:.60}: {rule}"

    def _series_problems(self) -> Iterator[str]:
        yield from (f"series {name!r}: is both a profile and a price" for name in self.prices if name in self.profiles)
        listed: list[tuple[str, Floats, Role]] = [
            (demand_name(zone), series, "demand") for zone, series in (self.zone_demand or {"": self.demand}).items()
        ]
        listed += [(name, series, "profile") for name, series in self.profiles.items()]
        listed += [(name, series, self.roles.get(name, "price")) for name, series in self.prices.items()]
        for name, series, role in listed:
            values = as_floats(f"{role} {name!r}", series)
            if values.shape != self.demand.shape:
                yield f"{role} {name!r}: has shape {values.shape}, but demand has {self.steps} steps"
                continue
            for broken, rule in series_faults(values, role):
                step = int(broken.argmax())
                yield f"series {name!r}, step {step + 1}: {values[step]:g}: {rule}"

    def __repr__(self) -> str:
        counts = {"markets": len(self.markets), "lines": len(self.lines)}
        counts["scenarios"] = len(self.futures) if self.scenarios else 0
        return (
            f"Case({self.name!r}, {self.steps} steps, {len(self.generators)} generators, {len(self.storage)} storage "
            f"units{''.join(f', {count} {kind}' for kind, count in counts.items() if count)})"
        )

    def with_origin(self, origin: Path | Recipe) -> "Case":
        """Record where the case came from. A copy made by `dataclasses.replace` does not inherit it."""
        object.__setattr__(self, "origin", origin)
        return self

    @property
    def units(self) -> list[Built]:
        """Those that can be built."""
        return [*self.generators, *self.storage, *self.lines]

    @cached_property
    def zones(self) -> list[str]:
        """A case that names none has one, whose name is empty."""
        return zones_of(self.zone_demand, [*self.units, *self.markets]) or [""]

    def demand_in(self, zone: str) -> Floats:
        return self.demand if len(self.zones) == 1 else self.zone_demand.get(zone, np.zeros(self.steps))

    def consumption_in(self, zone: str) -> Floats:
        """Its demand, where that is above 0. What is below is a surplus."""
        return np.maximum(self.demand_in(zone), 0.0) if zone in self.exporting_zones else self.demand_in(zone)

    @cached_property
    def consumption(self) -> Floats:
        """Of all zones. One zone's surplus does not count against another's demand."""
        return np.sum([*map(self.consumption_in, self.zones)], axis=0) if self.exporting_zones else self.demand

    @property
    def peak_either_way(self) -> float:
        """The most MW that it consumes, or feeds in."""
        return float(max(self.consumption.max(), -self.demand.min()))

    @cached_property
    def exporting_zones(self) -> list[str]:
        """Those whose demand is ever negative, in any scenario."""
        return [zone for zone in self.zones if any(one.case.demand_in(zone).min() < 0 for one in self.futures)]

    @cached_property
    def targets_in_force(self) -> dict[str, float]:
        """Without a value of lost load, shedding is no way to meet the targets that are given."""
        if self.targets.given and not self.value_of_lost_load and any(f.case.consumption.any() for f in self.futures):
            return self.targets.given | {"unserved_share": 0.0}
        return self.targets.given

    @property
    def futures(self) -> list[Future]:
        """Each scenario as a case of its own. A case without scenarios is its own one future."""
        return vars(self).get("_futures") or [Future("", 1.0, self)]

    @property
    def steps(self) -> int:
        return self.demand.size

    @cached_property
    def hours(self) -> float:
        return self.steps * self.step_hours

    @property
    def factors(self) -> Floats:
        """All capacity factors, shape (profiles, steps), in the order of `profiles`."""
        assert isinstance(self.profiles, NamedRows)
        return self.profiles.matrix

    @cached_property
    def cost_hours(self) -> float:
        """The time that a plan's cost is for: the whole series, or one of its years."""
        return HOURS_PER_YEAR if self.scenarios == YEARS else self.hours

    @cached_property
    def investment_factor(self) -> float:
        """Turns the investment costs as given into costs over that time."""
        return self.cost_hours / (HOURS_PER_YEAR if self.investment_cost_per == "year" else self.hours)

    @cached_property
    def roles(self) -> dict[str, Role]:
        return series_roles([*self.generators, *self.markets], self.co2_price)

    @property
    def emits(self) -> bool:
        return any(unit.emissions for unit in self.generators) or any(market.emissions for market in self.markets)

    @property
    def _has_demand_charge(self) -> bool:
        return any(market.demand_charge for market in self.markets)

    @cached_property
    def months(self) -> list[Period]:
        """Those that demand charges are paid in; none if there is no such charge."""
        if self.start is None or not self._has_demand_charge:
            return []
        return months_of(self.start, self.steps, self.step_hours, self.timezone)

    def time_of(self, step: int) -> datetime | None:
        return self.start and self.start + timedelta(hours=step * self.step_hours)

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


def series_roles(units: Iterable[Unit], co2_price: Price) -> dict[str, Role]:
    """Each series that is named, and what as. One with several uses has the strictest."""
    uses = [(name, role) for unit in units for _, name, role in series_used(unit)]
    uses += [(co2_price, "CO2 price")] if isinstance(co2_price, str) else []
    roles: dict[str, Role] = {}
    for name, role in uses:
        roles[name] = role if roles.get(name, "price") == "price" else roles[name]
    return roles


def _is_within(value: object, low: float, high: float) -> bool:
    return isinstance(value, Real) and low <= float(value) <= high
