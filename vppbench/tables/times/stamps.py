"""A table's times as they are written, put together from however many columns."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vppbench.base.arrays import Floats
from vppbench.base.errors import InputError, Problems
from vppbench.tables.header import words
from vppbench.tables.numerals import matches
from vppbench.tables.table import Column, Table
from vppbench.tables.times import columns as finding
from vppbench.tables.times.dates import COMMON_YEAR, DAY, LEAP_YEAR, Stamps, days_since_1970, parse_times, spans_until

_EXCEL_EPOCH_DAYS = 25_569
_PERIODS_A_DAY = (1, 2, 3, 4, 6, 8, 12, 24, 48, 96, 144, 288, 1440)


def read_stamps(table: Table) -> Stamps | None:
    """None if the table has no date."""
    source, named = finding.date_source(table)
    if source is None:
        return None
    stamps = _from_parts(table, source) if isinstance(source, finding.DateParts) else _from_column(table, source)
    if stamps is None:
        return None
    if not (stamps.clock % DAY).any():
        dates_repeat = np.unique(stamps.clock).size < stamps.clock.size
        if within_day := named or finding.time_of_day_columns(table, stamps.columns, dates_repeat):
            stamps = _completed(table, stamps, *within_day[:2])
    if stamps.spans is None and stamps.period is None and (end := finding.end_column(table, stamps.columns[-1])):
        is_end_too = any(finding.names_an_end(column.name) for column in stamps.columns)
        stamps = stamps if is_end_too else _with_ends(stamps, end)
    return _with_late_midnights(stamps)


def stamps_in(table: Table, date: Column, clock: Column | None = None) -> Stamps:
    """Of rows that are events, and no steps. `clock` may have their time of day."""
    stamps = _from_column(table, date) if finding.is_dated(date) else None
    if stamps is None or not stamps.has_year:
        raise InputError(table.fault(date, 0, "is not a date and a time, such as 2024-01-31 13:00"))
    return _with_clock(table, stamps, clock, clock.cells().text) if clock else stamps


def _with_ends(stamps: Stamps, end: Column) -> Stamps:
    """Two columns are a start and an end only if they differ by the step. Else they may be one time, on two clocks."""
    spans = spans_until(stamps.clock, end.cells().text)
    steps = np.remainder(np.diff(np.unique(stamps.clock)), DAY)
    if not steps.size or np.isin(spans, steps[steps == np.roll(steps, 1)] if steps.size > 2 else steps).mean() > 0.5:
        return replace(stamps, spans=spans)
    is_start = any(finding.names_a_start(column.name) for column in stamps.columns)
    return stamps if is_start or np.remainder(spans, 900).any() else replace(stamps, twin=end)


def _from_parts(table: Table, parts: finding.DateParts) -> Stamps:
    day = _whole_numbers(table, parts.day)
    month = _whole_numbers(table, parts.month) if parts.month else np.ones(day.size)
    any_year = LEAP_YEAR if ((month == 2) & (day == 29)).any() else COMMON_YEAR
    year = _whole_numbers(table, parts.year) if parts.year else np.full(day.size, any_year)
    days = days_since_1970(year, month, day) if parts.month else days_since_1970(year, month, month) + day - 1
    Problems(table.faults(parts.day, np.isnan(days) | (day > 366), "there is no such date")).raise_any()
    columns = [part for part in (parts.day, parts.month, parts.year) if part]
    return Stamps(columns, days.astype(np.int64) * DAY, has_year=parts.year is not None)


def _from_column(table: Table, column: Column) -> Stamps | None:
    if not finding.is_numeric(column):
        return parse_times(table, column, column.cells().text)
    values = _numbers(table, column)
    first = values[0]
    is_date_and_hour = 1900e6 < first < 2200e6 and first % 100 <= 24 and first // 100 % 100 < 32
    if 1900_00_00 < first < 2200_00_00 or is_date_and_hour or 1900e8 < first < 2200e8 or 1900e10 < first < 2200e10:
        return parse_times(table, column, column.cells().text)  # 20240131, 2024013123, and so on
    if 1e8 < first < 1e13:
        seconds = np.rint(values / (1000 if first > 1e11 else 1))
        Problems(table.faults(column, (seconds < 0) | (seconds > 1e11), "is not a Unix time")).raise_any()
        table.notes.append(f"{table.path}: {column.name!r} read as Unix time")
        return Stamps([column], seconds.astype(np.int64), ahead=np.zeros(values.size, np.int64))
    if 10_000 < first < 100_000 and values.max() < 100_000 and values.min() > 0:
        table.notes.append(f"{table.path}: {column.name!r} read as Excel's count of days")
        return Stamps([column], np.rint((values - _EXCEL_EPOCH_DAYS) * 1440).astype(np.int64) * 60)
    skipped = np.append(False, np.diff(values) != 1)
    rule = "step numbers must count up by 1; write dates, or drop the column and set step_hours"
    Problems(table.faults(column, skipped, rule)).raise_any()
    return None


def _completed(table: Table, dates: Stamps, column: Column, within: Column | None = None) -> Stamps:
    """Dates, with a column of clock times, of periods, or of hours and what lies `within` them."""
    text, used = column.cells().text, [*dates.columns, column]
    if matches(text[:1], r"(?i)\d(:\d|[\s\x{a0}]*[-\x{2013}]| ?[AP]M)|^\d\d?\.[0-5]\d$").all():
        return _with_clock(table, dates, column, text)
    is_plain = matches(text, r"^[\d.,]*$").all()
    count = _whole_numbers(table, column) if is_plain else _marked_numbers(table, column)
    if 100 <= count.max() <= 2400 and (count % 100 < 60).all() and not (count % 5).any():  # 0, 15, ... 2345
        clock = pc.replace_substring_regex(
            pc.utf8_lpad(pa.array(count.astype(int)).cast(pa.string()), 3, "0"), r"(\d\d)$", r":\1"
        )
        return _with_clock(table, dates, column, clock)

    is_hour = bool(set(words(column.name)) & finding.HOUR_WORDS)
    ends = finding.names_an_end(column.name)
    part = _whole_numbers(table, within) if within else np.zeros(count.size)
    is_minute = within is None or part.min() != 1 or part.max() > 12
    from_zero = count.min() == 0 or (count.max() < 24 and not ends and is_minute)
    if is_hour and is_minute and (from_zero or (count.max() == 24 and np.ptp(part) and not part[count == 24].any())):
        seconds = (count * 3600 + part * 60).astype(np.int64)
        return replace(dates, columns=[*used, *filter(None, [within])], clock=dates.clock + seconds)

    count = count + (count.min() == 0)
    if within and np.ptp(part):
        parts = np.unique(part)
        count = (count - 1) * parts.size + np.searchsorted(parts, part) + 1
        per_day, used = 24 * parts.size, [*used, within]
    else:
        days, day = np.unique(dates.clock, return_inverse=True)
        highest = np.zeros(days.size)
        np.maximum.at(highest, day, count)
        # The last day may be cut short.
        per_day = max(24, count.max()) if days.size == 1 else np.sort(highest[:-1])[(days.size - 1) // 2]
        per_day = min(_PERIODS_A_DAY, key=lambda usual: abs(usual - per_day))
    table.notes.append(f"{table.path}: {column.name!r} read as {per_day} periods a day")
    period = max(1, DAY // per_day)
    clock = dates.clock + (count.astype(np.int64) - 1) * period
    return replace(dates, columns=used, clock=clock, spans=None, period=period, midnights=dates.clock)


def _with_clock(table: Table, dates: Stamps, column: Column, clock: pa.Array) -> Stamps:
    for pattern, plain in (
        (r"[\s\x{a0}]+", " "),
        (r"^(\d\d?) ?[-\x{2013}] ?(\d\d?)$", r"\1:00 - \2:00"),
        (r"^(\d\d?[:.]\d\d(?: ?[AP]M)?) ?- ?(\d\d?)[:.](\d\d(?: ?[AP]M)?)$", r"\1 - \2:\3"),
    ):
        clock = pc.replace_substring_regex(clock, pattern, plain)
    Problems(table.faults(column, ~matches(clock, r"^\d"), "every row needs its time")).raise_any()
    day = pa.array(dates.clock.astype("M8[s]").astype("M8[D]").astype(str))
    joined = parse_times(table, column, pc.binary_join_element_wise(day, clock, " "))
    return replace(joined, columns=[*dates.columns, column], has_year=dates.has_year)


def _with_late_midnights(stamps: Stamps) -> Stamps:
    """A 00:00 that closes the rows of its date stands for 24:00."""
    day, seconds = np.divmod(stamps.clock, DAY)
    closes = (seconds[1:] == 0) & (seconds[:-1] >= DAY - 3600) & (day[1:] == day[:-1])
    late = np.append(False, closes) & np.append(day[1:] != day[:-1], True)
    if stamps.period is not None or not late.any():
        return stamps
    return replace(stamps, clock=stamps.clock + DAY * late, has_hour_24=True)


def _numbers(table: Table, column: Column) -> Floats:
    values, problems = table.numbers(column)
    Problems(problems or table.faults(column, ~np.isfinite(values), "every row needs its time")).raise_any()
    return values


def _whole_numbers(table: Table, column: Column) -> Floats:
    values = _numbers(table, column)
    broken = (values % 1 != 0) | (values < 0) | (values > 9999)
    Problems(table.faults(column, broken, "must be a whole number from 0 to 9999")).raise_any()
    return values


def _marked_numbers(table: Table, column: Column) -> Floats:
    """Such as `H2`, and `2*` or `3B` for an hour that comes twice."""
    text, marked = column.cells().text, r"^[A-Za-z ]{0,5}(\d{1,4})[A-Za-z* ]{0,4}$"
    if not (is_marked := matches(text, marked)).all():
        raise InputError(*table.faults(column, ~is_marked, "is not an hour, a period or a time of day"))
    return np.asarray(pc.replace_substring_regex(text, marked, r"\1").cast(pa.float64()))
