"""The full-scale model: every step its own cluster, and the binaries on from the start."""

from vppbench.base.status import Status, Stopped
from vppbench.model.partition import Partition
from vppbench.search.direct import solve_directly
from vppbench.search.search import Search


def solve_whole(search: Search) -> None:
    steps = Partition.single_steps(search.fleet)
    search.plans.binaries, search.clusters = True, steps.size
    before = None
    # One pass is the rule. Where a unit has no size limit, the limit derived from costs can be so wide that
    # a binary within the solver's tolerance of 0 lets capacity through; a better plan narrows it.
    for number in search.iterations():
        if before == (search.bounds.lower, search.bounds.upper):
            raise Stopped(Status.STALLED)
        before = search.bounds.lower, search.bounds.upper
        search.plans.price(solve_directly(search, steps, search.goal.gap / 2**number))
