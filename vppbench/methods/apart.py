"""Solves the parts of a case one by one, each by its own best method. Their bounds add up."""

import math
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

from vppbench.base.cluster import run_on_cluster
from vppbench.base.machine import cores
from vppbench.base.processes import run_in_processes
from vppbench.base.settings import Settings
from vppbench.base.status import Status, Stopped
from vppbench.case.case import Case
from vppbench.checker.proof import Cover
from vppbench.dispatch.dispatch import Priced
from vppbench.dispatch.gathering import gathered, slimmed
from vppbench.methods.choice import load_loop, loop_within, method_for_the_whole
from vppbench.methods.finish import finish, how_it_ends
from vppbench.model.fleet import Fleet, Narrowing
from vppbench.search.covering import cover
from vppbench.search.iteration import Iteration, relative_gap
from vppbench.search.search import Search

# Processes take about this long to start, so less work than that stays in this one.
_START_SECONDS = 2.0
# Parts that miss their share of the gap are solved again, to this share of it, in up to this many rounds in all.
_SPARE, _ROUNDS = 0.9, 3
_REPORTS = 20
# A part has no bound until its turn has come. So past the time limit, those that wait get this long together.
_GRACE_SECONDS = 3.0


class _Task(NamedTuple):
    number: int
    case: Case
    narrowing: Narrowing | None
    settings: Settings


class _Outcome(NamedTuple):
    number: int
    status: Status
    lower: float
    best: Priced | None
    cover: Cover | None
    clusters: int
    warnings: list[str]
    seconds: float

    @property
    def upper(self) -> float:
        return self.best.cost if self.best else math.inf


def solve_apart(search: Search, scheduler: str | None = None) -> Status:
    """Whatever ends it, the search is left with the best plan of the whole case, and any proof with its covers."""
    rounds = _Rounds(search, scheduler)
    status = how_it_ends(rounds.run)
    rounds.hand_in()
    is_reached = search.goal.reached or search.goal.suffices or search.bounds.lower == math.inf
    if is_reached and status is not Status.INTERRUPTED:
        return Status.CONVERGED
    return Status.STALLED if status is Status.CONVERGED else status


