"""pandas objects, read as their files would be: series are aligned by their time indexes, and a frame is a table."""

import math
from datetime import timedelta
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from vppbench.base.arrays import Floats, as_floats
from vppbench.base.errors import InputError, Problems
from vppbench.case.arguments import SERIES_BY_NAME
from vppbench.reading.series.align import Grid, align, step_means
from vppbench.reading.series.source import Source
from vppbench.reading.unit_tables import units_of
from vppbench.tables.data_frame import table_of
from vppbench.tables.header import name_key
from vppbench.tables.power import power_unit_in
from vppbench.tables.table import Dialect, as_table
from vppbench.tables.times.dates import Stamps
from vppbench.tables.times.spans import Use, read_spans
from vppbench.tables.times.stamps import read_stamps
from vppbench.tables.times.steps import usual_interval
from vppbench.tables.times.timeline import join, moment, show
from vppbench.tables.times.zones import in_utc, zone_named
from vppbench.units.unit import Unit

Key = tuple[str, Any]
"""A field of the case, and the name of a series in it."""


class Index:
    """A pandas index, as a table of one column."""

    def __init__(self, label: str, labels: pd.Index, timezone: str | None) -> None:
        self.labels, self.label = labels, label
        levels = [labels.get_level_values(level) for level in range(labels.nlevels)]
        times = next((level for level in levels if level.dtype.kind == "M"), labels)
        self.is_relative = isinstance(times, pd.TimedeltaIndex)
        times = times.to_timestamp() if isinstance(times, pd.PeriodIndex) else times
        times = times + pd.Timestamp(0) if self.is_relative else times
        own_zone = getattr(times, "tz", None)
        self.zone: str | None = getattr(own_zone, "key", None) or getattr(own_zone, "zone", None)
        self.zone = None if self.zone == "UTC" else self.zone
        self.stamps: Stamps | None = None
        self.problem: InputError | None = None
        self._dialect = Dialect(timezone=None if self.is_relative else timezone, stamps="start")
        if isinstance(times, pd.DatetimeIndex):
            self._read_times(times)
        elif times.dtype.kind not in "iufb" and times.nlevels == 1:
            self.table = as_table(label, ["index"], [pa.array(list(map(str, times)), pa.string())], self._dialect)
            try:
                self.stamps = read_stamps(self.table) if self.table.lines.size == len(times) else None
            except InputError as error:
                self.problem = error
        self.is_time = bool(self.stamps or self.problem)

    def _read_times(self, times: pd.DatetimeIndex) -> None:
        if times.hasnans:
            raise InputError(f"{self.label}, row {times.isna().argmax() + 1}: its index has no time there")
        clock = times.tz_localize(None).round("s").to_numpy("M8[s]")
        ahead = (clock - times.tz_convert(None).round("s").to_numpy("M8[s]")).astype(np.int64) if times.tz else None
        self.table = as_table(self.label, ["index"], [pa.array(clock).cast(pa.string())], self._dialect)
        self.stamps = Stamps(self.table.columns, clock.astype(np.int64), ahead)

    def source(self, is_held: bool) -> Source:
        if self.problem:
            raise self.problem
        assert self.stamps
        use = Use(is_held, keeps_gaps=not is_held)
        line = join([self.table], [read_spans(self.table, self.stamps, np.zeros(len(self.labels), bool), use)])
        if line.skipped.size:
            raise InputError(self.table.fault(self.table.columns[0], line.skipped[0], "the clocks skip this time"))
        return Source((self.table,), line, use)

    def as_it_stands(self) -> Grid:
        """Each row as one step of the usual length, from the first row's time."""
        if self.stamps is None:
            return Grid(None, math.nan, len(self.labels), {})
        first, zone = self.stamps.take(np.zeros(1, int)), self._dialect.timezone
        start = in_utc(first.clock, zone_named(zone or "UTC"))[0] if first.ahead is None else first.clock - first.ahead
        return Grid(int(start[0]), usual_interval(self.stamps.clock) / 3600 or math.nan, len(self.labels), {})


def aligned_series(given: dict[str, Any], timezone: str | None, said: list[str]) -> dict[str, Any]:
    """The case's series as arrays on one grid, with the step, start and zone that their indexes give."""
    series: dict[Key, Any] = {("demand", None): _one_column(given["demand"])}
    series |= {(key, name): one for key in SERIES_BY_NAME for name, one in _by_name(key, given[key]).items()}
    unit = power_unit_in(str(getattr(series["demand", None], "name", "")))
    if unit and unit.name != "MW":
        said.append(f"demand: its name says {unit.name}, but demand is taken as MW")
    if all(isinstance(one, pd.Series) or (isinstance(one, tuple) and not one) for one in series.values()):
        series = {key: _in_order(one) for key, one in series.items()}
    indexes: list[Index] = []
    timed: dict[Key, Index] = {}
    for key, one in series.items():
        if isinstance(one, pd.Series) and len(one):
            index = next((known for known in indexes if known.labels.equals(one.index)), None)
            if index is None:
                indexes.append(index := Index(_label(key), one.index, timezone))
            timed |= {key: index} if index.is_time else {}
    values = {key: as_floats(_label(key), one) for key, one in series.items()}
    found: dict[str, Any] = {}
    if timed:
        has_arrays = any(key not in timed and one.size for key, one in values.items())
        grid = _on_one_grid(values, timed, given["step_hours"], has_arrays, said)
        first = next(iter(timed.values()))
        naive = [index.label for index in indexes if index.stamps and index.stamps.ahead is None]
        if not timezone and 0 < len(naive) < len(set(timed.values())):
            said.append(f"{naive[0]}: its index has no zone, as the others have, and was taken as UTC; set `timezone`")
        found = _settings(given, None if first.is_relative else grid.start, grid.step_hours, said)
        found["timezone"] = timezone or first.zone
    for field in SERIES_BY_NAME:
        found[field] = {name: one for (of_field, name), one in values.items() if of_field == field}
    return found | {"demand": values["demand", None]}


