"""Solvers' tolerances are absolute, so programs count in units that suit the case."""

import math
from typing import NamedTuple

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.base.errors import InputError
from vppbench.base.limits import MAX_PRICE_RATIO
from vppbench.case.case import Case
from vppbench.model.stack import Stack
from vppbench.solvers.program import LINEAR_TOLERANCE
from vppbench.units.flows import DEMAND
from vppbench.units.unit import Built

# A huge number often stands for no limit, so what could be sold counts for at most this many peak demands.
_MOST_SOLD = 1000


class Scaling(NamedTuple):
    """The units put `power`, the case's typical MW, near 100 and a typical price near 30.

    They are powers of two, which keeps the scaling exact. A cost of `nothing` cannot be told from 0, which
    matters where the optimum is 0.
    """

    power: float
    power_unit: float
    price_unit: float
    nothing: float


def choose_scale(case: Case, stack: Stack, investment: Floats, minimum: Floats, maximum: Floats) -> Scaling:
    power, price = _typical_power(case, stack, minimum, maximum), _typical_price(case, stack, investment)
    power_unit, price_unit = 2.0 ** round(math.log2(power / 100)), 2.0 ** round(math.log2(price / 30))
    nothing = 1e-15 * stack.lost_load_price * stack.steps.demand.max()  # the last binary digit of demand, unserved
    only_plants = all(isinstance(unit, Built) and unit.is_plant for unit in case.all_units)
    if case.prices or not only_plants:  # then it can cost or earn with no demand at all
        nothing += LINEAR_TOLERANCE * power_unit * price_unit
    return Scaling(power, power_unit, price_unit, float(nothing * case.hours))


def _typical_power(case: Case, stack: Stack, minimum: Floats, maximum: Floats) -> float:
    """Peak demand or surplus, or what could be sold if that is more."""
    peak = case.peak_either_way
    limited = (stack.shape != DEMAND) & (stack.base[0] < math.inf)
    supply = stack.base[0, limited & (stack.sign > 0)].sum() + maximum[maximum < math.inf].sum()
    sold = min(stack.most_taken, supply or math.inf)
    if sold == math.inf:
        sold = 0.0
    if peak:
        return float(max(peak, min(sold, _MOST_SOLD * peak)))
    return float(sold or max([*minimum, *(unit.existing_capacity for unit in case.units), 0.0]) or 1.0)


def _typical_price(case: Case, stack: Stack, investment: Floats) -> float:
    swing = np.append(stack.series.std(axis=1), 0.0)[stack.row] * np.abs(stack.weight)
    prices = np.abs(np.append(investment, 0.0)[stack.size[0]]) / case.hours + np.abs(stack.mean_price) + swing
    passing = [row for row, zone in enumerate(case.zones) if not case.has_demand(zone)]
    is_idle = (stack.shape == DEMAND) & np.isin([flow.row for flow in stack.flows], passing) if passing else np.False_
    in_use, prices = np.sort(prices[(prices > 0) & ~is_idle]), np.sort(prices[prices > 0])
    highest = max(map(case.lost_load_price, case.zones))
    typical = min(prices[(prices.size - 1) // 2] if prices.size else 1.0, highest or math.inf)
    if highest > MAX_PRICE_RATIO * typical:
        raise InputError(
            f"value_of_lost_load: {highest:g}: is over {MAX_PRICE_RATIO:g} times a typical "
            f"generator's cost per MWh ({typical:.3g}), and solvers cannot prove bounds across such a range; "
            f"{10 ** math.floor(math.log10(MAX_PRICE_RATIO * typical)):g} or less will do"
        )
    # A zone without demand sheds nothing, so its value of lost load is no price to count by.
    usual = in_use[(in_use.size - 1) // 2] if in_use.size else typical
    return float(min(typical, max(usual, highest / MAX_PRICE_RATIO)))
