"""From times as written to UTC: which zone holds, and what became of the hours in which its clocks change."""

from dataclasses import dataclass
from datetime import timedelta, timezone, tzinfo
from typing import NamedTuple

import numpy as np

from vppbench.base.arrays import Bools, Ints
from vppbench.base.errors import InputError
from vppbench.tables.table import Table
from vppbench.tables.times.columns import dated_columns, is_in_utc
from vppbench.tables.times.dates import DAY, Stamps
from vppbench.tables.times.stated_zone import LOCAL, STANDARD, stated_zone
from vppbench.tables.times.zones import (
    in_utc,
    is_fixed,
    meanings,
    standard_time,
    zone_name,
    zone_named,
    zone_with_offsets,
)

_UNSTATED = timezone(timedelta(), "UTC")


class Choice(NamedTuple):
    """A zone that the rows may be in. `doubt` is the warning that taking it draws."""

    zone: tzinfo
    reason: str
    doubt: str = ""

    @property
    def is_stated(self) -> bool:
        return self.zone is not _UNSTATED


@dataclass(frozen=True)
class ClockReading:
    """`exists` is False for a row whose time never was. `zone` is None if nothing says it, and UTC stands in."""

    utc: Ints
    exists: Bools
    zone: tzinfo | None
    reason: str


def given_zone(table: Table) -> tzinfo | None:
    name = table.dialect.own_timezone or table.dialect.timezone
    return zone_named(name, f"{table.path}: ") if name else None


def zone_choices(table: Table, stamps: Stamps) -> list[Choice]:
    """The first holds, unless the rows' own changes of clock fit another better.

    A series' own key beats what the file states, and that beats the case's key.
    """
    if stamps.ahead is not None:
        return [Choice(zone_with_offsets(stamps.clock - stamps.ahead, stamps.ahead), "by their own offsets from UTC")]
    given, stated = given_zone(table), stated_zone(table, stamps)
    said = f"{stated.place} says {stated.name}" if stated else ""
    zones = meanings(stated.name, given) if stated else []
    if stated and stated.name == STANDARD and given:
        zones = [standard_time(given, int(stamps.clock[0]))]
    choices = [Choice(zone, f"in {zone_name(zone)}, as {said}") for zone in zones]
    key_describes_it = not (stated and (stated.name == STANDARD or _has_local_twin(table, stamps)))
    if given and table.dialect.own_timezone and key_describes_it:
        agrees = not zones or any(_agree(stamps, given, zone) for zone in zones)
        named = Choice(given, f"in {zone_name(given)}, by the series' `timezone`", "" if agrees else f"but {said}")
        doubt = f"since the rows do not follow the clocks of the series' `timezone`, {zone_name(given)}"
        choices = [named, *(choice._replace(doubt=doubt) for choice in choices)]
    elif not zones:
        unused = stated and not (given and stated.name == LOCAL)
        doubt = f"but {said}; set the series' `timezone` if that is another" if unused else ""
        by = f"in {zone_name(given)}, by the case's `timezone`" if given else "in UTC, as no zone is given"
        choices = [Choice(given or _UNSTATED, by, doubt)]
    if stamps.period and not is_fixed(zone := choices[0].zone):
        fixed = standard_time(zone, int(stamps.clock[0]))
        doubt = (
            f'as days on which its clocks change have the usual periods; set timezone = "{zone_name(fixed)}" to agree'
        )
        choices.append(Choice(fixed, f"in {zone_name(fixed)}, the standard time of {zone_name(zone)}", doubt))
    return choices


def warn_of_doubt(table: Table, choice: Choice) -> None:
    if choice.doubt:
        table.warnings.append(f"{table.path}: times were read {choice.reason}, {choice.doubt}")


def taken(table: Table, choice: Choice, utc: Ints, exists: Bools) -> ClockReading:
    warn_of_doubt(table, choice)
    return ClockReading(utc, exists, choice.zone if choice.is_stated else None, choice.reason)


