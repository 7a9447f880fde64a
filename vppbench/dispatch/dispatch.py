"""The cheapest way to run a plan."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vppbench.base.arrays import Floats


@dataclass(frozen=True)
class StorageSchedule:
    """Each has shape (storage, steps): MW at the grid, MWh held at a step's end, and its value per MWh."""

    charge: Floats
    discharge: Floats
    level: Floats
    value: Floats

    @classmethod
    def idle(cls, units: int, steps: int) -> "StorageSchedule":
        nothing = np.zeros((units, steps))
        return cls(nothing, nothing, nothing, nothing)

    def load(self, demand: Floats) -> Floats:
        """What is left for the generators: demand, plus what the storage draws, less what it gives."""
        if not self.charge.size:
            return demand
        return np.maximum(demand + (self.charge - self.discharge).sum(axis=0), 0.0)


@dataclass(frozen=True)
class Dispatch:
    """A priced plan. `step_cost` (lost load included), `price` and `unserved` (MW) have shape (steps,)."""

    plan: Floats
    investment_cost: float
    step_cost: Floats
    price: Floats
    unserved: Floats
    storage: StorageSchedule

    @cached_property
    def cost(self) -> float:
        return self.investment_cost + float(self.step_cost.sum())

    @cached_property
    def turnover(self) -> float:
        """The size of the terms in `cost`, which its rounding error is proportional to."""
        return abs(self.investment_cost) + float(np.abs(self.step_cost).sum())
