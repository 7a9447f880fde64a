"""Holds a plan and its flows to the model's rules, and adds up their cost.

It states every rule again from the case's own figures, so that a fault in `model/` cannot hide itself.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.case.case import Case
from vppbench.case.data import Future
from vppbench.results.result import Result
from vppbench.runs import flexibility_audit
from vppbench.runs.tariff_audit import TariffAudit
from vppbench.tables.times.periods import HOURS_PER_YEAR
from vppbench.units.converter import Converter
from vppbench.units.generator import Generator
from vppbench.units.line import Line
from vppbench.units.load import Load
from vppbench.units.market import Market
from vppbench.units.reserve import Reserve
from vppbench.units.statement import Price
from vppbench.units.storage import Storage
from vppbench.units.unit import Built

_WHOLE = 2e-9


def size_failures(case: Case, result: Result) -> Iterator[str]:
    if case.other_units:
        yield f"the audit does not know the rules of a {case.other_units[0].kind}"
        return
    units = [[unit.name for unit in kind] for kind in (case.generators, case.storage, case.lines, case.converters)]
    scenarios = [future.name for future in case.futures if case.scenarios]
    listed = result.capacities, result.storage, result.lines, result.converters, result.scenarios
    if [[*names] for names in listed] != [*units, scenarios]:
        yield "the plan does not list the case's units and scenarios"
        return
    sizes = [
        *result.capacities.values(),
        *(parts["power"] for parts in result.storage.values()),
        *result.lines.values(),
    ]
    for unit, size in zip(case.units, [*sizes, *result.converters.values()], strict=True):
        most = 0.0 if isinstance(unit, Line | Converter) and unit.investment_cost is None else unit.max_capacity
        rounding = _WHOLE * size * bool(unit.unit_size or getattr(unit, "unit_energy", 0.0))
        if size != 0 and not (unit.min_capacity - rounding <= size <= most + rounding and np.isfinite(size)):
            yield f"{unit.name!r}: {size:g} MW is neither 0 nor within [{unit.min_capacity:g}, {most:g}]"
        elif not _is_whole(size, unit.unit_size):
            yield f"{unit.name!r}: {size:g} MW is no whole multiple of {unit.unit_size:g}"
    for store in case.storage:
        new = result.storage[store.name]
        if not (0 <= new["energy"] < np.inf and 0 <= new["charge"] < np.inf):
            yield f"{store.name!r}: its energy and charging power must be finite and not negative"
        elif not _is_whole(new["energy"], store.unit_energy):
            yield f"{store.name!r}: {new['energy']:g} MWh is no whole multiple of {store.unit_energy:g}"
        if new["energy"] > store.max_energy * (1 + (_WHOLE if store.unit_energy or store.unit_size else 1e-11)):
            yield f"{store.name!r}: its energy is above {store.max_energy:g} MWh"
        if store.hours is not None and not np.isclose(new["energy"], store.hours * new["power"], 1e-12, 0):
            yield f"{store.name!r}: its energy is not {store.hours:g} hours of its power"
        if store.charge_cost is None and new["charge"] != new["power"]:
            yield f"{store.name!r}: its charging power differs from its discharging power"
    for peaks in (result.peaks, *(scenario["peaks"] for scenario in result.scenarios.values())):
        for name in (
            name for name, by_window in peaks.items() if not all(0 <= mw < np.inf for mw in by_window.values())
        ):
            yield f"{name!r}: its monthly peaks must be finite and not negative"
    yield from _limit_failures(case, result)


def _is_whole(size: float, module: float) -> bool:
    return not module or abs(size - module * round(size / module)) <= _WHOLE * size


def _limit_failures(case: Case, result: Result) -> Iterator[str]:
    plan = result.plan
    sums = [
        (f"the limit {str(limit)!r}", [weight * plan[key] for key, weight in weights.items()], limit.max)
        for limit, weights in zip(case.limits, case.limit_weights, strict=True)
    ]
    if case.budget is not None:
        bought = [paid * (1 - unit.grant) for unit, paid, _ in _investments(case, result) if unit.lifetime]
        sums.append(("the budget", bought, case.budget))
    for name, terms, most in sums:
        if not sum(terms) <= most + 2e-9 * (most + sum(map(abs, terms))):
            yield f"the plan is over {name}: it comes to {sum(terms):,.10g}, and the most is {most:,.10g}"


def total_cost(case: Case, result: Result, running: Sequence[float]) -> float:
    """Given each scenario's running cost over its own steps."""
    chances = np.array([future.probability for future in case.futures])
    costs = np.array(running) * [case.cost_hours / future.case.hours for future in case.futures]
    mean = float(chances @ costs)
    if case.risk:  # Rockafellar and Uryasev's formula is least at one of the costs
        tail = min(edge + chances @ np.maximum(costs - edge, 0) / (1 - case.risk.alpha) for edge in costs)
        mean += case.risk.weight * (float(tail) - mean)
    return math.fsum(investment_costs(case, result)) + mean


