"""A lower bound on every plan, however large, and the size limits that follow from it."""

import math
from dataclasses import dataclass

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.model.cuts import Cuts, price_cuts, whole_cut
from vppbench.model.fleet import Fleet
from vppbench.model.flows import ALWAYS, GRID, NO_SIZE
from vppbench.model.partition import Partition
from vppbench.search.unbounded import cut_far_out, require_no_arbitrage


@dataclass(frozen=True)
class Floor:
    """Every plan costs at least `constant + net_cost @ plan`, and so at least `bound`."""

    fleet: Fleet
    constant: float
    net_cost: Floats

    @property
    def bound(self) -> float:
        gaining = self.net_cost < 0
        return self.constant + float(self.net_cost[gaining] @ self.fleet.maximum[gaining])

    def limits(self, upper_bound: float) -> Floats:
        """The largest each size need be, given a plan that costs `upper_bound`: an optimum lies within.

        Finite for every size that costs something.
        """
        fleet, stack = self.fleet, self.fleet.stack
        limits = fleet.maximum.copy()
        budget = upper_bound - self.bound + 1e-9 * (abs(upper_bound) + abs(self.bound))
        costly = self.net_cost > 0
        limits[costly] = np.minimum(limits[costly], budget / self.net_cost[costly])
        if not fleet.linked:  # then nothing can use more than peak demand and the sinks
            firm = stack.size[:, (stack.shape == ALWAYS) & (stack.size[0] != NO_SIZE)].ravel()
            firm = firm[fleet.investment[firm] > 0]
            most = fleet.peak + stack.most_taken
            limits[firm] = np.minimum(limits[firm], np.maximum(fleet.minimum[firm], most))
        return np.where(limits < fleet.minimum, 0.0, limits)


def find_floor(fleet: Fleet, whole: Partition) -> Floor:
    """A cut at which no unlimited size earns its cost. Raises InputError if there is none."""
    require_no_arbitrage(fleet)
    cut = _cut_at_low_prices(fleet, whole)
    rent = cut.rent[0]
    if not ((rent < fleet.investment) | (rent == 0))[fleet.maximum == math.inf].all():
        cut = cut_far_out(fleet)
    return Floor(fleet, float(cut.constant[0]), fleet.investment - cut.rent[0])


def _cut_at_low_prices(fleet: Fleet, whole: Partition) -> Cuts:
    """At the cheapest source's price no source earns anything, and at 0 no storage does."""
    stack = fleet.stack
    if stack.is_plain:
        return price_cuts(
            fleet, whole, np.zeros(1, int), np.zeros(1) if fleet.linked else stack.price.min(keepdims=True)
        )
    prices = np.zeros((fleet.rows, fleet.case.steps))
    if not fleet.linked:
        prices[GRID] = math.inf
        for flow in np.flatnonzero(stack.sign > 0).tolist():
            np.minimum(prices[GRID], stack.prices(flow), out=prices[GRID])
    return whole_cut(fleet, prices)
