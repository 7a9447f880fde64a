"""One chain's part of the method: its spans, and their borders joined and reduced to the shared variables."""

from collections.abc import Callable
from itertools import pairwise
from typing import TypeVar

import numpy as np

from vppbench.base.arrays import Bools, Floats
from vppbench.base.threads import each
from vppbench.solvers.interior.equations import slots_of
from vppbench.solvers.interior.layout import Layout, best_layout
from vppbench.solvers.interior.problem import Chain
from vppbench.solvers.interior.span import Span

Outcome = TypeVar("Outcome")
# A span of this many values mostly stays in a core's cache. A much shorter one would spend its time on calls.
_SPAN_VALUES, _SPAN_STEPS, _MOST_SPANS = 40_000, 2000, 64
# The series that are held for each column, and for each row beside its equations; and the copies of a dense system.
_ARRAYS_BY_COLUMN, _ARRAYS_BY_ROW, _DENSE_COPIES = 20, 10, 6


class Dense:
    """A symmetric system. The unknowns that are `skipped` are 0, and their equations do not count."""

    def __init__(self, matrix: Floats, skipped: Bools) -> None:
        sizes = np.abs(matrix.diagonal())
        self._scale = ~skipped / np.sqrt(sizes + (sizes == 0))
        self._scaled = matrix * self._scale * self._scale[:, None]
        self._scaled.flat[:: sizes.size + 1] += skipped

    def solve(self, side: Floats) -> Floats:
        """Not a number, if it is singular."""
        scale = self._scale if side.ndim == 1 else self._scale[:, None]
        try:
            return np.asarray(np.linalg.solve(self._scaled, side * scale) * scale)
        except np.linalg.LinAlgError:
            return side * np.nan


