"""Prices plans one after another: a schedule for the storage, checked, and the stack around it."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from importlib import import_module

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.base.errors import SolverError
from vppbench.base.status import Stopped
from vppbench.case.case import Case
from vppbench.dispatch.dispatch import Dispatch, Schedule, Scheduler
from vppbench.dispatch.serve import serve
from vppbench.dispatch.simplex import Simplex
from vppbench.model.fleet import Fleet
from vppbench.model.flows import GRID
from vppbench.model.partition import Partition
from vppbench.model.storage import simultaneous_mwh
from vppbench.solvers import load_solver
from vppbench.solvers.program import Options, Program, Session

# As shares of the largest flow: how far a schedule may break a rule, and below what a flow is only rounding.
_TOLERANCE, _ROUNDING = 1e-7, 1e-14


def load_kernels(case: Case) -> None:
    """Compile or load what this case's dispatch needs, so that none of that is timed."""
    if case.markets or case.prices:
        import_module("vppbench.dispatch.curve")
    if len(case.storage) == 1:
        import_module("vppbench.dispatch.one_storage")


class Pricer:
    """With no `open_session`, LPs go to HiGHS, which has no size limit, and have no deadline."""

    def __init__(self, fleet: Fleet, open_session: Callable[[Program], Session] | None = None) -> None:
        self.fleet = fleet
        self.needs_solver = fleet.rows > 2
        self._open_session = open_session or (lambda program: load_solver("highs")(program, Options()))
        self._one_storage: Scheduler | None = None
        self._simplex: Simplex | None = None

    def price(self, plan: Floats, *, idle: bool = False, trim: bool = True) -> Dispatch:
        """The cheapest dispatch of a plan, or the one with storage `idle` if that spares a solver.

        `trim` lowers each monthly size to the highest use that the dispatch makes of it.
        """
        has_storage = any(self.fleet.limit(flow, plan) for flow in self.fleet.linked)
        if not has_storage or (idle and self.needs_solver):
            return replace(self._price_around(plan, None, trim), is_cheapest=not has_storage)
        return self._price_around(plan, self._schedule(plan), trim)

    def untangled(self, dispatch: Dispatch, rounding: float) -> Dispatch:
        """An equally cheap dispatch that charges and discharges at once only where that pays. Call it last."""
        if self._simplex and simultaneous_mwh(self.fleet.case, dispatch.flows):
            with suppress(Stopped, KeyboardInterrupt, SolverError):
                self._simplex.spare_storage()
                spared = self.price(dispatch.plan, trim=False)
                if spared.cost <= dispatch.cost + rounding:
                    return replace(spared, prices=dispatch.prices)
        return dispatch

    def _schedule(self, plan: Floats) -> Schedule:
        fleet = self.fleet
        if not self.needs_solver:
            from vppbench.dispatch.one_storage import OneStorage

            if OneStorage.suits(fleet, plan):
                self._one_storage = self._one_storage or OneStorage(fleet)
                return self._one_storage.schedule(plan)
        # Kept only if the solve ends: one that was stopped may still be winding down on its thread.
        simplex, self._simplex = self._simplex, None
        simplex = simplex or Simplex(fleet, Partition.single_steps(fleet), self._open_session)
        schedule = simplex.schedule(plan)
        self._simplex = simplex
        return schedule

    def _price_around(self, plan: Floats, schedule: Schedule | None, trim: bool) -> Dispatch:
        """Serve the load that the schedule leaves, so that the grid balances whatever the scheduler's tolerance."""
        fleet, stack, hours = self.fleet, self.fleet.stack, self.fleet.case.step_hours
        linked = np.zeros((len(fleet.linked), fleet.case.steps)) if schedule is None else schedule.flows
        scale = max(fleet.scale.power, linked.max(initial=0.0))
        load = fleet.demand if schedule is None else self._load_left(plan, linked, scale)
        clearing = serve(fleet, plan, load)
        flows = {flow.key: values for flow, values in zip(fleet.linked, linked, strict=True)}
        for number, values in zip(stack.others.tolist(), clearing.flows, strict=True):
            flow = stack.flows[number]
            if schedule is not None:
                _require((values - fleet.limit(flow, plan)).max(), scale, "draws more than the grid can give")
            values[values < _ROUNDING * fleet.scale.power] = 0.0  # it stays in the cost
            flows[flow.key] = values
            if trim and flow.limit.monthly:
                sizes, plan = stack.size[:, number], plan.copy()
                plan[sizes] = np.minimum(plan[sizes], np.maximum.reduceat(values, fleet.month_starts))

        cost = clearing.cost
        for flow, values in zip(fleet.linked, linked, strict=True):
            cost = cost + flow.cost.values * values
        prices = clearing.price[None] if schedule is None else schedule.prices
        if len(prices) < fleet.rows:
            prices = np.vstack([prices, np.zeros((fleet.rows - 1, load.size))])
        return Dispatch(plan, fleet.investment * plan, cost * hours, prices, flows, load, clearing)

    def _load_left(self, plan: Floats, linked: Floats, scale: float) -> Floats:
        """Put the flows within their limits, check that every stock follows from them, and add them to demand."""
        fleet, hours = self.fleet, self.fleet.case.step_hours
        balance = np.zeros((fleet.rows, fleet.case.steps))
        for flow, values in zip(fleet.linked, linked, strict=True):
            np.clip(values, 0.0, fleet.limit(flow, plan), out=values)
            values[values < _ROUNDING * scale] = 0.0
            for row, share in flow.enters:
                balance[row] += share * values if flow.kept is None else share / hours * values
            if flow.kept is not None:
                balance[flow.row] += flow.kept / hours * np.roll(values, 1)
        _require(np.abs(balance[1:]).max() * min(hours, 1.0), scale, "does not add up")
        load, least = fleet.demand - balance[GRID], -fleet.stack.most_taken
        _require(least - load.min(), scale, "gives more than the grid can take")
        return np.maximum(load, least)


def _require(excess: float, scale: float, fault: str) -> None:
    if not excess <= _TOLERANCE * scale:
        raise SolverError(f"the storage's schedule {fault}, by {excess:.3g} MW; look for extreme costs or sizes")
