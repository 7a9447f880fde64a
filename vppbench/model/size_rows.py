"""The rows among sizes, `G @ plan <= h`: the budget and the limits on what is built, and the ties among peaks."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from vppbench.base.arrays import Bools, Floats, Ints
from vppbench.base.errors import InputError
from vppbench.case.case import Case
from vppbench.solvers import load_solver
from vppbench.solvers.program import Draft, Options
from vppbench.units.flows import Size, Tie
from vppbench.units.statement import Sizes

# As shares of a row's terms: by how much a plan may be over it, and by how much the least in a box.
_TOLERANCE, _ROUNDING = 1e-9, 1e-13
_PASSES = 8


class Entries(NamedTuple):
    """G by its nonzeros, and h."""

    row: Ints
    size: Ints
    weight: Floats
    most: Floats


@dataclass(frozen=True, eq=False)
class SizeRows:
    """The limits come first: each has a row of `weights`, the largest of which is 1, and its `most`.

    A plan may break a limit. It cannot break a tie, as it is `completed` before it is priced.
    """

    weights: Floats
    most: Floats
    ties: Sequence[Tie]
    divisors: Floats = field(default_factory=lambda: np.empty(0))
    """Each stated limit's largest weight. One without any has no row."""

    @classmethod
    def of(cls, case: Case, sizes: Sizes) -> "SizeRows":
        stated = list(stated_limits(case, sizes))
        for limit in (limit for limit in stated if (limit.weights < 0).any()):
            _require_an_end(limit.name, (size for size, weight in zip(sizes, limit.weights, strict=True) if weight))
        divisors = np.array([np.abs(limit.weights).max(initial=0.0) for limit in stated], float)
        scaled = [(limit, top) for limit, top in zip(stated, divisors, strict=True) if top]
        weights = np.array([limit.weights / top for limit, top in scaled]).reshape(len(scaled), len(sizes))
        return cls(weights, np.array([limit.most / top for limit, top in scaled], float), sizes.ties, divisors)

    def __len__(self) -> int:
        return self.most.size + len(self.ties)

    @property
    def has_limits(self) -> bool:
        return bool(self.most.size)

    @cached_property
    def entries(self) -> Entries:
        size, under, share, above = np.array(self.ties, float).reshape(-1, 4).T
        (row, limited), tied = np.nonzero(self.weights), self.most.size + np.arange(size.size)
        sizes = np.concatenate([limited, under, size]).astype(np.int64)
        weights = np.concatenate([self.weights[row, limited], share, -np.ones(size.size)])
        return Entries(np.concatenate([row, tied, tied]), sizes, weights, np.append(self.most, above))

    @cached_property
    def is_limited(self) -> Bools:
        """Whether a size is in a limit; and the next, in any row."""
        return np.asarray(self.weights.any(axis=0))

    @cached_property
    def is_in_a_row(self) -> Bools:
        return self.by_size(np.abs(self.entries.weight)) > 0

    @cached_property
    def makes_room(self) -> Bools:
        """Whether more of a size allows more of another."""
        return self.by_size(self.entries.weight < 0) > 0

    def by_size(self, values: Floats | Bools) -> Floats:
        """The sums of a value for each entry."""
        return np.bincount(self.entries.size, values, self.weights.shape[1]).astype(float)

    def put(self, draft: Draft, columns: Ints, unit: float) -> Ints:
        """Into a program that counts its sizes in this `unit`. Returns their rows there."""
        row, size, weight, most = self.entries
        draft.put((rows := draft.rows(-most / unit))[row], columns[size], -weight)
        return rows

    def priced(self, prices: Floats) -> tuple[float, Floats]:
        """At any prices of at least 0, `constant + cost @ plan` is at most 0 for a plan that keeps the rows."""
        row, _, weight, most = self.entries
        return -float(prices @ most), self.by_size(prices[row] * weight)

    def as_stated(self, prices: Floats) -> Floats:
        """From prices on these rows, those on the budget and the limits in the case's own figures, and on the ties."""
        stated, has_row = np.zeros(self.divisors.size), self.divisors > 0
        stated[has_row] = prices[: self.most.size] / self.divisors[has_row]
        return np.append(stated, prices[self.most.size :])

    def without_limits(self) -> "SizeRows":
        return SizeRows(self.weights[:0], self.most[:0], self.ties)

    def without_ties(self) -> "SizeRows":
        return replace(self, ties=())

    def with_built(self, plan: Floats) -> "SizeRows":
        """For what is built beyond this."""
        left = self.most - self.weights @ plan
        return replace(self, most=np.where(np.abs(left) <= _ROUNDING * self._terms(plan), 0.0, left))

    def completed(self, plan: Floats) -> Floats:
        """With each peak raised as far as its ties ask."""
        if not self.ties:
            return plan
        sizes = plan.tolist()
        for size, under, share, above in self.ties:
            sizes[size] = max(sizes[size], share * sizes[under] - above)
        return np.array(sizes)

    def widened(self, plan: Floats, costs: Floats, maximum: Floats) -> Floats:
        """Completed, and with the peaks that cost nothing raised as far as their ties allow."""
        if not self.ties:
            return plan
        plan = self.completed(plan)
        return np.maximum(
            plan, self._under(np.where(self.is_in_a_row & (costs == 0) & ~self.is_limited, maximum, plan))
        )

    def allow(self, plan: Floats) -> bool:
        return not self.has_limits or not self._are_broken(plan).any()

    def fitted(self, plan: Floats, least: Floats) -> Floats:
        """Within the limits, if that can be had by lowering sizes to no less than `least`. Else as near as it gets."""
        plan = plan.copy()
        for _ in range(_PASSES * self.most.size):
            if not (broken := np.flatnonzero(self._are_broken(plan))).size:
                break
            weights = self.weights[broken[0]]
            spare = np.where(weights > 0, np.maximum(plan - least, 0.0), 0.0)
            if not (room := weights @ spare):
                break
            share = (weights @ plan - self.most[broken[0]]) / room
            plan = plan - share * spare if share < 1 else np.where(spare > 0, least, plan)
        return plan

    def implied(self, lower: Floats, upper: Floats) -> Floats:
        """The most that each size can be, in a plan that keeps the rows and is within these bounds."""
        for _ in range(_PASSES if (self.weights < 0).any() else 1):
            for weights, most in zip(self.weights, self.most, strict=True):
                rising, falling = weights > 0, weights < 0
                left = most - weights[rising] @ lower[rising] - weights[falling] @ upper[falling]
                upper = upper.copy()
                upper[rising] = np.minimum(upper[rising], lower[rising] + max(left, 0.0) / weights[rising])
        return self._under(upper)

    def have_room(self, lower: Floats, upper: Floats) -> bool:
        """Whether any plan within these bounds keeps the limits."""
        over = self.weights @ lower - self.most
        if not (over > _ROUNDING * self._terms(lower)).any():
            return True
        if not (self.weights < 0).any():
            return False
        draft, unit = Draft(), over.max() / 100
        sizes, excess = draft.columns(np.zeros(lower.size), upper / unit, lower / unit), draft.columns(np.ones(1))
        rows = draft.rows(-self.most / unit)
        draft.put(rows[:, None], sizes, -self.weights)
        draft.put(rows, excess, 1)
        return load_solver("highs")(draft.program(), Options()).solve().bound <= _TOLERANCE

    def worth(self, costs: Floats) -> Floats:
        """The costs, where a peak that has none counts as the cheapest one above it."""
        worth = np.where(self.is_in_a_row & ~self.is_limited & (costs <= 0), math.inf, costs)
        for size, under, share, _ in reversed(self.ties):
            if costs[under] <= 0:
                worth[under] = min(worth[under], share * worth[size])
        return worth

    def _under(self, upper: Floats) -> Floats:
        """Each peak no higher than those above it allow."""
        if not self.ties:
            return upper
        sizes = upper.tolist()
        for size, under, share, above in reversed(self.ties):
            sizes[under] = min(sizes[under], (sizes[size] + above) / share)
        return np.array(sizes)

    def _terms(self, plan: Floats) -> Floats:
        return np.asarray(np.abs(self.weights) @ plan + np.abs(self.most))

    def _are_broken(self, plan: Floats) -> Bools:
        return np.asarray(self.weights @ plan - self.most > _TOLERANCE * self._terms(plan))


