"""A way to run a plan, and what it costs."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from vppbench.base.arrays import Floats, Ints
from vppbench.model.demand import UNSERVED
from vppbench.model.flows import GRID


class Schedule(NamedTuple):
    """The linked `flows` (linked, steps), and the `prices` (rows, steps) that prove them cheapest."""

    flows: Floats
    prices: Floats


class Scheduler(Protocol):
    """A way to find a plan's cheapest schedule. It needs no trust: the schedule is checked, and any prices cut."""

    def schedule(self, plan: Floats) -> Schedule: ...


class Clearing(NamedTuple):
    """How the stack serves a load. Each has shape (steps,), but `flows`, which has a row for each of `Stack.others`."""

    cost: Floats
    """Per hour."""
    price: Floats
    flows: Floats
    marginal: Ints | None = None
    """The flow that sets the price; None in a plain stack, where the price tells."""


@dataclass(frozen=True)
class Dispatch:
    """A priced plan. `flows` holds every flow by kind and name, but the generators' (see `generator_outputs`)."""

    plan: Floats
    size_costs: Floats
    step_cost: Floats
    prices: Floats
    flows: dict[tuple[str, str], Floats]
    load: Floats
    """What the linked flows leave for the stack to serve."""
    clearing: Clearing
    is_cheapest: bool = True
    """False where storage was left idle, to need no solver."""

    @property
    def price(self) -> Floats:
        return self.prices[GRID]

    @property
    def unserved(self) -> Floats:
        return self.flows[UNSERVED, ""]

    @cached_property
    def cost(self) -> float:
        return float(self.size_costs.sum()) + float(self.step_cost.sum())

    @cached_property
    def turnover(self) -> float:
        """The size of the terms in `cost`, which its rounding error is proportional to."""
        return float(np.abs(self.size_costs).sum()) + float(np.abs(self.step_cost).sum())
