"""Puts a table's rows on an even grid in UTC, and names whatever keeps them off it."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo

import numpy as np

from vppbench.base.arrays import Ints
from vppbench.base.errors import InputError, Problems
from vppbench.base.limits import MAX_STEPS
from vppbench.tables.stamps import DAY, read_stamps
from vppbench.tables.table import Column, Table
from vppbench.tables.zones import zone_named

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


def read_timeline(table: Table, held: bool = False) -> Timeline | None:
    """With `held`, a row for each day or month holds for all of it, although those differ in length."""
    stamps = read_stamps(table)
    if stamps is None:
        return None
    column, zone = stamps.columns[0], table.dialect.timezone
    utc, rows, skipped = stamps.clock, np.arange(stamps.clock.size), np.empty(0, int)
    is_local = zone is not None and not stamps.is_utc and "utc" not in column.name.lower()
    if zone and is_local:
        early, late = _readings(stamps.clock, zone_named(zone, f"{table.path}: "))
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
    if held and not np.any(stamps.elapsed) and not skipped.size:
        ends = _calendar_ends(stamps.clock)
        if ends is not None and zone and is_local:
            ends = _readings(ends, zone_named(zone))[0]
        if ends is not None and (utc[1:] >= ends[:-1]).all():
            return _held(stamps.columns, utc, ends)
    lengths, counts = np.unique(intervals, return_counts=True)
    step = int(lengths[counts.argmax()])
    Problems(refuse(intervals % step != 0, f"uneven steps: most are {step / 60:g} minutes long")).raise_any()
    places = (utc - utc[0]) // step
    if places[-1] >= MAX_STEPS:
        raise InputError(*refuse(intervals == intervals.max(), f"this gap makes the series over {MAX_STEPS:,} steps"))
    grid = np.full(places[-1] + 1, -1)
    grid[places] = rows
    return Timeline(stamps.columns, int(utc[0]), step, grid, skipped)


def _calendar_ends(clock: Ints) -> Ints | None:
    """When each row's day ends, or its month if all rows start one; None unless the rows are days or months."""
    times = clock.astype("datetime64[s]")
    months = times.astype("datetime64[M]")
    if (months == times).all() and np.diff(months).min() == 1:
        return (months + 1).astype("datetime64[s]").astype(np.int64)
    apart = np.diff(clock)
    return clock + DAY if apart.min() == DAY and not (apart % DAY).any() else None


def _held(columns: list[Column], starts: Ints, ends: Ints) -> Timeline:
    edges = np.column_stack([starts, ends]).ravel()
    step = int(np.gcd.reduce(np.diff(edges)))
    rows = np.column_stack([np.arange(starts.size), np.full(starts.size, -1)]).ravel()[:-1]
    return Timeline(columns, int(starts[0]), step, np.repeat(rows, np.diff(edges) // step), np.empty(0, int))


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