class StatedLimit(NamedTuple):
    """The budget, or one of a case's limits, with a weight for each size of a plan."""

    name: str
    weights: Floats
    most: float

    def is_broken_by(self, plan: Floats) -> bool:
        return not SizeRows(self.weights[None], np.array([self.most]), ()).allow(plan)


def stated_limits(case: Case, sizes: Sizes) -> Iterable[StatedLimit]:
    if case.budget is not None:
        yield StatedLimit("budget", np.array([size.purchase for size in sizes], float), case.budget)
    units = {(unit.kind, unit.name): unit for unit in case.units} if case.limits else {}
    for limit, by_key in zip(case.limits, case.limit_weights, strict=True):
        weights = np.zeros(len(sizes))
        for key, weight in by_key.items():
            unit = units[key.kind, key.unit]
            stated = {part: number for part in unit.parts if (number := sizes.built.get((*key[:2], part))) is not None}
            for part, number in stated.items():  # the part that is named may be tied to this one
                weights[number] += weight * unit.all_sizes({other: float(other == part) for other in stated})[key.part]
        yield StatedLimit(str(limit), weights, limit.max)


def _require_an_end(name: str, sizes: Iterable[Size]) -> None:
    for size in sizes:
        if size.cost <= 0 and size.maximum == math.inf:
            raise InputError(
                f"the limit {name!r} has a negative weight, so each of its sizes needs a cost or a maximum; "
                f"set the {size.column} of {size.unit!r}"
            )
