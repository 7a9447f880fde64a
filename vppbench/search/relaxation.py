"""The model without minimum sizes and modules, within a box of sizes, by the interior-point method.

Its bound is the cut at the path's prices. Where its plan keeps the size rules, that is priced too.
"""

import math
from dataclasses import dataclass

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.dispatch.dispatch import Priced
from vppbench.dispatch.interior import Interior
from vppbench.model.chains import Effort
from vppbench.model.fleet import Box
from vppbench.model.target_prices import shadow_prices
from vppbench.search.bounds import ROUNDING
from vppbench.search.iteration import relative_gap
from vppbench.search.search import Search
from vppbench.search.tidying import Tidying
from vppbench.search.tree import Point
from vppbench.search.witness import Branch, Witness

# The first box reports after this many steps, and each later one at its end.
_STEPS_IN_AN_ITERATION = 5
# The cut at a path's prices can be better than its own gap says, by up to about this factor.
_WORTH_PROVING = 10
# A small program is solved to this gap, whatever is asked.
_EXACT = 1e-9
# A box is solved to this share of the gap that is asked for; less if minimum sizes may need the rest.
_SHARE, _SHARE_WITH_MINIMUMS = 0.8, 0.2
_RAISE, _HIGHEST_PENALTY = 100.0, 1e4
# A plan that could not be tidied is solved again, to this share of the tolerance.
_CLOSER = 1e-2
# A path that ends within this share of its cost has not stalled, but run out of digits.
_NEAR = 1e-6


@dataclass
class _BestCut:
    """The best cut so far: no plan in the box costs less than `bound`."""

    bound: float
    net_cost: Floats
    reduced_costs: Floats
    """The net costs, where they hold for every plan that could beat the best."""
    shadow_prices: Floats
    witness: Witness | None = None


