"""The scenarios of case.toml, and their files, whose columns replace some of the case's series."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from vppbench.base.arrays import Floats
from vppbench.base.errors import InputError, Problems
from vppbench.case.scenarios import Scenario
from vppbench.reading.case_file import CaseFile, named_file
from vppbench.reading.series.align import Grid, align, step_means
from vppbench.reading.series.finder import SeriesFinder
from vppbench.reading.series.series import Series
from vppbench.reading.series.source import Window
from vppbench.tables.header import name_key
from vppbench.tables.table import Table
from vppbench.tables.times.timeline import show
from vppbench.units.columns import Role


def read_scenarios(
    path: Path, file: CaseFile, series: dict[str, Series], grid: Grid, read: list[Table]
) -> list[Scenario]:
    """The tables that it reads are added to `read`."""
    roles, spelt = {name: one.role for name, one in series.items()}, {name_key(name): name for name in series}
    problems, scenarios = Problems(), []
    for section in file.scenarios or ():
        with problems.gather():
            values: dict[str, Floats] = {}
            if section.timeseries:
                values, tables = _replacements(path, file, named_file(path, section.timeseries), roles, grid)
                read += tables
            scale = {n if n in series else spelt.get(name_key(n), n): factor for n, factor in section.scale.items()}
            scenarios.append(Scenario(section.name, section.probability, values, scale))
    problems.raise_any()
    return scenarios


def _replacements(
    path: Path, file: CaseFile, table: Path, roles: Mapping[str, Role], grid: Grid
) -> tuple[dict[str, Floats], list[Table]]:
    """The series in `table`, on the case's grid, and the tables that say how they were read."""
    problems = Problems()
    finder = SeriesFinder(path, file, table, problems)
    series = finder.replacements(dict(roles))
    problems.raise_any()
    source = next(iter(series.values())).source
    found = align([source], grid.step_hours)
    window = _within(found, found.windows[source], grid, source.table)
    values = {}
    for name, one in series.items():
        with problems.gather():
            values[name] = step_means(one.read(window), grid.steps)
    problems.raise_any()
    return values, finder.tables


def _within(found: Grid, window: Window, grid: Grid, table: Table) -> Window:
    """By its times where they hold the case's. Another year's weather has other times, and goes step by step."""
    if found.start is not None and grid.start is not None:
        first, rest = divmod(grid.start - found.start, round(grid.step_hours * 3600))
        if not rest and 0 <= first <= found.steps - grid.steps:
            each = window.places.size // found.steps
            return replace(window, places=window.places[first * each : (first + grid.steps) * each], start=grid.start)
        if found.steps == grid.steps:
            (table.warnings if abs(first) < grid.steps / 2 else table.notes).append(
                f"{table.path}: starts at {show(found.start)} and the case at {show(grid.start)}; it goes step by step"
            )
    if found.steps != grid.steps:
        raise InputError(
            f"{table.path}: has {found.steps:,} steps of {grid.step_hours:g} h, and the case has {grid.steps:,}; a "
            'scenario needs as many, or times that cover the case\'s. For years of any length, use scenarios = "years"'
        )
    return window
