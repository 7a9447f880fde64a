"""What every kind of unit has. A kind is a frozen dataclass whose fields are its table's columns."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cache
from numbers import Real
from typing import ClassVar, NamedTuple, Self

from vppbench.base.arrays import Floats
from vppbench.base.errors import InputError
from vppbench.tables.times.periods import HOURS_PER_YEAR
from vppbench.units.backlog import FlexibleDemand
from vppbench.units.columns import ColumnType, Role, Usual
from vppbench.units.flows import POWER, Size
from vppbench.units.statement import Conditions, Price, Statement

Fault = tuple[str, str]
"""A column, and what to say of it."""
Figures = float | dict[str, float]


class Labels(NamedTuple):
    """How a page speaks of a kind. `note` may have {energy} for MWh, and {duration} for the time that costs are for."""

    title: str
    noun: str
    energy: str = "output"
    note: str = ""


class Ran(NamedTuple):
    """How a unit ran in one scenario: its flows by name, its new sizes by part, and what that counts for in a mean."""

    conditions: Conditions
    flows: Mapping[str, Floats]
    sizes: Mapping[str, float]
    weight: float = 1.0


def expected_mwh(runs: Sequence[Ran], powers: Sequence[Floats]) -> float:
    """Over the time that costs are for, given the MW in each scenario."""
    return sum(ran.weight * ran.conditions.step_hours * float(mw.sum()) for ran, mw in zip(runs, powers, strict=True))


@dataclass(frozen=True)
class Unit:
    name: str

    kind: ClassVar[str]
    """As a plan's table and a stored run have it."""
    table: ClassVar[str]
    """The name of its file, and of its list in a case."""
    telling: ClassVar[tuple[str, ...]] = ()
    """Columns by which its table is known under another name."""
    signs: ClassVar[tuple[str, ...]] = ()
    """A released case may have a file of its table's name. That is the table only if it has a column of each `a|b`."""
    figures_key: ClassVar[str] = ""
    """That of its `figures` in a result, if it has any."""
    first_columns: ClassVar[int] = 0
    """How many of its columns case format 1 had."""
    supplies: ClassVar[bool] = False
    """Whether energy comes into a case through it."""
    trades: ClassVar[bool] = False
    """Whether it makes demand optional."""
    consumes: ClassVar[bool] = False
    """Whether it is `flexible` demand, which makes any other optional too."""
    is_one_way: ClassVar[bool] = False
    """Whether the order of its zones matters."""

    def __post_init__(self) -> None:
        """Plain floats, whatever kind of number was given, so that they compare, hash and are written alike."""
        for key, column in self.columns().items():
            value = getattr(self, key)
            if type(value) is float or not column.measure or (value is None and column.default is None):
                continue
            if isinstance(value, Real):
                object.__setattr__(self, key, float(value))
            elif not (column.series and isinstance(value, str)):
                rule = "must be a number" + ", or the name of a series" * bool(column.series)
                raise InputError(f"unit {self.name!r}, {key}: {value!r:.60}: {rule}")

    @classmethod
    @cache
    def columns(cls) -> dict[str, ColumnType]:
        """Those of its kind, without any that a program's subclass adds."""
        kind = next(base for base in cls.__mro__ if "table" in vars(base))
        types = {one: getattr(one.type, "__metadata__", [ColumnType()])[0] for one in fields(kind)}
        return {one.name: column._replace(default=one.default) for one, column in types.items()}

    @classmethod
    @cache
    def zone_columns(cls) -> list[str]:
        return [key for key, column in cls.columns().items() if column.is_zone]

    @classmethod
    @cache
    def series_columns(cls) -> dict[str, Role]:
        return {key: column.series for key, column in cls.columns().items() if column.series}

    def state(self, model: Statement) -> None:
        """Add its sizes, rows and flows."""
        raise NotImplementedError

    def faults(self) -> Iterator[Fault]:
        """The rules that it breaks, beyond those of each column alone."""
        return iter(())

    def faults_among(self, units: Sequence["Unit"]) -> Iterator[Fault]:
        """Those that show only beside the case's other units."""
        return iter(())

    def faults_in_time(self, conditions: Conditions) -> Iterator[Fault]:
        """Those that show only on the case's calendar."""
        return iter(())

    def suspect_columns(self) -> Iterator[Fault]:
        """What is allowed, but was hardly meant."""
        return iter(())

    def suspect_in_time(self, scenarios: Sequence[Conditions]) -> Iterator[Fault]:
        """What the case's steps leave out of it."""
        return iter(())

    def calendar_fingerprint(self, conditions: Conditions) -> str:
        """Of what it comes to on the case's calendar, where its columns do not say."""
        return ""

    def flexible(self, conditions: Conditions) -> FlexibleDemand:
        raise NotImplementedError

    def figures(self, runs: Sequence[Ran]) -> Figures:
        """What a result says of it, from how it ran in each scenario."""
        raise NotImplementedError

    def usual(self, column: str) -> Usual | None:
        return self.columns()[column].usual

    def dispatch_columns(self, ran: Ran) -> Mapping[str, Floats]:
        """What the dispatch table has of it, by the word before its name."""
        return ran.flows

    def prices(self, conditions: Conditions) -> dict[str, Floats]:
        """Those that it trades at, by flow."""
        return {}

    @property
    def zones(self) -> dict[str, str | None]:
        """By column."""
        return {key: getattr(self, key) for key in self.zone_columns()}

    @property
    def emits(self) -> bool:
        return bool(getattr(self, "emissions", 0.0))

    @property
    def is_billed_monthly(self) -> bool:
        return False

    @property
    def goes_by_the_clock(self) -> bool:
        """Whether the case's time zone decides something for it."""
        return self.is_billed_monthly

    @property
    def serves_any_demand(self) -> bool:
        return False

    def series_used(self) -> Iterator[tuple[str, str, Role]]:
        """Yield (column, series, role) for each series that it names."""
        for key, role in self.series_columns().items():
            if isinstance(name := getattr(self, key), str):
                yield key, name, role

    def with_series_renamed(self, names: Mapping[str, str]) -> Self:
        changes: dict = {key: names[name] for key, name, _ in self.series_used() if names[name] != name}
        return replace(self, **changes) if changes else self

    def later_values(self) -> dict[str, Price]:
        """The columns that are set, of those that format 1 lacks."""
        later = list(self.columns().items())[self.first_columns :]
        return {key: value for key, column in later if (value := getattr(self, key)) != column.default}


