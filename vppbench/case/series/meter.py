"""Meter readings, which count on from step to step."""

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.base.errors import InputError
from vppbench.case.series.gaps import interpolated, report_gaps
from vppbench.case.series.source import Across, Source, Window

_FEWEST_STEPS = 12


def between_readings(source: Source, columns: Across, values: Floats, window: Window, fill: str | None) -> Floats:
    """What was counted in each step. Across a gap it is spread evenly, so that the meter's total holds."""
    readings = np.where(window.grid >= 0, values[window.grid], np.nan)
    if (gaps := np.isnan(np.diff(readings))[window.places]).any():
        report_gaps(source, columns, gaps, window, fill and "spread evenly")
    counted = np.diff(interpolated(readings))[window.places]
    if (falls := counted < 0).any():
        rows = window.grid[window.places[falls] + 1]
        rule = "is below the reading before it"
        if not fill or falls.all():
            advice = 'if the meter was reset, set fill = "interpolate"; if these are no readings, drop `cumulative`'
            raise InputError(*source.faults_at(columns, rows[rows >= 0], f"{rule}; {advice}"))
        rule += f"; the meter was taken as reset there, and {falls.sum():,} such steps were filled ({fill})"
        source.table.warnings += source.faults_at(columns, rows[rows >= 0][:1], rule)
        counted = interpolated(np.where(falls, np.nan, counted)) if fill == "interpolate" else counted * ~falls
    source.table.notes.append(f"{source.table.path}: {columns[0].name!r} holds meter readings; a step is their rise")
    return counted


def looks_like_readings(values: Floats) -> bool:
    """Whether a series keeps rising, and falls only by starting again."""
    change = np.diff(values)
    falls = change < 0
    if values.size < _FEWEST_STEPS or falls.mean() > 1 / _FEWEST_STEPS or (change > 0).mean() < 0.25:
        return False
    return bool((values[1:][falls] < 0.1 * values[:-1][falls]).all())
