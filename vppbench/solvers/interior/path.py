"""Follows the central path with Mehrotra's predictor and corrector, in steps that go past the nearest bound.

It promises nothing. Its caller judges the values and the prices that it comes to.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from vppbench.base.arrays import Bools, Floats
from vppbench.base.limits import require_memory
from vppbench.base.threads import each, give_way
from vppbench.solvers.interior.block import Block, Dense, layout_of, memory_of
from vppbench.solvers.interior.problem import Point, Problem
from vppbench.solvers.interior.span import Span

Outcome = TypeVar("Outcome")
# A variable's bound counts as much as those of a column in this share of the steps, or it would be met too soon.
_VARIABLES_WEIGHT = 0.1
# The share of the way to its nearest bound that a step goes, unless it overshoots.
_REACH = 0.9
# Of many thousand values, a few are always near a bound. So the primal and the dual step go this many times as far,
# and whatever would then fall below this share of itself stays there.
_OVERSHOOT, _FLOORS = (4.0, 16.0), (0.5, 0.15)
# That unbalances the rows. So once the gap is the first of these shares of what it was at the start, the values
# overshoot by less. They stop at the second, or sooner where it is this share of the cost.
_NEAR, _NEARER, _OF_THE_COST, _LESS = 1e-4, 1e-7, 1e-3, 2.0
# After a short predictor, the second-order term can be huge and wrong. It counts for at most this many products.
_SECOND_ORDER_CAP = 30.0
# After this many steps without a smaller gap it is going in circles, and turns careful.
_SETBACKS = 10
# A warm start keeps this share of the cold one. With less, paths over seasonal storage can stall.
_LEFT_OF_THE_START = 0.5
_VALUES_FOR_A_THREAD = 20_000


class _Move(NamedTuple):
    variables: Floats
    gaps: Floats
    duals: Floats
    columns_reach: Floats
    """The longest primal and dual steps that keep the columns within their bounds; and the next, the variables."""
    variables_reach: Floats
    first_order: float
    """The sum of each value's change times its dual; and the next, of that times the dual's change."""
    second_order: float


class Path:
    """Each finite bound of a variable has a gap to it, and a dual. A `careful` path never overshoots."""

    def __init__(self, problem: Problem, threads: int, is_careful: bool) -> None:
        self._problem, self._threads = problem, threads if problem.chains[0].base.size >= _VALUES_FOR_A_THREAD else 1
        self._is_careful, self._layouts = is_careful, [layout_of(chain, is_careful) for chain in problem.chains]
        needed = sum(map(memory_of, problem.chains, self._layouts))
        require_memory("the interior-point method", needed, "; use longer or fewer steps")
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
        threads = max(1, self._threads // len(problem.chains))
        chains = zip(problem.chains, self._layouts, problem.prices, strict=True)
        self.blocks = [Block(chain, layout, problem.shared, prices, threads) for chain, layout, prices in chains]
        self._each(lambda block: block.start(self.variables, problem.product))
        self._settle()
        self._first_gap = self._least_gap = self.gap
        self._setbacks = 0

    def approach(self, known: Point) -> None:
        """From the start, go part of the way to the end of another path. There it would have no room to turn."""
        problem, share = self._problem, 1 - _LEFT_OF_THE_START
        variables = np.clip(known.variables, problem.lower, problem.upper)
        moved = share * (variables - self.variables)
        self.variables = self.heading = self.variables + moved
        self._gaps = self._gaps + self._signs * moved[self._bounded]
        given = dict(zip(self.blocks, zip(known.shares, known.prices, strict=True), strict=True))
        self._each(lambda block: block.approach(share, variables, *given[block]))
        self._settle()
        mean = sum(block.products for block in self.blocks) / max(sum(block.pairs for block in self.blocks), 1)
        self._duals = self._weight * mean / self._gaps
        self._take_stock()
        self._least_gap = self.gap

    @property
    def point(self) -> Point:
        prices = [(block.prices, block.total_prices.copy()) for block in self.blocks]
        return Point(self.variables, [block.shares for block in self.blocks], prices)

    def restrict(self, pinned: Bools, values: Floats, columns: Sequence[Floats]) -> None:
        """From here on, hold some variables at these values. Each chain's `columns` get new values, and a 0 stays 0."""
        self._is_pinned = self._is_pinned | pinned
        self.variables = np.where(pinned, values, self.variables)
        kept = ~pinned[self._bounded]
        self._bounded, self._signs = self._bounded[kept], self._signs[kept]
        self._gaps, self._duals = self._gaps[kept], self._duals[kept]
        given = dict(zip(self.blocks, columns, strict=True))
        self._each(lambda block: block.refit(self.variables, given[block]))
        self._settle()

    def restart(self) -> None:
        """Go back to the start, with the restrictions made so far."""
        pinned, values, is_open = self._is_pinned, self.variables, [block.values > 0 for block in self.blocks]
        del self.blocks
        self._start()
        self.restrict(
            pinned, values, [block.values * is_left for block, is_left in zip(self.blocks, is_open, strict=True)]
        )

    def save(self) -> Callable[[], None]:
        """Returns what brings it back to this point."""
        state, blocks = (self.variables, self._gaps, self._duals), self._each(Block.save)

        def restore() -> None:
            self.variables, self._gaps, self._duals = state
            for restore_block in blocks:
                restore_block()
            self._settle()

        return restore

    @np.errstate(all="ignore")
    def step(self, hold: bool = False, check: Callable[[], None] = give_way) -> float:
        """Returns the shorter of its two lengths; 0 if there is no step to take.

        To `hold` is to keep each product as it is, and only make the equations hold. `check` is called often before
        anything moves, and may raise.
        """
        shared, stiffness = self._problem.shared, self._by_variable(self._duals / self._gaps)
        matrix = sum(self._each(lambda block: block.reduce(stiffness, self._is_pinned, check)))
        matrix = matrix - np.diag(stiffness[:shared])
        self._shared, mean = Dense(matrix, self._is_pinned[:shared]), self.gap / self._pairs
        overshoots = np.zeros(2) if self._is_careful or hold else np.array([self._primal_overshoot(), _OVERSHOOT[1]])

        move = self._move(-self._duals, None, Span.predict, np.array([mean, _SECOND_ORDER_CAP, hold]))
        goal, pulls = 0.0, np.zeros(self._gaps.size)
        if not hold:
            self.heading = self.variables + move.variables
            primal, dual = self._lengths(move, overshoots, 1.0)
            left = 1 - dual + ((primal - dual) * move.first_order + primal * dual * move.second_order) / self.gap
            goal = max(left, 0.0) ** 3 * mean
            pulls = (self._weight * goal - move.gaps * move.duals) / self._gaps - self._duals
        move = self._move(pulls, goal, Span.correct, np.array([goal]))
        lengths = self._lengths(move, overshoots, _REACH)
        if not np.isfinite(move.second_order + move.variables.sum() + lengths.sum()):
            return 0.0

        self.variables = self.variables + lengths[0] * move.variables
        self._gaps, self._duals = self._gaps + lengths[0] * move.gaps, self._duals + lengths[1] * move.duals
        stride = np.concatenate([lengths, ((overshoots > 0) & (lengths > _REACH * move.columns_reach)) * _FLOORS])
        self._each(lambda block: block.advance(stride, self.variables))
        self._take_stock()
        self._setbacks = (self._setbacks + 1) * (self.gap >= self._least_gap and not hold)
        self._least_gap, self._is_careful = (
            min(self._least_gap, self.gap),
            self._is_careful or self._setbacks >= _SETBACKS,
        )
        return float(lengths.min())

    def _move(
        self, pulls: Floats, goal: float | None, how: Callable[[Span, Floats, Floats], Floats], aim: Floats
    ) -> _Move:
        """Solve the Newton equations. `pulls` is what the variables' duals would change by if their gaps did not."""
        shared, changes = self._problem.shared, np.zeros(self.variables.size)
        pushes = self._problem.cost - self._by_variable(self._signs * (self._duals + pulls))
        side = sum(self._each(lambda block: block.side(pushes, goal))) + pushes[:shared]
        changes[:shared] = self._shared.solve(side)
        figures = np.concatenate(self._each(lambda block: block.finish(how, changes, aim)))
        gaps = self._signs * changes[self._bounded]
        duals = pulls - self._duals / self._gaps * gaps
        growth = np.array([gaps / self._gaps, duals / self._duals]).min(axis=1, initial=-0.01)
        first, second = figures[:, 2:].sum(axis=0).tolist()
        reach = 1 / figures[:, :2].max(axis=0, initial=0.01)
        return _Move(changes, gaps, duals, reach, -1 / growth, first + gaps @ self._duals, second + gaps @ duals)

    def _primal_overshoot(self) -> float:
        """0 for none."""
        if self.gap > _NEAR * self._first_gap:
            return _OVERSHOOT[0]
        return _LESS if self.gap > max(_NEARER * self._first_gap, _OF_THE_COST * abs(self.cost)) else 0.0

    def _lengths(self, move: _Move, overshoots: Floats, reach: float) -> Floats:
        columns = move.columns_reach * np.where(overshoots > 0, overshoots, reach)
        return np.minimum(np.minimum(columns, move.variables_reach * reach), 1.0)

    def _settle(self) -> None:
        self._each(lambda block: block.settle(self.variables))
        self._pairs = max(1.0, self._weight * self._gaps.size + sum(block.pairs for block in self.blocks))
        self._take_stock()

    def _take_stock(self) -> None:
        self.cost: float = sum(block.cost for block in self.blocks) + float(self._problem.cost @ self.variables)
        self.gap: float = sum(block.products for block in self.blocks) + self._gaps @ self._duals
        """What lies between the cost and its bound, once the equations hold."""
        self.imbalance: float = max(block.imbalance for block in self.blocks)

    def _by_variable(self, values: Floats) -> Floats:
        return np.bincount(self._bounded, values, self.variables.size).astype(float, copy=False)

    def _each(self, function: Callable[[Block], Outcome]) -> list[Outcome]:
        return each(function, self.blocks, self._threads)
