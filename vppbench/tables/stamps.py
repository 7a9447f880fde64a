"""Finds a table's time columns and reads them as clock times, in seconds since 1970."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vppbench.base.arrays import Floats, Ints
from vppbench.base.errors import InputError, Problems
from vppbench.tables.header import name_key, stem_key
from vppbench.tables.numerals import matches
from vppbench.tables.table import Column, Table

DAY = 86_400
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_TIME_NAMES = ("time", "timestamp", "datetime", "snapshot", "date")
_WEEKDAY = r"(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? "
_LOOKS_LIKE_DATE = (
    f"(?i)^({_WEEKDAY})?" + r"(\d{1,4}[-./ ]+(\d\d?|[a-z]{3,9})[-./ ]+\d|\d{8}[T: ]\d|[a-z]{3,9} \d\d?,? \d{4})"
)
_STAMP = (
    r"(?i)^(?P<first>\d{1,4})(?P<mark>[-./ ]) ?(?P<second>\d\d?|[a-z]{3,9})[-./ ] ?(?P<third>\d{1,4})\.?"
    r"(?:[T ,_]+(?P<hour>\d\d?)(?:[:.](?P<minute>\d\d)(?:[:.](?P<seconds>\d\d(?:\.\d+)?))?)? ?(?P<half>[AP]M)?"
    r" ?(?P<utc>Z|UTC|GMT)?(?:(?P<sign>[+-])(?P<ahead>\d\d):?(?P<minutes_ahead>\d\d)?)?(?: ?\(CES?T\))?)?"
    r"(?:(?: - | ?\x{2013} ?| to |/)\d.*)?$"  # an interval counts from its start
)
_EXCEL_EPOCH_DAYS = 25_569


@dataclass(frozen=True)
class Stamps:
    """Each row is `elapsed` seconds after its `clock` time, which is in UTC if `is_utc`, else local."""

    columns: list[Column]
    clock: Ints
    is_utc: bool = False
    elapsed: Ints | int = 0


def read_stamps(table: Table) -> Stamps | None:
    """None if the table has no time of day or date."""
    named = table.require(table.dialect.time) if table.dialect.time else None
    year, month, day = (table.find(name) for name in ("year", "month", "day"))
    if column := named or _dated_column(table):
        stamps = _from_column(table, column)
    elif year and month and day:
        days = _days(*(_whole_numbers(table, part) for part in (year, month, day)))
        Problems(table.faults(day, np.isnan(days), "there is no such date")).raise_any()
        stamps = Stamps([day, month, year], days.astype(np.int64) * DAY)
    elif column := next(filter(None, map(table.find, _TIME_NAMES)), None):
        stamps = _from_column(table, column)
    else:
        return None
    return _with_time_of_day(table, stamps) if stamps and not (stamps.clock % DAY).any() else stamps


def _dated_column(table: Table) -> Column | None:
    """Of the columns that hold dates: one in UTC, else one named like time, else the first."""
    named = [column for column in table.columns[8:] if re.search("time|date|^$", name_key(column.name))]
    dated = [
        column
        for column in (*table.columns[:8], *named)
        if not _is_numeric(column) and matches(column.cells().text[:20], _LOOKS_LIKE_DATE).any()
    ]
    return min(
        dated,
        key=lambda column: ("utc" not in name_key(column.name), stem_key(column.name) not in _TIME_NAMES),
        default=None,
    )


def _is_numeric(column: Column) -> bool:
    top = column.cells().data[:20].cast(pa.string()).fill_null("")
    return bool(matches(top, r"^\d+([.,]\d*)?([eE]\+?\d+)?$").all())


def _from_column(table: Table, column: Column) -> Stamps | None:
    return _from_number(table, column) if _is_numeric(column) else _from_text(table, column)


def _from_number(table: Table, column: Column) -> Stamps | None:
    values = _numbers(table, column)
    first = values[0]
    if 1900_00_00 < first < 2200_00_00 or (1900e6 < first < 2200e6 and first % 100 < 24 and first // 100 % 100 < 32):
        return _from_text(table, column)  # 20240131, or 2024013123
    if 1900e8 < first < 2200e8:
        return _from_text(table, column)
    if 1e8 < first < 1e13:
        table.notes.append(f"{table.path}: {column.name!r} read as Unix time")
        return Stamps([column], np.rint(values / (1000 if first > 1e11 else 1)).astype(np.int64), is_utc=True)
    if 10_000 < first < 100_000 and values.max() < 100_000:
        table.notes.append(f"{table.path}: {column.name!r} read as Excel's count of days")
        return Stamps([column], np.rint((values - _EXCEL_EPOCH_DAYS) * 1440).astype(np.int64) * 60)
    skipped = np.append(False, np.diff(values) != 1)
    rule = "step numbers must count up by 1; write dates, or drop the column and set step_hours"
    Problems(table.faults(column, skipped, rule)).raise_any()
    return None


def _from_text(table: Table, column: Column, text: pa.Array | None = None) -> Stamps:
    text = column.cells().text if text is None else text
    for pattern, plain in (
        (r"[\s\x{a0}\x{202f}]+", " "),
        (f"(?i)^{_WEEKDAY}", ""),
        (r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3"),
        (r"^(\d{4})(\d\d)(\d\d)[T: ]?(\d\d)$", r"\1-\2-\3 \4"),
        (r"^(\d{4})(\d\d)(\d\d)[T: ]?(\d\d):?(\d\d)(?::?00)?", r"\1-\2-\3 \4:\5"),
        (r"^([A-Za-z]{3,9}) (\d\d?),? (\d{4})", r"\2 \1 \3"),
    ):
        text = pc.replace_substring_regex(text, pattern, plain)
    rule = "is not a time that can be read, such as 2024-01-31 13:00"
    Problems(table.faults(column, ~matches(text, _STAMP), rule)).raise_any()
    parts = pc.extract_regex(text, _STAMP)

    def word(name: str) -> pa.Array:
        return pc.utf8_lower(pc.struct_field(parts, name))

    def number(name: str) -> Floats:
        return np.asarray(pc.utf8_lpad(word(name), 1, "0").cast(pa.float64()))

    hour, half = number("hour"), word("half")
    hour = np.where(matches(half, "m"), hour % 12 + 12 * matches(half, "pm"), hour)
    of_day = np.rint(hour * 3600 + number("minute") * 60 + number("seconds"))
    minutes = np.rint(of_day / 60) * 60  # Excel's days do not divide evenly, and drift by a second
    of_day = minutes if (np.abs(of_day - minutes) <= 1).all() else of_day

    by_name = matches(word("second"), "[a-z]")
    month = pc.index_in(pc.utf8_slice_codeunits(word("second"), 0, 3), pa.array(_MONTHS)).fill_null(-1)
    second = np.asarray(pc.if_else(by_name, "0", word("second")).cast(pa.float64()))
    second = np.where(by_name, np.asarray(month) + 1, second)
    day_leads = by_name | matches(word("mark"), r"\.")
    days = _in_order(table, column, number("first"), second, number("third"), day_leads, of_day)
    impossible = np.isnan(days) | (of_day > DAY) | (number("minute") > 59)
    Problems(table.faults(column, impossible, "there is no such date or time")).raise_any()

    zoned = matches(word("utc"), ".") | matches(word("sign"), ".")
    ahead = (number("ahead") * 3600 + number("minutes_ahead") * 60) * np.where(matches(word("sign"), "-"), -1, 1)
    if ahead.size > 1 and matches(word("sign"), "-").all() and np.ptp(of_day) and not np.ptp((ahead + of_day) % DAY):
        zoned, ahead = np.zeros_like(zoned), np.zeros_like(ahead)  # 00:00-01:00, 01:00-02:00 are intervals
    rule = "some times have an offset from UTC and some have none"
    Problems(table.faults(column, zoned != zoned[0], rule)).raise_any()
    if np.unique(ahead).size > 3 or np.abs(ahead).max() > 14 * 3600:
        raise InputError(table.fault(column, 0, "if these are intervals, put spaces around the dash"))
    return Stamps([column], (days * DAY + of_day - ahead).astype(np.int64), bool(zoned[0]))


def _in_order(
    table: Table, column: Column, first: Floats, second: Floats, third: Floats, day_leads: np.ndarray, of_day: Floats
) -> Floats:
    """Days since 1970, with the day and the month told apart."""
    iso = first > 31
    year = np.where(third < 100, third + np.where(third < 70, 2000, 1900), third)
    by_iso = _days(first, second, third)
    day_first, month_first = (
        np.where(iso, by_iso, _days(year, *order)) for order in ((second, first), (first, second))
    )
    setting = table.dialect.day_first
    if setting is not None:
        return day_first if setting else month_first
    if (iso | day_leads | (first == second)).all():
        return day_first
    # A day above 12 settles it; so does a midnight, after which only one reading runs on without a jump.
    misfits = [
        (int(np.isnan(days).sum()), bool((np.abs(np.diff(days * DAY + of_day)) >= DAY).any()))
        for days in (day_first, month_first)
    ]
    if misfits[0] == misfits[1] and not misfits[0][0]:
        rule = "could be day first or month first; in case.toml set day_first = true or day_first = false"
        raise InputError(table.fault(column, int((~iso & (first != second)).argmax()), rule))
    leads = "day" if misfits[0] <= misfits[1] else "month"
    table.notes.append(f"{table.path}: dates read with the {leads} first")
    return day_first if leads == "day" else month_first


def _days(year: Floats, month: Floats, day: Floats) -> Floats:
    """NaN where there is no such date."""
    known = (year >= 1000) & (year < 9000) & (month >= 1) & (month <= 12)
    months = np.where(known, (year - 1970) * 12 + month - 1, 0).astype(np.int64).astype("M8[M]")
    start, end = ((months + shift).astype("M8[D]").astype(np.int64) for shift in (0, 1))
    return np.where(known & (day >= 1) & (day <= end - start), start + day - 1, np.nan)


def _with_time_of_day(table: Table, dates: Stamps) -> Stamps:
    """Dates alone are completed by a column of clock times, hours or periods, if there is one."""
    used = dates.columns
    for column in table.columns[:8]:
        if column not in used and matches(column.cells().text[:1], r"^\d\d?:\d\d").all():
            day = pa.array(dates.clock.astype("M8[s]").astype("M8[D]").astype(str))
            clock = pc.replace_substring_regex(column.cells().text, r"^(\d\d?:\d\d)-\d\d?:\d\d$", r"\1")
            joined = _from_text(table, column, pc.binary_join_element_wise(day, clock, " "))
            return Stamps([*used, column], joined.clock, joined.is_utc)
    names = ("period", "settlement period", "hour ending", "hour")
    counter = next(filter(None, map(table.find, names)), None)
    if counter is None:
        return dates
    count = _whole_numbers(table, counter)
    if stem_key(counter.name) == "hour" and (count.min() == 0 or count.max() < 24):
        minute = table.find("minute")
        seconds = count * 3600 + (_whole_numbers(table, minute) * 60 if minute else 0)
        return Stamps([*used, counter, *filter(None, [minute])], dates.clock + seconds.astype(np.int64))
    # Periods count from midnight, so a day on which the clocks change simply has fewer or more.
    count = count + (count.min() == 0)
    last_of_day = count[:-1][np.diff(dates.clock) != 0]
    per_day = max(24, count.max()) if not last_of_day.size else np.sort(last_of_day)[last_of_day.size // 2]
    per_day = min((1, 2, 3, 4, 6, 8, 12, 24, 48, 96, 144, 288, 1440), key=lambda usual: abs(usual - per_day))
    table.notes.append(f"{table.path}: {counter.name!r} read as {per_day} periods a day")
    return Stamps([*used, counter], dates.clock, elapsed=((count - 1) * (DAY // per_day)).astype(np.int64))


def _numbers(table: Table, column: Column) -> Floats:
    values, problems = table.numbers(column)
    Problems(problems or table.faults(column, ~np.isfinite(values), "every row needs its time")).raise_any()
    return values


def _whole_numbers(table: Table, column: Column) -> Floats:
    values = _numbers(table, column)
    broken = (values % 1 != 0) | (values < 0) | (values > 9999)
    Problems(table.faults(column, broken, "must be a whole number from 0 to 9999")).raise_any()
    return values
