"""The units of a case: what can be built, the lines between its zones, and the markets that it trades with."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, replace
from numbers import Real
from typing import Literal, TypeVar

from vppbench.base.errors import InputError

Price = float | str
"""A number, or the name of a series."""
Role = Literal["demand", "profile", "price", "emissions", "CO2 price"]
"""What a series is used as."""
POWER_ROLES = ("demand", "profile")
"""The others are figures per MWh or tonne, which hold throughout a step."""


@dataclass(frozen=True)
class Generator:
    """New capacity is 0 or within [min_capacity, max_capacity] MW; existing capacity costs no investment.

    `investment_cost` and the yearly `fixed_cost` are per new MW. A MWh costs `operating_cost + fuel / efficiency`,
    and emits `emissions` tonnes. With no `profile` the unit is always available. With a `lifetime` in years,
    its investment is paid once.
    """

    name: str
    investment_cost: float
    operating_cost: float
    min_capacity: float = 0.0
    max_capacity: float = math.inf
    existing_capacity: float = 0.0
    profile: str | None = None
    fuel: Price | None = None
    efficiency: float = 1.0
    emissions: float = 0.0
    lifetime: float | None = None
    fixed_cost: float = 0.0
    zone: str | None = None

    def __post_init__(self) -> None:
        _to_floats(self)


@dataclass(frozen=True)
class Storage:
    """New discharging power is 0 or within [min_capacity, max_capacity] MW, measured at the grid.

    `power_cost` and the yearly `fixed_cost` are per MW of discharge, `energy_cost` per MWh held, `charge_cost` per
    MW of charging, and `operating_cost` per MWh discharged. With no `charge_cost`, charging power equals
    discharging power; with no `hours`, energy is sized freely. The share `min_level` of its energy is never used,
    and of the rest the share `standing_loss` is lost in an hour.
    """

    name: str
    power_cost: float
    energy_cost: float
    charge_cost: float | None = None
    hours: float | None = None
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    min_capacity: float = 0.0
    max_capacity: float = math.inf
    operating_cost: float = 0.0
    min_level: float = 0.0
    standing_loss: float = 0.0
    existing_capacity: float = 0.0
    existing_energy: float = 0.0
    max_energy: float = math.inf
    lifetime: float | None = None
    fixed_cost: float = 0.0
    zone: str | None = None

    def __post_init__(self) -> None:
        _to_floats(self)


@dataclass(frozen=True)
class Market:
    """One connection and contract. Without a `buy_price` it can't buy, and without a `sell_price` it can't sell.

    Prices, fees and `emissions` are per MWh, and each is a number or the name of one of the case's `prices`.
    Limits are in MW, and `demand_charge` is per MW of each calendar month's highest import.
    """

    name: str
    buy_price: Price | None = None
    sell_price: Price | None = None
    buy_fee: Price = 0.0
    sell_fee: Price = 0.0
    import_limit: float = math.inf
    export_limit: float = math.inf
    demand_charge: float = 0.0
    emissions: Price = 0.0
    zone: str | None = None

    def __post_init__(self) -> None:
        _to_floats(self)


@dataclass(frozen=True)
class Line:
    """Carries up to its size either way, measured where the power enters; the share `efficiency` arrives.

    New capacity is 0 or within [min_capacity, max_capacity] MW. With no `investment_cost`, none can be built.
    """

    name: str
    from_zone: str
    to_zone: str
    existing_capacity: float = 0.0
    investment_cost: float | None = None
    min_capacity: float = 0.0
    max_capacity: float = math.inf
    efficiency: float = 1.0
    lifetime: float | None = None
    fixed_cost: float = 0.0

    def __post_init__(self) -> None:
        _to_floats(self)


Built = Generator | Storage | Line
Unit = Built | Market
UNIT_KINDS: dict[str, type[Unit]] = {"generators": Generator, "storage": Storage, "markets": Market, "lines": Line}
"""By the name of their table, and of their field in a case."""
GENERATOR, STORAGE, LINE = "generator", "storage", "line"
"""The kinds that are built, as a plan's table and a stored run name them."""
AnyUnit = TypeVar("AnyUnit", Generator, Storage, Market, Line)
TEXT_FIELDS = ("name", "profile", "zone", "from_zone", "to_zone")

SERIES_FIELDS: dict[type[Unit], dict[str, Role]] = {
    Generator: {"profile": "profile", "fuel": "price"},
    Storage: {},
    Line: {},
    Market: {
        "buy_price": "price",
        "sell_price": "price",
        "buy_fee": "price",
        "sell_fee": "price",
        "emissions": "emissions",
    },
}
"""The fields that may name a series."""
DEFAULTS = {kind: {field.name: field.default for field in fields(kind)} for kind in SERIES_FIELDS}
# How many of each kind's fields the first release had.
_IN_FORMAT_1: dict[type[Unit], int] = {Generator: 7, Storage: 9, Market: 0, Line: 0}


def kind_of(unit: Unit) -> type[Unit]:
    return type(unit) if type(unit) in DEFAULTS else next(kind for kind in DEFAULTS if isinstance(unit, kind))


def first_fields(kind: type[Unit]) -> list[str]:
    """The fields of case format 1."""
    return list(DEFAULTS[kind])[: _IN_FORMAT_1[kind]]


def later_values(unit: Unit) -> dict[str, Price]:
    """The fields that are set, of those that format 1 lacks."""
    later = list(DEFAULTS[kind_of(unit)].items())[_IN_FORMAT_1[kind_of(unit)] :]
    return {key: getattr(unit, key) for key, default in later if getattr(unit, key) != default}


def series_used(unit: Unit) -> Iterator[tuple[str, str, Role]]:
    """Yield (field, series, role) for each series that a unit names."""
    for key, role in SERIES_FIELDS[kind_of(unit)].items():
        if isinstance(name := getattr(unit, key), str):
            yield key, name, role


def with_series_renamed(unit: AnyUnit, names: Mapping[str, str]) -> AnyUnit:
    changes: dict = {key: names[name] for key, name, _ in series_used(unit) if names[name] != name}
    return replace(unit, **changes) if changes else unit


def _to_floats(unit: Unit) -> None:
    """Plain floats, whatever kind of number was given, so that they compare, hash and are written alike."""
    kind = kind_of(unit)
    for key, default in DEFAULTS[kind].items():
        value, may_name = getattr(unit, key), key in SERIES_FIELDS[kind]
        if type(value) is float or key in TEXT_FIELDS or (value is None and default is None):
            continue
        if isinstance(value, Real):
            object.__setattr__(unit, key, float(value))
        elif not (may_name and isinstance(value, str)):
            rule = "must be a number" + ", or the name of a series" * may_name
            raise InputError(f"unit {unit.name!r}, {key}: {value!r:.60}: {rule}")