def _edges(chain: Chain) -> list[int]:
    """They follow from the size alone, so that no result depends on the threads."""
    steps = chain.base.shape[1]
    count = min(chain.base.size // _SPAN_VALUES, steps // _SPAN_STEPS, _MOST_SPANS) // 2 * 2 or 1
    return [steps * number // count for number in range(count + 1)]


def layout_of(chain: Chain, is_careful: bool = False) -> Layout:
    return best_layout(chain.columns, len(chain.rhs), _edges(chain)[1], is_careful)


def memory_of(chain: Chain, layout: Layout) -> float:
    """In bytes."""
    (columns, steps), rows, carried = chain.base.shape, len(chain.rhs), chain.columns.wiring[:, 2].sum()
    by_step = _ARRAYS_BY_COLUMN * columns + rows * (_ARRAYS_BY_ROW + 2 * chain.sums) + layout.values
    unknowns = chain.variables.size + chain.totals.size + carried * (len(_edges(chain)) - 1)
    return float(8 * (steps * by_step + _DENSE_COPIES * unknowns**2))


class Block:
    """Its unknowns are the chain's variables, its totals, and the carried columns at the end of each span."""

    def __init__(self, chain: Chain, layout: Layout, shared: int, prices: tuple[Floats, Floats], threads: int) -> None:
        self.chain, self._shared, self._threads = chain, shared, threads
        slots = slots_of(layout)
        self._spans = [Span(chain, layout, slots, *ends) for ends in pairwise(_edges(chain))]
        self._neighbours = list(zip([self._spans[-1], *self._spans[:-1]], self._spans, strict=True))
        self._totals = slice(chain.variables.size, chain.variables.size + chain.totals.size)
        totals = self._totals.start + np.arange(chain.sums)
        carried = np.arange(len(self._spans) * chain.columns.wiring[:, 2].sum()).reshape(len(self._spans), -1)
        self._width, carried = self._totals.stop + carried.size, self._totals.stop + carried
        self._places = {
            span: np.concatenate([span.variables, totals, carried[number - 1], carried[number]])
            for number, span in enumerate(self._spans)
        }
        self._all_places = np.concatenate(list(self._places.values()))
        self._all_pairs = np.concatenate(
            [(places[:, None] * self._width + places).ravel() for places in self._places.values()]
        )
        for span in self._spans:
            span.prices[:] = prices[0]
        self.total_prices = prices[1].copy()
        self._sum_prices = self.total_prices[: chain.sums]

    @property
    def values(self) -> Floats:
        return np.concatenate([span.point[0] for span in self._spans], axis=1)

    @property
    def shares(self) -> Floats:
        """Of their limits, that the values are."""
        parts = [span.point[0] / np.maximum(span.point[0] + span.point[1], 1e-300) for span in self._spans]
        return np.concatenate(parts, axis=1)

    @property
    def prices(self) -> Floats:
        return np.concatenate([span.prices[:, :-1] for span in self._spans], axis=1)

    def start(self, variables: Floats, product: float) -> None:
        self._each(lambda span: span.start(variables[self.chain.variables], self._sum_prices, product))

    def approach(self, share: float, variables: Floats, shares: Floats, prices: tuple[Floats, Floats]) -> None:
        """Go this share of the way to a point."""
        (rows, totals), own = prices, variables[self.chain.variables]
        self._each(lambda span: span.approach(share, own, totals[: self.chain.sums], shares, rows))
        self.total_prices += share * (totals - self.total_prices)

    def refit(self, variables: Floats, values: Floats) -> None:
        self._each(lambda span: span.refit(variables[self.chain.variables], self._sum_prices, values[:, span.steps]))

    def save(self) -> Callable[[], None]:
        """Returns what puts it back where it is."""
        arrays = [self.total_prices, *(one for span in self._spans for one in (span.point, span.prices))]
        copies = [one.copy() for one in arrays]

        def restore() -> None:
            for one, copy in zip(arrays, copies, strict=True):
                one[:] = copy

        return restore

    def settle(self, variables: Floats) -> None:
        """Take stock of a point that no move has led to."""
        self._each(Span.stand_still)
        self._total_move: Floats = np.zeros(self.total_prices.size)
        self.pairs = 2 * sum(np.count_nonzero(span.point[0]) for span in self._spans)
        self.advance(np.zeros(4), variables)

    def advance(self, stride: Floats, variables: Floats) -> None:
        """Make the last move, and work out what is left of each equation."""
        chain = self.chain
        self.total_prices += stride[1] * self._total_move
        figures = sum(self._each(lambda span: span.advance(stride, self._sum_prices)), np.zeros(()))
        self._pass_on()
        self.cost, self.products = figures[:2].tolist()
        left = chain.totals - chain.coupling @ variables[chain.variables]
        missed = np.append((left[: chain.sums] - figures[2:]) / chain.base.shape[1], left[chain.sums :])
        totals_left = float(np.abs(missed).max(initial=0.0))
        self.imbalance = max(totals_left, *(span.imbalance for span in self._spans))
        """The most that is left of any row, or of any total in a step."""
        self._side = np.zeros(self._width)
        self._side[: self._totals.start], self._side[self._totals] = -self.total_prices @ chain.coupling, left

    def reduce(self, stiffness: Floats, is_pinned: Bools, check: Callable[[], None]) -> Floats:
        """Factorise, and return what the chain adds to the shared variables' equations."""
        chain, totals, shared, width = self.chain, self._totals, self._shared, self._width
        borders = self._each(lambda span: span.reduce(check))
        sums = np.bincount(self._all_pairs, np.concatenate(borders, axis=None), width * width)
        matrix, private = np.asarray(sums, float).reshape(width, width), np.arange(shared, totals.start)
        matrix[private, private] -= stiffness[chain.variables[shared:]]
        matrix[totals, : totals.start] += chain.coupling
        matrix[: totals.start, totals] += chain.coupling.T
        skipped = np.zeros(width, bool)
        skipped[: totals.start] = is_pinned[chain.variables]
        self._own = Dense(matrix[shared:, shared:], skipped[shared:])
        self._ties, self._answers = matrix[:shared, shared:], self._own.solve(matrix[shared:, :shared])
        return np.asarray(matrix[:shared, :shared] - self._ties @ self._answers)

    def side(self, pushes: Floats, goal: float | None) -> Floats:
        """What the chain adds to the shared variables' right side. `pushes` has its own variables'."""
        shared, sides = self._shared, np.concatenate(self._each(lambda span: span.side(goal)))
        side = self._side + np.bincount(self._all_places, sides, self._width)
        side[shared : self._totals.start] += pushes[self.chain.variables[shared:]]
        self._answer = self._own.solve(side[shared:])
        return np.asarray(side[:shared] - self._ties @ self._answer)

    def finish(self, how: Callable[[Span, Floats, Floats], Floats], changes: Floats, aim: Floats) -> list[Floats]:
        """Given the shared variables' `changes`, fill in its own. Returns each span's figures."""
        shared = changes[: self._shared]
        border = np.concatenate([shared, self._answer - self._answers @ shared])
        changes[self.chain.variables[self._shared :]] = border[self._shared : self._totals.start]
        self._total_move = border[self._totals]
        figures = self._each(lambda span: how(span, border[self._places[span]], aim))
        self._pass_on()
        return figures

    def _pass_on(self) -> None:
        for before, span in self._neighbours:
            span.follow(before)

    def _each(self, function: Callable[[Span], Outcome]) -> list[Outcome]:
        return each(function, self._spans, self._threads)
