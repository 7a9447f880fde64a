"""Which columns of a table hold its time."""

import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vppbench.base.arrays import Bools
from vppbench.base.errors import InputError
from vppbench.tables.header import name_key, stem_key, words
from vppbench.tables.numerals import matches, parse
from vppbench.tables.table import Column, Table

WEEKDAY = r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? "
_DATE = r"\d{1,4}[-./ ]+(\d\d?|[a-z]{3,9})[-./ ]+\d|\d{8}[T: ]\d|[a-z]{3,9} \d\d?(,? \d{4}|, \d\d?:\d\d)|\d{4}\x{5e74}"
_LOOKS_LIKE_DATE = f"(?i)^({WEEKDAY})?({_DATE})"
_NUMBER = r"^\d+([.,]\d*)?([eE]\+?\d+)?$"
# In any language, a weekday is one word. To tell it from other words, a whole date must follow.
ANY_WEEKDAY = r"\(?[\pL\pM]+(?:[- ][\pL\pM]+)?\)?\.?,? "
WHOLE_DATE = (
    r"\d{4}[-./\x{5e74}]\d\d?[-./\x{6708}]\d|\d\d?[-./ ] ?(?:\d\d?|[A-Za-z]{3,9})[-./ ] ?\d{4}|\d\d[-./]\d\d[-./]\d\d"
)
_AFTER_A_WEEKDAY = f"^{ANY_WEEKDAY}(?:{WHOLE_DATE})"
_TIME_NAMES = ("time", "timestamp", "datetime", "snapshot", "date")
_PARTS = {
    "year": ("year", "yr", "yyyy", "jahr", "jaar", "année", "año", "anno"),
    "month": ("month", "mo", "mm", "monat", "maand", "mois", "mes", "mese"),
    "day": ("day", "dy", "dd", "tag", "dag", "jour", "día", "dia", "giorno"),
}
_COUNTERS = ("period", "settlement period", "hour ending", "hour")
HOUR_WORDS = {"hour", "hours", "hr", "hh", "he", "stunde", "heure", "hora", "ora", "uur", "hourending"}
_PERIOD_WORDS = {"period", "periodo", "periode", "période", "interval", "quarter", "sp", "ptu", "isp", "slot", "time"}
_END = re.compile(r"(hour|interval|period|time|date)?(end|ending|ended|ende|eind|einde)(time|date|datetime|zeit|tijd)?")
_END_WORDS = {"he", "to", "until", "till", "bis", "tot", "fin", "fine", "slut"}
_START = re.compile(r"(hour|interval|period|time|date)?(start|begin)\w*|from|von|van|début|debut|inicio|inizio|hb")
# The columns of time come early, and a table may have thousands of others.
_SEARCHED = 8


class DateParts(NamedTuple):
    """Without a month, the days count through the year."""

    year: Column | None
    month: Column | None
    day: Column


def date_source(table: Table) -> tuple[Column | DateParts | None, list[Column]]:
    """Where the date is, and the further columns that `time` names."""
    if named := [table.require(name) for name in table.dialect.time]:
        first = named[0].cells().text[:20]
        if len(named) > 2 and matches(first, r"^\d{4}$").any():
            return DateParts(*named[:3]), named[3:]
        if len(named) > 1 and matches(first, r"^\d\d?$").any():
            return DateParts(None, *named[:2]), named[2:]
        return named[0], named[1:]
    if dated := dated_columns(table):
        return min(dated, key=_preference), []
    year, month, day = (_first_named(table, names) for names in _PARTS.values())
    if year and month and day:
        return DateParts(year, month, day), []
    column = _first_named(table, _TIME_NAMES)
    if year and not column and (counted := _first_named(table, ("doy", "day of year"))):
        return DateParts(year, None, counted), []
    if month and day and (column is None or is_clock(column) or is_numeric(column)):
        return DateParts(None, month, day), []
    return column or next(filter(_is_date_as_number, table.columns[:_SEARCHED]), None), []


def leading_time_column(table: Table) -> Column | None:
    source, _ = date_source(table)
    return source.month or source.day if isinstance(source, DateParts) else source


def dated_columns(table: Table) -> list[Column]:
    named = [column for column in table.columns[_SEARCHED:] if re.search("time|date|^$", name_key(column.name))]
    wordy = [column for column in (*table.columns[:_SEARCHED], *named) if not is_numeric(column)]
    plain = [column for column in wordy if matches(column.cells().text[:20], _LOOKS_LIKE_DATE).any()]
    return [column for column in wordy if column in plain or has_weekdays(column.cells().text)]


def is_dated(column: Column) -> bool:
    """Whether it holds dates, as text or as numbers that are too large to be anything else."""
    text = column.cells().text[:20]
    if is_numeric(column):
        return bool(matches(text, r"^([3-5]\d{4}|\d{8,14})([.,]\d*)?$").all())
    return bool(matches(text, _LOOKS_LIKE_DATE).any()) or has_weekdays(text)


