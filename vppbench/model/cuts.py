"""Cuts: linear under-estimates of operating cost, made from prices.

At any prices, operating costs at least what demand would pay, less the most that each flow could earn.
That holds for every price, right or wrong, so no cut depends on a solver's accuracy.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vppbench.base.arrays import Floats, Ints
from vppbench.base.kernels import FLOATS, INTS, MATRIX, OUT_MATRIX, kernel, spread
from vppbench.model.fleet import Fleet
from vppbench.model.partition import Partition
from vppbench.model.stack import Stack
from vppbench.model.system import System
from vppbench.units.flows import ALWAYS, DEMAND

_ROUNDING = 2e-15


class Prices(NamedTuple):
    """Per MWh in each of a scenario's `rows` and steps, and per tonne or MWh, at least 0, on its `targets`."""

    rows: Floats
    targets: Floats = np.empty(0)


class Duals(NamedTuple):
    """What one cut over all steps is made of: each scenario's prices and weight, and prices on the rows among sizes."""

    prices: Sequence[Prices]
    weights: Floats
    size_rows: Floats


@dataclass(frozen=True)
class Cuts:
    """Each says that the operating cost of some steps is at least `constant - rent @ plan`.

    `constant` has shape (cuts,) and `rent` (cuts, sizes).
    """

    constant: Floats
    rent: Floats


def price_cuts(system: System, partition: Partition, clusters: Ints, price: Floats) -> Cuts:
    """A cut for each listed cluster, at one price throughout. It needs only means, and so one plain stack."""
    stack = system.stack
    hours = partition.weights[clusters] * system.case.step_hours
    margin = np.maximum(price[:, None] - stack.price, 0.0) * hours[:, None]
    earned = margin * partition.availability(stack.shape, clusters).T
    rent = np.zeros((clusters.size, system.width + 1))
    rent[:, stack.size[0]] = earned * stack.per_size
    return Cuts(price * partition.demand[clusters] * hours - (earned * stack.base[0]).sum(axis=1), rent[:, :-1])


class StepCutter:
    """Makes a cut for each cluster of one scenario's steps, at each step's own prices.

    With storage, several clusters must be blocks of consecutive steps. The stock at each block's end is then
    left out of the cuts, to be added at `stock_values`. A cut is on a cluster's cost plus what it counts towards
    the targets, at their prices.
    """

    def __init__(self, system: System, labels: Ints) -> None:
        self._system, self._count = system, int(labels.max()) + 1
        self._always = np.ones(labels.size)
        self._firsts = np.flatnonzero(np.diff(labels, prepend=-1))
        self.lasts = np.append(self._firsts[1:], labels.size) - 1
        self._starts = np.union1d(self._firsts, system.periods.starts)
        self._labels = labels[self._starts]
        # The steps of one cluster in one period are a group, and are limited by the same sizes.
        periods = system.periods.by_step[self._starts]
        groups, self._group = np.unique(periods * self._count + self._labels, return_inverse=True)
        period, self._cluster = np.divmod(groups, self._count)
        width = system.width + 1  # a last column takes the flows that have no size
        self._places = [(self._cluster * width + stack.size[period].T % width).ravel() for stack in system.stacks]
        # Within the range of prices, a flow without a limit earns nothing.
        self._bases = [np.where(stack.base < math.inf, stack.base, 0.0)[period].T for stack in system.stacks]
        self._fixed_cost = self._sums(system.fixed_cost * self._always)

    def cuts(self, prices: Prices) -> Cuts:
        system, hours = self._system, self._system.case.step_hours
        rows = np.array(prices.rows, order="C")
        constant, rent = self._fixed_cost.copy(), np.zeros((self._count, system.width + 1))
        stacks = system.charged(prices.targets)
        for stack, price, places, bases in zip(stacks, rows, self._places, self._bases, strict=False):
            np.clip(price, *stack.price_range(), out=price)
            earned = self._earned(stack, price) * hours
            constant += self._sums(price * stack.steps.demand) * hours
            constant -= np.bincount(self._cluster, (bases * earned).sum(axis=0))
            rent += np.bincount(places, (earned * stack.per_size[:, None]).ravel(), rent.size).reshape(rent.shape)

        for flow in system.linked:
            margin = system.margin(flow, rows, prices.targets)
            if flow.kept is None:
                margin *= hours
            elif self._count > 1:
                margin[self.lasts] = 0.0
            np.maximum(margin, 0.0, out=margin)
            total = self._sums(margin if flow.limit.shape == ALWAYS else margin * system.shape(flow))
            constant -= total * flow.limit.base
            rent[:, flow.limit.size] += total * flow.limit.per_size
        for row, side in system.right_sides():
            constant += self._sums(rows[row] * side) * hours
        return Cuts(constant, rent[:, :-1])

    def stock_values(self, prices: Prices) -> list[tuple[Floats, Floats]]:
        """For each stock, what a block's cut gains for each MWh held at its end, and loses for each held before it."""
        values = []
        for stock in self._system.stocks if self._count > 1 else ():
            at_end = -np.sum([share * prices.rows[row] for row, share in stock.enters], axis=0)
            values.append((at_end[self.lasts], (stock.kept or 0.0) * prices.rows[stock.row, self._firsts]))
        return values

    def _earned(self, stack: Stack, price: Floats) -> Floats:
        """By a MW of each flow in each group, for an hour in each step."""
        earned, steps = np.zeros((len(stack.flows), self._cluster.size)), stack.steps
        flows = stack.sign, stack.price, stack.weight, stack.row, stack.series, stack.shape, steps.factors
        groups = steps.demand, self._always, price, np.append(self._starts, price.size), self._group
        spread(_earnings, len(earned), len(earned) * price.size, steps.threads, *flows, *groups, earned)
        return earned

    def _sums(self, series: Floats) -> Floats:
        return np.bincount(self._labels, np.add.reduceat(series, self._starts)).astype(float)


