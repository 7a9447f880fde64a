"""Each step's supply curve, for any stack: sources and sinks, at prices that may vary.

A sink is the offer not to take energy. Sorted by price, flow i therefore serves the load from `reach[i]` to
`reach[i + 1]`: the sources up to it, less the sinks after it. Each is summed apart, so a limit that is huge or
infinite costs the others no precision.
"""

import math
from typing import Any

import numpy as np

from vppbench.base.arrays import Floats, Ints
from vppbench.base.kernels import (
    FLOATS,
    INTS,
    MATRIX,
    OUT_FLOATS,
    OUT_INTS,
    OUT_MATRIX,
    Kernel,
    aligned,
    kernel,
    part,
    spread,
)
from vppbench.dispatch.dispatch import Clearing
from vppbench.dispatch.merit_order import merit_order
from vppbench.model.stack import Stack
from vppbench.units.flows import ALWAYS, DEMAND

# A flow of a curve takes about as long as this many values of a plain pass.
_WORK = 30
_STACK, _CURVE = [MATRIX, MATRIX, INTS, INTS, INTS, MATRIX, MATRIX, FLOATS], [OUT_INTS, *[OUT_FLOATS] * 3]


def serve(stack: Stack, plan: Floats, load: Floats) -> Clearing:
    if stack.is_plain:
        demand, factors = stack.steps.demand, stack.steps.factors
        cost, price, unserved = merit_order(stack, plan, load, factors)
        short = 0.0 if load is demand else float((unserved - demand).max())
        emitted = merit_order(stack, plan, load, factors, stack.emissions)[0] if stack.counts_co2 else 0.0
        return Clearing(cost, price, unserved[None], short, emitted)
    return clear(stack, plan, load)


def marginal_flows(stack: Stack, clearing: Clearing) -> Ints:
    """A flow of the stack that sets each step's price."""
    if clearing.marginal is not None:
        return clearing.marginal
    return stack.running[np.searchsorted(stack.price[stack.running], clearing.price)]


def clear(stack: Stack, plan: Floats, load: Floats) -> Clearing:
    """Serve a load. If the stack cannot, the last flow goes beyond its limit."""
    active, arguments = _arguments(stack, plan)
    kept = np.full(len(stack.flows), -1)
    kept[stack.others] = np.arange(stack.others.size)
    cost, price, emitted, short = figures = np.empty((4, load.size))
    flows, marginal = np.zeros((stack.others.size, load.size)), np.empty(load.size, np.int64)
    _spread(_clear, stack, active.size, arguments, load, kept[active], figures, flows, marginal)
    return Clearing(cost, price, flows, float(short.max()), emitted, active[marginal])


class Windows:
    """The part of each step's curve that a storage can reach, in MW above demand.

    Step t's starts at `start[t]`, and is made of the pieces `first[t]:last[t]` of `price` and `length`.
    """

    def __init__(self, stack: Stack) -> None:
        steps = stack.steps.demand.size
        self.start = np.empty(steps)
        self.first, self.last = np.empty((2, steps), np.int64)
        # Room for whole curves. Only the pages that are written to take up memory.
        self.price, self.length = np.empty((2, steps * len(stack.flows)))

    def cut(self, stack: Stack, plan: Floats, loads: Floats) -> Floats:
        """Keep what lies between the first and the last of `loads`, and return the price at each, (loads, steps)."""
        steps = self.start.size
        active, arguments = _arguments(stack, plan)
        prices = np.empty((loads.size, steps))
        results = self.start, self.first, self.last, self.price, self.length, prices
        _spread(_cut_windows, stack, active.size, arguments, loads, *results)
        return prices


def _spread(function: Kernel, stack: Stack, count: int, *arguments: Any) -> None:
    """Over the steps, with room for a curve of this many flows."""

    def room() -> tuple[object]:
        order, price, amount, reach = aligned(4, count + 1)
        order.view(np.int64)[:] = np.arange(count + 1)
        return ((order.view(np.int64)[:count], price, amount, reach),)

    steps = stack.steps.demand.size
    spread(function, steps, _WORK * count * steps, stack.steps.threads, *arguments, scratch=room)


