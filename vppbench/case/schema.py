"""The keys of case.toml."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from vppbench.base.limits import MAX_NUMBER
from vppbench.tables.table import Dialect
from vppbench.tables.tomlfile import Section

Positive = Annotated[float, Field(gt=0, le=MAX_NUMBER)]
Unit = Literal["kW", "MW", "GW", "kWh", "MWh", "GWh"]


def _as_names(value: object) -> object:
    listed = value if isinstance(value, list) else [value]
    return [str(name) if type(name) is int else name for name in listed]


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
    unit: Unit | None = None
    rated: Positive | None = None
    sheet: str | None = None
    time: str | None = None


class CaseFile(Reading):
    value_of_lost_load: Positive
    investment_cost_per: Literal["year", "horizon"] = "year"
    step_hours: Annotated[float, Field(ge=1 / 3600, le=1e6)] | None = None
    currency: str = "EUR"
    generators: str | None = None
    timeseries: str | None = None
    storage: str | None = None
    series: dict[str, SeriesSection] = Field(default_factory=dict)

    def dialect(self, series: SeriesSection | None = None) -> Dialect:
        keys = Dialect.__dataclass_fields__.keys()
        own = series.model_dump(include=set(keys), exclude_none=True) if series else {}
        return Dialect(**self.model_dump(include=set(keys)) | own)
