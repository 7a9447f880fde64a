"""The one builder of the planning model. Over single steps it is the full-scale model."""

from dataclasses import dataclass, replace

import numpy as np

from vppbench.base.arrays import Floats, Ints
from vppbench.base.limits import require_memory
from vppbench.base.settings import Formulation
from vppbench.model.fleet import Fleet
from vppbench.model.flows import GRID, NO_SIZE, Flow
from vppbench.model.partition import Partition
from vppbench.solvers.program import Draft, Program

# Peak memory of a solve, fitted to HiGHS on the paper's instance in both formulations.
_BYTES_PER_NONZERO = 330
_BYTES_PER_ROW_OR_COLUMN = 1650
# A stock that keeps less than this share over the whole series can mislead a MILP solver.
_LEAKED = 1e-3


@dataclass(frozen=True)
class Operation:
    """Where the operating decisions sit in a program.

    The flows of a pool share a variable in each cluster: `columns` has shape (pools, clusters), and `balance`
    (rows, clusters). A program's powers are in `power_unit` MW, and its prices in `price_unit`.
    """

    pools: list[list[Flow]]
    columns: Ints
    balance: Ints
    hours: Floats
    power_unit: float
    price_unit: float

    @property
    def cost_unit(self) -> float:
        return self.power_unit * self.price_unit

    def prices(self, duals: Floats) -> Floats:
        """Per MWh, in the shape of `balance`: the price at the grid, and then the value of each stock."""
        prices = duals[self.balance] * self.price_unit
        prices[GRID] /= self.hours
        return prices


@dataclass(frozen=True)
class Model:
    program: Program
    operation: Operation
    sizes: Ints
    switched: Ints
    """The sizes that have a binary; `switches` holds their binaries' columns."""
    switches: Ints

    def plan(self, fleet: Fleet, values: Floats) -> Floats:
        """The plan in a solution: allowed if the model has its binaries, else perhaps below minimums."""
        sizes = values[self.sizes] * self.operation.power_unit
        built = values[self.switches] > 0.5
        sizes[self.switched] = built * np.maximum(sizes[self.switched], fleet.minimum[self.switched])
        return fleet.snap(sizes)


def add_operation(
    draft: Draft, fleet: Fleet, partition: Partition, units: tuple[float, float], formulation: Formulation = "pooled"
) -> Operation:
    """Add every flow, and the balances that tie them, but no limit that depends on the plan.

    `units` are the MW and the price that the program counts as 1.
    """
    power_unit, price_unit = units
    hours = partition.weights * fleet.case.step_hours
    pools = _pools(fleet, formulation)
    demand = np.zeros((fleet.rows, partition.size))
    demand[GRID] = partition.demand / power_unit
    balance = draft.rows(demand, equality=True)  # the grid's in MW, and the others in MWh

    columns = np.empty((len(pools), partition.size), np.int32)
    for own, (flow, *_) in zip(columns, pools, strict=True):
        upper = partition.mean(fleet.limit(flow, np.empty(0))) if flow.limit.size == NO_SIZE else np.inf
        own[:] = draft.columns(partition.mean(flow.cost.values) / price_unit * hours, upper / power_unit)
        for row, share in flow.enters:
            draft.put(balance[row], own, share if row == GRID or flow.kept is not None else share * hours)
        if flow.kept is not None:  # a stock is what is held at a cluster's end; the first cluster follows the last
            draft.put(balance[flow.row], np.roll(own, 1), flow.kept**partition.weights)
    return Operation(pools, columns, balance, hours, power_unit, price_unit)


