"""A run of a chain's steps: its part of the point, and its Newton equations reduced to their border.

Every column and its limit are eliminated in closed form, which leaves a band over the rows. Its border has the
variables, the totals, and the carried columns at both ends. So spans can be worked on side by side.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.solvers.interior import band, kernels
from vppbench.solvers.interior.kernels import BETA, CENTRING, KAPPA, POINT, PREDICTOR, SECOND_ORDER
from vppbench.solvers.interior.problem import Chain

_FIRST_MOST = 10.0
# A level that is free to shift leaves the terms of a span's two ends to cancel. They get this share to spare.
_ROUNDING = 1e-15
# Products between two looks at the clock: about a tenth of a second.
_WORK_AT_ONCE = 10**9


class Span:
    def __init__(self, chain: Chain, first: int, last: int) -> None:
        self.steps, self._length = slice(first, last), last - first
        columns, self.variables = chain.columns.between(first, last)
        """`variables` are those of the chain that limit its columns."""
        self._columns, self._base, self._rhs = tuple(columns), chain.base[:, first:last], chain.rhs[:, first:last]
        self._count, rows, totals = len(chain.base), len(chain.rhs), chain.sums
        self._carried = np.flatnonzero(columns.wiring[:, 2])
        self._reach = np.arange(rows)
        self._reach[columns.wiring[self._carried, 0]] = rows
        self._pools = []
        for members in (np.arange(*ends) for ends in pairwise(columns.first_member)):
            if members.size > 1 and columns.members[members[0], 3] == columns.members[members[1], 3]:
                column, variables, shapes = columns.members[members, :3].T
                limits = columns.shapes[shapes, :-1] * columns.weights[members, None]
                self._pools.append((column[0], np.ix_(variables, variables), limits))

        self._totals = slice(self.variables.size, self.variables.size + totals)
        width = self._totals.stop + 2 * self._carried.size
        self.point, self._move = np.zeros((2, 4, self._count, self._length))
        self._work = np.zeros((3, self._count, self._length + 1))
        self._band = np.zeros((rows, rows + 3, self._length))
        self._rows = np.zeros((CENTRING + 1 + totals, rows, self._length + 1))
        self._sums, self._matrix = np.zeros((CENTRING + 1, width)), np.zeros((width, width))
        self._factor, self._border = np.zeros((rows * self._length, rows + 1)), np.empty((rows * self._length, width))
        self._halfway, self._scratch = np.empty(rows * self._length), np.empty((4, self._length))
        self.prices, self.price_move = np.zeros((2, rows, self._length + 1))
        """Their last step is the next span's first."""

    def start(self, variables: Floats, total_prices: Floats, product: float) -> None:
        """Where every value times its dual is `product`. Unless that would make a value huge, the columns' dual
        equations hold there."""
        limits, worth = self._survey(variables, total_prices)
        pull = np.abs(worth) * limits / product
        near = limits * 2 / (pull + 2 + np.sqrt(pull * pull + 4))
        self.point[0] = np.minimum(np.where(worth < 0, near, limits - near), _FIRST_MOST)
        self.point[1] = np.maximum(limits - self.point[0], near)
        np.divide(product, self.point[:2], out=self.point[2:], where=limits > 0)

    def refit(self, variables: Floats, total_prices: Floats, values: Floats) -> None:
        """Take new values, each as a share of the limit that it had before the variables were changed."""
        limits, before = self._survey(variables, total_prices)[0], self.point[:2].copy()
        is_open = (limits > 0) & (values > 0)
        after = np.array([values, before[1] + np.maximum(before[0] - values, 0.0)])
        self.point[:2] = after * np.divide(limits, after.sum(axis=0), out=np.zeros(limits.shape), where=is_open)
        self.point[2:] *= np.divide(before, self.point[:2], out=np.zeros(before.shape), where=is_open)

    def _survey(self, variables: Floats, total_prices: Floats) -> tuple[Floats, Floats]:
        """The columns' limits, and what a unit of each earns."""
        limits, worth = np.empty((2, *self._base.shape))
        limiting = variables[self.variables]
        kernels.survey(0, self._count, self._columns, limiting, self.prices, total_prices, limits, worth)
        return limits + self._base, worth

    def stand_still(self) -> None:
        self._move.fill(0.0)
        self.price_move.fill(0.0)

    def advance(self, stride: Floats, total_prices: Floats) -> Floats:
        """Make the last move. Returns the new point's cost, the sum of its products, and its part of each total."""
        self.prices += stride[1] * self.price_move
        equations, figures = (self._band, self._rows, self._sums, self._matrix), np.zeros(2)
        for part in equations:
            part.fill(0.0)
        self._rows[POINT, :, :-1] -= self._rhs
        moved = self.point, self._move, stride, self.prices, total_prices, self._work
        kernels.advance(0, self._count, self._columns, *moved, *equations, figures, self._scratch)
        return np.concatenate([figures, self._sums[POINT, self._totals]])

    def follow(self, before: "Span") -> None:
        """Take over what the span before it has carried to its end since the last time, and tell it of its prices."""
        self._work[BETA, :, -1] = before._work[BETA, :, -2]
        self._rows[:, :, 0] += before._rows[:, :, -1]
        before._rows[:, :, -1] = 0.0
        before.price_move[:, -1] = self.price_move[:, 0]

    @property
    def imbalance(self) -> float:
        return float(np.abs(self._rows[POINT]).max())

    def reduce(self, check: Callable[[], None]) -> Floats:
        """Factorise, and return the border's matrix. `check` may raise, which leaves the point as it is."""
        matrix, totals, layout = self._matrix.copy(), self._totals, (self._carried, self._reach)
        given = self._columns, self._work[BETA], self._band, self._rows[CENTRING + 1 :]
        matrix[: totals.start, totals] = matrix[totals, : totals.start].T
        for column, places, limits in self._pools:  # variables that limit one column can stand in for each other
            pairs = (limits * self._work[KAPPA, column, :-1]) @ limits.T
            pairs.flat[:: len(pairs) + 1] = 0.0
            matrix[places] -= pairs
        rows, passed = len(self._rhs), np.zeros(len(self._rhs))
        steps = max(1, _WORK_AT_ONCE // (rows * (rows + len(matrix)) ** 2))
        for first in range(0, self._length, steps):
            check()
            last = min(first + steps, self._length)
            band.decompose(first, last, *given, *layout, self._factor, self._border, passed)
            border = self._border[first * rows : last * rows]
            matrix -= border.T @ border
        matrix.ravel()[totals.stop * (len(matrix) + 1) :: len(matrix) + 1] *= 1 + _ROUNDING
        return matrix

    def side(self, goal: float | None) -> Floats:
        """The border's right side: the predictor's, or that of the corrector which has this goal for the products."""
        parts = np.zeros(CENTRING + 1)
        parts[POINT] = parts[PREDICTOR] = -1.0
        if goal is not None:
            parts[SECOND_ORDER], parts[CENTRING] = -1.0, -goal
        rows = (parts @ self._rows[: parts.size].reshape(parts.size, -1)).reshape(self.prices.shape)
        band.forwards(0, self._length, self._factor, self._reach, rows, self._halfway)
        return np.asarray(parts @ self._sums - self._halfway @ self._border)

    def predict(self, border: Floats, aim: Floats) -> Floats:
        """Given the border's unknowns. Returns the kernel's figures, as `correct` does."""
        given, figures = self._answer(border), np.zeros(4)
        kernels.predict(0, self._count, *given, aim, self._move, self._rows, self._sums, figures, self._scratch)
        return figures

    def correct(self, border: Floats, aim: Floats) -> Floats:
        given, figures = self._answer(border), np.zeros(4)
        kernels.correct(0, self._count, *given, aim, self._move, figures)
        return figures

    def _answer(self, border: Floats) -> tuple[object, ...]:
        side = self._halfway - self._border @ border
        band.backwards(0, self._length, self._factor, self._reach, side, self.price_move)
        return self._columns, self.point, self._work, self.price_move, border