def module_fault(module: float, least: float, most: float, column: str) -> str | None:
    """Why no whole number of modules can be built, where something can. `column` is that of the `most`."""
    if not (0 < module < math.inf and 0 < most < math.inf):
        return None
    if module > most * (1 + 1e-9):
        return f"is larger than {column} ({most:g}), so not one module can be built"
    if most - (most + 1e-9 * module) % module + 2e-9 * module < least:
        return f"has no whole multiple from min_capacity ({least:g}) to {column} ({most:g})"
    return None


class Built(Unit):
    """A unit that a plan has sizes for. A kind that lacks one of these columns keeps the value here."""

    existing_capacity: float = 0.0
    min_capacity: float = 0.0
    max_capacity: float = math.inf
    lifetime: float | None = None
    fixed_cost: float = 0.0
    grant: float = 0.0
    depreciation: float | None = None
    degradation: float = 0.0
    unit_size: float = 0.0

    labels: ClassVar[Labels]
    result_key: ClassVar[str]
    """That of its sizes in a result's JSON."""
    parts: ClassVar[tuple[str, ...]] = (POWER,)
    is_plant: ClassVar[bool] = False
    """Of these, a page lists only those that are there, the largest first, and groups them if they are many."""

    def size(
        self, conditions: Conditions, part: str, investment: float, most: float, column: str = "max_capacity"
    ) -> Size:
        """With what a MW or MWh costs over the time that costs are for. A lifetime makes the investment a purchase."""
        years = conditions.cost_hours / HOURS_PER_YEAR
        yearly, least = (self.fixed_cost, min(self.min_capacity, most)) if part == POWER else (0.0, 0.0)
        if self.lifetime is None:
            cost, purchase = investment * conditions.investment_factor + yearly * years, 0.0
        else:
            share = conditions.finance.yearly_share(conditions.discount_rate or 0.0, self.lifetime, self.depreciation)
            purchase = investment * (1 - self.grant)
            cost = (purchase * share + yearly) * years
        bought = purchase, self.lifetime, "", self.depreciation
        return Size(self.kind, self.name, part, cost, least, most, column, *bought, self.module_of(part))

    def module_of(self, part: str) -> float:
        """What a size that it states is a whole multiple of; 0 if it may be any."""
        return self.unit_size if part == POWER else 0.0

    def after_degradation(self, conditions: Conditions) -> float:
        """What a new MW of output, or MWh of energy, counts for."""
        if not self.degradation or self.lifetime is None:
            return 1.0
        return conditions.finance.mean_output(conditions.discount_rate or 0.0, self.lifetime, self.degradation)

    def faults(self) -> Iterator[Fault]:
        if self.min_capacity > self.max_capacity >= 0:
            yield "min_capacity", f"is above max_capacity ({self.max_capacity:g})"
        elif fault := module_fault(self.unit_size, self.min_capacity, self.max_capacity, "max_capacity"):
            yield "unit_size", fault

    def all_sizes(self, stated: dict[str, float]) -> dict[str, float]:
        """Each of its `parts`, given those that it states as sizes."""
        return stated

    def given_sizes(self, given: Mapping[str, float], warn: Callable[[str], None]) -> dict[str, float]:
        """Each of its `parts`, from those that a user's plan has. Raises InputError if they do not suffice."""
        return {part: given.get(part, 0.0) for part in self.parts}

    def untied(self, sizes: Mapping[str, float]) -> tuple[Self, list[str]]:
        """Itself without those ties between its sizes that these break, and in words what they break."""
        return self, []

    def technology(self, conditions: Conditions) -> str:
        """A guess, for its colour."""
        return ""

    @property
    def existing_energy_mwh(self) -> float:
        return 0.0

    @property
    def weather(self) -> str | None:
        """The profile that drives it."""
        return None

    @property
    def is_bulk(self) -> bool:
        """Whether it holds what costs little to hold."""
        return False
