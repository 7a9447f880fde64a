"""Prices plans one after another: each scenario is dispatched on its own, and their costs are weighed."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.base.errors import SolverError
from vppbench.base.status import Stopped
from vppbench.base.threads import each
from vppbench.dispatch.around import BrokenSchedule
from vppbench.dispatch.dispatch import Dispatch, Priced, Schedule
from vppbench.dispatch.runner import Runner, needs_solver
from vppbench.model.fleet import Fleet
from vppbench.model.storage import simultaneous_mwh
from vppbench.solvers import SolverName
from vppbench.solvers.program import Options

# A shorter scenario is dispatched before a thread would have woken.
_STEPS_FOR_A_THREAD = 2000


def schedules_in(fleet: Fleet, priced: Priced) -> list[Schedule]:
    return [
        Schedule(np.array([one.flows[f.key] for f in system.linked]).reshape(-1, system.case.steps), one.prices.rows)
        for system, one in zip(fleet.systems, priced.dispatches, strict=True)
    ]


class Pricer:
    """It raises Stopped at the deadline of the `options`. HiGHS is the default, as it has no size limit."""

    def __init__(self, fleet: Fleet, options: Options | None = None, solver: SolverName = "highs") -> None:
        self.fleet, self.options = fleet, options or Options()
        self.needs_solver = needs_solver(fleet.system)
        self._runners = [Runner(system, self.options, solver) for system in fleet.systems]
        self.threads = fleet.threads if fleet.system.case.steps >= _STEPS_FOR_A_THREAD else 1
        """Those that are worth giving to the scenarios."""

    def price(self, plan: Floats, *, idle: bool = False, trim: bool = True) -> Priced:
        """The cheapest dispatch of a plan, or the one with storage and lines `idle` if that spares a solver.

        `trim` lowers each monthly size to the highest use that the dispatch makes of it.
        """
        has_links = self.fleet.has_links(plan)
        if not has_links or (idle and self.needs_solver):
            dispatches = each(lambda runner: runner.around(plan, None), self._runners, self.threads)
            return replace(self._weigh(plan, dispatches, trim), is_cheapest=not has_links)
        threads = self.threads if self.is_quick(plan) else 1  # a solver must hear Ctrl-C
        return self._weigh(plan, each(lambda runner: runner.cheapest(plan), self._runners, threads), trim)

    def is_quick(self, plan: Floats) -> bool:
        """Whether `price` needs no solver for this plan."""
        return not self.fleet.has_links(plan) or self._runners[0].is_quick(plan)

    def price_with(self, plan: Floats, schedules: Sequence[Schedule], *, trim: bool = True) -> Priced:
        """With a schedule for each scenario. Raises BrokenSchedule if one breaks a rule."""
        if len(schedules) != len(self._runners):
            raise BrokenSchedule("the schedules are not one for each scenario")
        given = list(zip(self._runners, schedules, strict=True))
        dispatches = each(lambda own: own[0].around(plan, own[1]), given, self.threads)
        return replace(self._weigh(plan, dispatches, trim), is_cheapest=False, is_given=True)

    def untangled(self, priced: Priced, rounding: float) -> Priced:
        """An equally cheap dispatch that charges and discharges at once only where that pays. Call it last."""
        simplexes = [runner.simplex for runner in self._runners if runner.simplex]
        is_tangled = any(simultaneous_mwh(self.fleet.case, dispatch.flows) for dispatch in priced.dispatches)
        if simplexes and is_tangled and not priced.is_given:
            with suppress(Stopped, KeyboardInterrupt, SolverError):
                for simplex in simplexes:
                    simplex.spare_storage()
                spared = self.price(priced.plan, trim=False)
                if spared.cost <= priced.cost + rounding and spared.meets_targets:
                    pairs = zip(spared.dispatches, priced.prices, strict=True)
                    return replace(spared, dispatches=[replace(one, prices=prices) for one, prices in pairs])
        return priced

    def _weigh(self, plan: Floats, dispatches: list[Dispatch], trim: bool) -> Priced:
        fleet = self.fleet
        if trim and fleet.is_monthly.any():
            plan = self._trimmed(plan, dispatches)
            dispatches = [replace(dispatch, plan=plan) for dispatch in dispatches]
        running, sizes = np.empty((2, len(dispatches)))
        for number, (system, dispatch) in enumerate(zip(fleet.systems, dispatches, strict=True)):
            charges = float(system.charges @ plan[system.peaks])
            running[number] = system.stretch * (dispatch.cost + charges)
            sizes[number] = system.stretch * (np.abs(dispatch.step_cost).sum() + charges)
        built, weights = (fleet.investment * plan)[~fleet.is_monthly], fleet.weighting.of(running)
        turnover = float(np.abs(built).sum() + weights @ sizes)
        return Priced(plan, dispatches, float(built.sum()), running, weights, turnover)

    def _trimmed(self, plan: Floats, dispatches: list[Dispatch]) -> Floats:
        plan = plan.copy()
        for system, dispatch in zip(self.fleet.systems, dispatches, strict=True):
            for number in np.flatnonzero(system.stack.monthly).tolist():
                sizes, values = system.stack.size[:, number], dispatch.flows[system.stack.flows[number].key]
                plan[sizes] = np.minimum(plan[sizes], np.maximum.reduceat(values, system.month_starts))
        return plan