def to_utc(table: Table, stamps: Stamps, blank: Bools, is_end: bool) -> ClockReading:
    choices = zone_choices(table, stamps)
    if stamps.ahead is not None:
        return taken(table, choices[0], stamps.clock - stamps.ahead, np.ones(blank.size, bool))
    # Where the clocks change, an end may be written in the time before the change or in the time after it.
    tried = [
        (choice, *(_periods(stamps, choice.zone, blank) if stamps.period else _local(stamps.clock, choice.zone, early)))
        for choice in choices
        for early in ((0, 1) if is_end else (0,))
    ]
    misfits = [_misfits(utc, exists, blank) if len(tried) > 1 else 0 for _, utc, exists in tried]
    choice, utc, exists = tried[int(np.argmin(misfits))]
    if not exists.any():
        raise InputError(table.fault(stamps.columns[0], 0, f"this time does not exist in {zone_name(choice.zone)}"))
    rivals = [
        other.zone
        for (other, times, _), misfit in zip(tried, misfits, strict=True)
        if misfit == min(misfits) and not other.doubt and other is not choice and (times != utc).any()
    ]
    given = given_zone(table)
    if rivals and not choice.doubt and not (given and _agree(stamps, given, choice.zone)):
        rival = zone_name(rivals[0])
        choice = choice._replace(doubt=f'but that may also mean {rival}; if so, give the series timezone = "{rival}"')
    return taken(table, choice, utc, exists)


def _has_local_twin(table: Table, stamps: Stamps) -> bool:
    """Whether the times are headed UTC and stand beside local ones, which a series' key then describes."""
    is_utc = [is_in_utc(column) for column in (stamps.columns[0], *dated_columns(table))]
    return is_utc[0] and not all(is_utc)


def _agree(stamps: Stamps, one: tzinfo, other: tzinfo) -> bool:
    return bool((in_utc(stamps.clock, one)[0] == in_utc(stamps.clock, other)[0]).all())


def _local(clock: Ints, zone: tzinfo, early: int = 0) -> tuple[Ints, Bools]:
    """By the offset that held `early` seconds before each time."""
    first, second = in_utc(clock - early, zone)
    # In the hour that comes twice, a time that is not the latest so far is from the second round.
    again = np.append(False, clock[1:] <= np.maximum.accumulate(clock)[:-1])
    return np.where(again, second, first) + early, first <= second


def _periods(stamps: Stamps, zone: tzinfo, blank: Bools) -> tuple[Ints, Bools]:
    """A day's periods count from midnight, unless its last has the usual number: then they follow the clock."""
    assert stamps.midnights is not None
    assert stamps.period
    elapsed = stamps.clock - stamps.midnights
    days, day = np.unique(stamps.midnights, return_inverse=True)
    begins, ends = (in_utc(days + shift, zone)[0] for shift in (0, DAY))
    is_long = (ends - begins > DAY)[day]
    counts = ~blank | is_long  # a short day may be padded with blank periods
    last = np.zeros(days.size, np.int64)
    np.maximum.at(last, day[counts], elapsed[counts])
    by_clock = (last + stamps.period == DAY)[day] & (elapsed < DAY)
    if is_long[-1] and (np.diff(elapsed[day == day[-1]]) > 0).all():  # the file may end an hour before that day does
        by_clock &= day != day[-1]
    utc, exists = _local(stamps.clock, zone)
    return np.where(by_clock, utc, begins[day] + elapsed), np.where(by_clock, exists, elapsed < (ends - begins)[day])


def _misfits(utc: Ints, exists: Bools, blank: Bools) -> int:
    """How many values have no time, and how many steps are not the usual one."""
    _, counts = np.unique(np.diff(np.sort(utc[exists])), return_counts=True)
    return int((~exists & ~blank).sum() + counts.sum() - counts.max(initial=0))
