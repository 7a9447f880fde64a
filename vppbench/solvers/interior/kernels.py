"""The three passes over a span's columns that an interior-point step is made of: `advance`, `predict`, `correct`.

A `point` is (4, columns, steps): each value y, the slack s below its limit, and their duals z and w. A `move` is
a change to one. All four are 0 where the limit always is. A column and its limit are eliminated through

    θ = 1 / (z/y + w/s),    β = θ w/s,    κ = β z/y.

Arrays over rows, and `work`, have one more step, in which a span meets its neighbour. The unknowns of the border
are in one vector: the variables, the totals, and the carried columns as they enter the span and as they leave it.

A loop over the steps is three times as fast if the compiler can take several at once. So none has a branch, or a
running maximum: each step keeps its own.
"""

from typing import Any

from vppbench.base.arrays import Floats, Ints
from vppbench.base.kernels import FLOATS, INT_MATRIX, INTS, MATRIX, OUT_CUBE, OUT_FLOATS, OUT_MATRIX, kernel, part

COLUMNS = [INT_MATRIX, MATRIX, MATRIX, INT_MATRIX, MATRIX, INT_MATRIX, INTS, FLOATS, MATRIX, INT_MATRIX, INTS]
WORTH, BETA, KAPPA = range(3)
"""In `work`. A column's worth is what a unit of it earns. κ is kept only where several variables limit it."""
POINT, PREDICTOR, SECOND_ORDER, CENTRING = range(4)
"""The parts of the equations' right side, in `rows` and `sums`. In `rows`, each total's ties to them follow."""
AHEAD, BEHIND = -2, -1
# Keeps θ finite where a value is far from both its bounds, as a proximal term does.
_STIFFNESS = 1e-9
# No step shrinks a limit this much, but for rounding.
_LEAST_LIMIT = 0.01
# Takes the place of a divisor of 0, where what is divided is 0 too.
_TINY = 1e-200


@part
def _eliminated(y: float, s: float, z: float, w: float) -> tuple[float, float, float, float, float]:
    """θ, β, κ, 1/y and 1/s, from one division."""
    low = z + _STIFFNESS * y
    whole = low * s + w * y
    inverse = 1.0 / max(whole * y * s, _TINY)
    over_whole = y * s * inverse
    return y * s * over_whole, w * y * over_whole, w * low * over_whole, whole * s * inverse, whole * y * inverse


@part
def add_times(target: Floats, factor: float, values: Floats) -> None:
    for t in range(target.size):
        target[t] += factor * values[t]


@part
def dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for t in range(left.size):
        total += left[t] * right[t]
    return total


@part
def _product(target: Floats, factor: float, left: Floats, right: Floats) -> None:
    for t in range(target.size):
        target[t] = factor * left[t] * right[t]


@part
def _add_product(target: Floats, factor: float, left: Floats, right: Floats) -> None:
    for t in range(target.size):
        target[t] += factor * left[t] * right[t]


@part
def _worth(j: int, columns: Any, prices: Floats, total_prices: Floats, cost: float, out: Floats) -> None:
    """What a unit of column j earns in each step at these prices, less `cost` times its own."""
    wiring, shares, rates, rate_rows, series = columns[:5]
    first, second, costs = prices[wiring[j, 0]], prices[wiring[j, 1], wiring[j, 2] :], series[rate_rows[0, j]]
    one, other, cost = shares[j, 0], shares[j, 1], cost * rates[0, j]
    for t in range(out.size):
        out[t] = one * first[t] + other * second[t] - cost * costs[t]
    for k in range(1, len(rates)):
        if rates[k, j]:
            add_times(out, total_prices[k - 1] * rates[k, j], series[rate_rows[k, j]])
    ports, first_port = columns[9:]
    for p in range(first_port[j], first_port[j + 1]):
        _add_product(out, 1.0, series[ports[p, 1]], prices[ports[p, 0]])


@part
def _enter(j: int, columns: Any, values: Floats, rows: Floats, totals: Floats) -> None:
    """Add these values of column j to the rows and the totals."""
    wiring, shares, rates, rate_rows, series = columns[:5]
    add_times(rows[wiring[j, 0], : values.size], shares[j, 0], values)
    if shares[j, 1]:
        add_times(rows[wiring[j, 1], wiring[j, 2] : wiring[j, 2] + values.size], shares[j, 1], values)
    for k in range(1, len(rates)):
        if rates[k, j]:
            totals[k - 1] += rates[k, j] * dot(values, series[rate_rows[k, j]])
    ports, first_port = columns[9:]
    for p in range(first_port[j], first_port[j + 1]):
        _add_product(rows[ports[p, 0], : values.size], 1.0, series[ports[p, 1]], values)


