"""Demand: what is not served is lost load, and that is never more than was demanded.

Where demand is negative, the site's own plant feeds in. That surplus is a source that costs nothing.
"""

import numpy as np

from vppbench.case.case import Case
from vppbench.units.flows import DEMAND, Limit, Purpose, Rate
from vppbench.units.statement import Sizes, Statement

ZONE, UNSERVED, SURPLUS = "zone", "unserved", "surplus"


def state_scenario(case: Case, sizes: Sizes) -> Statement:
    """Of flows with one price, those that are stated earlier run first."""
    model = Statement(case.conditions, sizes)
    for zone in case.exporting_zones:
        model.owner, offered = (ZONE, zone), np.maximum(-case.demand_in(zone), 0.0)
        model.add_flow(SURPLUS, {model.row_of(zone): 1.0}, model.at_most(offered), purpose=Purpose.SURPLUS)
    for unit in case.all_units:
        model.owner = (unit.kind, unit.name)
        unit.state(model)
    for zone, price in _lost_load_prices(case, model).items():
        model.owner, limit = (ZONE, zone), Limit(1.0, shape=DEMAND)
        model.add_flow(UNSERVED, {model.row_of(zone): 1.0}, limit, Rate(price), purpose=Purpose.LOST_LOAD)
    return model


def _lost_load_prices(case: Case, model: Statement) -> dict[str, float]:
    """Where no load may be shed, a plan whose monthly peaks are too low still needs a price.

    At that, it is always cheaper to raise the peaks and buy, which `Plans.serve_all_demand` does.
    """
    prices = {zone: float(case.lost_load_price(zone)) for zone in case.zones}
    if not case.zones_that_never_shed:
        return prices
    dearest = max(float(np.abs(flow.cost.values).max()) for flow in model.flows.values()) or 1.0
    charges = [0.0] * len(case.zones)
    for market in case.markets:
        charges[model.row_of(market.zone)] += market.demand_charge
    return {
        zone: prices[zone] or 2 * (dearest + charge / case.step_hours)
        for zone, charge in zip(case.zones, charges, strict=True)
    }
