"""Signs that series were misread, which show only when they stand side by side."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, tzinfo

import numpy as np
import pyarrow.compute as pc

from vppbench.base.arrays import Floats
from vppbench.tables.header import words
from vppbench.tables.numerals import CURRENCY_SIGNS
from vppbench.tables.quantities import split_figure
from vppbench.tables.table import Column, Table
from vppbench.tables.times.zones import standard_offset, zone_name

_SIGNS = {"€": "EUR", "£": "GBP", "$": "USD AUD CAD NZD SGD HKD MXN CLP", "¥": "JPY CNY", "\u5186": "JPY"}
_CODES = {code for codes in _SIGNS.values() for code in codes.split()}
_CODES |= {"CHF", "DKK", "NOK", "SEK", "PLN", "CZK", "HUF", "RON", "INR", "BRL", "ZAR", "KRW"}
_SAMPLE_CELLS = 200
# The hours, in standard time, within which the sun is highest: where the zone is known, and where UTC stands in.
_NOON, _NOON_IN_UTC = (8.5, 15.5), (5.0, 21.0)


def sunny_day(factors: Floats, step_hours: float) -> Floats | None:
    """The mean day of a profile that is dark for the same hours of every day, and so is the sun's."""
    per_day = 24 / step_hours
    if per_day < 8 or per_day % 1 or factors.size < per_day:
        return None
    day: Floats = factors[: int(factors.size // per_day * per_day)].reshape(-1, int(per_day)).mean(axis=0)
    return day if day.max() > 0 and 0.15 <= (day <= 0.005 * day.max()).mean() <= 0.75 else None


def sun_at_night(name: str, factors: Floats, start: float, step_hours: float, zone: tzinfo | None) -> Iterator[str]:
    """The sun should peak around noon."""
    if (day := sunny_day(factors, step_hours)) is None:
        return
    hours = (start + standard_offset(zone or UTC)) / 3600 + (np.arange(day.size) + 0.5) * step_hours
    centre = day @ np.exp(2j * np.pi * hours / 24) / day.sum()
    noon, (earliest, latest) = np.angle(centre) * 12 / np.pi % 24, _NOON if zone else _NOON_IN_UTC
    if abs(centre) > 0.6 and not earliest <= noon <= latest:
        when = "at night" if not 5 <= noon <= 19 else "far from noon"
        advice = "check the `timezone` of its series" + ", or give the case its own" * (zone is None)
        time = f"{int(noon):02}:{int(noon % 1 * 60):02} in {zone_name(zone or UTC)}"
        yield f"profile {name!r} is shaped like the sun but peaks {when}, at {time}; {advice}"


def currency_marks(text: str) -> list[str]:
    """The codes in a text, or else its signs."""
    return [word.upper() for word in words(text) if word.upper() in _CODES] or [sign for sign in _SIGNS if sign in text]


def currencies_in(table: Table, columns: Iterable[Column], unit: str | None = None) -> dict[str, str]:
    """Each sign or code in these columns' cells and headers, with the first place that has it."""
    found: dict[str, str] = {}
    for column in columns:
        said, cells = " ".join([unit] if unit else [column.name, *column.below]), column.cells()
        marks = currency_marks(said)
        if cells.typed is None or np.isnan(cells.typed).any():
            figures = filter(None, map(split_figure, cells.text[:_SAMPLE_CELLS].to_pylist()))
            marks += [mark for _, own in figures for mark in currency_marks(own)]
            marks += [sign for sign in CURRENCY_SIGNS if pc.any(pc.match_substring(cells.text, sign)).as_py()]
        found = dict.fromkeys(marks, f"{table.path}, column {column.name!r}") | found
    return found


def mixed_currencies(found: Mapping[str, str]) -> Iterator[str]:
    """`found` gives a place for each sign or code."""
    known = {mark: place for mark, place in found.items() if mark in _SIGNS or mark in _CODES}
    if known and not set.intersection(*(set(_SIGNS.get(mark, mark).split()) for mark in known)):
        listed = "; ".join(f"{mark} in {place}" for mark, place in known.items())
        yield f"the case mixes currencies, and none is exchanged: {listed}"
