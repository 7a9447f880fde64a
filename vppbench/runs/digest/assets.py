"""What each unit of a plan costs and does, and which plants are drawn together."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from vppbench.dispatch.dispatch import Priced
from vppbench.model.demand import SURPLUS
from vppbench.model.fleet import Fleet
from vppbench.runs.digest import Asset, FlowTotal
from vppbench.units.flows import Flow, Purpose, Size
from vppbench.units.statement import Owner
from vppbench.units.unit import Built

SURPLUS_NAME = "surplus at the meter"
_MOST_GROUPS, _LEAST_BANDS = 8, 2


def assets_of(fleet: Fleet, priced: Priced, totals: Mapping[tuple[str, str], FlowTotal]) -> Iterator[Asset]:
    """Any surplus, the plants that are there in merit order, and all other units. `totals` is by the flows' keys."""
    case, system = fleet.case, fleet.system
    built, flows = defaultdict[Owner, list[tuple[Size, float]]](list), defaultdict[Owner, list[Flow]](list)
    for size, new in zip(fleet.sizes, priced.plan.tolist(), strict=True):
        built[size.kind, size.unit].append((size, new))
    for flow in system.flows:
        flows[flow.kind, flow.unit].append(flow)

    def gives(flow: Flow) -> bool:
        return any(row < system.zones and np.max(share) > 0 for row, share in flow.enters)

    def asset(unit: Built) -> Asset:
        sizes, stated = built[unit.kind, unit.name], flows[unit.kind, unit.name]
        giving = list(filter(gives, stated)) if len(stated) > 1 else stated
        zones = [zone or "" for zone in unit.zones.values() if system.zones > 1]
        return Asset(
            unit.kind,
            unit.name,
            unit.technology(case.conditions),
            **dict(zip(("zone", "to_zone"), zones, strict=False)),
            existing_mw=unit.existing_capacity,
            existing_mwh=unit.existing_energy_mwh,
            energy_mwh=sum(totals[flow.key].energy_mwh for flow in giving or stated[:1]),
            investment_cost=sum(size.cost * new for size, new in sizes),
            running_cost=sum(totals[flow.key].cost for flow in stated),
            emissions=sum(totals[flow.key].emissions for flow in stated),
            purchase_cost=sum(size.purchase * new for size, new in sizes),
            lifetime=unit.lifetime,
        )

    def price(unit: Built) -> float:
        cost = flows[unit.kind, unit.name][0].cost
        return cost.constant if cost.series is None else float(np.mean(cost.values))

    if surpluses := [totals[flow.key].energy_mwh for flow in system.stack.flows if flow.purpose is Purpose.SURPLUS]:
        yield Asset(SURPLUS, SURPLUS_NAME, group=SURPLUS_NAME, energy_mwh=sum(surpluses))
    plants = [unit for unit in case.units if unit.is_plant]
    present = [unit for unit in plants if unit.existing_capacity or built[unit.kind, unit.name][0][1]]
    for carrier, zones in case.zones_by_carrier.items():
        members = (unit for unit in present if flows[unit.kind, unit.name][0].row in zones)
        ranked = sorted(((price(unit), asset(unit)) for unit in members), key=lambda pair: pair[0])
        for (_, plant), group in zip(ranked, _groups(ranked, case.currency), strict=True):
            is_unclear = group != plant.name and len(case.zones_by_carrier) > 1
            yield replace(plant, group=f"{group}, {carrier}" if is_unclear else group)
    yield from (asset(unit) for unit in case.units if not unit.is_plant)


def _groups(ranked: list[tuple[float, Asset]], currency: str) -> list[str]:
    """Each one's own name. In a large fleet, that of its technology, or of a band of neighbours in the merit order."""
    costs, units = [cost for cost, _ in ranked], [unit for _, unit in ranked]
    kinds = [unit.technology for unit in units]
    if len(units) <= _MOST_GROUPS:
        return [unit.name for unit in units]
    unknown = [number for number, kind in enumerate(kinds) if not kind]
    prices, energy = np.array(costs)[unknown], np.array([units[number].energy_mwh for number in unknown])
    cheaper = (np.cumsum(energy) - energy)[np.searchsorted(prices, prices)]
    count = _LEAST_BANDS if any(kinds) else _MOST_GROUPS
    bands = dict(zip(unknown, np.minimum(count * cheaper // (energy.sum() or 1.0), count - 1).tolist(), strict=True))
    members = defaultdict[object, list[int]](list)
    for number, kind in enumerate(kinds):
        members[kind or bands[number]].append(number)

    def name(numbers: list[int]) -> str:
        if len(numbers) == 1:
            return units[numbers[0]].name
        span = " to ".join(dict.fromkeys(f"{costs[number]:.4g}" for number in (numbers[0], numbers[-1])))
        return (
            f"{len(numbers)} {kinds[numbers[0]]} units"
            if kinds[numbers[0]]
            else f"{len(numbers)} units at {span} {currency}/MWh"
        )

    return [name(members[kind or bands[number]]) for number, kind in enumerate(kinds)]
