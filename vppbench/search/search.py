"""What every method shares: the clock, the two bounds, the best plan, and when to stop."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.base.errors import SolverError
from vppbench.base.machine import cores
from vppbench.base.settings import Settings
from vppbench.base.status import Status, Stopped
from vppbench.case.case import Case
from vppbench.dispatch.dispatch import Dispatch
from vppbench.dispatch.pricing import Pricer
from vppbench.methods.result import CROSSING, PHASES, Iteration, Result, relative_gap
from vppbench.model.fleet import Fleet
from vppbench.model.partition import Partition
from vppbench.search.floor import find_floor
from vppbench.solvers import choose_solver, load_solver
from vppbench.solvers.program import Options, Program, Session

Progress = Callable[[Iteration], None]

# Bounds this close are equal, as a share of the terms that a cost is summed from.
_ROUNDING = 1e-10
# An inner problem is solved to this share of the gap that is still open.
_INNER_SHARE = 0.2
# Binaries come on when what the relaxation can still gain is this small a share of the gap.
_RELAXATION_SPENT = 0.1
_SALVAGE_SECONDS = 3.0


class Search:
    """Starts from the plan that builds nothing and from a bound that needs no solver."""

    def __init__(self, case: Case, settings: Settings, progress: Progress | None) -> None:
        self.solver = choose_solver(settings.solver)
        self._open = load_solver(self.solver)
        self._started = time.perf_counter()
        self._progress = progress
        self._phases = dict.fromkeys(PHASES, 0.0)
        self._history: list[Iteration] = []
        self.settings = settings
        limit = math.inf if settings.time_limit is None else settings.time_limit
        self._options = Options(settings.threads or cores(), settings.seed, self._started + limit)
        with self.phase("build"):
            self.fleet = Fleet(case, self._options.threads)
            self.whole = Partition.whole(self.fleet)
            self.floor = find_floor(self.fleet, self.whole)
        # What it costs to leave the last binary digit of demand unserved; this matters if the optimum is 0.
        self._last_digit = 1e-15 * case.value_of_lost_load * self.fleet.peak * case.hours
        self._pricer = Pricer(self.fleet, self.open_session)
        with self.phase("dispatch"):
            self.best = self._pricer.price(np.zeros(self.fleet.sizes))
        self.best_relaxed = self.best
        """The cheapest plan priced so far, whether or not it keeps the minimum sizes."""
        self.candidate = self.best.plan
        """The latest promising plan, perhaps not priced yet."""
        self.binaries = False
        self.lower = -math.inf
        self.raise_lower(self.floor.bound)
        self.clusters = 0

    def open_session(self, program: Program) -> Session:
        return self._open(program, self._options)

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        started = time.perf_counter()
        try:
            yield
        finally:
            self._phases[name] += time.perf_counter() - started

    def check_time(self) -> None:
        if not self._options.seconds_left():
            raise Stopped(Status.TIME_LIMIT)

    @property
    def upper(self) -> float:
        return self.best.cost

    @property
    def gap(self) -> float:
        return relative_gap(self.lower, self.upper)

    @property
    def distance(self) -> tuple[float, float]:
        """How far the work is from done. While this changes, it is getting somewhere."""
        return self.upper - self.lower, self.slack

    @property
    def converged(self) -> bool:
        return self.gap <= self.settings.gap

    @property
    def rounding(self) -> float:
        """The difference in cost below which two figures are equal."""
        turnover = self.best.turnover
        return _ROUNDING * turnover if turnover > self._last_digit else self._last_digit

    @property
    def cutoff(self) -> float:
        """A lower bound this high ends the search."""
        return self.upper - max(self.settings.gap * abs(self.upper) - self.rounding, self.rounding / 2)

    @property
    def slack(self) -> float:
        """How far from optimal an inner problem may be left, as a cost."""
        ceiling = self.upper if self.binaries else self.best_relaxed.cost
        return max(_INNER_SHARE * (ceiling - self.lower), self.rounding / 4)

    def raise_lower(self, bound: float) -> None:
        """Take a proven lower bound."""
        lower = max(self.lower, bound)
        terms = max(self.best.turnover, 1e-3 * abs(self.floor.bound))
        if lower - self.upper > CROSSING * terms + self.rounding + 1e-9:
            raise SolverError(
                f"the lower bound {lower!r} is above the upper bound {self.upper!r}; this is a fault in "
                "vppbench or the solver, and neither figure should be used"
            )
        self.lower = self.upper if self.upper - lower <= self.rounding else lower

    def price(self, plan: Floats) -> Dispatch:
        """Dispatch a plan over all steps. If it keeps the size rules, its cost is an upper bound."""
        if np.array_equal(plan, self.best.plan):
            return self.best
        with self.phase("dispatch"):
            dispatch = self._pricer.price(plan)
        if dispatch.cost < self.best_relaxed.cost:
            self.best_relaxed = dispatch
        if dispatch.cost < self.upper and not self.fleet.too_small(plan).any():
            self.best = dispatch
            self.raise_lower(self.lower)
        return dispatch

    def price_rounded(self, dispatch: Dispatch) -> None:
        """Price the nearest allowed plan too, where a relaxed one holds promise."""
        if dispatch.cost < self.upper and not self.converged:
            self.price(self.fleet.rounded(dispatch.plan))

    def switch_binaries_on(self, stuck: bool) -> bool:
        """Do so once the relaxation alone can no longer close the gap. Returns whether it just did."""
        left = self.best_relaxed.cost - self.lower
        spent = left <= _RELAXATION_SPENT * (self.upper - self.lower)
        if self.binaries or not self.fleet.needs_binary.any() or not (spent or stuck):
            return False
        self.binaries = True
        return True

    def record(self) -> None:
        """End an iteration."""
        seconds = time.perf_counter() - self._started
        number = len(self._history) + 1
        row = Iteration(number, self.clusters, self.lower, self.upper, seconds, self.binaries, self._phases)
        self._history.append(row)
        self._phases = dict.fromkeys(PHASES, 0.0)
        if self._progress:
            self._progress(row)

    def iterations(self) -> Iterator[int]:
        """Count iterations, recording each, until the gap is reached or a limit is met."""
        for number in range(self.settings.max_iterations):
            self.check_time()
            yield number
            self.record()
            if self.converged:
                return
        raise Stopped(Status.ITERATION_LIMIT)

    def salvage(self) -> None:
        """After an early stop, take a moment to turn the work in hand into an allowed plan."""
        fleet = self.fleet
        self._options.deadline = time.perf_counter() + _SALVAGE_SECONDS
        plans = [fleet.rounded(plan) for plan in (self.best_relaxed.plan, self.candidate)]
        without_storage = [plan * (np.arange(fleet.sizes) < fleet.generators) for plan in plans]  # need no solver
        with suppress(Stopped, KeyboardInterrupt):
            for plan in {plan.tobytes(): plan for plan in without_storage + plans}.values():
                self.price(plan)

    def result(self, method: str, status: Status) -> Result:
        fleet, case, best = self.fleet, self.fleet.case, self.best
        self.raise_lower(self.lower)
        last = self._history[-1] if self._history else None
        if last is None or (last.lower_bound, last.upper_bound) != (self.lower, self.upper):
            self._progress = None
            self.record()  # the iteration that was cut short
        unserved = float(best.unserved.sum()) * case.step_hours
        lost_load = unserved * case.value_of_lost_load
        sizes = np.column_stack(fleet.storage_sizes(best.plan)).tolist()
        return Result(
            status=status,
            method=method,
            solver=self.solver,
            settings=self.settings,
            lower_bound=self.lower,
            upper_bound=self.upper,
            capacities=dict(zip((unit.name for unit in case.generators), best.plan.tolist(), strict=False)),
            storage={
                unit.name: dict(zip(("power", "energy", "charge"), own, strict=True))
                for unit, own in zip(case.storage, sizes, strict=True)
            },
            investment_cost=best.investment_cost,
            operating_cost=best.cost - best.investment_cost - lost_load,
            lost_load_cost=lost_load,
            unserved_mwh=unserved,
            history=tuple(self._history),
            _dispatch=best,
            seconds=time.perf_counter() - self._started,
        )


def run_search(
    method: str, body: Callable[[Search], None], case: Case, settings: Settings, progress: Progress | None
) -> Result:
    """Run a method's loop. Whatever stops it, the best plan and bounds so far are the result."""
    search = Search(case, settings, progress)
    try:
        body(search)
        status = Status.CONVERGED
    except Stopped as stop:
        status = stop.status
    except KeyboardInterrupt:
        status = Status.INTERRUPTED
    if status is not Status.CONVERGED:
        search.salvage()
    return search.result(method, status)
