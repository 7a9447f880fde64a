"""A storage: a row of its own, which it charges, discharges and carries from step to step."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Annotated, Self

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.base.errors import InputError
from vppbench.base.limits import MAX_NUMBER
from vppbench.tables import quantities
from vppbench.tables.times.periods import HOURS_PER_YEAR
from vppbench.units import technology
from vppbench.units.columns import (
    BELOW_ONE,
    WEAR,
    ColumnType,
    Degradation,
    Depreciation,
    Efficiency,
    FixedCost,
    Grant,
    Lifetime,
    MegawattHours,
    Megawatts,
    PowerSeries,
    Rule,
    UnitEnergy,
    UnitSize,
    Usual,
    Zone,
)
from vppbench.units.flows import CHARGE, ENERGY, PARTS, POWER, Limit, Rate
from vppbench.units.statement import Conditions, Statement
from vppbench.units.unit import Built, Fault, Figures, Labels, Ran, expected_mwh, module_fault

_SOME_HOURS = Rule(lambda hours: hours > 0, "must be above 0, or blank to size the energy freely")
_SOME_CYCLES = Rule(lambda cycles: cycles > 0, "must be above 0, or blank for no limit")
_BULK_POWER, _BULK_ENERGY = Usual(100, 5e6), Usual(2, 1e5)
_LEAST_ROUND_TRIP_OF_A_BATTERY = 0.65
# A size that is tied to the power may be off by this share, as it is when both were copied with a few digits.
_ROUNDED = 2e-3


@dataclass(frozen=True)
class Storage(Built):
    """New discharging power is 0 or within [min_capacity, max_capacity] MW, measured at the grid.

    `power_cost` and the yearly `fixed_cost` are per MW of discharge, `energy_cost` per MWh held, `charge_cost` per
    MW of charging, and `operating_cost` per MWh discharged. With no `charge_cost`, charging power equals
    discharging power; with no `hours`, energy is sized freely. The share `min_level` of its energy is never used,
    and of the rest the share `standing_loss` is lost in an hour. `degradation` is of new energy, in a year.

    New MW come in whole multiples of any `unit_size`, and new MWh of any `unit_energy`. In 8760 hours it discharges at
    most `max_cycles` times its energy. `inflow` names one of the case's `profiles`: MW that are stored or spilt.
    """

    power_cost: Annotated[float, ColumnType(quantities.POWER_COST, Usual(500, 5e6, 3e4))]
    energy_cost: Annotated[float, ColumnType(quantities.ENERGY_COST, Usual(200, 3e6, 2e4))]
    charge_cost: Annotated[float | None, ColumnType(quantities.POWER_COST, Usual(500, 1e7))] = None
    hours: Annotated[float | None, ColumnType(quantities.HOURS, rule=_SOME_HOURS)] = None
    charge_efficiency: Efficiency = 1.0
    discharge_efficiency: Efficiency = 1.0
    min_capacity: Megawatts = 0.0
    max_capacity: Megawatts = math.inf
    operating_cost: Annotated[float, ColumnType(quantities.PRICE, WEAR)] = 0.0
    min_level: Annotated[float, ColumnType(quantities.SHARE, rule=BELOW_ONE)] = 0.0
    standing_loss: Annotated[float, ColumnType(quantities.HOURLY_LOSS, rule=BELOW_ONE)] = 0.0
    existing_capacity: Megawatts = 0.0
    existing_energy: MegawattHours = 0.0
    max_energy: MegawattHours = math.inf
    lifetime: Lifetime = None
    fixed_cost: FixedCost = 0.0
    zone: Zone = None
    grant: Grant = 0.0
    depreciation: Depreciation = None
    degradation: Degradation = 0.0
    unit_size: UnitSize = 0.0
    unit_energy: UnitEnergy = 0.0
    max_cycles: Annotated[float, ColumnType(quantities.YEARLY_CYCLES, rule=_SOME_CYCLES, is_late=True)] = math.inf
    inflow: PowerSeries = None

    kind = table = result_key = "storage"
    figures_key = "cycles"
    labels = Labels(
        "Storage",
        "storage unit",
        "discharged",
        "New {energy} are what it can hold, and discharged all that it gives in {duration}.",
    )
    telling = ("power_cost", "energy_cost")
    first_columns = 9
    parts = PARTS

    def state(self, model: Statement) -> None:
        """The level that flows from step to step is what is held above the minimum."""
        power, energy, charge = self._add_sizes(model)
        zone, row, usable = model.row_of(self.zone), model.add_row(), 1 - self.min_level
        drawn = {zone: -1.0, row: self.charge_efficiency}
        delivered = {zone: 1.0, row: -1 / self.discharge_efficiency}
        model.add_flow("charge", drawn, Limit(self.existing_capacity, charge))
        model.add_flow(
            "discharge", delivered, Limit(self.existing_capacity, power), Rate(self.operating_cost), undoes="charge"
        )
        per_size = usable * (self.hours or 1.0) * self.after_degradation(model.conditions)
        room = Limit(usable * self.existing_energy_mwh, energy, per_size)
        model.add_stock("level", row, room, kept=(1 - self.standing_loss) ** model.conditions.step_hours)
        if self.inflow:
            model.add_flow("stored_inflow", {row: 1.0}, model.at_most(model.conditions.power(self.inflow)))
        if self.max_cycles < math.inf:
            cycles = self.max_cycles * model.conditions.steps * model.conditions.step_hours / HOURS_PER_YEAR
            held = Limit(self.existing_energy_mwh, energy, self.hours or 1.0)
            model.add_total("max_cycles", {"discharge": 1.0}, held.times(cycles))

    def _add_sizes(self, model: Statement) -> tuple[int, int, int]:
        """Power, energy and charging power. One that is tied to the power is that size again."""
        conditions, investment = model.conditions, self.power_cost + (self.hours or 0.0) * self.energy_cost
        power = energy = charge = model.add_size(self.size(conditions, POWER, investment, self._most_power))
        if self.hours is None:
            energy = model.add_size(self.size(conditions, ENERGY, self.energy_cost, self.max_energy, "max_energy"))
        if self.charge_cost is not None:
            charge = model.add_size(self.size(conditions, CHARGE, self.charge_cost, math.inf))
        return power, energy, charge

    @property
    def _most_power(self) -> float:
        """Of new MW. With `hours`, the limit on energy is one on power too, and may leave no size that is allowed."""
        most = min(self.max_capacity, self.max_energy / self.hours if self.hours else math.inf)
        return max(most, self.min_capacity) if most >= self.min_capacity * (1 - 1e-12) else 0.0

    def module_of(self, part: str) -> float:
        """With `hours`, its power comes in the least size that is whole in both modules; 0 if there is none."""
        if part != POWER or not (self.hours and self.unit_energy):
            return {POWER: self.unit_size, ENERGY: self.unit_energy}.get(part, 0.0)
        if not self.unit_size:
            return self.unit_energy / self.hours
        ratio = self.unit_energy / self.hours / self.unit_size
        fraction = Fraction(ratio).limit_denominator(1000)
        return self.unit_size * fraction.numerator if math.isclose(fraction, ratio, rel_tol=1e-12) else 0.0

    @property
    def existing_energy_mwh(self) -> float:
        return self.existing_energy if self.hours is None else self.hours * self.existing_capacity

    def faults(self) -> Iterator[Fault]:
        yield from super().faults()
        tied = self.existing_energy_mwh
        if self.hours and self.existing_energy and not math.isclose(self.existing_energy, tied, rel_tol=1e-9):
            yield "existing_energy", f"is not hours x existing_capacity ({tied:g}); leave it, or hours, blank"
        if 0 < self.unit_energy <= MAX_NUMBER and (fault := self._fault_of_energy_modules()):
            yield "unit_energy", fault

    def _fault_of_energy_modules(self) -> str | None:
        fault = module_fault(self.unit_energy, 0.0, self.max_energy, "max_energy")
        if fault or not (self.hours and 1e-9 < self.hours <= MAX_NUMBER and 0 <= self.unit_size <= MAX_NUMBER):
            return fault
        if not (module := self.module_of(POWER)):
            return f"fits no whole number of its unit_size at {self.hours:g} hours; leave one of the three blank"
        fault = module_fault(module, self.min_capacity, self.max_capacity, "max_capacity")
        return fault and f"at {self.hours:g} hours, makes a module of {module:g} MW. That {fault}"

    def suspect_columns(self) -> Iterator[Fault]:
        if (round_trip := self.charge_efficiency * self.discharge_efficiency) < 0.05:
            yield "charge_efficiency", f"it gives back only {round_trip:.2%} of what it takes"
        if self.min_capacity and not self._most_power:
            yield "min_capacity", "it cannot be built, as at this size it would be above its max_energy"
        elif self.hours and self.max_capacity and 0 < self._most_power < self.module_of(POWER) * (1 - 1e-9):
            yield "max_energy", "it cannot be built, as one module would be above this"
        if self.existing_capacity and not self.existing_energy_mwh:
            yield "existing_capacity", "holds nothing, with neither existing_energy nor hours"

    def usual(self, column: str) -> Usual | None:
        if self.is_bulk and column in ("power_cost", "charge_cost", "fixed_cost", "energy_cost"):
            return _BULK_ENERGY if column == "energy_cost" else _BULK_POWER
        return super().usual(column)

    @property
    def is_bulk(self) -> bool:
        is_lossy = self.charge_efficiency * self.discharge_efficiency < _LEAST_ROUND_TRIP_OF_A_BATTERY
        return is_lossy or technology.is_named_as_bulk_storage(self.name)

    def technology(self, conditions: Conditions) -> str:
        return technology.of_storage(self.name)

    def all_sizes(self, stated: dict[str, float]) -> dict[str, float]:
        power = stated[POWER]
        energy = stated[ENERGY] if self.hours is None else self.hours * power
        return {POWER: power, ENERGY: energy, CHARGE: stated.get(CHARGE, power)}

    def given_sizes(self, given: Mapping[str, float], warn: Callable[[str], None]) -> dict[str, float]:
        power, energy, charge = given.get(POWER, 0.0), given.get(ENERGY), given.get(CHARGE)
        if self.hours and POWER not in given:
            power = (energy or 0.0) / self.hours
        elif energy and POWER not in given:
            raise InputError("needs its capacity, the MW that it can discharge")
        if self.hours and (energy is None or math.isclose(energy, self.hours * power, rel_tol=_ROUNDED)):
            energy = self.hours * power
        elif energy is None and power:
            raise InputError("needs its energy, as the case sizes that freely")
        if charge is None and self.charge_cost is not None and power:
            warn("has no charge, so it charges as fast as it discharges")
        if charge is None or (self.charge_cost is None and math.isclose(charge, power, rel_tol=_ROUNDED)):
            charge = power
        return {POWER: power, ENERGY: energy or 0.0, CHARGE: charge}

    def untied(self, sizes: Mapping[str, float]) -> tuple[Self, list[str]]:
        unit, broken, (power, energy, charge) = self, [], (sizes[part] for part in PARTS)
        if self.hours and energy != self.hours * power:
            broken.append(f"{energy:g} MWh is not {self.hours:g} hours of its {power:g} MW")
            unit = replace(unit, hours=None, existing_energy=self.existing_energy_mwh)
        if self.charge_cost is None and charge != power:
            broken.append(f"without a charge_cost, it charges at its {power:g} MW, not at {charge:g}")
            unit = replace(unit, charge_cost=0.0)
        return unit, broken

    def dispatch_columns(self, ran: Ran) -> Mapping[str, Floats]:
        unused = self.min_level * (
            self.existing_energy_mwh + ran.sizes[ENERGY] * self.after_degradation(ran.conditions)
        )
        columns = {**ran.flows, "level": ran.flows["level"] + unused}
        if self.inflow:
            inflow = ran.conditions.power(self.inflow)
            columns |= {"inflow": inflow, "spill": np.maximum(inflow - columns.pop("stored_inflow"), 0.0)}
        return columns

    def figures(self, runs: Sequence[Ran]) -> Figures:
        """How many times it discharges its energy in 8760 hours."""
        energy, years = self.existing_energy_mwh + runs[0].sizes[ENERGY], runs[0].conditions.cost_hours / HOURS_PER_YEAR
        return expected_mwh(runs, [ran.flows["discharge"] for ran in runs]) / energy / years if energy else 0.0
