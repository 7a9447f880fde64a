"""A lower bound that needs no solver, and the size limits that follow from it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.base.errors import InputError
from vppbench.model.cuts import price_cuts
from vppbench.model.fleet import Fleet
from vppbench.model.partition import Partition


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
        fleet = self.fleet
        limits = fleet.maximum.copy()
        budget = upper_bound - self.bound + 1e-9 * (abs(upper_bound) + abs(self.bound))
        costly = self.net_cost > 0
        limits[costly] = np.minimum(limits[costly], budget / self.net_cost[costly])
        if not fleet.case.storage:  # then nothing can use more than peak demand
            firm = (fleet.profile < 0) & (fleet.investment > 0)
            limits[firm] = np.minimum(limits, np.maximum(fleet.minimum, fleet.peak))[firm]
        return np.where(limits < fleet.minimum, 0.0, limits)


def find_floor(fleet: Fleet, whole: Partition) -> Floor:
    """The best floor from one constant price. Raises InputError if the cost may have no floor at all."""
    unlimited = fleet.maximum == math.inf
    floors = [
        floor
        for floor in _candidates(fleet, whole)
        if ((floor.net_cost > 0) | (floor.net_cost == fleet.investment))[unlimited].all()
    ]
    if floors:
        return max(floors, key=lambda floor: floor.bound)
    case = fleet.case
    paid = [u.name for u in case.generators if u.operating_cost < 0 and u.max_capacity == math.inf]
    sinks = [u.name for u in case.storage if u.max_capacity == math.inf]
    raise InputError(
        f"the case may be unbounded: {', '.join(map(repr, paid))} is paid to run, storage losses can use up "
        f"any amount of its energy, and that may earn more than both cost to build; give it, or "
        f"{', '.join(map(repr, sinks))}, a max_capacity"
    )


def _candidates(fleet: Fleet, whole: Partition) -> Iterator[Floor]:
    levels = fleet.price_levels
    prices = np.append(levels[levels < 0], 0.0) if fleet.case.storage else levels[:1]
    cuts = price_cuts(fleet, whole, np.zeros(prices.size, int), prices)
    # Paid to consume, a storage earns by losing energy. Either its charging or its discharging caps that.
    round_trip = fleet.charge_efficiency * fleet.discharge_efficiency
    capped_by = (fleet.charge_index, 1 - round_trip), (fleet.power_index, 1 / round_trip - 1)
    for price, constant, rent in zip(prices, cuts.constant, cuts.rent, strict=True):
        for index, loss in capped_by:
            net_cost = fleet.investment - rent
            net_cost[index] += price * fleet.case.hours * loss
            yield Floor(fleet, float(constant), net_cost)
