"""Dates and times that are written as text."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vppbench.base.arrays import Bools, Floats, Ints
from vppbench.base.errors import InputError, Problems
from vppbench.tables.numerals import matches
from vppbench.tables.table import Column, Table
from vppbench.tables.times.columns import ANY_WEEKDAY, WEEKDAY, WHOLE_DATE, has_weekdays, time_of_day_columns

DAY = 86_400
# Dates without a year are put in one of these.
LEAP_YEAR, COMMON_YEAR = 2000, 2001
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_REWRITES = (
    (r"[\s\x{a0}\x{202f}]+", " "),
    (f"(?i)^{WEEKDAY}", ""),
    (r"^(\d{4})\x{5e74}(\d\d?)\x{6708}(\d\d?)\x{65e5} ?(.*)", r"\1-\2-\3 \4"),
    (r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3"),
    (r"^(\d{4})(\d\d)(\d\d)[T: ]?(\d\d)$", r"\1-\2-\3 \4"),
    (r"^(\d{4})(\d\d)(\d\d)[T: ]?(\d\d):?(\d\d)(?::?00)?", r"\1-\2-\3 \4:\5"),
    (r"^([A-Za-z]{3,9}) (\d\d?)(,? \d{4}|, \d\d?:\d\d)", r"\2 \1\3"),
    (r"^(\d\d? [A-Za-z]{3,9}),", r"\1"),
)
_PLAIN = r"^[1-8]\d{3}-\d\d-\d\d[T ]\d\d:\d\d(:00)?Z?$"
_DOTTED = r"^\d\d\.\d\d\.[1-8]\d{3} \d\d:\d\d(:00)?$"
_YEARLESS = r"(?i)^(\d\d?([-./ ])(?:\d\d?|[a-z]{3,9}))\.? (\d\d?:\d\d)"
_STAMP = (
    r"(?i)^(?P<first>\d{1,4})(?P<mark>[-./ ]) ?(?P<second>\d\d?|[a-z]{3,9})[-./ ] ?(?P<third>\d{1,4})\.?"
    r"(?:[T ,_]+(?P<hour>\d\d?)[AB]??(?:[:.](?P<minute>\d\d)(?:[:.](?P<seconds>\d\d(?:\.\d+)?))?)? ?(?P<half>[AP]M)?"
    r" ?(?P<utc>Z|UTC|GMT)?(?:(?P<sign>[+-])(?P<ahead>\d\d?):?(?P<minutes_ahead>\d\d)?)?"
    r"(?: ?(?:DST|Uhr|\*|[AB]|[\[(]?(?P<zone>[a-z]{3,4}|[a-z]+/[a-z_/]+)[\])]?))?)? ?"
    r"(?:(?: - |- | ?\x{2013} ?| to |/)(?P<until>\d.*))?$"
)
_TIME_OF_DAY = r"(?i)(?P<hour>\d\d?):(?P<minute>\d\d)(?::\d\d)? ?(?P<half>[AP]M)?"


@dataclass(frozen=True)
class Stamps:
    """`clock` holds each row's time as written, in seconds since 1970. What else is known of the rows:

    `ahead`: seconds ahead of UTC. `zones`: the name of a zone. `spans`: seconds until the end that a row gives.
    `period` and `midnights`: the length of numbered periods, and the start of each one's date.
    """

    columns: list[Column]
    clock: Ints
    ahead: Ints | None = None
    zones: pa.Array | None = None
    spans: Ints | None = None
    period: int | None = None
    midnights: Ints | None = None
    has_year: bool = True
    has_hour_24: bool = False
    twin: Column | None = None
    """A column that is headed as an end, and gives the same instants."""

    def take(self, rows: Ints) -> "Stamps":
        parts = {key: getattr(self, key) for key in ("clock", "ahead", "zones", "spans", "midnights")}
        return replace(self, **{key: values.take(rows) for key, values in parts.items() if values is not None})


class _Fields:
    """The named groups of a pattern, in each cell."""

    def __init__(self, text: pa.Array, pattern: str) -> None:
        self._found = pc.extract_regex(text, pattern)

    def text(self, name: str) -> pa.Array:
        return pc.struct_field(self._found, name).fill_null("")

    def has(self, name: str, pattern: str = ".") -> Bools:
        return matches(self.text(name), f"(?i){pattern}")

    def number(self, name: str) -> Floats:
        return np.asarray(pc.utf8_lpad(self.text(name), 1, "0").cast(pa.float64()))

    def minutes_of_day(self) -> Floats:
        hour = self.number("hour")
        return np.where(self.has("half"), hour % 12 + 12 * self.has("half", "pm"), hour) * 60 + self.number("minute")


def parse_times(table: Table, column: Column, text: pa.Array) -> Stamps:
    """`text` stands for the cells of `column`, which messages show."""
    if stamps := _read_quickly(table, column, text):
        return stamps
    if has_weekdays(text):
        text = pc.replace_substring_regex(text, f"^{ANY_WEEKDAY}({WHOLE_DATE})", r"\1")
    for pattern, plain in _REWRITES:
        text = pc.replace_substring_regex(text, pattern, plain)
    has_year = not matches(text[:1], _YEARLESS).all()
    if not has_year:
        year = LEAP_YEAR if matches(text, r"(?i)^(0?2\D29|29\D(0?2\D|feb))").any() else COMMON_YEAR
        text = pc.replace_substring_regex(text, _YEARLESS, rf"\1\2{year} \3")
    rule = "is not a time that can be read, such as 2024-01-31 13:00"
    Problems(table.faults(column, ~matches(text, _STAMP), rule)).raise_any()
    fields = _Fields(text, _STAMP)

    of_day = np.rint(fields.minutes_of_day() * 60 + fields.number("seconds"))
    minutes = np.rint(of_day / 60) * 60  # Excel's days do not divide evenly, and drift by a second
    of_day = minutes if (np.abs(of_day - minutes) <= 1).all() else of_day
    days = _days_in_order(table, column, fields, of_day)
    impossible = np.isnan(days) | (of_day > DAY) | (fields.number("minute") > 59)
    Problems(table.faults(column, impossible, "there is no such date or time")).raise_any()
    clock = (days * DAY + of_day).astype(np.int64)
    return Stamps(
        [column],
        clock,
        ahead=_offsets(table, column, fields, of_day),
        zones=fields.text("zone") if fields.has("zone").any() else None,
        spans=spans_until(clock, fields.text("until")) if fields.has("until").all() else None,
        has_year=has_year,
        has_hour_24=bool((of_day == DAY).any()),
    )


def _read_quickly(table: Table, column: Column, text: pa.Array) -> Stamps | None:
    """What most files have: 2024-01-31 13:00, or 31.01.2024 13:00 where nothing speaks of the order."""
    if table.dialect.day_first is None and not _stated_order(column) and matches(text, _DOTTED).all():
        parts = (pc.utf8_slice_codeunits(text, *ends) for ends in ((6, 10), (3, 5), (0, 2)))
        date = pc.binary_join_element_wise(*parts, pa.scalar("-", text.type))
        text = pc.binary_join_element_wise(date, pc.utf8_slice_codeunits(text, 10, 19), pa.scalar("", text.type))
    elif not matches(text, _PLAIN).all():
        return None
    with suppress(pa.ArrowInvalid):
        is_utc = text[0].as_py().endswith("Z")
        clock = np.asarray(text.cast(pa.timestamp("s", "UTC" if is_utc else None)).cast(pa.int64()))
        return Stamps([column], clock, np.zeros_like(clock) if is_utc else None)
    return None


def _stated_order(column: Column) -> re.Match[str] | None:
    return re.search(r"(?i)\b(dd?\W+mm?|mm?\W+dd?)\W+yy", " ".join([column.name, *column.below]))


def spans_until(clock: Ints, ends: pa.Array) -> Ints:
    """Seconds from each time to the time of day in `ends`, and 0 where that has none. 00:59 stands for 01:00."""
    fields = _Fields(ends, _TIME_OF_DAY)
    minutes = fields.minutes_of_day()
    minutes = minutes + (minutes % 5 == 4).all()
    return np.where(fields.has("hour"), (minutes * 60 - clock) % DAY, 0).astype(np.int64)


def _offsets(table: Table, column: Column, fields: _Fields, of_day: Floats) -> Ints | None:
    zoned, behind = fields.has("utc") | fields.has("sign"), fields.has("sign", "-")
    ahead = (fields.number("ahead") * 3600 + fields.number("minutes_ahead") * 60) * np.where(behind, -1, 1)
    if ahead.size > 1 and behind.all() and np.ptp(of_day) and not np.ptp((ahead + of_day) % DAY):
        return None  # 00:00-01:00, 01:00-02:00 are intervals
    rule = "some times have an offset from UTC and some have none"
    Problems(table.faults(column, zoned != zoned[0], rule)).raise_any()
    if np.unique(ahead).size > 3 or np.abs(ahead).max() > 14 * 3600:
        raise InputError(table.fault(column, 0, "if these are intervals, put spaces around the dash"))
    return ahead.astype(np.int64) if zoned[0] else None


def _days_in_order(table: Table, column: Column, fields: _Fields, of_day: Floats) -> Floats:
    """Days since 1970, with the day and the month told apart."""
    by_name = fields.has("second", "[a-z]")
    names = pc.utf8_lower(pc.utf8_slice_codeunits(fields.text("second"), 0, 3))
    second = np.asarray(pc.if_else(by_name, "0", fields.text("second")).cast(pa.float64()))
    second = np.where(by_name, np.asarray(pc.index_in(names, pa.array(_MONTHS)).fill_null(-1)) + 1, second)
    first, third = fields.number("first"), fields.number("third")
    iso = first > 31
    year = np.where(third < 100, third + np.where(third < 70, 2000, 1900), third)
    by_iso = days_since_1970(first, second, third)
    day_first = np.where(iso, by_iso, days_since_1970(year, second, first))
    month_first = np.where(iso | by_name, day_first, days_since_1970(year, first, second))

    stated = _stated_order(column)
    if table.dialect.day_first is not None:
        leads = table.dialect.day_first
        if stated and (stated[0][0] in "dD") != leads and not iso.all():
            table.warnings.append(f"{table.path}: day_first = {str(leads).lower()}, but a header says {stated[0]}")
    elif stated and not iso.all():
        leads = stated[0][0] in "dD"
        table.notes.append(f"{table.path}: dates read with the {'day' if leads else 'month'} first, as the header says")
    elif (iso | by_name | fields.has("mark", r"\.") | (first == second)).all():
        leads = True
    else:
        # A day above 12 settles it; so does a midnight, after which only one reading runs on without a jump.
        repeat = np.unique(first * 100 + second).size < first.size
        is_completed = repeat and not of_day.any() and time_of_day_columns(table, [column], True)
        misfits = [
            (int(np.isnan(days).sum()), _jumps(days, of_day, bool(is_completed))) for days in (day_first, month_first)
        ]
        if misfits[0] == misfits[1] and not misfits[0][0]:
            rule = "could be day first or month first; in case.toml set day_first = true or day_first = false"
            raise InputError(table.fault(column, int((~iso & (first != second)).argmax()), rule))
        leads = misfits[0] <= misfits[1]
        table.notes.append(f"{table.path}: dates read with the {'day' if leads else 'month'} first")
    return day_first if leads else month_first


def _jumps(days: Floats, of_day: Floats, whole_days: bool) -> bool:
    """Whether a day or more lies between some times, in whichever order the rows come."""
    return bool((np.diff(np.sort(days * DAY + of_day)) >= DAY + whole_days).any())


def days_since_1970(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> Floats:
    """NaN where there is no such date."""
    known = (year >= 1000) & (year < 9000) & (month >= 1) & (month <= 12)
    months = np.where(known, (year - 1970) * 12 + month - 1, 0).astype(np.int64).astype("M8[M]")
    start, end = ((months + shift).astype("M8[D]").astype(np.int64) for shift in (0, 1))
    return np.where(known & (day >= 1) & (day <= end - start), start + day - 1, np.nan)