def has_weekdays(text: pa.Array) -> bool:
    return 2 * int(matches(text[:20], _AFTER_A_WEEKDAY).sum()) > len(text[:20])


def looks_like_time(column: Column) -> Bools:
    text = column.cells().text
    return matches(text, f"{_LOOKS_LIKE_DATE}|{_NUMBER}" + f"|{_AFTER_A_WEEKDAY}" * has_weekdays(text))


def is_in_utc(column: Column) -> bool:
    return "utc" in name_key(column.name) or re.search(r"(?i)(?<![a-z])gmt(?! ?[+/-]|.*bst)", column.name) is not None


def time_of_day_columns(table: Table, used: list[Column], dates_repeat: bool) -> list[Column]:
    """What completes a date: a clock time, a period, or an hour with its minute or quarter."""
    others = [column for column in table.columns[: 2 * _SEARCHED] if column not in used]
    clocks = sorted((c for c in others[:_SEARCHED] if is_clock(c) or (dates_repeat and _is_range(c))), key=_preference)
    if clocks and not (dates_repeat and len(clocks[0].cells().text.unique()) == 1):
        return clocks[:1]
    counters = [*filter(None, map(table.find, _COUNTERS))]
    if dates_repeat:
        named = [column for column in others if set(words(column.name)) & (HOUR_WORDS | _PERIOD_WORDS)]
        counters += [column for column in named if matches(column.cells().text[:1], r"^\D{0,2}\d{1,4}$").all()]
    counters = list(dict.fromkeys(counters))
    hours = [column for column in counters if set(words(column.name)) & HOUR_WORDS]
    within = table.find("minute") or next(filter(_counts_within_hour, counters), None)
    if hours and within and within not in hours:
        return [hours[0], within]
    return counters[:1] or clocks[:1]


def end_column(table: Table, start: Column) -> Column | None:
    """The column that gives the end of each step, beside one that gives its start."""
    ends = (column for column in table.columns[:_SEARCHED] if column is not start and names_an_end(column.name))
    return next((column for column in ends if matches(column.cells().text[:1], r"\d:\d\d").all()), None)


def names_a_start(header: str) -> bool:
    return any(map(_START.fullmatch, words(header)))


def names_an_end(header: str) -> bool:
    return any(word in _END_WORDS or _END.fullmatch(word) for word in words(header)) and not names_a_start(header)


def is_numeric(column: Column) -> bool:
    return bool(matches(column.cells().data[:20].cast(pa.string()).fill_null(""), _NUMBER).all())


def _preference(column: Column) -> tuple[bool, bool, bool]:
    """One in UTC, else one that marks starts, else one named like time, else the first."""
    return not is_in_utc(column), names_an_end(column.name), stem_key(column.name) not in _TIME_NAMES


def _first_named(table: Table, names: tuple[str, ...]) -> Column | None:
    """The first name is the usual one. The others are guesses, and one that several columns could be is a wrong one."""
    for name in names:
        try:
            if column := table.find(name):
                return column
        except InputError:
            if name == names[0]:
                raise
    return None


def is_clock(column: Column) -> bool:
    return bool(matches(column.cells().text[:1], r"(?i)^\d\d?(:\d\d| ?[AP]M$)").all())


def _is_range(column: Column) -> bool:
    return bool(matches(column.cells().text[:1], r"^\d\d?[\s\x{a0}]*[-\x{2013}][\s\x{a0}]*\d\d?$").all())


def _counts_within_hour(column: Column) -> bool:
    return set(column.cells().text[:100].to_pylist()) in ({*map(str, range(1, count + 1))} for count in (2, 4, 12))


def _is_date_as_number(column: Column) -> bool:
    """Under a header that speaks of time: 20240131, or Excel's days or Unix time in steps of under a day."""
    is_named = re.search(r"\b(date|dat[au]m?|day|fecha|\w*time\w*|zeit\w*|unix|epoch)\b", " ".join(words(column.name)))
    if not (is_named or names_a_start(column.name) or names_an_end(column.name)) or not is_numeric(column):
        return False
    top = column.cells().data[:20].cast(pa.string())
    if matches(top, r"^(19|20)\d\d[01]\d[0-3]\d(\d\d)*$").all():
        return True
    values = parse(pc.replace_substring(top, ",", "."), ".")
    apart = np.abs(np.diff(values))
    return any(
        low < values.min() and values.max() < high and 0 < apart.max(initial=0) < day
        for low, high, day in ((30_000, 60_000, 1), (6e8, 3e9, 86_400), (6e11, 3e12, 86_400_000))
    )
