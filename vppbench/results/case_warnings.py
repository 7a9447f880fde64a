"""A case's warnings, and among them what the model makes of it that its author may not expect."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from weakref import WeakKeyDictionary

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.base.errors import first_few
from vppbench.base.settings import Recipe
from vppbench.case.case import Case
from vppbench.case.futures import years_left_out
from vppbench.case.rules import why_load_may_be_lost
from vppbench.case.zones import unsupplied_zones
from vppbench.model.fleet import Fleet
from vppbench.model.stack import Stack
from vppbench.model.system import System
from vppbench.reading.odd_series import odd_series, step_words
from vppbench.reading.slips import slips
from vppbench.units.flows import DEMAND, Flow, Purpose, Rate

_known: WeakKeyDictionary[Case, tuple[str, ...]] = WeakKeyDictionary()
# A slip between kW, MW and GW is a factor of 1000; honest ratios seldom pass this one.
_SUSPECT_RATIO = 200


def case_warnings(case: Case, fleet: Fleet | None = None) -> tuple[str, ...]:
    """They are worked out once for a case. Its `fleet` spares making one."""
    if case not in _known:
        unsupplied = unsupplied_zones(case.zone_demand, case.all_units)
        _known[case] = (
            *case.warnings,
            *unsupplied,
            *years_left_out(case),
            *slips(case),
            *_surprises(fleet or Fleet(case)),
        )
    return _known[case]


def _surprises(fleet: Fleet) -> Iterator[str]:
    yield from _of_scenarios(fleet, _capped_sales)
    yield from _of_tariffs(fleet.case)
    yield from _cheap_shedding(fleet.case)
    yield from _dead_ends(fleet.system)
    yield from _wrong_sizes(fleet)
    yield from _wrong_costs(fleet)
    yield from odd_series(fleet.case)
    yield from _idle_aims(fleet.case)
    if not isinstance(fleet.case.origin, Recipe):  # the paper's instance sheds load by design
        yield from _of_scenarios(fleet, _shortfall)


def _of_scenarios(fleet: Fleet, find: Callable[[Fleet, System], Iterator[str]]) -> Iterator[str]:
    """What is found in the first scenario in which anything is."""
    found = [(system.name, warnings) for system in fleet.systems if (warnings := list(find(fleet, system)))]
    for name, warnings in found[:1]:
        more = f" (likewise in {len(found) - 1} more)" * (len(found) > 1)
        yield from (f"scenario {name!r}{more}: {warning}" if name else warning for warning in warnings)


def _capped_sales(fleet: Fleet, system: System) -> Iterator[str]:
    """Where a market offers more than it asks, the model sells at what it asks."""
    case = system.case
    for market in (market for market in case.markets if market.sells):
        forgone = np.broadcast_to(
            market.offered_price(case.conditions) - market.selling_price(case.conditions), case.steps
        )
        if (steps := np.flatnonzero(forgone > 0)).size:
            supply = _most_supply(fleet, system, system.stack, without=market.name)
            power = np.minimum(market.export_limit, supply + _most_linked(fleet, system, range(system.zones)))
            revenue = float(forgone[steps] @ power[steps]) * case.step_hours
            per_mw = f"{forgone.sum() * case.step_hours:,.2f} {case.currency} for each MW exported"
            yield (
                f"market {market.name!r}: its net selling price is above its net buying price in {steps.size:,} of "
                f"{case.steps:,} steps, first {step_words(case, int(steps[0]))}. One meter cannot buy and sell at "
                "once, so there it sells at the buying price, which leaves out revenue of at most "
                + (f"{revenue:,.2f} {case.currency}" if revenue < math.inf else per_mw)
            )


def _of_tariffs(case: Case) -> Iterator[str]:
    for market in (market for market in case.markets if market.tariff):
        contract = market.contract(case.conditions)
        for words in contract.suspect_entries() if contract else ():
            yield f"market {market.name!r}, {market.tariff}: {words}"


def _cheap_shedding(case: Case) -> Iterator[str]:
    """A MW less in the steps that set a peak spares its demand charges, and costs only those steps' energy."""
    for market in case.markets:
        if not (contract := market.contract(case.conditions)) or not contract.charges:
            continue
        if not (lost_load := case.lost_load_price(market.zone or case.zones[0])) or case.targets.unserved_share == 0:
            continue
        demand = case.all_consumption_in(market.zone or case.zones[0])
        price = case.conditions.with_co2(
            Rate.of(market.buying_price(case.conditions)), case.conditions.rate(market.emissions)
        ).values
        spared, loss = np.zeros(case.steps), (lost_load - price + np.zeros(case.steps)) * case.step_hours
        tops = [(charge, charge.setting_steps(demand)) for charge in contract.charges if charge.billed(demand)]
        for charge, steps in tops:
            spared[steps] += charge.price / steps.size
        if any(loss[steps].sum() < spared[steps].sum() for _, steps in tops):
            enough = float(contract.dearest_peak / case.step_hours + np.max(price))
            digit = 10.0 ** (math.floor(math.log10(enough)) - 1) if enough > 0 else 1.0
            enough = (math.floor(enough / digit) + 1) * digit
            may_be_left_out = not why_load_may_be_lost(case.zone_demand or {"": case.demand}, case.markets)
            yield (
                f"market {market.name!r}: shedding load at a month's peak is cheaper than its demand_charge, so plans "
                "shed some, and the cost with nothing built is not the customer's bill. To stop that, set "
                f"value_of_lost_load = {enough:.12g} or more, which is {enough / 1000:.12g} {case.currency}/kWh"
                + ", or leave it out"
                * may_be_left_out
            )


