"""Level-regularised Benders decomposition: a master over the plan, and cuts from dispatch prices."""

import math

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.base.status import Status, Stopped
from vppbench.dispatch.storage import StorageLP
from vppbench.model.cuts import Cuts, block_cuts
from vppbench.model.partition import Partition
from vppbench.search.direct import solve_directly
from vppbench.search.master import Master, Point
from vppbench.search.search import Search
from vppbench.search.tree import Tree

# Each dispatch gives one cut for each of this many runs of steps.
_BLOCKS = 32
# The level: the next plan's cost in the master is at most this share of the way up from the lower bound.
_LEVEL = 0.2
# The warm-up dispatches means of this many steps, until that coarse problem's own gap is this small.
_COARSE_STEPS, _COARSE_GAP, _COARSE_ITERATIONS = 8, 0.01, 50


def decompose(search: Search) -> None:
    blocks = Partition.runs(search.fleet, _BLOCKS)
    search.clusters = blocks.size
    master = _BlockMaster(search, blocks)
    plan = solve_directly(search, blocks, gap=0.0)
    if search.fleet.case.storage and search.fleet.case.steps >= _COARSE_STEPS * _BLOCKS:
        plan = _warm_up(search, master, plan)
    search.plans.candidate = plan
    tried: dict[bytes, tuple[float, float]] = {}

    for _ in search.iterations():
        stuck = tried.get(plan.tobytes()) == search.plans.distance
        tried[plan.tobytes()] = search.plans.distance

        dispatch = search.plans.price(plan)
        master.add_cuts(dispatch.price, dispatch.storage.value)
        # Dispatch with storage is dear, so a rounded plan is priced only once it could end the search.
        if dispatch.cost - search.bounds.lower <= search.goal.margin(dispatch.cost):
            search.plans.price_rounded(dispatch)
        if not search.plans.switch_binaries_on(stuck) and stuck:
            raise Stopped(Status.STALLED)

        if point := master.solve():
            plan = point.plan if search.plans.binaries else _in_level_set(search, search.plans.best_relaxed.plan, point)


def _in_level_set(search: Search, centre: Floats, point: Point) -> Floats:
    """Go from the best plan most of the way to the master's optimum, which alone would jump about.

    The master is convex, so there it costs at most `lower + _LEVEL * (best - lower)`.
    """
    return search.fleet.snap(point.plan + _LEVEL * (centre - point.plan))


def _warm_up(search: Search, master: "_BlockMaster", plan: Floats) -> Floats:
    """Spend the poor early plans on a coarse dispatch. Its prices give valid cuts, as any prices do."""
    fleet = search.fleet
    with search.clock.phase("build"):
        coarse = Partition.runs(fleet, fleet.case.steps // _COARSE_STEPS)
        dispatcher = StorageLP(fleet, coarse, search.open_session)
    best = math.inf
    for _ in range(_COARSE_ITERATIONS):
        with search.clock.phase("dispatch"):
            operating, schedule, price = dispatcher.solve(plan)
        if (cost := operating + float(fleet.investment @ plan)) < best:
            best, search.plans.candidate = cost, plan
        master.add_cuts(price[coarse.labels], schedule.value[:, coarse.labels])
        point = master.solve()
        if point is None or best - point.bound <= _COARSE_GAP * abs(best):
            break
        plan = _in_level_set(search, search.plans.candidate, point)
    return search.plans.candidate


class _BlockMaster:
    """A variable for each block's operating cost, and for the energy that each storage holds at its end.

    Variable 0 is the whole cost, so the first block's own is that less all the others.
    """

    def __init__(self, search: Search, blocks: Partition) -> None:
        self._search = search
        fleet, count = search.fleet, blocks.size
        self._edges = np.append(0, np.cumsum(blocks.weights)).astype(np.int64)
        self._levels = count + np.arange(len(fleet.case.storage) * count).reshape(-1, count)
        # The master's variables are sums of money, so a level is held as its worth at this price.
        self._level_price = fleet.price_unit * fleet.case.hours
        with search.clock.phase("build"):
            self._master = Master(search)
            self._master.add_variables(count - 1)
            if self._levels.size:
                self._master.add_variables(self._levels.size, lower=0.0)
                rows, storage = np.arange(self._levels.size), np.repeat(np.arange(len(self._levels)), count)
                room = np.zeros((rows.size, fleet.sizes))
                room[rows, fleet.energy_index[storage]] = fleet.energy_per_size[storage] * self._level_price
                fits = Cuts(np.zeros(rows.size), room)
                self._master.add_cuts(fits, rows, self._levels.ravel(), -np.ones(rows.size), renewable=False)
        self._tree = Tree(search, self._master, tighten=lambda point: False)

    def add_cuts(self, price: Floats, stored_value: Floats) -> None:
        with self._search.clock.phase("build"):
            blocks = np.arange(self._edges.size - 1)
            weights = np.eye(blocks.size, blocks.size + self._levels.size)
            weights[0, blocks[1:]] = -1.0
            for levels, value in zip(self._levels, stored_value / self._level_price, strict=True):
                weights[blocks, levels] -= value[self._edges[1:] - 1]
                weights[blocks, np.roll(levels, 1)] += value[self._edges[:-1]]
            rows, variables = np.nonzero(weights)
            cuts = block_cuts(self._search.fleet, self._edges, price, stored_value)
            self._master.add_cuts(cuts, rows, variables, weights[rows, variables], renewable=False)

    def solve(self) -> Point | None:
        with self._search.clock.phase("solve"):
            return self._tree.solve()
