"""Demand: what is not served is lost load, and that is never more than was demanded.

Where demand is negative, the site's own plant feeds in. That surplus is a source that costs nothing.
"""

from collections.abc import Iterable

import numpy as np

from vppbench.case.case import Case
from vppbench.units.flows import DEMAND, Flow, Limit, Purpose, Rate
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
        for demand in (demand for demand in model.flexible if demand.zone == model.row_of(zone)):
            model.flows |= {key: model.flows[key]._replace(cost=Rate(price)) for key in demand.lost_keys}
    return model


def _lost_load_prices(case: Case, model: Statement) -> dict[str, float]:
    """Where no load may be shed, a plan whose peaks are too low still needs a price. `Plans.serve_all_demand` then
    raises them.
    """
    prices = {zone: float(case.lost_load_price(zone)) for zone in case.zones}
    if not case.zones_that_never_shed:
        return prices
    return {zone: prices[zone] or price for zone, price in prices_against_shedding(case, model.flows.values()).items()}


def prices_against_shedding(case: Case, flows: Iterable[Flow]) -> dict[str, float]:
    """By zone: one of lost load at which it is always cheaper to raise the peaks and buy."""
    dearest = max(float(np.abs(flow.cost.values).max()) for flow in flows if flow.purpose is not Purpose.LOST_LOAD)
    charges = dict.fromkeys(case.zones, 0.0)
    for market in case.markets:
        if contract := market.contract(case.conditions):
            charges[market.zone if market.zone in charges else case.zones[0]] += contract.dearest_peak
    return {zone: 2 * ((dearest or 1.0) + charge / case.step_hours) for zone, charge in charges.items()}