def _most_supply(fleet: Fleet, system: System, stack: Stack, without: str | None = None) -> Floats:
    """Of generators and markets in each step, with every size at its maximum."""
    most = np.zeros(system.case.steps)
    for number, flow in enumerate(stack.flows):
        if stack.sign[number] > 0 and flow.limit.shape != DEMAND and (stack.is_plant[number] or flow.unit != without):
            most += system.limit(flow, fleet.maximum)
    return most


def _most_linked(fleet: Fleet, system: System, zones: Sequence[int], flows: list[Flow] | None = None) -> Floats:
    """What the linked flows, or just these, can add to these zones together, in each step."""
    most = np.zeros(system.case.steps)
    for flow in system.linked if flows is None else flows:
        share = sum((share for row, share in flow.enters if row in zones), np.zeros(most.size))
        most += share * np.where(share > 0, system.limit(flow, fleet.maximum), 0.0)
    return most


def _dead_ends(system: System) -> Iterator[str]:
    """Zones that a unit needs, and that nothing gives to, or takes from. Storage does neither for long."""
    flows = [flow for flow in system.flows if flow.purpose is not Purpose.LOST_LOAD]
    links = system.between_zones
    stocked = {stock.row for stock in system.stocks} - {
        flow.row for flow in system.linked if len(flow.enters) == 1 and flow.kept is None
    }
    ends = [end for flow in flows if flow.row not in stocked for end in flow.enters] if links else []
    fed = {row for row, share in ends if np.max(share) > 0}
    drained = {row for row, share in ends if np.min(share) < 0}
    drained |= {row for row, stack in enumerate(system.stacks) if stack.steps.demand.any()}
    for flow in links:
        for row, _ in flow.enters:
            if row not in fed or row not in drained:
                lack = "gives energy to" if row not in fed else "takes energy from"
                yield f"{flow.kind} {flow.unit!r} is of no use, as nothing {lack} the zone {system.case.zones[row]!r}"


