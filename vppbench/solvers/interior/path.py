"""Follows the central path: Mehrotra's predictor and corrector, and then Gondzio's correctors.

It promises nothing. Its caller judges the values and the prices that it comes to.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from vppbench.base.arrays import Bools, Floats
from vppbench.base.kernels import uncompiled
from vppbench.base.threads import each
from vppbench.solvers.interior.block import Block
from vppbench.solvers.interior.dense import Dense
from vppbench.solvers.interior.kernels import wanted
from vppbench.solvers.interior.problem import Problem

Outcome = TypeVar("Outcome")
# A variable's bound counts as much as those of a column in this share of the steps, or it would be met too soon.
_VARIABLES_WEIGHT = 0.1
# The share of the way to the nearest bound that a step goes.
_REACH = 0.9
_CORRECTORS = 1
# A corrector tries for steps this much longer, and is kept if it gains this share of that.
_FURTHER, _GAIN = 0.4, 0.1
_VALUES_FOR_A_THREAD = 20_000


class _Move(NamedTuple):
    variables: Floats
    gaps: Floats
    duals: Floats
    lengths: Floats
    """The longest primal and dual steps that stay within the bounds."""
    sums: Floats


class Path:
    """Each finite bound of a variable has a gap to it, and a dual."""

    def __init__(self, problem: Problem, threads: int) -> None:
        self._problem, self._threads = problem, threads if problem.chains[0].base.size >= _VALUES_FOR_A_THREAD else 1
        self._start()

    def _start(self) -> None:
        problem = self._problem
        self.variables = problem.start.copy()
        self.heading = self.variables
        """Where the last predictor would have taken the variables, were there no bounds."""
        low, high = (np.flatnonzero(np.isfinite(edge)) for edge in (problem.lower, problem.upper))
        self._bounded, self._signs = np.append(low, high), np.append(np.ones(low.size), -np.ones(high.size))
        self._gaps = self._signs * (self.variables[self._bounded] - np.append(problem.lower[low], problem.upper[high]))
        self._weight = max(1.0, _VARIABLES_WEIGHT * problem.chains[0].base.shape[1])
        self._duals = self._weight * problem.product / self._gaps
        self._is_pinned = np.zeros(self.variables.size, bool)
        self.blocks = each(
            lambda own: Block(own[0], problem.shared, self.variables, own[1], problem.product),
            list(zip(problem.chains, problem.prices, strict=True)),
            self._threads,
        )
        self._settle()

    @property
    def cost(self) -> float:
        return sum(block.cost for block in self.blocks) + float(self._problem.cost @ self.variables)

    @property
    def gap(self) -> float:
        """What lies between the cost and its bound, once the equations hold."""
        return sum(block.products for block in self.blocks) + float(self._gaps @ self._duals)

    @property
    def imbalance(self) -> float:
        """The most that is left of any row, or of any total in a step."""
        left = ((block.rows_left, block.totals_left / block.rows_left.shape[1]) for block in self.blocks)
        return max(float(np.abs(one).max(initial=0.0)) for own in left for one in own)

    def restrict(self, pinned: Bools, values: Floats, columns: Sequence[Floats]) -> None:
        """From here on, hold some variables at these values. Each chain's `columns` get new values, and a 0 stays 0."""
        self._is_pinned = self._is_pinned | pinned
        self.variables[pinned] = values[pinned]
        kept = ~pinned[self._bounded]
        self._bounded, self._signs = self._bounded[kept], self._signs[kept]
        self._gaps, self._duals = self._gaps[kept], self._duals[kept]
        for block, own in zip(self.blocks, columns, strict=True):
            block.refit(self.variables, own)
        self._settle()

    def restart(self) -> None:
        """Go back to the start, with the restrictions made so far."""
        pinned, values, is_open = self._is_pinned, self.variables, [block.point[0] > 0 for block in self.blocks]
        del self.blocks
        self._start()
        self.restrict(pinned, values, [block.point[0] * own for block, own in zip(self.blocks, is_open, strict=True)])

    @np.errstate(all="ignore")
    def step(self, hold: bool = False) -> float:
        """Returns the shorter of its two lengths; 0 if there is no step to take.

        To `hold` is to keep the gap as it is, and so room to make the equations hold.
        """
        shared, stiffness = self._problem.shared, self._by_variable(self._duals / self._gaps)
        matrix = sum(self._each(lambda block: block.reduce(stiffness, self._is_pinned))) - np.diag(stiffness[:shared])
        self._shared = Dense(matrix, self._is_pinned[:shared])
        self._left = self._problem.cost - self._by_variable(self._signs * self._duals)
        for block in self.blocks:
            self._left[block.chain.variables] -= block.rents

        still = np.zeros(self._gaps.size)
        gap = self.gap
        move = self._keep(self._move(_Move(self.variables, still, still, still, still), hold * gap / self._pairs, 1.0))
        primal, dual = np.minimum(move.lengths, 1.0)
        self.heading = self.heading if hold else self.variables + move.variables
        goal = max(1 + move.sums @ [primal, dual, primal * dual] / np.float64(gap), 0.0) ** 3 * gap / self._pairs
        goal = gap / self._pairs if hold else goal
        move = self._keep(self._move(move, goal, 1.0, second_order=1.0))
        for _ in range(_CORRECTORS):
            lengths = np.minimum(move.lengths, 1.0)
            if not lengths.min() < 0.9:
                break
            tried = np.minimum(lengths + _FURTHER, 1.0)
            better = self._move(move, goal, 0.0, centred=1.0, tried=tried)
            if not (np.minimum(better.lengths, 1.0) - lengths).sum() >= _GAIN * (tried - lengths).sum():
                break
            move = self._keep(better)
        if not (np.isfinite(move.sums).all() and np.isfinite(move.variables).all() and np.isfinite(move.lengths).all()):
            return 0.0

        lengths = np.minimum(_REACH * move.lengths, 1.0)
        self._last = move, lengths
        self._go(move, lengths)
        return float(lengths.min())

    def step_back(self) -> None:
        """Undo the last step."""
        self._go(self._last[0], -self._last[1])

    def _go(self, move: _Move, lengths: Floats) -> None:
        self.variables = self.variables + lengths[0] * move.variables
        self._gaps, self._duals = self._gaps + lengths[0] * move.gaps, self._duals + lengths[1] * move.duals
        self._each(lambda block: block.advance(lengths, self.variables))

    def _move(
        self,
        before: _Move,
        goal: float,
        towards: float,
        second_order: float = 0.0,
        centred: float = 0.0,
        tried: Floats | tuple[float, float] = (0.0, 0.0),
    ) -> _Move:
        """Solve the Newton equations for what `wanted` makes of these."""
        aim, shared = np.array([goal, towards, second_order, centred, *tried]), self._problem.shared
        own_aim = self._weight * goal, *aim[1:]
        pulls = uncompiled(wanted)(self._gaps, self._duals, before.gaps, before.duals, own_aim) / self._gaps
        pushes, changes = self._left - self._by_variable(self._signs * pulls), np.zeros(self.variables.size)
        side = sum(self._each(lambda block: block.begin_move(aim, pushes))) + pushes[:shared]
        changes[:shared] = self._shared.solve(side)
        figures = np.array(self._each(lambda block: block.finish_move(changes)))
        gaps = self._signs * changes[self._bounded]
        duals = pulls - self._duals / self._gaps * gaps
        shrinking = (-gaps / self._gaps).max(initial=0.01), (-duals / self._duals).max(initial=0.01)
        sums = figures[:, 2:].sum(axis=0) + np.array([gaps @ self._duals, self._gaps @ duals, gaps @ duals])
        return _Move(changes, gaps, duals, 1 / np.maximum(figures[:, :2].max(axis=0), shrinking), sums)

    def _keep(self, move: _Move) -> _Move:
        for block in self.blocks:
            block.keep_move()
        return move

    def _settle(self) -> None:
        self._pairs = max(
            1.0, self._weight * self._gaps.size + 2 * sum(np.count_nonzero(block.point[0]) for block in self.blocks)
        )
        self._each(lambda block: block.advance(np.zeros(2), self.variables))

    def _by_variable(self, values: Floats) -> Floats:
        return np.bincount(self._bounded, values, self.variables.size).astype(float)

    def _each(self, function: Callable[[Block], Outcome]) -> list[Outcome]:
        return each(function, self.blocks, self._threads)
