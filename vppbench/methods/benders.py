"""Level-regularised Benders decomposition: a master over the plan, and cuts from dispatch prices."""

import math

from vppbench.base.arrays import Floats
from vppbench.base.status import Status, Stopped
from vppbench.dispatch.simplex import Simplex
from vppbench.model.partition import Partition
from vppbench.search.blocks import BlockMaster
from vppbench.search.direct import solve_directly
from vppbench.search.master import Point
from vppbench.search.search import Search

# Each dispatch gives one cut for each of this many runs of steps.
_BLOCKS = 32
# The level: the next plan's cost in the master is at most this share of the way up from the lower bound.
_LEVEL = 0.2
# The warm-up dispatches means of this many steps, until that coarse problem's own gap is this small.
_COARSE_STEPS, _COARSE_GAP, _COARSE_ITERATIONS = 8, 0.01, 50


def decompose(search: Search) -> None:
    blocks = Partition.runs(search.fleet, _BLOCKS)
    search.clusters = blocks.size
    master = BlockMaster(search, blocks)
    plan = solve_directly(search, blocks, gap=0.0)
    if search.pricer.needs_solver and search.fleet.case.steps >= _COARSE_STEPS * _BLOCKS:
        plan = _warm_up(search, master, plan)
    search.plans.candidate = plan
    tried: dict[bytes, tuple[float, float]] = {}

    for _ in search.iterations():
        stuck = tried.get(plan.tobytes()) == search.plans.distance
        tried[plan.tobytes()] = search.plans.distance

        dispatch = search.plans.price(plan)
        master.add_cuts(dispatch.prices)
        # Dispatch with storage is dear, so a rounded plan is priced only once it could end the search, or could
        # show that the relaxation has more to give.
        is_close = dispatch.cost - search.bounds.lower <= search.goal.margin(dispatch.cost)
        if is_close or search.plans.is_relaxation_spent:
            search.plans.price_rounded(dispatch)
        if not search.plans.switch_binaries_on(stuck) and stuck:
            raise Stopped(Status.STALLED)

        if point := master.solve():
            near = _in_level_set(search, search.plans.best_relaxed.plan, point)
            plan = point.plan if search.plans.binaries or near.tobytes() in tried else near


def _in_level_set(search: Search, centre: Floats, point: Point) -> Floats:
    """Go from the best plan most of the way to the master's optimum, which alone would jump about.

    The master is convex, so there it costs at most `lower + _LEVEL * (best - lower)`.
    """
    return search.fleet.snap(point.plan + _LEVEL * (centre - point.plan))


def _warm_up(search: Search, master: BlockMaster, plan: Floats) -> Floats:
    """Spend the poor early plans on a coarse dispatch. Its prices give valid cuts, as any prices do."""
    fleet = search.fleet
    with search.clock.phase("build"):
        coarse = Partition.runs(fleet, fleet.case.steps // _COARSE_STEPS)
        dispatcher = Simplex(fleet, coarse, search.open_session)
    best = math.inf
    for _ in range(_COARSE_ITERATIONS):
        with search.clock.phase("dispatch"):
            operating, schedule = dispatcher.solve(plan)
        if (cost := operating + float(fleet.investment @ plan)) < best:
            best, search.plans.candidate = cost, plan
        master.add_cuts(schedule.prices[:, coarse.labels])
        point = master.solve()
        if point is None or best - point.bound <= _COARSE_GAP * abs(best):
            break
        plan = _in_level_set(search, search.plans.candidate, point)
    return search.plans.candidate
