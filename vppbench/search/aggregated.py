"""The model over clusters, solved whole or, where that is faster or prices vary, through cuts."""

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.dispatch.dispatch import Dispatch
from vppbench.model.partition import Partition
from vppbench.search.clusters import ClusterMaster, MeanCutMaster, StepCutMaster
from vppbench.search.direct import solve_directly
from vppbench.search.search import Search

# With more distinct costs than this, most of a pooled model's output columns are never marginal.
_MANY_COSTS = 8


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
