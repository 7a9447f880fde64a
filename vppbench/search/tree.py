"""Branch and bound on the rule that a size is 0 or at least its minimum, and comes in whole modules.

The tree outlives the iterations of a method. New cuts only raise the master, so every node's bound stays
true, and no iteration repeats the branching of the one before as a fresh MILP would.
"""

import heapq
import math
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from vppbench.base.arrays import Bools, Floats
from vppbench.model.fleet import Box
from vppbench.search.search import Search
from vppbench.search.witness import Branch, Witness

# After this many dives, any plan that may beat the best so far is worth pricing.
_PATIENCE = 50


@dataclass(frozen=True)
class Point:
    """A relaxation's optimum: a lower bound, the plan, and a master's other variables in the case's currency."""

    bound: float
    plan: Floats
    variables: Floats = field(default_factory=lambda: np.empty(0))


class Relaxation(Protocol):
    """The model without minimum sizes and modules."""

    def relax(self, box: Box, enough: Floats, ceiling: float) -> Point:
        """Within a box, where no optimum needs more than `enough`. It may stop once its bound reaches the ceiling."""

    def reduced_costs(self) -> Floats:
        """What moving each size off its bound adds to the last bound, at least, per MW."""

    def witness(self) -> Witness | None:
        """Of the last bound, in a search that is proving."""


@dataclass(order=True)
class _Node:
    bound: float
    box: Box = field(compare=False)
    branch: Branch = field(default_factory=Branch, compare=False)


class Tree:
    def __init__(self, search: Search, relaxation: Relaxation) -> None:
        self._search, self._relaxation = search, relaxation
        self._fleet = search.fleet
        self._open = [_Node(search.bounds.lower, Box(np.zeros(len(search.fleet.sizes)), search.fleet.maximum))]
        self._root = self._open[0].branch if search.is_proving else None
        self._witness: Witness | None = None  # of the last node that was relaxed
        self._closed = math.inf  # the lowest bound of any part that was cut off
        self._limits = search.fleet.maximum

    def solve(self) -> Point | None:
        """Raise the lower bound, and return a point within the search's slack of it.

        Its plan keeps the size rules if the binaries are on. None means that no plan is worth pricing.
        """
        search = self._search
        self._limits = search.size_limits(search.bounds.upper)
        if not search.plans.binaries:
            point = self._relax(self._open[0], math.inf)
            search.bounds.raise_lower(point.bound, self._root)
            return point if point.bound < math.inf else None
        best: Point | None = None
        dives = 0
        while True:
            lowest = self._open[0].bound if self._open else math.inf
            search.bounds.raise_lower(min(lowest, self._closed, search.bounds.upper), self._root)
            if lowest >= search.goal.cutoff:
                return None
            if best and (best.bound <= lowest + search.plans.slack or dives >= _PATIENCE):
                return best
            found = self._dive(heapq.heappop(self._open), best.bound if best else search.goal.cutoff)
            best, dives = found or best, dives + 1

    def _dive(self, node: _Node, ceiling: float) -> Point | None:
        """Follow the nearer branch down to an allowed plan, unless the bound reaches `ceiling` first."""
        cutoff = self._search.goal.cutoff
        while True:
            point = self._relax(node, ceiling)
            if node.bound >= cutoff:
                self._closed = min(self._closed, node.bound)
                return None
            undecided = self._fleet.rules.is_between(point.plan)
            if point.bound >= ceiling or not undecided.any():
                heapq.heappush(self._open, node)
                return point if point.bound < ceiling else None
            children = self._branch(node, point, undecided)
            for other in children[1:]:
                heapq.heappush(self._open, other)
            if not children:
                return None
            node = children[0]

    def _relax(self, node: _Node, ceiling: float) -> Point:
        lower, enough = node.box.lower, np.clip(self._limits, *node.box)
        has_room = self._fleet.rows.have_room(lower, enough)
        point = self._relaxation.relax(node.box, enough, ceiling) if has_room else Point(math.inf, lower)
        node.bound = max(node.bound, point.bound)
        if self._root and has_room:
            self._witness = self._relaxation.witness()
            node.branch.offer(point.bound, self._witness)
        return point

    def _branch(self, node: _Node, point: Point, undecided: Bools) -> list[_Node]:
        """The node's children, the one nearer the point first."""
        fleet, plan = self._fleet, point.plan
        (lower, upper), branch = self._fix_by_reduced_cost(node, point)
        below, above = fleet.rules.below(plan), fleet.rules.above(plan)
        distance = np.minimum(plan - below, above - plan)
        size = int(np.argmax(np.where(undecided, distance * fleet.investment, -1.0)))
        better, worse = self._interchangeable(size)
        smaller = Box(lower, np.where(worse, np.minimum(upper, below[size]), upper))
        larger = Box(np.where(better, np.maximum(lower, above[size]), lower), upper)
        parts = zip((smaller, larger), branch.divide(size, below[size]), strict=True)
        children = [_Node(node.bound, box, part) for box, part in parts if (box.lower <= box.upper).all()]
        return children[::-1] if 2 * plan[size] >= below[size] + above[size] else children

    def _fix_by_reduced_cost(self, node: _Node, point: Point) -> tuple[Box, Branch]:
        """Decide whether to build the sizes whose other choice is already proven to reach the cutoff."""
        fleet, plan, box, branch = self._fleet, point.plan, node.box, node.branch
        reduced = self._relaxation.reduced_costs()
        off = plan == 0
        other_choice = point.bound + np.where(off, reduced * fleet.minimum, -reduced * plan)
        decided = (box.lower == 0) & (box.upper > 0) & fleet.needs_integer & ~fleet.rules.is_between(plan)
        decided &= other_choice >= self._search.goal.cutoff
        self._closed = min(self._closed, other_choice[decided].min(initial=math.inf))
        for size in np.flatnonzero(decided).tolist() if self._root else ():
            without, built = branch.divide(size, 0.0)
            branch, closed = (without, built) if off[size] else (built, without)
            closed.offer(other_choice[size], self._witness)
        return Box(np.where(decided & ~off, fleet.minimum, box.lower), np.where(decided & off, 0.0, box.upper)), branch

    def _interchangeable(self, size: int) -> tuple[Bools, Bools]:
        """The generators that differ from this one only in costing, emitting and weighing no more, and no less.

        Swapping two such sizes in favour of the cheaper never raises the cost, so some optimum builds no
        less of the cheaper. Each group includes the generator itself; exact twins are ordered by position.
        """
        fleet, stack = self._fleet, self._fleet.system.stack
        better = np.arange(len(fleet.sizes)) == size
        worse = better.copy()
        sizes = stack.size[0, stack.is_plant]
        if (position := np.flatnonzero(sizes == size)).size:
            zones = [flow.row for flow in stack.flows]
            rules = np.array([fleet.minimum[sizes], fleet.maximum[sizes], fleet.rules.module[sizes]])
            rules = np.vstack(
                [rules, np.array([stack.shape, stack.per_size, stack.row, stack.weight, zones])[:, stack.is_plant]]
            )
            alike = fleet.needs_integer[sizes] & (rules == rules[:, position]).all(axis=0)
            running = stack.price[stack.is_plant], stack.emissions[stack.is_plant]
            costs = np.vstack([fleet.investment[sizes], *running, fleet.rows.weights[:, sizes]])
            no_more = alike & (costs <= costs[:, position]).all(axis=0)
            no_less = alike & (costs >= costs[:, position]).all(axis=0)
            better[sizes] |= no_more & (~no_less | (sizes < size))
            worse[sizes] |= no_less & (~no_more | (sizes >= size))
        return better, worse
