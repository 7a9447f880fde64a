"""The calendar months that a case's steps fall in."""

from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np

from vppbench.tables.times.zones import zone_named


class Month(NamedTuple):
    """A step belongs to the month that it starts in. `covered` is the share of the month that the series span."""

    name: str
    first_step: int
    covered: float


def months_of(start: datetime, steps: int, step_hours: float, timezone: str | None) -> list[Month]:
    zone = zone_named(timezone) if timezone else UTC
    first, last = start.astimezone(zone), (start + timedelta(hours=steps * step_hours)).astimezone(zone)
    numbers = range(12 * first.year + first.month - 1, 12 * last.year + last.month + 1)
    begins = [datetime(number // 12, number % 12 + 1, 1, tzinfo=zone) for number in numbers]
    edges = np.array([begin.timestamp() - start.timestamp() for begin in begins]) / 3600
    inside = np.clip(edges, 0, steps * step_hours)
    first_steps = np.ceil(inside / step_hours - 1e-6).astype(int).tolist()
    covered = (np.diff(inside) / np.diff(edges)).tolist()
    return [
        Month(f"{begin:%Y-%m}", first_steps[i], covered[i])
        for i, begin in enumerate(begins[:-1])
        if first_steps[i] < first_steps[i + 1]
    ]
