"""The Cholesky factors of some sites' equations in a span. With its rows in the order of time, a site's are a band.

`factor[i, d]` is the entry d places left of the diagonal, and `factor[i, 0]` the diagonal's inverse. Only a row
that a carried column enters reaches back into the step before. Sites of one form are worked on together, as the
last axis of each array, since each step of one site must wait for the step before.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from vppbench.base.arrays import Bools, Floats, Ints
from vppbench.base.kernels import CUBE, INT_MATRIX, INTS, MATRIX, OUT_CUBE, OUT_MATRIX, kernel, part
from vppbench.solvers.interior.border import Border
from vppbench.solvers.interior.kernels import AHEAD, BEHIND

PIVOT = 1e-15
"""A pivot is at least this share of the terms that it is the difference of."""
FADED = 1e-50
"""The border fades along the steps. What is below this counts as 0, as arithmetic on denormal numbers is slow."""
WORK_AT_ONCE = 10**9
"""Products between two looks at the clock: about a tenth of a second."""
_DECOMPOSE = [CUBE, INTS, OUT_CUBE, OUT_CUBE, OUT_MATRIX]
_FORWARDS = _BACKWARDS = [CUBE, INTS, CUBE, INT_MATRIX, MATRIX, OUT_MATRIX, OUT_MATRIX]


class Band:
    """`rows` is (rows, sites). `entries[r * (rows + 3) + d]` ties row r to the one d places before it."""

    def __init__(self, rows: Ints, is_carried: Bools, entries: Floats, border: Border) -> None:
        self.rows, self.border, self._entries, self.steps = rows, border, entries, entries.shape[2]
        self.carried: Ints = np.flatnonzero(is_carried)
        """The places of the carried columns' own rows."""
        self.reach = np.where(is_carried, len(rows), np.arange(len(rows)))
        self.factor = np.zeros((len(border.values), len(rows) + 1, rows.shape[1]))
        self.halfway = np.empty((len(border.values), rows.shape[1]))
        """The last right side, divided by the factor."""
        self._given = self.factor, self.reach, border.values, rows
        self._is_one = rows.shape[1] == 1

    def reduce(self, beta: Floats, pulls: Floats, matrix: Floats, check: Callable[[], None]) -> None:
        """Factorise, divide the border by the factor, and take what that leaves off the border's own `matrix`."""
        (rows, sites), places = self.rows.shape, self.border.places
        passed, products = np.zeros((rows + 2, sites)), np.zeros((len(places), *places.shape))
        steps = max(1, WORK_AT_ONCE // (sites * rows * (rows + len(places)) ** 2))
        for first in range(0, self.steps, steps):
            check()
            last = min(first + steps, self.steps)
            self.border.fill(first, last, beta, pulls)
            decompose = _decompose_one if self._is_one else _decompose_many
            decompose(first, last, (self._entries, self.reach, self.factor, self.border.values, passed))
            border = self.border.values[first * rows : last * rows]
            if self._is_one:
                products[:, :, 0] += border[:, :, 0].T @ border[:, :, 0]
            else:
                _square(0, len(border), border, products)
        np.subtract.at(matrix, (places[:, None], places), products)

    def side(self, rhs: Floats, taken: Floats) -> None:
        """Add what its rows of this right side take off the border's."""
        sums = np.zeros(self.border.places.shape)
        (_forwards_one if self._is_one else _forwards_many)(0, self.steps, (*self._given, rhs, self.halfway, sums))
        np.add.at(taken, self.border.places, sums)

    def finish(self, unknowns: Floats, prices: Floats) -> None:
        """Given the border's unknowns, fill in its rows of the `prices`. That uses up `halfway`."""
        backwards = _backwards_one if self._is_one else _backwards_many
        backwards(0, self.steps, (*self._given, unknowns[self.border.places], self.halfway, prices))


# Each of the next three parts makes two kernels. In that for one site, the loops over the sites fall away, and the
# compiler takes several of the border's unknowns at once instead.


@part
def _decompose(
    first: int, last: int, sites: int, band: Floats, reach: Ints, factor: Floats, border: Floats, passed: Floats
) -> None:
    """`passed` has a line for each row, which starts at 0, and two to spare."""
    rows, width = reach.size, border.shape[1]
    pivot, terms = passed[-1], passed[-2]
    for t in range(first, last):
        for r in range(rows):
            i, back, own, step = np.uint64(t * rows + r), reach[r] if t else r, band[r * (rows + 3) :], np.uint64(t)
            # A level far from its bounds ties two steps so hard that all else would be lost in the difference of its
            # terms. So it is left out of the pivot until the end, and a step passes on a share, as a resistor does.
            for s in range(sites):
                pivot[s] = terms[s] = own[0, s, step] + own[rows + 3 + BEHIND, s, step] * passed[r, s]
            for d in range(back, 0, -1):
                earlier, entry = i - np.uint64(d), factor[i, np.uint64(d)]
                for s in range(sites):
                    entry[s] = own[np.uint64(d), s, step]
                for e in range(np.uint64(d + 1), np.uint64(back + 1)):
                    for s in range(sites):
                        entry[s] -= factor[i, e, s] * factor[earlier, e - np.uint64(d), s]
                for s in range(sites):
                    entry[s] *= factor[earlier, 0, s]
                    pivot[s] -= entry[s] * entry[s] if d < rows else 0.0
                if sites > 1 or entry[0]:
                    _take_off(border[i], sites, entry, border[earlier])
            inverse = factor[i, 0]
            for s in range(sites):
                least = max(pivot[s], PIVOT * terms[s])
                whole = least + own[rows + 3 + AHEAD, s, step]
                inverse[s] = 1.0 / np.sqrt(whole) if whole > 0 else 0.0
                passed[r, s] = least * inverse[s] * inverse[s] if whole > 0 else 1.0
            line, only = border[i], inverse[0]
            for c in range(width):
                for s in range(sites):
                    value = line[c, s] * (inverse[s] if sites > 1 else only)
                    line[c, s] = value if abs(value) > FADED else 0.0


@part
def _take_off(target: Floats, sites: int, shares: Floats, values: Floats) -> None:
    """From each site's unknowns, its share of these values."""
    only = shares[0]
    for c in range(len(target)):
        for s in range(sites):
            target[c, s] -= (shares[s] if sites > 1 else only) * values[c, s]


@part
def _forwards(
    first: int,
    last: int,
    sites: int,
    factor: Floats,
    reach: Ints,
    border: Floats,
    rows: Ints,
    rhs: Floats,
    halfway: Floats,
    sums: Floats,
) -> None:
    """Divide the right side by the factor. `sums` gets the products of that with the border."""
    for t in range(first, last):
        for r in range(reach.size):
            i = np.uint64(t * reach.size + r)
            line, entries = halfway[i], factor[i]
            for s in range(sites):
                line[s] = rhs[np.uint64(rows[r, s]), np.uint64(t)]
            for d in range(reach[r] if t else r, 0, -1):
                earlier = halfway[i - np.uint64(d)]
                for s in range(sites):
                    line[s] -= entries[np.uint64(d), s] * earlier[s]
            for s in range(sites):
                line[s] *= entries[0, s]
            only, ties = line[0], border[i]
            for c in range(len(sums)):
                for s in range(sites):
                    sums[c, s] += (line[s] if sites > 1 else only) * ties[c, s]


@part
def _backwards(
    first: int,
    last: int,
    sites: int,
    factor: Floats,
    reach: Ints,
    border: Floats,
    rows: Ints,
    unknowns: Floats,
    halfway: Floats,
    prices: Floats,
) -> None:
    """Divide what the border's unknowns leave of `halfway` by the factor's transpose."""
    for t in range(last - 1, first - 1, -1):
        for r in range(reach.size - 1, -1, -1):
            i = np.uint64(t * reach.size + r)
            line, entries, ties, only = halfway[i], factor[i], border[i], 0.0
            for c in range(len(unknowns)):
                if sites == 1:
                    only += ties[c, 0] * unknowns[c, 0]
                for s in range(sites if sites > 1 else 0):
                    line[s] -= ties[c, s] * unknowns[c, s]
            for s in range(sites):
                line[s] = (line[s] - only) * entries[0, s]
            for d in range(1, 1 + (reach[r] if t else r)):
                earlier = halfway[i - np.uint64(d)]
                for s in range(sites):
                    earlier[s] -= entries[d, s] * line[s]
            for s in range(sites):
                prices[np.uint64(rows[r, s]), np.uint64(t)] = line[s]


@kernel(_DECOMPOSE)
def _decompose_one(first: int, last: int, arrays: Any) -> None:
    _decompose(first, last, 1, *arrays)


@kernel(_DECOMPOSE)
def _decompose_many(first: int, last: int, arrays: Any) -> None:
    _decompose(first, last, max(arrays[2].shape[2], 2), *arrays)


@kernel(_FORWARDS)
def _forwards_one(first: int, last: int, arrays: Any) -> None:
    _forwards(first, last, 1, *arrays)


@kernel(_FORWARDS)
def _forwards_many(first: int, last: int, arrays: Any) -> None:
    _forwards(first, last, max(arrays[0].shape[2], 2), *arrays)


@kernel(_BACKWARDS)
def _backwards_one(first: int, last: int, arrays: Any) -> None:
    _backwards(first, last, 1, *arrays)


@kernel(_BACKWARDS)
def _backwards_many(first: int, last: int, arrays: Any) -> None:
    _backwards(first, last, max(arrays[0].shape[2], 2), *arrays)


@kernel(CUBE, OUT_CUBE)
def _square(first: int, last: int, border: Floats, products: Floats) -> None:
    width, sites = border.shape[1:]
    for i in range(np.uint64(first), np.uint64(last)):
        for c in range(width):
            for e in range(c + 1):
                for s in range(sites):
                    products[c, e, s] += border[i, c, s] * border[i, e, s]
    for c in range(width):
        for e in range(c):
            for s in range(sites):
                products[e, c, s] = products[c, e, s]
