"""What each flow did in a dispatch, and what that emits and is charged."""

from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.case.plan import Plan
from vppbench.dispatch.dispatch import Dispatch, Served
from vppbench.model.demand import UNSERVED
from vppbench.model.system import System
from vppbench.units.flows import NO_SIZE, Flow, Purpose
from vppbench.units.kinds import KINDS
from vppbench.units.unit import Ran, Unit


def flow_table(system: System, dispatch: Dispatch) -> Iterator[tuple[Flow, Floats]]:
    """Every flow, and its value in each step. There can be thousands of plants, so they come one at a time."""
    yield from ((flow, output) for flow, _, output in plant_outputs(system, dispatch))
    yield from ((flow, dispatch.flows[flow.key]) for flow in system.flows if flow.purpose is not Purpose.PLANT)


def plant_outputs(system: System, dispatch: Dispatch) -> Iterator[tuple[Flow, Floats, Floats]]:
    """Yield each plant's flow, its available MW and its output, zone by zone and cheapest first."""
    return ((flow, available, available * share) for flow, available, share in plant_shares(system, dispatch))


def plant_shares(system: System, dispatch: Dispatch) -> Iterator[tuple[Flow, Floats, Floats]]:
    """Likewise, with the share of what is available in place of the output."""
    for zone, stack in enumerate(system.stacks):
        generators = np.flatnonzero(stack.is_plant)
        generators = generators[np.argsort(stack.mean_price[generators], kind="stable")].tolist()

        def available(number: int, flows: list[Flow] = stack.flows) -> Floats:
            return np.broadcast_to(system.limit(flows[number], dispatch.plan), system.case.steps)

        ways = [(share, _usage(zones[zone], generators, available)) for share, zones in dispatch.ways]
        for number in generators:
            used = np.minimum(sum(share * usage(number) for share, usage in ways), 1.0)
            yield stack.flows[number], available(number), used


def _usage(served: Served, generators: list[int], available: Callable[[int], Floats]) -> Callable[[int], Floats]:
    """What gives the share of its availability that a generator uses.

    Those that cost less than the marginal flow run in full. Those that cost the same share what is left, in
    proportion to what they have available; under a CO2 target, the cleaner ones first.
    """
    stack, load, clearing = served
    price, left = clearing.price, load - stack.sign[stack.others] @ clearing.flows
    marginal: dict[float, Floats] = {}
    for number in generators:
        offered, cost = available(number), stack.prices(number)
        left -= offered * (cost < price)
        if np.any(is_marginal := cost == price):
            marginal[stack.emissions[number]] = marginal.get(stack.emissions[number], 0.0) + offered * is_marginal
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
    emitted = np.zeros(system.case.steps)
    emitting = [flow for flow in system.flows if not flow.emissions.is_nothing]
    has_plants = any(flow.purpose is Purpose.PLANT for flow in emitting)
    for flow, values in flow_table(system, dispatch) if has_plants else ((f, dispatch.flows[f.key]) for f in emitting):
        emitted += flow.emissions.values * values
    return emitted * system.case.step_hours


def simultaneous_mwh(system: System, dispatch: Dispatch) -> float:
    """The energy that units give from their own rows in the very steps in which they take it."""
    pairs = (pair for pair in system.opposites if pair[0].row >= system.zones)
    both = (np.minimum(dispatch.flows[there.key], dispatch.flows[back.key]) for there, back in pairs)
    return float(sum(power.sum() for power in both)) * system.case.step_hours


def peaks_in_force(system: System, plan: Floats) -> dict[str, Floats]:
    """By market, the import that its demand charges are paid on in each step."""
    paid = {}
    for flow in system.stack.with_peaks:
        assert flow.limit.peaks
        paid[flow.unit] = np.where(flow.limit.peaks.by_step == NO_SIZE, 0.0, system.limit(flow, plan))
    return paid


def demand_charges(system: System, plan: Floats) -> dict[str, Floats]:
    """By market that has any, spread over the steps of the months that they are due in."""
    paid, conditions = peaks_in_force(system, plan), system.case.conditions
    contracts = {market.name: market.contract(conditions) for market in system.case.markets if market.name in paid}
    return {
        name: contract.spread(contract.demand_charges(paid[name])) for name, contract in contracts.items() if contract
    }


def market_accounts(system: System, dispatch: Dispatch) -> dict[str, dict[str, float]]:
    charges = demand_charges(system, dispatch.plan)
    return {
        market.name: market.account(system.case.conditions, dispatch.flows)
        | {"demand_charges": float(np.sum(charges.get(market.name, 0.0)))}
        for market in system.case.markets
    }


def lost_load(system: System, dispatch: Dispatch) -> Floats:
    """The MW in each zone and step. A flexible demand loses its energy in the last step in which it could be served."""
    lost = np.array([dispatch.flows[UNSERVED, zone] for zone in system.case.zones])
    for demand in system.flexible:
        lost[demand.zone] += sum(dispatch.flows[key] for key in demand.lost_keys)
    return lost


def lost_load_cost(system: System, dispatch: Dispatch) -> Floats:
    """In each step, at the values that the case gives."""
    prices = np.array([system.case.lost_load_price(zone) for zone in system.case.zones], float)
    return np.asarray((prices[:, None] * lost_load(system, dispatch)).sum(axis=0) * system.case.step_hours)


def unit_runs(system: System, dispatch: Dispatch, plan: Plan[float]) -> Iterator[tuple[Unit, Ran]]:
    """Each unit that has other flows than a plant's, and how it ran."""
    flows, sizes = defaultdict[tuple[str, str], dict[str, Floats]](dict), plan.by_unit()
    for flow in (flow for flow in system.flows if flow.purpose is not Purpose.PLANT):
        flows[flow.kind, flow.unit][flow.name] = dispatch.flows[flow.key]
    for unit in (unit for kind in KINDS for unit in system.case.units_of(kind) if (unit.kind, unit.name) in flows):
        key = unit.kind, unit.name
        yield unit, Ran(system.case.conditions, flows[key], sizes.get(key, {}), system.weight)
