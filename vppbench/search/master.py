"""A small LP over the plan alone, in which cuts stand for the operating cost."""

import math
from collections.abc import Callable
from itertools import compress

import numpy as np

from vppbench.base.arrays import Floats, Ints
from vppbench.base.status import Stopped
from vppbench.model.cuts import Cuts, Duals
from vppbench.model.fleet import Box
from vppbench.search.search import Search
from vppbench.search.tree import Point
from vppbench.search.witness import Blend, Origin, Witness
from vppbench.solvers.program import Draft, Rows

# A cut that is cheap to make again is dropped after it has been slack for this many solves.
_IDLE_SOLVES = 12
# A cut at the price of lost load is scaled down to this. A solver lets a row's dual be wrong by its tolerance, and
# on a steep row that would lift the optimum above a true bound.
_STEEPEST = 64.0
# Rounding can leave a point a hair outside a cut that is already there.
_MAX_TIGHTENINGS = 100


class Master:
    """Minimises investment plus variable 0, the whole operating cost. Cuts give the others their meaning."""

    def __init__(self, search: Search, tighten: Callable[[Point], bool] = lambda point: False) -> None:
        """`tighten` may add cuts that a point breaks, and says whether it did."""
        self._search, self._tighten = search, tighten
        self._fleet = fleet = search.fleet
        self.cost_unit = fleet.scale.power_unit * fleet.scale.price_unit * fleet.case.cost_hours
        self._per_size = fleet.scale.power_unit / self.cost_unit
        self._lower: Floats = np.zeros(len(fleet.sizes))
        self._upper: Floats = fleet.maximum
        draft = Draft()
        sizes = draft.columns(fleet.investment * self._per_size, upper=fleet.maximum / fleet.scale.power_unit)
        total = draft.columns(np.ones(1), lower=-math.inf)
        floor = draft.rows(np.array([search.floor.constant / self.cost_unit]))
        draft.put(floor, sizes, (fleet.investment - search.floor.net_cost) * self._per_size)
        draft.put(floor, total, 1.0)
        fleet.rows.put(draft, sizes, fleet.scale.power_unit)
        self._session = search.open_session(draft.program(restarted=True))
        self._width = len(fleet.sizes) + 1
        self._idle = np.full(
            1 + len(fleet.rows), -math.inf
        )  # solves since each row was binding; -inf for rows that stay
        self._origins: list[tuple[Origin, int, float] | None] = [None] * self._idle.size
        """For a proof: each cut's, with its cluster and the factor that scales its row."""

    def add_variables(self, count: int, lower: float = -math.inf) -> Ints:
        """Returns their numbers."""
        self._session.add_columns(np.zeros(count), np.full(count, lower), np.full(count, math.inf))
        self._width += count
        return np.arange(self._width - count, self._width) - len(self._fleet.sizes)

    def add_row(self, constant: float, rent: Floats, variables: Ints, weights: Floats) -> int:
        """One cut that stays. Returns its place in `duals`, which holds while no cut before it is renewable."""
        self.add_cuts(Cuts(np.array([constant]), rent[None]), np.zeros(variables.size, int), variables, weights, False)
        return self._idle.size - 1

    def add_cuts(
        self,
        cuts: Cuts,
        rows: Ints,
        variables: Ints,
        weights: Floats,
        renewable: bool,
        made_of: tuple[Origin, Ints] | None = None,
    ) -> None:
        """Require that each cut's weighted variables sum to at least `constant - rent @ plan`.

        Those on running costs are `made_of` some prices, each over one of these clusters.
        """
        dense_rows, sizes = np.nonzero(cuts.rent)
        row = np.append(dense_rows, rows)
        order = np.argsort(row, kind="stable")
        columns = np.append(sizes, variables + len(self._fleet.sizes))[order]
        values = np.append(cuts.rent[dense_rows, sizes] * self._per_size, weights)[order]
        count = cuts.constant.size
        starts = np.searchsorted(row[order], np.arange(count + 1))
        steepest = np.maximum.reduceat(np.abs(values), starts[:-1])
        shrink = 2.0 ** -np.ceil(np.log2(np.maximum(steepest / _STEEPEST, 1.0)))
        matrix = Rows(values * shrink[row[order]], columns, starts, (count, self._width))
        self._session.add_rows(matrix, cuts.constant / self.cost_unit * shrink)
        self._idle = np.append(self._idle, np.full(count, 0.0 if renewable else -math.inf))
        if self._search.is_proving:
            self._origins += zip([made_of[0]] * count, made_of[1], shrink, strict=True) if made_of else [None] * count

    def restrict(self, lower: Floats, upper: Floats) -> None:
        """Keep each size within these bounds, in MW or MWh."""
        changed = np.flatnonzero((lower != self._lower) | (upper != self._upper))
        if changed.size:
            unit = self._fleet.scale.power_unit
            self._session.set_bounds(changed, lower[changed] / unit, upper[changed] / unit)
            self._lower, self._upper = lower, upper

    def relax(self, box: Box, enough: Floats, ceiling: float) -> Point:
        self._search.goal.spend("nodes")
        self._drop_idle_cuts()
        self.restrict(box.lower, enough)
        for attempt in range(_MAX_TIGHTENINGS, -1, -1):
            self._search.clock.check()
            point = self.solve()
            if point.bound >= ceiling or not attempt or not self._tighten(point):
                break
        return point

    def solve(self) -> Point:
        solution = self._session.solve()
        if solution.stopped:
            raise Stopped(solution.stopped)
        assert solution.values is not None and solution.duals is not None
        self.duals = solution.duals
        self._idle += 1
        self._idle[(solution.duals != 0) & (self._idle > 0)] = 0
        fleet = self._fleet
        sizes = np.clip(solution.values[: len(fleet.sizes)] * fleet.scale.power_unit, self._lower, self._upper)
        variables = solution.values[len(fleet.sizes) :] * self.cost_unit
        return Point(solution.bound * self.cost_unit, fleet.snap(sizes), variables)

    def reduced_costs(self) -> Floats:
        return self._session.reduced_costs()[: len(self._fleet.sizes)] / self._per_size

    def witness(self) -> Witness:
        """The last duals weigh the floor and the cuts, so that in each step they add up to its scenario's weight."""
        fleet, floor, duals = self._fleet, self._search.floor.witness, np.maximum(self.duals, 0.0)
        binding = [(duals[row], made) for row in np.flatnonzero(duals) if (made := self._origins[row])]

        def blended() -> Duals:
            blend = Blend(fleet, duals[1 : 1 + len(fleet.rows)] / self._per_size)
            by_cluster: dict[int, tuple[Origin, Floats]] = {}
            if floor and duals[0]:
                blend.add_whole(floor(), duals[0])
            for dual, (origin, cluster, shrink) in binding:
                if id(origin) not in by_cluster:
                    by_cluster[id(origin)] = origin, np.zeros(origin.labels.max() + 1)
                by_cluster[id(origin)][1][cluster] += dual * shrink
            for origin, weights in by_cluster.values():
                blend.add(origin.scenario, origin.by_step, weights[origin.labels])
            return blend.duals()

        return blended

    def _drop_idle_cuts(self) -> None:
        idle = self._idle > _IDLE_SOLVES
        if idle.sum() > 0.2 * idle.size:
            self._session.delete_rows(np.flatnonzero(idle))
            self._idle, self._origins = self._idle[~idle], list(compress(self._origins, ~idle))