def _on_one_grid(
    values: dict[Key, Floats], timed: dict[Key, Index], step_hours: Any, has_arrays: bool, said: list[str]
) -> Grid:
    """Replaces each timed series in `values`. Series that share one uneven index stay as they are."""
    indexes = list(dict.fromkeys(timed.values()))
    try:
        uses = {key: (index, key[0] == "prices") for key, index in timed.items()}
        sources = {use: use[0].source(use[1]) for use in dict.fromkeys(uses.values())}
        steps = {source.timeline.step for source in sources.values() if source.timeline}
        can_average = len(steps) > 1 and isinstance(step_hours, int | float) and 1 / 3600 <= step_hours <= 1e6
        grid = align(list(sources.values()), step_hours if can_average else None)
        for source, window in grid.windows.items():
            if (window.rows < 0).any():
                when = show(window.start + (window.rows < 0).argmax() * window.step) if window.start else "some times"
                raise InputError(f"{source.table.path}: its index has no row for {when}")
            if has_arrays and window.rows[0] > window.rows[-1] and len(indexes) == 1:
                raise InputError(f"{source.table.path}: its index runs backwards, and other series have none")
    except InputError as error:
        if len(indexes) > 1 and _are_other_years(indexes):
            said.append("the indexes are of different years, so the series are matched row by row")
            return indexes[0].as_it_stands()
        if len(indexes) > 1:
            raise InputError(
                *(f"{problem}; to go by position, pass .to_numpy()" for problem in error.problems)
            ) from None
        said.append(f"{error.problems[0].partition(';')[0]}; the rows are taken in their order, as one step each")
        return indexes[0].as_it_stands()
    for key, use in uses.items():
        values[key] = step_means(values[key][grid.windows[sources[use]].rows], grid.steps)
    said += dict.fromkeys(warning for index in indexes for warning in index.table.warnings)
    return grid if steps != {None} else Grid(grid.start, math.nan, 1, {})


def _are_other_years(indexes: list[Index]) -> bool:
    """Whether all run for a year or more from the same day, as one year's weather beside another's demand does."""
    grids = [index.as_it_stands() for index in indexes]
    shapes = {(grid.steps, grid.step_hours, grid.start and f"{moment(grid.start):%m-%d %H:%M}") for grid in grids}
    return len(shapes) == 1 < len({grid.start for grid in grids}) and grids[0].steps * grids[0].step_hours >= 8760


def _settings(given: dict[str, Any], start: int | None, step_hours: float, said: list[str]) -> dict[str, Any]:
    """What was given stands."""
    found: dict[str, Any] = {}
    if given["step_hours"] is None:
        found |= {} if math.isnan(step_hours) else {"step_hours": step_hours}
    elif isinstance(given["step_hours"], Real) and abs(float(given["step_hours"]) - step_hours) > 0.5 / 3600:
        said.append(f"the index has steps of {step_hours:g} h, but step_hours = {given['step_hours']:g} stands")
    if start is not None and given["start"] is None:
        found["start"] = moment(start)
    elif start is not None and abs(given["start"] - moment(start)) >= timedelta(seconds=1):
        said.append(f"the index starts at {show(start)}, but start = {given['start']:%Y-%m-%d %H:%M} UTC stands")
    return found


def _in_order(series: Any) -> Any:
    """Sorted, if that gives even steps. A typical year's months are of several years, and stay as they are."""
    index = getattr(series, "index", None)
    if isinstance(index, pd.DatetimeIndex) and not index.is_monotonic_increasing:
        steps = np.unique(np.diff(np.sort(index.asi8)))
        return series.sort_index() if steps.size == 1 else series
    return series


def _label(key: Key) -> str:
    return key[0] if key[1] is None else f"{key[0]}[{key[1]!r}]"


def _by_name(key: str, given: Any) -> dict[Any, Any]:
    if not isinstance(given, pd.DataFrame):
        return {name: _one_column(one) for name, one in given.items()}
    frame = _indexed(given)
    if frame.columns.has_duplicates:
        raise InputError(f"{key}: the column {frame.columns[frame.columns.duplicated()][0]!r} is there twice")
    return {str(name): one for name, one in frame.items()}


def _one_column(given: Any) -> Any:
    frame = _indexed(given) if isinstance(given, pd.DataFrame) else None
    return frame.iloc[:, 0] if frame is not None and frame.shape[1] == 1 else given


def _indexed(frame: pd.DataFrame) -> pd.DataFrame:
    """By its column of times, if it has one."""
    times = [name for name, kind in frame.dtypes.items() if kind.kind == "M" or name_key(str(name)) == "time"]
    return frame.set_index(times[0]) if times and frame.index.dtype.kind in "iu" else frame


def units_in(key: str, frame: pd.DataFrame, kind: type[Unit], said: list[str], cost_per: str) -> tuple[Unit, ...]:
    if not len(frame):
        return ()
    table, problems = table_of(key, frame), Problems()
    units = units_of(table, kind, problems, cost_per).units
    problems.raise_any()
    said += table.warnings
    return tuple(units)
