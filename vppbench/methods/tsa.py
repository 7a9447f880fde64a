"""Time series aggregation with bounded error: the paper's Algorithm 1."""

from functools import partial

from vppbench.base.status import Status, Stopped
from vppbench.clustering import MakeClusterer, require_bounds
from vppbench.search.clusters import AggregatedModel
from vppbench.search.search import Search


def aggregate(search: Search, make_clusterer: MakeClusterer) -> None:
    require_bounds(search.fleet, search.settings)
    clusterer = make_clusterer(search.fleet, search.settings)
    model = AggregatedModel(search, refining=clusterer.refines)
    partition, dispatch, distance = search.whole, None, None

    for _ in search.iterations():
        # Cluster the steps, in the light of the last plan's dispatch and the gap that is left.
        with search.clock.phase("cluster"):
            previous, cluster = partition, partial(clusterer.partition, partition, dispatch, search.bounds.gap)
            partition = cluster() if clusterer.refines else search.clock.watched(cluster)
        search.clusters = partition.size

        stuck = partition is previous and distance == search.plans.distance
        if not search.plans.switch_binaries_on(stuck) and stuck:
            raise Stopped(Status.STALLED)
        distance = search.plans.distance

        # The model over the clusters gives a lower bound, and a plan.
        plan = model.solve(partition)

        # That plan, dispatched over all steps, gives an upper bound.
        if plan is not None:
            priced = search.plans.price(plan)
            search.plans.price_rounded(priced)
            (dispatch,) = priced.dispatches
            if model.learn(dispatch):
                distance = None
