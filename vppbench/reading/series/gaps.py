"""Steps without a value: refused, or filled as the case says."""

import numpy as np

from vppbench.base.arrays import Bools, Floats
from vppbench.base.errors import InputError
from vppbench.reading.series.source import Across, Source, Window
from vppbench.tables.times.dates import DAY
from vppbench.tables.times.spans import ZONE_HINT
from vppbench.tables.times.timeline import show
from vppbench.tables.times.zones import is_fixed, standard_time, zone_name


def without_gaps(source: Source, columns: Across, values: Floats, window: Window, fill: str | None) -> Floats:
    gaps = np.isnan(values)
    if not gaps.any():
        return values
    report_gaps(source, columns, gaps, window, fill)
    return interpolated(values) if fill == "interpolate" else np.where(gaps, 0.0, values)


def interpolated(values: Floats) -> Floats:
    steps, gaps = np.arange(values.size), np.isnan(values)
    return np.where(gaps, np.interp(steps, steps[~gaps], values[~gaps]), values)


def report_gaps(source: Source, columns: Across, gaps: Bools, window: Window, fill: str | None) -> None:
    """A warning if they are filled, and an error if not."""
    table, first = source.table, int(gaps.argmax())
    when = f"step {first + 1}" if window.start is None else show(window.start + first * window.step)
    count = f"{gaps.sum():,} of {gaps.size:,} steps"
    if fill and not gaps.all():
        edges = np.flatnonzero(np.diff(gaps, prepend=False, append=False))
        table.warnings.append(
            f"{table.path}, column {columns[0].name!r}: filled {count} ({fill}); the first is at {when}, "
            f"and the longest gap is {(edges[1::2] - edges[::2]).max():,} steps"
        )
        return
    rule = f'a gap: no value for {count}, first at {when}; to fill gaps, set fill = "interpolate" in case.toml'
    years = 1 + gaps.size * window.step // (365 * DAY)
    if window.start is not None and source.zone is None and gaps.sum() * window.step <= 3600 * years:
        rule += f"; {ZONE_HINT}"
    if window.rows[first] >= 0 and not source.use.is_cumulative:
        raise InputError(*source.faults_at(columns, window.rows[first : first + 1], rule))
    later = window.rows[first:][window.rows[first:] >= 0]
    place = source.place(later[0]) if later.size else table.path
    missing = (
        "a reading is missing next to this one" if source.use.is_cumulative else "rows are missing before this one"
    )
    raise InputError(f"{place}: {missing}, {rule}")


def require_times_exist(source: Source, columns: Across, values: Floats, fill: str | None) -> None:
    """A value in the hour that the clocks skip is left out only where the case allows its series to be mended."""
    line = source.timeline
    if line is None or not (rows := line.skipped[np.nan_to_num(values[line.skipped]) != 0]).size:
        return
    rule = f"has a value at a time that does not exist in {zone_name(line.zone) if line.zone else 'its day'}"
    if line.zone and not is_fixed(line.zone):
        fixed = zone_name(standard_time(line.zone, line.start))
        rule += f'; if the file keeps standard time all year, set timezone = "{fixed}"'
    if not fill:
        raise InputError(*source.faults_at(columns, rows, f'{rule}; to leave it out, set fill = "interpolate"'))
    more = f", as were {rows.size - 1} more like it" * (rows.size > 1)
    source.table.warnings += source.faults_at(columns, rows[:1], f"{rule}. It was left out{more}")
