"""Puts a table's rows on an even grid in UTC, and names whatever keeps them off it."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

import numpy as np

from vppbench.base.arrays import Ints
from vppbench.base.errors import InputError, Problems, did_you_mean
from vppbench.base.limits import MAX_STEPS
from vppbench.tables.stamps import DAY, read_stamps
from vppbench.tables.table import Column, Table

_EPOCH = datetime(1970, 1, 1)
ZONE_HINT = "if the times are local and the clocks change here, set `timezone` in case.toml"


@dataclass(frozen=True)
class Timeline:
    """`start` and `step` are in seconds; `step` is None for a single row.

    `rows` holds the table's row for each step, and -1 where it has none. `skipped` are rows whose
    local time never was, as the clocks went forward.
    """

    columns: list[Column]
    start: int
    step: int | None
    rows: Ints
    skipped: Ints


def moment(seconds: float) -> datetime:
    return _EPOCH.replace(tzinfo=UTC) + timedelta(seconds=float(seconds))


def show(seconds: float) -> str:
    return f"{moment(seconds):%Y-%m-%d %H:%M} UTC"


def read_timeline(table: Table) -> Timeline | None:
    stamps = read_stamps(table)
    if stamps is None:
        return None
    column, zone = stamps.columns[0], table.dialect.timezone
    utc, rows, skipped = stamps.clock, np.arange(stamps.clock.size), np.empty(0, int)
    is_local = zone is not None and not stamps.is_utc and "utc" not in column.name.lower()
    if zone and is_local:
        early, late = _readings(stamps.clock, _zone(table, zone))
        # In the hour that comes twice, a time that is not the latest so far is from the second round.
        again = np.append(False, stamps.clock[1:] <= np.maximum.accumulate(stamps.clock)[:-1])
        utc = np.where(again & np.isscalar(stamps.elapsed), late, early)
        exists = (early <= late) | (not np.isscalar(stamps.elapsed))
        rows, skipped = rows[exists], rows[~exists]
        if not rows.size:
            raise InputError(table.fault(column, 0, f"this time does not exist in {zone}"))
    table.notes.append(f"{table.path}: time from {column.name!r}, in {zone if is_local else 'UTC'}")
    utc = (utc + stamps.elapsed)[rows]

    def refuse(broken: np.ndarray, rule: str) -> list[str]:
        return list(table.faults_at(column, rows[1:][broken], rule))

    intervals = np.diff(utc)
    hint = "" if is_local or stamps.is_utc else f"; {ZONE_HINT}"
    _, first_seen = np.unique(utc, return_index=True)
    repeated = ~np.isin(np.arange(1, utc.size), first_seen)
    Problems(
        refuse(repeated, f"duplicate time{hint}")
        + refuse((intervals < 0) & ~repeated, "out of order: it is earlier than the row before")
    ).raise_any()
    if not intervals.size:
        return Timeline(stamps.columns, int(utc[0]), None, rows, skipped)
    lengths, counts = np.unique(intervals, return_counts=True)
    step = int(lengths[counts.argmax()])
    Problems(refuse(intervals % step != 0, f"uneven steps: most are {step / 60:g} minutes long")).raise_any()
    places = (utc - utc[0]) // step
    if places[-1] >= MAX_STEPS:
        raise InputError(*refuse(intervals == intervals.max(), f"this gap makes the series over {MAX_STEPS:,} steps"))
    grid = np.full(places[-1] + 1, -1)
    grid[places] = rows
    return Timeline(stamps.columns, int(utc[0]), step, grid, skipped)


def _zone(table: Table, name: str) -> tzinfo:
    if fixed := re.fullmatch(r"(?:UTC|GMT)?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?", name):
        offset = timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0))
        return timezone(-offset if fixed[1] == "-" else offset)
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        hint = did_you_mean(name, sorted(available_timezones()))
        raise InputError(f"{table.path}: timezone {name!r} is unknown{hint}") from None


def _readings(clock: Ints, zone: tzinfo) -> tuple[Ints, Ints]:
    """Each local time in UTC by the offset before a change of clocks, and by the one after it."""

    def offsets(times: Ints, fold: int = 0) -> Ints:
        local = ((_EPOCH + timedelta(seconds=time)).replace(fold=fold) for time in times.tolist())
        return np.array([(zone.utcoffset(time) or timedelta()).total_seconds() for time in local], np.int64)

    days, day = np.unique(clock // DAY, return_inverse=True)
    before, after = offsets((days - 1) * DAY), offsets((days + 2) * DAY)
    changing = (before != after)[day]
    early, late = clock - before[day], clock - before[day]
    early[changing] = clock[changing] - offsets(clock[changing], fold=0)
    late[changing] = clock[changing] - offsets(clock[changing], fold=1)
    return early, late
