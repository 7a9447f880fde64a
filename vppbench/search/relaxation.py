"""The model without minimum sizes, within a box of sizes, by the interior-point method.

Its bound is the cut at the path's prices. Where its plan keeps the size rules, that is priced too.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.dispatch.around import BrokenSchedule
from vppbench.dispatch.dispatch import Priced, Schedule
from vppbench.dispatch.interior import Interior
from vppbench.model.chains import Effort
from vppbench.model.cuts import whole_cut
from vppbench.model.fleet import Box
from vppbench.model.shadow import shadow_prices
from vppbench.search.attainable import require_attainable
from vppbench.search.bounds import ROUNDING
from vppbench.search.search import Search
from vppbench.search.tree import Point
from vppbench.solvers.program import LINEAR_TOLERANCE

# The first box reports after this many steps, and each later one at its end.
_STEPS_IN_AN_ITERATION = 5
# A small program is solved to this gap, whatever is asked.
_EXACT = 1e-9
# A box is solved to this share of the gap that is asked for; less if minimum sizes may need the rest.
_SHARE, _SHARE_WITH_MINIMUMS = 0.8, 0.2
_TIDYING_STEPS = 30
_RAISE, _HIGHEST_PENALTY = 100.0, 1e4
# A plan that could not be tidied is solved again, to this share of the tolerance.
_CLOSER = 1e-2
# A path that ends within this share of its cost has not stalled, but run out of digits.
_NEAR = 1e-6


@dataclass
class _Proof:
    """The best cut so far: no plan in the box costs less than `bound`."""

    bound: float
    net_cost: Floats
    reduced_costs: Floats
    """The net costs, where they hold for every plan that could beat the best."""
    shadow_prices: Floats


class InteriorRelaxation:
    def __init__(self, search: Search) -> None:
        self._search, self._fleet = search, search.fleet
        self._solved: dict[bytes, tuple[Point, _Proof]] = {}
        self._unfinished: Interior | None = None
        self._effort, self._share, self._is_attainable = Effort(), 1.0, False
        self.has_stalled = False
        search.plans.last_resort = self._salvage

    @property
    def boxes(self) -> int:
        """How many have been solved."""
        return len(self._solved)

    def relax(self, lower: Floats, upper: Floats, ceiling: float) -> Point:
        """A box is solved once, so it is left early only where it cannot matter any more, whatever the ceiling."""
        key, fleet = lower.tobytes() + (upper == 0).tobytes(), self._fleet
        if key in self._solved:
            point, self._proof = self._solved[key]
            return point
        nothing = np.zeros(len(fleet.sizes))
        self._proof = _Proof(-math.inf, nothing, nothing, np.full(len(fleet.system.targets), math.nan))
        plan = self._try_until_solved(Box(lower, np.where(upper == 0, 0.0, fleet.maximum)))
        self._solved[key] = Point(self._proof.bound, plan), self._proof
        if self._search.plans.binaries:
            self._search.end_iteration()
        return self._solved[key][0]

    def reduced_costs(self) -> Floats:
        return self._proof.reduced_costs

    def _try_until_solved(self, box: Box) -> Floats:
        """Each kind of failure has a remedy, which then stays on for later boxes. Returns the box's plan."""
        while True:
            effort, share = self._effort, self._share
            with self._search.clock.phase("build"):
                path = self._unfinished = Interior(self._fleet, box, effort)
            with self._search.clock.phase("solve"):
                is_solved = self._follow(path, box)
            plan = path.settled(self._proof.net_cost)
            if self._proof.bound >= self._ceiling:
                return plan
            if not is_solved:
                self._effort = effort._replace(is_bold=True)
            elif path.penalties > self._tolerance(path):
                self._require_attainable()
                self._effort = effort._replace(penalty=min(effort.penalty * _RAISE, _HIGHEST_PENALTY))
            elif self._fleet.too_small(plan).any() or self._finish(path, plan):
                return plan
            else:  # a size that was taken for a sliver may be needed
                self._share, plan = _CLOSER, self._before_tidying
            if (effort, share) == (self._effort, self._share):
                self.has_stalled |= not is_solved
                return plan

    def _follow(self, path: Interior, box: Box) -> bool:
        """Until its cost is within the tolerance of what is proven. Returns whether it came near that."""
        search = self._search
        for number in path.steps(lambda: self._tolerance(path)):
            search.clock.check()
            search.goal.spend("steps", path.values)
            is_reported = not search.plans.binaries and number % _STEPS_IN_AN_ITERATION == 0
            if is_reported or path.gap <= 10 * max(self._tolerance(path), path.cost - self._ceiling):
                self._prove(path, box)
            is_close = max(path.cost - self._proof.bound, path.gap / 2) <= self._tolerance(path)
            if self._proof.bound >= self._ceiling or (is_close and path.is_balanced):
                return True
            if is_reported:
                search.end_iteration(may_converge=False)
        self._prove(path, box)
        return path.is_feasible and path.cost - self._proof.bound <= max(
            search.goal.margin(path.cost), _NEAR * abs(path.cost)
        )

    @property
    def _ceiling(self) -> float:
        return self._search.goal.cutoff if self._search.plans.binaries else math.inf

    def _tolerance(self, path: Interior) -> float:
        share = self._share * (_SHARE_WITH_MINIMUMS if self._fleet.needs_binary.any() else _SHARE)
        asked, cost = share * self._search.goal.margin(path.cost), abs(path.cost)
        least = max(ROUNDING * cost, self._fleet.scale.nothing) / 4
        return max(min(asked, _EXACT * cost) if path.is_small else asked, least)

    def _require_attainable(self) -> None:
        if not self._is_attainable and self._search.bounds.upper == math.inf:
            require_attainable(self._fleet, self._search.open_session)
        self._is_attainable = True

    def _prove(self, path: Interior, box: Box) -> None:
        """Beyond the floor's limits for some cost, every plan costs more than that. Within them, the cut holds."""
        search, fleet, (prices, weights) = self._search, self._fleet, path.prices()
        cut = whole_cut(fleet, prices, weights)
        net_cost = fleet.investment - cut.rent[0]
        # As in any LP, a reduced cost within the tolerance is 0. Only a size with neither cost nor limit needs that.
        is_rounding = net_cost >= -LINEAR_TOLERANCE * fleet.scale.price_unit * fleet.case.cost_hours
        net_cost[path.chains.is_cut_short & is_rounding] = 0.0
        beyond = min(search.bounds.upper, max(path.cost + abs(path.cost), search.floor.bound))
        upper, gains = np.clip(search.floor.limits(beyond), *box), net_cost < 0
        bound = float(cut.constant[0] + net_cost[gains] @ upper[gains] + net_cost[~gains] @ box.lower[~gains])
        if (bound := min(bound, beyond)) > self._proof.bound:
            holds = (beyond == search.bounds.upper) & (path.plan <= upper)
            self._proof = _Proof(bound, net_cost, net_cost * holds, shadow_prices(fleet, prices, weights))
            if not search.plans.binaries:
                search.bounds.raise_lower(bound)

    def _finish(self, path: Interior, settled: Floats) -> bool:
        """Price the plan once it is tidy, or else as it was. Returns whether either is within the gap of the bound."""
        search, before, tolerance = self._search, path.solution(), self._tolerance(path)
        self._before_tidying = before[0]
        self._unfinished, search.plans.last_resort = None, lambda: self._offer_rounded(*before)
        # Where energy is paid for being made, it may have to be burnt even at a price of 0.
        if any(system.stack.has_paid_source for system in self._fleet.systems):
            self._tidy(path, settled, tolerance, one_way=False)
            before = path.solution()
        self._tidy(path, settled, tolerance, one_way=True)
        tidy = self._offer(*path.solution())
        allowed = min(search.goal.margin(tidy.cost), 100 * tolerance if path.is_small else math.inf) if tidy else 0.0
        if not tidy or tidy.cost - self._proof.bound > max(allowed, search.bounds.rounding):
            self._offer_rounded(*before)
        search.plans.last_resort = self._salvage
        return self._proof.bound >= search.goal.cutoff

    def _tidy(self, path: Interior, settled: Floats, tolerance: float, one_way: bool) -> None:
        with self._search.clock.phase("solve"):
            path.tidy(settled, one_way)
            for _ in path.steps(lambda: 2 * tolerance, _TIDYING_STEPS):
                self._search.clock.check()
                if path.is_balanced and min(path.cost - self._proof.bound, 10 * path.gap) <= tolerance:
                    break

    def _salvage(self) -> None:
        if self._unfinished:
            self._offer_rounded(*self._unfinished.solution())

    def _offer_rounded(self, plan: Floats, schedules: list[Schedule]) -> None:
        """The schedules still fit if storage and lines are rounded up, and perhaps if generators are rounded down."""
        fleet = self._fleet
        up = fleet.rounded_up(plan)
        self._offer(up, schedules)
        if not np.array_equal(near := np.where(fleet.without_links(up) == 0, up, fleet.rounded(plan)), up):
            self._offer(near, schedules)

    def _offer(self, plan: Floats, schedules: list[Schedule]) -> Priced | None:
        """The priced plan, if it is feasible."""
        with suppress(BrokenSchedule), self._search.clock.phase("dispatch"):
            priced = replace(self._search.pricer.price_with(plan, schedules), shadow_prices=self._proof.shadow_prices)
            self._search.plans.offer(priced)
            return priced if priced.meets_targets else None
        return None
