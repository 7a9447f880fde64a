"""One series from its source: its columns summed, in the model's units, with no gaps."""

import math
from dataclasses import dataclass

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.base.errors import InputError, Problems
from vppbench.case.rules import MAX_CAPACITY_FACTOR, series_faults
from vppbench.case.series.conversion import is_in_percent, power_units, rate_factor, ratio
from vppbench.case.series.gaps import require_times_exist, without_gaps
from vppbench.case.series.meter import between_readings, looks_like_readings
from vppbench.case.series.power import Power
from vppbench.case.series.source import Across, Source, Window
from vppbench.case.units import POWER_ROLES, Role

# What a plant draws at rest, as a share of its rated power, is at most this.
_STANDBY = 0.02
_MEGAWATT = Power("MW", 1.0)
_READINGS = "looks like meter readings, as it keeps rising; if so, set cumulative = true in a [series] table"


@dataclass(frozen=True)
class Series:
    """`rated` is in `rated_unit`, or else in the prefix of the file's own unit."""

    name: str
    role: Role
    source: Source
    columns: list[Across]
    unit: str | None = None
    rated: float | None = None
    rated_unit: Power | None = None
    fill: str | None = None
    cumulative: bool | None = None

    @np.errstate(all="ignore")  # what is not finite is refused by line
    def read(self, window: Window) -> Floats:
        problems, units = Problems(), []
        total: Floats = np.zeros(window.places.size)
        for columns in self.columns:
            with problems.gather():
                values, unit = self._column(columns, window, problems)
                units += [unit] if unit else []
                total += values * (unit.megawatts / units[0].megawatts) if unit and self.role == "profile" else values
        if self.role == "profile":
            total = self._as_factors(total, units[0] if units else None)
        is_rising = self.role in POWER_ROLES and self.cumulative is None and looks_like_readings(total)
        for broken, rule in series_faults(total, self.role):
            context = f"divided by rated = {self.rated:g}, " if self.rated else ""
            context += "summed with the other columns, " * (len(self.columns) > 1)
            rows = window.rows[broken & (window.rows >= 0)]
            problems += self.source.faults_at(self.columns[0], rows, context + rule + f"; it {_READINGS}" * is_rising)
        problems.raise_any()
        table = self.source.table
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
            unit, scale = self._power_scale(columns, window.own_step)
        else:
            factors = [rate_factor(*own, self.unit, self.role) for own in zip(source.tables, columns, strict=True)]
            factor = factors[0]
            scale = np.repeat(np.divide(factors, factor), np.diff(source.firsts))
        values = self._without_twins(columns, values if np.all(scale == 1) else values * scale)
        if unread:  # they are refused already, and need not be again as gaps
            return np.nan_to_num(values[window.rows], posinf=math.inf, neginf=-math.inf) * (not self.cumulative), unit
        if self.cumulative:
            values = between_readings(source, columns, values, window, self.fill)
        else:
            values = without_gaps(
                source, columns, np.where(window.rows >= 0, values[window.rows], np.nan), window, self.fill
            )
        if self.cumulative or (unit and unit.is_energy and (self.role == "demand" or self.rated or unit.per == "kW")):
            values = values * (3600 / window.own_step)
        factor = unit.megawatts if unit and self.role == "demand" else factor
        return values if factor == 1 else values * factor, unit

    def _power_scale(self, columns: Across, step: float) -> tuple[Power | None, Floats | float]:
        """The unit of the first rows, and what brings every row to it and to one step."""
        source, table = self.source, self.source.table
        units = [power_units(*own, self.unit, self.role, step) for own in zip(source.tables, columns, strict=True)]
        unit = units[0].unit
        if any((own.unit is None) != (unit is None) for own in units):
            raise InputError(f"{table.path}: only some files of {self.name!r} state its unit; set `unit`")
        if self.cumulative and unit and not unit.is_energy:
            raise InputError(
                f"{table.path}: meter readings count energy, not {unit.name}; set `unit` to one such as kWh"
            )
        if self.cumulative and not unit and self.role == "demand":
            table.warnings.append(f"{table.path}: the readings of {columns[0].name!r} were taken as MWh; set `unit`")
        shares = source.timeline.shares if source.timeline else None
        if unit is None or (len(units) == 1 and shares is None):
            return unit, units[0].others
        scales = []
        for own, first, last in zip(units, source.firsts, source.firsts[1:], strict=False):
            assert own.unit
            share = shares[first:last] if shares is not None and own.unit.is_energy else np.ones(last - first)
            scales.append(share * own.others * ratio(own.unit, unit, step))
        return unit, np.concatenate(scales)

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

    def _as_factors(self, power: Floats, unit: Power | None) -> Floats:
        table, peak = self.source.table, power.max()
        about = f"{table.path}: profile {self.name!r}"
        if self.rated and self.rated_unit and unit is None:
            # The prefixes are a thousand apart, so only one can give capacity factors.
            sizes = {"W": 1e-6, "kW": 1e-3, "MW": 1.0, "GW": 1e3}
            rated = self.rated * self.rated_unit.megawatts
            fits = [name for name, size in sizes.items() if 0 < peak * size <= MAX_CAPACITY_FACTOR * rated]
            unit = Power(fits[-1], sizes[fits[-1]]) if fits else _MEGAWATT
            table.warnings.append(
                f"{about} states no unit, and was read in {unit.name}, which fits `rated`; set `unit`"
            )
        if self.rated:
            power = power / (
                self.rated * (self.rated_unit.megawatts / unit.megawatts) if self.rated_unit and unit else self.rated
            )
        elif unit and unit.per == "kW":
            power = power * (unit.megawatts / 1e-3)
        elif peak > MAX_CAPACITY_FACTOR and is_in_percent(table, self.columns[0][0]):
            table.notes.append(f"{about} is in percent, as the file says")
            power = power / 100
        elif unit and peak <= MAX_CAPACITY_FACTOR:
            table.warnings.append(
                f"{about} is in {unit.name} but has no `rated`, so its figures are the capacity factors"
            )
        if -_STANDBY <= (lowest := power.min()) < 0:
            table.warnings.append(
                f"{about} is a little below 0 in {(power < 0).sum():,} steps, down to {lowest:.2g}; those count as 0"
            )
        return np.where((power < 0) & (power >= -_STANDBY), 0.0, power) if lowest < 0 else power
