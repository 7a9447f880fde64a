"""The stretch of time that each row of one table covers. Each stage has a file of its own; this is their order."""

import re
from dataclasses import dataclass, replace
from datetime import tzinfo
from itertools import pairwise

import numpy as np

from vppbench.base.arrays import Bools, Ints
from vppbench.base.errors import InputError, Problems
from vppbench.tables.selection import selection_hint
from vppbench.tables.table import Column, Table
from vppbench.tables.times.clocks import ClockReading, given_zone, taken, to_utc, zone_choices
from vppbench.tables.times.columns import names_a_start, names_an_end
from vppbench.tables.times.dates import DAY, Stamps
from vppbench.tables.times.stated_zone import with_zones_of_rows
from vppbench.tables.times.steps import (
    coarser_twins,
    inferred_lengths,
    is_uneven,
    padding,
    stated_lengths,
    usual_interval,
    without_jitter,
)
from vppbench.tables.times.typical import in_one_year, why_typical
from vppbench.tables.times.zones import in_utc, is_fixed

ZONE_HINT = "if the times are local and the clocks change here, set `timezone` in case.toml"
# But not of the whole file's period, as in "Billing period ending 31 July".
_ENDING = (
    r"(?i)\b((hour|interval|period)s?[ -]ending|end of (the |each |its |their )?(\w+[ -])?(hour|interval|period|step)"
    r"|preceding (hour|interval|period)|(intervall|perioden)ende)\b(?![\s:,]*(\w+\.? ){0,2}\d)"
)


@dataclass(frozen=True)
class Use:
    """What the values are, as far as that bears on their times."""

    is_held: bool = False
    """Each holds throughout its step, so a row may stand for a day or a month, although those differ in length."""
    is_cumulative: bool = False
    """Each is a meter's reading at one instant."""
    keeps_gaps: bool = False
    """Rows that are blank or missing are to be filled, and never mean a longer step."""
    readings_step: int = 0
    """The seconds between the times that a meter's readings are interpolated onto, if theirs are uneven."""


@dataclass(frozen=True)
class Spans:
    """The table's `rows` in order of time, with their `starts` and `lengths` in seconds; a lone row's length is 0.

    Starts are in UTC, but those of a typical year are on its own clock. `skipped` are rows whose time never was.
    """

    columns: list[Column]
    rows: Ints
    starts: Ints
    lengths: Ints
    skipped: Ints
    zone: tzinfo | None
    is_typical: bool
    is_uneven: bool = False
    """Its rows are readings at any times, and have no lengths."""


def read_spans(table: Table, stamps: Stamps, blank: Bools, use: Use) -> Spans:
    """`blank` marks the rows in which the series has no value."""
    stamps = with_zones_of_rows(table, stamps, given_zone(table))
    typical = why_typical(table, stamps)
    rows: Ints = np.arange(blank.size)
    written = stamps.clock - (0 if stamps.ahead is None else stamps.ahead)
    if (
        stamps.spans is not None
        and np.ptp(stamps.spans)
        and (is_total := coarser_twins(stamps.clock, stamps.spans)).any()
    ):
        rows = rows[~is_total]
        table.notes.append(f"{table.path}: passed over {is_total.sum():,} rows that total finer ones")
    if not typical:
        rows = rows[oldest_first(written[rows], bool(table.dialect.where))]
    if (np.diff(rows) < 0).any():
        table.notes.append(f"{table.path}: its rows were put in the order of time")
    stamps = stamps.take(rows)
    is_end, mark = (
        (False, "each is that of a reading") if use.is_cumulative else marks_ends(table, stamps, bool(typical))
    )
    if typical:
        reading = _on_its_own_clock(table, stamps, is_end)
        order: Ints = np.argsort(reading.utc, kind="stable")
        is_end = False
        table.notes.append(f"{table.path}: a typical year, as {typical}")
    else:
        reading = to_utc(table, stamps, blank[rows], is_end)
        order = with_repeated_hour_in_order(np.flatnonzero(reading.exists), stamps.clock, reading.utc)
    names = ", ".join(repr(column.name) for column in stamps.columns)
    table.notes.append(f"{table.path}: times from {names}, {reading.reason}; {mark}")
    skipped, times, stamps, rows = rows[~reading.exists], reading.utc[order], stamps.take(order), rows[order]
    _require_order(table, stamps, rows, times, reading.zone)
    if use.is_cumulative and stamps.period:  # a meter is read at the end of a period
        times = times + stamps.period

    if (steady := without_jitter(times)) is not times:
        table.notes.append(f"{table.path}: its times are some seconds off their steps, and were rounded to the minute")
    times, spans = steady, stamps.spans
    if use.readings_step and not typical and is_uneven(times, use.readings_step, use.keeps_gaps):
        return Spans(stamps.columns, rows, times, 0 * times, skipped, reading.zone, False, is_uneven=True)
    if not use.keeps_gaps and (padded := padding(times, blank[rows])).any():
        times, rows, spans = times[~padded], rows[~padded], None
        table.notes.append(f"{table.path}: blank rows pad its steps of {usual_interval(times) / 60:g} minutes")
    lengths = _calendar_lengths(stamps, times, reading.zone) if use.is_held and not is_end else None
    if lengths is None:
        lengths = _lengths(table, stamps.columns[0], rows, times, spans, is_end, use)
    if is_end and not lengths.all():
        raise InputError(
            table.fault(stamps.columns[0], 0, "one time alone cannot tell when the step that it ends began")
        )
    return Spans(stamps.columns, rows, times - lengths * is_end, lengths, skipped, reading.zone, bool(typical))