def investment_costs(case: Case, result: Result) -> Iterator[float]:
    """Of each unit, for the time that costs are for."""
    years = case.cost_hours / HOURS_PER_YEAR
    rate, tax = case.discount_rate or 0.0, case.finance.tax_rate
    for unit, paid, power in _investments(case, result):
        factor = years if case.investment_cost_per == "year" else case.cost_hours / case.hours
        if unit.lifetime is not None:
            written_off = unit.depreciation or unit.lifetime
            net = (1 - unit.grant) * (1 - tax * _present_value(rate, written_off) / written_off) / (1 - tax)
            factor = years * net / _present_value(_real_rate(case), unit.lifetime)
        yield paid * factor + unit.fixed_cost * power * years


def _investments(case: Case, result: Result) -> Iterator[tuple[Built, float, float]]:
    """Each unit, with its investment as the case gives it, and its new MW."""
    for generator, size in zip(case.generators, result.capacities.values(), strict=True):
        yield generator, generator.investment_cost * size, size
    links: list[Line | Converter] = [*case.lines, *case.converters]
    for link, size in zip(links, [*result.lines.values(), *result.converters.values()], strict=True):
        yield link, (link.investment_cost or 0.0) * size, size
    for store, new in zip(case.storage, result.storage.values(), strict=True):
        paid = store.power_cost * new["power"] + store.energy_cost * new["energy"]
        yield store, paid + (store.charge_cost or 0.0) * new["charge"], new["power"]


def _real_rate(case: Case) -> float:
    return (1 + (case.discount_rate or 0.0)) / (1 + case.finance.escalation) - 1


def _present_value(rate: float, years: float) -> float:
    """Of 1 at the end of each year."""
    return float((1 - (1 + rate) ** -years) / rate if abs(rate) > 1e-7 else years)


def _aged(case: Case, unit: Built) -> float:
    """Its discounted mean size over its life. One that shrinks is worth as much as one at a higher rate."""
    if not unit.degradation or unit.lifetime is None:
        return 1.0
    rates = (1 + _real_rate(case)) / (1 - unit.degradation) - 1, _real_rate(case)
    shrinking, steady = ((1 + rate) * _present_value(rate, unit.lifetime) for rate in rates)
    return shrinking / steady


