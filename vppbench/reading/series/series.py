"""One series from its source: its columns summed, less any export, in the model's units, with no gaps."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from vppbench.base.arrays import Bools, Floats
from vppbench.base.errors import InputError, Problems
from vppbench.case.rules import MAX_CAPACITY_FACTOR, series_faults
from vppbench.reading.series.conversion import is_in_percent, power_scale, rate_scale
from vppbench.reading.series.gaps import require_times_exist, without_gaps
from vppbench.reading.series.meter import between_readings, held_through, looks_like_readings, readings_at_steps
from vppbench.reading.series.source import Across, Source, Window
from vppbench.tables.power import Power, Rated, power_unit
from vppbench.tables.table import Column, Table
from vppbench.units.columns import MEGAWATT_ROLES, POWER_ROLES, Role

_READINGS = "looks like meter readings, as it keeps rising; if so, set cumulative = true in a [series] table"
_SELDOM = 0.1
# What a plant draws at rest, as a share of its rated power, is at most this.
_STANDBY = 0.02


class _Term(NamedTuple):
    """One column of a sum, with a value or NaN for each of its window's `grid`. `factor` converts a price."""

    source: Source
    columns: Across
    window: Window
    values: Floats
    unit: Power | None
    factor: float
    is_refused: bool


@dataclass(frozen=True)
class Series:
    """`export` has the columns that are subtracted, which may be in other rows or blocks, and so another source."""

    name: str
    role: Role
    source: Source
    columns: list[Across]
    unit: str | None = None
    rated: Rated | None = None
    fill: str | None = None
    cumulative: bool | None = None
    export: tuple[Source, list[Across]] | None = None

    @np.errstate(all="ignore")  # what is not finite is refused by line
    def read(self, window: Window) -> Floats:
        table, problems = self.source.table, Problems()
        total, unit = self._sum(window, problems)
        if self.role == "profile":
            total = as_factors(self.name, table, self.columns[0][0], total, unit, self.rated)
        is_rising = self.role in POWER_ROLES and self.cumulative is None and looks_like_readings(total)
        for broken, rule in series_faults(total, self.role):
            context = f"divided by rated = {self.rated.size:g}, " if self.rated else ""
            context += "summed with the other columns, " * (len(self.columns) > 1)
            rows = window.rows[broken & (window.rows >= 0)]
            problems += self.source.faults_at(self.columns[0], rows, context + rule + f"; it {_READINGS}" * is_rising)
        problems.raise_any()
        if is_rising:
            table.warnings.append(f"{table.path}: {self.name!r} {_READINGS}")
        if total.size > 4 and total[-1] > 0 and np.isclose(total[-1], total[:-1].sum(), 1e-4, 0) and total[-2] > 0:
            table.warnings.append(
                f"{self.source.place(max(0, window.rows[-1]))}: {self.name!r} looks like the total of its column"
            )
        if self.role == "profile" and total.max() > 1:
            table.warnings.append(
                f"{table.path}: profile {self.name!r} is above 1 in {(total > 1).sum():,} steps, up to "
                f"{total.max():.4g}; it is kept as it is"
            )
        return total

    def _sum(self, window: Window, problems: Problems) -> tuple[Floats, Power | None]:
        """Demand in MW, a rate in the model's unit, or a profile as power in the prefix of the unit returned."""
        signed = [(1, self.source, columns) for columns in self.columns]
        signed += [(-1, self.export[0], columns) for columns in self.export[1]] if self.export else []
        terms = []
        for sign, source, columns in signed:
            with problems.gather():
                terms.append((sign, self._term(source, columns, window, problems)))
        has_any = np.any([~np.isnan(term.values) for _, term in terms], axis=0) if len(terms) > 1 else None
        total, unit = np.zeros(window.places.size), next((term.unit for _, term in terms if term.unit), None)
        for sign, term in terms:
            with problems.gather():
                values = self._in_steps(term if has_any is None else self._beside_others(term, has_any, sign))
                if term.unit and unit and self.role == "profile":
                    values = values * (term.unit.megawatts / unit.megawatts)
                # Many meters write what is fed in below 0 already.
                total += values if sign > 0 or values.max() <= 0 else -values
        return total, unit

    def _term(self, source: Source, columns: Across, window: Window, problems: Problems) -> _Term:
        read = [table.figures(column) for table, column in zip(source.tables, columns, strict=True)]
        unread, in_cells = [problem for part in read for problem in part.problems], [part.units for part in read]
        problems += unread
        values = read[0].values if len(read) == 1 else np.concatenate([part.values for part in read])
        with problems.gather():
            require_times_exist(source, columns, values, self.fill)
        unit, factor = None, 1.0
        if self.role in POWER_ROLES:
            unit, scale = power_scale(source, columns, in_cells, self.unit, self.role, window.own_step)
        else:
            factor, scale = rate_scale(source, columns, in_cells, self.unit, self.role)
        values = _without_twins(source, columns, values if np.all(scale == 1) else values * scale)
        line, grid = source.timeline, window.grid
        if source is not self.source:
            grid = line.rows if line else np.arange(values.size)
        if line and line.readings is not None:
            values = readings_at_steps(source, columns, values, self.fill)
        else:
            values = np.where(grid >= 0, values[grid], np.nan)
        if source is not self.source:
            places = np.arange(window.grid.size) + self._steps_ahead(source)
            is_within = (places >= 0) & (places < grid.size)
            window = replace(window, grid=np.where(is_within, grid[places % grid.size], -1))
            values = np.where(is_within, values[places % grid.size], np.nan)
        return _Term(source, columns, window, values, unit, factor, bool(unread))

    def _steps_ahead(self, export: Source) -> int:
        """By which the export's rows start before the series' own."""
        drawn, other = self.source.timeline, export.timeline
        if drawn is None and other is None and self.source.firsts[-1] == export.firsts[-1]:
            return 0
        if (
            drawn
            and other
            and drawn.step
            and other.step in (drawn.step, None)
            and not (drawn.is_typical or other.is_typical)
        ):
            steps, rest = divmod(drawn.start - other.start, drawn.step)
            if not rest:
                return steps
        raise InputError(f"{export.table.path}: the rows of `export` do not have the steps of those of {self.name!r}")

    def _beside_others(self, term: _Term, has_any: Bools, sign: int) -> _Term:
        """A sum has a gap only where all its columns are blank. A register is blank while another one counts."""
        is_idle = np.isnan(term.values) & has_any
        if not (count := int(is_idle[term.window.places].sum())):
            return term
        table = term.source.table
        said = f"{table.path}, column {term.columns[0].name!r}: counts as 0 in {count:,} steps, where it is blank and "
        # A column that is seldom blank is no such register, and may have a gap after all.
        is_seldom = sign > 0 and count < _SELDOM * term.window.places.size
        (table.warnings if is_seldom else table.notes).append(said + "another column of its series is not")
        values = held_through(term.values, is_idle) if self.cumulative else np.where(is_idle, 0.0, term.values)
        return term._replace(values=values)

    def _in_steps(self, term: _Term) -> Floats:
        source, columns, window, values, unit, factor, is_refused = term
        if is_refused:  # its cells need not be refused again, as gaps
            return np.nan_to_num(values[window.places], posinf=math.inf, neginf=-math.inf) * (not self.cumulative)
        if self.cumulative:
            values = between_readings(source, columns, values, window, self.fill)
        else:
            values = without_gaps(source, columns, values[window.places], window, self.fill)
        if self.cumulative or (
            unit and unit.is_energy and (self.role in MEGAWATT_ROLES or self.rated or unit.per == "kW")
        ):
            values = values * (3600 / window.own_step)
        factor = unit.megawatts if unit and self.role in MEGAWATT_ROLES else factor
        return values if factor == 1 else values * factor


