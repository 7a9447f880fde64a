"""What a column of a unit's table holds, and the columns that several kinds have."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, NamedTuple

from vppbench.tables import quantities
from vppbench.tables.numerals import MISSING
from vppbench.tables.quantities import Measure
from vppbench.units.statement import Price

Role = Literal["demand", "profile", "power", "price", "reserve price", "emissions", "CO2 price", "efficiency"]
"""What a series is used as."""
POWER_ROLES = ("demand", "profile", "power")
"""The others are figures per MWh or per tonne, which hold throughout a step."""
MONEY_ROLES = ("price", "reserve price", "CO2 price")
PROFILE_ROLES, MEGAWATT_ROLES = ("profile", "power"), ("demand", "power")
"""Those that a case holds among its `profiles`, and those that are in MW."""


class Rule(NamedTuple):
    holds: Callable[[float], bool]
    words: str


NOT_NEGATIVE = Rule(lambda value: value >= 0, "must not be negative")
BELOW_ONE = Rule(lambda value: 0 <= value < 1, "must be at least 0 and below 1 (write 10% as 0.1)")
_UP_TO_ONE = Rule(lambda value: 0 < value <= 1, "must be above 0 and at most 1 (write 90% as 0.9)")
_FROM_NONE_TO_ALL = Rule(lambda value: 0 <= value <= 1, "must be from 0 to 1 (write 30% as 0.3)")
_WRITTEN_OFF = Rule(lambda years: 1 <= years <= 200, "must be from 1 to 200 years, or blank for the lifetime")
_SOME_MODULE = Rule(lambda value: value >= 0, "must be above 0, or blank for any size")
_SOME_YEARS = Rule(
    lambda value: value > 0, "must be above 0 years, or blank if the investment costs are per year already"
)


class Usual(NamedTuple):
    """In EUR per MW and year, per MWh or per tonne. A column with a `typical` figure shows what money is worth."""

    lowest: float
    highest: float
    typical: float | None = None


WEAR = Usual(0.05, 2e3)


class ColumnType(NamedTuple):
    """Of a column. The `measure` decides which units a figure may be given in; a column without one is text.

    With a role for a `series`, a cell may be the name of one.
    """

    measure: Measure | None = None
    usual: Usual | None = None
    rule: Rule | None = NOT_NEGATIVE
    series: Role | None = None
    is_zone: bool = False
    choices: tuple[str, ...] = ()
    needs_lifetime: bool = False
    is_tariff: bool = False
    is_sessions: bool = False
    is_late: bool = False
    """Whether a released case may have words in a column of this name, or of one like it. Those are not used."""
    default: Any = MISSING
    """That of its field."""

    @property
    def is_file(self) -> bool:
        """Whether a cell names one, of which the unit holds the contents."""
        return self.is_tariff or self.is_sessions


Zone = Annotated[str | None, ColumnType(is_zone=True)]
End = Annotated[str, ColumnType(is_zone=True)]
Profile = Annotated[str | None, ColumnType(series="profile")]
Megawatts = Annotated[float, ColumnType(quantities.POWER)]
PowerSeries = Annotated[float | str | None, ColumnType(quantities.POWER, series="power", is_late=True)]
Hours = Annotated[float, ColumnType(quantities.HOURS)]
MegawattHours = Annotated[float, ColumnType(quantities.ENERGY)]
Efficiency = Annotated[float, ColumnType(quantities.SHARE, rule=_UP_TO_ONE)]
UnitSize = Annotated[float, ColumnType(quantities.POWER, rule=_SOME_MODULE, is_late=True)]
UnitEnergy = Annotated[float, ColumnType(quantities.ENERGY, rule=_SOME_MODULE, is_late=True)]
Lifetime = Annotated[float | None, ColumnType(quantities.YEARS, rule=_SOME_YEARS)]
Grant = Annotated[float, ColumnType(quantities.SHARE, rule=_FROM_NONE_TO_ALL, is_late=True, needs_lifetime=True)]
Depreciation = Annotated[
    float | None, ColumnType(quantities.YEARS, rule=_WRITTEN_OFF, is_late=True, needs_lifetime=True)
]
Degradation = Annotated[float, ColumnType(quantities.YEARLY_SHARE, rule=BELOW_ONE, is_late=True, needs_lifetime=True)]
FixedCost = Annotated[float, ColumnType(quantities.YEARLY_POWER_COST, Usual(300, 2e6, 2e4))]
Emissions = Annotated[float, ColumnType(quantities.EMISSIONS)]
VaryingEmissions = Annotated[Price, ColumnType(quantities.EMISSIONS, series="emissions")]


def price_column(usual: Usual) -> ColumnType:
    """Per MWh, of either sign."""
    return ColumnType(quantities.PRICE, usual, rule=None, series="price")


_YEARLY = {quantities.POWER_COST: quantities.YEARLY_POWER_COST, quantities.ENERGY_COST: quantities.YEARLY_ENERGY_COST}
INVESTMENTS = tuple(_YEARLY)


def measure_as_paid(measure: Measure, has_lifetime: bool, investment_cost_per: str) -> Measure:
    """An investment is a purchase where its unit has a lifetime, and else is for a year or for the whole series."""
    if measure not in INVESTMENTS:
        return measure
    if has_lifetime:
        return measure._replace(noun=f"{measure.noun} as there is a lifetime")
    if investment_cost_per == "horizon":
        return measure._replace(noun=f"{measure.noun} for the whole series, by investment_cost_per")
    return _YEARLY[measure]
