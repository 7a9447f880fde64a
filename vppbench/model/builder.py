"""The one builder of the planning model. Over single steps it is the full-scale model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from vppbench.base.arrays import Floats, Ints
from vppbench.base.limits import require_memory
from vppbench.base.settings import Formulation
from vppbench.model.fleet import Fleet
from vppbench.model.operation import Operation, add_operation, add_targets
from vppbench.model.partition import Partition
from vppbench.model.system import System, pools_of
from vppbench.model.target_prices import high_prices
from vppbench.solvers.program import Draft, Program
from vppbench.units.flows import ALWAYS, NO_SIZE, Flow, Peaks

# Peak memory of a solve, fitted to HiGHS on the paper's instance in both formulations.
_BYTES_PER_NONZERO = 330
_BYTES_PER_ROW_OR_COLUMN = 1650
# A stock that keeps less than this share over the whole series can mislead a solver's presolve.
_LEAKED = 1e-3


@dataclass(frozen=True)
class Model:
    program: Program
    operations: list[Operation]
    """One for each scenario, as `targets` has its rows."""
    targets: Ints
    sizes: Ints
    switched: Ints
    """The sizes that have a binary; `switches` holds their binaries' columns."""
    switches: Ints
    counted: Ints
    """The sizes that have an integer for their modules, in the columns `counts`."""
    counts: Ints
    tail: Ints
    """Under risk, the columns of the threshold and of each scenario's excess over it; `tail_rows` defines those."""
    tail_rows: Ints
    constant: Ints
    """A column that is always 1, and bears any fixed charges."""
    size_rows: Ints

    @property
    def cost_unit(self) -> float:
        return self.operations[0].power_unit * self.operations[0].price_unit

    def plan(self, fleet: Fleet, values: Floats) -> Floats:
        """The plan in a solution: allowed if the model has its integers, else perhaps between allowed sizes."""
        sizes = values[self.sizes] * self.operations[0].power_unit
        sizes[self.counted] = np.rint(values[self.counts]) * fleet.rules.module[self.counted]
        built = values[self.switches] > 0.5
        sizes[self.switched] = built * np.maximum(sizes[self.switched], fleet.minimum[self.switched])
        return fleet.snap(sizes)


def build_model(
    fleet: Fleet,
    partitions: Sequence[Partition],
    formulation: Formulation = "pooled",
    *,
    limits: Floats | None = None,
    binaries: bool = True,
    scaled: bool = True,
) -> Model:
    """The planning model over the means of each scenario's partition.

    With storage, clusters must be consecutive and in order. Binaries and integers need `limits` (see `Floor.limits`);
    without either, the model is the LP relaxation.
    """
    draft, mean_share = Draft(), fleet.weighting.mean_share
    unit, price_unit = units = (fleet.scale.power_unit, fleet.scale.price_unit) if scaled else (1.0, 1.0)
    operations = [
        add_operation(draft, system, partition, units, formulation, mean_share * system.weight)
        for system, partition in zip(fleet.systems, partitions, strict=True)
    ]
    maximum = fleet.maximum if limits is None else limits
    costs = fleet.investment * np.where(fleet.is_peak, mean_share, 1.0)
    sizes = draft.columns(costs / price_unit, upper=maximum / unit)
    for operation in operations:
        _add_limits(draft, operation, sizes)
    size_rows = fleet.rows.put(draft, sizes, unit)
    fixed_cost = mean_share * fleet.fixed_cost
    constant = draft.columns(np.full(int(fixed_cost != 0), fixed_cost / (unit * price_unit)), upper=1.0, lower=1.0)
    targets = np.array([add_targets(draft, operation, sizes) for operation in operations], int)
    tail, tail_rows = _add_tail(draft, fleet, operations, sizes)

    is_integer, module = binaries and limits is not None, fleet.rules.module
    switched = np.flatnonzero(fleet.needs_binary & (maximum < np.inf) & is_integer)
    switches = draft.columns(np.zeros(switched.size), upper=1, integer=True)
    for sign, edge in ((1, fleet.minimum), (-1, maximum)):
        rule = draft.rows(np.zeros(switched.size))
        draft.put(rule, sizes[switched], sign)
        draft.put(rule, switches, -sign * edge[switched] / unit)
    counted = np.flatnonzero((module > 0) & is_integer)
    counts = draft.columns(np.zeros(counted.size), upper=np.rint(maximum[counted] / module[counted]), integer=True)
    whole = draft.rows(np.zeros(counted.size), equality=True)
    draft.put(whole, sizes[counted], unit / module[counted])
    draft.put(whole, counts, -1)
    for operation in operations if switched.size + counted.size and scaled else ():
        _add_refills(draft, fleet, operation)
    program = replace(draft.program(), fragile=scaled and any(map(_leaking_rows, fleet.systems)))
    return Model(
        program, operations, targets, sizes, switched, switches, counted, counts, tail, tail_rows, constant, size_rows
    )


def _add_limits(draft: Draft, operation: Operation, sizes: Ints) -> None:
    partition = operation.partition
    for pool, columns in zip(operation.pools, operation.columns, strict=True):
        if pool[0].limit.size == NO_SIZE:
            continue
        if peaks := pool[0].limit.peaks:
            _add_peaks(draft, operation, columns, sizes, peaks)
            continue
        base, size, per_size, shape = map(np.array, zip(*(flow.limit[:4] for flow in pool), strict=True))
        available = partition.availability(shape)
        headroom = draft.rows(-(base @ available) / operation.power_unit)
        draft.put(headroom, sizes[size, None], per_size[:, None] * available)
        draft.put(headroom, columns, -1)


