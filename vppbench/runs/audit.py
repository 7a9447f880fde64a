"""Holds a plan and its flows to the model's rules, and adds up their cost.

It states every rule again from the case's own figures, so that a fault in `model/` cannot hide itself.
"""

import math
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.case.case import HOURS_PER_YEAR, Case
from vppbench.case.units import Generator, Market, Price, Storage
from vppbench.methods.result import Result


def size_failures(case: Case, result: Result) -> Iterator[str]:
    months = [month.name for month in case.months]
    charged = {market.name: months for market in case.markets if market.demand_charge and market.buy_price is not None}
    names = [unit.name for unit in case.generators], [unit.name for unit in case.storage], charged
    if (list(result.capacities), list(result.storage), {k: list(v) for k, v in result.peaks.items()}) != names:
        yield "the plan does not list the case's units"
        return
    sizes = [*result.capacities.values(), *(own["power"] for own in result.storage.values())]
    for unit, size in zip(case.units, sizes, strict=True):
        if size != 0 and not (unit.min_capacity <= size <= unit.max_capacity and np.isfinite(size)):
            yield f"{unit.name!r}: {size:g} MW is neither 0 nor within [{unit.min_capacity:g}, {unit.max_capacity:g}]"
    for store in case.storage:
        own = result.storage[store.name]
        if not (0 <= own["energy"] < np.inf and 0 <= own["charge"] < np.inf):
            yield f"{store.name!r}: its energy and charging power must be finite and not negative"
        if own["energy"] > store.max_energy * (1 + 1e-11):
            yield f"{store.name!r}: its energy is above {store.max_energy:g} MWh"
        if store.hours is not None and not np.isclose(own["energy"], store.hours * own["power"], 1e-12, 0):
            yield f"{store.name!r}: its energy is not {store.hours:g} hours of its power"
        if store.charge_cost is None and own["charge"] != own["power"]:
            yield f"{store.name!r}: its charging power differs from its discharging power"
    for name, peaks in result.peaks.items():
        if not all(0 <= peak < np.inf for peak in peaks.values()):
            yield f"{name!r}: its monthly peaks must be finite and not negative"


class Audit:
    """`flows` has every flow by kind and name but the generators', which `outputs` yields by name."""

    def __init__(
        self, case: Case, result: Result, flows: Mapping[tuple[str, str], Floats], outputs: Iterable[tuple[str, Floats]]
    ) -> None:
        self._case, self._result, self._flows = case, result, flows
        self._supply = np.zeros(case.steps)
        self._largest = max([float(case.demand.max()), *(store.existing_capacity for store in case.storage)])
        self._excess: dict[str, Floats] = {}  # in MW or MWh, by the rule that it breaks
        self.cost = 0.0
        self._run("lost load", flows["unserved", ""], case.demand, case.value_of_lost_load)
        generators = {unit.name: unit for unit in case.generators}
        for name, output in outputs:
            self._generator(generators[name], output)
        for store in case.storage:
            self._storage(store)
        for market in case.markets:
            self._market(market)
        self._excess["supply does not equal demand"] = np.abs(self._supply - case.demand)

    def failures(self, tolerance: float) -> tuple[str, ...]:
        """Each rule that some step breaks by more than this share of the largest flow."""
        broken = ((rule, miss) for rule, miss in self._excess.items() if not miss.max() <= tolerance * self._largest)
        return tuple(f"step {miss.argmax() + 1}: {rule}" for rule, miss in broken)

    def _series(self, price: Price | None) -> float | Floats:
        return self._case.prices[price] if isinstance(price, str) else price or 0.0

    def _limit(self, what: str, flow: Floats, most: float | Floats) -> None:
        self._largest = max(self._largest, float(flow.max()))
        if not (excess := np.maximum(flow - most, -flow)).max() <= 0:
            self._excess[f"{what} runs beyond its limits"] = excess

    def _run(self, what: str, flow: Floats, most: float | Floats, cost: float | Floats, sign: int = 1) -> None:
        self._limit(what, flow, most)
        self._supply += sign * flow
        self.cost += float((flow * cost).sum()) * self._case.step_hours

    def _build(self, unit: Generator | Storage, investment: float, power: float) -> None:
        case = self._case
        years, factor = case.hours / HOURS_PER_YEAR, case.investment_factor
        if unit.lifetime is not None:
            rate = case.discount_rate or 0.0
            factor = years * (rate / (1 - (1 + rate) ** -unit.lifetime) if rate > 1e-7 else 1 / unit.lifetime)
        self.cost += investment * factor + unit.fixed_cost * power * years

    def _generator(self, unit: Generator, output: Floats) -> None:
        case, new = self._case, self._result.capacities[unit.name]
        self._build(unit, unit.investment_cost * new, new)
        available = (unit.existing_capacity + new) * (1.0 if unit.profile is None else case.profiles[unit.profile])
        fuel = self._series(unit.fuel) / unit.efficiency
        self._run(
            repr(unit.name),
            output,
            available,
            unit.operating_cost + fuel + unit.emissions * self._series(case.co2_price),
        )

    def _storage(self, store: Storage) -> None:
        new, name, hours = self._result.storage[store.name], repr(store.name), self._case.step_hours
        paid = store.power_cost * new["power"] + store.energy_cost * new["energy"]
        self._build(store, paid + (store.charge_cost or 0.0) * new["charge"], new["power"])
        charge, discharge, level = (self._flows[kind, store.name] for kind in ("charge", "discharge", "level"))
        existing = store.existing_capacity * store.hours if store.hours else store.existing_energy
        self._run(f"charging {name}", charge, store.existing_capacity + new["charge"], 0.0, -1)
        self._run(f"discharging {name}", discharge, store.existing_capacity + new["power"], store.operating_cost)
        self._limit(f"the level of {name}", level, (existing + new["energy"]) * (1 - store.min_level))
        stored = (charge * store.charge_efficiency - discharge / store.discharge_efficiency) * hours
        drift = np.abs(level - np.roll(level, 1) * (1 - store.standing_loss) ** hours - stored)
        self._excess[f"the level of {name} does not follow from its use"] = drift / max(hours, 1.0)

    def _market(self, market: Market) -> None:
        case, name = self._case, repr(market.name)
        buying = math.inf if market.buy_price is None else self._series(market.buy_price) + self._series(market.buy_fee)
        if market.sell_price is not None:
            selling = np.minimum(self._series(market.sell_price) - self._series(market.sell_fee), buying)
            self._run(f"selling to {name}", self._flows["sell", market.name], market.export_limit, -selling, -1)
        if market.buy_price is None:
            return
        most = np.full(case.steps, market.import_limit)
        for month in case.months if market.demand_charge else ():
            peak = self._result.peaks[market.name][month.name]
            most[month.first_step :] = min(peak, market.import_limit)
            self.cost += market.demand_charge * peak * (1.0 if month.covered > 0.99 else month.covered)
        emitting = self._series(market.emissions) * self._series(case.co2_price)
        self._run(f"buying from {name}", self._flows["buy", market.name], most, buying + emitting)
