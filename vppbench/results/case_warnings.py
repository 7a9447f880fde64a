"""A case's warnings, and among them what the model makes of it that its author may not expect."""

import math
from collections.abc import Callable, Iterator
from weakref import WeakKeyDictionary

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.base.settings import Recipe
from vppbench.case.case import Case, known_timezone
from vppbench.case.rules import why_load_may_be_lost
from vppbench.case.scenarios import years_left_out
from vppbench.case.units import Storage
from vppbench.case.zones import unsupplied_zones
from vppbench.model.costs import rate_of, with_co2
from vppbench.model.fleet import Fleet
from vppbench.model.line import BACKWARD, FORWARD
from vppbench.model.market import buying_price, monthly_charge, offered_price, selling_price
from vppbench.model.stack import Stack
from vppbench.model.storage import DISCHARGE, most_power
from vppbench.model.system import System
from vppbench.reading.slips import slips
from vppbench.tables.times.zones import standard_offset, zone_named
from vppbench.units.flows import DEMAND, Rate

_known: WeakKeyDictionary[Case, tuple[str, ...]] = WeakKeyDictionary()
# A slip between kW, MW and GW is a factor of 1000; honest ratios seldom pass this one.
_SUSPECT_RATIO = 200
# A spike is this many times all other steps, but for this share of them. Real meters peak often, and less high.
_SPIKE_RATIO, _SPIKES = 5, 1e-3
# A dip is this many times below its neighbours. Dips are told of if they take this share of the energy.
_DIP_RATIO, _DIPS = 3, 5e-3
# The local hours in which no sun shines, and the share of them in which a site may feed in unremarked.
_NIGHT, _ODD_NIGHTS = (23, 0, 1, 2), 0.1
_LONGEST_DAYLIGHT = 13


def case_warnings(case: Case, fleet: Fleet | None = None) -> tuple[str, ...]:
    """They are worked out once for a case. Its `fleet` spares making one."""
    if case not in _known:
        unsupplied = unsupplied_zones(case.zone_demand, [*case.units, *case.markets])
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
    yield from _cheap_shedding(fleet.case)
    yield from _wrong_sizes(fleet)
    yield from _wrong_costs(fleet)
    yield from _odd_series(fleet.case)
    yield from _idle_aims(fleet.case)
    if not isinstance(fleet.case.origin, Recipe):  # the paper's instance sheds load by design
        yield from _of_scenarios(fleet, _shortfall)


def _of_scenarios(fleet: Fleet, find: Callable[[Fleet, System], Iterator[str]]) -> Iterator[str]:
    """What is found in the first scenario in which anything is."""
    found = [(system.name, own) for system in fleet.systems if (own := list(find(fleet, system)))]
    for name, own in found[:1]:
        more = f" (likewise in {len(found) - 1} more)" * (len(found) > 1)
        yield from (f"scenario {name!r}{more}: {warning}" if name else warning for warning in own)


def _capped_sales(fleet: Fleet, system: System) -> Iterator[str]:
    """Where a market offers more than it asks, the model sells at what it asks."""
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


def _cheap_shedding(case: Case) -> Iterator[str]:
    """A MW less in the steps that set a month's peak spares the demand charge, and costs only those steps' energy."""
    can_shed = case.value_of_lost_load and case.targets.unserved_share != 0
    for market in (one for one in case.markets if can_shed and one.demand_charge and one.buy_price is not None):
        demand, starts = case.consumption_in(market.zone or case.zones[0]), [month.first_step for month in case.months]
        price = with_co2(case, Rate.of(buying_price(case, market)), rate_of(case, market.emissions)).values
        peaks = np.repeat(np.maximum.reduceat(demand, starts), np.diff(starts, append=case.steps))
        loss = np.add.reduceat((demand == peaks) * (case.value_of_lost_load - price) * case.step_hours, starts)
        charges = np.array([monthly_charge(market, month) for month in case.months])
        if ((loss < charges) & (peaks[starts] > 0)).any():
            enough = float(charges.max() / case.step_hours + np.max(price))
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
    for name in () if case.consumption.any() else (name for name in case.targets.given if name != "co2"):
        yield f"the target on {name} is a share of demand, and the case has none, so it allows nothing"
    if case.risk and len(case.futures) == 1:
        yield "risk has no effect, as there is only one scenario"
    for line in (line for line in case.lines if line.investment_cost is None and not line.existing_capacity):
        yield f"line {line.name!r} carries nothing, as it has neither existing_capacity nor an investment_cost"


def _wrong_sizes(fleet: Fleet) -> Iterator[str]:
    case, stack = fleet.case, fleet.system.stack
    largest = stack.capacity(fleet.maximum)[0, (stack.sign > 0) & (stack.shape != DEMAND)].sum()
    if fleet.peak > _SUSPECT_RATIO * largest:
        yield (
            f"peak demand is {fleet.peak:,.6g} MW, and all {_sources(case)} reach {largest:,.6g} MW; is demand, or "
            f"a max_capacity{' or import_limit' * bool(case.markets)}, off by 1000 (kW, MW, GW)?"
        )
    for store in case.storage:
        if (round_trip := store.charge_efficiency * store.discharge_efficiency) < 0.05:
            yield f"storage {store.name!r} gives back only {round_trip:.2%} of what it takes"
        if store.min_capacity and not most_power(store):
            yield f"storage {store.name!r} cannot be built: at its min_capacity it would be above its max_energy"
        if store.existing_capacity and not (store.hours or store.existing_energy):
            yield f"storage {store.name!r} has existing_capacity, but neither existing_energy nor hours"


