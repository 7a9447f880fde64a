"""A lower bound on every plan, however large, and the size limits that follow from it."""

import math
from dataclasses import dataclass

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.model.cuts import Cuts, Prices, price_cuts, whole_cut
from vppbench.model.fleet import Fleet
from vppbench.model.flows import ALWAYS, NO_SIZE
from vppbench.model.partition import Partition
from vppbench.model.system import System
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

    def beyond(self, cost: float) -> Floats:
        """Every plan with a size above these costs more than `cost`. Finite for every size that costs something."""
        limits, costly = self.fleet.maximum.copy(), self.net_cost > 0
        budget = cost - self.bound + 1e-9 * (abs(cost) + abs(self.bound))
        limits[costly] = np.minimum(limits[costly], budget / self.net_cost[costly])
        return np.where(limits < self.fleet.minimum, 0.0, limits)

    def limits(self, upper_bound: float) -> Floats:
        """The largest each size need be, given a plan that costs `upper_bound`: an optimum lies within."""
        fleet, stack, limits = self.fleet, self.fleet.system.stack, self.beyond(upper_bound)
        if not fleet.system.linked:  # then nothing can use more than peak demand and the sinks
            firm = stack.size[:, (stack.shape == ALWAYS) & (stack.size[0] != NO_SIZE)].ravel()
            firm = firm[fleet.investment[firm] > 0]
            most = fleet.peak + stack.most_taken
            limits[firm] = np.minimum(limits[firm], np.maximum(fleet.minimum[firm], most))
        return limits


def find_floor(fleet: Fleet, whole: Partition) -> Floor:
    """A cut at which no unlimited size earns its cost. Raises InputError if there is none.

    `whole` has all steps of the first scenario as one cluster.
    """
    for system in fleet.systems:
        require_no_arbitrage(system)
    cut = _cut_at_low_prices(fleet, whole)
    rent = cut.rent[0]
    if not ((rent < fleet.investment) | (rent == 0))[fleet.maximum == math.inf].all():
        cut = cut_far_out(fleet)
    return Floor(fleet, float(cut.constant[0]), fleet.investment - cut.rent[0])


def _cut_at_low_prices(fleet: Fleet, whole: Partition) -> Cuts:
    """At the cheapest source's price no source earns anything, and at 0 no storage does."""
    system = fleet.system
    if system.stack.is_plain and len(fleet.systems) == system.zones == 1:
        price = np.zeros(1) if system.linked else system.stack.price.min(keepdims=True)
        return price_cuts(system, whole, np.zeros(1, int), price)
    return whole_cut(fleet, [_low_prices(own) for own in fleet.systems], fleet.weighting.probabilities)


def _low_prices(system: System) -> Prices:
    rows = np.zeros((system.rows, system.case.steps))
    for stack, price in zip(() if system.linked else system.stacks, rows, strict=False):
        price[:] = math.inf
        for flow in np.flatnonzero(stack.sign > 0).tolist():
            np.minimum(price, stack.prices(flow), out=price)
    return Prices(rows, np.zeros(len(system.targets)))
