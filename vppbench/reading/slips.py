"""Figures that look as if they were typed in another unit than they are read in.

Currencies differ by more than a slip does, so money is judged by the case's own figures. Most of them agree on what
its money is worth, and one that is about a thousand times off that is named.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from statistics import median
from typing import NamedTuple

import numpy as np

from vppbench.case.case import Case
from vppbench.tables.quantities import ENERGY, ENERGY_COST, POWER, PRICE, Measure, unit_named
from vppbench.tables.times.periods import HOURS_PER_YEAR, annuity
from vppbench.units.columns import INVESTMENTS, Usual
from vppbench.units.kinds import SETTING_MEASURES
from vppbench.units.market import Market
from vppbench.units.unit import Built, Unit

_USUAL_SETTINGS = {"co2_price": Usual(0.5, 2e4), "value_of_lost_load": Usual(30, math.inf)}
# In powers of ten: figures this near each other agree, and no currency is worth more than this against the euro.
_AGREEING, _STRONGEST = 1.5, -1.0
_NEAR_THE_EURO = ("EUR", "USD", "GBP", "CHF", "CAD", "AUD", "NZD", "€", "$", "£")
# Above these, in EUR a year, a cost is more likely a purchase. With a discount rate, half as much is enough.
_YEARLY_PER_MW, _YEARLY_PER_MWH_HELD, _PER_MWH_OF_WEATHER = 8e5, 1e5, 300.0
_LEAST_CAPACITY_FACTOR = 0.1
_LOW_LOST_LOAD = 150.0
# Beside a larger one, a tariff may have a demand charge of a few cents a kW.
_SMALL_DEMAND_CHARGE = 25.0
# A size is far beyond the case's power from this many times that; a store's energy from so many hours of it.
_FAR, _FAR_HOURS, _FAR_HOURS_IN_BULK = 50, 200, 2 * HOURS_PER_YEAR
# Tonnes per MWh. Lignite emits a quarter of it.
_MOST_EMISSIONS = 5.0
_BARE_AND_SMALLER: dict[str | None, tuple[str, str]] = {
    "power": ("MW", "kW"),
    "energy": ("MWh", "kWh"),
    "mass": ("t", "kg"),
}
_OF_A_SERIES = "say so in its header or `unit`"


class _Figure(NamedTuple):
    """`value` is as the case has it. Per year, it lies between `least` and `most`."""

    unit: Unit | None
    column: str
    measure: Measure
    value: float
    least: float
    most: float
    usual: Usual
    series: str | None = None


def slips(case: Case) -> Iterator[str]:
    figures = list(_money(case))
    euro = _worth_of_a_euro(figures, case.currency)
    figures = [_against_supply(one, figures, euro) if one.column == "value_of_lost_load" else one for one in figures]
    off = [figure for figure in figures if _is_off(figure, euro)]
    found = [(one.unit, one.column, _off_by_1000(one, _is_low(one, euro), case.currency)) for one in off]
    named = {(id(one.unit), one.column) for one in off}
    found += [one for one in _purchases_without_lifetime(case, euro) if (id(one[0]), one[1]) not in named]
    suspect = ((unit, *fault) for unit in case.all_units for fault in unit.suspect_columns())
    yield from _by_column([*found, *_sizes_beyond(case), *_grams(case), *suspect])
    scenarios = [future.case.conditions for future in case.futures]
    for unit in case.all_units:
        yield from (f"{unit.kind} {unit.name!r}, {key}: {words}" for key, words in unit.suspect_in_time(scenarios))


Finding = tuple[Unit | None, str, str]
"""A unit, its column, and what to say of that."""


def _by_column(findings: Iterable[Finding]) -> Iterator[str]:
    """A slip is mostly made in a whole column, and is told once."""
    groups = defaultdict[tuple[object, str], list[tuple[Unit | None, str]]](list)
    for unit, column, words in findings:
        groups[unit and unit.kind, column].append((unit, words))
    for (_, column), ((unit, words), *others) in groups.items():
        more = f" (and {len(others):,} more)" * bool(others)
        owner = f"{unit.kind} {unit.name!r}{more}, " if unit else ""
        yield f"{owner}{column}: {words}"


def _columns(unit: Unit, *measures: Measure) -> list[tuple[str, Measure]]:
    return [(key, column.measure) for key, column in unit.columns().items() if column.measure in measures]


def _money(case: Case) -> Iterator[_Figure]:
    means = {name: float(np.abs(series).mean()) for name, series in case.prices.items()}
    places: list[tuple[Unit | None, str, Measure, Usual]] = [
        (unit, key, column.measure, usual)
        for unit in case.all_units
        for key, column in unit.columns().items()
        if column.measure and column.usual and (usual := unit.usual(key))
    ]
    places += [(None, key, SETTING_MEASURES[key], usual) for key, usual in _USUAL_SETTINGS.items()]
    figures = [(place, getattr(place[0] or case, place[1])) for place in places]
    figures += [(places[-1], value) for value in case.zone_value_of_lost_load.values()]
    for (unit, key, measure, usual), given in figures:
        series = given if isinstance(given, str) else None
        if value := abs(given or 0.0) if series is None else means[series]:
            least, most = sorted(value * share for share in _yearly_shares(case, unit, measure))
            yield _Figure(unit, key, measure, value, least, most, usual, series)
    for market in case.markets:
        yield from _of_its_tariff(market)


def _of_its_tariff(market: Market) -> Iterator[_Figure]:
    """Each is held to what is usual for the market's own column. Only the largest shows what money is worth."""
    rates, charges = (market.tariff.energy, market.tariff.demand) if market.tariff else ((), ())
    listed = {
        ("[[energy]] price", "buy_fee" if market.buy_price else "buy_price"): [(one.price, 1) for one in rates],
        ("[[energy]] sell", "sell_price"): [(one.sell or 0.0, 1) for one in rates],
        ("[[demand]] price", "demand_charge"): [(one.price, 12 if one.per == "year" else 1) for one in charges],
    }
    for (words, key), figures in listed.items():
        measure, usual = market.columns()[key][:2]
        assert measure and usual
        lesser = Usual(_SMALL_DEMAND_CHARGE if key == "demand_charge" else usual.lowest, usual.highest)
        for rank, (value, months) in enumerate(
            sorted(((abs(value), n) for value, n in figures if value), reverse=True)
        ):
            about, monthly = f"{market.tariff}, {words}", value / months
            yield _Figure(market, about, measure, value, monthly, monthly, lesser if rank else usual)