class _Rounds:
    def __init__(self, search: Search, scheduler: str | None) -> None:
        self._search, self._fleet, self._scheduler = search, search.fleet, scheduler
        self._count, self._threads = len(search.fleet.parts), search.clock.options.threads
        self._found: dict[int, _Outcome] = {}

    def run(self) -> Status:
        """Where some parts cost and others earn, the whole cost is small beside theirs, and their gaps must be too."""
        search, given = self._search, self._search.settings
        settings = replace(given, proof=search.is_proving, gap_abs=given.gap_abs and given.gap_abs / self._count)
        waiting, status = list(range(self._count)), Status.CONVERGED
        for _ in range(_ROUNDS):
            with closing(self._solved(waiting, settings)) as outcomes:
                self._take(outcomes, len(waiting))
            found = list(self._found.values())
            upper, lower = math.fsum(one.upper for one in found), math.fsum(one.lower for one in found)
            if upper == math.inf or _is_close(lower, upper, given):
                break
            # One that has had all its work, and has not come to the gap that it was asked for, will get no closer.
            spent = [
                one
                for one in found
                if one.status is not Status.TIME_LIMIT and not _is_close(one.lower, one.upper, settings)
            ]
            share = _SPARE * abs(upper) / (math.fsum(abs(one.upper) for one in found) or 1.0)
            settings = replace(settings, gap=share * given.gap, aim=given.aim and share * given.aim)
            wide = [one for one in found if not _is_close(one.lower, one.upper, settings)]
            status = next((one.status for one in wide if one.status is not Status.CONVERGED), Status.CONVERGED)
            waiting = sorted({one.number for one in wide} - {one.number for one in spent})
            if not waiting:
                break
            search.clock.check()
        return status

    def _take(self, outcomes: Iterator[_Outcome], count: int) -> None:
        search = self._search
        for done, outcome in enumerate(outcomes, 1):
            self._found[outcome.number] = _better(self._found.get(outcome.number, outcome), outcome)
            if outcome.status is Status.INTERRUPTED:
                raise KeyboardInterrupt
            if done < count and done % math.ceil(count / _REPORTS) == 0:
                found = self._found.values()
                search.clusters = sum(one.clusters for one in found)
                gap = relative_gap(sum(one.lower for one in found), sum(one.upper for one in found))
                search.report(gap, (done, count))
            if done < count and search.clock.is_past(_GRACE_SECONDS):
                raise Stopped(Status.TIME_LIMIT)

    def _solved(self, numbers: list[int], settings: Settings) -> Generator[_Outcome, None, None]:
        """They are solved here for as long as the rest seem to be quick."""
        if self._scheduler:
            settings = replace(settings, threads=settings.threads or 1)
            yield from run_on_cluster(_solve, self._tasks(numbers, settings, 1), self._scheduler)
            return
        for done, task in enumerate(self._tasks(numbers, settings, 1), 1):
            yield (outcome := _solve(task))
            left = numbers[done:]
            if (count := min(self._threads, len(left))) > 1 and outcome.seconds * len(left) > _START_SECONDS * count:
                tasks = self._tasks(left, replace(settings, threads=self._threads // count), count)
                yield from run_in_processes(_solve, tasks, count)
                return

    def _tasks(self, numbers: list[int], settings: Settings, workers: int) -> Iterator[_Task]:
        """Each gets its share of the time that is left when it is made."""
        fleet, search = self._fleet, self._search
        for done, number in enumerate(numbers):
            part, share = fleet.parts[number], min(workers / (len(numbers) - done), 1.0)
            limit = None if settings.time_limit is None else share * max(search.clock.options.seconds_left(), 0.0)
            narrowing = fleet.narrowing(part) if search.is_narrowed else None
            yield _Task(number, part.case(fleet.case), narrowing, replace(settings, time_limit=limit))

    def hand_in(self) -> None:
        search, parts, found = self._search, self._fleet.parts, sorted(self._found.values(), key=lambda one: one.number)
        search.clusters = sum(one.clusters for one in found)
        search.warnings += dict.fromkeys(warning for one in found for warning in one.warnings)
        with search.clock.phase("dispatch"):
            best = gathered(self._fleet, [(parts[one.number], one.best) for one in found if one.best])
        search.plans.offer(best, is_preferred=True)
        if any(one.lower == math.inf for one in found):
            search.bounds.raise_lower(math.inf)
        elif len(found) == self._count:
            search.bounds.raise_lower(math.fsum(one.lower for one in found))
            search.covers = [one.cover for one in found if one.cover]
        search.report()


def _is_close(lower: float, upper: float, settings: Settings) -> bool:
    return relative_gap(lower, upper) <= settings.sought_gap or upper - lower <= (settings.gap_abs or 0.0)


def _better(before: _Outcome, after: _Outcome) -> _Outcome:
    """Each bound is that of the run which has the closer one."""
    proven, priced = max(after, before, key=lambda one: one.lower), min(after, before, key=lambda one: one.upper)
    return after._replace(lower=proven.lower, cover=proven.cover, best=priced.best)


def _solve(task: _Task, is_cancelled: Callable[[], bool] = lambda: False) -> _Outcome:
    def stop_if_cancelled(step: Iteration) -> None:
        if is_cancelled():
            raise Stopped(Status.INTERRUPTED)

    fleet = task.narrowing and Fleet(task.case, task.settings.threads or cores()).narrowed(task.narrowing)
    search = Search(task.case, task.settings, stop_if_cancelled, fleet)
    loop = (
        loop_within(fleet, task.settings) if fleet else load_loop(method_for_the_whole(search.fleet)[0], task.settings)
    )
    status, bounds = finish(search, loop, salvage=not fleet), search.bounds
    best = slimmed(search.pricer.untangled(bounds.best, bounds.rounding)) if bounds.upper < math.inf else None
    has_proof = search.is_proving and math.isfinite(bounds.upper - bounds.lower)
    found = cover(search)[0] if has_proof else None
    return _Outcome(
        task.number, status, bounds.lower, best, found, search.clusters, search.warnings, search.clock.seconds
    )
