"""A run's time: its limit, and where its seconds went."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from vppbench.base.machine import cores
from vppbench.base.settings import Settings
from vppbench.base.status import Status, Stopped
from vppbench.base.stopwatch import now
from vppbench.search.iteration import PHASES
from vppbench.solvers.program import Options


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
            yield
        finally:
            self._phases[name] += now() - started

    def lap(self) -> dict[str, float]:
        """Each phase's seconds since the lap before."""
        phases, self._phases = self._phases, dict.fromkeys(PHASES, 0.0)
        return phases

    def check(self) -> None:
        if not self.options.seconds_left():
            raise Stopped(Status.TIME_LIMIT)

    def allow(self, seconds: float) -> None:
        """Set the deadline this far from now."""
        self.options.deadline = now() + seconds