class Audit:
    """Of one scenario of the `whole` case. `flows` has every flow by its key, but the generators', which `outputs`
    yields by name.

    `peaks` has the most that the plan lets each market with a demand charge import in each step.
    """

    def __init__(
        self,
        whole: Case,
        future: Future[Case],
        result: Result,
        flows: Mapping[tuple[str, str], Floats],
        outputs: Iterable[tuple[str, Floats]],
        peaks: Mapping[str, Floats],
        typical_power: float,
    ) -> None:
        self._future, self._result, self._flows, self._peaks = future, result, flows, peaks
        self._oversold: dict[str, float] = {}  # MWh beyond those bought, under net metering
        self._overused: dict[str, float] = {}  # MWh beyond those that a storage's cycles allow
        self.figures: dict[str, dict[str, dict[str, float]]] = {"loads": {}, "reserves": {}}
        """As a result has them, of this scenario alone."""
        self._case = case = future.case
        self._supply = {zone: np.zeros(case.steps) for zone in case.zones}
        self._largest = max(
            [typical_power, float(np.abs(case.demand).max()), *(store.existing_capacity for store in case.storage)]
        )
        self._excess: dict[str, Floats] = {}  # in MW or MWh, by the rule that it breaks
        self.turnover = 0.0
        """The size of the terms in `cost`, which its rounding error is proportional to."""
        self.cost = self._emitted = self._unserved = self._bought = self._demand = 0.0
        for zone in case.zones:
            self._zone(zone)
        generators = {unit.name: unit for unit in case.generators}
        for name, output in outputs:
            self._generator(generators[name], output)
        for store in case.storage:
            self._storage(store)
        for market in case.markets:
            self._market(market)
        for line in case.lines:
            self._line(line)
        for converter in case.converters:
            self._converter(converter)
        for load in case.loads:
            self._load(whole, load)
        for reserve in case.reserves:
            self._reserve(reserve)
        for zone, supply in self._supply.items():
            self._excess[f"supply does not equal demand{_in(zone)}"] = np.abs(supply)

    def failures(self, tolerance: float) -> Iterator[str]:
        """Each rule that some step breaks by more than this share of the largest flow, and each target missed."""
        case, name = self._case, self._future.name
        where = f"scenario {name!r}, " * bool(name)
        for rule, miss in self._excess.items():
            if not miss.max() <= tolerance * self._largest:
                yield f"{where}step {miss.argmax() + 1}: {rule}"
        demand, rounding = self._demand, tolerance / 100 * self._largest * case.hours
        counted = {"co2": (self._emitted, case.hours / HOURS_PER_YEAR)}
        counted |= {"unserved_share": (self._unserved, demand), "import_share": (self._bought, demand)}
        for target, limit in case.targets.given.items():
            amount, whole = counted[target]
            if not amount <= limit * whole * (1 + tolerance) + rounding:
                yield f"{where}the target {target} = {limit:g} is missed: it is {amount / (whole or 1):g}"
        for market in (market for market, excess in self._oversold.items() if not excess <= rounding):
            yield f"{where}more is sold to {market!r} than is bought, which its net metering does not allow"
        for store in (store for store, excess in self._overused.items() if not excess <= rounding):
            yield f"{where}{store!r} discharges more than its max_cycles allow"

    def _series(self, price: Price | None) -> float | Floats:
        return self._case.prices[price] if isinstance(price, str) else price or 0.0

    def _energy(self, flow: Floats) -> float:
        return float(flow.sum()) * self._case.step_hours

    def _pay(self, amounts: float | Floats) -> None:
        self.cost += float(np.sum(amounts))
        self.turnover += float(np.abs(amounts).sum())

    def _limit(self, what: str, flow: Floats, most: float | Floats) -> None:
        self._largest = max(self._largest, float(flow.max()))
        if not (excess := np.maximum(flow - most, -flow)).max() <= 0:
            self._excess[f"{what} runs beyond its limits"] = excess

    def _run(
        self, what: str, zone: str | None, flow: Floats, most: float | Floats, cost: float | Floats, sign: int = 1
    ) -> None:
        self._limit(what, flow, most)
        self._supply[self._case.zones[0] if zone is None else zone] += sign * flow
        self._pay(flow * cost * self._case.step_hours if isinstance(cost, np.ndarray) else self._energy(flow) * cost)

    def _zone(self, zone: str) -> None:
        case, lost = self._case, self._flows["unserved", zone]
        demand, surplus = np.maximum(case.demand_in(zone), 0.0), np.maximum(-case.demand_in(zone), 0.0)
        price = case.zone_value_of_lost_load.get(zone, case.value_of_lost_load)
        self._run(f"lost load{_in(zone)}", zone, lost, demand if price else 0.0, price)
        self._run(f"the surplus{_in(zone)}", zone, self._flows.get(("surplus", zone), 0 * lost), surplus, 0.0)
        self._supply[zone] -= demand
        self._demand += self._energy(demand)
        self._unserved += self._energy(lost)

    def _generator(self, unit: Generator, output: Floats) -> None:
        case, new = self._case, self._result.capacities[unit.name]
        available = (unit.existing_capacity + new * _aged(case, unit)) * (
            1.0 if unit.profile is None else case.profiles[unit.profile]
        )
        cost = unit.operating_cost + self._series(unit.fuel) / unit.efficiency
        self._run(repr(unit.name), unit.zone, output, available, cost + unit.emissions * self._series(case.co2_price))
        self._emitted += unit.emissions * self._energy(output)

    def _storage(self, store: Storage) -> None:
        new, name, hours = self._result.storage[store.name], repr(store.name), self._case.step_hours
        charge, discharge, level = (self._flows[kind, store.name] for kind in ("charge", "discharge", "level"))
        existing = store.existing_capacity * store.hours if store.hours else store.existing_energy
        power = store.existing_capacity + new["power"]
        self._run(f"charging {name}", store.zone, charge, store.existing_capacity + new["charge"], 0.0, -1)
        self._run(f"discharging {name}", store.zone, discharge, power, store.operating_cost)
        room = (existing + new["energy"] * _aged(self._case, store)) * (1 - store.min_level)
        self._limit(f"the level of {name}", level, room)
        stored = (charge * store.charge_efficiency - discharge / store.discharge_efficiency) * hours
        if store.inflow:
            inflow = self._case.profiles[store.inflow] if isinstance(store.inflow, str) else store.inflow
            self._limit(f"the inflow to {name}", self._flows["stored_inflow", store.name], inflow)
            stored = stored + self._flows["stored_inflow", store.name] * hours
        if store.max_cycles < math.inf:
            allowed = store.max_cycles * (existing + new["energy"]) * self._case.hours / HOURS_PER_YEAR
            self._overused[store.name] = self._energy(discharge) - allowed * (1 + _WHOLE)
        before = np.append(0.0 if self._result.backtest else level[-1], level[:-1])
        drift = np.abs(level - before * (1 - store.standing_loss) ** hours - stored)
        self._excess[f"the level of {name} does not follow from its use"] = drift / max(hours, 1.0)
        headroom = power - discharge + charge, store.existing_capacity + new["charge"] - charge + discharge
        ends = (
            np.minimum(level, before) * store.discharge_efficiency,
            (room - np.maximum(level, before)) / store.charge_efficiency,
        )
        for way, spare, deliverable in zip(("up", "down"), headroom, ends, strict=True):
            for reserve in (reserve for reserve in self._case.reserves if reserve.direction in (way, "both")):
                offer = flexibility_audit.offer_of(self._case, reserve, store.name, self._flows)
                spare, deliverable = spare - offer, deliverable - offer * reserve.duration
                self._excess[f"{name} lacks the power for its offers {way}"] = -spare
                self._excess[f"{name} cannot keep up its offers {way}"] = -deliverable / max(hours, 1.0)

    def _reserve(self, reserve: Reserve) -> None:
        case, held = self._case, np.zeros(self._case.steps)
        for store in case.storage:
            offer = flexibility_audit.offer_of(case, reserve, store.name, self._flows)
            may_offer = store.name in reserve.offering([one.name for one in case.storage])
            self._limit(f"the offer of {reserve.name!r} by {store.name!r}", offer, math.inf if may_offer else 0.0)
            for rule, excess in flexibility_audit.in_blocks(case, reserve, offer):
                self._excess[f"{rule}, by {store.name!r}"] = excess
            held += offer
        self._limit(f"the reserve {reserve.name!r}", held, reserve.limit)
        revenue = self._energy(held * self._series(reserve.price))
        self._pay(-revenue)
        self.figures["reserves"][reserve.name] = {"revenue": revenue}

    def _load(self, whole: Case, load: Load) -> None:
        case, name, zone = self._case, repr(load.name), load.zone or self._case.zones[0]
        served, lost = (flexibility_audit.parts_of(load, self._flows, word, case.steps) for word in ("served", "lost"))
        price = case.zone_value_of_lost_load.get(zone, case.value_of_lost_load)
        self._limit(f"serving {name}", served.min(axis=0, initial=0.0), math.inf)
        self._limit(f"what {name} loses", lost.min(axis=0, initial=0.0), math.inf)
        self._run(name, zone, served.sum(axis=0), load.max_power, 0.0, -1)
        self._limit(f"lost load of {name}", lost.sum(axis=0), math.inf if price else 0.0)
        if load.sessions:
            self._excess |= flexibility_audit.charging(case, whole, load, served, lost)
        else:
            dealt_with = served.sum(axis=0) + lost.sum(axis=0)
            self._excess |= flexibility_audit.shifting(case, load, dealt_with, not self._result.backtest)
        self._pay(price * self._energy(lost))
        self._demand += self._energy(served + lost)
        self._unserved += self._energy(lost)
        self.figures["loads"][load.name] = {"served_mwh": self._energy(served), "unserved_mwh": self._energy(lost)}

    def _line(self, line: Line) -> None:
        size = line.existing_capacity + self._result.lines[line.name]
        for way, start, end in (("forward", line.from_zone, line.to_zone), ("backward", line.to_zone, line.from_zone)):
            sent, cost = self._flows[way, line.name], self._series(getattr(line, f"{way}_cost"))
            self._run(f"{line.name!r} from {start!r}", start, sent, size, cost, -1)
            self._supply[end] += line.efficiency * sent

    def _converter(self, unit: Converter) -> None:
        case, rated = self._case, self._flows["converted", unit.name]
        size = unit.existing_capacity + self._result.converters[unit.name]
        most = size * (np.ones(case.steps) if unit.profile is None else case.profiles[unit.profile])
        efficiency, taken = self._series(unit.efficiency) + np.zeros(case.steps), rated
        if unit.rated == "output":
            most, taken = most * (efficiency > 0), rated / np.where(efficiency > 0, efficiency, 1.0)
        self._limit(repr(unit.name), rated, most)
        self._supply[unit.from_zone] -= taken
        self._supply[unit.to_zone] += taken * efficiency
        if unit.second_zone is not None:
            self._supply[unit.second_zone] += taken * self._series(unit.second_efficiency)
        emissions = self._series(unit.emissions)
        price = self._series(unit.operating_cost) + emissions * self._series(case.co2_price)
        self._pay(rated * price * case.step_hours)
        self._emitted += self._energy(rated * emissions)

    def _market(self, market: Market) -> None:
        case, name, tariff = self._case, repr(market.name), market.tariff
        billing = TariffAudit(case, market) if tariff or market.demand_charge else None
        buying = self._series(market.buy_price) + self._series(market.buy_fee) + (billing.buying if billing else 0.0)
        selling = (
            self._series(market.sell_price) - self._series(market.sell_fee) + (billing.selling if billing else 0.0)
        )
        buys, sold = (
            market.buy_price is not None or tariff,
            self._flows.get(("sell", market.name), np.zeros(case.steps)),
        )
        offers = tariff and (tariff.net_metering or any(rate.sell is not None for rate in tariff.energy))
        export_limit = market.export_limit if offers or market.sell_price is not None else 0.0
        self._run(
            f"selling to {name}",
            market.zone,
            sold,
            export_limit,
            -np.minimum(selling, buying if buys else math.inf),
            -1,
        )
        if not buys:
            return
        bought, peaks = self._flows["buy", market.name], self._peaks.get(market.name, np.full(case.steps, math.inf))
        if billing:
            self._pay(billing.demand_charges(peaks) + billing.fixed_charges())
        if tariff and tariff.net_metering:
            self._oversold[market.name] = self._energy(sold - bought)
        emissions, most = self._series(market.emissions), np.minimum(peaks, market.import_limit)
        self._run(f"buying from {name}", market.zone, bought, most, buying + emissions * self._series(case.co2_price))
        self._emitted += self._energy(bought * emissions)
        self._bought += self._energy(bought)


def _in(zone: str) -> str:
    return f" in {zone!r}" * bool(zone)