def whole_cut(fleet: Fleet, prices: Sequence[Prices], weights: Floats) -> Cuts:
    """One cut over all steps of all scenarios, for any plan that meets the targets.

    `weights` must be allowed ones (see `Weighting`). The cut is on what a plan costs beyond `investment @ plan`.
    """
    constant, rent = np.zeros(1), np.zeros((1, len(fleet.sizes)))
    for system, scenario_prices, weight in zip(fleet.systems, prices, weights.tolist(), strict=True):
        cut = StepCutter(system, np.zeros(system.case.steps, np.int64)).cuts(scenario_prices)
        constant += weight * system.stretch * (cut.constant - scenario_prices.targets @ system.target_limits)
        rent += weight * system.stretch * (cut.rent + scenario_prices.targets @ system.target_room)
        rent[0, system.peaks] += (system.probability - weight) * system.stretch * system.charges
    return Cuts(constant, rent)


def plan_cut(fleet: Fleet, duals: Duals) -> tuple[float, Floats, float]:
    """At any duals, every allowed plan that meets the targets costs at least `constant + net_cost @ plan`.

    Returns those two, and what has been taken off each net cost for rounding.
    """
    cut, (of_constant, of_rent) = whole_cut(fleet, duals.prices, duals.weights), _rounding(fleet, *duals)
    constant, row_cost = fleet.rows.priced(duals.size_rows)
    net_cost = fleet.investment - cut.rent[0] + row_cost
    return float(cut.constant[0]) + constant - of_constant, net_cost - of_rent, of_rent


def _rounding(fleet: Fleet, prices: Sequence[Prices], weights: Floats, row_prices: Floats) -> tuple[float, float]:
    """How far rounding may have put `whole_cut` and the priced rows among sizes too high: its constant, and each rent.

    A cut is a difference of terms that grow with the prices, and a method that fails may offer huge ones.
    """
    constant, rent = (
        _ROUNDING * float(row_prices @ np.abs(fleet.rows.entries.most)),
        _ROUNDING * float(row_prices.sum()),
    )
    for system, scenario_prices, weight in zip(fleet.systems, prices, weights.tolist(), strict=True):
        hours, linked = max(system.case.step_hours, 1.0), [flow.limit for flow in system.linked]
        hours *= max([1.0, *(float(np.max(np.abs(share))) for flow in system.linked for _, share in flow.enters)])
        worth = _ROUNDING * weight * system.stretch * float(np.abs(scenario_prices.rows).max(axis=0).sum()) * hours
        constant += worth * (float(system.demand.max()) + sum(limit.base for limit in linked))
        constant += _ROUNDING * weight * system.stretch * float(scenario_prices.targets @ system.target_limits)
        rent += _ROUNDING * weight * system.stretch * float((scenario_prices.targets @ system.target_room).sum())
        rent += worth * max([1.0, *(limit.per_size for limit in linked)])
    return constant, rent


@kernel(FLOATS, FLOATS, FLOATS, INTS, MATRIX, INTS, MATRIX, FLOATS, FLOATS, FLOATS, INTS, INTS, OUT_MATRIX)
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
    always: Floats,
    price: Floats,
    edges: Ints,
    group: Ints,
    earned: Floats,
) -> None:
    for flow in range(first, last):
        limit = always if shape[flow] == ALWAYS else demand if shape[flow] == DEMAND else factors[shape[flow]]
        varying = series[row[flow]] if row[flow] >= 0 else always
        side, constant, share = sign[flow], own_price[flow], weight[flow]
        for run in range(group.size):
            total = 0.0
            for t in range(np.uint64(edges[run]), np.uint64(edges[run + 1])):
                total += max(side * (price[t] - (constant + share * varying[t])), 0.0) * limit[t]
            earned[flow, group[run]] += total
