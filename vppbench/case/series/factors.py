"""A profile's figures as capacity factors."""

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.case.rules import MAX_CAPACITY_FACTOR
from vppbench.case.series.conversion import is_in_percent
from vppbench.case.series.power import Power, Rated, power_unit
from vppbench.tables.table import Column, Table

# What a plant draws at rest, as a share of its rated power, is at most this.
_STANDBY = 0.02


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
