"""The full-scale model: every step its own cluster, and the binaries on from the start."""

import math

from vppbench.base.status import Status, Stopped
from vppbench.model.partition import Partition
from vppbench.search.direct import solve_directly, solve_with_targets
from vppbench.search.search import Search


def solve_whole(search: Search) -> None:
    fleet, bounds = search.fleet, search.bounds
    steps = [Partition.single_steps(system) for system in fleet.systems]
    search.clusters = fleet.steps
    search.require_attainable()
    if bounds.upper == math.inf and math.inf in fleet.maximum[fleet.needs_integer] and not fleet.rows.has_limits:
        search.plans.binaries = False  # a binary needs a limit on its size, and that needs some plan's cost
        solve_with_targets(search, steps, 0.0)
    search.plans.binaries, before = True, None
    # One pass is the rule. Where a unit has no size limit, the limit derived from costs can be so wide that
    # a binary within the solver's tolerance of 0 lets capacity through; a better plan narrows it.
    for number in search.iterations():
        if before == (bounds.lower, bounds.upper):
            raise Stopped(Status.STALLED)
        before = bounds.lower, bounds.upper
        if fleet.system.targets:
            solve_with_targets(search, steps, search.goal.gap / 2**number)
        else:
            search.plans.price(solve_directly(search, steps, search.goal.gap / 2**number))
