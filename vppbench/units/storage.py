"""A storage: a row of its own, which it charges, discharges and carries from step to step."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Self

from vppbench.base.arrays import Floats
from vppbench.base.errors import InputError
from vppbench.tables import quantities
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
    Rule,
    Usual,
    Zone,
)
from vppbench.units.flows import CHARGE, ENERGY, PARTS, POWER, Limit, Rate
from vppbench.units.statement import Conditions, Statement
from vppbench.units.unit import Built, Fault, Labels, Ran

_SOME_HOURS = Rule(lambda hours: hours > 0, "must be above 0, or blank to size the energy freely")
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

    kind = table = result_key = "storage"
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

    @property
    def existing_energy_mwh(self) -> float:
        return self.existing_energy if self.hours is None else self.hours * self.existing_capacity

    def faults(self) -> Iterator[Fault]:
        yield from super().faults()
        tied = self.existing_energy_mwh
        if self.hours and self.existing_energy and not math.isclose(self.existing_energy, tied, rel_tol=1e-9):
            yield "existing_energy", f"is not hours x existing_capacity ({tied:g}); leave it, or hours, blank"

    def suspect_columns(self) -> Iterator[Fault]:
        if (round_trip := self.charge_efficiency * self.discharge_efficiency) < 0.05:
            yield "charge_efficiency", f"it gives back only {round_trip:.2%} of what it takes"
        if self.min_capacity and not self._most_power:
            yield "min_capacity", "it cannot be built, as at this size it would be above its max_energy"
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
        return {**ran.flows, "level": ran.flows["level"] + unused}
