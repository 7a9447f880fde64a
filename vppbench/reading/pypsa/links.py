"""PyPSA's links as lines and converters, and its generators that also take energy as markets."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.reading.pypsa.network import Component, SeriesBook, Sizing, is_constant
from vppbench.units.converter import Converter
from vppbench.units.line import Line
from vppbench.units.market import Market
from vppbench.units.unit import Unit


class Way(NamedTuple):
    """A link, or what joins a market to its bus. Its flow is from `low` to `high` times its size, at `cost`."""

    component: Component
    start: str
    end: str
    low: Floats
    high: Floats
    efficiency: Floats
    cost: Floats
    second_end: str = ""

    @classmethod
    def of_link(cls, link: Component, cost_scale: float) -> "Way":
        low, high, efficiency, cost = map(link.series, ("p_min_pu", "p_max_pu", "efficiency", "marginal_cost"))
        return cls(
            link, link.text("bus0"), link.text("bus1"), low, high, efficiency, cost * cost_scale, link.text("bus2")
        )

    @property
    def is_steady(self) -> bool:
        """Whether it has two ends, and only its cost varies."""
        return not self.second_end and all(map(is_constant, (self.low, self.high, self.efficiency)))


def exports(generator: Component) -> bool:
    return bool((generator.series("p_min_pu") < 0).any())


def needs_a_zone(generator: Component) -> bool:
    """Whether it exports within limits that vary or are built. Its market then lies behind a link."""
    limits = (generator.series(key) for key in ("p_min_pu", "p_max_pu"))
    return exports(generator) and (generator.is_extendable or not all(map(is_constant, limits)))


def market_zone(generator: Component) -> str:
    return f"{generator.name.strip()} (market)"


class Links:
    """Gathers the `units` that they come to."""

    def __init__(self, book: SeriesBook, cost_scale: float) -> None:
        self._book, self._cost_scale = book, cost_scale
        self.units: list[Unit] = []

    def add_links(self, links: list[Component]) -> None:
        """A fixed one-way link and its twin that goes the other way are one line."""
        single: dict[object, list[Way]] = defaultdict(list)
        for way in (Way.of_link(link, self._cost_scale) for link in links):
            efficiency, link = float(way.efficiency[0, 0]), way.component
            if way.low.any() or not way.is_steady or link.is_extendable or not 0 < efficiency <= 1:
                self._add(way, link.sizing)
                continue
            sizing = link.sizing.times(float(way.high[0, 0]))
            if twins := single[way.end, way.start, sizing, efficiency]:
                first = twins.pop()
                self.add_line(first.component, first.start, first.end, sizing, efficiency, (first.cost, way.cost))
            else:
                single[way.start, way.end, sizing, efficiency].append(way)
        for way in (way for ways in single.values() for way in ways):
            self._add(way, way.component.sizing)

    def add_market(self, generator: Component, zone: str | None, emits: bool) -> None:
        """It buys and sells at the generator's cost."""
        low, high, sign = generator.series("p_min_pu"), generator.series("p_max_pu"), generator.number("sign")
        generator.require("e_sum_min", -math.inf)
        if emits or not sign > 0 or low.max() > 0 or high.min() < 0:
            generator.refuse(
                "has a p_min_pu below 0, so it must emit nothing, have a sign above 0, and be free to stand still"
            )
            return
        price = self._book.figure(f"{generator.name} cost", generator.series("marginal_cost") * self._cost_scale / sign)
        market, sizing = Market(generator.name, price if high.any() else None, price), generator.sizing.times(sign)
        if zone and needs_a_zone(generator):
            self._add(
                Way(generator, market_zone(generator), zone, low, high, np.ones((1, 1)), np.zeros((1, 1))), sizing
            )
            self.units.append(replace(market, zone=market_zone(generator)))
        elif needs_a_zone(generator):
            generator.refuse("exports within limits that vary or are built, which needs zones; leave out --merge-buses")
        else:
            most = (sizing.times(float(share[0, 0])) for share in (high, -low))
            bought, sold = (size.existing + size.room for size in most)
            self.units.append(replace(market, import_limit=bought, export_limit=sold, zone=zone))

    def add_line(
        self,
        branch: Component,
        start: str,
        end: str,
        sizing: Sizing,
        efficiency: float = 1.0,
        costs: Sequence[Floats] = (),
    ) -> None:
        name = self._name(branch, Line, start, end)
        ways = zip(("forward", "backward"), costs, strict=False)
        prices: dict = {f"{way}_cost": self._book.figure(f"{name} {way} cost", cost + 0.0) for way, cost in ways}
        self.units.append(Line(name, start, end, efficiency=efficiency, **_sizes(sizing), **prices))

    def _add(self, way: Way, sizing: Sizing) -> None:
        """PyPSA's flow backwards is a negative one forwards: it earns the cost, and divides by the efficiency."""
        link, is_both_ways = way.component, way.low.any() and way.high.any()
        if way.low.max() > 0 or way.high.min() < 0:
            link.refuse("has a p_min_pu above 0 or a p_max_pu below 0; in a case, a link is free to stand still")
        elif not way.low.any():
            self._add_converter(way, sizing)
        elif (way.efficiency != 1).any() or way.second_end:
            link.refuse(
                "goes backwards with an efficiency or a bus2, so it gains energy one way; use a link for each way"
            )
        elif way.is_steady and way.low[0, 0] == -way.high[0, 0]:
            self.add_line(link, way.start, way.end, sizing.times(float(way.high[0, 0])), 1.0, (way.cost, -way.cost))
        elif is_both_ways and sizing.room and (sizing.cost or sizing.room < math.inf):
            link.refuse("is extendable and goes both ways, so p_min_pu must be -p_max_pu, and neither may vary")
        else:
            back = way._replace(start=way.end, end=way.start, high=-way.low, cost=-way.cost)
            for direction in (way, back) if is_both_ways else (back,):
                self._add_converter(direction, sizing)

    def _add_converter(self, way: Way, sizing: Sizing) -> None:
        """PyPSA sizes and prices a link by what goes in."""
        link, book = way.component, self._book
        name, terms = self._name(link, Converter, way.start, way.end), dict[str, Any]()
        if is_constant(way.high):
            sizing = sizing.times(float(way.high[0, 0]))
        else:
            terms["profile"] = book.add("profiles", name, way.high + 0.0)
        second = link.series("efficiency2") if way.second_end else np.zeros((1, 1))
        if second.any():
            link.require("delay2", 0.0)
            terms |= {"second_zone": way.second_end, "second_efficiency": book.figure(f"{name} efficiency2", second)}
        if min(way.efficiency.min(), second.min()) < 0 or not way.efficiency.any():
            link.refuse("has an efficiency of 0 or below; a converter takes from one bus, and gives to the others")
        terms |= {"efficiency": book.figure(f"{name} efficiency", way.efficiency)}
        terms |= {"operating_cost": book.figure(f"{name} cost", way.cost + 0.0)}
        self.units.append(Converter(name, way.start, way.end, rated="input", **_sizes(sizing), **terms))

    def _name(self, component: Component, kind: type[Unit], start: str, end: str) -> str:
        """One that no other unit of the kind has."""
        if start == end:
            component.refuse("joins a bus to itself")
        taken = {unit.name for unit in self.units if isinstance(unit, kind)}
        which = component.kind if kind is Line else f"{start} to {end}"
        return f"{component.name} ({which})" if component.name in taken else component.name


def _sizes(sizing: Sizing) -> dict[str, Any]:
    new = (
        {"investment_cost": sizing.cost, "max_capacity": sizing.room, "unit_size": sizing.module} if sizing.room else {}
    )
    return {"existing_capacity": sizing.existing} | new
