"""The one builder of the planning model. Over single steps it is the full-scale model."""

from dataclasses import dataclass

import numpy as np

from vppbench.base.arrays import Floats, Ints
from vppbench.base.limits import require_memory
from vppbench.base.settings import Formulation
from vppbench.model.fleet import Fleet
from vppbench.model.partition import Partition
from vppbench.solvers.program import Draft, Program

# Peak memory of a solve, fitted to HiGHS on the paper's instance in both formulations.
_BYTES_PER_NONZERO = 330
_BYTES_PER_ROW_OR_COLUMN = 1650


@dataclass(frozen=True)
class Operation:
    """Where the operating decisions sit in a program. The last axis of each index array is the cluster.

    Generators share an output column if they are in one pool: `members` lists the generators, and
    `pool` the pool of each. A program's powers are in `power_unit` MW, and its prices in `price_unit`.
    """

    members: Ints
    pool: Ints
    output: Ints
    unserved: Ints
    charge: Ints
    discharge: Ints
    level: Ints
    balance: Ints
    continuity: Ints
    hours: Floats
    power_unit: float
    price_unit: float

    @property
    def cost_unit(self) -> float:
        return self.power_unit * self.price_unit

    def prices(self, duals: Floats) -> tuple[Floats, Floats]:
        """Per MWh: the price at the grid (clusters,), and the value of stored energy (storage, clusters)."""
        return duals[self.balance] * self.price_unit / self.hours, duals[self.continuity] * self.price_unit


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
    """Add output, lost load and storage, with the balances that tie them, but no capacity limits.

    `units` are the MW and the price that the program counts as 1.
    """
    case = fleet.case
    power_unit, price_unit = units
    hours = partition.weights * case.step_hours
    demand = partition.demand / power_unit
    members, pool, pool_cost = _pools(fleet, formulation)

    output = draft.columns(np.outer(pool_cost / price_unit, hours))
    unserved = draft.columns(case.value_of_lost_load / price_unit * hours, upper=demand)
    free = np.zeros((len(case.storage), partition.size))
    charge, discharge, level = draft.columns(free), draft.columns(free), draft.columns(free)

    balance = draft.rows(demand, equality=True)
    for columns, sign in ((output, 1), (unserved, 1), (discharge, 1), (charge, -1)):
        draft.put(balance, columns, sign)

    # `level` is what is held at a cluster's end; the first cluster follows the last.
    continuity = draft.rows(free, equality=True)
    draft.put(continuity, np.roll(level, 1, axis=1), 1)
    draft.put(continuity, charge, np.outer(fleet.charge_efficiency, hours))
    draft.put(continuity, discharge, -np.outer(1 / fleet.discharge_efficiency, hours))
    draft.put(continuity, level, -1)
    return Operation(
        members, pool, output, unserved, charge, discharge, level, balance, continuity, hours, power_unit, price_unit
    )


def build_model(
    fleet: Fleet,
    partition: Partition,
    formulation: Formulation = "pooled",
    *,
    limits: Floats | None = None,
    scaled: bool = True,
) -> Model:
    """The planning model over a partition's means. With storage, clusters must be consecutive and in order.

    `limits` (see `Floor.limits`) switches the binaries on; without it the model is the LP relaxation.
    """
    draft = Draft()
    units = (fleet.power_unit, fleet.price_unit) if scaled else (1.0, 1.0)
    operation = add_operation(draft, fleet, partition, units, formulation)
    unit = operation.power_unit
    maximum = fleet.maximum if limits is None else limits
    sizes = draft.columns(fleet.investment / operation.price_unit, upper=maximum / unit)

    members, pool = operation.members, operation.pool
    available = partition.availability(fleet.profile[members])
    existing = np.zeros(operation.output.shape)
    for member in np.flatnonzero(fleet.existing[members]):
        existing[pool[member]] += available[member] * fleet.existing[members[member]]
    headroom = draft.rows(-existing / unit)
    draft.put(headroom[pool], sizes[members, None], available)
    draft.put(headroom, operation.output, -1)

    for columns, index, factor in (
        (operation.discharge, fleet.power_index, 1.0),
        (operation.charge, fleet.charge_index, 1.0),
        (operation.level, fleet.energy_index, fleet.energy_per_size[:, None]),
    ):
        headroom = draft.rows(np.zeros(columns.shape))
        draft.put(headroom, sizes[index, None], factor)
        draft.put(headroom, columns, -1)

    switched = np.flatnonzero(fleet.needs_binary & (limits is not None))
    switches = draft.columns(np.zeros(switched.size), upper=1, integer=True)
    for sign, edge in ((1, fleet.minimum), (-1, maximum)):
        rule = draft.rows(np.zeros(switched.size))
        draft.put(rule, sizes[switched], sign)
        draft.put(rule, switches, -sign * edge[switched] / unit)
    return Model(draft.program(), operation, sizes, switched, switches)


def require_model_fits(fleet: Fleet, clusters: int, formulation: Formulation) -> None:
    """Refuse, before building it, a model that the solver could not hold."""
    members, _, pool_cost = _pools(fleet, formulation)
    storage = len(fleet.case.storage)
    nonzeros = members.size + 2 * pool_cost.size + 1 + 12 * storage
    rows_and_columns = 2 * pool_cost.size + 2 + 7 * storage
    needed = clusters * (nonzeros * _BYTES_PER_NONZERO + rows_and_columns * _BYTES_PER_ROW_OR_COLUMN)
    what = f"the model of {clusters:,} steps in the {formulation} formulation"
    require_memory(what, needed, "; `vppbench solve` needs far less")


def _pools(fleet: Fleet, formulation: Formulation) -> tuple[Ints, Ints, Floats]:
    """The generators that get an output, the pool of each, and each pool's operating cost."""
    if formulation == "paper":
        everyone = np.arange(fleet.generators)
        return everyone, everyone, fleet.operating_cost
    costs, pool = np.unique(fleet.operating_cost[fleet.merit_order], return_inverse=True)
    return fleet.merit_order, pool, costs
