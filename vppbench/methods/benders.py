"""Level-regularised Benders decomposition: a master over the plan, and cuts from dispatch prices."""

import math

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.base.errors import InputError
from vppbench.base.status import Status, Stopped
from vppbench.case.case import Case
from vppbench.dispatch.simplex import Simplex
from vppbench.model.cuts import Prices
from vppbench.model.partition import Partition
from vppbench.model.targets import UNSERVED_SHARE
from vppbench.search.blocks import BlockMaster
from vppbench.search.direct import solve_directly
from vppbench.search.search import Search
from vppbench.search.tree import Point

# Each dispatch gives one cut for each of this many runs of steps, which the scenarios share.
_BLOCKS, _LEAST_BLOCKS = 32, 8
# Beyond this many scenarios each gets half as many, as the master would take longer than their dispatch.
_MANY_SCENARIOS = 40
# The level: the next plan's cost in the master is at most this share of the way up from the lower bound.
# It rises after a plan that is this many times as far from that bound as the best one.
_LEVEL, _HIGHEST_LEVEL, _POOR = 0.15, 0.8, 2.0
# The first plan has this share of each size's most, which counts up to this many times the case's power.
_FIRST_SHARE, _FIRST_MOST = 0.7, 2.0
# The warm-up dispatches means of this many steps, until that coarse problem's own gap is this small.
_COARSE_STEPS, _COARSE_GAP, _COARSE_ITERATIONS = 8, 0.01, 50


def require_bounds(case: Case) -> None:
    """Shedding load meets any other target, so that every plan has a price."""
    if UNSERVED_SHARE in case.targets_in_force:
        rule = "targets and no value_of_lost_load" if case.zones_that_never_shed else "a target on unserved_share"
        raise InputError(
            f"benders cannot bound a case with {rule}, which most plans that it tries would miss; "
            "use `vppbench solve`, or `full-scale`"
        )


def decompose(search: Search) -> None:
    fleet = search.fleet
    require_bounds(fleet.case)
    count = max(_BLOCKS // len(fleet.systems), _LEAST_BLOCKS) // (1 + (len(fleet.systems) > _MANY_SCENARIOS))
    blocks = [Partition.runs(system, count) for system in fleet.systems]
    search.clusters = sum(partition.size for partition in blocks)
    master = BlockMaster(search, blocks)
    search.shadow_prices = master.shadow_prices
    plan = solve_directly(search, blocks, gap=0.0) if search.clusters == fleet.steps else _first_plan(search)
    if (
        search.pricer.needs_solver
        and fleet.has_links(fleet.maximum)
        and fleet.steps >= _COARSE_STEPS * _BLOCKS
        and len(blocks) == 1
        and not fleet.system.targets
    ):
        plan = _warm_up(search, master, plan)
    search.plans.candidate = plan
    tried: dict[bytes, tuple[float, float]] = {}

    level = _LEVEL
    for _ in search.iterations():
        stuck = tried.get(plan.tobytes()) == search.plans.distance
        tried[plan.tobytes()] = search.plans.distance

        before = search.plans.best_relaxed.cost
        priced = search.plans.price(plan)
        master.add_cuts(priced.prices)
        # Dispatch with storage is dear, so a rounded plan is priced only once it could end the search, or could
        # show that the relaxation has more to give.
        is_close = priced.cost - search.bounds.lower <= search.goal.margin(priced.cost)
        if is_close or search.plans.is_relaxation_spent:
            search.plans.price_rounded(priced)
        if not search.plans.switch_binaries_on(stuck) and stuck:
            raise Stopped(Status.STALLED)

        if point := master.solve():
            is_poor = priced.cost - search.bounds.lower > _POOR * (before - search.bounds.lower)
            level = min((1 + level) / 2, _HIGHEST_LEVEL) if is_poor else max(level / 2, _LEVEL)
            near = _in_level_set(search, search.plans.best_relaxed.plan, point, level)
            plan = point.plan if search.plans.binaries or near.tobytes() in tried else near


def _first_plan(search: Search) -> Floats:
    """A generous one. Cuts at the price of lost load say little but to build more, and take many plans to get past."""
    fleet = search.fleet
    most = np.minimum(fleet.everything_built(), search.floor.limits(search.bounds.upper))
    return fleet.snap(
        np.maximum(_FIRST_SHARE * np.minimum(most, _FIRST_MOST * fleet.scale.power), fleet.nothing_built())
    )


def _in_level_set(search: Search, centre: Floats, point: Point, level: float) -> Floats:
    """Go from the best plan most of the way to the master's optimum, which alone would jump about.

    The master is convex, so there it costs at most `lower + level * (best - lower)`.
    """
    return search.fleet.snap(point.plan + level * (centre - point.plan))


def _warm_up(search: Search, master: BlockMaster, plan: Floats) -> Floats:
    """Spend the poor early plans on a coarse dispatch. Its prices give valid cuts, as any prices do."""
    fleet = search.fleet
    with search.clock.phase("build"):
        coarse = Partition.runs(fleet.system, fleet.case.steps // _COARSE_STEPS)
        dispatcher = Simplex(fleet.system, coarse, search.open_session)
    best = math.inf
    for _ in range(_COARSE_ITERATIONS):
        with search.clock.phase("dispatch"):
            operating, schedule = dispatcher.solve(plan, np.empty(0))
        if (cost := operating + float(fleet.investment @ plan)) < best:
            best, search.plans.candidate = cost, plan
        master.add_cuts([Prices(schedule.prices[:, coarse.labels])])
        point = master.solve()
        if point is None or best - point.bound <= _COARSE_GAP * abs(best):
            break
        plan = _in_level_set(search, search.plans.candidate, point, _LEVEL)
    return search.plans.candidate
