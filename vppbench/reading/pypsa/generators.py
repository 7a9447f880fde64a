"""PyPSA's generators, with the emissions that its limit on CO2 counts."""

import math

from vppbench.reading.pypsa.network import Component, Network, SeriesBook, is_constant
from vppbench.tables.times.periods import HOURS_PER_YEAR
from vppbench.units.generator import Generator


class Emissions:
    """`limit` is in tonnes a year, or None. Without one, no generator is given any."""

    def __init__(self, network: Network) -> None:
        self.limit: float | None = None
        self._by_carrier: dict[str, float] = {}
        counted = None
        for rule in network["global_constraints"]:
            attribute, constant = rule.text("carrier_attribute"), rule.number("constant")
            if rule.text("type") != "primary_energy" or rule.text("sense") != "<=" or not constant >= 0:
                kind = f"{rule.text('type')} {rule.text('sense')} {constant:g}"
                rule.refuse(f"is {kind}; a case can only represent primary_energy <= a constant of at least 0")
            elif (counted := counted or attribute) != attribute:
                rule.refuse(f"limits {attribute}, and another limits {counted}; a case has one kind of emissions")
            elif constant < math.inf:
                limit = constant * HOURS_PER_YEAR / (network.steps * network.weight("generators"))
                self.limit = limit if self.limit is None else min(self.limit, limit)
                self._by_carrier = {carrier.name: carrier.number(attribute) for carrier in network["carriers"]}
                network.own_columns.get("carriers", set()).discard(attribute)

    def of(self, unit: Component) -> float:
        """Per unit of its dispatch."""
        if not (per_fuel := self._by_carrier.get(unit.text("carrier"))):
            return 0.0
        return per_fuel / efficiency if (efficiency := unit.number("efficiency")) else math.inf


def read_generator(
    unit: Component, zone: str | None, emissions: Emissions, book: SeriesBook, scale: float
) -> Generator:
    """A `sign` above 0 is only the unit that PyPSA counts it in."""
    if not (sign := unit.number("sign")) > 0:
        unit.refuse(f"sign is {sign:g}; a case can only represent one above 0")
        sign = 1.0
    unit.require("p_min_pu", 0.0)
    if (least := unit.number("e_sum_min")) > 0:
        unit.refuse(f"e_sum_min is {least:g}; a case can only represent 0 or less")
    sizing, factors, cost = (
        unit.sizing.times(sign),
        unit.series("p_max_pu"),
        unit.series("marginal_cost") * scale / sign,
    )
    return Generator(
        unit.name,
        investment_cost=sizing.cost,
        operating_cost=float(cost[0, 0]) if is_constant(cost) else 0.0,
        max_capacity=sizing.room,
        existing_capacity=sizing.existing,
        profile=book.add("profiles", unit.name, factors) if (factors != 1).any() else None,
        fuel=None if is_constant(cost) else book.add("prices", f"{unit.name} cost", cost),
        emissions=emissions.of(unit) / sign,
        zone=zone,
        unit_size=sizing.module,
    )
