"""The keys of case.toml."""

from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator

from vppbench.base.limits import MAX_NUMBER
from vppbench.case.case import DISCOUNT_RULE
from vppbench.tables.table import Dialect
from vppbench.tables.tomlfile import Section

Positive = Annotated[float, Field(gt=0, le=MAX_NUMBER)]


def _as_names(value: object) -> object:
    listed = value if isinstance(value, list) else [value]
    return [str(name) if type(name) is int else name for name in listed]


def _as_price(value: object) -> float | str:
    if isinstance(value, str):
        return value
    if isinstance(value, int | float) and not isinstance(value, bool) and 0 <= value <= MAX_NUMBER:
        return float(value)
    raise ValueError("must be a number of at least 0, or the name of a series")


def _as_rate(value: float) -> float:
    if not 0 <= value < 1:
        raise ValueError(DISCOUNT_RULE)
    return value


class Reading(Section):
    """How files are read. At the top of case.toml these hold for every file; a series can set its own."""

    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    day_first: bool | None = None
    timezone: str | None = None
    fill: Literal["interpolate", "zero"] | None = None


class SeriesSection(Reading):
    file: str
    column: Annotated[list[str], BeforeValidator(_as_names), Field(min_length=1)] | None = None
    unit: str | None = None
    rated: Positive | None = None
    sheet: str | None = None
    time: str | None = None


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
    series: dict[str, SeriesSection] = Field(default_factory=dict)

    def dialect(self, series: SeriesSection | None = None) -> Dialect:
        keys = Dialect.__dataclass_fields__.keys()
        own = series.model_dump(include=set(keys), exclude_none=True) if series else {}
        return Dialect(**self.model_dump(include=set(keys)) | own)
