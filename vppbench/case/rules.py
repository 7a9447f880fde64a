"""The rules that a case's units and series obey."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from vppbench.base.arrays import Bools, Floats
from vppbench.base.errors import did_you_mean
from vppbench.base.limits import MAX_NUMBER
from vppbench.case.units import (
    DEFAULTS,
    SERIES_FIELDS,
    TEXT_FIELDS,
    Built,
    Generator,
    Line,
    Market,
    Role,
    Unit,
    kind_of,
    series_used,
)

MAX_CAPACITY_FACTOR = 2.0
_SIGNED_COSTS = ("investment_cost", "operating_cost")


@dataclass(frozen=True)
class Context:
    """What the units need of the rest of the case. The names of series are None where they are unknown."""

    profiles: Collection[str] | None
    prices: Collection[str] | None
    has_discount_rate: bool
    has_times: bool


def unit_faults(units: Sequence[Unit], context: Context) -> Iterator[tuple[int, str, str]]:
    """Yield (position, field, rule) for each broken rule."""
    seen: set[str] = set()
    for position, unit in enumerate(units):
        if not isinstance(unit.name, str) or not unit.name.strip():
            yield position, "name", "every unit needs a name"
        elif unit.name in seen:
            yield position, "name", "duplicate name: each unit needs its own"
        seen.add(str(unit.name))
        own = _market_faults(unit, context) if isinstance(unit, Market) else _building_faults(unit, context)
        for field, rule in (*_number_faults(unit), *own):
            yield position, field, rule
        for field, name, role in series_used(unit):
            if missing := missing_series(name, context.profiles if role == "profile" else context.prices, role):
                yield position, field, missing


def missing_series(name: str, known: Collection[str] | None, role: Role) -> str | None:
    if known is None or name in known:
        return None
    return f"{'is not a number, and ' * (role != 'profile')}no series has this name{did_you_mean(name, known)}"


def _number_faults(unit: Unit) -> Iterator[tuple[str, str]]:
    kind = kind_of(unit)
    for key, default in DEFAULTS[kind].items():
        value = getattr(unit, key)
        if key in TEXT_FIELDS or value == default or isinstance(value, str):
            continue
        is_signed = SERIES_FIELDS[kind].get(key) == "price" or (kind is Generator and key in _SIGNED_COSTS)
        if not abs(value) <= MAX_NUMBER:
            yield key, f"must be a finite number, at most {MAX_NUMBER:g} in size"
        elif key.endswith("efficiency") and not 0 < value <= 1:
            yield key, "must be above 0 and at most 1 (write 90% as 0.9)"
        elif key in ("min_level", "standing_loss") and not 0 <= value < 1:
            yield key, "must be at least 0 and below 1 (write 10% as 0.1)"
        elif key == "hours" and value <= 0:
            yield key, "must be above 0, or blank to size the energy freely"
        elif key == "lifetime" and value <= 0:
            yield key, "must be above 0 years, or blank if the investment costs are per year already"
        elif value < 0 and not is_signed:
            yield key, "must not be negative"


def _building_faults(unit: Built, context: Context) -> Iterator[tuple[str, str]]:
    if unit.min_capacity > unit.max_capacity >= 0:
        yield "min_capacity", f"is above max_capacity ({unit.max_capacity:g})"
    if unit.lifetime is not None and not context.has_discount_rate:
        yield "lifetime", "needs a discount_rate for the case, such as 0.05, to turn a purchase into a yearly cost"
    if isinstance(unit, Generator):
        if unit.investment_cost < 0 and unit.max_capacity == math.inf:
            yield "investment_cost", "is negative with no max_capacity, so the case is unbounded"
    elif isinstance(unit, Line):
        if unit.investment_cost is None and (key := _sign_of_building(unit)):
            yield key, "is for new capacity, which needs an investment_cost; write 0 if it is free"
    elif unit.hours and unit.existing_energy:
        tied = unit.hours * unit.existing_capacity
        if not math.isclose(unit.existing_energy, tied, rel_tol=1e-9):
            yield "existing_energy", f"is not hours x existing_capacity ({tied:g}); leave it, or hours, blank"


def _sign_of_building(line: Line) -> str | None:
    signs = ("max_capacity", "min_capacity", "fixed_cost")
    return next((key for key in signs if 0 < getattr(line, key) < math.inf), None)


def _market_faults(market: Market, context: Context) -> Iterator[tuple[str, str]]:
    if market.buy_price is None and market.sell_price is None:
        yield "name", "has neither a buy_price nor a sell_price"
    if market.demand_charge > 0 and not context.has_times:
        yield "demand_charge", "is paid by calendar month, and the case's series have no time stamps"


def why_load_may_be_lost(demand: Mapping[str, Floats], markets: Sequence[Market]) -> str | None:
    """None if each zone with demand has a market that can serve any amount. A case without zones has the zone ""."""
    if not markets:
        return "the case has no market"
    served = {market.zone for market in markets if market.buy_price is not None and market.import_limit == math.inf}
    for zone in (zone for zone, series in demand.items() if np.any(np.asarray(series, float) > 0)):
        if not (served & {zone, None} if zone else served):
            return f"no market{f' in the zone {zone!r}' if zone else ''} can serve all demand, without an import_limit"
    return None


def series_faults(values: Floats, role: Role) -> Iterator[tuple[Bools, str]]:
    """Yield (which steps, rule) for each rule that a series breaks."""
    lowest = -MAX_NUMBER if role in ("price", "demand") else 0.0
    ceiling = MAX_CAPACITY_FACTOR if role == "profile" else MAX_NUMBER
    if values.min() >= lowest and values.max() <= ceiling:
        return
    usable = np.abs(values) <= MAX_NUMBER
    hint = "percent" if values[usable].max(initial=0) <= 110 else "MW"
    rules = [
        (~usable, f"must be a finite number, at most {MAX_NUMBER:g} in size"),
        (usable & (values < lowest), f"{'a capacity factor' if role == 'profile' else role} must not be negative"),
        (
            usable & (values > ceiling),
            f"is too large for a capacity factor (0 to about 1); the column looks like {hint}: divide it "
            f"by {'100' if hint == 'percent' else 'the rated power'}, or set `rated` in a [series] table",
        ),
    ]
    yield from ((broken, rule) for broken, rule in rules if broken.any())
