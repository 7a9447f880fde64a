"""The keys of case.toml, and the files that they name."""

import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeGuard

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainValidator,
    PrivateAttr,
    ValidationInfo,
    create_model,
    model_validator,
)

from vppbench.base.limits import MAX_NUMBER
from vppbench.case.case import Inputs
from vppbench.case.rules import DISCOUNT_RULE
from vppbench.case.scenarios import YEARS
from vppbench.case.targets import broken_rule
from vppbench.tables.files import archive_of, is_pattern, matching
from vppbench.tables.header import Position, name_key
from vppbench.tables.power import RATED_RULE, Rated, rated_power
from vppbench.tables.quantities import ENERGY, HOURS, POWER, SHARE, figure_in
from vppbench.tables.table import Dialect
from vppbench.tables.tomlfile import TomlSection, with_unit
from vppbench.tariffs.tariff import Place, Times
from vppbench.tariffs.when import ALWAYS
from vppbench.units.kinds import KINDS, SETTING_MEASURES

Positive = Annotated[float, Field(gt=0, le=MAX_NUMBER)]


_OF_WEATHER = {"tilt", "azimuth", "losses", "dc_ac_ratio", "latitude", "longitude"}
TABLE_SUFFIXES = (".csv", ".parquet", ".xlsx")


def _as_names(value: object) -> list[str]:
    listed = value if isinstance(value, list) else [value]
    if not listed or not all(type(name) in (str, int) for name in listed):
        raise ValueError("must be a name in quotes, or a list of at least one")
    return [name if isinstance(name, str) else Position(name) for name in listed]


Names = Annotated[list[str], PlainValidator(_as_names)]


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


def _as_export(value: object) -> list[str] | dict[str, tuple[str, ...]]:
    if isinstance(value, dict) and value:
        return {key: _as_cells(cells) for key, cells in value.items()}
    try:
        return _as_names(value)
    except ValueError:
        raise ValueError('must be a column, a list of them, or rows such as { Register = "Export" }') from None


def _as_price(value: object) -> float | str:
    if isinstance(value, str):
        return value
    if _is_number(value):
        return float(value)
    raise ValueError("must be a number of at least 0, or the name of a series")


def _as_figure(value: object) -> float | str:
    if isinstance(value, str):
        return value
    if isinstance(value, int | float) and _is_number(abs(value)) and not isinstance(value, bool):
        return float(value)
    raise ValueError("must be a number, or one in quotes with its unit")


def _as_carrier(name: str) -> str:
    if not name.strip():
        raise ValueError('must be a name, such as "heat"')
    return name.strip()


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
ShareAim = Annotated[Aim, with_unit(SHARE)]


class TargetsSection(TomlSection):
    co2: Annotated[Aim, with_unit(SETTING_MEASURES["co2"])] | None = None
    unserved_share: ShareAim | None = None
    import_share: ShareAim | None = None


class RiskSection(TomlSection):
    alpha: ShareAim
    weight: ShareAim


class ScenarioSection(TomlSection):
    name: str
    probability: Annotated[float, Field(gt=0, le=1), with_unit(SHARE)] | None = None
    timeseries: str | None = None
    scale: dict[str, Annotated[float, with_unit(SHARE)]] = Field(default_factory=dict)


LostLoad = Annotated[Positive, with_unit(SETTING_MEASURES["value_of_lost_load"])]


class ZoneSection(TomlSection):
    carrier: Annotated[str, AfterValidator(_as_carrier)] | None = None
    value_of_lost_load: LostLoad | None = None


class FinanceSection(TomlSection):
    escalation: Annotated[float, with_unit(SETTING_MEASURES["escalation"])] = 0.0
    tax_rate: Annotated[float, with_unit(SHARE)] = 0.0


def _as_size(value: object) -> object:
    """MW or MWh."""
    for measure in (POWER, ENERGY) if isinstance(value, str) else ():
        with suppress(ValueError):
            return value if (figure := figure_in(str(value), measure)) is None else figure
    return value


