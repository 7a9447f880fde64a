"""Brings series from several files onto one grid of steps."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.base.errors import InputError, Problems
from vppbench.base.limits import require_series_fit
from vppbench.reading.series.calendar import on_one_calendar
from vppbench.reading.series.source import Source, Window
from vppbench.tables.numerals import matches
from vppbench.tables.times.dates import DAY
from vppbench.tables.times.timeline import moment, show

_OTHER_YEAR = ". To lay one on the others' calendar, set typical_year = true in its [series] table"


@dataclass(frozen=True)
class Grid:
    """The case's steps, and the window of each source that covers them. `start` is in seconds since 1970."""

    start: int | None
    step_hours: float
    steps: int
    windows: dict[Source, Window]


def align(sources: Sequence[Source], step_hours: float | None) -> Grid:
    """With no `step_hours`, the step is the longest of any source of power, else the shortest of any price, else 1 h.

    A finer series is averaged. A coarser one is refused, unless its figures hold throughout its steps.
    """
    timed, is_real = on_one_calendar(sources)
    if not timed:
        steps, hours = _steps(sources[0], int(sources[0].firsts[-1])), step_hours or 1.0
        return Grid(None, hours, steps, _untimed(sources, steps, hours, str(sources[0].table.path)))

    shortest = min((line.step for line in timed.values() if line.step), default=3600)
    longest = max((line.step for s, line in timed.items() if line.step and not s.use.is_held), default=shortest)
    step = longest if step_hours is None else round(step_hours * 3600)
    own_step = {source: line.step or step for source, line in timed.items()}
    spans = {s: (line.start, line.start + _steps(s, line.rows.size) * own_step[s]) for s, line in timed.items()}
    start, end = max(span[0] for span in spans.values()), min(span[1] for span in spans.values())
    if 2 * (end - start) < min(last - first for first, last in spans.values()):
        listed = "; ".join(f"{s.table.path} runs from {show(a)} to {show(b)}" for s, (a, b) in spans.items())
        raise InputError(f"the series share less than half of the shortest one's time: {listed}{_OTHER_YEAR}")
    # A held series is cut into pieces that fit the case's steps.
    piece = {source: math.gcd(length, step) if source.use.is_held else length for source, length in own_step.items()}
    coarsest = max(timed, key=lambda source: (not source.use.is_held, piece[source]))
    start += (spans[coarsest][0] - start) % piece[coarsest]
    steps = (end - start) // step

    problems, windows = Problems(), {}
    for source, line in timed.items():
        table, own, repeats = source.table, piece[source], own_step[source] // piece[source]
        if step % own:
            problems.append(
                f"{table.path}: its steps of {own / 3600:g} h cannot be averaged to the case's of {step / 3600:g} h; "
                "set step_hours to a multiple of them"
            )
        elif (start - line.start) % own:
            problems.append(
                f"{table.path}: its steps start at {show(line.start)}, out of phase with those of "
                f"{coarsest.table.path}, which start at {show(spans[coarsest][0])}"
            )
        elif steps < 1:
            problems.append(f"{table.path}: the series have less than one step of {step / 3600:g} h in common")
        else:
            first, count = (start - line.start) // own, steps * (step // own)
            require_series_fit(str(table.path), count, 1)
            places = np.arange(first, first + count) // repeats
            windows[source] = Window(line.rows, places, start if is_real else None, own, own_step[source])
            if (left := _steps(source, line.rows.size) * repeats - first - count) or first:
                table.warnings.append(
                    f"{table.path}: cut {first * own / 3600:,g} h from its start and "
                    f"{left * own / 3600:,g} h from its end, to the common span"
                    + f" {show(start)} to {show(start + steps * step)}"
                    * is_real
                )
            if own_step[source] != step:
                how = "repeated" if own == step else "averaged"
                table.notes.append(f"{table.path}: {how} from steps of {own * repeats / 60:g} to {step / 60:g} minutes")
    problems.raise_any()
    others = [source for source in sources if source not in timed]
    if is_real and steps * step in (365 * DAY, 366 * DAY) and moment(start + DAY).timetuple().tm_yday > 2:
        for table in (source.table for source in others):
            table.warnings.append(
                f"{table.path}: has no dates, so its first row was laid on {show(start)}; if its year starts in "
                "January, give it the columns Month, Day and Hour"
            )
    return Grid(
        start if is_real else None,
        step / 3600,
        steps,
        windows | _untimed(others, steps, step / 3600, "the timed series"),
    )


def step_means(values: Floats, steps: int) -> Floats:
    """Of the values in a window, which may have several for each step."""
    return values if values.size == steps else values.reshape(steps, -1).mean(axis=1)


def _untimed(sources: Sequence[Source], steps: int, step_hours: float, reference: str) -> dict[Source, Window]:
    windows = {}
    for source in sources:
        table, rows = source.table, int(source.firsts[-1])
        if _steps(source, rows) != steps or not steps:
            raise InputError(
                f"{table.path}: has no time stamps to align by, and {rows:,} rows against the "
                f"{steps:,} steps of {reference}"
            )
        reading = f"{table.path}: no dates were found, so each row is a step of {step_hours:g} h"
        has_clock = any(matches(column.cells().text[:1], r"\d:\d\d").any() for column in table.columns[:8])
        (table.warnings if has_clock else table.notes).append(reading)
        if table.empty_lines.size:
            table.warnings.append(
                f"{table.path}, line {table.empty_lines[0]}: {table.empty_lines.size:,} empty rows were passed "
                "over; with no time column, a missing step cannot be told from spacing"
            )
        windows[source] = Window(np.arange(rows), np.arange(steps), None, step_hours * 3600, step_hours * 3600)
    return windows


def _steps(source: Source, rows: int) -> int:
    """A meter's last reading starts no step."""
    return rows - source.use.is_cumulative
