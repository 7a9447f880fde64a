"""When something applies, as in `Jun-Sep Mon-Fri 16:00-21:00`, and which steps that is."""

import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from vppbench.base.arrays import Bools, Ints
from vppbench.base.errors import did_you_mean
from vppbench.tables.times.dates import DAY
from vppbench.tables.times.zones import on_the_clock, zone_named

MONTHS = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)
DAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_SUNDAY, _FIRST_WEEKDAY_OF_1970 = 6, 3
_EXAMPLE = 'write months, days and hours, each optional, as in "Jun-Sep Mon-Fri 16:00-21:00"'
_REWRITES = (
    (r"[\u2010-\u2015\u2212]|\bto\b", "-"),
    (r"\s*-\s*", "-"),
    (r"\s+(?=[ap]m\b)", ""),
    (r"\bweekdays?\b", "mon-fri"),
    (r"\bweekends?\b", "sat-sun"),
)
_TIME = re.compile(r"([0-9]{1,2})(?::([0-5][0-9]))?([ap]m)?")


@dataclass(frozen=True)
class Calendar:
    """Some steps in real time. A step belongs where it starts, by the clock of the `timezone`."""

    start: datetime
    steps: int
    step_hours: float
    timezone: str | None
    holidays: str | None = None
    """Those of this place count as Sundays."""

    @cached_property
    def clock(self) -> Ints:
        """Local seconds since 1970."""
        utc = np.rint(self.start.timestamp() + np.arange(self.steps) * self.step_hours * 3600).astype(np.int64)
        return on_the_clock(utc, zone_named(self.timezone) if self.timezone else UTC)

    @cached_property
    def starts(self) -> "Moments":
        return self.moments(self.clock)

    @cached_property
    def days_off(self) -> list[int]:
        """The holidays in and around its years, as days since 1970."""
        if not self.holidays:
            return []
        first, last = (
            date.fromordinal(int(time) // DAY + date(1970, 1, 1).toordinal()) for time in self.clock[[0, -1]]
        )
        return [
            (day - date(1970, 1, 1)).days for day in public_holidays(self.holidays, range(first.year, last.year + 2))
        ]

    def moments(self, clock: Ints) -> "Moments":
        days = clock // DAY
        weekday = np.where(np.isin(days, self.days_off), _SUNDAY, (days + _FIRST_WEEKDAY_OF_1970) % 7)
        return Moments(days.astype("M8[D]").astype("M8[M]").astype(np.int64) % 12, weekday, clock % DAY)

    def words(self, step: int) -> str:
        time = np.datetime_as_string(self.clock[step].astype("M8[s]"), "m").replace("T", " ")
        is_holiday = self.clock[step] // DAY in self.days_off
        return f"{'a holiday,' if is_holiday else DAYS[self.starts.weekday[step]][:3]} {time}"


def public_holidays(place: str, years: Iterable[int] = ()) -> list[date]:
    """Of a country or a part of one, such as `DE-BY`. Raises ValueError if it is not known."""
    import holidays

    country, _, part = place.strip().replace("_", "-").partition("-")
    try:
        known = holidays.country_holidays(country.upper()).subdivisions
    except NotImplementedError:
        raise ValueError('must be the ISO code of a country, or of a part of one, such as "US" or "DE-BY"') from None
    spelling = {name.upper(): name for name in known}
    if part and part.upper() not in spelling:
        raise ValueError(f"{country.upper()} has no part {part!r}; it has {', '.join(known) or 'none'}")
    return list(holidays.country_holidays(country.upper(), spelling.get(part.upper()), years))


class Moments(NamedTuple):
    """Months and weekdays count from 0."""

    month: Ints
    weekday: Ints
    second: Ints


class _Span(NamedTuple):
    """Each of `hours` is from one second of a day up to another, and wraps round if that is earlier."""

    months: frozenset[int]
    days: frozenset[int]
    hours: tuple[tuple[int, int], ...]

    def has(self, moments: Moments) -> Bools:
        months, days = (np.isin(range(12), [*chosen]) if chosen else np.ones(12, bool) for chosen in self[:2])
        in_hours = np.full(moments.second.size, not self.hours)
        for first, last in self.hours:
            is_after, is_before = moments.second >= first, moments.second < last
            in_hours |= (is_after & is_before) if first < last else (is_after | is_before)
        return in_hours & months[moments.month] & days[moments.weekday]


@dataclass(frozen=True)
class When:
    """Any of some spans. Without any, it is always."""

    spans: tuple[_Span, ...] = ()
    texts: tuple[str, ...] = field(default=(), compare=False)

    @classmethod
    def read(cls, given: object) -> "When":
        """Of a text, or a list of them. Raises ValueError."""
        texts: Any = given if isinstance(given, list | tuple) else [given]
        if not texts or not all(isinstance(text, str) and text.strip() for text in texts):
            raise ValueError(f"must be a text, or a list of at least one; {_EXAMPLE}")
        return cls(tuple(map(_span, texts)), tuple(" ".join(text.split()) for text in texts))

    def __str__(self) -> str:
        return "; ".join(self.texts)

    def words_in(self, month: int) -> str:
        """Its days and hours in a month, which counts from 0. If that is all of it, it is as it was written."""
        texts = [text for text, span in zip(self.texts, self.spans, strict=True) if month in (span.months or [month])]
        words = list(map(_without_months, texts))
        return "; ".join(words) if words and all(words) else str(self)

    @property
    def has_hours(self) -> bool:
        return any(span.hours for span in self.spans)

    @property
    def is_whole_months(self) -> bool:
        return not any(span.days or span.hours for span in self.spans)

    def steps(self, calendar: Calendar) -> Bools:
        return self._has(calendar.starts) if self.spans else np.ones(calendar.steps, bool)

    def cut_steps(self, calendar: Calendar) -> Bools:
        """Those in which it begins or ends."""
        cut, length = np.zeros(calendar.steps, bool), round(calendar.step_hours * 3600)
        edges = {0, *(edge % DAY for span in self.spans for hours in span.hours for edge in hours)}
        for edge in edges if self.spans else ():
            ahead = (edge - calendar.clock - 1) % DAY + 1
            for day in range(min(math.ceil(length / DAY), 366)):
                steps = np.flatnonzero(ahead + day * DAY < length)
                times = calendar.clock[steps], (calendar.clock + ahead)[steps] + day * DAY
                before, after = (self._has(calendar.moments(clock)) for clock in times)
                cut[steps] |= before != after
        return cut

    def _has(self, moments: Moments) -> Bools:
        return np.any([span.has(moments) for span in self.spans], axis=0)


ALWAYS = When()


def first_match(whens: Iterable[When], calendar: Calendar) -> Ints:
    """For each step, the place of the first that has it, or -1."""
    places = np.full(calendar.steps, -1)
    for place, when in enumerate(whens):
        places[(places < 0) & when.steps(calendar)] = place
    return places


def unmatched_words(places: Ints, calendar: Calendar) -> str:
    """Of the steps for which `first_match` found none; empty if there are none."""
    if not (steps := np.flatnonzero(places < 0)).size:
        return ""
    return (
        f"{steps.size:,} of {places.size:,} steps, first {calendar.words(int(steps[0]))}; "
        "add a last one without `when` for all other times"
    )


def cut_words(when: When, calendar: Calendar) -> str:
    """A warning if it cuts through steps; else empty."""
    if not (steps := np.flatnonzero(when.cut_steps(calendar))).size:
        return ""
    return (
        f"{str(when)!r} begins or ends within {steps.size:,} steps of {calendar.step_hours:g} h, first that of "
        f"{calendar.words(int(steps[0]))}; each counts as a whole by when it starts, so use shorter steps to be exact"
    )


@lru_cache(1024)
def _without_months(text: str) -> str:
    return " ".join(
        part if part[0].isdigit() else part.title() for part in _parts(text) if not _named_range(part, MONTHS)
    )


def _parts(text: str) -> list[str]:
    plain = unicodedata.normalize("NFKC", text[:1000]).casefold()
    for pattern, replacement in _REWRITES:
        plain = re.sub(pattern, replacement, " ".join(plain.split()))
    return plain.replace(",", " ").split()


def _span(text: str) -> _Span:
    months, days, hours, kinds = set[int](), set[int](), list[tuple[int, int]](), list[str]()
    for part in _parts(text):
        if part[0].isdigit():
            hours.append(_hours(part))
            kinds.append("hours")
        elif found := _named_range(part, MONTHS):
            months.update(found)
            kinds.append("months")
        elif found := _named_range(part, DAYS):
            days.update(found)
            kinds.append("days")
        else:
            words = [word for word in part.split("-") if not _named_range(word, MONTHS + DAYS)]
            hint = did_you_mean(words[0], [name[:3] for name in MONTHS + DAYS]) if words else ""
            raise ValueError(f"{part[:40]!r} is no month, day or range of them{hint or f'; {_EXAMPLE}'}")
        if kinds[-1] in kinds[:-1] and kinds[-1] != kinds[-2]:
            raise ValueError(f"has {kinds[-1]} in two places; give each span a text of its own, in a list")
    if not kinds:
        raise ValueError(f"names no time; {_EXAMPLE}")
    return _Span(frozenset(months), frozenset(days), tuple(hours))


def _named_range(part: str, names: tuple[str, ...]) -> list[int]:
    """Empty unless it is one of these names, or a range of them. Three letters are enough."""
    ends = []
    for word in part.split("-"):
        ends += [place for place, name in enumerate(names) if len(word) >= 3 and name.lower().startswith(word)]
    if len(ends) != part.count("-") + 1 or len(ends) > 2:
        return []
    return [(ends[0] + ahead) % len(names) for ahead in range((ends[-1] - ends[0]) % len(names) + 1)]


def _hours(part: str) -> tuple[int, int]:
    times = [_TIME.fullmatch(end) for end in part.split("-")]
    fault = ValueError(f"{part[:40]!r} is no range of hours, such as 16:00-21:00 or 4pm-9pm")
    if len(times) != 2 or not times[0] or not times[1] or bool(times[0][3]) != bool(times[1][3]):
        raise fault
    seconds = []
    for hour, minute, half in (times[0].groups(), times[1].groups()):
        if half and not 1 <= int(hour) <= 12:
            raise fault
        hours = int(hour) % 12 + 12 * (half == "pm") if half else int(hour)
        seconds.append(3600 * hours + 60 * int(minute or 0))
    if max(seconds) > DAY:
        raise fault
    if seconds[0] == seconds[1] or seconds == [DAY, 0]:
        raise ValueError(f"{part!r} ends when it begins; leave the hours out for the whole day")
    return seconds[0] % DAY, seconds[1] or DAY
