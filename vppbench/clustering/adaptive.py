"""Adaptive clusters: split those that hide the most cost from the model, where the price differs.

A cluster whose steps all have one marginal price under a plan is aggregated with no error at that plan.
"""

from dataclasses import replace

import numpy as np

from vppbench.base.arrays import Bools, Floats
from vppbench.base.settings import Settings
from vppbench.dispatch.dispatch import Dispatch
from vppbench.dispatch.merit_order import merit_order
from vppbench.model.fleet import Fleet
from vppbench.model.partition import Partition

_ERROR_SHARE = 0.9


def make(fleet: Fleet, settings: Settings) -> "ByPrice | ByPriceInOrder":
    return (ByPriceInOrder if fleet.case.storage else ByPrice)(fleet, settings.k0)


class ByPrice:
    """Splits a cluster into the steps above its mean price and the rest."""

    refines = True

    def __init__(self, fleet: Fleet, first_clusters: int) -> None:
        self._fleet, self._first_clusters = fleet, first_clusters

    def partition(self, previous: Partition, dispatch: Dispatch | None, gap: float) -> Partition:
        fleet, case = self._fleet, self._fleet.case
        if dispatch is None:
            return self._first(previous)
        aggregated, _, _ = merit_order(fleet, dispatch.plan, previous.demand, previous.factors)
        error = np.bincount(previous.labels, dispatch.step_cost) - aggregated * previous.weights * case.step_hours
        return self._split(previous, dispatch.price, _worst(error))

    def _first(self, partition: Partition) -> Partition:
        """Up to K0 clusters, by the prices with everything built."""
        fleet, case = self._fleet, self._fleet.case
        _, price, _ = merit_order(fleet, fleet.everything_built(), case.demand, case.factors)
        for _ in range(self._first_clusters.bit_length() - 1):
            partition = self._split(partition, price, np.ones(partition.size, bool))
        return replace(partition, parents=None)

    def _split(self, partition: Partition, price: Floats, chosen: Bools) -> Partition:
        mean_price = partition.mean(price)
        return partition.split(self._fleet, price > np.where(chosen, mean_price, np.inf)[partition.labels])


class ByPriceInOrder:
    """With storage, clusters are runs of consecutive steps, and are cut where the price changes."""

    refines = True

    def __init__(self, fleet: Fleet, first_clusters: int) -> None:
        self._fleet, self._first_clusters = fleet, first_clusters

    def partition(self, previous: Partition, dispatch: Dispatch | None, gap: float) -> Partition:
        if dispatch is None:
            return Partition.runs(self._fleet, self._first_clusters)
        starts = np.diff(previous.labels, prepend=-1) > 0
        # Each step's price, and what stored energy is worth, against the step before.
        prices = dispatch.prices
        jump = np.abs(np.diff(prices, prepend=prices[:, :1])).max(axis=0) * ~starts
        jump[jump < 1e-9 * self._fleet.scale.price_unit] = 0.0
        # The largest changes first, and at most doubling: the first plans' prices say little.
        chosen = np.argsort(-jump, kind="stable")[: previous.size]
        chosen = chosen[_worst(jump)[chosen]]
        if not chosen.size:
            return previous
        starts[chosen] = True
        return Partition.from_labels(self._fleet, np.cumsum(starts) - 1)


def _worst(error: Floats) -> Bools:
    """The fewest entries that carry most of the error."""
    order = np.argsort(-error, kind="stable")
    ranked = np.maximum(error[order], 0.0)
    chosen = np.zeros(error.size, bool)
    chosen[order] = np.cumsum(ranked) - ranked < _ERROR_SHARE * ranked.sum()
    return chosen