def _arguments(stack: Stack, plan: Floats) -> tuple[Ints, tuple[Any, ...]]:
    """The flows that can run, in their order at one price, and what the kernels read of them.

    Sinks come first, so nothing is bought or made only to be sold at no gain.
    """
    steps, capacity = stack.steps, stack.capacity(plan)
    active = stack.running[(capacity.any(axis=0) | (stack.shape == DEMAND))[stack.running]]
    active = active[np.argsort(stack.sign[active], kind="stable")]
    terms = np.array([stack.sign[active], stack.price[active], stack.weight[active], stack.emissions[active]])
    limits = np.ascontiguousarray(capacity[:, active]), stack.row[active], stack.shape[active], steps.periods.by_step
    return active, (terms, *limits, stack.series, steps.factors, steps.demand)


@part
def _sort_curve(t: int, is_first: bool, stack: Any, order: Ints, price: Floats, amount: Floats, reach: Floats) -> None:
    """Fill in step t's prices and signed amounts by flow, their `order`, and `reach`."""
    terms, capacity, row, shape, period, series, factors, demand = stack
    count, now = order.size, period[t]
    if is_first or len(series):
        for f in range(count):
            price[f] = terms[1, f] if row[f] < 0 else terms[1, f] + terms[2, f] * series[row[f], t]
        for i in range(1, count):  # the step before leaves it nearly sorted
            f, place = order[i], i
            while place and (price[order[place - 1]], order[place - 1]) > (price[f], f):
                order[place] = order[place - 1]
                place -= 1
            order[place] = f
    total = reach[0] = 0.0
    for i in range(count):
        f_at = np.uint64(order[i])
        share = factors[shape[f_at], t] if shape[f_at] >= 0 else 1.0 if shape[f_at] == ALWAYS else demand[t]
        amount[f_at] = terms[0, f_at] * capacity[now, f_at] * share
        total += max(amount[f_at], 0.0)
        reach[i + 1] = total
    if terms[0, 0] < 0:  # there are sinks
        total = 0.0
        for i in range(count - 1, -1, -1):
            total += min(amount[np.uint64(order[i])], 0.0)
            reach[i] += total


@kernel(_STACK, FLOATS, INTS, OUT_MATRIX, OUT_MATRIX, OUT_INTS, _CURVE, exact=True)
def _clear(
    first: int,
    last: int,
    stack: Any,
    load: Floats,
    kept: Ints,
    figures: Floats,
    flows: Floats,
    marginal: Ints,
    curve: Any,
) -> None:
    order, price, amount, reach = curve
    terms, count = stack[0], order.size
    for t in range(first, last):
        _sort_curve(t, t == first, stack, order, price, amount, reach)
        margin = 0
        while margin < count - 1 and reach[margin + 1] < load[t]:
            margin += 1
        left, paid, emitted = load[t], 0.0, 0.0
        for i in range(count):
            f = order[i]
            if i != margin and (amount[f] > 0) == (i < margin):
                left -= amount[f]
                paid += price[f] * amount[f]
                if terms[3, f]:
                    emitted += terms[3, f] * amount[f]
                if kept[f] >= 0:
                    flows[kept[f], t] = abs(amount[f])
        f = order[margin]
        figures[0, t], figures[1, t], marginal[t] = paid + price[f] * left, price[f], f
        figures[2, t], figures[3, t] = emitted + terms[3, f] * left, load[t] - reach[count]
        if kept[f] >= 0:
            flows[kept[f], t] = terms[0, f] * left


@kernel(_STACK, FLOATS, OUT_FLOATS, OUT_INTS, OUT_INTS, OUT_FLOATS, OUT_FLOATS, OUT_MATRIX, _CURVE, exact=True)
def _cut_windows(
    first: int,
    last: int,
    stack: Any,
    loads: Floats,
    start: Floats,
    first_piece: Ints,
    last_piece: Ints,
    piece_price: Floats,
    piece_length: Floats,
    prices: Floats,
    curve: Any,
) -> None:
    order, price, amount, reach = curve
    demand, count = stack[-1], order.size
    piece = first * count
    for t in range(first, last):
        _sort_curve(t, t == first, stack, order, price, amount, reach)
        at = start[t] = max(loads[0], reach[0] - demand[t])
        first_piece[t], asked = piece, 0
        while asked < loads.size and loads[asked] < at:
            prices[asked, t] = -math.inf
            asked += 1
        for i in range(count):
            end = reach[i + 1] - demand[t]
            while asked < loads.size and loads[asked] <= end:
                prices[asked, t] = price[order[i]]
                asked += 1
            end = min(end, loads[-1])
            if end > at:
                piece_price[piece], piece_length[piece] = price[order[i]], end - at
                piece, at = piece + 1, end
            if asked == loads.size:
                break
        for beyond in range(asked, loads.size):
            prices[beyond, t] = math.inf
        last_piece[t] = piece
