"""The fields of a case, and what follows from them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from datetime import datetime, timedelta
from functools import cached_property
from pathlib import Path
from typing import Any, Generic, Literal, NamedTuple, Self, TypeVar

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.base.settings import Recipe
from vppbench.case.limits import SizeLimit
from vppbench.case.scenarios import YEARS, Scenario
from vppbench.case.targets import Risk, Targets
from vppbench.case.zones import ELECTRICITY, zones_of
from vppbench.tables.times.periods import HOURS_PER_YEAR, Period, months_of
from vppbench.units.columns import Role
from vppbench.units.converter import Converter
from vppbench.units.finance import Finance
from vppbench.units.flows import SizeKey
from vppbench.units.generator import Generator
from vppbench.units.kinds import KINDS
from vppbench.units.line import Line
from vppbench.units.load import Load
from vppbench.units.market import Market
from vppbench.units.reserve import Reserve
from vppbench.units.statement import Conditions, Price
from vppbench.units.storage import Storage
from vppbench.units.unit import Built, Unit


class _Default(float):
    """A number that can be told from the same one when it is given."""


DEFAULT_STEP_HOURS: float = _Default(1.0)
AnyCase = TypeVar("AnyCase", bound="CaseData")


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


class Future(NamedTuple, Generic[AnyCase]):
    """A scenario as a case without scenarios. Its running costs count `stretch` times: a leap year's count less."""

    name: str
    probability: float
    case: AnyCase
    stretch: float = 1.0
    first_step: int = 0


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class CaseData:
    """`Case` says what they mean, and holds them to the rules."""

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
    converters: Sequence[Converter] = ()
    carriers: Mapping[str, str] = field(default_factory=dict)
    zone_value_of_lost_load: Mapping[str, float] = field(default_factory=dict)
    other_units: Sequence[Unit] = ()
    """Those of a kind that has no field here."""
    budget: float | None = None
    limits: Sequence[SizeLimit] = ()
    finance: Finance = field(default_factory=Finance)
    loads: Sequence[Load] = ()
    reserves: Sequence[Reserve] = ()

    def units_of(self, kind: type[Unit]) -> Sequence[Unit]:
        if kind.table in self.__dataclass_fields__:
            return getattr(self, kind.table)
        return [unit for unit in self.other_units if isinstance(unit, kind)]

    @property
    def units(self) -> list[Built]:
        """Those that can be built."""
        return [unit for kind in KINDS for unit in self.units_of(kind) if isinstance(unit, Built)]

    @cached_property
    def all_units(self) -> list[Unit]:
        """Those that can be built come first."""
        return [*self.units, *(unit for kind in KINDS if not issubclass(kind, Built) for unit in self.units_of(kind))]

    @cached_property
    def conditions(self) -> Conditions:
        return Conditions(*(getattr(self, one.name) for one in fields(Conditions)))

    @cached_property
    def whole_series(self) -> tuple[datetime | None, int]:
        """Its start and its steps. A scenario has those of its case."""
        return self.start, self.steps

    @property
    def is_billed_monthly(self) -> bool:
        return any(unit.is_billed_monthly for unit in self.all_units)

    @property
    def goes_by_the_clock(self) -> bool:
        return any(unit.goes_by_the_clock for unit in self.all_units)

    @cached_property
    def zones(self) -> list[str]:
        """A case that names none has one, whose name is empty."""
        return zones_of(self.zone_demand, self.all_units) or [""]

    @cached_property
    def zones_by_carrier(self) -> dict[str, list[int]]:
        """Their places in `zones`. Carriers that have demand come first."""
        spelling, zones = {ELECTRICITY: ELECTRICITY}, dict[str, list[int]]()
        for number, zone in enumerate(self.zones):
            carrier = self.carriers.get(zone, ELECTRICITY)
            zones.setdefault(spelling.setdefault(carrier.casefold(), carrier), []).append(number)
        return dict(sorted(zones.items(), key=lambda item: (not self._any_demand_in(item[1]), item[0] != ELECTRICITY)))

    @property
    def carriers_in_demand(self) -> list[str]:
        return [carrier for carrier, zones in self.zones_by_carrier.items() if self._any_demand_in(zones)]

    def _any_demand_in(self, zones: list[int]) -> bool:
        return any(self.has_demand(self.zones[zone]) for zone in zones)

    def has_demand(self, zone: str) -> bool:
        is_flexible = zone in self.zones_with_flexible_demand
        return is_flexible or any(future.case.demand_in(zone).max() > 0 for future in self.futures)

    @cached_property
    def zones_with_flexible_demand(self) -> set[str]:
        return {zone or self.zones[0] for unit in self.all_units if unit.consumes for zone in unit.zones.values()}

    @cached_property
    def _steady_draws(self) -> dict[int, Floats]:
        draws: dict[int, Floats] = {}
        for demand in (unit.flexible(self.conditions) for unit in self.all_units if unit.consumes):
            for backlog in demand.backlogs:
                draws[demand.zone] = draws.get(demand.zone, 0.0) + backlog.steady / self.step_hours
        return draws

    def all_consumption_in(self, zone: str) -> Floats:
        """With any flexible demand, spread evenly over the time that it may wait."""
        return self.consumption_in(zone) + self._steady_draws.get(self.zones.index(zone), 0.0)

    @cached_property
    def all_consumption(self) -> Floats:
        """Likewise, of all zones."""
        return sum(self._steady_draws.values(), self.consumption)

    def lost_load_price(self, zone: str) -> float:
        """0 where none is given."""
        return self.zone_value_of_lost_load.get(zone, self.value_of_lost_load)

    @property
    def zones_that_never_shed(self) -> list[str]:
        """Those with demand, and no value of lost load."""
        return [zone for zone in self.zones if not self.lost_load_price(zone) and self.has_demand(zone)]

    def demand_in(self, zone: str) -> Floats:
        if len(self.zones) == 1:
            return self.demand
        return self.zone_demand[zone] if zone in self.zone_demand else np.zeros(self.steps)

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
        return float(max(self.all_consumption.max(), -self.demand.min()))

    @cached_property
    def exporting_zones(self) -> list[str]:
        """Those whose demand is ever negative, in any scenario."""
        return [zone for zone in self.zones if any(one.case.demand_in(zone).min() < 0 for one in self.futures)]

    @cached_property
    def targets_in_force(self) -> dict[str, float]:
        """Without a value of lost load, shedding is no way to meet the targets that are given, or a load's limits."""
        never_shed = self.zones_that_never_shed
        if never_shed and (self.targets.given or self.zones_with_flexible_demand.intersection(never_shed)):
            return self.targets.given | {"unserved_share": 0.0}
        return self.targets.given

    @property
    def futures(self) -> list[Future[Self]]:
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
        return series_roles(self.all_units, self.co2_price)

    @cached_property
    def limit_weights(self) -> list[dict[SizeKey, float]]:
        """Of each of `limits`."""
        return [limit.weights(self.units) for limit in self.limits]

    @property
    def emits(self) -> bool:
        return any(unit.emits for unit in self.all_units)

    @cached_property
    def months(self) -> list[Period]:
        """Those that tariffs and demand charges are paid in; none if there is neither."""
        if self.start is None or not self.is_billed_monthly:
            return []
        return months_of(self.start, self.steps, self.step_hours, self.timezone)

    def time_of(self, step: int) -> datetime | None:
        return self.start and self.start + timedelta(hours=step * self.step_hours)


def unit_fields(units: Iterable[Unit]) -> dict[str, Any]:
    """The arguments that give a case just these units."""
    lists: dict[str, list[Unit]] = {kind.table: [] for kind in KINDS if kind.table in CaseData.__dataclass_fields__}
    others: list[Unit] = []
    for unit in units:
        lists.get(unit.table, others).append(unit)
    return lists | {"other_units": others}


def series_roles(units: Iterable[Unit], co2_price: Price) -> dict[str, Role]:
    """Each series that is named, and what as. One with several uses has the strictest."""
    uses = [(name, role) for unit in units for _, name, role in unit.series_used()]
    uses += [(co2_price, "CO2 price")] if isinstance(co2_price, str) else []
    roles: dict[str, Role] = {}
    for name, role in uses:
        roles[name] = role if roles.get(name, "price") == "price" else roles[name]
    return roles
