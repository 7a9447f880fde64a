"""The calendar months and years that a case's steps fall in."""

import math
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.tables.times.zones import zone_named

HOURS_PER_YEAR = 8760
_WHOLE = 0.99


class Period(NamedTuple):
    """A step belongs to the period that it starts in. `covered` is the share of the period that the series span."""

    name: str
    first_step: int
    covered: float

    @property
    def is_whole(self) -> bool:
        return self.covered > _WHOLE

    @property
    def paid(self) -> float:
        """The share of its charges that is due."""
        return 1.0 if self.is_whole else self.covered


def months_of(start: datetime | None, steps: int, step_hours: float, timezone: str | None) -> list[Period]:
    """Without time stamps, each has a twelfth of 8760 hours."""
    if start:
        return _on_the_calendar(start, steps, step_hours, timezone, 1, "%Y-%m")
    return _counted("month", HOURS_PER_YEAR / 12, steps, step_hours)


def years_of(start: datetime | None, steps: int, step_hours: float, timezone: str | None) -> list[Period]:
    """Without time stamps, each has 8760 hours."""
    if start:
        return _on_the_calendar(start, steps, step_hours, timezone, 12, "%Y")
    return _counted("year", HOURS_PER_YEAR, steps, step_hours)


def years_from(start: datetime, steps: int, step_hours: float, timezone: str | None) -> list[Period]:
    """Each begins on the date of the first step. After a 29 February, that may be 1 March."""
    zone = zone_named(timezone) if timezone else UTC
    first, count = start.astimezone(zone), int(steps * step_hours // HOURS_PER_YEAR) + 2
    months = (datetime(first.year + number, first.month, 1, tzinfo=zone) for number in range(count + 1))
    begins = [month + timedelta(days=first.day - 1) for month in months]
    edges = np.array([begin.timestamp() - start.timestamp() for begin in begins]) / 3600
    return _periods([f"year from {begin:%Y-%m-%d}" for begin in begins[:-1]], edges, steps, step_hours)


def _counted(word: str, hours: float, steps: int, step_hours: float) -> list[Period]:
    edges = np.arange(steps * step_hours // hours + 2) * hours
    return _periods([f"{word} {number}" for number in range(1, edges.size)], edges, steps, step_hours)


def _on_the_calendar(
    start: datetime, steps: int, step_hours: float, timezone: str | None, months: int, name: str
) -> list[Period]:
    zone = zone_named(timezone) if timezone else UTC
    ends = start.astimezone(zone), (start + timedelta(hours=steps * step_hours)).astimezone(zone)
    first, last = ((12 * end.year + end.month - 1) // months * months for end in ends)
    begins = [datetime(n // 12, n % 12 + 1, 1, tzinfo=zone) for n in range(first, last + months + 1, months)]
    edges = np.array([begin.timestamp() - start.timestamp() for begin in begins]) / 3600
    return _periods([f"{begin:{name}}" for begin in begins[:-1]], edges, steps, step_hours)


def _periods(names: list[str], edges: Floats, steps: int, step_hours: float) -> list[Period]:
    """`edges` are hours from the series' start."""
    inside = np.clip(edges, 0, steps * step_hours)
    firsts = np.ceil(inside / step_hours - 1e-6).astype(int).tolist()
    covered = (np.diff(inside) / np.diff(edges)).tolist()
    return [Period(name, firsts[i], covered[i]) for i, name in enumerate(names) if firsts[i] < firsts[i + 1]]


def annuity(rate: float, years: float) -> float:
    """The share of a purchase that repays it, with interest, if it is paid at the end of each of these years."""
    return -rate / math.expm1(-years * math.log1p(rate)) if rate else 1 / years