@part
def _widen(j: int, columns: Any, variables: Floats, out: Floats) -> None:
    """What the variables give column j's limit."""
    members, first_member, weights, shapes = columns[5:9]
    for t in range(out.size):
        out[t] = 0.0
    for m in range(first_member[j], first_member[j + 1]):
        start, end = members[m, 3], members[m, 4]
        add_times(out[start:end], weights[m] * variables[members[m, 1]], shapes[members[m, 2], start:])


@part
def _collect(j: int, columns: Any, values: Floats, out: Floats) -> None:
    """Add what each variable earns, if a unit of column j's limit earns these values."""
    members, first_member, weights, shapes = columns[5:9]
    for m in range(first_member[j], first_member[j + 1]):
        start, end = members[m, 3], members[m, 4]
        out[members[m, 1]] += weights[m] * dot(values[start:end], shapes[members[m, 2], start:])


@part
def _border(columns: Any, width: int) -> tuple[int, int]:
    """Where the totals start among the border's unknowns, and where the carried columns leave."""
    carried = 0
    for j in range(len(columns[0])):
        carried += columns[0][j, 2]
    return width - 2 * carried - len(columns[2]) + 1, width - carried


@kernel(COLUMNS, FLOATS, MATRIX, FLOATS, OUT_MATRIX, OUT_MATRIX)
def survey(
    first: int,
    last: int,
    columns: Any,
    variables: Floats,
    prices: Floats,
    total_prices: Floats,
    limits: Floats,
    worth: Floats,
) -> None:
    for j in range(first, last):
        _widen(j, columns, variables, limits[j])
        _worth(j, columns, prices, total_prices, 1.0, worth[j])


@part
def _go(j: int, point: Floats, move: Floats, stride: Floats) -> None:
    """What would fall below its floor stays there. The slack then gives way to a value, so that they still make up
    the limit, and both duals rise alike, so that they still differ by the column's worth."""
    length, dual_length, floor, dual_floor = stride[0], stride[1], stride[2], stride[3]
    ys, ss, zs, ws = point[0, j], point[1, j], point[2, j], point[3, j]
    dy, ds, dz, dw = move[0, j], move[1, j], move[2, j], move[3, j]
    for t in range(ys.size):
        y, s = ys[t] + length * dy[t], ss[t] + length * ds[t]
        limit = max(y + s, _LEAST_LIMIT * (ys[t] + ss[t]))
        y, s = max(y, floor * ys[t]), max(s, floor * ss[t])
        share = limit / max(y + s, _TINY)
        ys[t], ss[t] = y * share, s * share
    for t in range(zs.size):
        z, w, low, high = (
            zs[t] + dual_length * dz[t],
            ws[t] + dual_length * dw[t],
            dual_floor * zs[t],
            dual_floor * ws[t],
        )
        rise = max(max(low - z, high - w), 0.0)
        zs[t], ws[t] = max(z + rise, low), max(w + rise, high)


