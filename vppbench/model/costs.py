"""What building and running cost, as every kind of unit counts it."""

import math

from vppbench.case.case import Case
from vppbench.case.periods import HOURS_PER_YEAR
from vppbench.case.units import Built, Price
from vppbench.model.flows import FREE, Rate


def building_cost(case: Case, unit: Built, investment: float, yearly: float = 0.0) -> float:
    """What a MW or MWh costs over the time that costs are for. With a lifetime, the investment becomes an annuity."""
    years = case.cost_hours / HOURS_PER_YEAR
    if unit.lifetime is None:
        return investment * case.investment_factor + yearly * years
    rate = case.discount_rate
    annuity = -rate / math.expm1(-unit.lifetime * math.log1p(rate)) if rate else 1 / unit.lifetime
    return (investment * annuity + yearly) * years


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
