"""Dispatch with storage: one LP over all steps. Only its bounds depend on the plan, so it restarts warm."""

import math
from collections.abc import Callable

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.base.limits import require_memory
from vppbench.base.status import Stopped
from vppbench.dispatch.dispatch import StorageSchedule
from vppbench.dispatch.merit_order import merit_order
from vppbench.model.builder import add_operation
from vppbench.model.fleet import Fleet
from vppbench.model.partition import Partition
from vppbench.solvers.program import Draft, Program, Session

_BYTES_PER_COLUMN = 600
# A poor plan sheds load for weeks, and the simplex method fails on that if its price is much above this.
_DEAREST = 1e4
_CHAIN_STEPS = 24


class StorageLP:
    """The partition's clusters must be consecutive and in order; results have one column for each."""

    def __init__(self, fleet: Fleet, partition: Partition, open_session: Callable[[Program], Session]) -> None:
        self._fleet, self._partition = fleet, partition
        columns = partition.size * (fleet.price_levels.size + 5 * len(fleet.case.storage))
        require_memory("dispatch with storage", columns * _BYTES_PER_COLUMN, "; use longer or fewer steps")
        draft = Draft()
        price_unit = max(fleet.price_unit, 2.0 ** round(math.log2(fleet.case.value_of_lost_load / _DEAREST)))
        self._operation = add_operation(draft, fleet, partition, (fleet.power_unit, price_unit))
        program = draft.program(restarted=True)
        self._upper = program.upper
        self._session = open_session(program)
        self._is_cold = True

    def solve(self, plan: Floats) -> tuple[float, StorageSchedule, Floats]:
        """A plan's least operating cost, its storage's schedule, and the marginal price."""
        fleet, operation = self._fleet, self._operation
        upper = self._limits(plan)
        changed = np.flatnonzero(upper != self._upper)
        self._session.set_bounds(changed, np.zeros(changed.size), upper[changed])
        self._upper = upper
        if self._is_cold:
            self._guess_basis(plan)
        solution = self._session.solve()
        if solution.stopped:
            raise Stopped(solution.stopped)
        assert solution.values is not None and solution.duals is not None
        charge, discharge, level = (
            np.clip(solution.values[columns], 0.0, upper[columns]) * fleet.power_unit
            for columns in (operation.charge, operation.discharge, operation.level)
        )
        price, value = operation.prices(solution.duals)
        return solution.bound * operation.cost_unit, StorageSchedule(charge, discharge, level, value), price

    def _guess_basis(self, plan: Floats) -> None:
        """Merit order's marginal generator, and levels that carry over: most of the optimal basis."""
        fleet, operation, partition = self._fleet, self._operation, self._partition
        _, price, _ = merit_order(fleet, plan, partition.demand, partition.factors)
        columns = np.zeros(self._upper.size, bool)
        rows = np.zeros(partition.size + operation.continuity.size, bool)
        supply = np.vstack([operation.output, operation.unserved])
        columns[supply[np.searchsorted(fleet.price_levels, price), np.arange(partition.size)]] = True
        # A chain of levels must end somewhere, and short chains are quicker to work with.
        carries = np.arange(1, partition.size + 1) % _CHAIN_STEPS != 0
        carries[-1] = False
        columns[operation.level[:, carries]] = True
        rows[operation.continuity[:, ~carries]] = True
        self._session.start_from(columns, rows)
        self._is_cold = False

    def _limits(self, plan: Floats) -> Floats:
        fleet, operation = self._fleet, self._operation
        capacity = fleet.capacity(plan) / fleet.power_unit
        available = np.zeros(operation.output.shape)
        for generator, pool in zip(operation.members, operation.pool, strict=True):
            if capacity[generator]:
                row = fleet.profile[generator]
                available[pool] += capacity[generator] * (self._partition.factors[row] if row >= 0 else 1.0)
        upper = self._upper.copy()
        upper[operation.output] = available
        limited = operation.discharge, operation.level, operation.charge
        for columns, size in zip(limited, fleet.storage_sizes(plan), strict=True):
            upper[columns] = size[:, None] / fleet.power_unit
        return upper
