"""The part of a program that runs one scenario: its flows, their balances and its targets."""

from dataclasses import dataclass

import numpy as np

from vppbench.base.arrays import Floats, Ints
from vppbench.base.settings import Formulation
from vppbench.model.partition import Partition
from vppbench.model.system import System, pools_of
from vppbench.model.targets import Target
from vppbench.solvers.program import Draft
from vppbench.units.flows import FREE, NO_SIZE, Flow


@dataclass(frozen=True)
class Operation:
    """Where the operating decisions sit in a program.

    The flows of a pool share a variable in each cluster: `columns` and their `costs` have shape (pools, clusters),
    and `balance` (rows, clusters). A program's powers are in `power_unit` MW, and its prices in `price_unit`.
    """

    system: System
    partition: Partition
    pools: list[list[Flow]]
    columns: Ints
    costs: Floats
    balance: Ints
    hours: Floats
    power_unit: float
    price_unit: float

    @property
    def linked(self) -> Ints:
        """The columns of the linked flows."""
        return self.columns[len(self.pools) - len(self.system.linked) :]

    def prices(self, duals: Floats) -> Floats:
        """Per MWh, in the shape of `balance`: the price in each zone, and then the value of each stock."""
        prices = duals[self.balance] * self.price_unit
        prices[: self.system.zones] /= self.hours
        return prices

    def use(self, target: Target) -> Floats:
        """What each of `columns` counts towards a target."""
        use = np.zeros(self.columns.shape)
        for counted, (flow, *_) in zip(use, self.pools, strict=True):
            if (rate := target.use(flow)) is not FREE:
                counted[:] = self.partition.mean(rate.values) * self.hours
        return use

    def limits(self, plan: Floats) -> Floats:
        """The most that each of `columns` can be under a plan."""
        totals = (sum(self.system.limit(flow, plan) for flow in pool) for pool in self.pools)
        return np.array([self.partition.mean(total) for total in totals]) / self.power_unit


def add_operation(
    draft: Draft,
    system: System,
    partition: Partition,
    units: tuple[float, float],
    formulation: Formulation = "pooled",
    weight: float = 1.0,
) -> Operation:
    """Add every flow, and the balances that tie them, but no limit that depends on the plan.

    `units` are the MW and the price that the program counts as 1. Its objective counts the costs `weight` times.
    """
    power_unit, price_unit = units
    hours = partition.weights * system.case.step_hours
    pools = pools_of(system, formulation)
    demand = np.zeros((system.rows, partition.size))
    demand[: system.zones] = [partition.mean(stack.steps.demand) / power_unit for stack in system.stacks]
    for flow in system.fallbacks:
        most = partition.mean(system.limit(flow, np.empty(0)))
        demand[flow.row] += partition.mean(flow.share(flow.row)) * most * hours / power_unit
    balance = draft.rows(demand, equality=True)  # the zones' in MW, and the others in MWh

    columns, costs = np.empty((len(pools), partition.size), np.int32), np.empty((len(pools), partition.size))
    for pool_columns, cost, (flow, *_) in zip(columns, costs, pools, strict=True):
        upper = partition.mean(system.limit(flow, np.empty(0))) if flow.limit.size == NO_SIZE else np.inf
        cost[:] = partition.mean(flow.cost.values) / price_unit * hours
        pool_columns[:] = draft.columns(cost * weight, upper / power_unit)
        for row, share in flow.enters:
            mean = partition.mean(share) if isinstance(share, np.ndarray) else share
            draft.put(balance[row], pool_columns, mean if row < system.zones or flow.kept is not None else mean * hours)
        if flow.kept is not None:  # a stock is what is held at a cluster's end; the first cluster follows the last
            draft.put(balance[flow.row], np.roll(pool_columns, 1), flow.kept**partition.weights)
    return Operation(system, partition, pools, columns, costs, balance, hours, power_unit, price_unit)


def add_targets(draft: Draft, operation: Operation, sizes: Ints) -> Ints:
    """Returns their rows."""
    rows = draft.rows(-operation.system.target_limits / operation.power_unit)
    for row, target in zip(rows, operation.system.targets, strict=True):
        draft.put(row, operation.columns, -operation.use(target))
    draft.put(rows[:, None], sizes, operation.system.target_room)
    return rows
