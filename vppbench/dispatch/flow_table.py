"""What each flow did in a dispatch, and what that emits and is charged."""

from collections.abc import Callable, Iterator

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.dispatch.dispatch import Dispatch, Served
from vppbench.model.market import trade
from vppbench.model.system import System
from vppbench.units.flows import FREE, Flow


def generator_outputs(system: System, dispatch: Dispatch) -> Iterator[tuple[Flow, Floats, Floats]]:
    """Yield each generator's flow, its available MW and its output, zone by zone and cheapest first."""
    for zone, stack in enumerate(system.stacks):
        generators = np.flatnonzero(stack.is_output)
        generators = generators[np.argsort(stack.mean_price[generators], kind="stable")].tolist()

        def available(number: int, flows: list[Flow] = stack.flows) -> Floats:
            return np.broadcast_to(system.limit(flows[number], dispatch.plan), system.case.steps)

        ways = [(share, _usage(zones[zone], generators, available)) for share, zones in dispatch.ways]
        for number in generators:
            own = available(number)
            yield stack.flows[number], own, own * np.minimum(sum(share * usage(number) for share, usage in ways), 1.0)


def _usage(served: Served, generators: list[int], available: Callable[[int], Floats]) -> Callable[[int], Floats]:
    """What gives the share of its availability that a generator uses.

    Those that cost less than the marginal flow run in full. Those that cost the same share what is left, in
    proportion to what they have available; under a CO2 target, the cleaner ones first.
    """
    stack, load, clearing = served
    price, left = clearing.price, load - stack.sign[stack.others] @ clearing.flows
    marginal: dict[float, Floats] = {}
    for number in generators:
        own, cost = available(number), stack.prices(number)
        left -= own * (cost < price)
        if np.any(is_marginal := cost == price):
            marginal[stack.emissions[number]] = marginal.get(stack.emissions[number], 0.0) + own * is_marginal
    shares = {}
    for emissions, most in sorted(marginal.items()):
        shares[emissions] = np.clip(np.divide(left, most, out=np.zeros(price.size), where=most > 0), 0.0, 1.0)
        left -= most

    def usage(number: int) -> Floats:
        cost = stack.prices(number)
        return np.where(cost == price, shares.get(stack.emissions[number], 0.0), cost < price)

    return usage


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