def _on_its_own_clock(table: Table, stamps: Stamps, is_end: bool) -> ClockReading:
    starts = in_one_year(stamps.clock - is_end * usual_interval(stamps.clock))
    reading = taken(table, zone_choices(table, stamps)[0], starts, np.ones(starts.size, bool))
    return reading if reading.zone else replace(reading, reason="with no zone")


def _require_order(table: Table, stamps: Stamps, rows: Ints, times: Ints, zone: tzinfo | None) -> None:
    if (np.diff(times) > 0).all():
        return
    repeated = ~np.isin(np.arange(times.size), np.unique(times, return_index=True)[1])
    early = np.append(False, np.diff(times) < 0) & ~repeated
    hint = selection_hint(table, rows[times == times[repeated.argmax()]], stamps.columns) if repeated.any() else None
    if hint:
        raise InputError(table.fault(stamps.columns[0], rows[repeated.argmax()], f"duplicate time; {hint}"))
    if stamps.period is None and not (stamps.clock % DAY).any():
        hint = 'if another column has the hour or period, name both in a [series] table: time = ["date", "period"]'
    elif stamps.ahead is None and (zone is None or is_fixed(zone)):
        hint = ZONE_HINT
    problems = Problems(table.faults_at(stamps.columns[0], rows[repeated], "duplicate time" + f"; {hint}" * bool(hint)))
    problems += table.faults_at(stamps.columns[0], rows[early], "out of order: it is earlier than the row before")
    problems.raise_any()


def _calendar_lengths(stamps: Stamps, starts: Ints, zone: tzinfo | None) -> Ints | None:
    """Of each row's day, or of its month if all rows start one; None unless the rows are days or months."""
    clock = stamps.clock
    if stamps.period or not 1 < starts.size == clock.size:
        return None
    months = clock.astype("M8[s]").astype("M8[M]")
    if (months == clock.astype("M8[s]")).all() and np.diff(months).astype(int).min() == 1:
        ends = (months + 1).astype("M8[s]").astype(np.int64)
    elif np.diff(clock).min() == DAY and not (np.diff(clock) % DAY).any():
        ends = clock + DAY
    else:
        return None
    if stamps.ahead is not None:
        ends = ends - np.append(stamps.ahead[1:], stamps.ahead[-1])
    else:
        ends = in_utc(ends, zone)[0] - in_utc(clock, zone)[0] + starts if zone else ends
    return ends - starts if (starts[1:] >= ends[:-1]).all() else None


