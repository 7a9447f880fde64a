"""A dispatch's totals: its emissions, and what it trades."""

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.dispatch.dispatch import Dispatch
from vppbench.dispatch.outputs import generator_outputs
from vppbench.model.fleet import Fleet
from vppbench.model.flows import FREE
from vppbench.model.market import PEAK, trade


def step_emissions(fleet: Fleet, dispatch: Dispatch) -> Floats:
    """Tonnes in each step."""
    stack, emitted = fleet.stack, np.zeros(fleet.case.steps)
    for flow in (stack.flows[number] for number in stack.others.tolist()):
        if flow.emissions is not FREE:
            emitted += flow.emissions.values * dispatch.flows[flow.key]
    if any(unit.emissions for unit in fleet.case.generators):
        for flow, _, output in generator_outputs(fleet, dispatch):
            emitted += flow.emissions.values * output
    return emitted * fleet.case.step_hours


def market_accounts(fleet: Fleet, dispatch: Dispatch) -> dict[str, dict[str, float]]:
    accounts = {}
    for market in fleet.case.markets:
        peaks = [(size.kind, size.unit) == (PEAK, market.name) for size in fleet.sizes]
        charges = float(dispatch.size_costs[np.array(peaks, bool)].sum())
        accounts[market.name] = trade(fleet.case, market, dispatch.flows) | {"demand_charges": charges}
    return accounts
