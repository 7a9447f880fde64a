"""Adaptive clusters: split those that hide the most cost from the model, where the price differs.

A cluster whose steps all have one marginal price under a plan is aggregated with no error at that plan.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from vppbench.base.arrays import Bools, Floats
from vppbench.base.settings import Settings
from vppbench.dispatch.curve import serve
from vppbench.dispatch.dispatch import Clearing, Dispatch
from vppbench.dispatch.merit_order import merit_order
from vppbench.model.cuts import Prices, StepCutter
from vppbench.model.fleet import Fleet
from vppbench.model.partition import Partition

_ERROR_SHARE = 0.9


def make(fleet: Fleet, settings: Settings) -> "ByPrice | ByPriceInOrder":
    kind = ByPriceInOrder if fleet.system.linked else ByPrice if fleet.system.stack.is_plain else ByMarginalFlow
    return kind(fleet, settings.k0)


class ByPrice:
    """Splits a cluster into the steps above its mean price and the rest."""

    refines = True

    def __init__(self, fleet: Fleet, first_clusters: int) -> None:
        self._fleet, self._system, self._first_clusters = fleet, fleet.system, first_clusters

    def partition(self, previous: Partition, dispatch: Dispatch | None, gap: float) -> Partition:
        if dispatch is None:
            return self._first(previous)
        error = np.bincount(previous.labels, dispatch.step_cost) - self._foreseen(previous, dispatch)
        return self._split(previous, self._rank(dispatch.clearing), _worst(error))

    def _foreseen(self, partition: Partition, dispatch: Dispatch) -> Floats:
        """What the model takes each cluster to cost under the dispatch's plan."""
        cost, _, _ = merit_order(self._system.stack, dispatch.plan, partition.demand, partition.factors)
        return cost * partition.weights * self._fleet.case.step_hours

    def _first(self, partition: Partition) -> Partition:
        """Up to K0 clusters, by the prices with everything built. Under demand charges, that many for each peak."""
        if self._system.periods.firsts.size > 1:
            partition = Partition.from_labels(self._system, self._system.periods.by_step)
        price = self._rank(self._all_built)
        for _ in range(self._first_clusters.bit_length() - 1):
            partition = self._split(partition, price, np.ones(partition.size, bool))
        return replace(partition, parents=None)

    @cached_property
    def _all_built(self) -> Clearing:
        return serve(self._system.stack, self._fleet.everything_built(), self._system.demand)

    def _rank(self, clearing: Clearing) -> Floats:
        """What the steps are told apart by."""
        return clearing.price

    def _split(self, partition: Partition, price: Floats, chosen: Bools) -> Partition:
        mean_price = partition.mean(price)
        return partition.split(self._system, price > np.where(chosen, mean_price, np.inf)[partition.labels])


class ByMarginalFlow(ByPrice):
    """With markets or fuel prices, cuts keep each step's own price, so steps are alike if one flow sets it."""

    def __init__(self, fleet: Fleet, first_clusters: int) -> None:
        super().__init__(fleet, first_clusters)
        self._places = np.argsort(np.argsort(fleet.system.stack.mean_price, kind="stable")).astype(float)
        self._prices = Prices(self._all_built.price[None])

    def _foreseen(self, partition: Partition, dispatch: Dispatch) -> Floats:
        """By the cuts at the prices of the plan before."""
        cuts, self._prices = StepCutter(self._system, partition.labels).cuts(self._prices), dispatch.prices
        return cuts.constant - cuts.rent @ dispatch.plan

    def _rank(self, clearing: Clearing) -> Floats:
        return self._places[clearing.marginal]


class ByPriceInOrder:
    """With storage, clusters are runs of consecutive steps, and are cut where the price changes."""

    refines = True

    def __init__(self, fleet: Fleet, first_clusters: int) -> None:
        self._fleet, self._system, self._first_clusters = fleet, fleet.system, first_clusters

    def partition(self, previous: Partition, dispatch: Dispatch | None, gap: float) -> Partition:
        if dispatch is None:
            return Partition.runs(self._system, self._first_clusters)
        starts = np.diff(previous.labels, prepend=-1) > 0
        # Each step's price, and what stored energy is worth, against the step before.
        prices = dispatch.prices.rows
        jump = np.abs(np.diff(prices, prepend=prices[:, :1])).max(axis=0) * ~starts
        jump[jump < 1e-9 * self._fleet.scale.price_unit] = 0.0
        # The largest changes first, and at most doubling: the first plans' prices say little.
        chosen = np.argsort(-jump, kind="stable")[: previous.size]
        chosen = chosen[_worst(jump)[chosen]]
        if not chosen.size:
            return previous
        starts[chosen] = True
        return Partition.from_labels(self._system, np.cumsum(starts) - 1)


def _worst(error: Floats) -> Bools:
    """The fewest entries that carry most of the error."""
    order = np.argsort(-error, kind="stable")
    ranked = np.maximum(error[order], 0.0)
    chosen = np.zeros(error.size, bool)
    chosen[order] = np.cumsum(ranked) - ranked < _ERROR_SHARE * ranked.sum()
    return chosen
