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


def step_cuts(fleet: Fleet, labels: Ints, prices: Floats) -> Cuts:
    """A cut for each cluster of steps, at each step's own `prices`, which have shape (rows, steps).

    With storage, several clusters must be blocks of consecutive steps. The stock at each block's end is then
    left out, to be added at `stock_values`.
    """
    stack, hours, count = fleet.stack, fleet.case.step_hours, int(labels.max()) + 1
    prices = np.array(prices, order="C")
    prices[GRID] = np.clip(prices[GRID], *stack.price_range())
    edges = np.union1d(np.flatnonzero(np.diff(labels, prepend=-1, append=-1)), fleet.month_starts)
    starts = edges[:-1]
    # The steps of one cluster in one month are a group, and are limited by the same sizes.
    groups, group = np.unique(fleet.month[starts] * count + labels[starts], return_inverse=True)
    month, cluster = np.divmod(groups, count)

    earned = np.zeros((len(stack.flows), groups.size))
    own = stack.sign, stack.price, stack.weight, stack.row, stack.series, stack.shape, fleet.case.factors, fleet.demand
    spread(_earnings, len(earned), len(earned) * labels.size, fleet.threads, *own, prices[GRID], edges, group, earned)
    earned *= hours
    paid = np.bincount(labels[starts], np.add.reduceat(prices[GRID] * fleet.demand, starts)) * hours
    # Within the range of prices, a flow without a limit earns nothing.
    constant = paid - np.bincount(cluster, np.where(stack.base < math.inf, stack.base, 0.0) @ earned)
    rent = np.zeros((count, len(fleet.sizes) + 1))
    np.add.at(rent, (cluster[:, None], stack.size[month]), earned.T * stack.per_size)

    for flow in fleet.linked:
        margin = sum(share * prices[row] for row, share in flow.enters) - flow.cost.values
        if flow.kept is None:
            margin *= hours
        else:
            margin += flow.kept * np.roll(prices[flow.row], -1)
            if count > 1:
                margin[labels != np.roll(labels, -1)] = 0.0
        total = np.bincount(labels[starts], np.add.reduceat(np.maximum(margin, 0.0), starts))
        constant -= total * flow.limit.base
        rent[:, flow.limit.size] += total * flow.limit.per_size
    return Cuts(constant, rent[:, :-1])


def stock_values(fleet: Fleet, edges: Ints, prices: Floats) -> list[tuple[Floats, Floats]]:
    """For each stock, what a block's cut gains for each MWh held at its end, and loses for each held before it."""
    stocks = [(prices[flow.row], flow.kept) for flow in fleet.linked if flow.kept is not None]
    return [(value[edges[1:] - 1], kept * value[edges[:-1]]) for value, kept in stocks]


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
