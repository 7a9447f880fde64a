"""Any storage: one LP over all steps. Only its bounds depend on the plan, so it restarts warm."""

import math
from collections.abc import Callable

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.base.limits import require_memory
from vppbench.base.status import Stopped
from vppbench.dispatch.dispatch import Schedule
from vppbench.dispatch.serve import marginal_flows, serve
from vppbench.model.builder import add_operation
from vppbench.model.fleet import Fleet
from vppbench.model.flows import GRID, Flow
from vppbench.model.partition import Partition
from vppbench.solvers.program import Draft, Program, Session

_BYTES_PER_COLUMN = 600
# A poor plan sheds load for weeks, and the simplex method fails on that if its price is much above this.
_DEAREST = 1e4
_CHAIN_STEPS = 24
# In the program's prices: well above the solver's tolerance, and well below any real difference.
_TIE_BREAK = 1e-6


class Simplex:
    """The partition's clusters must be consecutive and in order; results have one column for each."""

    def __init__(self, fleet: Fleet, partition: Partition, open_session: Callable[[Program], Session]) -> None:
        self._fleet, self._partition = fleet, partition
        prices = np.unique(fleet.stack.mean_price[fleet.stack.running]).size
        columns = partition.size * (prices + 5 * (fleet.rows - 1))
        require_memory("dispatch with storage", columns * _BYTES_PER_COLUMN, "; use longer or fewer steps")
        draft, scale = Draft(), fleet.scale
        dearest = max(fleet.case.value_of_lost_load, scale.price_unit)
        price_unit = max(scale.price_unit, 2.0 ** round(math.log2(dearest / _DEAREST)))
        self._operation = add_operation(draft, fleet, partition, (scale.power_unit, price_unit))
        self._linked = self._operation.columns[-len(fleet.linked) :]
        program = draft.program(restarted=True)
        self._cost, self._upper = program.cost, program.upper
        self._session = open_session(program)
        self._is_cold = True

    def schedule(self, plan: Floats) -> Schedule:
        return self.solve(plan)[1]

    def solve(self, plan: Floats) -> tuple[float, Schedule]:
        """A plan's least operating cost, and its schedule."""
        operation = self._operation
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
        flows = solution.values[self._linked] * operation.power_unit
        return solution.bound * operation.cost_unit, Schedule(flows, operation.prices(solution.duals))

    def spare_storage(self) -> None:
        """From now on, of equally cheap schedules take the one that discharges least. Its prices are a hair off."""
        giving = self._linked[[flow.share(GRID) > 0 for flow in self._fleet.linked]]
        self._session.set_costs(giving.ravel(), (self._cost[giving] + _TIE_BREAK * self._operation.hours).ravel())

    def _guess_basis(self, plan: Floats) -> None:
        """The marginal flow with storage idle, and levels that carry over: most of the optimal basis."""
        fleet, operation, size = self._fleet, self._operation, self._partition.size
        pool_of = {flow.key: number for number, pool in enumerate(operation.pools) for flow in pool}
        pools = np.array([pool_of.get(flow.key, 0) for flow in fleet.stack.flows])
        middles = (np.cumsum(self._partition.weights) - self._partition.weights / 2).astype(int)
        marginal = marginal_flows(fleet, serve(fleet, plan, fleet.demand))[middles]
        columns, rows = np.zeros(self._upper.size, bool), np.zeros(operation.balance.size, bool)
        columns[operation.columns[pools[marginal], np.arange(size)]] = True
        # A chain of levels must end somewhere, and short chains are quicker to work with.
        carries = np.arange(1, size + 1) % _CHAIN_STEPS != 0
        carries[-1] = False
        columns[self._linked[[flow.kept is not None for flow in fleet.linked]][:, carries]] = True
        rows[operation.balance[1:, ~carries]] = True
        self._session.start_from(columns, rows)
        self._is_cold = False

    def _limits(self, plan: Floats) -> Floats:
        fleet, operation = self._fleet, self._operation

        def total(pool: list[Flow]) -> Floats:
            return self._partition.mean(sum(fleet.limit(flow, plan) for flow in pool))

        upper = self._upper.copy()
        upper[operation.columns] = np.array([total(pool) for pool in operation.pools]) / operation.power_unit
        return upper
