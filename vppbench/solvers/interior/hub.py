"""The Cholesky factor of what the sites leave of the hub's equations, in a span.

That matrix is dense in time. But a site passes nothing from one step to the next except through its carried rows,
the **states**. So, going back in time, the factor's entry for steps t < s is

    -reads[t] fades[t + 1] ⋯ fades[s - 1] gains[s],

and one matrix over the states, carried through time, yields the gains, as in a Kalman filter. Each step adds its
`spreads` to that matrix. Those and the `fades` tie only the states of one site, so they are held by their diagonals:
entry i of diagonal d is in row i, and in column `i + shifts[d]`.
"""

from collections.abc import Callable

import numpy as np

from vppbench.base.arrays import Floats, Ints
from vppbench.base.kernels import CUBE, INTS, OUT_CUBE, OUT_MATRIX, kernel, part
from vppbench.solvers.interior.band import FADED, PIVOT, Band
from vppbench.solvers.interior.border import Border
from vppbench.solvers.interior.kernels import add_times, dot
from vppbench.solvers.interior.spokes import Spokes, Terms

_TERMS = [OUT_CUBE] * len(Terms._fields)
# The factor is made in runs of steps that take this many products, and have at least this many steps.
_WORK_IN_A_RUN, _LEAST_STEPS = 10**8, 64


