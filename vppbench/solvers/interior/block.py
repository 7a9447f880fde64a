"""One chain's part of the method: its point, and its Newton equations reduced to the shared variables.

Every column and its limit are eliminated in closed form, which leaves a band over the rows. Its border has the
variables, the totals, and the last step of each carried column, which would otherwise close the band into a ring.
"""

from itertools import pairwise

import numpy as np

from vppbench.base.arrays import Bools, Floats
from vppbench.solvers.interior import band, kernels
from vppbench.solvers.interior.dense import Dense
from vppbench.solvers.interior.problem import Chain

_FIRST_MOST = 10.0


class Block:
    def __init__(self, chain: Chain, shared: int, variables: Floats, prices: tuple[Floats, Floats], mu: float) -> None:
        """Starts where every product of a value and its dual is `mu`. Unless that would make a value huge, the
        columns' dual equations hold there."""
        self.chain, self._columns, self._shared = chain, tuple(chain.columns), shared
        (self._count, self._steps), rows = chain.base.shape, len(chain.rhs)
        wiring, members = chain.columns.wiring, chain.columns.members
        self._carried = np.flatnonzero(wiring[:, 2])
        self._reach = np.arange(rows)
        self._reach[wiring[self._carried, 0]] = rows
        ranges = (np.arange(*ends) for ends in pairwise(chain.columns.first_member))
        self._pools = [own for own in ranges if own.size > 1 and members[own[0], 3] == members[own[1], 3]]
        self._totals = slice(chain.variables.size, chain.variables.size + chain.totals.size)
        self._factor = np.zeros((rows * self._steps, rows + 1))
        self._border = np.empty((rows * self._steps, self._totals.stop + self._carried.size))

        self.prices = np.zeros((rows, self._steps + 1)) + prices[0]
        self.total_prices = np.append(-1.0, prices[1])
        """Those of the totals, after that of the cost."""
        self.point, self._work, self._move, self._trial = np.zeros((4, 4, self._count, self._steps))
        self._price_moves = np.zeros(self.prices.shape), np.zeros(self.total_prices.shape)
        limits, worth = self._survey(variables)
        pull = np.abs(worth) * limits / mu
        near = limits * 2 / (pull + 2 + np.hypot(pull, 2))
        self.point[0] = np.minimum(np.where(worth < 0, near, limits - near), _FIRST_MOST)
        self.point[1] = np.maximum(limits - self.point[0], near)
        np.divide(mu, self.point[:2], out=self.point[2:], where=limits > 0)

    def _survey(self, variables: Floats) -> tuple[Floats, Floats]:
        """The columns' limits, and what a unit of each earns."""
        limits, worth = self.chain.base.copy(), np.empty(self.chain.base.shape)
        own = variables[self.chain.variables]
        kernels.survey(0, self._count, self._columns, own, self.prices, self.total_prices, limits, worth)
        return limits, worth

    def refit(self, variables: Floats, values: Floats) -> None:
        """Take new values, each as a share of the limit that it had before the variables were changed."""
        limits, before = self._survey(variables)[0], self.point[:2].copy()
        is_open = (limits > 0) & (values > 0)
        after = np.array([values, before[1] + np.maximum(before[0] - values, 0.0)])
        self.point[:2] = after * np.divide(limits, after.sum(axis=0), out=np.zeros(limits.shape), where=is_open)
        self.point[2:] *= np.divide(before, self.point[:2], out=np.zeros(before.shape), where=is_open)
        self._move[:], self._trial[:] = 0.0, 0.0
        self._price_moves = np.zeros(self.prices.shape), np.zeros(self.total_prices.shape)

    def advance(self, lengths: Floats, variables: Floats) -> None:
        """Make the move that was kept, and work out what is left of each equation."""
        self.prices += lengths[1] * self._price_moves[0]
        self.total_prices += lengths[1] * self._price_moves[1]
        chain, sums, products = self.chain, self._no_sums(), np.zeros(1)
        moved = self.point, self._move, lengths, self.prices, self.total_prices, self._work
        kernels.advance(0, self._count, self._columns, *moved, *sums, products)
        rows, totals, rents = sums
        self.cost, self.products = float(totals[0]), float(products[0])
        self.rows_left = chain.rhs - _folded(rows)
        self.totals_left = chain.totals - totals[1:] - chain.coupling @ variables[chain.variables]
        self.rents = rents + self.total_prices[1:] @ chain.coupling

    def reduce(self, stiffness: Floats, is_pinned: Bools) -> Floats:
        """Factorise, and return what the chain adds to the shared variables' equations."""
        chain, totals, shared = self.chain, self._totals, self._shared
        rows, variables, width = len(chain.rhs), totals.start, self._border.shape[1]
        normal, pulls = np.zeros((rows, rows + 3, self._steps)), np.zeros((chain.totals.size, rows, self._steps))
        among, across = np.zeros((chain.totals.size, chain.totals.size + 1)), chain.coupling.copy()
        curvature = np.zeros(variables)
        kernels.assemble(0, self._count, self._columns, self._work, normal, pulls, among, across, curvature)
        beta, layout = self._work[kernels.BETA], (self._carried, self._reach)
        band.decompose(0, self._steps, self._columns, beta, normal, pulls, *layout, self._factor, self._border)

        matrix = np.zeros((width, width))
        self._add_pairs(matrix)
        curvature[shared:] += stiffness[chain.variables[shared:]]
        self._wraps = 1 / np.maximum(self._work[kernels.THETA, self._carried, -1], 1e-100)
        matrix[np.diag_indices(width)] = -np.concatenate([curvature, np.zeros(chain.totals.size), self._wraps])
        matrix[totals, totals], matrix[totals, :variables], matrix[:variables, totals] = among[:, 1:], across, across.T
        matrix -= self._border.T @ self._border
        skipped = np.zeros(width, bool)
        skipped[:variables] = is_pinned[chain.variables]
        self._own = Dense(matrix[shared:, shared:], skipped[shared:])
        self._ties, self._answers = matrix[:shared, shared:], self._own.solve(matrix[shared:, :shared])
        return matrix[:shared, :shared] - self._ties @ self._answers

    def _add_pairs(self, matrix: Floats) -> None:
        """Variables that limit one column can stand in for each other."""
        columns = self.chain.columns
        for own in self._pools:
            column, variables, shapes = columns.members[own, :3].T
            rows = np.ones((own.size, self._steps))
            rows[shapes >= 0] = columns.shapes[shapes[shapes >= 0]]
            rows *= np.sqrt(self._work[kernels.KAPPA, column[0]])
            matrix[np.ix_(variables, variables)] -= rows @ rows.T * np.outer(columns.weights[own], columns.weights[own])

    def begin_move(self, aim: Floats, pushes: Floats) -> Floats:
        """Return what the chain adds to the shared variables' right side. `pushes` has its own variables'."""
        shared, sums = self._shared, self._no_sums()
        kernels.begin_move(0, self._count, self._columns, self.point, self._work, self._move, aim, self._trial, *sums)
        rows, totals, rents = sums
        rents[shared:] -= pushes[self.chain.variables[shared:]]
        self._halfway = np.empty(len(self._factor))
        band.forwards(0, self._steps, self._factor, self._reach, self.rows_left - _folded(rows), self._halfway)
        side = np.concatenate([-rents, self.totals_left - totals[1:], np.zeros(self._carried.size)])
        side -= self._halfway @ self._border
        self._answer = self._own.solve(side[shared:])
        return side[:shared] - self._ties @ self._answer

    def finish_move(self, changes: Floats) -> Floats:
        """Given the shared variables' `changes`, fill in its own. Returns the figures of `kernels.finish_move`."""
        shared, figures, prices = changes[: self._shared], np.zeros(5), np.empty(self.prices.shape)
        border = np.append(shared, self._answer - self._answers @ shared)
        band.backwards(0, self._steps, self._factor, self._reach, self._halfway - self._border @ border, prices)
        prices[:, -1] = prices[:, 0]
        self._trial_prices = prices, np.append(0.0, border[self._totals])
        own = border[: self._totals.start]
        changes[self.chain.variables[self._shared :]] = own[self._shared :]
        wrapped = np.zeros(self._count)
        wrapped[self._carried] = border[self._totals.stop :] * self._wraps
        given = self.point, self._work, *self._trial_prices, own, wrapped
        kernels.finish_move(0, self._count, self._columns, *given, self._trial, figures)
        return figures

    def keep_move(self) -> None:
        self._move, self._trial, self._price_moves = self._trial, self._move, self._trial_prices

    def _no_sums(self) -> tuple[Floats, Floats, Floats]:
        return np.zeros(self.prices.shape), np.zeros(self.total_prices.size), np.zeros(self._totals.start)


def _folded(rows: Floats) -> Floats:
    rows[:, 0] += rows[:, -1]
    return rows[:, :-1]
