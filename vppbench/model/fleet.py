"""A case's units as arrays, and the vector of sizes that makes a plan."""

import math

import numpy as np

from vppbench.base.arrays import Bools, Floats
from vppbench.base.errors import InputError
from vppbench.base.limits import MAX_PRICE_RATIO
from vppbench.case.case import Case

# Sizes closer than this share of peak demand to an allowed value are the solver's tolerance at work.
_SIZE_TOLERANCE = 1e-9


class Fleet:
    """A plan is a vector of sizes: each generator's new MW, each storage's discharging MW, and then
    the MWh and charging MW of the storage units that size them freely.

    `investment`, `minimum` and `maximum` have one entry for each size.
    """

    def __init__(self, case: Case, threads: int = 1) -> None:
        self.case = case
        self.threads = threads
        generators, storage = case.generators, case.storage
        self.generators = len(generators)
        self.operating_cost = np.array([unit.operating_cost for unit in generators], float)
        self.existing = np.array([unit.existing_capacity for unit in generators], float)
        row: dict[str | None, int] = {name: index for index, name in enumerate(case.profiles)}
        self.profile = np.array([row.get(unit.profile, -1) for unit in generators], np.int64)
        """Each generator's row of `case.factors`; -1 for one that is always available."""

        by_cost = np.argsort(self.operating_cost, kind="stable")
        self.merit_order = by_cost[self.operating_cost[by_cost] <= case.value_of_lost_load]
        """The generators worth running, cheapest first."""
        self.price_levels = np.unique(np.append(self.operating_cost[self.merit_order], case.value_of_lost_load))

        costs = [unit.investment_cost for unit in generators] + [unit.power_cost for unit in storage]
        self.power_index = np.arange(len(generators), len(costs))
        self.energy_index, self.charge_index = self.power_index.copy(), self.power_index.copy()
        self.energy_per_size = np.array([unit.hours or 1.0 for unit in storage], float)
        for position, unit in enumerate(storage):
            if unit.hours is None:
                self.energy_index[position] = len(costs)
                costs.append(unit.energy_cost)
            else:
                costs[self.power_index[position]] += unit.hours * unit.energy_cost
            if unit.charge_cost is not None:
                self.charge_index[position] = len(costs)
                costs.append(unit.charge_cost)
        self.charge_efficiency = np.array([unit.charge_efficiency for unit in storage], float)
        self.discharge_efficiency = np.array([unit.discharge_efficiency for unit in storage], float)

        self.sizes = len(costs)
        self.investment = np.array(costs, float) * case.investment_factor
        self.minimum, self.maximum = np.zeros(self.sizes), np.full(self.sizes, math.inf)
        ruled = len(generators) + len(storage)
        self.minimum[:ruled] = [unit.min_capacity for unit in case.units]
        self.maximum[:ruled] = [unit.max_capacity for unit in case.units]
        self.needs_binary: Bools = (self.minimum > 0) & (self.investment > 0)
        """A size that costs nothing, or less, can be rounded up to its minimum instead."""

        # Solvers' tolerances are absolute, so programs are written in units that put peak demand near
        # 100 and a typical price near 30. Powers of two keep the scaling exact.
        self.peak = float(case.demand.max())
        reference = self.peak or float(max(self.minimum.max(), self.existing.max())) or 1.0
        self._tolerance = _SIZE_TOLERANCE * reference
        self.power_unit = 2.0 ** round(math.log2(reference / 100))
        prices = np.abs(self.investment[: self.generators]) / case.hours + np.abs(self.operating_cost)
        prices = np.sort(np.append(prices[prices > 0], case.value_of_lost_load))
        typical = min(prices[(prices.size - 1) // 2], case.value_of_lost_load)
        self.price_unit = 2.0 ** round(math.log2(typical / 30))
        if case.value_of_lost_load > MAX_PRICE_RATIO * typical:
            raise InputError(
                f"value_of_lost_load: {case.value_of_lost_load:g}: is over {MAX_PRICE_RATIO:g} times a typical "
                f"generator's cost per MWh ({typical:.3g}), and solvers cannot prove bounds across such a range; "
                f"{10 ** math.floor(math.log10(MAX_PRICE_RATIO * typical)):g} or less will do"
            )

    def capacity(self, plan: Floats) -> Floats:
        """Existing plus new MW of each generator."""
        return self.existing + plan[: self.generators]

    def everything_built(self) -> Floats:
        """Each size at its maximum, or at peak demand where it has none."""
        return np.where(self.maximum < math.inf, self.maximum, np.maximum(self.minimum, self.peak))

    def storage_sizes(self, plan: Floats) -> tuple[Floats, Floats, Floats]:
        """Discharging MW, MWh and charging MW of each storage unit."""
        return plan[self.power_index], plan[self.energy_index] * self.energy_per_size, plan[self.charge_index]

    def plan_of(self, capacities: dict[str, float], storage: dict[str, dict[str, float]]) -> Floats:
        """The vector for sizes given by name. Sizes that are tied to a storage's power follow it."""
        plan = np.zeros(self.sizes)
        plan[: self.generators] = [capacities[unit.name] for unit in self.case.generators]
        for key, index in (("energy", self.energy_index), ("charge", self.charge_index), ("power", self.power_index)):
            plan[index] = [storage[unit.name][key] for unit in self.case.storage]
        return plan

    def snap(self, sizes: Floats) -> Floats:
        """Remove a solver's tolerances from its sizes. Those truly below their minimum stay so."""
        plan = np.minimum(np.maximum(sizes, 0.0), self.maximum)
        for edge in (self.maximum, self.minimum):
            plan = np.where(np.abs(plan - edge) <= self._tolerance, edge, plan)
        plan[sizes <= np.minimum(self._tolerance, self.minimum / 2)] = 0.0
        return np.where(self.too_small(plan) & ~self.needs_binary, self.minimum, plan)

    def too_small(self, plan: Floats) -> Bools:
        return (plan > 0) & (plan < self.minimum)

    def rounded(self, plan: Floats) -> Floats:
        """The nearest allowed plan."""
        return np.where(self.too_small(plan), self.minimum * (2 * plan >= self.minimum), plan)
