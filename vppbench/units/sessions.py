"""Charging sessions, and the backlogs that they come to on a case's steps."""

import hashlib
import heapq
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from vppbench.base.arrays import Bools, Floats, Ints
from vppbench.base.limits import require_series_fit
from vppbench.tables.times.zones import in_utc, zone_named
from vppbench.units.backlog import Backlog
from vppbench.units.statement import Conditions

# In seconds: a time this near to the edge of a step is on it.
_ON_THE_EDGE = 1e-3


@dataclass(frozen=True, eq=False, repr=False)
class Sessions:
    """Times are in seconds since 1970: in UTC, or by the case's clock if they are `local`.

    `energy` is in MWh, and `power` in MW, or NaN where it is not given. `notes` and `warnings` are of its `file`.
    """

    arrival: Ints
    departure: Ints
    energy: Floats
    power: Floats
    is_local: bool = False
    file: Path | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        count = f"{self.energy.size:,} session{'s' * (self.energy.size != 1)}"
        return f"{count} of {self.file.name}" if self.file else count

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sessions) and (self.digest, self.is_local) == (other.digest, other.is_local)

    def __hash__(self) -> int:
        return hash(self.digest)

    @cached_property
    def digest(self) -> str:
        """The same in whatever order they were given."""
        table = np.array([self.arrival, self.departure, self.energy + 0.0, np.nan_to_num(self.power, nan=-1.0)], "<f8")
        return hashlib.sha256(table[:, np.lexsort(table)].tobytes()).hexdigest()[:32]

    def in_zone(self, timezone: str | None) -> "Sessions":
        """In UTC. Of an hour that comes twice the first is meant, unless the stay would then end before it begins."""
        if not self.is_local or not self.energy.size:
            return replace(self, is_local=False)
        zone = zone_named(timezone or "UTC+0")
        arrival, (early, late) = in_utc(self.arrival, zone)[0], in_utc(self.departure, zone)
        return replace(self, arrival=arrival, departure=np.where(early < arrival, late, early), is_local=False)


class Stays:
    """The sessions on the steps of a case's whole series, in the order of their arrival.

    `asked` is each one's energy, and `energy` as much of that as its stay allows.
    """

    def __init__(self, sessions: Sessions, charger_power: float, conditions: Conditions) -> None:
        start, self._steps = conditions.whole_series
        assert start
        self._start, self._hours = start.timestamp(), conditions.step_hours
        sessions = sessions.in_zone(conditions.timezone)
        order = np.lexsort((sessions.power, sessions.energy, sessions.departure, sessions.arrival))
        arrival, departure, self.asked = sessions.arrival[order], sessions.departure[order], sessions.energy[order]
        self._power = np.where(np.isnan(sessions.power), charger_power, sessions.power)[order]
        self._begin, self._end = self._in_steps(arrival), self._in_steps(departure)
        self._first, self._last = np.floor(self._begin).astype(np.int64), np.ceil(self._end).astype(np.int64) - 1
        stay = np.maximum(self._end - self._begin, 0.0) * self._hours
        allowed = np.where(stay > 0, self._power, 0.0) * stay
        self.energy, self._needs_all_its_stay = np.minimum(self.asked, allowed), self.asked >= allowed * (1 - 1e-12)

    def _in_steps(self, times: Ints | Floats) -> Floats:
        steps = (times - self._start) / (3600 * self._hours)
        return np.where(np.abs(steps - np.rint(steps)) * 3600 * self._hours <= _ON_THE_EDGE, np.rint(steps), steps)

    def _first_step(self, conditions: Conditions) -> int:
        assert conditions.start
        return round((conditions.start.timestamp() - self._start) / (3600 * self._hours))

    def covered_by(self, conditions: Conditions) -> Bools:
        first = self._first_step(conditions)
        return (self._begin >= first) & (self._end <= first + conditions.steps)

    def backlogs(self, conditions: Conditions) -> list[Backlog]:
        """Sessions that share no step share a backlog. Every year of the series has as many, so some may be empty."""
        first, last = self._first, self._last
        sessions = np.flatnonzero((first >= 0) & (last < self._steps) & (self.energy > 0))
        places = _lowest_free_places(first[sessions], last[sessions])
        count, is_covered = int(places.max(initial=-1)) + 1, self.covered_by(conditions)[sessions]
        require_series_fit(f"{count:,} sessions at a time", conditions.steps, 6 * count)
        return [self._backlog(sessions[(places == place) & is_covered], conditions) for place in range(count)]

    def _backlog(self, sessions: Ints, conditions: Conditions) -> Backlog:
        """A session that needs all its stay is a job for each step, which leaves an interior point room to move."""
        first, last, offset = self._first[sessions], self._last[sessions], self._first_step(conditions)
        lengths = last - first + 1
        session = np.repeat(sessions, lengths)
        steps = self._first[session] + np.arange(session.size) - np.repeat(np.cumsum(lengths) - lengths, lengths)
        share = np.minimum(self._end[session], steps + 1) - np.maximum(self._begin[session], steps)
        most, is_rigid = self._power[session] * share, self._needs_all_its_stay[session]
        power = np.zeros(conditions.steps)
        power[steps - offset] = np.where(is_rigid, np.inf, most)
        is_job = is_rigid | (steps == self._first[session])
        energy = np.where(is_rigid, most * self._hours, self.energy[session])
        ends = np.where(is_rigid, steps, self._last[session])
        return Backlog(steps[is_job] - offset, ends[is_job] - offset, energy[is_job], power)


def _lowest_free_places(first: Ints, last: Ints) -> Ints:
    """As cars would park. No place depends on a later arrival."""
    places, taken, free = [], list[tuple[int, int]](), list[int]()
    for begin, end in zip(first.tolist(), last.tolist(), strict=True):
        while taken and taken[0][0] < begin:
            heapq.heappush(free, heapq.heappop(taken)[1])
        places.append(heapq.heappop(free) if free else len(taken))
        heapq.heappush(taken, (end, places[-1]))
    return np.array(places, np.int64)
