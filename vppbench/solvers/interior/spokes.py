"""What sites of one form leave on the hub's equations, and what the hub's prices do to theirs."""

from typing import NamedTuple

import numpy as np

from vppbench.base.arrays import Floats, Ints
from vppbench.base.kernels import CUBE, INT_MATRIX, INTS, MATRIX, OUT_CUBE, OUT_MATRIX, kernel
from vppbench.solvers.interior.band import FADED, Band


class Terms(NamedTuple):
    """Of the hub's equations, by step: `own` (rows, rows), `reads` and `gains` (rows, states), and the diagonals
    of `fades` and `spreads`, (diagonals, states). `hub.py` says what they are.
    """

    own: Floats
    reads: Floats
    gains: Floats
    fades: Floats
    spreads: Floats


class Spokes:
    """`entries[r * hub + h]` ties each site's row r to the hub's row h. Their states are numbered from `first_state`,
    by carried row and then by site, so two of one site lie on the diagonal that has their distance as its shift.
    """

    def __init__(self, band: Band, entries: Floats, first_state: int, shifts: list[int]) -> None:
        (rows, sites), self._band, self._entries = band.rows.shape, band, entries
        carried = np.arange(band.carried.size)
        self._states = first_state + sites * carried
        self._diagonals = np.array([[shifts.index(sites * (k - j)) for k in carried] for j in carried], np.int64)
        self._diagonals = self._diagonals.reshape(carried.size, carried.size)
        self._ties = np.empty((len(band.factor), len(entries) // rows, sites))
        self._given = band.factor, band.reach, self._ties, band.halfway

    def leave(self, terms: Terms, border: Floats) -> None:
        """Once the band is factorised: on the hub's terms, and on its `border`."""
        band, (rows, sites), places = self._band, self._band.rows.shape, self._band.border.places
        solved = np.empty((rows, self._ties.shape[1] + band.carried.size, sites))
        layout = band.carried, self._states, self._diagonals
        _leave(0, band.steps, band.factor, *layout, self._entries, self._ties, tuple(terms), solved)
        prices = np.zeros((2 * rows, *places.shape))
        _leave_border(0, band.steps, band.factor, band.reach, self._ties, band.border.values, places, border, prices)

    def take_off(self, side: Floats) -> None:
        """What the band's right side does to its prices, off the hub's `side`, which is (steps, rows)."""
        _take_off(0, len(side), *self._given, side, self._two_steps())

    def put_on(self, prices: Floats) -> None:
        """What the hub's prices do to the band's right side."""
        _put_on(0, len(prices), *self._given, prices, self._two_steps())

    def _two_steps(self) -> Floats:
        """Room for a value in each row and site, for two steps in turn."""
        return np.zeros((2 * len(self._band.rows), self._band.rows.shape[1]))


@kernel(CUBE, INTS, INTS, INT_MATRIX, CUBE, OUT_CUBE, [OUT_CUBE] * 5, OUT_CUBE)
def _leave(
    first: int,
    last: int,
    factor: Floats,
    carried: Ints,
    states: Ints,
    diagonals: Ints,
    entries: Floats,
    ties: Floats,
    terms: Terms,
    solved: Floats,
) -> None:
    """`ties` gets the entries in the order of time, and `solved` one step's ties to the hub and to the states, divided
    by the factor's block of that step. Their products with each other are what the step itself leaves, and those with
    the next step's block what is passed on.
    """
    own, reads, gains, fades, spreads = terms
    (rows, columns, sites), hub = solved.shape, ties.shape[1]
    for t in range(np.uint64(first), np.uint64(last)):
        top = int(t) * rows
        for a in range(columns):
            for r in range(rows):
                line, block = solved[r, a], factor[top + r]
                if a < hub:
                    tie, entry = ties[top + r, a], entries[r * hub + a]
                    for s in range(sites):
                        line[s] = tie[s] = entry[s, t]
                else:
                    for s in range(sites):
                        line[s] = 1.0 * (r == carried[a - hub])
                for e in range(r):
                    left = block[r - e]
                    for s in range(sites):
                        line[s] -= left[s] * solved[e, a, s]
                for s in range(sites):
                    line[s] *= block[0, s]
        for a in range(columns):
            for b in range(a + 1 if a < hub else 0):
                total = 0.0
                for r in range(rows):
                    for s in range(sites):
                        total += solved[r, a, s] * solved[r, b, s]
                own[t, a, b] -= total
            for k in range(carried.size):
                if a < hub:
                    now, later = gains[t, a, states[k] :], reads[t, a, states[k] :]
                else:
                    diagonal, state = diagonals[a - hub, k], states[a - hub]
                    now, later = spreads[t, diagonal, state:], fades[t, diagonal, state:]
                for s in range(sites):
                    now[s] = later[s] = 0.0
                for r in range(carried[k], rows):
                    line, state_line = solved[r, a], solved[r, hub + k]
                    for s in range(sites):
                        now[s] += line[s] * state_line[s]
                    if top + rows < len(factor):
                        ahead = factor[top + rows + carried[k], rows + carried[k] - r]
                        for s in range(sites):
                            later[s] -= line[s] * ahead[s]


@kernel(CUBE, INTS, CUBE, CUBE, INT_MATRIX, OUT_MATRIX, OUT_CUBE)
def _leave_border(
    first: int,
    last: int,
    factor: Floats,
    reach: Ints,
    ties: Floats,
    halfway: Floats,
    places: Ints,
    border: Floats,
    prices: Floats,
) -> None:
    """What each unknown does to the sites' prices comes off the hub's `border`. `prices` holds two steps in turn."""
    rows, hub, (width, sites) = reach.size, ties.shape[1], places.shape
    for t in range(last - 1, first - 1, -1):
        for r in range(rows - 1, -1, -1):
            i = t * rows + r
            own, given, inverse = prices[t % 2 * rows + r], halfway[i], factor[i, 0]
            for c in range(width):
                for s in range(sites):
                    price = (given[c, s] + own[c, s]) * inverse[s]
                    own[c, s] = price if abs(price) > FADED else 0.0
            for d in range(1, 1 + (reach[r] if t else r)):
                earlier, entry = prices[t % 2 * rows + r - d], factor[i, d]
                for c in range(width):
                    for s in range(sites):
                        earlier[c, s] -= entry[s] * own[c, s]
            for h in range(hub):
                line, tie = border[t * hub + h], ties[i, h]
                for s in range(sites):
                    for c in range(width if tie[s] else 0):
                        line[np.uint64(places[c, s])] -= tie[s] * own[c, s]
            for c in range(width):
                for s in range(sites):
                    own[c, s] = 0.0


@kernel(CUBE, INTS, CUBE, MATRIX, OUT_MATRIX, OUT_MATRIX)
def _take_off(
    first: int, last: int, factor: Floats, reach: Ints, ties: Floats, halfway: Floats, side: Floats, prices: Floats
) -> None:
    rows, sites = reach.size, halfway.shape[1]
    for t in range(last - 1, first - 1, -1):
        for r in range(rows - 1, -1, -1):
            i = np.uint64(t * rows + r)
            own, given, entries = prices[t % 2 * rows + r], halfway[i], factor[i]
            for s in range(sites):
                own[s] = (given[s] + own[s]) * entries[0, s]
            for d in range(1, 1 + (reach[r] if t else r)):
                earlier = prices[t % 2 * rows + r - d]
                for s in range(sites):
                    earlier[s] -= entries[d, s] * own[s]
            for h in range(ties.shape[1]):
                total = 0.0
                for s in range(sites):
                    total += ties[i, h, s] * own[s]
                side[t, h] -= total
            for s in range(sites):
                own[s] = 0.0


@kernel(CUBE, INTS, CUBE, OUT_MATRIX, MATRIX, OUT_MATRIX)
def _put_on(
    first: int, last: int, factor: Floats, reach: Ints, ties: Floats, halfway: Floats, prices: Floats, divided: Floats
) -> None:
    rows, sites = reach.size, halfway.shape[1]
    for t in range(first, last):
        for r in range(rows):
            i = np.uint64(t * rows + r)
            own, given, entries = divided[t % 2 * rows + r], halfway[i], factor[i]
            for h in range(ties.shape[1]):
                price = prices[t, h]
                for s in range(sites):
                    own[s] = ties[i, h, s] * price + (own[s] if h else 0.0)
            for d in range(reach[r] if t else r, 0, -1):
                earlier = divided[t % 2 * rows + r - d]
                for s in range(sites):
                    own[s] -= entries[np.uint64(d), s] * earlier[s]
            for s in range(sites):
                own[s] *= entries[0, s]
                given[s] -= own[s]
