"""What a search keeps for a proof: the boxes that it made, and the prices behind each one's bound."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vppbench.base.arrays import Floats, Ints
from vppbench.model.cuts import Cuts, Duals, Prices, whole_cut
from vppbench.model.endless import within_range
from vppbench.model.fleet import Fleet

# Under risk a scenario's costs may count for nothing while its targets still bind. Its prices need a weight even so.
_LEAST_WEIGHT = 1e-11


Witness = Callable[[], Duals]
"""They are worked out only if the proof needs them."""


@dataclass(eq=False)
class Branch:
    """A box, and its `witness`. Once it is `split` at an edge of a size, it has the parts below and above that."""

    witness: Witness | None = None
    bound: float = -np.inf
    split: "tuple[int, float, Branch, Branch] | None" = None
    is_relaxed: bool = False
    """Whether the witness is only that of the LP behind a solver's own branch and bound."""

    def offer(self, bound: float, witness: Witness | None) -> None:
        if witness and bound > self.bound:
            self.bound, self.witness = bound, witness

    def divide(self, size: int, edge: float) -> "tuple[Branch, Branch]":
        parts = Branch(self.witness, self.bound), Branch(self.witness, self.bound)
        self.split = size, edge, *parts
        return parts


class Origin(NamedTuple):
    """Of some cuts, each on a cluster of one scenario's steps. The prices are by step, or else by cluster."""

    scenario: int
    labels: Ints
    prices: Prices
    is_by_cluster: bool = False

    @property
    def by_step(self) -> Prices:
        return self.prices._replace(rows=self.prices.rows[:, self.labels]) if self.is_by_cluster else self.prices


class Blend:
    """A weighted sum of cuts. A cut is concave in its prices, so that at the weighted prices is at least as high."""

    def __init__(self, fleet: Fleet, size_rows: Floats) -> None:
        self._fleet, self._size_rows = fleet, size_rows
        self._sums = [np.zeros((1 + one.rows + len(one.targets), one.case.steps)) for one in fleet.systems]
        """In each step: the weight, and times that the prices on the rows and on the targets."""

    def add(self, scenario: int, prices: Prices, weight: float | Floats) -> None:
        system, sums = self._fleet.systems[scenario], self._sums[scenario]
        sums[0] += weight
        sums[1 : 1 + system.rows] += weight * within_range(system, prices)
        sums[1 + system.rows :] += weight * prices.targets[:, None]

    def add_whole(self, duals: Duals, share: float) -> None:
        for scenario, system in enumerate(self._fleet.systems):
            self.add(scenario, duals.prices[scenario], share * duals.weights[scenario] * system.stretch)
        self._size_rows = self._size_rows + share * duals.size_rows

    def duals(self) -> Duals:
        """A target has one price. Steps whose own is lower use none of it, and a higher one costs them nothing."""
        systems, prices = self._fleet.systems, []
        found = np.array([sums[0].mean() / system.stretch for system, sums in zip(systems, self._sums, strict=True)])
        weights = self._fleet.weighting.allowed(np.maximum(found, _LEAST_WEIGHT))
        for system, sums, weight in zip(systems, self._sums, weights, strict=True):
            is_weighed = sums[0] > _LEAST_WEIGHT
            mean = sums[1:] / np.where(is_weighed, sums[0], max(weight, _LEAST_WEIGHT / 2) * system.stretch)
            prices.append(Prices(mean[: system.rows], mean[system.rows :].max(axis=1)))
        return Duals(prices, weights, self._size_rows)


@dataclass(frozen=True)
class WitnessedCut(Cuts):
    """One cut over all steps of all scenarios."""

    witness: Witness

    @classmethod
    def at(cls, fleet: Fleet, prices: Sequence[Prices], weights: Floats) -> "WitnessedCut":
        cut = whole_cut(fleet, prices, weights)
        return cls(cut.constant, cut.rent, lambda: Duals(prices, weights, np.zeros(len(fleet.rows))))

    @classmethod
    def summed(cls, fleet: Fleet, cuts: Sequence["WitnessedCut"], shares: Floats, size_rows: Floats) -> "WitnessedCut":
        """The shares add up to 1, and the rows among sizes have these prices."""
        constant, cost = fleet.rows.priced(size_rows)
        used = [(share, cut.witness) for share, cut in zip(shares.tolist(), cuts, strict=True) if share]

        def witness() -> Duals:
            blend = Blend(fleet, size_rows)
            for share, part in used:
                blend.add_whole(part(), share)
            return blend.duals()

        rent = shares[None] @ [cut.rent[0] for cut in cuts] - cost
        return cls(shares @ [cut.constant for cut in cuts] + constant, rent, witness)
