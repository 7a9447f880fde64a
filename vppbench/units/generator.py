"""A generator: one size, and an output of at most what is available."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated

from vppbench.tables import quantities
from vppbench.units import technology
from vppbench.units.columns import (
    WEAR,
    ColumnType,
    Degradation,
    Depreciation,
    Efficiency,
    Emissions,
    FixedCost,
    Grant,
    Lifetime,
    Megawatts,
    Profile,
    UnitSize,
    Usual,
    Zone,
    price_column,
)
from vppbench.units.flows import POWER, Limit, Rate
from vppbench.units.statement import Conditions, Price, Statement
from vppbench.units.unit import Built, Fault, Labels

_UPKEEP_OF_THE_WEATHER = Usual(0.005, 2e3)


@dataclass(frozen=True)
class Generator(Built):
    """New capacity is 0 or within [min_capacity, max_capacity] MW; existing capacity costs no investment.

    `investment_cost` and the yearly `fixed_cost` are per new MW. A MWh costs `operating_cost + fuel / efficiency`,
    and emits `emissions` tonnes. With no `profile` the unit is always available. With a `lifetime` in years,
    its investment is paid once, less the share `grant`, and is written off over `depreciation` years. New output then
    falls by the share `degradation` each year. With a `unit_size`, new MW come in whole multiples of that.
    """

    investment_cost: Annotated[float, ColumnType(quantities.POWER_COST, Usual(1.5e3, 1e7, 1e5), rule=None)]
    operating_cost: Annotated[float, ColumnType(quantities.PRICE, Usual(0.5, 2e4, 60), rule=None)]
    min_capacity: Megawatts = 0.0
    max_capacity: Megawatts = math.inf
    existing_capacity: Megawatts = 0.0
    profile: Profile = None
    fuel: Annotated[Price | None, price_column(Usual(0.3, 5e3, 30))] = None
    efficiency: Efficiency = 1.0
    emissions: Emissions = 0.0
    lifetime: Lifetime = None
    fixed_cost: FixedCost = 0.0
    zone: Zone = None
    grant: Grant = 0.0
    depreciation: Depreciation = None
    degradation: Degradation = 0.0
    unit_size: UnitSize = 0.0

    kind = "generator"
    table = "generators"
    result_key = "capacities"
    labels = Labels(
        "Generators",
        "generator",
        note="Output is for {duration}; at a capacity factor of 100% it would run in full throughout.",
    )
    telling = ("investment_cost",)
    first_columns = 7
    supplies = is_plant = True

    def state(self, model: Statement) -> None:
        size = self.size(model.conditions, POWER, self.investment_cost, self.max_capacity)
        cost = Rate(self.operating_cost)
        if self.fuel is not None:
            cost = cost.plus(model.conditions.rate(self.fuel).times(1 / self.efficiency))
        per_size, shape = self.after_degradation(model.conditions), model.shape_of(self.profile)
        limit = Limit(self.existing_capacity, model.add_size(size), per_size, shape)
        model.add_plant("output", model.row_of(self.zone), limit, cost, self.emissions)

    def faults(self) -> Iterator[Fault]:
        yield from super().faults()
        if self.investment_cost < 0 and self.max_capacity == math.inf:
            yield "investment_cost", "is negative with no max_capacity, so the case is unbounded"

    def suspect_columns(self) -> Iterator[Fault]:
        if self.fuel is None and self.efficiency != 1:
            yield "efficiency", "has no effect without a fuel"
        elif self.efficiency < 0.05:
            yield "efficiency", f"is only {self.efficiency:.2%}"
        is_firm = self.profile is None and self.fuel is None and (self.max_capacity or self.existing_capacity)
        if is_firm and technology.is_named_after_the_weather(self.name):
            yield "profile", "is blank, so it can run in full day and night, though it is named as sun or wind"

    def usual(self, column: str) -> Usual | None:
        if column == "operating_cost" and (self.profile is not None or self.fuel is not None):
            return WEAR if self.profile is None else _UPKEEP_OF_THE_WEATHER
        return super().usual(column)

    def technology(self, conditions: Conditions) -> str:
        factors = None if self.profile is None else conditions.profiles[self.profile]
        return technology.of_generator(self.name, self.profile, factors, conditions.step_hours)

    @property
    def weather(self) -> str | None:
        return self.profile