def _without_twins(source: Source, columns: Across, values: Floats) -> Floats:
    """Where files overlap, they must agree; one may fill the other's gap."""
    line = source.timeline
    if line is None or not line.twins.size:
        return values
    kept, again = line.twins.T
    values = values.copy()
    values[kept] = np.where(np.isnan(values[kept]), values[again], values[kept])
    differ = ~np.isclose(values[kept], values[again], 1e-9, 0) & ~np.isnan(values[again])
    rule = f"differs from the value for the same time at {source.place(kept[differ.argmax()])}"
    Problems(source.faults_at(columns, again[differ][:1], rule)).raise_any()
    return values


def as_factors(
    name: str, table: Table, column: Column, power: Floats, unit: Power | None, rated: Rated | None
) -> Floats:
    """`power` is in the prefix of `unit`, which is None if the file states none."""
    about, peak = f"{table.path}: profile {name!r}", power.max()
    if rated and rated.unit:
        if unit is None:
            unit = _fitting_unit(peak, rated.size * rated.unit.megawatts)
            table.warnings.append(f"{about} states no unit, and was read in {unit.name} to fit `rated`; set `unit`")
        # Rounded, so that "4 kW" gives the very case that 4000 does.
        power = power / float(f"{rated.size * rated.unit.megawatts / unit.megawatts:.14g}")
    elif rated:
        power = power / rated.size
    elif unit and unit.per == "kW":
        power = power * (unit.megawatts / 1e-3)
    elif peak > MAX_CAPACITY_FACTOR and is_in_percent(table, column):
        table.notes.append(f"{about} is in percent, as the file says")
        power = power / 100
    elif unit:
        table.warnings.append(f"{about} is in {unit.name} but has no `rated`, so its figures are the capacity factors")
    if (at_rest := (power < 0) & (power >= -_STANDBY)).any():
        reading = f"is a little below 0 in {at_rest.sum():,} steps, down to {power.min():.2g}; those count as 0"
        table.warnings.append(f"{about} {reading}")
        power = np.where(at_rest, 0.0, power)
    return power


def _fitting_unit(peak: float, megawatts: float) -> Power:
    """The prefixes are a thousand apart, so only one gives capacity factors of a likely size."""
    units = list(filter(None, map(power_unit, ("GW", "MW", "kW", "W"))))
    return next((unit for unit in units if peak * unit.megawatts <= MAX_CAPACITY_FACTOR * megawatts), units[-1])
