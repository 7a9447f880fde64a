"""The passes over a chain's columns that an interior-point step is made of.

A `point` is (4, columns, steps): each value y, the slack s below its limit, and their duals z and w. A `move` is
a change to one. All four are 0 where the limit always is. `work` holds, for the present point,

    θ = 1 / (z/y + w/s),    β = θ w/s,    κ = β z/y,    and what is left of the dual equation.

Arrays over rows are (rows, steps + 1); the last step stands for the first.
"""

from typing import Any

import numpy as np
from numba import types

from vppbench.base.arrays import Floats
from vppbench.base.kernels import FLOATS, INT_MATRIX, INTS, MATRIX, OUT_CUBE, OUT_FLOATS, OUT_MATRIX, kernel, loop, part

COLUMNS = types.Tuple((INT_MATRIX, MATRIX, MATRIX, INT_MATRIX, MATRIX, INT_MATRIX, INTS, FLOATS, MATRIX))
THETA, BETA, KAPPA, LEFT = range(4)
AHEAD, BEHIND = -2, -1
# Keeps θ finite where a value is far from both its bounds, as a proximal term does.
_STIFFNESS = 1e-9


@loop
def _add(target: Floats, factor: float, values: Floats) -> None:
    for t in range(target.size):
        target[t] += factor * values[t]


@loop
def _dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for t in range(left.size):
        total += left[t] * right[t]
    return total


@loop
def _product(target: Floats, left: Floats, right: Floats) -> None:
    for t in range(target.size):
        target[t] = left[t] * right[t]


@loop
def _worth(j: int, columns: Any, prices: Floats, totals: Floats, out: Floats) -> None:
    """What a unit of column j earns in each step, at prices on the rows and on the totals."""
    wiring, shares, rates, rate_rows, series = columns[:5]
    first, second = prices[wiring[j, 0]], prices[wiring[j, 1], wiring[j, 2] :]
    for t in range(out.size):
        out[t] = shares[j, 0] * first[t] + shares[j, 1] * second[t]
    for k in range(totals.size):
        if totals[k] * rates[k, j]:
            _add(out, totals[k] * rates[k, j], series[rate_rows[k, j]])


@loop
def _enter(j: int, columns: Any, values: Floats, rows: Floats, totals: Floats) -> None:
    """Add these values of column j to the rows and the totals."""
    wiring, shares, rates, rate_rows, series = columns[:5]
    _add(rows[wiring[j, 0], : values.size], shares[j, 0], values)
    if shares[j, 1]:
        _add(rows[wiring[j, 1], wiring[j, 2] : wiring[j, 2] + values.size], shares[j, 1], values)
    for k in range(totals.size):
        if rates[k, j]:
            totals[k] += rates[k, j] * _dot(values, series[rate_rows[k, j]])


@loop
def _shape(member: int, columns: Any) -> Floats:
    members = columns[5]
    shape: Floats = columns[8][members[member, 2]] if members[member, 2] >= 0 else columns[4][0]
    return shape[members[member, 3] : members[member, 4]]


@loop
def _widen(j: int, columns: Any, variables: Floats, out: Floats) -> None:
    """Add what the variables give column j's limit."""
    members, first_member, weights = columns[5:8]
    for m in range(first_member[j], first_member[j + 1]):
        _add(out[members[m, 3] : members[m, 4]], weights[m] * variables[members[m, 1]], _shape(m, columns))


@loop
def _collect(j: int, columns: Any, values: Floats, out: Floats) -> None:
    """Add what each variable earns, if a unit of column j's limit earns these values."""
    members, first_member, weights = columns[5:8]
    for m in range(first_member[j], first_member[j + 1]):
        out[members[m, 1]] += weights[m] * _dot(values[members[m, 3] : members[m, 4]], _shape(m, columns))


@kernel(COLUMNS, FLOATS, MATRIX, FLOATS, OUT_MATRIX, OUT_MATRIX)
def survey(
    first: int,
    last: int,
    columns: Any,
    variables: Floats,
    prices: Floats,
    totals: Floats,
    limits: Floats,
    worth: Floats,
) -> None:
    for j in range(first, last):
        _widen(j, columns, variables, limits[j])
        _worth(j, columns, prices, totals, worth[j])