@kernel(
    COLUMNS,
    *(OUT_CUBE, OUT_CUBE, FLOATS, MATRIX, FLOATS, OUT_CUBE, INT_MATRIX),
    *(OUT_MATRIX, OUT_CUBE, OUT_MATRIX, OUT_MATRIX, OUT_FLOATS, OUT_MATRIX),
)
def advance(
    first: int,
    last: int,
    columns: Any,
    point: Floats,
    move: Floats,
    stride: Floats,
    prices: Floats,
    total_prices: Floats,
    work: Floats,
    slots: Ints,
    entries: Floats,
    rows: Floats,
    sums: Floats,
    matrix: Floats,
    figures: Floats,
    scratch: Floats,
) -> None:
    """Make a move, and set up the equations at the new point. `figures` gets its cost, and y z + s w.

    `slots` says which of the `entries` ties two rows. What a carried column adds to the diagonal is kept apart,
    at AHEAD and BEHIND, and its last step is in the border. `matrix` is the border's own part, but for the pairs of
    variables, and with the totals tied to the variables on one side only.
    """
    wiring, shares, rates, rate_rows, series, members, first_member, weights, shapes, ports, first_port = columns
    steps, (totals, leaving) = point.shape[2], _border(columns, len(matrix))
    theta, values, earned = scratch[0], scratch[1], scratch[2]
    for j in range(first, last):
        _go(j, point, move, stride)
        y, s, z, w = point[0, j], point[1, j], point[2, j], point[3, j]
        worth, beta = work[WORTH, j, :steps], work[BETA, j]
        kappa = work[KAPPA, j] if first_member[j + 1] - first_member[j] > 1 else scratch[3]
        products = 0.0
        for t in range(steps):
            theta[t], beta[t], kappa[t], _, _ = _eliminated(y[t], s[t], z[t], w[t])
            products += y[t] * z[t] + s[t] * w[t]
        figures[0] += rates[0, j] * dot(y, series[rate_rows[0, j]]) if rates[0, j] else 0.0
        figures[1] += products
        _enter(j, columns, y, rows[POINT], sums[POINT, totals:])
        _worth(j, columns, prices, total_prices, 1.0, worth)
        for t in range(steps):
            values[t], earned[t] = theta[t] * worth[t], beta[t] * worth[t]
        _enter(j, columns, values, rows[PREDICTOR], sums[PREDICTOR, totals:])
        _collect(j, columns, earned, sums[PREDICTOR])

        one, other = wiring[j, 0], wiring[j, 1]
        if wiring[j, 2]:
            add_times(entries[slots[one, len(slots) + one], 1:], shares[j, 0] * shares[j, 1], theta)
            add_times(entries[slots[one, AHEAD], :-1], shares[j, 0] * shares[j, 0], theta)
            add_times(entries[slots[one, BEHIND], 1:], shares[j, 1] * shares[j, 1], theta)
            matrix[leaving, leaving] = -1 / max(theta[-1], 1e-100)
            theta[-1], leaving = 0.0, leaving + 1
        else:
            add_times(entries[slots[one, one]], shares[j, 0] * shares[j, 0], theta)
            if shares[j, 1]:
                add_times(entries[slots[other, other]], shares[j, 1] * shares[j, 1], theta)
                add_times(entries[slots[one, other]], shares[j, 0] * shares[j, 1], theta)
        for p in range(first_port[j], first_port[j + 1]):
            row = ports[p, 0]
            _product(values, 1.0, series[ports[p, 1]], theta)
            add_times(entries[slots[row, one]], shares[j, 0], values)
            if wiring[j, 2]:
                add_times(entries[slots[one, len(slots) + row], 1:], shares[j, 1], values)
            else:
                add_times(entries[slots[row, other]], shares[j, 1], values)
            for q in range(first_port[j], p + 1):
                _add_product(entries[slots[row, ports[q, 0]]], 1.0, series[ports[q, 1]], values)
        for k in range(1, len(rates)):
            if rates[k, j]:
                _product(values, rates[k, j], series[rate_rows[k, j]], theta)
                _enter(j, columns, values, rows[CENTRING + k], matrix[totals + k - 1, totals:])
                _product(values, rates[k, j], series[rate_rows[k, j]], beta)
                _collect(j, columns, values, matrix[totals + k - 1])
        for m in range(first_member[j], first_member[j + 1]):
            shape = shapes[members[m, 2], members[m, 3] : members[m, 4]]
            _product(values[: shape.size], weights[m] * weights[m], shape, kappa[members[m, 3] :])
            matrix[members[m, 1], members[m, 1]] -= dot(shape, values)


@part
def _answer(j: int, columns: Any, point: Floats, prices: Floats, border: Floats, worth: Floats, limit: Floats) -> None:
    """What the changes to the prices and the border do to column j's worth and limit."""
    wiring, (totals, leaving) = columns[0], _border(columns, border.size)
    _worth(j, columns, prices, border[totals:], 0.0, worth)
    _widen(j, columns, border, limit)
    if wiring[j, 2]:  # the border has this to more digits than a difference of prices would
        for before in range(j):
            leaving += wiring[before, 2]
        theta = _eliminated(point[0, j, -1], point[1, j, -1], point[2, j, -1], point[3, j, -1])[0]
        worth[-1] = border[leaving] / max(theta, 1e-100)


