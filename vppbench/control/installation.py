"""A scenario's flows under one plan, as a controller sees them: each limit, cost and share is one of its figures.

A `System` has figures that follow from whole series, such as its scale and the price of load that may not be shed.
None of those is passed on.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vppbench.base.arrays import Floats, Ints
from vppbench.control.forecast import Known, Signal
from vppbench.control.moves import steered_trades
from vppbench.model.system import System
from vppbench.units.backlog import FlexibleDemand
from vppbench.units.columns import MONEY_ROLES
from vppbench.units.flows import ALWAYS, Flow, Purpose
from vppbench.units.statement import Sizes, Statement

TIERS = 5
"""An import under a demand charge is this many offers: one up to its peak, and the others above it."""
NONE = -1


class Offer(NamedTuple):
    """A source (`sign` 1) or a sink (-1) of a zone. Its `limit` and its `cost` are figures.

    It is `own` if it runs on the weather or for nothing. `move` is its row in a schedule, if it has one;
    `meter` that of its peaks; and `total` the one that a MWh of it `counts` towards.
    """

    zone: int
    sign: int
    limit: int
    cost: int
    own: int = False
    move: int = NONE
    meter: int = NONE
    tier: int = 0
    total: int = NONE
    counts: int = 0


ZONE, SIGN, LIMIT, COST, OWN, MOVE, METER, TIER, TOTAL, COUNTS = range(len(Offer._fields))


class LinkFigures(NamedTuple):
    """A linked flow, with the figures of its limit, its cost, and its share in each row.

    `move` is its row in a schedule, and `total` the one that a MWh of it `counts` towards.
    """

    flow: Flow
    limit: int
    cost: int
    shares: dict[int, int]
    move: int
    total: int
    counts: float


class Installation:
    """Its first figures are each zone's demand, which may be negative. Its first offers are each zone's surplus and
    then its lost load, whose limits follow from that demand.
    """

    def __init__(self, system: System, plan: Floats) -> None:
        self.system, self._plan, case, zones = system, plan, system.case, range(system.zones)
        self._constants: list[float] = []
        self.signals: list[Signal] = []
        self._calendar, self._published = _costs_knowing(system, ()), _costs_knowing(system, MONEY_ROLES)
        for zone in case.zones:
            self._figure(case.demand_in(zone), Known.LIKE_PEOPLE, worse=1)
        self.lost_load_prices = np.array([case.lost_load_price(zone) for zone in case.zones], float)
        """0 where no load may be shed."""
        nothing = self._figure(0.0)
        offers = [Offer(zone, 1, nothing, nothing, own=is_surplus) for is_surplus in (True, False) for zone in zones]
        offers += self._plants()
        others = (Purpose.PLANT, Purpose.SURPLUS, Purpose.LOST_LOAD)
        trades, first = [flow for flow in system.stack.flows if flow.purpose not in others], {}
        for flow in trades:
            first[flow.key] = len(offers)
            offers += self._trade(flow)
        self.offers: Ints = np.array(offers, np.int64)
        self.meters = [first[flow.key] for flow in system.stack.with_peaks]
        """The first offer of each import that has peaks."""
        resales = [(first[out.key], first[one.key]) for out in trades for one in trades if _resells(out, one)]
        self.resales: Ints = np.array(resales, np.int64).reshape(-1, 2)
        """Each a sink, and a source that must not seem to cost less than the sink pays."""
        flexible = {key for demand in system.flexible for key in demand.all_keys}
        self.links = [self._link(flow, move) for move, flow in enumerate(system.linked) if flow.key not in flexible]
        self.rows = 1 + max([system.zones - 1, *(row for link in self.links for row in link.shares)])
        """Those that the offers and the links enter."""
        self.stocks = [link.flow for link in self.links if link.flow.kept is not None]
        self.allowances = system.target_limits_under(plan)
        self.expected_draws: Ints = np.array([self._steady_draw(demand) for demand in system.flexible], np.int64)
        """For each flexible demand, the figure of what it would draw if each job were spread evenly."""
        self.moves = len(system.linked) + len(steered_trades(system))
        self.constants = np.array(self._constants, float)

    def _figure(self, values: float | Floats, known: Known = Known.LIKE_WEATHER, worse: int = 0) -> int:
        is_series = isinstance(values, np.ndarray) and values.ndim
        self._constants.append(0.0 if is_series else float(values))
        if is_series:
            self._add_to_the_last(values, known, worse)
        return len(self._constants) - 1

    def _add_to_the_last(self, values: float | Floats, known: Known, worse: int = 0) -> None:
        if np.any(values):
            series = np.broadcast_to(values, self.system.case.steps)
            self.signals.append(Signal(series, len(self._constants) - 1, known, worse))

    def _cost(self, flow: Flow) -> int:
        """What the tariff says is always known, and what prices add once they are published."""
        if flow.cost.series is None:
            return self._figure(flow.cost.constant)
        calendar, published = self._calendar[flow.key], self._published[flow.key]
        figure = self._figure(calendar, Known.ALWAYS)
        self._add_to_the_last(published - calendar, Known.AS_PRICES)
        self._add_to_the_last(flow.cost.values - published, Known.LIKE_WEATHER)
        return figure

    def _plants(self) -> list[Offer]:
        """Those of one zone and one constant cost are one offer."""
        pools: dict[object, list[Flow]] = {}
        for flow in self.system.stack.flows:
            if flow.purpose is Purpose.PLANT and flow.limit.base + self._plan[flow.limit.size]:
                cost = flow.cost.constant if flow.cost.series is None else flow.key
                pools.setdefault((flow.row, cost, _is_own(flow)), []).append(flow)
        offers = []
        for pool in pools.values():
            limit = self._figure(sum(self.system.limit(flow, self._plan) for flow in pool), worse=-1)
            offers.append(Offer(pool[0].row, 1, limit, self._cost(pool[0]), _is_own(pool[0])))
        return offers

    def _trade(self, flow: Flow) -> list[Offer]:
        """With peaks, its limit is that of the steps which are in no window."""
        system, peaks = self.system, flow.limit.peaks
        limit = self._figure(peaks.otherwise if peaks else system.limit(flow, self._plan))
        offer = Offer(flow.row, int(flow.share(flow.row)), limit, self._cost(flow))
        for number, steered in enumerate(steered_trades(system), len(system.linked)):
            if steered.key == flow.key:
                offer = offer._replace(move=number)
        for number, target in enumerate(system.targets):
            if target.counts and flow.key in target.counts:
                offer = offer._replace(total=number, counts=round(target.counts[flow.key]))
        if not peaks:
            return [offer]
        meter = [one.key for one in system.stack.with_peaks].index(flow.key)
        return [offer._replace(meter=meter, tier=tier) for tier in range(TIERS)]

    def _steady_draw(self, demand: FlexibleDemand) -> int:
        case = self.system.case
        energy = sum((backlog.within_the_series().steady for backlog in demand.backlogs), np.zeros(case.steps))
        return self._figure(energy / case.step_hours, Known.LIKE_PEOPLE, worse=1)

    def _link(self, flow: Flow, move: int) -> LinkFigures:
        limit, cost = self._figure(self.system.limit(flow, self._plan)), self._cost(flow)
        shares = {row: self._figure(share) for row, share in flow.enters}
        totals = enumerate(target.counts or {} for target in self.system.targets)
        total = next(((number, counts[flow.key]) for number, counts in totals if flow.key in counts), (NONE, 0.0))
        return LinkFigures(flow, limit, cost, shares, move, *total)


def _is_own(plant: Flow) -> bool:
    return plant.limit.shape != ALWAYS or plant.cost.is_nothing


def _resells(sink: Flow, source: Flow) -> bool:
    """Whether they are one meter's, or could trade without end."""
    if sink.row != source.row or not sink.enters[0][1] < 0 < source.enters[0][1]:
        return False
    return sink.unit == source.unit or (sink.limit.is_endless and (source.limit.is_endless or bool(source.limit.peaks)))


def _costs_knowing(system: System, roles: tuple[str, ...]) -> dict[tuple[str, str], float | Floats]:
    """What each flow would cost if only the series of these roles were known, and all others were 1."""
    case = system.case
    hidden = {name: np.ones(case.steps) for name in case.prices if case.roles.get(name) not in roles}
    if not hidden:
        return {flow.key: flow.cost.values for flow in system.flows}
    model = Statement(replace(case.conditions, prices={**case.prices, **hidden}), Sizes())
    for unit in case.all_units:
        model.owner = (unit.kind, unit.name)
        unit.state(model)
    return {key: flow.cost.values for key, flow in model.flows.items()}
