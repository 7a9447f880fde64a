"""The model over cluster means, solved whole or, where that is faster, through price cuts."""

import math

import numpy as np

from vppbench.base.arrays import Floats, Ints
from vppbench.dispatch.merit_order import merit_order
from vppbench.model.cuts import price_cuts
from vppbench.model.partition import Partition
from vppbench.search.direct import solve_directly
from vppbench.search.master import Master, Point
from vppbench.search.search import Search
from vppbench.search.tree import Tree

# With more distinct costs than this, most of a pooled model's output columns are never marginal.
_MANY_COSTS = 8


class AggregatedModel:
    def __init__(self, search: Search, refining: bool) -> None:
        """`refining` promises that each partition is a split of the one before, so that cuts can be kept."""
        fleet = search.fleet
        self._search, self._refining = search, refining
        can_cut = not fleet.linked and fleet.stack.is_plain and search.settings.formulation == "pooled"
        self._by_cuts = can_cut and (refining or np.unique(fleet.stack.price[fleet.stack.running]).size > _MANY_COSTS)
        self._cuts: _PriceCutModel | None = None

    def solve(self, partition: Partition) -> Floats | None:
        """Raise the lower bound and return a plan, or None if the bound alone has closed the gap."""
        search = self._search
        if not self._by_cuts:
            gap = min(
                search.plans.slack / max(abs(search.bounds.upper), search.bounds.rounding, 1e-300),
                search.settings.gap / 2,
            )
            return solve_directly(search, partition, gap)
        with search.clock.phase("build"):
            if self._cuts is None or not self._refining:
                self._cuts = _PriceCutModel(search, self._refining)
            self._cuts.take(partition)
        with search.clock.phase("solve"):
            return self._cuts.solve()


class _PriceCutModel:
    """A master with cuts only at the prices seen to be marginal. Leaving rows out keeps it a relaxation.

    Variable k is the operating cost of all steps that cluster k held when it was made. The cluster's own
    cost is that, less the variables of the clusters split from it, so a split leaves every cut valid.
    """

    def __init__(self, search: Search, refining: bool) -> None:
        self._search, self._refining = search, refining
        self._partition = search.whole
        self._parent = np.zeros(0, int)  # of clusters 1 and up
        self._master = Master(search)
        self._tree = Tree(search, self._master, self._tighten)
        self._plan = search.fleet.everything_built()

    def take(self, partition: Partition) -> None:
        added = partition.size - self._partition.size
        self._partition = partition
        if not added:
            return
        parents = np.zeros(added, int) if partition.parents is None else partition.parents
        self._parent = np.append(self._parent, parents)
        self._master.add_variables(added)
        changed = np.append(np.unique(parents), np.arange(partition.size - added, partition.size))
        _, price, _ = merit_order(self._search.fleet, self._plan, partition.demand, partition.factors)
        self._add_cuts(changed, price[changed])

    def solve(self) -> Floats | None:
        point = self._tree.solve()
        if point is None:
            return None
        self._plan = point.plan
        return point.plan

    def _tighten(self, point: Point) -> bool:
        """Add the cuts that a point breaks; say whether there were any worth adding."""
        search, partition = self._search, self._partition
        cost, price, _ = merit_order(search.fleet, point.plan, partition.demand, partition.factors)
        cost *= partition.weights * search.fleet.case.step_hours
        assumed = point.variables - np.bincount(self._parent, point.variables[1:], partition.size)
        missed = np.maximum(cost - assumed, 0.0)
        exact = (
            math.inf if self._refining else max(0.1 * search.settings.gap * abs(point.bound), search.bounds.rounding)
        )
        tolerance = min(search.plans.slack, exact)
        if missed.sum() <= tolerance:
            return False
        broken = np.flatnonzero(missed > tolerance / (2 * partition.size))
        self._add_cuts(broken, price[broken])
        return True

    def _add_cuts(self, clusters: Ints, price: Floats) -> None:
        row_of = np.full(self._partition.size, -1)
        row_of[clusters] = np.arange(clusters.size)
        children = np.flatnonzero(row_of[self._parent] >= 0)
        rows = np.append(row_of[clusters], row_of[self._parent[children]])
        signs = np.append(np.ones(clusters.size), np.full(children.size, -1.0))
        cuts = price_cuts(self._search.fleet, self._partition, clusters, price)
        self._master.add_cuts(cuts, rows, np.append(clusters, children + 1), signs, renewable=True)