def _yearly_shares(case: Case, unit: Unit | None, measure: Measure) -> tuple[float, float]:
    """What makes an investment a yearly cost. One for the whole series is often a yearly one as it stands."""
    if not isinstance(unit, Built) or measure not in INVESTMENTS:
        return 1.0, 1.0
    if unit.lifetime:
        return (annuity(case.discount_rate or 0.0, unit.lifetime),) * 2
    return 1.0, HOURS_PER_YEAR / case.hours if case.investment_cost_per == "horizon" else 1.0


def _worth_of_a_euro(figures: list[_Figure], currency: str) -> float:
    """In the case's money, by the largest group of columns that agree. A series of prices counts twice."""
    by_column = defaultdict[tuple[object, ...], list[float]](list)
    for one in (one for one in figures if one.usual.typical and one.most <= 2 * one.least):
        for twice in range(1 + bool(one.series)):
            by_column[type(one.unit), one.column, twice].append(math.log10(one.least / (one.usual.typical or 1.0)))
    votes = [median(powers) for powers in by_column.values()]
    is_multiple = (label := unit_named(currency)) is None or label.size != 1  # such as kEUR
    groups = [[other for other in votes if abs(other - vote) <= _AGREEING] for vote in votes]
    groups = [group for group in groups if is_multiple or median(group) >= _STRONGEST]

    def rank(group: list[float]) -> tuple[int, int, float]:
        """Of two such groups, the one that leaves fewer columns off. Most slips make a figure too small."""
        power = median(group)
        off = {one.column for one in figures if _is_off(one, 10**power)}
        return len(group), -len(off), -abs(power) if currency in _NEAR_THE_EURO else power

    return float(10 ** median(max(groups, key=rank, default=[0.0])))


def _against_supply(lost_load: _Figure, figures: list[_Figure], euro: float) -> _Figure:
    """A low value may be meant, but hardly one that is also below what a MWh from some unit costs."""
    costs = defaultdict[int, float](float)
    for one in (one for one in figures if one.unit and one.measure is PRICE and not one.column.startswith("sell")):
        costs[id(one.unit)] += one.value / euro * (1000 if _is_low(one, euro) else 1)
    lowest = min(max([lost_load.usual.lowest, *costs.values()]), _LOW_LOST_LOAD)
    return lost_load._replace(usual=lost_load.usual._replace(lowest=lowest))


