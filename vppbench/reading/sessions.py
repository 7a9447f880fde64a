"""Charging sessions, from a charge point's export: a row for each, with two times and an energy."""

import os
import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from vppbench.base.arrays import Floats, Ints, is_pandas
from vppbench.base.errors import InputError, Problems, first_few, wrong_type
from vppbench.base.limits import MAX_NUMBER
from vppbench.tables import quantities, read_table
from vppbench.tables.header import name_key, stem_key, words
from vppbench.tables.numerals import matches
from vppbench.tables.power import looks_like_unit, power_unit_in
from vppbench.tables.quantities import Measure, converted
from vppbench.tables.table import Column, Dialect, Table, as_table
from vppbench.tables.times.clocks import given_zone, warn_of_doubt, zone_choices
from vppbench.tables.times.columns import is_clock, is_dated
from vppbench.tables.times.stamps import stamps_in
from vppbench.tables.times.stated_zone import with_zones_of_rows
from vppbench.tables.times.zones import in_utc
from vppbench.tables.write import write_rows
from vppbench.units.sessions import Sessions

COLUMNS = ARRIVAL, DEPARTURE, ENERGY, POWER = "arrival", "departure", "energy", "power"
_IN_MW = ARRIVAL, DEPARTURE, f"{ENERGY} (MWh)", f"{POWER} (MW)"
# What exports call them, best first. The time of plugging in comes before that of charging.
_NAMES = {
    ARRIVAL: (r"arriv|ankunft|plug(ged)? ?in|\bconnect(?!.* (end|stop))", r"\b(start|begin|d[eé]but|from\b|von\b)"),
    DEPARTURE: (
        r"depart|abfahrt|plug(ged)? ?out|unplug|disconnect|\bconnect.* (end|stop)",
        r"\b(e[i]?nd|stop|fin|to\b|bis\b)",
    ),
    ENERGY: (r"energ|consum|verbrauch|deliver|charged|geladen", r"\b[km]? ?wh\b"),
    POWER: (r"^(charger |max |maximum |rated )?(power|leistung)( [km]? ?w)?$",),
}
_OTHER_FIGURES = r"\b(cost|price|fee|rate|tariff?|kosten|preis|per|eur|usd|start|end|stop|meter|request\w*|needed)\b"
# By these the header is told from any titles above it.
_HEADERS = (*COLUMNS, "start", "end", "start date", "end date", "start time", "end time", "kwh")
# No vehicle takes this many MWh in a usual session.
_SUSPECT_MWH = 1.5


def read_sessions(path: Path, dialect: Dialect) -> Sessions:
    table = read_table(path, _HEADERS, dialect)
    return replace(_sessions_of(table), file=path)


def sessions_in(given: Any, label: str) -> Sessions:
    """Of a file's path, a DataFrame, or a list of rows."""
    if isinstance(given, str | os.PathLike):
        return read_sessions(Path(given), Dialect())
    if is_pandas(given, "DataFrame"):
        from vppbench.tables.data_frame import table_of

        return _sessions_of(table_of(label, given.reset_index(drop=given.index.name is None)))
    rows: list[Any] = list(given) if isinstance(given, Iterable) else [None]
    if not all(isinstance(row, list | tuple) and len(row) in (3, 4) for row in rows):
        raise InputError(wrong_type(label, given, "a path, a DataFrame, or a list of (arrival, departure, MWh)"))
    cells = [["" if cell is None else str(cell) for cell in (*row, None)] for row in rows]
    text = [pa.array([row[place] for row in cells], pa.string()) for place in range(len(COLUMNS))]
    return _sessions_of(as_table(label, _IN_MW, text, Dialect(decimal=".")))


def write_sessions(path: Path, sessions: Sessions) -> None:
    zone = "" if sessions.is_local else "Z"
    times = ([f"{time}{zone}" for time in one.astype("M8[s]")] for one in (sessions.arrival, sessions.departure))
    power = [None if np.isnan(megawatts) else megawatts for megawatts in sessions.power.tolist()]
    write_rows(path, [_IN_MW, *zip(*times, sessions.energy.tolist(), power, strict=True)])


def _sessions_of(table: Table) -> Sessions:
    table = _without_open_rows(table)
    if not table.lines.size:
        raise InputError(f"{table.path}: has no session with an arrival, a departure and an energy")
    problems, found, times = Problems(), _columns(table), {}
    energy: Floats = np.zeros(table.lines.size)
    power: Floats = np.full(table.lines.size, np.nan)
    for key in (ARRIVAL, DEPARTURE):
        with problems.gather():
            times[key] = _times(table, *found[key])
    with problems.gather():
        energy = _figures(table, found[ENERGY][0], quantities.ENERGY)
    with problems.gather():
        power = _figures(table, found[POWER][0], quantities.POWER) if found[POWER] else power
    problems.raise_any()

    (arrival, _, is_local), (early, late, is_local_too) = times.values()
    if is_local != is_local_too:
        raise InputError(f"{table.path}: only one of its two times states a time zone; set `timezone` in case.toml")
    departure = np.where(early < arrival, late, early)
    rule = f"is before its arrival, in the column {found[ARRIVAL][0].name!r}"
    Problems(table.faults(found[DEPARTURE][-1], departure < arrival, rule)).raise_any()
    if any(stem_key(columns[0].name) != key for key, columns in found.items() if columns):
        read = (
            f"{key} from {' and '.join(repr(one.name) for one in columns)}" for key, columns in found.items() if columns
        )
        table.notes.append(f"{table.path}: {', '.join(read)}")
    said = (tuple(dict.fromkeys(remarks)) for remarks in (table.notes, table.warnings))
    return Sessions(arrival, departure, energy, power, is_local, None, *said)


