"""What each unit of a plan costs and does, and which generators are drawn together."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.case.case import Case
from vppbench.case.units import GENERATOR, LINE, STORAGE, Built, Generator
from vppbench.dispatch.dispatch import Priced
from vppbench.model.demand import SURPLUS
from vppbench.model.fleet import Fleet
from vppbench.model.generator import CAPACITY, OUTPUT
from vppbench.model.line import BACKWARD, FORWARD
from vppbench.model.line import LINE as LINE_SIZE
from vppbench.model.storage import CHARGE, DISCHARGE, ENERGY, POWER, existing_energy
from vppbench.runs.digest import Asset
from vppbench.units import technology
from vppbench.units.flows import Flow, Rate

SURPLUS_NAME = "surplus at the meter"
_MOST_GROUPS, _LEAST_BANDS = 8, 2


@dataclass
class FlowUse:
    """A flow's expected MWh, cost and tonnes, and its mean cost per MWh."""

    energy: float = 0.0
    cost: float = 0.0
    emissions: float = 0.0
    price: float = 0.0

    def add(self, flow: Flow, values: Floats, hours: float) -> None:
        """`hours` is what each step counts for."""
        energy = float(values.sum()) * hours

        def total(rate: Rate) -> float:
            varying = 0.0 if rate.series is None else rate.weight * float((rate.series * values).sum()) * hours
            return rate.constant * energy + varying

        self.energy, self.cost = self.energy + energy, self.cost + total(flow.cost)
        self.emissions, self.price = self.emissions + total(flow.emissions), float(np.mean(flow.cost.values))


def assets_of(fleet: Fleet, priced: Priced, uses: dict[tuple[str, str], FlowUse]) -> Iterator[Asset]:
    """Any surplus, the generators in merit order, then storage and lines. `uses` is by the flows' keys."""
    case, has_zones = fleet.case, len(fleet.case.zones) > 1
    new = {(size.kind, size.unit): (size, own) for size, own in zip(fleet.sizes, priced.plan.tolist(), strict=True)}

    def figures(unit: Built, sizes: tuple[str, ...], flows: tuple[str, ...]) -> dict:
        built, used = (
            [new[kind, unit.name] for kind in sizes if (kind, unit.name) in new],
            [uses[kind, unit.name] for kind in flows],
        )
        return {
            "existing_mw": unit.existing_capacity,
            "energy_mwh": sum(use.energy for use in used),
            "investment_cost": sum(size.cost * own for size, own in built),
            "running_cost": sum(use.cost for use in used),
            "emissions": sum(use.emissions for use in used),
            "purchase_cost": sum(size.purchase * own for size, own in built),
            "lifetime": unit.lifetime,
        }

    if case.exporting_zones:
        yield Asset(SURPLUS, SURPLUS_NAME, group=SURPLUS_NAME, energy_mwh=uses[SURPLUS, SURPLUS_NAME].energy)
    present = [unit for unit in case.generators if unit.existing_capacity or new[CAPACITY, unit.name][1]]
    present.sort(key=lambda unit: uses[OUTPUT, unit.name].price)
    kinds = [_technology(case, unit) for unit in present]
    groups = _groups(present, kinds, [uses[OUTPUT, unit.name] for unit in present], case.currency)
    for unit, kind, group in zip(present, kinds, groups, strict=True):
        zone = (unit.zone or "") * has_zones
        yield Asset(GENERATOR, unit.name, kind, group, zone, **figures(unit, (CAPACITY,), (OUTPUT,)))
    for store in case.storage:
        own: dict = figures(store, (POWER, ENERGY, CHARGE), (DISCHARGE,)) | {"existing_mwh": existing_energy(store)}
        yield Asset(STORAGE, store.name, technology.of_storage(store.name), "", (store.zone or "") * has_zones, **own)
    for line in case.lines:
        own = figures(line, (LINE_SIZE,), (FORWARD, BACKWARD))
        yield Asset(LINE, line.name, zone=line.from_zone, to_zone=line.to_zone, **own)


def _technology(case: Case, unit: Generator) -> str:
    factors = None if unit.profile is None else case.profiles[unit.profile]
    return technology.of_generator(unit.name, unit.profile, factors, case.step_hours)


def _groups(units: list[Generator], kinds: list[str], uses: list[FlowUse], currency: str) -> list[str]:
    """Each one's own name. In a large fleet, that of its technology, or of a band of neighbours in the merit order."""
    if len(units) <= _MOST_GROUPS:
        return [unit.name for unit in units]
    unknown = [number for number, kind in enumerate(kinds) if not kind]
    prices, energy = (np.array([getattr(uses[number], key) for number in unknown]) for key in ("price", "energy"))
    cheaper = (np.cumsum(energy) - energy)[np.searchsorted(prices, prices)]
    count = _LEAST_BANDS if any(kinds) else _MOST_GROUPS
    bands = dict(zip(unknown, np.minimum(count * cheaper // (energy.sum() or 1.0), count - 1).tolist(), strict=True))
    members = defaultdict[object, list[int]](list)
    for number, kind in enumerate(kinds):
        members[kind or bands[number]].append(number)

    def name(own: list[int]) -> str:
        if len(own) == 1:
            return units[own[0]].name
        span = " to ".join(dict.fromkeys(f"{uses[number].price:.4g}" for number in (own[0], own[-1])))
        return f"{len(own)} {kinds[own[0]]} units" if kinds[own[0]] else f"{len(own)} units at {span} {currency}/MWh"

    return [name(members[kind or bands[number]]) for number, kind in enumerate(kinds)]