class InteriorRelaxation:
    def __init__(self, search: Search) -> None:
        self._search, self._fleet = search, search.fleet
        self._solved: dict[bytes, tuple[Point, _BestCut]] = {}
        self._unfinished: Interior | None = None
        self._effort, self._share = Effort(), 1.0
        self.has_stalled = False
        search.plans.last_resort, search.shadow_prices = self._salvage, self._shadow_prices

    @property
    def boxes(self) -> int:
        """How many have been solved."""
        return len(self._solved)

    def relax(self, box: Box, enough: Floats, ceiling: float) -> Point:
        """A box is solved once, so it is left early only where it cannot matter any more, whatever the ceiling."""
        box = Box(box.lower, np.where(enough == 0, 0.0, box.upper))
        key, fleet = _key(*box), self._fleet
        if key in self._solved:
            point, self._best = self._solved[key]
            return point
        nothing = np.zeros(len(fleet.sizes))
        self._best = _BestCut(-math.inf, nothing, nothing, np.full(len(fleet.system.targets), math.nan))
        plan = self._try_until_solved(box)
        self._solved[key] = Point(self._best.bound, plan), self._best
        if self._search.plans.binaries:
            self._search.end_iteration()
            self.round(self._solved[key][0])
        point, self._best = self._solved[key]
        return point

    def round(self, point: Point) -> None:
        """Solve the box of the nearest choice of what to build, in which every size is free to make up for it."""
        if self._fleet.rules.is_between(point.plan).any() and point.bound < self._ceiling:
            box = self._fleet.choices(self._fleet.rounded_together(point.plan))
            if self._fleet.rows.have_room(*box):
                self.relax(box, box.upper, math.inf)

    def reduced_costs(self) -> Floats:
        return self._best.reduced_costs

    def witness(self) -> Witness | None:
        return self._best.witness

    def _try_until_solved(self, box: Box) -> Floats:
        """Each kind of failure has a remedy, which then stays on for later boxes. Returns the box's plan."""
        while True:
            effort, share = self._effort, self._share
            with self._search.clock.phase("build"):
                path = self._unfinished = Interior(self._fleet, box, effort, start=self._search.waypoint)
            with self._search.clock.phase("solve"):
                is_solved = self._follow(path, box)
            plan = path.settled(self._best.net_cost)
            self._search.waypoint = path.waypoint if is_solved else None
            if self._best.bound >= self._ceiling:
                return plan
            if not is_solved and path.is_warm:
                continue
            if not is_solved:
                self._effort = effort._replace(is_careful=True, is_bold=path.is_careful)
            elif path.penalties > self._tolerance(path):
                self._effort = effort._replace(penalty=min(effort.penalty * _RAISE, _HIGHEST_PENALTY))
            elif self._fleet.rules.is_between(plan).any():
                if self._search.bounds.upper == math.inf:  # until there is a plan, no box can be ruled out
                    self._tidying(path).offer(*path.solution())
                return plan
            else:
                self._unfinished = None
                untidy = self._tidying(path).finish(plan, self._tolerance(path))
                if self._best.bound >= self._search.goal.cutoff:
                    return plan
                self._share, plan = _CLOSER, untidy  # a size that was taken for a sliver may be needed
            if (effort, share) == (self._effort, self._share):
                self.has_stalled |= not is_solved
                return plan

    def _follow(self, path: Interior, box: Box) -> bool:
        """Until its cost is within the tolerance of what is proven. Returns whether it came near that."""
        search, tolerance = self._search, self._tolerance(path)
        for number in path.steps(lambda: tolerance, search.clock.check):  # noqa: B023 (it is to follow the loop)
            search.goal.spend("steps", path.values)
            is_reported = not search.plans.binaries and number % _STEPS_IN_AN_ITERATION == 0
            if is_reported or path.gap <= _WORTH_PROVING * max(tolerance, path.cost - self._ceiling):
                self._prove(path, box)
            tolerance = self._tolerance(path)
            is_close = max(path.cost - self._best.bound, path.gap / 2) <= tolerance
            if self._best.bound >= self._ceiling or (is_close and path.is_balanced):
                return True
            if is_reported:
                expected = max(path.cost, search.bounds.lower + path.gap)
                search.end_iteration(may_converge=False, estimated_gap=relative_gap(search.bounds.lower, expected))
        self._prove(path, box)
        return path.is_feasible and path.cost - self._best.bound <= max(
            search.goal.margin(path.cost), _NEAR * abs(path.cost)
        )

    @property
    def _ceiling(self) -> float:
        return self._search.goal.cutoff if self._search.plans.binaries else math.inf

    def _tolerance(self, path: Interior) -> float:
        fleet = self._fleet
        branches = self._search.plans.binaries or (
            fleet.needs_integer.any() and fleet.rules.is_between(path.settled(self._best.net_cost)).any()
        )
        share = self._share * (_SHARE_WITH_MINIMUMS if branches else _SHARE)
        asked, cost = share * self._search.goal.margin(path.cost), abs(path.cost)
        least = max(ROUNDING * cost, fleet.scale.nothing) / 4
        return max(min(asked, _EXACT * cost) if path.is_small else asked, least)

    def _prove(self, path: Interior, box: Box) -> None:
        """Beyond the floor's limits for some cost, every plan costs more than that. Within them, the cut holds."""
        search, duals = self._search, path.duals()
        constant, net_cost = path.cut(duals)
        beyond = min(search.bounds.upper, max(path.cost + abs(path.cost), search.floor.bound))
        upper, gains = np.clip(search.size_limits(beyond), *box), net_cost < 0
        if self._fleet.rows.has_limits:  # the path has these too, and they take a part of the rows' prices
            upper = np.maximum(self._fleet.rows.implied(box.lower, upper), box.lower)
        bound = float(constant + net_cost[gains] @ upper[gains] + net_cost[~gains] @ box.lower[~gains])
        if (bound := min(bound, beyond)) > self._best.bound:
            holds = (beyond == search.bounds.upper) & (path.plan <= upper)
            witness = (lambda: duals) if search.is_proving else None
            self._best = _BestCut(bound, net_cost, net_cost * holds, shadow_prices(self._fleet, *duals[:2]), witness)
            if not search.plans.binaries:
                search.bounds.raise_lower(bound, witness and Branch(witness, bound))

    def _tidying(self, path: Interior) -> Tidying:
        return Tidying(self._search, path, self._best.bound, self._best.shadow_prices)

    def _shadow_prices(self, priced: Priced) -> Floats:
        """Those of the plan's own box if that was solved, else of the first."""
        found = self._solved.get(_key(*self._fleet.choices(priced.plan))) or next(iter(self._solved.values()), None)
        return found[1].shadow_prices if found else np.full(len(self._fleet.system.targets), math.nan)

    def _salvage(self) -> None:
        if self._unfinished:
            self._tidying(self._unfinished).salvage()


def _key(lower: Floats, upper: Floats) -> bytes:
    return lower.tobytes() + upper.tobytes()
