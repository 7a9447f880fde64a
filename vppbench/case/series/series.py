"""One series from its source: its columns summed, in the model's units, with no gaps."""

import math
from dataclasses import dataclass

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.base.errors import Problems
from vppbench.case.rules import series_faults
from vppbench.case.series.conversion import power_scale, rate_scale
from vppbench.case.series.factors import as_factors
from vppbench.case.series.gaps import require_times_exist, without_gaps
from vppbench.case.series.meter import between_readings, looks_like_readings
from vppbench.case.series.power import Power, Rated
from vppbench.case.series.source import Across, Source, Window
from vppbench.case.units import POWER_ROLES, Role

_READINGS = "looks like meter readings, as it keeps rising; if so, set cumulative = true in a [series] table"


@dataclass(frozen=True)
class Series:
    name: str
    role: Role
    source: Source
    columns: list[Across]
    unit: str | None = None
    rated: Rated | None = None
    fill: str | None = None
    cumulative: bool | None = None

    @np.errstate(all="ignore")  # what is not finite is refused by line
    def read(self, window: Window) -> Floats:
        table, problems, units = self.source.table, Problems(), []
        total: Floats = np.zeros(window.places.size)
        for columns in self.columns:
            with problems.gather():
                values, unit = self._column(columns, window, problems)
                units += [unit] if unit else []
                total += values * (unit.megawatts / units[0].megawatts) if unit and self.role == "profile" else values
        if self.role == "profile":
            total = as_factors(self.name, table, self.columns[0][0], total, next(iter(units), None), self.rated)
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

    def _column(self, columns: Across, window: Window, problems: Problems) -> tuple[Floats, Power | None]:
        """Demand in MW, a rate in the model's unit, or a profile as power in the prefix of the unit returned."""
        source = self.source
        read = [table.numbers(column) for table, column in zip(source.tables, columns, strict=True)]
        unread = [problem for _, own in read for problem in own]
        problems += unread
        values = read[0][0] if len(read) == 1 else np.concatenate([own for own, _ in read])
        with problems.gather():
            require_times_exist(source, columns, values, self.fill)
        unit, factor = None, 1.0
        if self.role in POWER_ROLES:
            unit, scale = power_scale(source, columns, self.unit, self.role, window.own_step)
        else:
            factor, scale = rate_scale(source, columns, self.unit, self.role)
        values = self._without_twins(columns, values if np.all(scale == 1) else values * scale)
        if unread:  # they are refused already, and need not be again as gaps
            return np.nan_to_num(values[window.rows], posinf=math.inf, neginf=-math.inf) * (not self.cumulative), unit
        if self.cumulative:
            values = between_readings(source, columns, values, window, self.fill)
        else:
            values = np.where(window.rows >= 0, values[window.rows], np.nan)
            values = without_gaps(source, columns, values, window, self.fill)
        if self.cumulative or (unit and unit.is_energy and (self.role == "demand" or self.rated or unit.per == "kW")):
            values = values * (3600 / window.own_step)
        factor = unit.megawatts if unit and self.role == "demand" else factor
        return values if factor == 1 else values * factor, unit

    def _without_twins(self, columns: Across, values: Floats) -> Floats:
        """Where files overlap, they must agree; one may fill the other's gap."""
        line = self.source.timeline
        if line is None or not line.twins.size:
            return values
        kept, again = line.twins.T
        values = values.copy()
        values[kept] = np.where(np.isnan(values[kept]), values[again], values[kept])
        differ = ~np.isclose(values[kept], values[again], 1e-9, 0) & ~np.isnan(values[again])
        rule = f"differs from the value for the same time at {self.source.place(kept[differ.argmax()])}"
        Problems(self.source.faults_at(columns, again[differ][:1], rule)).raise_any()
        return values
