"""What building and running cost, as every kind of unit counts it."""

from vppbench.case.case import Case
from vppbench.case.units import Built, Price
from vppbench.tables.times.periods import HOURS_PER_YEAR, annuity
from vppbench.units.flows import FREE, Rate, Size


def size_to_build(case: Case, unit: Built, kind: str, investment: float, yearly: float = 0.0) -> Size:
    """With what a MW or MWh costs over the time that costs are for. With a lifetime, the investment is a purchase."""
    years = case.cost_hours / HOURS_PER_YEAR
    if unit.lifetime is None:
        return Size(kind, unit.name, investment * case.investment_factor + yearly * years)
    cost = (investment * annuity(case.discount_rate or 0.0, unit.lifetime) + yearly) * years
    return Size(kind, unit.name, cost, purchase=investment, lifetime=unit.lifetime)


def rate_of(case: Case, price: Price | None) -> Rate:
    if not isinstance(price, str):
        return Rate(price) if price else FREE
    return Rate(0.0, 1.0, case.prices[price])


def with_co2(case: Case, cost: Rate, emissions: Rate) -> Rate:
    if emissions is FREE:
        return cost
    price = rate_of(case, case.co2_price)
    if price.series is None:
        return cost.plus(emissions.times(price.constant))
    return cost.plus(price.times(emissions.values))