def build_model(
    fleet: Fleet,
    partition: Partition,
    formulation: Formulation = "pooled",
    *,
    limits: Floats | None = None,
    binaries: bool = True,
    scaled: bool = True,
) -> Model:
    """The planning model over a partition's means. With storage, clusters must be consecutive and in order.

    Binaries need `limits` (see `Floor.limits`); without either, the model is the LP relaxation.
    """
    draft = Draft()
    units = (fleet.scale.power_unit, fleet.scale.price_unit) if scaled else (1.0, 1.0)
    operation = add_operation(draft, fleet, partition, units, formulation)
    unit = operation.power_unit
    maximum = fleet.maximum if limits is None else limits
    sizes = draft.columns(fleet.investment / operation.price_unit, upper=maximum / unit)

    for pool, columns in zip(operation.pools, operation.columns, strict=True):
        if pool[0].limit.size == NO_SIZE:
            continue
        base, size, per_size, shape, *_ = map(np.array, zip(*(flow.limit for flow in pool), strict=True))
        available = partition.availability(shape)
        headroom = draft.rows(-(base @ available) / unit)
        if pool[0].limit.monthly:  # a cluster has each month's size for the share of its steps in that month
            for month in range(fleet.month_starts.size):
                draft.put(headroom, sizes[size + month], per_size * available * partition.mean(fleet.month == month))
        else:
            draft.put(headroom, sizes[size, None], per_size[:, None] * available)
        draft.put(headroom, columns, -1)

    switched = np.flatnonzero(fleet.needs_binary & (binaries and limits is not None))
    switches = draft.columns(np.zeros(switched.size), upper=1, integer=True)
    for sign, edge in ((1, fleet.minimum), (-1, maximum)):
        rule = draft.rows(np.zeros(switched.size))
        draft.put(rule, sizes[switched], sign)
        draft.put(rule, switches, -sign * edge[switched] / unit)
    leaking = [flow for flow in fleet.linked if flow.kept is not None and flow.kept**fleet.case.steps < _LEAKED]
    is_fragile = bool(switched.size and leaking and scaled)
    if is_fragile:
        _add_refills(draft, fleet, operation, leaking)
    return Model(replace(draft.program(), fragile=is_fragile), operation, sizes, switched, switches)


def _add_refills(draft: Draft, fleet: Fleet, operation: Operation, stocks: list[Flow]) -> None:
    """Let stocks be refilled from nowhere, at more than energy is ever worth. No optimum changes.

    A MILP solver follows bounds back along the levels, where each step's loss magnifies their rounding, until it
    finds a contradiction in a feasible program. A row that can always be met ends that chain.
    """
    dearest = max(np.abs(fleet.stack.prices(number)).max() for number in range(len(fleet.stack.flows)))
    rows = operation.balance[[flow.row for flow in stocks]]
    draft.put(rows, draft.columns(np.full(rows.shape, 1 + 2 * dearest / operation.price_unit)), 1)


def obstacle_to_means(fleet: Fleet) -> str | None:
    """Why the model over clusters of several steps is no lower bound on this case; None if it is one."""
    if fleet.stack.series.size:
        flow = fleet.stack.flows[int(np.argmax(fleet.stack.row >= 0))]
        return f"the price of {flow.unit!r} varies, and a cluster's mean price gives no lower bound"
    for flow in fleet.linked:
        if flow.kept not in (None, 1.0):
            return f"{flow.unit!r} has a standing loss, and a cluster's mean flows then give no lower bound"
    return None


def require_model_fits(fleet: Fleet, clusters: int, formulation: Formulation) -> None:
    """Refuse, before building it, a model that the solver could not hold."""
    nonzeros, rows_and_columns = 0, fleet.rows
    for pool in _pools(fleet, formulation):
        flow = pool[0]
        has_row = flow.limit.size != NO_SIZE
        nonzeros += len(flow.enters) + (flow.kept is not None) + has_row * (1 + len(pool))
        rows_and_columns += 1 + has_row
    needed = clusters * (nonzeros * _BYTES_PER_NONZERO + rows_and_columns * _BYTES_PER_ROW_OR_COLUMN)
    what = f"the model of {clusters:,} steps in the {formulation} formulation"
    require_memory(what, needed, "; `vppbench solve` needs far less")


def _pools(fleet: Fleet, formulation: Formulation) -> list[list[Flow]]:
    """Generators of one cost are a pool, unless the formulation is the paper's. The linked flows come last."""
    stack = fleet.stack
    if formulation == "paper":
        return [[flow] for flow in (*stack.flows, *fleet.linked)]
    pools: dict[object, list[Flow]] = {}
    for i in stack.running.tolist():
        key = (stack.price[i], stack.weight[i], stack.row[i]) if stack.is_output[i] else i
        pools.setdefault(key, []).append(stack.flows[i])
    return [*pools.values(), *([flow] for flow in fleet.linked)]