def _idle_aims(case: Case) -> Iterator[str]:
    if case.targets.co2 is not None and not case.emits:
        yield "the target on co2 has no effect, as nothing has emissions"
    if case.targets.import_share is not None and not any(market.buys for market in case.markets):
        yield "the target on import_share has no effect, as nothing can be bought; lines between zones do not count"
    for name in () if case.all_consumption.any() else (name for name in case.targets.given if name != "co2"):
        yield f"the target on {name} is a share of demand, and the case has none, so it allows nothing"
    for name in (name for name in case.targets.given if name != "co2" and len(case.zones_by_carrier) > 1):
        yield f"the target on {name} counts a MWh of every carrier alike"
    if case.finance.given and not any(unit.lifetime for unit in case.units):
        yield "[finance] has no effect, as no unit has a lifetime; give each one, and its investment as paid once"
    rented = [unit.name for unit in case.units if not unit.lifetime and getattr(unit, "investment_cost", True)]
    if case.budget is not None and rented:
        yield f"the budget leaves out {first_few(rented, 5)}, as only a unit with a lifetime is a purchase"
    if case.risk and len(case.futures) == 1:
        yield "risk has no effect, as there is only one scenario"


def _wrong_sizes(fleet: Fleet) -> Iterator[str]:
    case, stack = fleet.case, fleet.system.stack
    largest = stack.capacity(fleet.maximum)[0, (stack.sign > 0) & (stack.shape != DEMAND)].sum()
    if fleet.peak > _SUSPECT_RATIO * largest:
        yield (
            f"peak demand is {fleet.peak:,.6g} MW, and all {_sources(case)} reach {largest:,.6g} MW; is demand, or "
            f"a max_capacity{' or import_limit' * bool(case.markets)}, off by 1000 (kW, MW, GW)?"
        )


def _wrong_costs(fleet: Fleet) -> Iterator[str]:
    case, stack = fleet.case, fleet.system.stack
    sales = (np.max(stack.prices(i)) for i in np.flatnonzero(stack.sign < 0).tolist())
    best_use = max([stack.lost_load_price, *sales])
    dear = [flow.unit for i, flow in enumerate(stack.flows) if stack.sign[i] > 0 and np.min(stack.prices(i)) > best_use]
    if dear and case.targets.unserved_share is None and (case.all_consumption.any() or not fleet.system.linked):
        yield f"{', '.join(map(repr, dear[:5]))}: dearer to run than value_of_lost_load or any sale, so never run"
    if case.co2_price and not case.emits:
        yield "co2_price has no effect, as nothing has emissions"


def _sources(case: Case) -> str:
    return "generators and markets" if case.markets else "generators"


def _shortfall(fleet: Fleet, system: System) -> Iterator[str]:
    case, most = system.case, _most_supply(fleet, system, system.stack)
    shortfalls = {"": system.demand - most - _most_linked(fleet, system, range(system.zones))}
    if len(case.zones_by_carrier) > 1:
        del shortfalls[""]
    entering = defaultdict[int, list[Flow]](list)
    for flow in system.linked:
        for row, _ in flow.enters:
            entering[row].append(flow)
    for zone, stack in enumerate(system.stacks if system.zones > 1 else ()):
        brought = _most_linked(fleet, system, [zone], entering[zone])
        shortfalls[f" of {case.zones[zone]!r}"] = stack.steps.demand - _most_supply(fleet, system, stack) - brought
    for where, short in shortfalls.items():
        if short.max() > 0:
            yield (
                f"no plan can meet {'the ' * bool(where)}demand{where} in {(short > 0).sum():,} of {case.steps:,} "
                f"steps; at worst {short.max():,.6g} MW stay unserved, at {step_words(case, int(short.argmax()))}"
            )
    gains = any(np.max(flow.share(*range(system.rows))) > 0 for flow in system.linked)
    if "" in shortfalls and shortfalls[""].max() <= 0 and not gains and most.sum() < system.demand.sum():
        share = most.sum() / system.demand.sum()
        yield f"no plan can meet demand: all {_sources(case)} give only {share:.0%} of its energy"
