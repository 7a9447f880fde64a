"""Any linked flows: one LP over all steps. Only its bounds depend on the plan, so it restarts warm."""

import math
from collections.abc import Callable

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.base.limits import require_memory
from vppbench.base.status import Stopped
from vppbench.dispatch.curve import marginal_flows, serve
from vppbench.dispatch.dispatch import Schedule
from vppbench.model.operation import add_operation
from vppbench.model.partition import Partition
from vppbench.model.system import System, pools_of
from vppbench.solvers.program import Draft, Program, Session

_BYTES_PER_COLUMN = 600
# A poor plan sheds load for weeks, and the simplex method fails on that if its price is much above this.
_DEAREST = 1e4
_CHAIN_STEPS = 24
# In the program's prices: well above the solver's tolerance, and well below any real difference.
_TIE_BREAK = 1e-6


class Simplex:
    """The partition's clusters must be consecutive and in order; results have one column for each."""

    def __init__(self, system: System, partition: Partition, open_session: Callable[[Program], Session]) -> None:
        self._system, self._partition = system, partition
        columns = partition.size * (len(pools_of(system)) + 2 * (system.rows - 1))
        require_memory("dispatch by the simplex method", columns * _BYTES_PER_COLUMN, "; use longer or fewer steps")
        draft, scale = Draft(), system.scale
        dearest = max(system.stack.lost_load_price, scale.price_unit)
        price_unit = max(scale.price_unit, 2.0 ** round(math.log2(dearest / _DEAREST)))
        self._operation = add_operation(draft, system, partition, (scale.power_unit, price_unit))
        program = draft.program(restarted=True)
        self._cost, self._upper, self._wear = program.cost, program.upper, np.zeros(self._operation.costs.shape)
        self._session = open_session(program)
        self._is_cold = True

    def schedule(self, plan: Floats, target_prices: Floats) -> Schedule:
        return self.solve(plan, target_prices)[1]

    def solve(self, plan: Floats, target_prices: Floats) -> tuple[float, Schedule]:
        """A plan's least operating cost, with the targets' use at their prices, and its schedule."""
        operation = self._operation
        upper = operation.limits(plan).ravel()
        changed = np.flatnonzero(upper != self._upper)
        self._session.set_bounds(changed, np.zeros(changed.size), upper[changed])
        self._upper = upper
        shrink = self._set_costs(target_prices)
        if self._is_cold:
            self._guess_basis(plan)
        solution = self._session.solve()
        if solution.stopped:
            raise Stopped(solution.stopped)
        assert solution.values is not None and solution.duals is not None
        flows = solution.values[operation.linked] * operation.power_unit
        cost = solution.bound * operation.power_unit * operation.price_unit * shrink + self._system.whole_fixed_cost
        return cost, Schedule(flows, operation.prices(solution.duals) * shrink)

    def spare_storage(self) -> None:
        """From now on, of equally cheap schedules take the one that discharges least. Its prices are a hair off."""
        discharging = {back.key for there, back in self._system.opposites if there.row >= self._system.zones}
        self._wear[[pool[0].key in discharging for pool in self._operation.pools]] = _TIE_BREAK * self._operation.hours

    def _set_costs(self, target_prices: Floats) -> float:
        """Returns what they are divided by, to keep high target prices within the solver's reach."""
        operation = self._operation
        priced = zip(self._system.targets, target_prices / operation.price_unit, strict=True)
        charges = sum((price * operation.use(target) for target, price in priced if price), np.zeros(1))
        shrink = 2.0 ** math.ceil(math.log2(max((charges / operation.hours).max() / _DEAREST, 1.0)))
        cost = ((operation.costs + charges) / shrink + self._wear).ravel()
        if (changed := np.flatnonzero(cost != self._cost)).size:
            self._session.set_costs(changed, cost[changed])
        self._cost = cost
        return shrink

    def _guess_basis(self, plan: Floats) -> None:
        """Each zone's marginal flow with the links idle, and levels that carry over: most of the optimal basis."""
        system, operation, size = self._system, self._operation, self._partition.size
        pool_of = {flow.key: number for number, pool in enumerate(operation.pools) for flow in pool}
        middles = (np.cumsum(self._partition.weights) - self._partition.weights / 2).astype(int)
        columns, rows = np.zeros(self._upper.size, bool), np.zeros(operation.balance.size, bool)
        for stack in system.stacks:
            pools = np.array([pool_of.get(flow.key, 0) for flow in stack.flows])
            marginal = marginal_flows(stack, serve(stack, plan, stack.steps.demand))[middles]
            columns[operation.columns[pools[marginal], np.arange(size)]] = True
        # A chain of levels must end somewhere, and short chains are quicker to work with.
        carries = np.arange(1, size + 1) % _CHAIN_STEPS != 0
        carries[-1] = False
        columns[operation.linked[[flow.kept is not None for flow in system.linked]][:, carries]] = True
        rows[operation.balance[system.zones :]] = True
        rows[operation.balance[[flow.row for flow in system.stocks]][:, carries]] = False
        self._session.start_from(columns, rows)
        self._is_cold = False
