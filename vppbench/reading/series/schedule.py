"""A series that is written out as a few values, each with when it holds."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyarrow as pa

from vppbench.base.arrays import Floats
from vppbench.base.errors import InputError, Problems
from vppbench.case.rules import series_faults
from vppbench.reading.case_file import SeriesSection
from vppbench.reading.series.align import Grid
from vppbench.reading.series.series import Series
from vppbench.reading.series.source import Source, Window
from vppbench.tables import quantities
from vppbench.tables.table import Cells, Column, Dialect, Table
from vppbench.tables.times.spans import Use
from vppbench.tables.times.timeline import moment
from vppbench.tariffs.when import Calendar, cut_words, first_match, unmatched_words
from vppbench.units.columns import Role

_MEASURES = {
    "demand": quantities.POWER,
    "power": quantities.POWER,
    "reserve price": quantities.RESERVE_PRICE,
    "price": quantities.PRICE,
    "emissions": quantities.EMISSIONS,
    "CO2 price": quantities.CO2_PRICE,
}


@dataclass(frozen=True)
class ScheduledSeries(Series):
    """Its one column has the values as they are written."""

    by_step: Floats = field(default_factory=lambda: np.empty(0))

    def read(self, window: Window) -> Floats:
        return self.by_step


def schedule_of(
    path: Path, name: str, role: Role, section: SeriesSection, grid: Grid, zone: str | None
) -> ScheduledSeries:
    """Of the case.toml at `path`. The first value that matches a step holds. The `grid` gains its window."""
    about, listed = f"{path}, [series.{name}]", section.values or []
    values, problems = np.zeros(len(listed)), Problems()
    for number, one in enumerate(listed):
        try:
            values[number] = _bare(one.value, section.unit, _MEASURES.get(role, quantities.SHARE))
        except ValueError as error:
            problems.append(f"{about}, value {number + 1}: {one.value!r:.60}: {error}")
    problems += [f"{about}, value {wrong.argmax() + 1}: {rule}" for wrong, rule in series_faults(values, role)]
    problems.raise_any()
    places, warnings = np.zeros(grid.steps, int), list[str]()
    if any(one.when.spans for one in listed):
        if grid.start is None:
            raise InputError(f"{about}: `when` goes by the calendar, and the case's series have no time stamps")
        calendar = Calendar(moment(grid.start), grid.steps, grid.step_hours, zone, section.holidays)
        places = first_match((one.when for one in listed), calendar)
        if words := unmatched_words(places, calendar):
            raise InputError(f"{about}: no value matches {words}")
        warnings = [f"{about}: {words}" for one in listed if (words := cut_words(one.when, calendar))]
    column = Column("values", lambda: Cells(pa.array([str(one.value) for one in listed])))
    table = Table(path, [column], np.arange(len(listed)), Dialect(), warnings=warnings)
    source, step = Source((table,), None, Use(is_held=True)), grid.step_hours * 3600
    grid.windows[source] = Window(places, np.arange(grid.steps), grid.start, step, step)
    return ScheduledSeries(name, role, source, [(column,)], section.unit, by_step=values[places])


def _bare(value: float | str, unit: str | None, measure: quantities.Measure) -> float:
    if not isinstance(value, str):
        return quantities.converted(value, unit, measure) if unit else value
    if (figure := quantities.figure_in(value, measure)) is None:
        raise ValueError(f"must be a number without quotes, or one in quotes with a unit, such as {measure.example!r}")
    return figure