def _without_open_rows(table: Table) -> Table:
    """An export has sessions that have not ended, and may have a row of totals."""
    found = _columns(table)
    is_open = np.any([table.blank([one]) for key in (ARRIVAL, DEPARTURE, ENERGY) for one in found[key]], axis=0)
    if is_open.any():
        table.warnings.append(
            f"{table.path}: {is_open.sum():,} of {is_open.size:,} rows lack a time or an energy and are left out, "
            f"first {table.line_word} {table.lines[is_open.argmax()]}"
        )
    return table.take(np.flatnonzero(~is_open))


def _columns(table: Table) -> dict[str, list[Column]]:
    """A time may have two: its date, and its time of day. Raises InputError if one that is needed is missing."""
    found, problems = {key: list[Column]() for key in COLUMNS}, Problems()
    for key, patterns in _NAMES.items():
        own = [column for column in table.columns if stem_key(column.name) == key]
        named = [
            [one for one in table.columns if re.search(pattern, " ".join(words(one.name)))] for pattern in patterns
        ]
        for columns in (own, *named):
            if not found[key]:
                found[key] = (
                    _time_among(table, columns) if key in (ARRIVAL, DEPARTURE) else _figure_among(table, columns)
                )
        found[key] = found[key] or own
        if not found[key] and key != POWER:
            listed = first_few([column.name for column in table.columns], 12)
            problems.append(f"{table.path}: no column is the {key} of a session; give one that name. It has {listed}")
    problems.raise_any()
    return found


def _time_among(table: Table, columns: list[Column]) -> list[Column]:
    filled = {one: one.take(np.flatnonzero(~table.blank([one]))[:20]) for one in columns}
    filled = {column: top for column, top in filled.items() if len(top.cells().text)}
    dates = [column for column, top in filled.items() if is_dated(top)][:1]
    if not dates or matches(filled[dates[0]].cells().text, r"[1-9]\d?:\d\d|:[1-9]\d|:0[1-9]").any():
        return dates
    return dates + [column for column, top in filled.items() if is_clock(top)][:1]


def _figure_among(table: Table, columns: list[Column]) -> list[Column]:
    columns = [column for column in columns if not re.search(_OTHER_FIGURES, " ".join(words(column.name)))]
    if len(columns) > 1:
        listed = first_few([column.name for column in columns], 5)
        raise InputError(f"{table.path}: {listed} could each be meant; name one 'energy' or 'power', with its unit")
    return columns


def _times(table: Table, date: Column, clock: Column | None = None) -> tuple[Ints, Ints, bool]:
    """The earlier and the later time that each may mean, and whether they are by a clock that is not known yet."""
    stamps = stamps_in(table, date, clock)
    zones = table.find(name_key(date.name).removesuffix("time").removesuffix("date") + " time zone")
    if zones and stamps.zones is None:
        stamps = replace(stamps, zones=zones.cells().text)
    stamps = with_zones_of_rows(table, stamps, given_zone(table))
    if stamps.ahead is not None:
        return stamps.clock - stamps.ahead, stamps.clock - stamps.ahead, False
    choice = zone_choices(table, stamps)[0]
    warn_of_doubt(table, choice)
    if choice.is_stated and not choice.doubt:
        table.notes.append(f"{table.path}: times were read {choice.reason}")
    return *in_utc(stamps.clock, choice.zone), not choice.is_stated


def _figures(table: Table, column: Column, measure: Measure) -> Floats:
    """In MW or MWh, by a cell's own unit or else by its header's. NaN where it is blank."""
    values, unread, in_cells = table.figures(column)
    problems, in_header = Problems(unread), power_unit_in(column.name)
    factors = np.full(values.size, in_header.megawatts if in_header else 1.0)
    if in_header and (in_header.is_energy != (measure is quantities.ENERGY) or in_header.per):
        problems.append(f"{table.path}, column {column.name!r}: is {measure.noun}, such as {measure.example!r}")
    elif not in_header and (other := looks_like_unit(column.name)):
        problems.append(f"{table.path}, column {column.name!r}: {other!r} is no unit of {measure.noun} that is known")
    for unit, rows in in_cells.items():
        try:
            factors[rows] = converted(1.0, unit, measure)
        except ValueError as error:
            problems += table.faults(column, rows, str(error))
    problems += table.faults(column, (values < 0) | (values > MAX_NUMBER), "must be a finite number, and not negative")
    problems.raise_any()
    if not (in_header or in_cells) and (values > 0).any() and (usual := np.median(values[values > 0])) > _SUSPECT_MWH:
        bare = measure.example.split()[1].replace("k", "M")
        table.warnings.append(
            f"{table.path}: {column.name!r} states no unit, so a usual session has {usual:,.4g} {bare}; "
            f"if that is k{bare[1:]}, write '{column.name} (k{bare[1:]})'"
        )
    return np.array([float(f"{value:.15g}") for value in (values * factors).tolist()])
