"""What each site of a case builds and pays. A site is a zone, with any others that converters join it to.

A line belongs to the site at the end that has fewer lines, which pays its costs and bears its losses. What the line
takes from the other end, or gives to it, is settled at that zone's marginal price. So the sites add up to the whole.
"""

from collections import Counter, defaultdict
from typing import Any

import numpy as np

from vppbench.base.groups import joined
from vppbench.case.case import Case
from vppbench.dispatch.dispatch import Dispatch, Priced
from vppbench.dispatch.flow_table import flow_table
from vppbench.model.demand import ZONE
from vppbench.model.fleet import Fleet
from vppbench.model.system import System
from vppbench.units.flows import Purpose
from vppbench.units.statement import Owner

Sites = dict[str, dict[str, Any]]
"""By name: each one's `zones`, its `new` sizes by kind and part, and its figures. With scenarios those are expected."""
_COSTS = ("investment_cost", "running_cost", "settlement")
_FIGURES = (*_COSTS, "purchase_cost", "demand_mwh", "import_mwh", "export_mwh", "unserved_mwh")


def sites_of(fleet: Fleet, priced: Priced) -> Sites:
    """Empty unless the case has several."""
    zones = _zones_by_site(fleet.case)
    if len(zones) < 2:
        return {}
    site_of = _owners(fleet, {zone: site for site, own in zones.items() for zone in own})
    names = dict.fromkeys([*zones, *site_of.values()])
    sites: Sites = {name: {"zones": zones.get(name, []), "new": {}} | dict.fromkeys(_FIGURES, 0.0) for name in names}
    for key, new in fleet.named(priced.plan).items():
        if new:
            by_part = sites[site_of[key.kind, key.unit]]["new"].setdefault(key.kind, {})
            by_part[key.part] = by_part.get(key.part, 0.0) + new
    for size, cost, new in zip(fleet.sizes, fleet.investment.tolist(), priced.plan.tolist(), strict=True):
        site = sites[site_of[size.kind, size.unit]]
        site["running_cost" if size.window else "investment_cost"] += cost * new
        site["purchase_cost"] += size.purchase * new
    for system, dispatch in zip(fleet.systems, priced.dispatches, strict=True):
        _add_a_scenario(sites, site_of, system, dispatch)
    return {name: site | {"cost": sum(site[key] for key in _COSTS)} for name, site in sites.items()}


def with_savings(sites: Sites, baseline: dict[str, float]) -> Sites:
    """`baseline` has each one's cost with nothing new built at any."""
    return {
        name: site | {"baseline_cost": baseline[name], "saving": baseline[name] - site["cost"]} if baseline else site
        for name, site in sites.items()
    }


def _zones_by_site(case: Case) -> dict[str, list[str]]:
    """Each is named after its first zone."""
    converting = (filter(None, unit.zones.values()) for unit in case.all_units if unit.is_one_way)
    return {zones[0]: zones for zones in joined(case.zones, converting)}


def _owners(fleet: Fleet, site_of_zone: dict[str, str]) -> dict[Owner, str]:
    """Each unit's site. One without a zone is of the site whose rows it enters; if of several, it stands alone."""
    ends = {
        (unit.kind, unit.name): [site_of_zone[zone] for zone in unit.zones.values() if zone]
        for unit in fleet.case.all_units
    }
    lines = Counter(site for sites in ends.values() if len(set(sites)) > 1 for site in sites)
    site_of = {owner: min(reversed(sites), key=lines.__getitem__) for owner, sites in ends.items() if sites}
    entering, entered = defaultdict[int, set[str]](set), defaultdict[Owner, set[int]](set)
    for flow in fleet.system.linked:
        for row, _ in flow.enters:
            entered[flow.kind, flow.unit].add(row)
            entering[row].update(ends[flow.kind, flow.unit])
    for kind, name in (owner for owner, sites in ends.items() if not sites):
        served = set[str]().union(*(entering[row] for row in entered[kind, name]))
        site_of[kind, name] = served.pop() if len(served) == 1 else f"{name} ({kind})"
    return site_of | {(ZONE, zone): site for zone, site in site_of_zone.items()}


def _add_a_scenario(sites: Sites, site_of: dict[Owner, str], system: System, dispatch: Dispatch) -> None:
    case, hours, drawn = system.case, system.weight * system.case.step_hours, defaultdict[str, Any](float)
    site_of_row = [site_of[ZONE, zone] for zone in case.zones]
    for zone, name in zip(case.zones, site_of_row, strict=True):
        sites[name]["demand_mwh"] += hours * float(case.all_consumption_in(zone).sum())
    for market in (market for market in case.markets if market.tariff):
        fixed = market.account(case.conditions, dispatch.flows)["fixed"]
        sites[site_of[market.kind, market.name]]["running_cost"] += system.weight * fixed
    for flow, values in flow_table(system, dispatch):
        owner = site_of[flow.kind, flow.unit]
        sites[owner]["running_cost"] += hours * float(np.sum(flow.cost.values * values))
        if flow.purpose is Purpose.LOST_LOAD:
            sites[owner]["unserved_mwh"] += hours * float(values.sum())
        ends = [(row, site_of_row[row], share) for row, share in flow.enters if row < system.zones]
        others = [end for end in ends if end[1] != owner]
        for _, name, share in ends if others or flow.purpose is Purpose.TRADE else ():
            drawn[name] += share * values
        for row, name, share in others:
            given = hours * float(np.sum(share * values * dispatch.prices.rows[row]))
            sites[name]["settlement"] += given
            sites[owner]["settlement"] -= given
    for name, power in drawn.items():
        sites[name]["import_mwh"] += hours * float(np.maximum(power, 0.0).sum())
        sites[name]["export_mwh"] += hours * float(np.maximum(-power, 0.0).sum())
