"""Demand: what is not served is lost load, and that is never more than was demanded.

Where demand is negative, the site's own plant feeds in. That surplus is a source that costs nothing.
"""

import numpy as np

from vppbench.case.case import Case
from vppbench.units.flows import DEMAND, FREE, Flow, Limit, Rate, Statement

UNSERVED, SURPLUS = "unserved", "surplus"


def state_surplus(case: Case, model: Statement) -> None:
    for zone in case.exporting_zones:
        offered = np.maximum(-case.demand_in(zone), 0.0)
        most = float(offered.max())
        limit = Limit(most, shape=model.add_shape(offered / (most or 1.0)))
        model.flows.append(Flow(SURPLUS, zone, FREE, limit, ((model.row_of(zone), 1.0),)))


def state_lost_load(case: Case, model: Statement) -> None:
    """Call it last."""
    prices = dict.fromkeys(case.zones, case.value_of_lost_load)
    if not case.value_of_lost_load and case.consumption.any():
        prices = _prices_that_never_pay(case, model)
    for zone, price in prices.items():
        model.flows.append(Flow(UNSERVED, zone, Rate(price), Limit(1.0, shape=DEMAND), ((model.row_of(zone), 1.0),)))


def _prices_that_never_pay(case: Case, model: Statement) -> dict[str, float]:
    """Where no load may be shed, a plan whose monthly peaks are too low still needs a price.

    At these, it is always cheaper to raise the peaks and buy, which `Plans.serve_all_demand` does.
    """
    dearest = max(float(np.abs(flow.cost.values).max()) for flow in model.flows) or 1.0
    charges = [0.0] * len(case.zones)
    for market in case.markets:
        charges[model.row_of(market.zone)] += market.demand_charge
    return {zone: 2 * (dearest + charge / case.step_hours) for zone, charge in zip(case.zones, charges, strict=True)}