def _wrong_costs(fleet: Fleet) -> Iterator[str]:
    case, stack = fleet.case, fleet.system.stack
    sales = (np.max(stack.prices(i)) for i in np.flatnonzero(stack.sign < 0).tolist())
    best_use = max([stack.lost_load_price, *sales])
    dear = [flow.unit for i, flow in enumerate(stack.flows) if stack.sign[i] > 0 and np.min(stack.prices(i)) > best_use]
    if dear and case.targets.unserved_share is None and (case.consumption.any() or not case.storage):
        yield f"{', '.join(map(repr, dear[:5]))}: dearer to run than value_of_lost_load or any sale, so never run"
    for unit in case.units:
        if not isinstance(unit, Storage) and unit.efficiency < 0.05:
            yield f"{unit.name!r}: its efficiency is only {unit.efficiency:.2%}"
    if idle := [unit.name for unit in case.generators if unit.efficiency != 1 and unit.fuel is None]:
        yield f"{', '.join(map(repr, idle[:5]))}: efficiency has no effect without a fuel"
    if case.co2_price and not case.emits:
        yield "co2_price has no effect, as nothing has emissions"


def _sources(case: Case) -> str:
    return "generators and markets" if case.markets else "generators"


def _shortfall(fleet: Fleet, system: System) -> Iterator[str]:
    case, most = system.case, _most_supply(fleet, system, system.stack)
    shortfalls = {"": system.demand - most - _most_linked(fleet, system, DISCHARGE)}
    for zone, stack in enumerate(system.stacks if system.zones > 1 else ()):
        brought = _most_linked(fleet, system, DISCHARGE, FORWARD, BACKWARD, zone=zone)
        shortfalls[f" of {case.zones[zone]!r}"] = stack.steps.demand - _most_supply(fleet, system, stack) - brought
    for where, short in shortfalls.items():
        if short.max() > 0:
            yield (
                f"no plan can meet {'the ' * bool(where)}demand{where} in {(short > 0).sum():,} of {case.steps:,} "
                f"steps; at worst {short.max():,.6g} MW stay unserved, at {_when(case, int(short.argmax()))}"
            )
    if shortfalls[""].max() <= 0 and most.sum() < system.demand.sum():
        share = most.sum() / system.demand.sum()
        yield f"no plan can meet demand: all {_sources(case)} give only {share:.0%} of its energy"


def _when(case: Case, step: int) -> str:
    time = case.time_of(step)
    return f"step {step + 1}" + (f" ({time:%Y-%m-%d %H:%M} UTC)" if time else "")


def _odd_series(case: Case) -> Iterator[str]:
    demand = case.demand
    if not demand.any() and not case.markets:
        yield "demand is 0 in every step"
    elif case.steps >= 5:
        yield from _spikes(case)
        yield from _dips(case)
    for zone in case.exporting_zones:
        yield from _negative_at_night(case, zone)
    for name, factors in case.profiles.items():
        if factors.max() < 0.02:
            yield f"profile {name!r} never passes {factors.max():.3g}; is `rated`, or a unit, off by 100 or 1000?"


def _spikes(case: Case) -> Iterator[str]:
    """A few steps that stand far above all the others, as a total or a slipped decimal does."""
    demand = case.consumption
    count = max(1, int(_SPIKES * case.steps))
    highest = np.sort(np.partition(demand, -count - 1)[-count - 1 :])[::-1]
    if (gaps := np.flatnonzero((highest[:-1] > _SPIKE_RATIO * highest[1:]) & (highest[1:] > 0))).size:
        yield (
            f"demand has spikes in {gaps[-1] + 1:,} steps; the worst is {highest[0]:,.6g} MW at "
            f"{_when(case, int(demand.argmax()))}, and no other step is above {highest[gaps[-1] + 1]:,.6g} MW"
        )


def _dips(case: Case) -> Iterator[str]:
    """Far below their neighbours and the series' ordinary swing, as missing values that were written as 0 are."""
    demand = case.consumption
    low, usual, high = np.quantile(demand, [0.25, 0.5, 0.75])
    if case.exporting_zones or not (steps := np.flatnonzero(demand < low - (high - low))).size:
        return
    around = np.median(np.pad(demand, 2, "reflect")[steps[:, None] + np.arange(5)], axis=1)
    missing = np.where(_DIP_RATIO * demand[steps] < around, around - demand[steps], 0.0)
    if missing.sum() > _DIPS * demand.sum():
        worst = int(steps[missing.argmax()])
        yield (
            f"demand has sudden dips in {np.count_nonzero(missing):,} steps; the worst is {demand[worst]:,.6g} MW at "
            f"{_when(case, worst)}, against a median of {usual:,.6g} MW"
        )


def _negative_at_night(case: Case, zone: str) -> Iterator[str]:
    """Where the site's zone is not known, its night may be UTC's day. Then more hours must feed in than the sun has."""
    first = case.start.timestamp() + standard_offset(zone_named(known_timezone(case))) if case.start else 0.0
    hours = ((first / 3600 + np.arange(case.steps) * case.step_hours) % 24).astype(int)
    is_negative, is_night = case.demand_in(zone) < 0, np.isin(hours, _NIGHT)
    is_local = case.timezone or not case.start or np.unique(hours[is_negative]).size > _LONGEST_DAYLIGHT
    if case.step_hours <= 3 and is_local and is_night.any() and (share := is_negative[is_night].mean()) > _ODD_NIGHTS:
        yield (
            f"demand{f' in {zone!r}' * bool(zone)} is negative in {share:.0%} of the steps around midnight, when no "
            "sun shines; is its sign turned? What the site draws is above 0, and what it feeds in is below"
        )
