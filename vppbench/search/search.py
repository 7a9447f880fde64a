"""What every method works with, put together, and the count of its iterations."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

from vppbench.base.arrays import Floats
from vppbench.base.settings import Settings
from vppbench.base.status import Status, Stopped
from vppbench.case.case import Case
from vppbench.checker.proof import Cover
from vppbench.dispatch.dispatch import Priced
from vppbench.dispatch.pricing import Pricer
from vppbench.model.chains import Waypoint
from vppbench.model.fleet import Fleet
from vppbench.model.partition import Partition
from vppbench.search.attainable import Reach
from vppbench.search.bounds import Bounds, Goal
from vppbench.search.clock import Clock
from vppbench.search.floor import FLOOR_SECONDS, Floor, find_floor
from vppbench.search.iteration import Iteration
from vppbench.search.plans import Plans
from vppbench.search.unbounded import require_no_arbitrage
from vppbench.solvers import choose_solver, load_solver
from vppbench.solvers.program import Program, Session

Progress = Callable[[Iteration], None]


class Search:
    """Starts from the plan that builds nothing. A `fleet` narrows the case to some of its plans."""

    def __init__(self, case: Case, settings: Settings, progress: Progress | None, fleet: Fleet | None = None) -> None:
        self.settings, self._progress = settings, progress
        self.is_narrowed = fleet is not None
        self.is_proving = settings.proof and not self.is_narrowed
        self.solver = choose_solver(settings.solver)
        self._open = load_solver(self.solver)
        self.clock = Clock(settings)
        with self.clock.phase("build"):
            self.fleet = fleet or Fleet(case, self.clock.options.threads)
            self.whole = Partition.whole(self.fleet.system)
            require_no_arbitrage(self.fleet)
        self.floor = Floor.unknown(self.fleet)
        self.pricer = Pricer(self.fleet, self.clock.options, self.solver)
        with self.clock.phase("dispatch"), self.clock.at_least(math.inf):
            self.start = self.pricer.price(self.fleet.nothing_built(), idle=True)
        self.bounds = Bounds(self.fleet, self.start)
        self.goal = Goal(settings, self.bounds)
        self.plans = Plans(self.pricer, self.bounds, self.goal, self.clock)
        self.waypoint: Waypoint | None = None
        """Of the last interior path. The next one starts there."""
        self.wants_a_tidy_plan = True
        """Else only the plan's cost matters, and it may have slivers of size."""
        self.covers: list[Cover] = []
        """For the proof of a case that was solved in parts: one of each."""
        self.clusters = 0
        self.history: list[Iteration] = []
        self.warnings = list[str]()
        self.case_warnings: tuple[str, ...] = ()
        self.shadow_prices: Callable[[Priced], Floats] | None = None
        """A method's way to find them for a plan that was priced without."""

    def lay_floor(self) -> None:
        """The first lower bound. Raises InputError if the case's profit has no end."""
        with self.clock.phase("build"), self.clock.at_least(FLOOR_SECONDS):
            floor = find_floor(self.fleet, self.whole, self.clock.options)
        self.floor = floor if self.is_proving else replace(floor, witness=None)
        self.bounds.take_floor(self.floor.bound)

    def size_limits(self, cost: float) -> Floats:
        """Within which some optimum lies, if it costs no more than this. A proof has only the floor to go by."""
        return self.floor.beyond(cost) if self.is_proving else self.floor.limits(cost)

    def open_session(self, program: Program) -> Session:
        return self._open(program, self.clock.options)

    @cached_property
    def reach(self) -> Reach:
        return Reach(self.fleet, self.clock.options)

    def require_attainable(self) -> None:
        """Refuse targets that no plan can meet."""
        if self.bounds.upper == math.inf:
            with self.clock.phase("solve"):
                self.reach.require()

    def iterations(self) -> Iterator[int]:
        """Count iterations, recording each, until `Stopped` says that the goal is reached or a limit is met."""
        self.begin_iteration()
        for number in itertools.count():
            yield number
            self.end_iteration()

    def begin_iteration(self) -> None:
        if len(self.history) >= self.settings.max_iterations:
            raise Stopped(Status.ITERATION_LIMIT)
        self.clock.check()
        self.goal.spend("iterations")

    def end_iteration(self, may_converge: bool = True, estimated_gap: float | None = None) -> None:
        """Record it, and begin the next."""
        if self.goal.reached:
            self.plans.cover_lost_load()
        self.report(estimated_gap)
        if self.goal.reached and may_converge:
            raise Stopped(Status.CONVERGED)
        self.begin_iteration()

    def report(self, estimated_gap: float | None = None, parts: tuple[int, int] | None = None) -> None:
        self.record(estimated_gap, parts)
        if self._progress:
            self._progress(self.history[-1])

    def record(self, estimated_gap: float | None = None, parts: tuple[int, int] | None = None) -> None:
        figures = self.clusters, self.bounds.lower, self.bounds.upper, self.clock.seconds, self.plans.binaries
        self.history.append(Iteration(len(self.history) + 1, *figures, self.clock.lap(), estimated_gap, parts))
