"""A line: one size, and a flow each way, of which a share is lost."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated

from vppbench.tables import quantities
from vppbench.units.columns import (
    WEAR,
    ColumnType,
    Depreciation,
    Efficiency,
    End,
    Grant,
    Lifetime,
    Megawatts,
    UnitSize,
    Usual,
    price_column,
)
from vppbench.units.flows import ALWAYS, POWER, Limit
from vppbench.units.statement import Price, Statement
from vppbench.units.unit import Built, Fault, Labels

LinkCost = Annotated[float | None, ColumnType(quantities.POWER_COST, Usual(100, 1e7))]
LinkFixedCost = Annotated[float, ColumnType(quantities.YEARLY_POWER_COST, Usual(10, 1e7))]


class Link(Built):
    """A unit between two zones, which may only exist: with no `investment_cost`, none can be built."""

    from_zone: str
    to_zone: str
    investment_cost: float | None

    def add_limit(self, model: Statement, shape: int = ALWAYS) -> Limit:
        most, column = (0.0, "investment_cost") if self.investment_cost is None else (self.max_capacity, "max_capacity")
        size = self.size(model.conditions, POWER, self.investment_cost or 0.0, most, column)
        return Limit(self.existing_capacity, model.add_size(size), shape=shape)

    def faults(self) -> Iterator[Fault]:
        yield from super().faults()
        for_new = "max_capacity", "min_capacity", "fixed_cost", "unit_size"
        signs = [key for key in for_new if 0 < getattr(self, key) < math.inf]
        if self.investment_cost is None and signs:
            yield signs[0], "is for new capacity, which needs an investment_cost; write 0 if it is free"
        if self.from_zone and self.from_zone == self.to_zone:
            yield "to_zone", f"is its from_zone too, but a {self.kind} joins two zones"

    def suspect_columns(self) -> Iterator[Fault]:
        if self.investment_cost is None and not self.existing_capacity:
            yield "existing_capacity", "it carries nothing, as it has neither this nor an investment_cost"


@dataclass(frozen=True)
class Line(Link):
    """Carries up to its size either way, measured where the power enters; the share `efficiency` arrives.

    New capacity is 0 or within [min_capacity, max_capacity] MW. With no `investment_cost`, none can be built.
    `forward_cost` and `backward_cost` are per MWh that enters, and each may name one of the case's `prices`.
    """

    from_zone: End
    to_zone: End
    existing_capacity: Megawatts = 0.0
    investment_cost: LinkCost = None
    min_capacity: Megawatts = 0.0
    max_capacity: Megawatts = math.inf
    efficiency: Efficiency = 1.0
    lifetime: Lifetime = None
    fixed_cost: LinkFixedCost = 0.0
    forward_cost: Annotated[Price, price_column(WEAR)] = 0.0
    backward_cost: Annotated[Price, price_column(WEAR)] = 0.0
    grant: Grant = 0.0
    depreciation: Depreciation = None
    unit_size: UnitSize = 0.0

    kind = "line"
    table = result_key = "lines"
    labels = Labels("Lines", "line", "sent", "What is sent counts both ways.")
    telling = ("from_zone", "to_zone")
    signs = ("from_zone|to_zone|zone",)

    def state(self, model: Statement) -> None:
        limit, start, end = self.add_limit(model), model.row_of(self.from_zone), model.row_of(self.to_zone)
        forward, backward = map(model.conditions.rate, (self.forward_cost, self.backward_cost))
        model.add_flow("forward", {start: -1.0, end: self.efficiency}, limit, forward)
        model.add_flow("backward", {end: -1.0, start: self.efficiency}, limit, backward, undoes="forward")

    def suspect_columns(self) -> Iterator[Fault]:
        yield from super().suspect_columns()
        if self.efficiency < 0.05:
            yield "efficiency", f"is only {self.efficiency:.2%}"