def _add_peaks(draft: Draft, operation: Operation, columns: Ints, sizes: Ints, peaks: Peaks) -> None:
    """A cluster has each peak for its share of the steps. If one of those has no limit, the cluster has none."""
    partition, has_peak = operation.partition, peaks.by_step != NO_SIZE
    base = partition.mean(np.where(has_peak, 0.0, peaks.otherwise))
    is_limited, headroom = base < np.inf, np.zeros(partition.size, int)
    headroom[is_limited] = draft.rows(-base[is_limited] / operation.power_unit)
    steps = np.flatnonzero(has_peak & is_limited[partition.labels])
    clusters = partition.labels[steps]
    draft.put(headroom[clusters], sizes[peaks.by_step[steps]], 1 / partition.weights[clusters])
    draft.put(headroom[is_limited], columns[is_limited], -1)


def _add_tail(draft: Draft, fleet: Fleet, operations: list[Operation], sizes: Ints) -> tuple[Ints, Ints]:
    weighting = fleet.weighting
    if not weighting.is_averse:
        return np.empty(0, int), np.empty(0, int)
    threshold = draft.columns(np.array([weighting.threshold_cost]), lower=-np.inf)
    fixed = [one.system.stretch * one.system.whole_fixed_cost / (one.power_unit * one.price_unit) for one in operations]
    excess, rows = draft.columns(weighting.excess_costs), draft.rows(np.array(fixed))
    draft.put(rows, excess, 1)
    draft.put(rows, threshold, 1)
    for row, operation in zip(rows, operations, strict=True):
        system = operation.system
        draft.put(row, operation.columns, -system.stretch * operation.costs)
        draft.put(row, sizes[system.peaks], -system.stretch * system.charges / operation.price_unit)
    return np.append(threshold, excess), rows


def _leaking_rows(system: System) -> list[int]:
    return [flow.row for flow in system.stocks if (flow.kept or 0.0) ** system.case.steps < _LEAKED]


def _add_refills(draft: Draft, fleet: Fleet, operation: Operation) -> None:
    """Let stocks that leak be refilled from nowhere, at more than energy is worth.

    A MILP solver follows bounds back along the levels, where each step's loss magnifies their rounding, until it
    finds a contradiction in a feasible program. A row that can always be met ends that chain.
    """
    system = operation.system
    worth = max(stack.dearest for stack in system.charged(high_prices(system, fleet.investment))) * system.stretch
    worth *= 1 + max([0.0, *(_gain(flow) for flow in system.linked)])
    rows = operation.balance[_leaking_rows(system)]
    draft.put(rows, draft.columns(np.full(rows.shape, 1 + 2 * worth / operation.price_unit)), 1)


def _gain(flow: Flow) -> float:
    """By what share it can give more than it takes."""
    given, taken = (sum(np.maximum(sign * share, 0.0) for _, share in flow.enters) for sign in (1, -1))
    return float(np.max(given / np.where(taken, taken, np.inf))) - 1


def obstacle_to_means(fleet: Fleet) -> str | None:
    """Why the model over clusters of several steps is no lower bound on this case; None if it is one."""
    system = fleet.system
    if system.stack.series.size:
        flow = system.stack.flows[int(np.argmax(system.stack.row >= 0))]
        return f"the price of {flow.unit!r} varies, and a cluster's mean price gives no lower bound"
    for flow in system.stack.flows if system.stack.counts_co2 else ():
        if flow.emissions.series is not None:
            return f"the emissions of {flow.unit!r} vary, and a cluster's mean gives no lower bound"
    for flow in system.linked:
        if flow.cost.series is not None or flow.emissions.series is not None or not flow.has_constant_shares:
            return f"the figures of {flow.unit!r} vary, and a cluster's mean gives no lower bound"
    for flow in system.stocks:
        if flow.limit.shape != ALWAYS:
            return f"the room in {flow.unit!r} varies, and a cluster's mean gives no lower bound"
        if len(flow.enters) > 1:
            return f"what {flow.unit!r} holds counts in each step, and a cluster's mean gives no lower bound"
        if flow.kept != 1:
            return f"{flow.unit!r} has a standing loss, and a cluster's mean flows then give no lower bound"
    return None


def require_model_fits(fleet: Fleet, clusters: int, formulation: Formulation) -> None:
    """Refuse, before building it, a model that the solver could not hold. `clusters` are those of all scenarios."""
    system = fleet.system
    nonzeros, rows_and_columns = 0, system.rows
    for pool in pools_of(system, formulation):
        flow = pool[0]
        has_row = flow.limit.size != NO_SIZE
        nonzeros += len(flow.enters) + (flow.kept is not None) + has_row * (1 + len(pool))
        nonzeros += bool(system.targets) + fleet.weighting.is_averse
        rows_and_columns += 1 + has_row
    needed = clusters * (nonzeros * _BYTES_PER_NONZERO + rows_and_columns * _BYTES_PER_ROW_OR_COLUMN)
    what = f"the model of {clusters:,} steps in the {formulation} formulation"
    require_memory(what, needed, "; `vppbench solve` needs far less")