class Hub:
    """`entries` ties its rows to each other, and `ties` each band's rows to them."""

    def __init__(self, rows: Ints, entries: Floats, border: Border, bands: list[Band], ties: list[Floats]) -> None:
        self._rows, self._entries, self._border, self._steps = rows, entries, border, entries.shape[2]
        self._values = border.values[:, :, 0]
        shifts = {band.rows.shape[1] * k for band in bands for k in range(1 - band.carried.size, band.carried.size)}
        self._shifts = np.array([0, *sorted(shifts - {0})])
        *firsts, self._states = np.cumsum([0, *(band.carried.size * band.rows.shape[1] for band in bands)]).tolist()
        self._spokes = [Spokes(*one, self._shifts.tolist()) for one in zip(bands, ties, firsts, strict=True)]
        self._terms = Terms(
            np.zeros((self._steps, rows.size, rows.size)),
            *np.zeros((2, self._steps, rows.size, self._states)),
            *np.zeros((2, self._steps, self._shifts.size, self._states)),
        )
        self._factor = self._shifts, tuple(self._terms)
        self._halfway = np.empty((self._steps, rows.size))

    def reduce(self, beta: Floats, pulls: Floats, matrix: Floats, check: Callable[[], None]) -> None:
        """As a band's, once the bands have done theirs."""
        rows, border, states = self._rows.size, self._values, self._states
        self._terms.own[:] = self._entries.transpose(2, 0, 1)
        self._border.fill(0, self._steps, beta, pulls)
        for spokes in self._spokes:
            check()
            spokes.leave(self._terms, border)
        copies = 1 + (self._shifts.size > 1)
        between, passed = np.zeros((copies, states, states)), np.zeros((copies, states, border.shape[1]))
        steps = max(_LEAST_STEPS, _WORK_IN_A_RUN // (rows * (2 * states + border.shape[1] + 1) ** 2))
        for last in range(self._steps, 0, -steps):
            check()
            first = max(last - steps, 0)
            _decompose(first, last, *self._factor, self._entries, between, np.empty((rows, states)))
            # The ends of the span fade within days, as do the peaks of other months.
            run = border[first * rows : last * rows]
            live = np.flatnonzero(run.any(axis=0) | passed[last % copies].any(axis=0))
            divided, passing = run.take(live, axis=1), passed.take(live, axis=2)
            _divide_border(first, last, *self._factor, passing, divided)
            run[:, live], passed[:, :, live] = divided, passing
            matrix[np.ix_(live, live)] -= divided.T @ divided

    def side(self, rhs: Floats, taken: Floats) -> None:
        """As a band's, once the bands have done theirs."""
        self._halfway[:] = rhs[self._rows, :-1].T
        for spokes in self._spokes:
            spokes.take_off(self._halfway)
        _backwards(0, self._steps, *self._factor, np.zeros((2, self._states)), self._halfway)
        taken += self._halfway.ravel() @ self._values

    def finish(self, unknowns: Floats, prices: Floats) -> None:
        """As a band's, before the bands do theirs."""
        own = self._halfway - (self._values @ unknowns).reshape(self._halfway.shape)
        _forwards(0, self._steps, *self._factor, np.zeros((2, self._states)), own)
        prices[self._rows, :-1] = own.T
        for spokes in self._spokes:
            spokes.put_on(own)


@part
def _unless_faded(value: float) -> float:
    return value if abs(value) > FADED else 0.0


@part
def _taken_over(now: Floats, after: Floats, shifts: Ints) -> Floats:
    """With one diagonal, the two are the same."""
    for i in range(now.size if shifts.size > 1 else 0):
        now[i] = after[i]
    return now


@part
def _add_shifted(target: Floats, factor: float, diagonal: Floats, values: Floats, shift: int) -> None:
    """The product of the values with a matrix that has only this diagonal."""
    first, last = max(0, -shift), min(target.size, target.size - shift)
    target, diagonal, values = target[first:last], diagonal[first:], values[first + shift :]
    for i in range(target.size):
        target[i] += factor * diagonal[i] * values[i]


@part
def _read(target: Floats, reads: Floats, lines: Floats) -> None:
    """Add `reads @ lines`, two lines at a time."""
    for i in range(reads.size // 2):
        one, other, line, next_line = reads[2 * i], reads[2 * i + 1], lines[2 * i], lines[2 * i + 1]
        for c in range(target.size if one or other else 0):
            target[c] += one * line[c] + other * next_line[c]
    if reads.size % 2:
        add_times(target, reads[-1], lines[-1])


@kernel(INTS, _TERMS, CUBE, OUT_CUBE, OUT_MATRIX)
def _decompose(
    first: int, last: int, shifts: Ints, terms: Terms, entries: Floats, between: Floats, seen: Floats
) -> None:
    """Turn each step's `own` entries into their factor, with its diagonal inverted, and finish the `gains`.

    The matrices in `between` take turns to be that of the step after, and start at 0. With one diagonal, one will do.
    """
    rows, states = seen.shape
    for t in range(last - 1, first - 1, -1):
        own, reads, gains, fades, spreads = terms[0][t], terms[1][t], terms[2][t], terms[3][t], terms[4][t]
        after, now = between[(t + 1) % len(between)], between[t % len(between)]
        for h in range(rows):
            for i in range(states):
                seen[h, i] = 0.0
            _read(seen[h], reads[h], after)
            for d in range(shifts.size):
                _add_shifted(gains[h], 1.0, fades[d], seen[h], shifts[d])
            for k in range(h + 1):
                entry = own[h, k] - dot(seen[k], reads[h]) - dot(own[h, :k], own[k])
                if k < h:
                    own[h, k] = entry * own[k, k]
                    add_times(gains[h], -own[h, k], gains[k])
                else:
                    pivot = max(entry, PIVOT * entries[h, h, t])
                    own[h, h] = 1.0 / np.sqrt(pivot) if pivot > 0 else 0.0
            for i in range(states):
                gains[h, i] = _unless_faded(gains[h, i] * own[h, h])
        for i in range(states):
            line, fade, gain = _taken_over(now[i], after[i], shifts), fades[0, i], gains[0, i]
            for j in range(states):
                line[j] = _unless_faded(fade * fades[0, j] * line[j] + gain * gains[0, j])
            for h in range(1, rows):
                add_times(now[i], gains[h, i], gains[h])
            for d in range(shifts.size):
                if spreads[d, i]:
                    now[i, i + shifts[d]] += spreads[d, i]
                for e in range(0 if d else 1, shifts.size if fades[d, i] else 0):
                    _add_shifted(now[i], fades[d, i], fades[e], after[i + shifts[d]], shifts[e])


@kernel(INTS, _TERMS, OUT_CUBE, OUT_MATRIX)
def _divide_border(first: int, last: int, shifts: Ints, terms: Terms, passed: Floats, border: Floats) -> None:
    """Divide the `border` of these steps by the factor. The matrices in `passed` take turns, as in `between`."""
    rows, (states, width) = terms[0].shape[1], passed.shape[1:]
    for t in range(last - 1, first - 1, -1):
        own, reads, gains, fades = terms[0][t], terms[1][t], terms[2][t], terms[3][t]
        after, now, sides = passed[(t + 1) % len(passed)], passed[t % len(passed)], border[(t - first) * rows :]
        for h in range(rows):
            _read(sides[h], reads[h], after)
            for k in range(h):
                add_times(sides[h], -own[h, k], sides[k])
            for c in range(width):
                sides[h, c] = _unless_faded(sides[h, c] * own[h, h])
        for i in range(states):
            line, fade, gain = _taken_over(now[i], after[i], shifts), fades[0, i], gains[0, i]
            for c in range(width):
                line[c] = _unless_faded(fade * line[c] + gain * sides[0, c])
            for h in range(1, rows):
                add_times(now[i], gains[h, i], sides[h])
            for d in range(1, shifts.size):
                if fades[d, i]:
                    add_times(now[i], fades[d, i], after[i + shifts[d]])


@kernel(INTS, _TERMS, OUT_MATRIX, OUT_MATRIX)
def _backwards(first: int, last: int, shifts: Ints, terms: Terms, passed: Floats, sides: Floats) -> None:
    """Divide one right side, which is (steps, rows), by the factor."""
    for t in range(last - 1, first - 1, -1):
        own, reads, gains, fades = terms[0][t], terms[1][t], terms[2][t], terms[3][t]
        after, now, side = passed[(t + 1) % 2], passed[t % 2], sides[t]
        for h in range(side.size):
            side[h] = (side[h] + dot(reads[h], after) - dot(own[h, :h], side)) * own[h, h]
        for i in range(now.size):
            now[i] = _unless_faded(fades[0, i] * after[i] + side[0] * gains[0, i])
        for h in range(1, side.size):
            add_times(now, side[h], gains[h])
        for d in range(1, shifts.size):
            _add_shifted(now, 1.0, fades[d], after, shifts[d])


@kernel(INTS, _TERMS, OUT_MATRIX, OUT_MATRIX)
def _forwards(first: int, last: int, shifts: Ints, terms: Terms, passed: Floats, sides: Floats) -> None:
    """Divide it by the factor's transpose."""
    for t in range(first, last):
        own, reads, gains, fades = terms[0][t], terms[1][t], terms[2][t], terms[3][t]
        before, now, side = passed[(t + 1) % 2], passed[t % 2], sides[t]
        for h in range(side.size - 1, -1, -1):
            side[h] = (side[h] + dot(gains[h], before)) * own[h, h]
            add_times(side[:h], -side[h], own[h])
        for i in range(now.size):
            now[i] = _unless_faded(fades[0, i] * before[i] + side[0] * reads[0, i])
        for h in range(1, side.size):
            add_times(now, side[h], reads[h])
        for d in range(1, shifts.size):
            for i in range(max(0, -shifts[d]), min(now.size, now.size - shifts[d])):
                now[i + shifts[d]] += fades[d, i] * before[i]
