"""The Cholesky factor of a span's banded equations, with its rows in the order of time.

`factor[i, d]` is the entry d places left of the diagonal, and `factor[i, 0]` the diagonal's inverse. Only a row
that a carried column enters reaches back into the step before.
"""

from typing import Any

import numpy as np

from vppbench.base.arrays import Floats, Ints
from vppbench.base.kernels import INTS, MATRIX, OUT_CUBE, OUT_FLOATS, OUT_MATRIX, kernel
from vppbench.solvers.interior.kernels import AHEAD, BEHIND, COLUMNS

# A pivot is at least this share of the terms that it is the difference of.
_PIVOT = 1e-15
# The border fades along the steps. Arithmetic on numbers much smaller than this is slow.
_FADED = 1e-100


@kernel(COLUMNS, MATRIX, OUT_CUBE, OUT_CUBE, INTS, INTS, OUT_MATRIX, OUT_MATRIX, OUT_FLOATS)
def decompose(
    first: int,
    last: int,
    columns: Any,
    beta: Floats,
    band: Floats,
    pulls: Floats,
    carried: Ints,
    reach: Ints,
    factor: Floats,
    border: Floats,
    passed: Floats,
) -> None:
    """Make the factor, and divide the `border` by it. `pulls` ties the totals to the rows; `passed` starts at 0."""
    wiring, shares, _, _, series, members, first_member, weights, shapes, ports, first_port = columns
    rows, width, end = band.shape[0], border.shape[1], band.shape[2] - 1
    leaving, entering = width - carried.size, width - 2 * carried.size
    totals = entering - pulls.shape[0]
    for t in range(first, last):
        top = t * rows
        for r in range(rows):
            for c in range(width):
                border[top + r, c] = 0.0
            for k in range(pulls.shape[0]):
                border[top + r, totals + k] = pulls[k, r, t]
        for j in range(len(wiring)):
            low, high = first_member[j], first_member[j + 1]
            while high - low > 1 and members[low, 3] < members[high - 1, 3]:  # peaks follow each other in time
                middle = (low + high) // 2
                low, high = (middle, high) if members[middle, 3] <= t else (low, middle)
            for m in range(low, high):
                if not members[m, 3] <= t < members[m, 4]:
                    continue
                variable, shape = members[m, 1], members[m, 2]
                pull, before = weights[m] * shapes[shape, t] * beta[j, t], t - wiring[j, 2]
                pulled = weights[m] * shapes[shape, before] * beta[j, before] if wiring[j, 2] else pull
                border[top + wiring[j, 0], variable] += shares[j, 0] * pull
                border[top + wiring[j, 1], variable] += shares[j, 1] * pulled
                for p in range(first_port[j], first_port[j + 1]):
                    border[top + ports[p, 0], variable] += series[ports[p, 1], t] * pull
        if t == 0 or t == end:
            for k in range(carried.size):
                j = carried[k]
                border[top + wiring[j, 0], entering + k] = shares[j, 1] * (t == 0)
                border[top + wiring[j, 0], leaving + k] = shares[j, 0] * (t == end)
                for p in range(first_port[j], first_port[j + 1]):
                    border[top + ports[p, 0], leaving + k] = series[ports[p, 1], t] * (t == end)

        for r in range(rows):
            i, back = top + r, reach[r] if t else r
            # A level far from its bounds ties two steps so hard that all else would be lost in the difference of its
            # terms. So it is left out of the pivot until the end, and a step passes on a share, as a resistor does.
            pivot = terms = band[r, 0, t] + band[r, BEHIND, t] * passed[r]
            for d in range(back, 0, -1):
                entry = band[r, d, t]
                for e in range(d + 1, back + 1):
                    entry -= factor[i, e] * factor[i - d, e - d]
                entry *= factor[i - d, 0]
                factor[i, d] = entry
                pivot -= entry * entry if d < rows else 0.0
                if entry:
                    current, earlier = np.uint64(i), np.uint64(i - d)
                    for c in range(width):
                        border[current, c] -= entry * border[earlier, c]
            pivot = max(pivot, _PIVOT * terms)
            whole = pivot + band[r, AHEAD, t]
            inverse = factor[i, 0] = 1.0 / np.sqrt(whole) if whole > 0 else 0.0
            passed[r] = pivot * inverse * inverse if whole > 0 else 1.0
            for c in range(width):
                value = border[i, c] * inverse
                border[i, c] = value if abs(value) > _FADED else 0.0


@kernel(MATRIX, INTS, MATRIX, OUT_FLOATS)
def forwards(first: int, last: int, factor: Floats, reach: Ints, rhs: Floats, out: Floats) -> None:
    for t in range(first, last):
        for r in range(reach.size):
            i, value = t * reach.size + r, rhs[r, t]
            for d in range(reach[r] if t else r, 0, -1):
                value -= factor[np.uint64(i), np.uint64(d)] * out[np.uint64(i - d)]
            out[i] = value * factor[i, 0]


@kernel(MATRIX, INTS, OUT_FLOATS, OUT_MATRIX)
def backwards(first: int, last: int, factor: Floats, reach: Ints, rhs: Floats, out: Floats) -> None:
    for t in range(last - 1, first - 1, -1):
        for r in range(reach.size - 1, -1, -1):
            i = t * reach.size + r
            value = out[r, t] = rhs[i] * factor[i, 0]
            for d in range(1, 1 + (reach[r] if t else r)):
                rhs[np.uint64(i - d)] -= factor[np.uint64(i), np.uint64(d)] * value
