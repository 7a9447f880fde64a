"""Demand that may wait: jobs that are served in their order, each within some steps."""

from typing import NamedTuple

import numpy as np

from vppbench.base.arrays import Floats, Ints
from vppbench.base.kernels import MATRIX, OUT_FLOATS, OUT_MATRIX, kernel

SERVED = "served"
"""The flow that a flexible demand draws from its zone."""


class Backlog(NamedTuple):
    """Each job asks for `energy` in its `first` step, and must have it by its `last`. Neither falls from job to job.

    It may also be served up to `lead` steps before it asks. Steps beyond either end of the series wrap round.
    `power` is the most MW in each step.
    """

    first: Ints
    last: Ints
    energy: Floats
    power: Floats
    lead: int = 0

    @property
    def due(self) -> Floats:
        """The MWh whose last step each is."""
        return np.bincount(self.last % self.power.size, self.energy, self.power.size).astype(float)

    @property
    def room(self) -> Floats:
        """The MWh that may have been served by the end of each step, and are not due yet."""
        steps = np.arange(-self.power.size, 2 * self.power.size)
        return self._sum_of_open(self.energy, steps + self.lead, steps).reshape(3, -1).sum(axis=0)

    @property
    def rates(self) -> Floats:
        """Each job's MWh for each of its steps."""
        return self.energy / (self.last - self.first + 1)

    @property
    def steady(self) -> Floats:
        """The MWh in each step, if each job were spread evenly over its steps."""
        steps = np.arange(2 * self.power.size)
        return self._sum_of_open(self.rates, steps, steps - 1).reshape(2, -1).sum(axis=0)

    def _sum_of_open(self, values: Floats, asked_by: Ints, not_due_by: Ints) -> Floats:
        sums = np.append(0.0, np.cumsum(values))
        asked, due = np.searchsorted(self.first, asked_by, "right"), np.searchsorted(self.last, not_due_by, "right")
        return sums[asked] - sums[due]

    def within_the_series(self) -> "Backlog":
        """With nothing served before it asks, or after the last step."""
        return self._replace(last=np.minimum(self.last, self.power.size - 1), lead=0)

    def settled(self, served: Floats) -> tuple[Floats, Floats]:
        """The MWh that are lost in each step, and those that are ahead after it, if these are served once asked for."""
        steps = self.power.size
        surplus = np.cumsum(np.append(served, np.zeros(steps)) - np.bincount(self.last, self.energy, 2 * steps))
        lost = np.maximum.accumulate(np.maximum(-surplus, 0.0))
        return np.diff(lost, prepend=0.0).reshape(2, -1).sum(axis=0), (surplus + lost).reshape(2, -1).sum(axis=0)


class FlexibleDemand(NamedTuple):
    """A unit's backlogs. Together they draw at most `most` MW from a zone's row."""

    unit: str
    zone: int
    most: float
    backlogs: list[Backlog]

    def keys(self, number: int) -> list[tuple[str, str]]:
        """Of a backlog's flows: what it is served, what it loses, and what it is ahead of its deadlines."""
        return [(f"{name}_{number + 1}", self.unit) for name in (SERVED, "lost", "ahead")]

    @property
    def all_keys(self) -> set[tuple[str, str]]:
        return {(SERVED, self.unit), *(key for number in range(len(self.backlogs)) for key in self.keys(number))}

    @property
    def lost_keys(self) -> list[tuple[str, str]]:
        return [self.keys(number)[1] for number in range(len(self.backlogs))]

    def unmanaged(self, steps: int, step_hours: float) -> tuple[Floats, Floats]:
        """The MW that it draws, and those that it loses, if each job is served as early as it asks."""
        drawn, lost = np.zeros((2, steps))
        if backlogs := [backlog.within_the_series() for backlog in self.backlogs]:
            asked = np.array([np.bincount(one.first, one.energy, steps) for one in backlogs], float) / step_hours
            room, power = np.array([one.room for one in backlogs]), np.array([one.power for one in backlogs])
            most = np.full((1, 1), float(self.most))
            _serve_at_once(0, steps, asked, room / step_hours, power, most, np.zeros((2, len(backlogs))), drawn, lost)
        return drawn, np.where(lost > 1e-12 * (drawn + lost).sum(), lost, 0.0)


@kernel(MATRIX, MATRIX, MATRIX, MATRIX, OUT_MATRIX, OUT_FLOATS, OUT_FLOATS, exact=True)
def _serve_at_once(
    first: int,
    last: int,
    asked: Floats,
    room: Floats,
    power: Floats,
    most: Floats,
    scratch: Floats,
    drawn: Floats,
    lost: Floats,
) -> None:
    """Where the backlogs want more than the `most`, each gets the same share of what it wants."""
    waiting, wanted = scratch[0], scratch[1]
    for step in range(first, last):
        total = 0.0
        for one in range(waiting.size):
            waiting[one] += asked[one, step]
            wanted[one] = min(waiting[one], power[one, step])
            total += wanted[one]
        drawn[step] = min(total, most[0, 0])
        for one in range(waiting.size if total > 0 else 0):
            waiting[one] -= wanted[one] * (drawn[step] / total)
        for one in range(waiting.size):
            lost[step] += max(waiting[one] - room[one, step], 0.0)
            waiting[one] = min(waiting[one], room[one, step])
