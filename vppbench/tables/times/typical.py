"""A typical year belongs to no calendar: its months are from different years, or it has no year at all."""

import re

import numpy as np

from vppbench.base.arrays import Ints
from vppbench.tables.table import Table
from vppbench.tables.times.dates import COMMON_YEAR, DAY, LEAP_YEAR, Stamps, days_since_1970


def why_typical(table: Table, stamps: Stamps) -> str | None:
    """None if the times are those of real years."""
    if not stamps.has_year:
        return "it gives no year"
    if table.dialect.typical_year is not None:
        return "`typical_year` says so" if table.dialect.typical_year else None
    clock = stamps.clock
    leaps = np.abs(np.diff(clock)) > 300 * DAY
    if leaps.any() or any(re.search(r"(?i)\btypical (meteorological )?year\b", line) for line in table.remarks):
        # A second earlier, a time that ends a month is in that month.
        runs_on = (np.diff(moved_to(LEAP_YEAR, clock - early)) for early in (0, 1))
        if any((steps > 0).all() and (steps[leaps] < 2 * DAY).all() for steps in runs_on):
            return "its months are from different years" if leaps.any() else "the file says so"
    return None


def in_one_year(clock: Ints) -> Ints:
    """The same months, days and hours, in a year that has a 29 February only if they do."""
    month, day = _month_and_day(clock)
    return moved_to(LEAP_YEAR if ((month == 2) & (day == 29)).any() else COMMON_YEAR, clock)


def moved_to(year: int, clock: Ints) -> Ints:
    """If that year has no 29 February, the 28th stands in for it."""
    month, day = _month_and_day(clock)
    days = days_since_1970(np.full(clock.size, year), month, day)
    days = np.where(np.isnan(days), days_since_1970(np.full(clock.size, year), month, day - 1), days)
    return days.astype(np.int64) * DAY + clock % DAY


def _month_and_day(clock: Ints) -> tuple[Ints, Ints]:
    days = (clock // DAY).astype("M8[D]")
    months = days.astype("M8[M]")
    return months.astype(np.int64) % 12 + 1, (days - months.astype("M8[D]")).astype(np.int64) + 1
