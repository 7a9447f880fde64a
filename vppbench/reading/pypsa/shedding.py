"""The value of lost load: that of the generators that stand for it, or one that is made up."""

import math
import re
from collections.abc import Mapping, Sequence

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.reading.pypsa.network import Component, SeriesBook
from vppbench.tables.header import words
from vppbench.tables.quantities import PRICE
from vppbench.units.converter import Converter
from vppbench.units.generator import Generator
from vppbench.units.statement import Price
from vppbench.units.storage import Storage
from vppbench.units.unit import Unit

_NAMED = re.compile(r"\b((load)?shed(ding)?|lost ?load|unserved|voll|slack)\b|\bload$")
_MARGIN, _LEAST_VALUE = 100, 1e4
_WEAKEST = 1e-3


def find_shedding(
    units: Mapping[Component, Generator], demand: Mapping[str, Floats], book: SeriesBook
) -> list[Generator]:
    """Those that lost load can replace with no change to the optimum; none unless every zone with demand has one.

    Each is named for it in whole words, costs nothing to have, can cover its zone's demand, emits nothing, and is no
    cheaper than any other generator.
    """

    def can_shed(component: Component, unit: Generator) -> bool:
        is_named = any(_NAMED.search(" ".join(words(text))) for text in (unit.name, component.text("carrier")))
        size = min(unit.existing_capacity + unit.max_capacity, 1e300)
        covers = np.all(size * (book.of(unit.profile) if unit.profile else 1.0) >= demand[unit.zone or ""])
        return is_named and bool(covers) and unit.operating_cost > 0 and not (unit.investment_cost or unit.emissions)

    named = [unit for component, unit in units.items() if can_shed(component, unit)]
    price = min((unit.operating_cost for unit in named), default=0.0)
    found = [unit for unit in named if unit.operating_cost == price]
    is_dearest = all(_running_cost(unit, book) <= price for unit in units.values() if unit not in named)
    is_everywhere = {zone for zone, series in demand.items() if series.any()} <= {unit.zone or "" for unit in found}
    return found if is_dearest and is_everywhere else []


def made_up_value(
    generators: Sequence[Generator], storage: Sequence[Storage], links: Sequence[Unit], book: SeriesBook, hours: float
) -> float:
    """Far above what a MWh costs for which a generator, a storage and every link are built for a single step.

    `hours` is the least that a step counts for.
    """

    def generating(unit: Generator) -> float:
        factors = book.of(unit.profile) if unit.profile and not storage else np.ones(1)
        weakest = max(float(factors[factors > 0].min(initial=1.0)), _WEAKEST)
        return abs(unit.investment_cost) / hours / math.sqrt(weakest) + abs(_running_cost(unit, book))

    def storing(unit: Storage) -> float:
        building = (unit.power_cost + (unit.charge_cost or 0.0)) / hours + unit.energy_cost + unit.operating_cost
        return building / max(unit.charge_efficiency * unit.discharge_efficiency, _WEAKEST)

    dearest = max(map(generating, generators), default=0.0) + max(map(storing, storage), default=0.0)
    for link in links:
        figures = {key: _figures(getattr(link, key), book) for key, column in link.columns().items() if column.measure}
        dearest += sum(float(np.abs(figures[key]).max()) for key in figures if link.columns()[key].measure is PRICE)
        dearest += float(np.abs(figures.get("investment_cost", 0.0)).max()) / hours
    efficiencies = [_figures(link.efficiency, book) for link in links if isinstance(link, Converter)]
    dearest /= max(min([1.0, *(float(series[series > 0].min(initial=1.0)) for series in efficiencies)]), _WEAKEST)
    return 10.0 ** math.ceil(math.log10(min(max(_MARGIN * dearest, _LEAST_VALUE), 1e15)))


def _figures(figure: Price | None, book: SeriesBook) -> Floats:
    return book.of(figure) if isinstance(figure, str) else np.array([figure or 0.0])


def _running_cost(unit: Generator, book: SeriesBook) -> float:
    return float(book.of(unit.fuel).max()) if isinstance(unit.fuel, str) else unit.operating_cost
