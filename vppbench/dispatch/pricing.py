"""Prices plans one after another: each scenario is run in the quickest way that its flows allow, and then weighed."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.base.errors import SolverError
from vppbench.base.status import Stopped
from vppbench.base.threads import each
from vppbench.dispatch.checked_schedule import BrokenSchedule, CheckedSchedule
from vppbench.dispatch.dispatch import Dispatch, Priced, Schedule, Scheduler
from vppbench.dispatch.flow_table import simultaneous_mwh
from vppbench.dispatch.mixing import Mixer
from vppbench.dispatch.one_storage import OneStorage, is_one_storage
from vppbench.dispatch.simplex import Simplex
from vppbench.model.fleet import Fleet
from vppbench.model.partition import Partition
from vppbench.model.system import System
from vppbench.solvers import SolverName, load_solver
from vppbench.solvers.program import Options, Program, Session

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
        self.needs_solver = any(map(needs_solver, fleet.systems))
        self._runners = [Runner(system, self.options, solver) for system in fleet.systems]
        self.threads = fleet.threads if fleet.system.case.steps >= _STEPS_FOR_A_THREAD else 1
        """Those that are worth giving to the scenarios."""

    def price(self, plan: Floats, *, idle: bool = False, trim: bool = True) -> Priced:
        """The cheapest dispatch of a plan, or the one with the linked flows `idle` if that spares a solver.

        `trim` lowers each peak to the highest use that the dispatch makes of it. It may use all that costs nothing.
        """
        plan = self._with_peaks(plan, trim)
        has_links = self.fleet.has_links(plan)
        if not has_links or (idle and self.needs_solver):
            dispatches = each(lambda runner: runner.with_schedule(plan, None), self._runners, self.threads)
            return replace(self._weigh(plan, dispatches, trim), is_cheapest=not has_links)
        threads = self.threads if self.is_quick(plan) else 1  # a solver must hear Ctrl-C
        return self._weigh(plan, each(lambda runner: runner.cheapest(plan), self._runners, threads), trim)

    def is_quick(self, plan: Floats) -> bool:
        """Whether `price` needs no solver for this plan."""
        return not self.fleet.has_links(plan) or all(runner.is_quick(plan) for runner in self._runners)

    def price_with(self, plan: Floats, schedules: Sequence[Schedule], *, trim: bool = True) -> Priced:
        """With a schedule for each scenario. Raises BrokenSchedule if one breaks a rule."""
        if len(schedules) != len(self._runners):
            raise BrokenSchedule("the schedules are not one for each scenario")
        plan = self._with_peaks(plan, trim)
        given = list(zip(self._runners, schedules, strict=True))
        dispatches = each(lambda pair: pair[0].with_schedule(plan, pair[1]), given, self.threads)
        return replace(self._weigh(plan, dispatches, trim), is_cheapest=False, is_given=True)

    def untangled(self, priced: Priced, rounding: float) -> Priced:
        """An equally cheap dispatch that charges and discharges at once only where that pays. Call it last."""
        simplexes = [runner.simplex for runner in self._runners if runner.simplex]
        is_tangled = any(map(simultaneous_mwh, self.fleet.systems, priced.dispatches))
        if simplexes and is_tangled and not priced.is_given:
            with suppress(Stopped, KeyboardInterrupt, SolverError):
                for simplex in simplexes:
                    simplex.spare_storage()
                spared = self.price(priced.plan, trim=False)
                if spared.cost <= priced.cost + rounding and spared.meets_targets:
                    pairs = zip(spared.dispatches, priced.prices, strict=True)
                    return replace(spared, dispatches=[replace(one, prices=prices) for one, prices in pairs])
        return priced

    def _with_peaks(self, plan: Floats, is_trimmed: bool) -> Floats:
        fleet = self.fleet
        return fleet.rows.widened(plan, fleet.investment, fleet.maximum) if is_trimmed else fleet.rows.completed(plan)

    def _weigh(self, plan: Floats, dispatches: list[Dispatch], trim: bool) -> Priced:
        fleet = self.fleet
        if trim and fleet.is_peak.any():
            plan = self._trimmed(plan, dispatches)
            dispatches = [replace(dispatch, plan=plan) for dispatch in dispatches]
        running, sizes = np.empty((2, len(dispatches)))
        for number, (system, dispatch) in enumerate(zip(fleet.systems, dispatches, strict=True)):
            charges = float(system.charges @ plan[system.peaks])
            running[number] = system.stretch * (dispatch.cost + charges)
            terms = dispatch.cost if dispatch.step_cost.min() >= 0 else np.abs(dispatch.step_cost).sum()
            sizes[number] = system.stretch * (terms + charges)
        built, weights = (fleet.investment * plan)[~fleet.is_peak], fleet.weighting.of(running)
        turnover = float(np.abs(built).sum() + weights @ sizes)
        return Priced(
            plan, dispatches, float(built.sum()), running, weights, turnover, keeps_limits=fleet.rows.allow(plan)
        )

    def _trimmed(self, plan: Floats, dispatches: list[Dispatch]) -> Floats:
        highest = np.zeros(plan.size)
        for system, dispatch in zip(self.fleet.systems, dispatches, strict=True):
            for flow in system.stack.with_peaks:
                highest += system.by_peak(flow, dispatch.flows[flow.key], np.maximum)
        return self.fleet.rows.completed(np.where(self.fleet.is_peak, np.minimum(plan, highest), plan))


def needs_solver(system: System) -> bool:
    """Whether neither merit order nor dynamic programming can dispatch it."""
    return bool(system.linked) and not is_one_storage(system)


class Runner:
    def __init__(self, system: System, options: Options, solver: SolverName) -> None:
        self._system, self._options, self._solver = system, options, solver
        self._mixer = Mixer(system, options.threads) if system.targets else None
        self._needs_solver = needs_solver(system)
        self._one_storage: Scheduler | None = None
        self.simplex: Simplex | None = None

    def cheapest(self, plan: Floats) -> Dispatch:
        return self._meet(
            plan, lambda prices: CheckedSchedule(self._system, plan, self._schedule(plan, prices)).dispatch(prices)
        )

    def with_schedule(self, plan: Floats, schedule: Schedule | None) -> Dispatch:
        """The cheapest with this schedule, or with the linked flows idle."""
        return self._meet(plan, CheckedSchedule(self._system, plan, schedule, is_given=True).dispatch)

    def is_quick(self, plan: Floats) -> bool:
        """Whether dynamic programming can schedule this plan."""
        return not self._needs_solver and OneStorage.suits(self._system, plan)

    def _meet(self, plan: Floats, run: Callable[[Floats], Dispatch]) -> Dispatch:
        def run_in_time(target_prices: Floats) -> Dispatch:
            self._options.check()
            return run(target_prices)

        return self._mixer.meet(plan, run_in_time) if self._mixer else run_in_time(np.empty(0))

    def _open_session(self, program: Program) -> Session:
        return load_solver(self._solver)(program, self._options)

    def _schedule(self, plan: Floats, target_prices: Floats) -> Schedule:
        system = self._system
        if self.is_quick(plan):
            self._one_storage = self._one_storage or OneStorage(system)
            return self._one_storage.schedule(plan, target_prices)
        # Kept only if the solve ends: one that was stopped may still be winding down on its thread.
        simplex, self.simplex = self.simplex, None
        simplex = simplex or Simplex(system, Partition.single_steps(system), self._open_session)
        schedule = simplex.schedule(plan, target_prices)
        self.simplex = simplex
        return schedule