def _is_off(figure: _Figure, euro: float) -> bool:
    return _is_low(figure, euro) or figure.least > figure.usual.highest * euro


def _is_low(figure: _Figure, euro: float) -> bool:
    return figure.most < figure.usual.lowest * euro


def _off_by_1000(figure: _Figure, is_low: bool, currency: str) -> str:
    per, smaller = _BARE_AND_SMALLER[figure.measure.per]
    value = f"{figure.value:,.6g} {currency}/{per}"
    said = f"the series {figure.series!r}, with a mean size of {value}," if figure.series else value
    said += f" looks off by 1000: it is far {'below' if is_low else 'above'} what the case's other figures suggest"
    if not is_low:
        return f"{said}; a figure without a unit is per {per}"
    remedy = _OF_A_SERIES if figure.series else f"write '{figure.value:g} {currency}/{smaller}'"
    return f"{said}; is it per {smaller}? Then {remedy}"


def _purchases_without_lifetime(case: Case, euro: float) -> Iterator[Finding]:
    factors = dict(zip(case.profiles, case.factors.mean(axis=1).tolist(), strict=True))
    limit = euro / (1 if case.discount_rate is None else 2)

    def most(unit: Built, measure: Measure) -> float:
        if unit.weather is not None:
            output = HOURS_PER_YEAR * max(factors[unit.weather], _LEAST_CAPACITY_FACTOR)
            return min(_PER_MWH_OF_WEATHER * output, _YEARLY_PER_MW)
        return _YEARLY_PER_MWH_HELD if measure is ENERGY_COST else _YEARLY_PER_MW

    for unit in (unit for unit in case.units if unit.lifetime is None):
        for column, measure in reversed(_columns(unit, *INVESTMENTS)):
            value = getattr(unit, column) or 0.0
            if value * min(_yearly_shares(case, unit, measure)) > limit * most(unit, measure):
                price = f"{value:,.0f} {case.currency}/{'MWh' if measure is ENERGY_COST else 'MW'}"
                paid = "every year" if case.investment_cost_per == "year" else "for the series' time alone"
                yield unit, column, f"{price} looks like a purchase price, but without a lifetime it is paid {paid}"
                break


def _sizes_beyond(case: Case) -> Iterator[Finding]:
    """Without demand, units are held against the largest connection, and connections against all units."""
    peak = case.peak_either_way
    limits = [getattr(unit, column) for unit in case.all_units if unit.trades for column, _ in _columns(unit, POWER)]
    connection = max((limit for limit in limits if limit < math.inf), default=0.0)
    plant = sum(unit.max_capacity + unit.existing_capacity for unit in case.units)
    for unit in case.all_units:
        if peak:
            power, what = peak, "the case's peak"
        elif unit.trades:
            power, what = plant, "all units together"
        else:
            power, what = connection, "the largest connection"
        for column, measure in _columns(unit, POWER, ENERGY) if power else ():
            hours = _FAR_HOURS_IN_BULK if isinstance(unit, Built) and unit.is_bulk else _FAR_HOURS
            value = getattr(unit, column)
            if isinstance(value, float) and power * (_FAR if measure is POWER else hours) < value < math.inf:
                h = "h" * (measure is ENERGY)
                said = f"{value:,.6g} MW{h} looks off by 1000: it is far beyond {what}, {power:,.4g} MW"
                said += f"; is it in kW{h}? Then write '{value:g} kW{h}'"
                yield unit, column, said + ". For no limit, leave it blank" * ("max" in column or "limit" in column)


def _grams(case: Case) -> Iterator[Finding]:
    for unit in (unit for unit in case.all_units if unit.emits):
        given = vars(unit)["emissions"]
        if (value := float(case.prices[given].mean()) if isinstance(given, str) else given) > _MOST_EMISSIONS:
            said = f"the series {given!r}, with a mean of {value:,.4g}" if isinstance(given, str) else f"{value:,.6g}"
            remedy = _OF_A_SERIES if isinstance(given, str) else f"write '{value:g} g/kWh'"
            yield unit, "emissions", f"{said} t/MWh is more than any fuel emits; is it in grams per kWh? Then {remedy}"
