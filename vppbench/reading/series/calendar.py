"""Gives each source its place in real time: typical years get the case's calendar, and samples their steps."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, timedelta, timezone, tzinfo

import numpy as np

from vppbench.base.errors import InputError
from vppbench.base.limits import require_series_fit
from vppbench.reading.series.source import Source
from vppbench.tables.times.dates import DAY, LEAP_YEAR
from vppbench.tables.times.timeline import Timeline, moment, show
from vppbench.tables.times.typical import moved_to
from vppbench.tables.times.zones import is_utc, standard_offset, zone_name

Lines = dict[Source, Timeline]
_HOUR = 3600


def on_one_calendar(sources: Sequence[Source]) -> tuple[Lines, bool]:
    """The timeline in UTC of each source that has one, and whether the calendar is that of real years."""
    lines = _on_the_marks({source: source.timeline for source in sources if source.timeline})
    real = {source: line for source, line in lines.items() if not line.is_typical}
    typical = {source: line for source, line in lines.items() if line.is_typical}
    if not real:
        typical = {source: line for source, line in typical.items() if _is_whole(source, line)}
    if not typical:
        return real, bool(real)
    reference, first = next(iter((real or typical).items()))
    if real:
        start, end = max(line.start for line in real.values()), min(map(_end, real.values()))
    else:
        start, end = (time - standard_offset(first.zone or UTC) for time in (first.start, _end(first)))
    for source, line in typical.items():
        zone = line.zone or _borrowed_zone(source, reference, first, start, end)
        offset = standard_offset(zone, start if real else None)
        lines[source] = _laid(source, line, offset, start, max(end, start + 1))
        if real:
            clock = zone_name(timezone(timedelta(seconds=offset)))
            source.table.notes.append(
                f"{source.table.path}: laid on the case's calendar by month, day and hour, in {clock} all year"
            )
    return {source: line for source, line in lines.items() if source in real or source in typical}, bool(real)


def _end(line: Timeline) -> int:
    return line.start + line.rows.size * (line.step or _HOUR)


def _is_whole(source: Source, line: Timeline) -> bool:
    """With no calendar to lay them on, days that do not follow each other are taken row by row."""
    if (line.rows < 0).any():
        source.table.warnings.append(f"{source.table.path}: its days do not follow each other, and are not used")
    return bool((line.rows >= 0).all())


def _borrowed_zone(source: Source, reference: Source, line: Timeline, start: int, end: int) -> tzinfo:
    """For a typical year that has none: that of the first series, or the one in which the case is a calendar year."""
    if line.zone is None or not is_utc(line.zone):
        return line.zone or UTC
    begins = moment(start + DAY).replace(month=1, day=1, hour=0, minute=0, second=0)
    ahead = begins - moment(start)
    if -11 <= ahead / timedelta(hours=1) <= 14 and begins.replace(year=begins.year + 1) - ahead == moment(end):
        zone: tzinfo = timezone(ahead)
    else:
        zone = UTC
    source.table.warnings.append(
        f"{source.table.path}: names no time zone, and {reference.table.path} is in UTC, so it was read in "
        f"{zone_name(zone)}; if it is in another, set `timezone`"
    )
    return zone


def _laid(source: Source, line: Timeline, offset: int, start: int, end: int) -> Timeline:
    step, path = line.step or _HOUR, source.table.path
    if DAY % step:
        raise InputError(f"{path}: a typical year needs steps that divide a day, not steps of {step / 3600:g} h")
    require_series_fit(str(path), (end - start) // step, 1)
    times = np.arange(start - (start + offset - line.start) % step, end, step)
    year = moment(line.start).year
    clock = moved_to(year, times + offset)
    places = (clock - line.start) // step
    is_inside = (places >= 0) & (places < line.rows.size)
    if not is_inside.any():
        covered = " to ".join(f"{moment(time):%d %B}" for time in (line.start, _end(line) - 1))
        raise InputError(f"{path}: runs from {covered}, and has none of the case's days, {show(start)} to {show(end)}")
    if year != LEAP_YEAR and (moved_to(LEAP_YEAR, clock) != moved_to(LEAP_YEAR, times + offset))[is_inside].any():
        source.table.notes.append(f"{path}: 29 February repeats the 28th")
    first, last = np.flatnonzero(is_inside)[[0, -1]]
    rows = np.where(is_inside, line.rows[places % line.rows.size], -1)[first : last + 1]
    return replace(line, start=int(times[first]), rows=rows)


def _on_the_marks(lines: Lines) -> Lines:
    """A series that is stamped some minutes past the steps of every clock in the case is one of samples.

    If all are, they are in step with each other, and stay as they are.
    """
    offsets = {standard_offset(line.zone or UTC) for line in lines.values()}

    def past(line: Timeline) -> int:
        if not line.step or _HOUR % line.step:
            return 0
        if line.is_typical:
            return line.start % line.step
        if any((line.start + offset) % line.step == 0 for offset in offsets):
            return 0
        return (line.start + standard_offset(line.zone or UTC)) % line.step

    late = {source: past(line) for source, line in lines.items()}
    if all(late.values()) and len({line.start % (line.step or 1) for line in lines.values()}) == 1:
        return lines
    for number, (source, seconds) in enumerate(late.items()):
        if seconds:
            (source.table.notes if number else source.table.warnings).append(
                f"{source.table.path}: its times lie {seconds / 60:g} minutes into the steps of the clock, and each "
                "was taken as a sample of the step that it lies in"
            )
    return {source: replace(line, start=line.start - late[source]) for source, line in lines.items()}
