"""The model over clusters: solved whole or, where that is faster or prices vary, through cuts in a master."""

import math
from abc import ABC, abstractmethod

import numpy as np

from vppbench.base.arrays import Floats, Ints
from vppbench.dispatch.curve import serve
from vppbench.dispatch.dispatch import Dispatch
from vppbench.dispatch.merit_order import merit_order
from vppbench.model.cuts import Cuts, Prices, StepCutter, price_cuts
from vppbench.model.partition import Partition
from vppbench.search.direct import solve_directly
from vppbench.search.master import Master
from vppbench.search.search import Search
from vppbench.search.tree import Point, Tree
from vppbench.search.witness import Origin

# With more distinct costs than this, most of a pooled model's output columns are never marginal.
_MANY_COSTS = 8


class ClusterMaster(ABC):
    """Variable k is the operating cost of all steps that cluster k held when it was made.

    The cluster's own cost is that, less the variables of the clusters split from it, so a split leaves every cut
    valid.
    """

    def __init__(self, search: Search, refining: bool) -> None:
        self._search, self._system, self._refining = search, search.fleet.system, refining
        self._partition = search.whole
        self._parent = np.zeros(0, int)  # of clusters 1 and up
        self._master = Master(search, self._tighten)
        self._tree = Tree(search, self._master)
        self._point = Point(-math.inf, search.fleet.everything_built(), np.zeros(1))

    def take(self, partition: Partition) -> None:
        added = partition.size - self._partition.size
        self._partition = partition
        if not added:
            return
        parents = np.zeros(added, int) if partition.parents is None else partition.parents
        self._parent = np.append(self._parent, parents)
        self._master.add_variables(added)
        self._cut_anew(np.append(np.unique(parents), np.arange(partition.size - added, partition.size)))

    def solve(self) -> Floats | None:
        point = self._tree.solve()
        self._point = point or self._point
        return point.plan if point else None

    @abstractmethod
    def _cut_anew(self, clusters: Ints) -> None:
        """Add the first cuts of clusters that a split has made."""

    def _tighten(self, point: Point) -> bool:
        """Add the cuts that a point breaks; say whether there were any worth adding."""
        return False

    def _missed(self, point: Point, cost: Floats) -> Floats:
        """By how much each cluster's cost is above what a point assumes."""
        assumed = point.variables - np.bincount(self._parent, point.variables[1:], self._partition.size)
        return np.maximum(cost - assumed, 0.0)

    def _add(self, clusters: Ints, cuts: Cuts, prices: Prices, is_by_cluster: bool) -> None:
        """Cuts from a cluster's means are cheap to make again."""
        row_of = np.full(self._partition.size, -1)
        row_of[clusters] = np.arange(clusters.size)
        children = np.flatnonzero(row_of[self._parent] >= 0)
        rows = np.append(row_of[clusters], row_of[self._parent[children]])
        signs = np.append(np.ones(clusters.size), np.full(children.size, -1.0))
        origin = Origin(0, self._partition.labels, prices, is_by_cluster)
        self._master.add_cuts(cuts, rows, np.append(clusters, children + 1), signs, is_by_cluster, (origin, clusters))


class MeanCutMaster(ClusterMaster):
    """For a plain stack: the model over the clusters' means, with cuts only at the prices seen to be marginal."""

    def _cut_anew(self, clusters: Ints) -> None:
        _, price, _ = merit_order(self._system.stack, self._point.plan, self._partition.demand, self._partition.factors)
        self._cut(clusters, price)

    def _tighten(self, point: Point) -> bool:
        search, partition = self._search, self._partition
        cost, price, _ = merit_order(self._system.stack, point.plan, partition.demand, partition.factors)
        missed = self._missed(point, cost * (partition.weights * self._system.case.step_hours))
        exact = math.inf if self._refining else max(0.1 * search.goal.margin(point.bound), search.bounds.rounding)
        tolerance = min(search.plans.slack, exact)
        if missed.sum() <= tolerance:
            return False
        self._cut(np.flatnonzero(missed > tolerance / (2 * partition.size)), price)
        return True

    def _cut(self, clusters: Ints, price: Floats) -> None:
        cuts = price_cuts(self._system, self._partition, clusters, price[clusters])
        self._add(clusters, cuts, Prices(price[None]), is_by_cluster=True)


class StepCutMaster(ClusterMaster):
    """For any stack: cuts at each step's own price in a dispatch, added up over each cluster."""

    def __init__(self, search: Search, refining: bool) -> None:
        super().__init__(search, refining)
        self._cutter = StepCutter(self._system, self._partition.labels)
        self._prices = Prices(serve(self._system.stack, self._point.plan, self._system.demand).price[None])

    def learn(self, dispatch: Dispatch) -> bool:
        self._prices = dispatch.prices
        cuts = self._cutter.cuts(dispatch.prices)
        missed = self._missed(self._point, cuts.constant - cuts.rent @ self._point.plan)
        broken = np.flatnonzero(missed > self._search.plans.slack / (2 * missed.size))
        self._cut(broken, cuts)
        return bool(broken.size)

    def _cut_anew(self, clusters: Ints) -> None:
        self._cutter = StepCutter(self._system, self._partition.labels)
        self._cut(clusters, self._cutter.cuts(self._prices))

    def _cut(self, clusters: Ints, cuts: Cuts) -> None:
        if clusters.size:
            self._add(clusters, Cuts(cuts.constant[clusters], cuts.rent[clusters]), self._prices, is_by_cluster=False)


class AggregatedModel:
    def __init__(self, search: Search, refining: bool) -> None:
        """`refining` promises that each partition is a split of the one before, so that cuts can be kept."""
        system = search.fleet.system
        self._search, self._refining = search, refining
        is_pooled = search.settings.formulation == "pooled"
        has_many_costs = np.unique(system.stack.price[system.stack.running]).size > _MANY_COSTS
        self._master: ClusterMaster | None = None
        self._kind: type[ClusterMaster] | None = None
        if not system.linked and system.stack.is_plain and is_pooled and (refining or has_many_costs):
            self._kind = MeanCutMaster
        elif not system.linked and not system.stack.is_plain and refining:
            self._kind = StepCutMaster

    def solve(self, partition: Partition) -> Floats | None:
        """Raise the lower bound and return a plan, or None if the bound alone has closed the gap."""
        search, bounds = self._search, self._search.bounds
        if self._kind is None:
            gap = min(search.plans.slack / max(abs(bounds.upper), bounds.rounding, 1e-300), search.goal.gap / 2)
            return solve_directly(search, [partition], gap)
        with search.clock.phase("build"):
            if self._master is None or not self._refining:
                self._master = self._kind(search, self._refining)
            self._master.take(partition)
        with search.clock.phase("solve"):
            return self._master.solve()

    def learn(self, dispatch: Dispatch) -> bool:
        """Take in the dispatch of the last plan, and say whether the model has gained by it."""
        with self._search.clock.phase("build"):
            return isinstance(self._master, StepCutMaster) and self._master.learn(dispatch)