@kernel(COLUMNS, OUT_CUBE, OUT_CUBE, FLOATS, MATRIX, FLOATS, OUT_CUBE, OUT_MATRIX, OUT_FLOATS, OUT_FLOATS, OUT_FLOATS)
def advance(
    first: int,
    last: int,
    columns: Any,
    point: Floats,
    move: Floats,
    lengths: Floats,
    prices: Floats,
    total_prices: Floats,
    work: Floats,
    rows: Floats,
    totals: Floats,
    rents: Floats,
    products: Floats,
) -> None:
    """Make a move, and take stock of the new point: its `work`, its sums, what the variables earn, and y z + s w."""
    for j in range(first, last):
        for k in range(4):
            _add(point[k, j], lengths[k // 2], move[k, j])
        y, s, z, w = point[0, j], point[1, j], point[2, j], point[3, j]
        theta, beta, kappa, left = work[THETA, j], work[BETA, j], work[KAPPA, j], work[LEFT, j]
        _worth(j, columns, prices, total_prices, left)
        for t in range(y.size):
            low = z[t] + _STIFFNESS * y[t]
            spread = low * s[t] + w[t] * y[t]
            inverse = 1.0 / spread if spread > 0 else 0.0
            theta[t], beta[t], kappa[t] = y[t] * s[t] * inverse, w[t] * y[t] * inverse, w[t] * low * inverse
        for t in range(y.size):
            left[t] = w[t] - z[t] - left[t]
        products[0] += _dot(y, z) + _dot(s, w)
        _enter(j, columns, y, rows, totals)
        _collect(j, columns, w, rents)


@kernel(COLUMNS, OUT_CUBE, OUT_CUBE, OUT_CUBE, OUT_MATRIX, OUT_MATRIX, OUT_FLOATS)
def assemble(
    first: int,
    last: int,
    columns: Any,
    work: Floats,
    band: Floats,
    pulls: Floats,
    among: Floats,
    across: Floats,
    curvature: Floats,
) -> None:
    """The normal equations, but for the carried columns' last step and for pairs of variables.

    `band[r, d]` ties row r to the row d places before it. What a carried column adds to the diagonal is kept apart,
    at AHEAD and BEHIND. `pulls` ties the totals to the rows, `among` to each other, and `across` to the variables.
    `curvature` is each variable's own.
    """
    wiring, shares, rates, rate_rows, series, members, first_member, weights, _ = columns
    steps = work.shape[2]
    values = np.empty(steps)
    for j in range(first, last):
        theta, one, other = work[THETA, j], wiring[j, 0], wiring[j, 1]
        if wiring[j, 2]:
            _add(band[one, band.shape[0], 1:], shares[j, 0] * shares[j, 1], theta)
            _add(band[one, AHEAD, :-1], shares[j, 0] ** 2, theta)
            _add(band[one, BEHIND, 1:], shares[j, 1] ** 2, theta)
        else:
            _add(band[one, 0], shares[j, 0] ** 2, theta)
            if shares[j, 1]:
                _add(band[other, 0], shares[j, 1] ** 2, theta)
                _add(band[max(one, other), abs(one - other)], shares[j, 0] * shares[j, 1], theta)
        for k in range(1, rates.shape[0]):
            if rates[k, j]:
                for t in range(steps):
                    values[t] = rates[k, j] * series[rate_rows[k, j], t] * theta[t]
                _enter(j, columns, values, pulls[k - 1], among[k - 1])
                for t in range(steps):
                    values[t] = rates[k, j] * series[rate_rows[k, j], t] * work[BETA, j, t]
                _collect(j, columns, values, across[k - 1])
        for m in range(first_member[j], first_member[j + 1]):
            shape = _shape(m, columns)
            _product(values[: shape.size], shape, work[KAPPA, j, members[m, 3] :])
            curvature[members[m, 1]] += weights[m] ** 2 * _dot(shape, values)


@part
def wanted(value: Any, dual: Any, change: Any, dual_change: Any, aim: Any) -> Any:
    """By how much the next move is to change `value * dual`, to first order, given the move before it.

    `aim` has a goal for the product and three weights: of the way to that goal, of the second-order term that the
    move before left out, and of that move itself, centred. To centre it is to bring the product, at two trial
    lengths, into a range about the goal.
    """
    goal, towards, second_order, centred, length, dual_length = aim
    tried = (value + length * change) * (dual + dual_length * dual_change)
    shift = np.maximum(np.minimum(np.maximum(tried, 0.1 * goal), 10 * goal) - tried, -10 * goal)
    before = dual * change + value * dual_change
    return towards * (goal - value * dual) - second_order * change * dual_change + centred * (before + shift)


@kernel(COLUMNS, OUT_CUBE, OUT_CUBE, OUT_CUBE, FLOATS, OUT_CUBE, OUT_MATRIX, OUT_FLOATS, OUT_FLOATS)
def begin_move(
    first: int,
    last: int,
    columns: Any,
    point: Floats,
    work: Floats,
    before: Floats,
    aims: Floats,
    move: Floats,
    rows: Floats,
    totals: Floats,
    rents: Floats,
) -> None:
    """The move as it would be if no price and no variable changed, and what that does to the sums."""
    for j in range(first, last):
        aim = aims[0], aims[1], aims[2], aims[3], aims[4], aims[5]
        for side in range(2):
            value, dual, out = point[side, j], point[2 + side, j], move[2 + side, j]
            change, dual_change = before[side, j], before[2 + side, j]
            for t in range(value.size):
                inverse = 1.0 / value[t] if value[t] > 0 else 0.0
                out[t] = wanted(value[t], dual[t], change[t], dual_change[t], aim) * inverse
        dy, earned, low, high = move[0, j], move[1, j], move[2, j], move[3, j]
        theta, beta, left = work[THETA, j], work[BETA, j], work[LEFT, j]
        for t in range(dy.size):
            push = low[t] - high[t] - left[t]
            dy[t], earned[t] = theta[t] * push, high[t] + beta[t] * push
        _enter(j, columns, dy, rows, totals)
        _collect(j, columns, earned, rents)


@kernel(COLUMNS, OUT_CUBE, OUT_CUBE, MATRIX, FLOATS, FLOATS, FLOATS, OUT_CUBE, OUT_FLOATS)
def finish_move(
    first: int,
    last: int,
    columns: Any,
    point: Floats,
    work: Floats,
    prices: Floats,
    total_prices: Floats,
    variables: Floats,
    wrapped: Floats,
    move: Floats,
    figures: Floats,
) -> None:
    """Add what the changes to the prices and variables do. `figures` gets the inverse of the longest primal and
    dual steps, and the three sums that give y z + s w after any such steps."""
    worth = np.empty(point.shape[2])
    for j in range(first, last):
        dy, ds, theta, beta = move[0, j], move[1, j], work[THETA, j], work[BETA, j]
        _worth(j, columns, prices, total_prices, worth)
        if columns[0][j, 2]:  # the border has this to more digits than a difference of prices would
            worth[-1] = wrapped[j]
        ds[:] = 0.0
        _widen(j, columns, variables, ds)
        for t in range(dy.size):
            dy[t] += theta[t] * worth[t] + beta[t] * ds[t]
            ds[t] = ds[t] - dy[t] if theta[t] > 0 else 0.0
        for side in range(2):
            value, dual, change, dual_change = point[side, j], point[2 + side, j], move[side, j], move[2 + side, j]
            primal, opposite, first_order, dual_order, second_order = figures[0], figures[1], 0.0, 0.0, 0.0
            for t in range(value.size):
                inverse = 1.0 / (value[t] * dual[t]) if value[t] > 0 else 0.0
                growth = change[t] * dual[t] * inverse
                step = dual_change[t] - dual[t] * growth
                dual_change[t] = step
                primal, opposite = max(primal, -growth), max(opposite, -step * value[t] * inverse)
                first_order += change[t] * dual[t]
                dual_order += value[t] * step
                second_order += change[t] * step
            figures[0], figures[1] = primal, opposite
            figures[2] += first_order
            figures[3] += dual_order
            figures[4] += second_order