def _joined(sizes: object) -> object:
    """`battery.energy = 1` without quotes is a table within the table."""
    if not isinstance(sizes, dict):
        return sizes
    joined: dict[str, object] = {}
    for name, value in sizes.items():
        inner = _joined(value)
        joined |= {f"{name}.{key}": one for key, one in inner.items()} if isinstance(inner, dict) else {name: value}
    return joined


class LimitSection(TomlSection):
    sizes: Annotated[dict[str, float], BeforeValidator(_joined)]
    max: Annotated[float, BeforeValidator(_as_size)]
    name: str = ""


class ValueSection(TomlSection):
    value: Annotated[float | str, PlainValidator(_as_figure)]
    when: Times = ALWAYS


class Reading(TomlSection):
    """How files are read. At the top of case.toml these hold for every file; a series can set its own."""

    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    day_first: bool | None = None
    timezone: str | None = None
    fill: Literal["interpolate", "zero"] | None = None


class SeriesSection(Reading):
    file: Names = Field(default_factory=list)
    column: Names | None = None
    unit: str | None = None
    rated: Annotated[Rated, PlainValidator(_as_rated)] | None = None
    sheet: str | None = None
    time: Names | None = None
    stamps: Literal["start", "end"] | None = None
    typical_year: bool | None = None
    where: dict[str, Annotated[tuple[str, ...], PlainValidator(_as_cells)]] = Field(default_factory=dict)
    cumulative: bool | None = None
    export: Annotated[list[str] | dict[str, tuple[str, ...]], PlainValidator(_as_export)] | None = None
    values: Annotated[list[ValueSection], Field(min_length=1, max_length=1000)] | None = None
    holidays: Place | None = None
    tilt: Annotated[float, Field(ge=0, le=90)] | None = None
    azimuth: Annotated[float, Field(ge=0, le=360)] | None = None
    losses: Annotated[float, Field(ge=0, lt=1), with_unit(SHARE)] = 0.14
    dc_ac_ratio: Annotated[float, Field(ge=0.5, le=3)] = 1.2
    latitude: Annotated[float, Field(ge=-90, le=90)] | None = None
    longitude: Annotated[float, Field(ge=-180, le=180)] | None = None

    @property
    def is_weather(self) -> bool:
        return bool(self.model_fields_set & _OF_WEATHER)

    @property
    def misfit(self) -> str | None:
        """What is wrong with the keys that it has together."""
        given = self.model_fields_set
        if self.values:
            others, kind = given - {"values", "holidays", "unit"}, "`values`"
        elif not self.file:
            return "the key 'file' is required, or else `values`"
        elif self.is_weather:
            if self.tilt is None or (self.azimuth is None and self.tilt):
                return "sun from weather needs a `tilt` and an `azimuth`, in degrees; 180 is south"
            others, kind = given & {"column", "unit", "rated", "cumulative", "export", "holidays"}, "`tilt`"
        else:
            others, kind = given & {"holidays"}, "`file`"
        return f"`{min(others)}` does not go with {kind}" if others else None

    def of_export(self) -> "SeriesSection":
        """The section that reads what is subtracted: other columns, or the same ones in other rows."""
        if isinstance(self.export, dict):
            kept = {key: cells for key, cells in self.where.items() if name_key(key) not in map(name_key, self.export)}
            return self.model_copy(update={"where": kept | self.export})
        return self.model_copy(update={"column": self.export})


if TYPE_CHECKING:
    _TableNames = Reading
else:
    _TableNames = create_model("Tables", __base__=Reading, **{kind.table: (str | None, None) for kind in KINDS})


