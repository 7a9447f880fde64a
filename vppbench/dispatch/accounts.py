"""A dispatch's totals: its emissions, and what it trades."""

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.dispatch.dispatch import Dispatch
from vppbench.dispatch.outputs import generator_outputs
from vppbench.model.flows import FREE
from vppbench.model.market import trade
from vppbench.model.system import System


def step_emissions(system: System, dispatch: Dispatch) -> Floats:
    """Tonnes in each step."""
    stack, emitted = system.stack, np.zeros(system.case.steps)
    for flow in (stack.flows[number] for number in stack.others.tolist()):
        if flow.emissions is not FREE:
            emitted += flow.emissions.values * dispatch.flows[flow.key]
    if any(unit.emissions for unit in system.case.generators):
        for flow, _, output in generator_outputs(system, dispatch):
            emitted += flow.emissions.values * output
    return emitted * system.case.step_hours


def demand_charges(system: System, plan: Floats) -> dict[str, Floats]:
    """By market that has one, for each month."""
    stack, charge = system.stack, dict(zip(system.peaks.tolist(), system.charges, strict=True))
    monthly = {stack.flows[number].unit: stack.size[:, number] for number in np.flatnonzero(stack.monthly).tolist()}
    return {name: plan[sizes] * [charge[size] for size in sizes] for name, sizes in monthly.items()}


def market_accounts(system: System, dispatch: Dispatch) -> dict[str, dict[str, float]]:
    charges = demand_charges(system, dispatch.plan)
    return {
        market.name: trade(system.case, market, dispatch.flows)
        | {"demand_charges": float(np.sum(charges.get(market.name, 0.0)))}
        for market in system.case.markets
    }
