"""What in a case is likely a mistake."""

import math
from collections.abc import Iterator

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.case.case import HOURS_PER_YEAR, Case
from vppbench.model.fleet import Fleet
from vppbench.model.flows import DEMAND, GRID
from vppbench.model.market import buying_price, offered_price, selling_price
from vppbench.model.storage import most_power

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
    yield from _shortfall(fleet)


def capped_sales(fleet: Fleet) -> Iterator[str]:
    """Where a market offers more than it asks, the model sells at what it asks."""
    case = fleet.case
    for market in (market for market in case.markets if market.sell_price is not None):
        forgone = np.broadcast_to(offered_price(case, market) - selling_price(case, market), case.steps)
        if (steps := np.flatnonzero(forgone > 0)).size:
            power = np.minimum(market.export_limit, _most_supply(fleet, without=market.name) + _most_discharge(fleet))
            revenue = float(forgone[steps] @ power[steps]) * case.step_hours
            per_mw = f"{forgone.sum() * case.step_hours:,.2f} {case.currency} for each MW exported"
            yield (
                f"market {market.name!r}: its net selling price is above its net buying price in {steps.size:,} of "
                f"{case.steps:,} steps, first {_when(case, int(steps[0]))}. One meter cannot buy and sell at once, "
                "so there it sells at the buying price, which leaves out revenue of at most "
                + (f"{revenue:,.2f} {case.currency}" if revenue < math.inf else per_mw)
            )


def _most_supply(fleet: Fleet, without: str | None = None) -> Floats:
    """Of generators and markets in each step, with every size at its maximum."""
    stack, most = fleet.stack, np.zeros(fleet.case.steps)
    for number, (flow, capacity) in enumerate(zip(stack.flows, stack.capacity(fleet.maximum)[0], strict=True)):
        if stack.sign[number] > 0 and flow.limit.shape != DEMAND and (stack.is_output[number] or flow.unit != without):
            factors = np.broadcast_to(fleet.shape(flow.limit.shape), most.shape)
            most[factors > 0] += capacity * factors[factors > 0]
    return most


def _most_discharge(fleet: Fleet) -> float:
    return float(sum(fleet.limit(flow, fleet.maximum) for flow in fleet.linked if flow.share(GRID) > 0))


def _wrong_sizes(fleet: Fleet) -> Iterator[str]:
    case, stack = fleet.case, fleet.stack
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
    case, stack = fleet.case, fleet.stack
    yearly = fleet.investment[stack.size[0, stack.is_output]] * HOURS_PER_YEAR / case.hours
    odd = np.flatnonzero((yearly > 0) & ((yearly < _USUAL_INVESTMENT[0]) | (yearly > _USUAL_INVESTMENT[1])))
    if odd.size:
        yield (
            f"{case.generators[odd[0]].name!r}{f' and {odd.size - 1} more' * (odd.size > 1)}: investment comes to "
            f"{yearly[odd[0]]:,.6g} {case.currency} per MW and year; {_OFF_BY_1000}"
        )
    best_use = max(
        [case.value_of_lost_load, *(np.max(stack.prices(i)) for i in np.flatnonzero(stack.sign < 0).tolist())]
    )
    if dear := [
        flow.unit for i, flow in enumerate(stack.flows) if stack.sign[i] > 0 and np.min(stack.prices(i)) > best_use
    ]:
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


def _shortfall(fleet: Fleet) -> Iterator[str]:
    case, most = fleet.case, _most_supply(fleet)
    short = case.demand - most - _most_discharge(fleet)
    if short.max() > 0:
        yield (
            f"no plan can meet demand in {(short > 0).sum():,} of {case.steps:,} steps; at worst {short.max():,.6g} "
            f"MW stay unserved, at {_when(case, int(short.argmax()))}"
        )
    elif most.sum() < case.demand.sum():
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