def _lengths(table: Table, column: Column, rows: Ints, times: Ints, spans: Ints | None, is_end: bool, use: Use) -> Ints:
    step, intervals = usual_interval(times), np.diff(times)
    lengths, messages = None, table.notes
    if (intervals != step).any() and not use.is_cumulative:
        if spans is not None and spans.any():
            lengths = stated_lengths(times, spans)
        elif not use.keeps_gaps:
            lengths, messages = inferred_lengths(times, is_end), table.warnings
    if lengths is None:
        lengths = np.full(times.size, step)
    else:
        change = int(np.flatnonzero(np.diff(lengths))[0]) + 1
        messages.append(
            f"{table.place(rows[change])}: the step changes from {lengths[change - 1] / 60:g} to "
            f"{lengths[change] / 60:g} minutes; each value holds throughout its own step"
        )
    uneven = rows[1:][intervals % max(1, lengths.min()) != 0]
    rule = f"uneven steps: most are {step / 60:g} minutes long"
    rule += "; to have the readings interpolated, set step_hours in case.toml" * use.is_cumulative
    Problems(table.faults_at(column, uneven, rule)).raise_any()
    return lengths


def with_repeated_hour_in_order(rows: Ints, clock: Ints, utc: Ints) -> Ints:
    """A file that is sorted by its local times has the two rounds of autumn's repeated hour interleaved."""
    is_twin = (np.diff(clock[rows]) == 0) & (np.diff(utc[rows]) != 0)
    places = np.flatnonzero(np.append(is_twin, False) | np.append(False, is_twin))
    ordered = rows.copy()
    for hour in np.split(places, np.flatnonzero(np.diff(places) > 1) + 1):
        ordered[hour] = rows[hour][np.argsort(utc[rows[hour]], kind="stable")]
    return ordered


def oldest_first(clock: Ints, is_query: bool) -> Ints:
    """The rows, turned round if they run backwards: one by one, or day by day.

    Any other disorder is a sign of a mistake and stays, unless the rows were picked from those of many series.
    """
    if is_query and np.unique(clock).size == clock.size:
        return np.argsort(clock)
    rows = np.arange(clock.size)
    if (np.diff(clock) < 0).sum() > (np.diff(clock) > 0).sum():
        rows = rows[::-1]
    blocks = np.split(rows, np.flatnonzero(np.diff(clock[rows]) <= -DAY) + 1)
    is_backwards = all(clock[newer].min() > clock[older].max() for newer, older in pairwise(blocks))
    return np.concatenate(blocks[::-1]) if is_backwards else rows


def marks_ends(table: Table, stamps: Stamps, is_typical: bool) -> tuple[bool, str]:
    """The answer, and what to say of it."""
    if stamps.period or stamps.spans is not None:
        return False, "each row gives its own period"
    headers = [text for column in stamps.columns for text in (column.name, *column.below)]
    is_date = not (stamps.clock % DAY).any()
    says_start = any(map(names_a_start, headers))
    header_ends = not says_start and not is_date and any(map(names_an_end, headers))
    note_ends = not says_start and any(re.search(_ENDING, line) for line in table.remarks)
    if key := table.dialect.stamps:
        if says_start if key == "end" else header_ends or note_ends:
            table.warnings.append(f"{table.path}: times were read as {key}s, by `stamps`, but the file says otherwise")
        return key == "end", f"each marks the {key} of its step, by `stamps`"
    if header_ends or note_ends:
        return True, f"each marks the end of its step, as {'its header' if header_ends else 'the file'} says"
    if stamps.twin:
        table.warnings.append(
            f"{table.path}: {stamps.columns[-1].name!r} and {stamps.twin.name!r} do not differ by a step, so both were "
            'read as its end. In a [series] table, set stamps = "end", or stamps = "start"'
        )
        return True, f"each marks the end of its step, as {stamps.twin.name!r} does"
    if is_typical and stamps.has_hour_24:
        return True, "each marks the end of its step, as its days run to 24:00"
    if not says_start and (sign := _sign_of_ends(stamps)):
        table.warnings.append(
            f"{table.path}: {sign}, so its times look like the ends of their steps; they were read as starts. "
            'In a [series] table, set stamps = "end", or stamps = "start"'
        )
    return False, "each marks the start of its step"


def _sign_of_ends(stamps: Stamps) -> str | None:
    if stamps.has_hour_24:
        return "its days run to 24:00"
    step, first, last = usual_interval(stamps.clock), stamps.clock[0], stamps.clock[-1]
    if not 0 < step < DAY / 2 or stamps.clock.size < 4:
        return None
    whole = DAY if step >= 3600 else 3600
    if (first - step) % whole == 0 and last % whole == 0 and ((first - step) % DAY == 0 or last % DAY == 0):
        return f"it starts one step after {'midnight' if whole == DAY else 'the hour'} and ends on it"
    return None
