"""What fixed panels give under the weather of a file. The physics is pvlib's, in the steps of NREL's PVWatts."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from vppbench.base.arrays import Floats
from vppbench.base.errors import InputError, Problems, first_few, pandas
from vppbench.reading.case_file import SeriesSection
from vppbench.reading.series.source import Across, Source
from vppbench.tables.header import name_key
from vppbench.tables.table import Cells, Column, Table
from vppbench.tables.times.zones import is_utc, standard_offset

# Each figure's headers in EPW, TMY3, NSRDB and PVGIS, and the range that it can be in.
_FIGURES = {
    "ghi": (("GHI", "G(h)"), -50.0, 1600.0),
    "dni": (("DNI", "Gb(n)"), -50.0, 1500.0),
    "dhi": (("DHI", "Gd(h)"), -50.0, 1200.0),
    "air": (("Dry-bulb", "Temperature", "T2m"), -90.0, 70.0),
    "wind": (("Wspd", "Wind Speed", "WS10m"), 0.0, 100.0),
}
HEADERS = [*_FIGURES["ghi"][0], *_FIGURES["dni"][0]]
"""By which the table is found in its file."""
_NUMBER = r"[-+]?\d+(?:[.,]\d+)?"
_MILD_AIR, _LIGHT_WIND = 20.0, 1.0
# Of crystalline silicon, for each kelvin; and of the inverter and the ground.
_LOSS_WITH_HEAT, _INVERTER, _ALBEDO = -0.0037, 0.96, 0.2
# Clouds move the middle of the day's light by less than these hours.
_OFF_NOON = 0.85


class Place(NamedTuple):
    latitude: float
    longitude: float


def with_its_zone(table: Table) -> Table:
    """A TMY3 file has it in its first line, without a word."""
    station = _station(table)
    return replace(table, around=[*table.around, ["time zone", station[3]]]) if station else table


def irradiance(tables: Sequence[Table]) -> Across:
    """On level ground."""
    columns = [_column(table, "ghi") for table in tables]
    for table, column in zip(tables, columns, strict=True):
        if column is None:
            raise InputError(
                f"{table.path}: `tilt` needs weather in the format EPW, TMY3, NSRDB or PVGIS's typical year, with a "
                f"column GHI or G(h); it has {first_few([one.name for one in table.columns], 8)}"
            )
    return tuple(filter(None, columns))


def panel_output(source: Source, section: SeriesSection) -> Source:
    """The same rows with one column: the AC output for each kW of panels."""
    table, line = source.table, source.timeline
    if line is None or line.zone is None or not line.step or line.step > 3600:
        raise InputError(
            f"{table.path}: the sun's position needs times of day with their zone; set `time` or `timezone`"
        )
    place = _place(table, section)
    weather = {key: _values(source, key) for key in _FIGURES}
    times, places = np.full(source.firsts[-1], float(line.start)), np.flatnonzero(line.rows >= 0)
    times[line.rows[places]] += places * line.step
    times[line.twins[:, 1]] = times[line.twins[:, 0]]
    times += _into_the_step(table, line.start, line.step) - standard_offset(line.zone) * line.is_typical
    output = _output(table, times, place, weather, section)
    hours = np.nansum(output[line.rows[places]]) * line.step / 3600
    table.notes.append(
        f"{table.path}: panels at {place.latitude:g}, {place.longitude:g}, tilted by {section.tilt:g} to "
        f"{section.azimuth or 0:g} degrees, with {section.losses:.0%} of losses, {section.dc_ac_ratio:g} kW on each of "
        f"the inverter's, and no shade or snow, give {hours:,.0f} kWh a kW in its {places.size * line.step / 3600:,g} h"
    )
    if section.tilt and section.tilt > 10 and math.cos(math.radians(section.azimuth or 0.0)) * place.latitude > 20:
        table.warnings.append(
            f"{table.path}: at an azimuth of {section.azimuth:g}, the panels face the pole; 180 is south"
        )
    tables = tuple(map(_with_only, source.tables, np.split(output, source.firsts[1:-1])))
    return replace(source, tables=tables)


def on_the_sites_clock(output: Source, weather: Table, section: SeriesSection) -> Source:
    """For a case whose demand has times without a zone. Those are local ones, though they count as UTC."""
    line = output.timeline
    assert line and line.zone and line.step
    own = standard_offset(line.zone)
    local = 3600 * round(_place(weather, section).longitude / 15) if is_utc(line.zone) else own
    weather.warnings.append(
        f"{weather.path}: demand's times have no zone, and were taken as the site's standard time, "
        f"UTC{local / 3600:+g}; set `timezone` in case.toml, above all if its clocks change"
    )
    if line.is_typical:
        return replace(output, timeline=replace(line, zone=UTC, rows=np.roll(line.rows, (local - own) // line.step)))
    return replace(output, timeline=replace(line, zone=None, start=line.start + local))


def _with_only(table: Table, output: Floats) -> Table:
    """It shares the table's lines, notes and warnings."""
    cells = Cells(pa.array(output, mask=np.isnan(output)), output)
    return replace(table, columns=[Column("irradiance", lambda: cells, holds_numbers=True)], around=[])


