"""Checks a schedule against the flows, and serves from each zone's stack the load that it leaves."""

from functools import reduce
from operator import add

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.base.errors import SolverError
from vppbench.dispatch.curve import serve
from vppbench.dispatch.dispatch import Dispatch, Schedule, Served
from vppbench.model.cuts import Prices
from vppbench.model.system import System
from vppbench.model.targets import CO2
from vppbench.units.flows import FREE

# As shares of the largest flow: how far a schedule may break a rule, and below what a flow is only rounding.
TOLERANCE, _ROUNDING = 1e-7, 1e-14
# A schedule that is given is no vertex, and could break every row a little. It may by this share of the case's power.
_STRICT = 2e-9


class BrokenSchedule(SolverError):
    """A schedule breaks a rule of the model."""

    def __init__(self, fault: str) -> None:
        super().__init__(f"{fault}; look for extreme costs or sizes")
        self.fault = fault


class CheckedSchedule:
    """Every zone then balances exactly, whatever the scheduler's tolerance. With no schedule, the links are idle."""

    def __init__(self, system: System, plan: Floats, schedule: Schedule | None, is_given: bool = False) -> None:
        self._system, self._plan, self._schedule = system, plan, schedule
        shape = len(system.linked), system.case.steps
        self._linked = np.zeros(shape) if schedule is None else schedule.flows.copy()
        for flow, values in zip(system.linked, self._linked, strict=True) if schedule is None else ():
            if flow.is_fallback:
                values += system.limit(flow, plan)
        if self._linked.shape != shape:
            raise BrokenSchedule("the schedule is not one of this case")
        self._scale = max(system.scale.power, self._linked.max(initial=0.0))
        self._allowed = (
            _STRICT * system.scale.power + 100 * _ROUNDING * self._scale if is_given else TOLERANCE * self._scale
        )
        self._loads = [stack.steps.demand for stack in system.stacks] if schedule is None else self._loads_left()

    def dispatch(self, target_prices: Floats) -> Dispatch:
        """The cheapest way to serve the loads, if what counts towards the targets had these prices."""
        system, hours = self._system, self._system.case.step_hours
        stacks = zip(system.charged(target_prices), self._loads, strict=True)
        zones = [Served(stack, load, serve(stack, self._plan, load)) for stack, load in stacks]
        flows = {flow.key: values for flow, values in zip(system.linked, self._linked, strict=True)}
        cost = reduce(add, (zone.clearing.cost for zone in zones))
        used = self._used(zones)
        cost = cost - target_prices @ used if target_prices.any() else cost
        for flow, values in zip(system.linked, self._linked, strict=True):
            cost = cost if flow.cost.is_nothing else cost + flow.cost.values * values
            for total, target in zip(used, system.targets, strict=True):
                total += target.use(flow).values * values
        for stack, _, clearing in zones:
            self._require(clearing.short, "draws more than the grid can give")
            for number, values in zip(stack.others.tolist(), clearing.flows, strict=True):
                values[values < _ROUNDING * system.scale.power] = 0.0  # it stays in the cost
                flows[stack.flows[number].key] = values
        if self._schedule is None or not self._schedule.prices.size:
            rows: Floats = zones[0].clearing.price[None]
            if system.rows > 1:
                stocks = np.zeros((system.rows - system.zones, system.case.steps))
                rows = np.vstack([*(zone.clearing.price for zone in zones), stocks])
        else:
            rows = self._schedule.prices
        prices, totals = Prices(rows, target_prices), used.sum(axis=1) * hours
        if hours != 1 or isinstance(system.fixed_cost, np.ndarray):
            cost = cost * hours + system.fixed_cost
        return Dispatch(self._plan, cost, prices, flows, [(1.0, zones)], totals)

    def _used(self, zones: list[Served]) -> Floats:
        """By the stacks in an hour, as (targets, steps)."""
        used = np.zeros((len(self._system.targets), self._system.case.steps))
        for total, target in zip(used, self._system.targets, strict=True):
            for stack, _, clearing in zones:
                total += clearing.emitted if target.name == CO2 else 0.0
                for number, values in zip(stack.others.tolist(), clearing.flows, strict=True):
                    if (rate := target.use(stack.flows[number])) is not FREE:
                        total += rate.values * values
        return used

    def _loads_left(self) -> list[Floats]:
        """Put the flows within their limits, check that the units' own rows hold, and add them to demand."""
        system, hours = self._system, self._system.case.step_hours
        system.fit_slacks(self._linked)
        for flow, values in zip(system.linked, self._linked, strict=True):
            np.clip(values, 0.0, system.limit(flow, self._plan), out=values)
            values[values < _ROUNDING * self._scale] = 0.0
        balance = system.left_of_rows(self._linked)
        self._require(np.abs(balance[system.zones :]).max(initial=0.0) * min(hours, 1.0), "does not add up")
        loads = []
        for stack, given in zip(system.stacks, balance, strict=False):
            load, least = stack.steps.demand - given, -stack.most_taken
            self._require(least - load.min(), "gives more than the grid can take")
            loads.append(np.maximum(load, least))
        return loads

    def _require(self, excess: float, fault: str) -> None:
        if not excess <= self._allowed:
            raise BrokenSchedule(f"the schedule {fault}, by {excess:.3g} MW")
