"""The times of a pandas index."""

import math

import numpy as np
import pandas as pd
import pyarrow as pa

from vppbench.base.errors import InputError
from vppbench.case.frames.table import as_table
from vppbench.case.series.align import Grid
from vppbench.case.series.source import Source
from vppbench.tables.table import Dialect
from vppbench.tables.times.dates import Stamps
from vppbench.tables.times.spans import Use, read_spans
from vppbench.tables.times.stamps import read_stamps
from vppbench.tables.times.steps import usual_interval
from vppbench.tables.times.timeline import join
from vppbench.tables.times.zones import in_utc, zone_named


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
