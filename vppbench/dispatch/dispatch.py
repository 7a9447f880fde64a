"""A way to run a plan, and what it costs."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from vppbench.base.arrays import Floats, Ints
from vppbench.model.cuts import Prices
from vppbench.model.demand import UNSERVED
from vppbench.model.stack import Stack


class Schedule(NamedTuple):
    """The linked `flows` (linked, steps), and the `prices` (rows, steps) that go with them, which may be empty."""

    flows: Floats
    prices: Floats


class Scheduler(Protocol):
    """A way to find a plan's cheapest schedule. It needs no trust: the schedule is checked, and any prices cut."""

    def schedule(self, plan: Floats, target_prices: Floats) -> Schedule: ...


class Clearing(NamedTuple):
    """How a stack serves a load. Each has shape (steps,), but `flows`, which has a row for each of `Stack.others`."""

    cost: Floats
    """Per hour."""
    price: Floats
    flows: Floats
    short: float
    """The most MW by which the load is beyond the stack."""
    emitted: Floats | float = 0.0
    """Tonnes per hour from generators, where a target counts them."""
    marginal: Ints | None = None
    """The flow that sets the price; None in a plain stack, where the price tells."""


class Served(NamedTuple):
    """A zone's stack, with any target prices added, and how it serves what the linked flows leave for it."""

    stack: Stack
    load: Floats
    clearing: Clearing


@dataclass(frozen=True)
class Dispatch:
    """One scenario under a plan. `flows` has every flow by its key, but the plants' (see `flow_table.py`).

    To meet a target exactly, it may be a mix of several ways to serve the zones: `ways` has each with its share.
    """

    plan: Floats
    step_cost: Floats
    prices: Prices
    flows: dict[tuple[str, str], Floats]
    ways: list[tuple[float, list[Served]]]
    used: Floats
    """The tonnes or MWh that count towards each target."""
    meets_targets: bool = True

    @property
    def clearing(self) -> Clearing:
        """Of a case with one zone and no target."""
        return self.ways[0][1][0].clearing

    @cached_property
    def unserved(self) -> Floats:
        return np.sum([flow for (name, _), flow in self.flows.items() if name == UNSERVED], axis=0)

    @cached_property
    def cost(self) -> float:
        return float(self.step_cost.sum())


@dataclass(frozen=True)
class Priced:
    """A plan with a dispatch for each scenario. Their `running` costs, demand charges included, count by `weights`."""

    plan: Floats
    dispatches: list[Dispatch]
    investment: float
    running: Floats
    weights: Floats
    turnover: float
    """The size of the terms in `cost`, which its rounding error is proportional to."""
    is_cheapest: bool = True
    """False where the linked flows were left idle, or were given."""
    is_given: bool = False
    """Whether the schedules were given. They are then part of the proof, as nothing would find just those again."""
    shadow_prices: Floats | None = None
    """Of the targets, where the program that chose the plan has them."""
    keeps_limits: bool = True

    @cached_property
    def cost(self) -> float:
        return self.investment + float(self.weights @ self.running)

    @property
    def meets_targets(self) -> bool:
        return all(dispatch.meets_targets for dispatch in self.dispatches)

    @property
    def is_feasible(self) -> bool:
        """In the model without minimum sizes."""
        return self.keeps_limits and self.meets_targets

    @property
    def prices(self) -> list[Prices]:
        return [dispatch.prices for dispatch in self.dispatches]
