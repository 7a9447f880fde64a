"""The keys of a tariff's file. Figures are held in MW and MWh, whatever units they were written in."""

import os
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    AliasChoices,
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    model_validator,
)

from vppbench.base.errors import InputError, wrong_type
from vppbench.base.limits import MAX_NUMBER
from vppbench.tables.quantities import (
    ENERGY,
    HOURS,
    MONEY,
    PEAK_PRICE,
    POWER,
    PRICE,
    SHARE,
    Measure,
    figure_in,
    period_in,
)
from vppbench.tables.tomlfile import TomlSection, read_keys, read_toml, toml_text, with_unit
from vppbench.tariffs.when import ALWAYS, When, public_holidays

_MOST_ENTRIES = 1000


def _not_negative(value: float) -> float:
    if value < 0:
        raise ValueError("must not be negative")
    return value


def _known_place(place: str) -> str:
    public_holidays(place)
    return place


def _as_tuple(value: object) -> object:
    if not isinstance(value, list | tuple):
        raise ValueError("must be a list of tables, each headed with two brackets, as [[energy]] is")
    if len(value) > _MOST_ENTRIES:
        raise ValueError(f"has {len(value):,} entries, and the limit is {_MOST_ENTRIES:,}")
    return tuple(value)


def _with_its_period(measure: Measure, periods: tuple[str, ...], keys: Any) -> Any:
    """A price such as `95 EUR/month` says what it is `per`."""
    if not isinstance(keys, dict):
        return keys
    key = "value" if "value" in keys else "price"
    if not isinstance(price := keys.get(key), str) or not (period := period_in(price)):
        return keys
    if period not in periods:
        raise ValueError(f"its price is for each {period}, but it can only be for each {' or '.join(periods)}")
    if keys.get("per", period) != period:
        raise ValueError(f"its price is for each {period}, but `per` is {keys['per']!r}")
    return keys | {key: figure_in(price, measure._replace(period=period)), "per": period}


Figure = Annotated[float, Field(ge=-MAX_NUMBER, le=MAX_NUMBER)]
Amount = Annotated[Figure, AfterValidator(_not_negative)]
Times = Annotated[When, PlainValidator(When.read), PlainSerializer(lambda when: list(when.texts))]
Place = Annotated[str, AfterValidator(_known_place)]
Listed = BeforeValidator(_as_tuple)


class Entry(TomlSection):
    name: str = ""
    when: Times = ALWAYS

    def label(self, noun: str, month: int | None = None, otherwise: str = "") -> str:
        """On the bill of a month, which counts from 0."""
        times = str(self.when) if month is None else self.when.words_in(month)
        return ", ".join(filter(None, [noun, self.name or times or otherwise]))


class EnergyRate(Entry):
    price: Annotated[Figure, with_unit(PRICE)]
    sell: Annotated[Figure, with_unit(PRICE)] | None = None


class DemandCharge(Entry):
    """On the highest import among its steps in each period, or the `ratchet` times that of some months before."""

    price: Annotated[Amount, with_unit(PEAK_PRICE)]
    per: Literal["month", "year"] = "month"
    above: Annotated[Amount, with_unit(POWER)] = 0.0
    ratchet: Annotated[float, Field(ge=0, le=1), with_unit(SHARE)] = 0.0
    ratchet_months: Annotated[int, Field(ge=1, le=120)] = 11
    ratchet_when: Times | None = None
    """The steps of the months before that count; its own by default."""

    _period = model_validator(mode="before")(partial(_with_its_period, PEAK_PRICE, ("month", "year")))

    @model_validator(mode="after")
    def _check_ratchet(self) -> "DemandCharge":
        if self.ratchet and self.per == "year":
            raise ValueError("a ratchet is for a charge by the month")
        if not self.ratchet and self.model_fields_set & {"ratchet_months", "ratchet_when"}:
            raise ValueError("needs a `ratchet`, the share of the earlier peaks that is billed")
        return self


class FixedCharge(Entry):
    price: Annotated[Figure, with_unit(MONEY)] = Field(validation_alias=AliasChoices("price", "value"))
    per: Literal["day", "month", "year"] = "month"

    _period = model_validator(mode="before")(partial(_with_its_period, MONEY, ("day", "month", "year")))

    @model_validator(mode="after")
    def _check_when(self) -> "FixedCharge":
        if not self.when.is_whole_months:
            raise ValueError("the `when` of a fixed charge can only name months")
        return self


TIER_MEASURES = {"energy": ENERGY, "demand": POWER, "hours": HOURS}


class Tier(Entry):
    """The prices are right only while each month's figure stays in this range: the MWh bought, the highest import, or
    the hours that are the first over the second. With `per` a day, it is for each of the month's days.
    """

    of: Literal["energy", "demand", "hours"]
    least: Amount = 0.0
    most: Amount | None = None
    per: Literal["day", "month"] = "month"

    @model_validator(mode="before")
    @classmethod
    def _bare(cls, keys: Any) -> Any:
        if not isinstance(keys, dict) or not (measure := TIER_MEASURES.get(str(keys.get("of")))):
            return keys
        written = {key: text for key in ("least", "most") if isinstance(text := keys.get(key), str)}
        return keys | {key: figure for key, text in written.items() if (figure := figure_in(text, measure)) is not None}


def _as_fixed(value: object) -> object:
    listed = value if isinstance(value, list | tuple) else [value]
    return _as_tuple([one if isinstance(one, dict | FixedCharge) else {"price": one} for one in listed])


class Tariff(TomlSection):
    """Of `energy`, the first that matches a step holds. So it is among the `fixed` charges that are for one period."""

    name: str = ""
    fixed: Annotated[tuple[FixedCharge, ...], BeforeValidator(_as_fixed)] = ()
    holidays: Place | None = None
    net_metering: bool = False
    energy: Annotated[tuple[EnergyRate, ...], Listed] = ()
    demand: Annotated[tuple[DemandCharge, ...], Listed] = ()
    tiers: Annotated[tuple[Tier, ...], Listed] = ()

    def __repr__(self) -> str:
        return repr(str(self))

    def __str__(self) -> str:
        return self.name or "tariff"

    @classmethod
    def of(cls, given: object) -> "Tariff":
        """From a file's path, or a dict of its keys. Raises InputError."""
        if isinstance(given, Tariff):
            return given
        if isinstance(given, Mapping):
            return read_keys("tariff", dict(given), cls)
        if not isinstance(given, str | os.PathLike):
            raise InputError(wrong_type("tariff", given, "the path of a TOML file, or a dict of its keys"))
        tariff = read_toml(Path(given), cls)
        return tariff if tariff.name else tariff.model_copy(update={"name": Path(given).name})

    def as_toml(self) -> str:
        """With bare figures, which are exact."""
        return toml_text(self.model_dump(exclude_defaults=True))

    @property
    def sells(self) -> bool:
        return self.net_metering or any(rate.sell is not None for rate in self.energy)

    @property
    def entries(self) -> Iterator[tuple[str, Entry]]:
        """Each with words for where it stands."""
        for key in ("energy", "demand", "fixed", "tiers"):
            yield from ((f"[[{key}]] {number}", entry) for number, entry in enumerate(getattr(self, key), 1))
