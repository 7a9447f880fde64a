"""A run's time: its limit, and where its seconds went."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from vppbench.base.activity import doing
from vppbench.base.machine import cores
from vppbench.base.settings import Settings
from vppbench.base.status import Stopped
from vppbench.base.stopwatch import now
from vppbench.search.iteration import PHASES
from vppbench.solvers.program import Options
from vppbench.solvers.watch import watch

Outcome = TypeVar("Outcome")
_ACTIVITIES = {"cluster": "clustering", "build": "building the model", "solve": "solving", "dispatch": "pricing a plan"}


class Clock:
    def __init__(self, settings: Settings) -> None:
        self._started = now()
        self._phases = dict.fromkeys(PHASES, 0.0)
        limit = math.inf if settings.time_limit is None else settings.time_limit
        self.options = Options(settings.threads or cores(), settings.seed, self._started + limit)
        """Shared with every solver session, so that all keep one deadline."""

    @property
    def seconds(self) -> float:
        return now() - self._started

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        started = now()
        try:
            with doing(_ACTIVITIES[name]):
                yield
        finally:
            self._phases[name] += now() - started

    def lap(self) -> dict[str, float]:
        """Each phase's seconds since the lap before."""
        phases, self._phases = self._phases, dict.fromkeys(PHASES, 0.0)
        return phases

    def check(self) -> None:
        self.options.check()

    def is_past(self, seconds: float) -> bool:
        """Whether the deadline was longer ago than this."""
        return now() > self.options.deadline + seconds

    def watched(self, work: Callable[[], Outcome]) -> Outcome:
        """For a library's call that cannot be stopped. After a stop, it is left to end on its own thread."""
        outcomes: list[Outcome] = []
        stopped, _ = watch(lambda: outcomes.append(work()), None, self.options)
        if stopped:
            raise Stopped(stopped)
        return outcomes[0]

    @contextmanager
    def at_least(self, seconds: float) -> Iterator[None]:
        """For work without which a run has nothing to show. It gets this long, even past the deadline."""
        deadline = self.options.deadline
        self.options.deadline = max(deadline, now() + seconds)
        try:
            yield
        finally:
            self.options.deadline = deadline

    @contextmanager
    def aside(self, most: float = 0.0) -> Iterator[None]:
        """For work that is not the method's. It takes up to `most` seconds of the limit, and none of `seconds`."""
        started = now()
        try:
            yield
        finally:
            self._started += (taken := now() - started)
            self.options.deadline += max(taken - most, 0.0)

    def allow(self, seconds: float) -> None:
        """Set the deadline this far from now."""
        self.options.deadline = now() + seconds
