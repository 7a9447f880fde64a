"""Dispatches one scenario under one plan after another, in the quickest way that its flows allow."""

from collections.abc import Callable

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.dispatch.around import Around
from vppbench.dispatch.dispatch import Dispatch, Schedule, Scheduler
from vppbench.dispatch.mixing import Mixer
from vppbench.dispatch.one_storage import OneStorage
from vppbench.dispatch.simplex import Simplex
from vppbench.model.partition import Partition
from vppbench.model.system import System
from vppbench.solvers import SolverName, load_solver
from vppbench.solvers.program import Options, Program, Session


def needs_solver(system: System) -> bool:
    """Whether neither merit order nor dynamic programming can dispatch it."""
    return bool(system.linked) and system.rows + len(system.case.lines) > 2


class Runner:
    def __init__(self, system: System, options: Options, solver: SolverName) -> None:
        self._system, self._options, self._solver = system, options, solver
        self._mixer = Mixer(system, options.threads) if system.targets else None
        self._one_storage: Scheduler | None = None
        self.simplex: Simplex | None = None

    def cheapest(self, plan: Floats) -> Dispatch:
        return self._meet(lambda prices: Around(self._system, plan, self._schedule(plan, prices)).dispatch(prices))

    def around(self, plan: Floats, schedule: Schedule | None) -> Dispatch:
        """The cheapest with this schedule, or with the linked flows idle."""
        return self._meet(Around(self._system, plan, schedule, is_given=True).dispatch)

    def is_quick(self, plan: Floats) -> bool:
        """Whether dynamic programming can schedule this plan."""
        return not needs_solver(self._system) and OneStorage.suits(self._system, plan)

    def _meet(self, run: Callable[[Floats], Dispatch]) -> Dispatch:
        def run_in_time(target_prices: Floats) -> Dispatch:
            self._options.check()
            return run(target_prices)

        return self._mixer.meet(run_in_time) if self._mixer else run_in_time(np.empty(0))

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
