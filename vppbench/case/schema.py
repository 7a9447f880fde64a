"""The keys of case.toml."""

from typing import Annotated, Any, Literal, TypeGuard

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, ValidationInfo

from vppbench.base.limits import MAX_NUMBER
from vppbench.case.case import DISCOUNT_RULE
from vppbench.case.scenarios import YEARS
from vppbench.case.series.power import RATED_RULE, Rated, rated_power
from vppbench.case.targets import broken_rule
from vppbench.tables.table import Dialect
from vppbench.tables.tomlfile import Section

Positive = Annotated[float, Field(gt=0, le=MAX_NUMBER)]


def _as_names(value: object) -> object:
    listed = value if isinstance(value, list) else [value]
    return [str(name) if type(name) is int else name for name in listed]


Names = Annotated[list[str], BeforeValidator(_as_names), Field(min_length=1)]


def _is_number(value: object) -> TypeGuard[float]:
    return isinstance(value, int | float) and not isinstance(value, bool) and 0 <= value <= MAX_NUMBER


def _as_rated(value: object) -> Rated:
    if isinstance(value, str):
        return rated_power(value)
    if _is_number(value) and value > 0:
        return Rated(float(value))
    raise ValueError(RATED_RULE)


def _as_cells(value: object) -> tuple[str, ...]:
    listed = value if isinstance(value, list) else [value]
    if not listed or any(isinstance(cell, list | dict) for cell in listed):
        raise ValueError("must be a text or a number as that column has it, or a list of them")
    return tuple(map(str, listed))


def _as_price(value: object) -> float | str:
    if isinstance(value, str):
        return value
    if _is_number(value):
        return float(value)
    raise ValueError("must be a number of at least 0, or the name of a series")


def _as_rate(value: float) -> float:
    if not 0 <= value < 1:
        raise ValueError(DISCOUNT_RULE)
    return value


def _as_aim(value: Any, info: ValidationInfo) -> float:
    if rule := broken_rule(info.field_name or "", value):
        raise ValueError(rule)
    return float(value)


def _as_scenarios(value: object) -> object:
    """None stands for the years, so that a list's faults are reported as those of a list alone."""
    if value != YEARS and not isinstance(value, list):
        raise ValueError(f'must be "{YEARS}", or tables headed [[scenarios]]')
    return None if value == YEARS else value


Aim = Annotated[float, PlainValidator(_as_aim)]


class TargetsSection(Section):
    co2: Aim | None = None
    unserved_share: Aim | None = None
    import_share: Aim | None = None


class RiskSection(Section):
    alpha: Aim
    weight: Aim


class ScenarioSection(Section):
    name: str
    probability: Annotated[float, Field(gt=0, le=1)] | None = None
    timeseries: str | None = None
    scale: dict[str, float] = Field(default_factory=dict)


class Reading(Section):
    """How files are read. At the top of case.toml these hold for every file; a series can set its own."""

    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    day_first: bool | None = None
    timezone: str | None = None
    fill: Literal["interpolate", "zero"] | None = None


class SeriesSection(Reading):
    file: Names
    column: Names | None = None
    unit: str | None = None
    rated: Annotated[Rated, PlainValidator(_as_rated)] | None = None
    sheet: str | None = None
    time: Names | None = None
    stamps: Literal["start", "end"] | None = None
    typical_year: bool | None = None
    where: dict[str, Annotated[tuple[str, ...], PlainValidator(_as_cells)]] = Field(default_factory=dict)
    cumulative: bool | None = None


class CaseFile(Reading):
    value_of_lost_load: Positive | None = None
    co2_price: Annotated[float | str, PlainValidator(_as_price)] = 0.0
    discount_rate: Annotated[float, AfterValidator(_as_rate)] | None = None
    investment_cost_per: Literal["year", "horizon"] = "year"
    step_hours: Annotated[float, Field(ge=1 / 3600, le=1e6)] | None = None
    currency: str = "EUR"
    generators: str | None = None
    timeseries: str | None = None
    storage: str | None = None
    markets: str | None = None
    lines: str | None = None
    lost_load_is_assumed: bool = False
    targets: TargetsSection = TargetsSection()
    scenarios: Annotated[list[ScenarioSection] | None, BeforeValidator(_as_scenarios)] = Field(default_factory=list)
    risk: RiskSection | None = None
    series: dict[str, SeriesSection] = Field(default_factory=dict)

    def dialect(self, series: SeriesSection | None = None) -> Dialect:
        shared = self.model_dump(include={"encoding", "decimal", "day_first", "timezone"})
        if series is None:
            return Dialect(**shared)
        keys = {"encoding", "decimal", "day_first", "sheet", "stamps", "typical_year"}
        own = {key: value for key in keys if (value := getattr(series, key)) is not None}
        time = tuple(filter(None, series.time or ()))
        return Dialect(**shared | own, own_timezone=series.timezone, time=time, where=tuple(series.where.items()))
