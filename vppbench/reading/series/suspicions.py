"""Signs that series were misread, which show only when they stand side by side, or beside a column that is unused."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from datetime import UTC, tzinfo
from pathlib import Path

import numpy as np
import pyarrow.compute as pc

from vppbench.base.arrays import Floats
from vppbench.reading.series.series import Series
from vppbench.tables.encoding import read_utf8
from vppbench.tables.files import File
from vppbench.tables.header import words
from vppbench.tables.numerals import CURRENCY_SIGNS, is_number, matches
from vppbench.tables.quantities import split_figure
from vppbench.tables.table import Column, Table
from vppbench.tables.times.zones import standard_offset, zone_name
from vppbench.tables.tomlfile import toml_value
from vppbench.units.technology import sunny_day

_SIGNS = {"€": "EUR", "£": "GBP", "$": "USD AUD CAD NZD SGD HKD MXN CLP", "¥": "JPY CNY", "\u5186": "JPY"}
_CODES = {code for codes in _SIGNS.values() for code in codes.split()}
_CODES |= {"CHF", "DKK", "NOK", "SEK", "PLN", "CZK", "HUF", "RON", "INR", "BRL", "ZAR", "KRW"}
_SAMPLE_CELLS = 200
# The hours, in standard time, within which the sun is highest: where the zone is known, and where UTC stands in.
_NOON, _NOON_IN_UTC = (8.5, 15.5), (5.0, 21.0)
# Words of many meters, the OBIS codes of energy fed in, and NEM12's channel of it.
_FED_IN = re.compile(
    r"(?i)export|feed.?in|fed.?in|to.?grid|injec|inyec|iniez|immess|einspeis|teruglever|received|returned|surplus"
    r"|excedent|vertid|produc(tion|ed|tie)|generation|erzeugung|\b2\.(8|29)\.\d|^B\d\b"
)
# Above this peak, demand is a region's, whose exports and generation are no meter's.
_LARGEST_SITE_MW = 50.0
_MOST_LABELS = 50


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


def currencies_of_file(path: Path) -> list[str]:
    """Those in the figures of a TOML file."""
    lines = (line.partition("#")[0] for line in read_utf8(File(path))[0].decode().splitlines())
    texts = (text for line in lines for text in re.findall(r"""["']([^"']*\d[^"']*)["']""", line))
    return [mark for text in texts if split_figure(text) for mark in currency_marks(text)]


def currencies_in(table: Table, columns: Iterable[Column], unit: str | None = None) -> dict[str, str]:
    """Each sign or code in these columns' cells and headers, with the first place that has it."""
    found: dict[str, str] = {}
    for column in columns:
        said, cells = " ".join([unit] if unit else [column.name, *column.below]), column.cells()
        marks = currency_marks(said)
        if cells.typed is None or np.isnan(cells.typed).any():
            figures = filter(None, map(split_figure, cells.text[:_SAMPLE_CELLS].to_pylist()))
            marks += [mark for _, cell_unit in figures for mark in currency_marks(cell_unit)]
            marks += [sign for sign in CURRENCY_SIGNS if pc.any(pc.match_substring(cells.text, sign)).as_py()]
        found = dict.fromkeys(marks, f"{table.path}, column {column.name!r}") | found
    return found


def mixed_currencies(found: Mapping[str, str]) -> Iterator[str]:
    """`found` gives a place for each sign or code."""
    known = {mark: place for mark, place in found.items() if mark in _SIGNS or mark in _CODES}
    if known and not set.intersection(*(set(_SIGNS.get(mark, mark).split()) for mark in known)):
        listed = "; ".join(f"{mark} in {place}" for mark, place in known.items())
        yield f"the case mixes currencies, and none is exchanged: {listed}"


def unused_exports(demand: Series, lowest: float, highest: float, used: Collection[Column]) -> Iterator[str]:
    """`used` are the columns of all series. Demand that is ever negative is net already."""
    if demand.export or not demand.source.is_download or lowest < 0 or highest > _LARGEST_SITE_MW:
        return
    table = demand.source.table
    columns = [one.name for one in table.columns if one not in used and _FED_IN.search(one.name) and _has_energy(one)]
    others = [name for name in (*columns, *table.other_series) if _FED_IN.search(name)]
    keys = (
        [toml_value(others[0] if len(others) == 1 else others)] if others else list(_rows(table, demand.columns[0][0]))
    )
    for key in keys[:1]:
        yield (
            f"{table.path}: also seems to have what the site feeds in, which is not used, so a battery would seem to "
            f"have no surplus to store; to subtract it, give the series export = {key}"
        )


def _rows(table: Table, values: Column) -> Iterator[str]:
    """For each column that `where` chooses by, its other cells that speak of feeding in."""
    whole = table.unselected
    figures = next((one for one in whole.columns if one.position == values.position), None) if whole else None
    if not whole or not figures:
        return
    for name, chosen in table.dialect.where:
        labels = whole.require(name).cells().text
        counting = pc.unique(labels.filter(matches(figures.cells().text, "[1-9]")))[:_MOST_LABELS].to_pylist()
        if not any(map(_FED_IN.search, chosen)) and (others := list(filter(_FED_IN.search, counting))):
            yield f"{{ {toml_value(name)} = {toml_value(others[0] if len(others) == 1 else others)} }}"


def _has_energy(column: Column) -> bool:
    text = column.cells().text
    return any(map(is_number, text.filter(matches(text, "[1-9]"))[:1].to_pylist()))
