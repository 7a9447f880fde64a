"""Meter readings, which count on from step to step."""

import numpy as np

from vppbench.base.arrays import Bools, Floats, Ints
from vppbench.base.errors import InputError
from vppbench.reading.series.gaps import interpolated, report_gaps
from vppbench.reading.series.source import Across, Source, Window
from vppbench.tables.times.dates import DAY

_FEWEST_STEPS = 12


def between_readings(source: Source, columns: Across, readings: Floats, window: Window, fill: str | None) -> Floats:
    """What was counted in each step. Across a gap it is spread evenly, so that the meter's total holds."""
    if (gaps := np.isnan(np.diff(readings))[window.places]).any():
        report_gaps(source, columns, gaps, window, fill and "spread evenly")
    counted = np.diff(interpolated(readings))[window.places]
    if (falls := counted < 0).any():
        rows = window.grid[window.places[falls] + 1]
        counted = _without_resets(source, columns, counted, rows[rows >= 0], fill)
    source.table.notes.append(f"{source.table.path}: {columns[0].name!r} holds meter readings; a step is their rise")
    return counted


def _without_resets(source: Source, columns: Across, counted: Floats, rows: Ints, fill: str | None) -> Floats:
    """`rows` are those whose reading fell."""
    rule, falls = "is below the reading before it", counted < 0
    if not fill or falls.all():
        advice = 'if the meter was reset, set fill = "interpolate"; if these are no readings, drop `cumulative`'
        raise InputError(*source.faults_at(columns, rows, f"{rule}; {advice}"))
    rule += f"; the meter was taken as reset there, and {falls.sum():,} such steps were filled ({fill})"
    source.table.warnings += source.faults_at(columns, rows[:1], rule)
    return interpolated(np.where(falls, np.nan, counted)) if fill == "interpolate" else counted * ~falls


def readings_at_steps(source: Source, columns: Across, values: Floats, fill: str | None) -> Floats:
    """Of a meter that was read at uneven times: on straight lines between its readings, and NaN beyond them."""
    line, table = source.timeline, source.table
    assert line and line.readings and line.step
    rows, times = (reading[~np.isnan(values[line.readings[0]])] for reading in line.readings)
    if rows.size < 2:
        return np.full(line.rows.size, np.nan)
    readings, seconds = values[rows], np.diff(times)
    if (falls := np.diff(readings) < 0).any():
        rates = _without_resets(source, columns, np.diff(readings) / seconds, rows[1:][falls], fill)
        readings = np.cumsum(np.append(0.0, rates * seconds))
    said = f"{table.path}: its readings are at uneven times, and were interpolated onto steps of {line.step / 3600:g} h"
    said += f"; at most {seconds.max() / 3600:.3g} h lie between two"
    (table.warnings if seconds.max() > max(DAY, 2 * line.step) else table.notes).append(said)
    steps = np.interp(line.start + line.step * np.arange(line.rows.size), times, readings, np.nan, np.nan)
    return np.where(np.isnan(steps), np.nan, np.fmax.accumulate(steps))  # rounding must not look like a reset


def held_through(readings: Floats, is_idle: Bools) -> Floats:
    """A register that is idle stays at its last reading, or at its first."""
    is_read = ~np.isnan(readings)
    last = np.maximum.accumulate(np.where(is_read, np.arange(readings.size), is_read.argmax()))
    return np.where(is_idle, np.nan_to_num(readings[last]), readings)


def looks_like_readings(values: Floats) -> bool:
    """Whether a series keeps rising, and falls only by starting again."""
    change = np.diff(values)
    falls = change < 0
    if values.size < _FEWEST_STEPS or falls.mean() > 1 / _FEWEST_STEPS or (change > 0).mean() < 0.25:
        return False
    return bool((values[1:][falls] < 0.1 * values[:-1][falls]).all())