@kernel(COLUMNS, OUT_CUBE, OUT_CUBE, MATRIX, FLOATS, FLOATS, OUT_CUBE, OUT_CUBE, OUT_MATRIX, OUT_FLOATS, OUT_MATRIX)
def predict(
    first: int,
    last: int,
    columns: Any,
    point: Floats,
    work: Floats,
    prices: Floats,
    border: Floats,
    aim: Floats,
    move: Floats,
    rows: Floats,
    sums: Floats,
    figures: Floats,
    scratch: Floats,
) -> None:
    """Finish the move that would take all products to 0, and add what the corrector needs to the right side.

    Its second-order term, over y and s, stays in `move`. That is at most `cap` times the product and the `mean` one
    together, and the share `kept` of the product is added to it. `figures` gets the sums of dy z + ds w, and of
    dy dz + ds dw. The last two lines of `scratch` get the inverse of each step's longest primal and dual moves.
    """
    steps, totals, (mean, cap, kept) = point.shape[2], _border(columns, border.size)[0], (aim[0], aim[1], aim[2])
    values, earned, centred, centred_earned = scratch[0], scratch[1], scratch[2], scratch[3]
    primal, dual = scratch[4], scratch[5]
    for j in range(first, last):
        _answer(j, columns, point, prices, border, values, earned)
        ys, ss, zs, ws, worth = point[0, j], point[1, j], point[2, j], point[3, j], work[WORTH, j]
        lows, highs = move[2, j], move[3, j]
        first_order = second_order = 0.0
        for t in range(steps):
            y, s, z, w = ys[t], ss[t], zs[t], ws[t]
            theta, beta, _, over_y, over_s = _eliminated(y, s, z, w)
            dy = theta * (worth[t] + values[t]) + beta * earned[t]
            ds = earned[t] - dy
            y_growth, s_growth = dy * over_y, ds * over_s
            primal[t], dual[t] = max(primal[t], -min(y_growth, s_growth)), max(dual[t], 1 + max(y_growth, s_growth))
            low, high = dy * z * (1 + y_growth), ds * w * (1 + s_growth)
            first_order, second_order = first_order + (dy * z + ds * w), second_order - (low + high)
            low, high = min(low, cap * (mean + y * z)), min(high, cap * (mean + s * w))
            low, high = (1 - kept) * low * over_y + kept * z, (1 - kept) * high * over_s + kept * w
            lows[t], highs[t] = low, high
            values[t], earned[t] = theta * (low - high), high + beta * (low - high)
            centred[t], centred_earned[t] = theta * (over_y - over_s), over_s + beta * (over_y - over_s)
        figures[0] += first_order
        figures[1] += second_order
        _enter(j, columns, values, rows[SECOND_ORDER], sums[SECOND_ORDER, totals:])
        _collect(j, columns, earned, sums[SECOND_ORDER])
        _enter(j, columns, centred, rows[CENTRING], sums[CENTRING, totals:])
        _collect(j, columns, centred_earned, sums[CENTRING])


@kernel(COLUMNS, OUT_CUBE, OUT_CUBE, MATRIX, FLOATS, FLOATS, OUT_CUBE, OUT_FLOATS, OUT_MATRIX)
def correct(
    first: int,
    last: int,
    columns: Any,
    point: Floats,
    work: Floats,
    prices: Floats,
    border: Floats,
    aim: Floats,
    move: Floats,
    figures: Floats,
    scratch: Floats,
) -> None:
    """Finish the move that takes each product to the `aim`. It gives what `predict` does, but for the first sum."""
    goal, primal, dual = aim[0], scratch[4], scratch[5]
    for j in range(first, last):
        dys, dss, dzs, dws = move[0, j], move[1, j], move[2, j], move[3, j]
        _answer(j, columns, point, prices, border, dys, dss)
        ys, ss, zs, ws, worth = point[0, j], point[1, j], point[2, j], point[3, j], work[WORTH, j]
        second_order = 0.0
        for t in range(ys.size):
            y, s, z, w, widened = ys[t], ss[t], zs[t], ws[t], dss[t]
            theta, beta, _, over_y, over_s = _eliminated(y, s, z, w)
            low, high = dzs[t] + goal * over_y, dws[t] + goal * over_s
            dy = theta * (worth[t] + low - high + dys[t]) + beta * widened
            ds = (widened if theta > 0 else 0.0) - dy
            dz, dw = low - z * (1 + dy * over_y), high - w * (1 + ds * over_s)
            dys[t], dss[t], dzs[t], dws[t] = dy, ds, dz, dw
            primal[t] = max(primal[t], -min(dy * over_y, ds * over_s))
            dual[t] = max(dual[t], -min(dz * w, dw * z) / max(z * w, _TINY))
            second_order += dy * dz + ds * dw
        figures[1] += second_order