def _output(table: Table, times: Floats, place: Place, weather: dict[str, Any], section: SeriesSection) -> Floats:
    """Not a number where the irradiance is blank."""
    try:
        import pvlib
    except ImportError:
        raise InputError(
            "sun from weather needs pvlib, which is not installed: install vppbench's weather extra"
        ) from None
    index = pandas().to_datetime(np.rint(times).astype(np.int64), unit="s", utc=True)
    position = pvlib.solarposition.get_solarposition(index, *place)
    zenith, bearing = position["apparent_zenith"].to_numpy(), position["azimuth"].to_numpy()
    ghi, dni, dhi = (weather[key] if weather[key] is None else weather[key].clip(0) for key in ("ghi", "dni", "dhi"))
    _check_the_clock(table, times + place.longitude * 240, ghi)
    if dni is None or dhi is None:
        table.warnings.append(f"{table.path}: lacks DNI or DHI, so both were estimated from the GHI")
        parts = pvlib.irradiance.erbs(np.nan_to_num(ghi), zenith, index.dayofyear.to_numpy())
        dni, dhi = parts["dni"], parts["dhi"]
    if weather["air"] is None or np.isnan(weather["air"]).all():
        table.warnings.append(f"{table.path}: has no temperature, so the air was taken to be at {_MILD_AIR:g} °C")
    air, wind = (_filled(weather[key], usual) for key, usual in (("air", _MILD_AIR), ("wind", _LIGHT_WIND)))
    angles = section.tilt, section.azimuth or 0.0, zenith, bearing
    with np.errstate(all="ignore"):
        extra = pvlib.irradiance.get_extra_radiation(index.dayofyear.to_numpy())
        light = pvlib.irradiance.get_total_irradiance(*angles, dni, ghi, dhi, extra, albedo=_ALBEDO, model="perez")
        direct = light["poa_direct"] * pvlib.iam.physical(pvlib.irradiance.aoi(*angles))
        entering = np.nan_to_num(direct) + np.nan_to_num(light["poa_sky_diffuse"]) + light["poa_ground_diffuse"]
        rack = pvlib.temperature.TEMPERATURE_MODEL_PARAMETERS["sapm"]["open_rack_glass_polymer"]
        cell = pvlib.temperature.sapm_cell(entering, air, wind, **rack)
        panels = pvlib.pvsystem.pvwatts_dc(entering, cell, 1.0, _LOSS_WITH_HEAT) * (1 - section.losses)
        output = pvlib.inverter.pvwatts(panels, 1 / section.dc_ac_ratio / _INVERTER, _INVERTER)
    return np.where(np.isnan(ghi + dni + dhi), np.nan, output)


def _filled(values: Floats | None, usual: float) -> float | Floats:
    """These matter too little for a gap in them to be one in the output."""
    return usual if values is None or np.isnan(values).all() else np.where(np.isnan(values), np.nanmean(values), values)


def _check_the_clock(table: Table, solar_times: Floats, ghi: Floats) -> None:
    centre = np.nansum(ghi * np.exp(2j * np.pi * (solar_times / 86400 - 0.5)))
    if abs(hours := float(np.angle(centre)) * 12 / np.pi) > _OFF_NOON:
        table.warnings.append(
            f"{table.path}: its light comes {abs(hours):.1f} h {'later' if hours > 0 else 'earlier'} than the sun at "
            "its longitude, so the output is off; check the series' `timezone` and `longitude` (west is below 0)"
        )


def _column(table: Table, key: str) -> Column | None:
    return next(filter(None, map(table.find, _FIGURES[key][0])), None)


def _values(source: Source, key: str) -> Floats | None:
    """For each row; None unless all tables have the column."""
    (_, lowest, highest), parts, problems = _FIGURES[key], [], Problems()
    for table in source.tables:
        if not (column := _column(table, key)):
            return None
        values, unread, _ = table.figures(column)
        values = np.where(values <= -999, np.nan, values)  # that marks a gap in TMY3 and NSRDB
        wrong = np.flatnonzero((values < lowest) | (values > highest))
        problems += [*unread, *table.faults_at(column, wrong, f"must be from {lowest:g} to {highest:g}")]
        parts.append(values)
    problems.raise_any()
    return np.concatenate(parts)


def _station(table: Table) -> list[str]:
    """The line above the header of a TMY3 file: number, name, state, zone, latitude, longitude and height."""
    for cells in (list(filter(None, row)) for row in table.around):
        if len(cells) == 7 and all(re.fullmatch(_NUMBER, cell) for cell in (cells[0], *cells[3:])):
            return cells
    return []


def _stated(table: Table, word: str) -> float | None:
    """The number that the notes have after a word, or below it."""
    for row, below in zip(table.around, [*table.around[1:], []], strict=False):
        if found := re.match(rf"(?i){word}[^:\d]*?:?\s*({_NUMBER})\s*$", " ".join(row).strip()):
            return float(found[1].replace(",", "."))
        for cell, under in zip(row, below, strict=False):
            if name_key(cell) == name_key(word) and re.fullmatch(_NUMBER, under):
                return float(under.replace(",", "."))
    return None


def _place(table: Table, section: SeriesSection) -> Place:
    found = []
    for position, (key, most) in enumerate({"latitude": 90, "longitude": 180}.items(), 4):
        stated = float(station[position].replace(",", ".")) if (station := _station(table)) else _stated(table, key)
        degrees = stated if getattr(section, key) is None else getattr(section, key)
        if degrees is None or abs(degrees) > most:
            raise InputError(f"{table.path}: does not give its {key}; set `{key}` in its [series] table")
        found.append(degrees)
    return Place(*found)


def _into_the_step(table: Table, start: int, step: int) -> float:
    """The seconds after a row's start at which its sun is taken. Satellites give samples, and stations means."""
    if (hours := _stated(table, "Irradiance Time Offset")) is not None:
        return hours % 1 * 3600
    is_sampled = table.find("G(h)") or _stated(table, "Location ID") is not None or start % min(step, 900)
    return 0.0 if is_sampled else step / 2
