"""Cuts: linear under-estimates of operating cost, made from prices.

At any prices, operating costs at least what demand would pay, less the most that each flow could earn.
That holds for every price, right or wrong, so no cut depends on a solver's accuracy.
"""

import math
from dataclasses import dataclass

import numpy as np

from vppbench.base.arrays import Floats, Ints
from vppbench.base.kernels import FLOATS, INTS, MATRIX, OUT_MATRIX, kernel, spread
from vppbench.model.fleet import Fleet
from vppbench.model.flows import ALWAYS, DEMAND, GRID
from vppbench.model.partition import Partition


@dataclass(frozen=True)
class Cuts:
    """Each says that the operating cost of some steps is at least `constant - rent @ plan`.

    `constant` has shape (cuts,) and `rent` (cuts, sizes).
    """

    constant: Floats
    rent: Floats


def price_cuts(fleet: Fleet, partition: Partition, clusters: Ints, price: Floats) -> Cuts:
    """A cut for each listed cluster, at one price throughout. It needs only means, and so a plain stack."""
    stack = fleet.stack
    hours = partition.weights[clusters] * fleet.case.step_hours
    margin = np.maximum(price[:, None] - stack.price, 0.0) * hours[:, None]
    earned = margin * partition.availability(stack.shape, clusters).T
    rent = np.zeros((clusters.size, len(fleet.sizes) + 1))
    rent[:, stack.size[0]] = earned * stack.per_size
    return Cuts(price * partition.demand[clusters] * hours - (earned * stack.base).sum(axis=1), rent[:, :-1])


class StepCutter:
    """Makes a cut for each cluster of steps, at each step's own prices, which have shape (rows, steps).

    With storage, several clusters must be blocks of consecutive steps. The stock at each block's end is then
    left out of the cuts, to be added at `stock_values`.
    """

    def __init__(self, fleet: Fleet, labels: Ints) -> None:
        self._fleet, self._count = fleet, int(labels.max()) + 1
        self._firsts = np.flatnonzero(np.diff(labels, prepend=-1))
        self._lasts = np.append(self._firsts[1:], labels.size) - 1
        self._starts = np.union1d(self._firsts, fleet.month_starts)
        self._labels = labels[self._starts]
        # The steps of one cluster in one month are a group, and are limited by the same sizes.
        groups, self._group = np.unique(fleet.month[self._starts] * self._count + self._labels, return_inverse=True)
        month, self._cluster = np.divmod(groups, self._count)
        width = len(fleet.sizes) + 1  # a last column takes the flows that have no size
        self._places = (self._cluster * width + fleet.stack.size[month].T % width).ravel()

    def cuts(self, prices: Floats) -> Cuts:
        fleet, stack, hours = self._fleet, self._fleet.stack, self._fleet.case.step_hours
        prices = np.array(prices, order="C")
        np.clip(prices[GRID], *stack.price_range(), out=prices[GRID])
        earned = np.zeros((len(stack.flows), self._cluster.size))
        flows = stack.sign, stack.price, stack.weight, stack.row, stack.series, stack.shape, fleet.case.factors
        steps = fleet.demand, prices[GRID], np.append(self._starts, fleet.case.steps), self._group
        spread(_earnings, len(earned), len(earned) * fleet.case.steps, fleet.threads, *flows, *steps, earned)
        earned *= hours
        # Within the range of prices, a flow without a limit earns nothing.
        constant = self._sums(prices[GRID] * fleet.demand) * hours
        constant -= np.bincount(self._cluster, np.where(stack.base < math.inf, stack.base, 0.0) @ earned)
        cells = self._count * (len(fleet.sizes) + 1)
        rent = np.bincount(self._places, (earned * stack.per_size[:, None]).ravel(), cells).astype(float)
        rent = rent.reshape(self._count, -1)

        for flow in fleet.linked:
            margin = sum(share * prices[row] for row, share in flow.enters) - flow.cost.values
            if flow.kept is None:
                margin *= hours
            else:
                margin += flow.kept * np.roll(prices[flow.row], -1)
                if self._count > 1:
                    margin[self._lasts] = 0.0
            total = self._sums(np.maximum(margin, 0.0))
            constant -= total * flow.limit.base
            rent[:, flow.limit.size] += total * flow.limit.per_size
        return Cuts(constant, rent[:, :-1])

    def stock_values(self, prices: Floats) -> list[tuple[Floats, Floats]]:
        """For each stock, what a block's cut gains for each MWh held at its end, and loses for each held before it."""
        stocks = [(prices[flow.row], flow.kept) for flow in self._fleet.linked if flow.kept is not None]
        return [(value[self._lasts], kept * value[self._firsts]) for value, kept in stocks if self._count > 1]

    def _sums(self, series: Floats) -> Floats:
        return np.bincount(self._labels, np.add.reduceat(series, self._starts)).astype(float)


def whole_cut(fleet: Fleet, prices: Floats) -> Cuts:
    """One cut over all steps."""
    return StepCutter(fleet, np.zeros(fleet.case.steps, np.int64)).cuts(prices)


@kernel(FLOATS, FLOATS, FLOATS, INTS, MATRIX, INTS, MATRIX, FLOATS, FLOATS, INTS, INTS, OUT_MATRIX)
def _earnings(
    first: int,
    last: int,
    sign: Floats,
    own_price: Floats,
    weight: Floats,
    row: Ints,
    series: Floats,
    shape: Ints,
    factors: Floats,
    demand: Floats,
    price: Floats,
    edges: Ints,
    group: Ints,
    earned: Floats,
) -> None:
    always = np.ones(price.size)
    for flow in range(first, last):
        limit = always if shape[flow] == ALWAYS else demand if shape[flow] == DEMAND else factors[shape[flow]]
        varying = series[row[flow]] if row[flow] >= 0 else always
        side, constant, share = sign[flow], own_price[flow], weight[flow]
        for run in range(group.size):
            total = 0.0
            for t in range(np.uint64(edges[run]), np.uint64(edges[run + 1])):
                total += max(side * (price[t] - (constant + share * varying[t])), 0.0) * limit[t]
            earned[flow, group[run]] += total
