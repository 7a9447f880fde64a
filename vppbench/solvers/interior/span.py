"""A run of a chain's steps: its part of the point, and its Newton equations reduced to their border.

Every column and its limit are eliminated in closed form, which leaves equations over the rows. Their border has
the variables, the totals, and the carried columns at both ends. So spans can be worked on side by side.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from vppbench.base.arrays import Floats, Ints
from vppbench.base.kernels import Kernel
from vppbench.solvers.interior import kernels
from vppbench.solvers.interior.border import Ties
from vppbench.solvers.interior.equations import Equations
from vppbench.solvers.interior.kernels import BETA, CENTRING, KAPPA, POINT, PREDICTOR, SECOND_ORDER
from vppbench.solvers.interior.layout import Layout
from vppbench.solvers.interior.problem import Chain

_FIRST_MOST = 10.0
# A level that is free to shift leaves the terms of a span's two ends to cancel. They get this share to spare.
_ROUNDING = 1e-15


class Span:
    def __init__(self, chain: Chain, layout: Layout, slots: Ints, first: int, last: int) -> None:
        self.steps, self._length = slice(first, last), last - first
        columns, self.variables = chain.columns.between(first, last)
        """`variables` are those of the chain that limit its columns."""
        self._columns, self._base, self._rhs = tuple(columns), chain.base[:, first:last], chain.rhs[:, first:last]
        self._count, rows, totals = len(chain.base), len(chain.rhs), chain.sums
        self._pools = []
        for members in (np.arange(*ends) for ends in pairwise(columns.first_member)):
            if members.size > 1 and columns.members[members[0], 3] == columns.members[members[1], 3]:
                column, variables, shapes = columns.members[members, :3].T
                limits = columns.shapes[shapes, :-1] * columns.weights[members, None]
                self._pools.append((column[0], np.ix_(variables, variables), limits))

        ties = Ties(columns, self.variables.size)
        self._equations, self._slots, self._totals, width = Equations(layout, ties), slots, ties.totals, ties.width
        self.point, self._move = np.zeros((2, 4, self._count, self._length))
        self._work = np.zeros((3, self._count, self._length + 1))
        self._rows = np.zeros((CENTRING + 1 + totals, rows, self._length + 1))
        self._sums, self._matrix = np.zeros((CENTRING + 1, width)), np.zeros((width, width))
        self._scratch = np.empty((6, self._length))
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

    def approach(self, share: float, variables: Floats, total_prices: Floats, shares: Floats, prices: Floats) -> None:
        """Go this share of the way to a point of the whole chain. Its duals follow from its prices."""
        before = self.prices.copy()
        self.prices[:] = prices.take(range(self.steps.start, self.steps.stop + 1), axis=1, mode="wrap")
        limits, worth = self._survey(variables, total_prices)
        values, is_open = shares[:, self.steps] * limits, self.point[0] > 0
        for own, there in zip(self.point, (values, limits - values, -worth, worth), strict=True):
            own += share * (np.maximum(there, 0.0) * is_open - own)
        self.prices += (1 - share) * (before - self.prices)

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
        equations, figures = (self._equations.entries, self._rows, self._sums, self._matrix), np.zeros(2)
        for part in equations:
            part.fill(0.0)
        self._rows[POINT, :, :-1] -= self._rhs
        moved = self.point, self._move, stride, self.prices, total_prices, self._work, self._slots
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
        matrix, totals = self._matrix.copy(), self._totals
        matrix[: totals.start, totals] = matrix[totals, : totals.start].T
        for column, places, limits in self._pools:  # variables that limit one column can stand in for each other
            pairs = (limits * self._work[KAPPA, column, :-1]) @ limits.T
            pairs.flat[:: len(pairs) + 1] = 0.0
            matrix[places] -= pairs
        self._equations.reduce(self._work[BETA], self._rows[CENTRING + 1 :], matrix, check)
        matrix.ravel()[totals.stop * (len(matrix) + 1) :: len(matrix) + 1] *= 1 + _ROUNDING
        return matrix

    def side(self, goal: float | None) -> Floats:
        """The border's right side: the predictor's, or that of the corrector which has this goal for the products."""
        parts = np.zeros(CENTRING + 1)
        parts[POINT] = parts[PREDICTOR] = -1.0
        if goal is not None:
            parts[SECOND_ORDER], parts[CENTRING] = -1.0, -goal
        rows = (parts @ self._rows[: parts.size].reshape(parts.size, -1)).reshape(self.prices.shape)
        return np.asarray(parts @ self._sums - self._equations.side(rows))

    def predict(self, border: Floats, aim: Floats) -> Floats:
        """Given the border's unknowns. Returns the inverse of the longest primal and dual steps, and the two sums."""
        return self._finish(kernels.predict, border, aim, self._move, self._rows, self._sums)

    def correct(self, border: Floats, aim: Floats) -> Floats:
        return self._finish(kernels.correct, border, aim, self._move)

    def _finish(self, finish: Kernel, border: Floats, *more: Floats) -> Floats:
        self._equations.finish(border, self.price_move)
        given, figures = (self._columns, self.point, self._work, self.price_move, border), np.zeros(4)
        self._scratch[4:] = 0.0
        finish(0, self._count, *given, *more, figures[2:], self._scratch)
        self._scratch[4:].max(axis=1, out=figures[:2])
        return figures
