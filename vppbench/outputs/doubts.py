"""What in a case is likely a mistake."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.case.case import Case
from vppbench.case.periods import HOURS_PER_YEAR
from vppbench.model.fleet import Fleet
from vppbench.model.flows import DEMAND
from vppbench.model.line import BACKWARD, FORWARD
from vppbench.model.market import buying_price, offered_price, selling_price
from vppbench.model.stack import Stack
from vppbench.model.storage import DISCHARGE, most_power
from vppbench.model.system import System

# A slip between kW, MW and GW is a factor of 1000; honest ratios seldom pass this one.
_SUSPECT_RATIO = 200
_SPIKE_RATIO = 3
# Yearly investment costs per MW outside these look like costs per kW or per GW.
_USUAL_INVESTMENT = 1e3, 2e7
# A price per MWh that never passes this looks like one per kWh.
_PRICE_PER_KWH = 2.0
_OFF_BY_1000 = "is a unit off by 1000 (kW, MW, GW)?"


def likely_mistakes(fleet: Fleet) -> Iterator[str]:
    yield from _wrong_sizes(fleet)
    yield from _wrong_costs(fleet)
    yield from _odd_series(fleet.case)
    yield from _idle_aims(fleet.case)
    yield from _of_scenarios(fleet, _shortfall)


def capped_sales(fleet: Fleet) -> Iterator[str]:
    """Where a market offers more than it asks, the model sells at what it asks."""
    return _of_scenarios(fleet, _capped_sales)


def _of_scenarios(fleet: Fleet, find: Callable[[Fleet, System], Iterator[str]]) -> Iterator[str]:
    """What is found in the first scenario in which anything is."""
    found = [(system.name, own) for system in fleet.systems if (own := list(find(fleet, system)))]
    for name, own in found[:1]:
        more = f" (likewise in {len(found) - 1} more)" * (len(found) > 1)
        yield from (f"scenario {name!r}{more}: {doubt}" if name else doubt for doubt in own)


def _capped_sales(fleet: Fleet, system: System) -> Iterator[str]:
    case = system.case
    for market in (market for market in case.markets if market.sell_price is not None):
        forgone = np.broadcast_to(offered_price(case, market) - selling_price(case, market), case.steps)
        if (steps := np.flatnonzero(forgone > 0)).size:
            supply = _most_supply(fleet, system, system.stack, without=market.name)
            power = np.minimum(market.export_limit, supply + _most_linked(fleet, system, DISCHARGE))
            revenue = float(forgone[steps] @ power[steps]) * case.step_hours
            per_mw = f"{forgone.sum() * case.step_hours:,.2f} {case.currency} for each MW exported"
            yield (
                f"market {market.name!r}: its net selling price is above its net buying price in {steps.size:,} of "
                f"{case.steps:,} steps, first {_when(case, int(steps[0]))}. One meter cannot buy and sell at once, "
                "so there it sells at the buying price, which leaves out revenue of at most "
                + (f"{revenue:,.2f} {case.currency}" if revenue < math.inf else per_mw)
            )


def _most_supply(fleet: Fleet, system: System, stack: Stack, without: str | None = None) -> Floats:
    """Of generators and markets in each step, with every size at its maximum."""
    most = np.zeros(system.case.steps)
    for number, flow in enumerate(stack.flows):
        if stack.sign[number] > 0 and flow.limit.shape != DEMAND and (stack.is_output[number] or flow.unit != without):
            most += system.limit(flow, fleet.maximum)
    return most


def _most_linked(fleet: Fleet, system: System, *kinds: str, zone: int | None = None) -> float:
    """What flows of these kinds can bring into a zone, or into any."""
    flows = (flow for flow in system.linked if flow.kind in kinds)
    shares = ((flow, 1.0 if zone is None else flow.share(zone)) for flow in flows)
    return float(sum(share * system.limit(flow, fleet.maximum) for flow, share in shares if share > 0))


def _idle_aims(case: Case) -> Iterator[str]:
    if case.targets.co2 is not None and not case.emits:
        yield "the target on co2 has no effect, as nothing has emissions"
    if case.targets.import_share is not None and all(market.buy_price is None for market in case.markets):
        yield "the target on import_share has no effect, as nothing can be bought; lines between zones do not count"
    for name in () if case.demand.any() else (name for name in case.targets.given if name != "co2"):
        yield f"the target on {name} is a share of demand, and the case has none, so it allows nothing"
    if case.risk and len(case.futures) == 1:
        yield "risk has no effect, as there is only one scenario"
    for line in (line for line in case.lines if line.investment_cost is None and not line.existing_capacity):
        yield f"line {line.name!r} carries nothing, as it has neither existing_capacity nor an investment_cost"


def _wrong_sizes(fleet: Fleet) -> Iterator[str]:
    case, stack = fleet.case, fleet.system.stack
    largest = stack.capacity(fleet.maximum)[0, (stack.sign > 0) & (stack.shape != DEMAND)].sum()
    if fleet.peak > _SUSPECT_RATIO * largest:
        yield f"peak demand is {fleet.peak:,.6g} MW, and all {_sources(case)} reach {largest:,.6g} MW; {_OFF_BY_1000}"
    sizes = np.concatenate([stack.base[stack.shape != DEMAND], fleet.minimum, fleet.maximum])
    sizes = sizes[(sizes > 0) & (sizes < np.inf)]
    if fleet.peak and sizes.size and np.median(sizes) > _SUSPECT_RATIO / 4 * fleet.peak:
        yield f"peak demand is {fleet.peak:,.6g} MW, and a typical unit size {np.median(sizes):,.6g} MW; {_OFF_BY_1000}"
    for store in case.storage:
        if (round_trip := store.charge_efficiency * store.discharge_efficiency) < 0.05:
            yield f"storage {store.name!r} gives back only {round_trip:.2%} of what it takes"
        if store.min_capacity and not most_power(store):
            yield f"storage {store.name!r} cannot be built: at its min_capacity it would be above its max_energy"
        if store.existing_capacity and not (store.hours or store.existing_energy):
            yield f"storage {store.name!r} has existing_capacity, but neither existing_energy nor hours"


def _wrong_costs(fleet: Fleet) -> Iterator[str]:
    case, stack = fleet.case, fleet.system.stack
    yearly = fleet.investment[: len(case.generators)] * HOURS_PER_YEAR / case.cost_hours
    odd = np.flatnonzero((yearly > 0) & ((yearly < _USUAL_INVESTMENT[0]) | (yearly > _USUAL_INVESTMENT[1])))
    if odd.size:
        yield (
            f"{case.generators[odd[0]].name!r}{f' and {odd.size - 1} more' * (odd.size > 1)}: investment comes to "
            f"{yearly[odd[0]]:,.6g} {case.currency} per MW and year; {_OFF_BY_1000}"
        )
    best_use = max(
        [case.value_of_lost_load, *(np.max(stack.prices(i)) for i in np.flatnonzero(stack.sign < 0).tolist())]
    )
    dear = [flow.unit for i, flow in enumerate(stack.flows) if stack.sign[i] > 0 and np.min(stack.prices(i)) > best_use]
    if dear and case.targets.unserved_share is None:
        yield f"{', '.join(map(repr, dear[:5]))}: dearer to run than the value of lost load or any sale, so never run"
    for market in case.markets:
        price = buying_price(case, market) if market.buy_price is not None else offered_price(case, market)
        if 0 < (highest := np.abs(price).max()) < _PRICE_PER_KWH:
            yield f"market {market.name!r}: its price never passes {highest:.3g} per MWh; is it per kWh?"
    if idle := [unit.name for unit in case.generators if unit.efficiency != 1 and unit.fuel is None]:
        yield f"{', '.join(map(repr, idle[:5]))}: efficiency has no effect without a fuel"
    if case.co2_price and not case.emits:
        yield "co2_price has no effect, as nothing has emissions"


def _sources(case: Case) -> str:
    return "generators and markets" if case.markets else "generators"


def _shortfall(fleet: Fleet, system: System) -> Iterator[str]:
    case, most = system.case, _most_supply(fleet, system, system.stack)
    shortfalls = {"": case.demand - most - _most_linked(fleet, system, DISCHARGE)}
    for zone, stack in enumerate(system.stacks if system.zones > 1 else ()):
        brought = _most_linked(fleet, system, DISCHARGE, FORWARD, BACKWARD, zone=zone)
        shortfalls[f" of {case.zones[zone]!r}"] = stack.steps.demand - _most_supply(fleet, system, stack) - brought
    for where, short in shortfalls.items():
        if short.max() > 0:
            yield (
                f"no plan can meet {'the ' * bool(where)}demand{where} in {(short > 0).sum():,} of {case.steps:,} "
                f"steps; at worst {short.max():,.6g} MW stay unserved, at {_when(case, int(short.argmax()))}"
            )
    if shortfalls[""].max() <= 0 and most.sum() < case.demand.sum():
        share = most.sum() / case.demand.sum()
        yield f"no plan can meet demand: all {_sources(case)} give only {share:.0%} of its energy"


def _when(case: Case, step: int) -> str:
    time = case.time_of(step)
    return f"step {step + 1}" + (f" ({time:%Y-%m-%d %H:%M} UTC)" if time else "")


def _odd_series(case: Case) -> Iterator[str]:
    demand = case.demand
    if not demand.any() and not case.markets:
        yield "demand is 0 in every step"
    elif case.steps >= 5:
        around = np.median(np.lib.stride_tricks.sliding_window_view(np.pad(demand, 2, "reflect"), 5), axis=1)
        low, usual, high = np.quantile(demand, [0.25, 0.5, 0.75])
        # Far from its neighbours, and beyond the series' ordinary swing.
        spikes = (demand > _SPIKE_RATIO / 2 * around) & (demand > high + _SPIKE_RATIO * (high - low))
        dips = (_SPIKE_RATIO * demand < around) & (demand < low - (high - low))
        for odd, kind in ((spikes, "spikes"), (dips, "sudden dips")):
            if odd.any():
                worst = int(np.where(odd, np.abs(demand - around), -1).argmax())
                yield (
                    f"demand has {kind} in {odd.sum():,} steps; the worst is {demand[worst]:,.6g} MW at "
                    f"{_when(case, worst)}, against a median of {usual:,.6g} MW"
                )
    for name, factors in case.profiles.items():
        if factors.max() < 0.02:
            yield f"profile {name!r} never passes {factors.max():.3g}; is `rated`, or a unit, off by 100 or 1000?"
