"""How close the bounds must come, and how much work is spent on coming closer than that."""

import math

from vppbench.base.settings import Settings
from vppbench.base.status import Status, Stopped
from vppbench.search.bounds import Bounds

# The work that an aim gets once the gap is reached. It is counted, not timed, so that a run repeats.
# An interior-point step counts as the number of its values.
_EFFORT = {"iterations": 100, "nodes": 1000, "steps": 2e8}


class Goal:
    def __init__(self, settings: Settings, bounds: Bounds) -> None:
        self._settings, self._bounds = settings, bounds
        self._gap = settings.gap if settings.aim is None else min(settings.gap, settings.aim)
        self._gap_abs = settings.gap_abs or 0.0
        self._effort = dict(_EFFORT)

    def margin(self, cost: float) -> float:
        """How far below a plan of this cost the lower bound may stay."""
        return max(self._gap * abs(cost), self._gap_abs)

    @property
    def gap(self) -> float:
        """The margin as a share of the best cost so far."""
        upper = abs(self._bounds.upper)
        return max(self._gap, min(self._gap_abs / upper, 1.0)) if upper else self._gap

    @property
    def reached(self) -> bool:
        return self._bounds.gap <= self._gap or self._bounds.upper - self._bounds.lower <= self._gap_abs

    @property
    def suffices(self) -> bool:
        """Whether the gap is reached in a run that aims beyond it."""
        return self._gap < self._settings.gap and self._bounds.gap <= self._settings.gap

    @property
    def cutoff(self) -> float:
        """A lower bound this high ends the search."""
        bounds = self._bounds
        if bounds.upper == math.inf:
            return math.inf
        return bounds.upper - max(self.margin(bounds.upper) - bounds.rounding, bounds.rounding / 2)

    def spend(self, work: str, amount: int = 1) -> None:
        """Count `iterations`, `nodes` or `steps`; stop if the aim has had its share of them."""
        self._effort[work] -= amount * self.suffices
        if self._effort[work] < 0:
            raise Stopped(Status.ITERATION_LIMIT)