class CaseFile(_TableNames):
    value_of_lost_load: LostLoad | None = None
    co2_price: Annotated[float | str, PlainValidator(_as_price), with_unit(SETTING_MEASURES["co2_price"])] = 0.0
    discount_rate: Annotated[float, AfterValidator(_as_rate), with_unit(SETTING_MEASURES["discount_rate"])] | None = (
        None
    )
    investment_cost_per: Literal["year", "horizon"] = "year"
    step_hours: Annotated[float, Field(ge=1 / 3600, le=1e6), with_unit(HOURS)] | None = None
    currency: str = "EUR"
    timeseries: str | None = None
    lost_load_is_assumed: bool = False
    targets: TargetsSection = TargetsSection()
    scenarios: Annotated[list[ScenarioSection] | None, BeforeValidator(_as_scenarios)] = Field(default_factory=list)
    risk: RiskSection | None = None
    budget: Annotated[float, with_unit(SETTING_MEASURES["budget"])] | None = None
    limits: list[LimitSection] = Field(default_factory=list)
    finance: FinanceSection = FinanceSection()
    zones: dict[str, ZoneSection] = Field(default_factory=dict)
    series: dict[str, SeriesSection] = Field(default_factory=dict)

    _as_written: dict[str, Any] = PrivateAttr(default_factory=dict)

    @model_validator(mode="wrap")
    @classmethod
    def _remember(cls, keys: dict[str, Any], validate: Callable[[object], "CaseFile"]) -> "CaseFile":
        file = validate(keys)
        file._as_written = keys
        return file

    @property
    def prices_as_written(self) -> dict[str, str]:
        """Those that have a unit, and so may name a currency."""
        written = {key: self._as_written.get(key) for key in ("value_of_lost_load", "co2_price", "budget")}
        return {key: text for key, text in written.items() if isinstance(text, str) and text != getattr(self, key)}

    def table_named(self, key: str) -> str | None:
        """The file that it names for a kind's table, or for `timeseries`."""
        return getattr(self, key, None)

    def dialect(self, series: SeriesSection | None = None) -> Dialect:
        shared = self.model_dump(include={"encoding", "decimal", "day_first", "timezone"})
        if series is None:
            return Dialect(**shared)
        keys = {"encoding", "decimal", "day_first", "sheet", "stamps", "typical_year"}
        overrides = {key: value for key in keys if (value := getattr(series, key)) is not None}
        time = tuple(filter(None, series.time or ()))
        return Dialect(**shared | overrides, own_timezone=series.timezone, time=time, where=tuple(series.where.items()))


def table_names() -> list[str]:
    return [*(kind.table for kind in KINDS), "timeseries"]


def table_file(path: Path, file: CaseFile, key: str) -> Path:
    """The file that the case.toml at `path` names, else the one in its folder that is named after the key."""
    folder = path.parent
    if named := file.table_named(key):
        return named_file(path, named)
    found = [p for p in sorted(folder.iterdir()) if p.stem.lower() == key and p.suffix.lower() in TABLE_SUFFIXES]
    return min(found, key=lambda p: TABLE_SUFFIXES.index(p.suffix.lower()), default=folder / f"{key}.csv")


def named_file(path: Path, name: str) -> Path:
    return path.parent / name.replace("\\", "/")


def series_files(path: Path, section: SeriesSection) -> list[Path]:
    return list(dict.fromkeys(file for name in section.file for file in matching(path.parent, name.replace("\\", "/"))))


def named_files(path: Path, file: CaseFile) -> list[Path]:
    """All that the case.toml at `path` names itself."""
    names = [*map(file.table_named, table_names()), *(scenario.timeseries for scenario in file.scenarios or ())]
    series = (found for section in file.series.values() for found in series_files(path, section))
    return [*(named_file(path, name) for name in names if name), *series]


def inputs_of(path: Path, file: CaseFile, named_by_units: Iterable[Path] = ()) -> Inputs:
    files = [path, *named_by_units, *(table_file(path, file, key) for key in table_names()), *named_files(path, file)]
    names = [name.replace("\\", "/") for section in file.series.values() for name in section.file if is_pattern(name)]
    names += [key + suffix for key in table_names() if not file.table_named(key) for suffix in TABLE_SUFFIXES]
    folder = Path("".join(f"[{sign}]" if is_pattern(sign) else sign for sign in str(path.parent.resolve())))
    patterns = tuple(os.path.normpath(folder / name) for name in names)
    return Inputs(tuple(dict.fromkeys((archive_of(one) or one).absolute() for one in files)), patterns)
