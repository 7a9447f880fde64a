"""What a plan comes to if its flexible loads are not managed: each is then demand, as early as it asks."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from vppbench.base.activity import doing
from vppbench.base.arrays import Floats
from vppbench.base.errors import VppbenchError
from vppbench.base.settings import Settings
from vppbench.base.status import Status
from vppbench.case.case import Case
from vppbench.case.data import unit_fields
from vppbench.case.futures import named_series
from vppbench.case.scenarios import Scenario
from vppbench.case.zones import DEMAND, demand_name
from vppbench.dispatch.dispatch import Priced
from vppbench.dispatch.flow_table import lost_load
from vppbench.methods.boxed import price_fixed
from vppbench.model.demand import UNSERVED
from vppbench.model.fleet import Fleet
from vppbench.model.targets import UNSERVED_SHARE
from vppbench.results.result import Unmanaged
from vppbench.units.flows import Purpose


def find_unmanaged(fleet: Fleet, managed: Priced, settings: Settings, warnings: list[str]) -> Unmanaged | None:
    """With all else run at its best. None without flexible loads, or with a warning if it is not known."""

    def with_foresight(rigid: Fleet, plan: Floats) -> Priced | None:
        outcome = price_fixed(rigid, plan, settings)
        if outcome.status is Status.INTERRUPTED:
            raise KeyboardInterrupt
        if outcome.status is not Status.CONVERGED:
            raise VppbenchError(f"its search ended as {outcome.status}")
        return outcome.best

    try:
        return unmanaged_under(with_foresight, fleet, managed)
    except VppbenchError as error:  # a failure here must not cost the plan
        warnings.append(f"the cost with the loads unmanaged is not known: {error}")
        return None


def unmanaged_under(run: Callable[[Fleet, Floats], Priced | None], fleet: Fleet, managed: Priced) -> Unmanaged | None:
    """`run` prices a plan in the case whose loads are demand; it gives None if the plan misses a target there."""
    if not fleet.system.flexible:
        return None
    case, added, lost = fleet.case, list[Floats](), np.zeros((len(fleet.systems), fleet.system.zones))
    for system, own_lost in zip(fleet.systems, lost, strict=True):
        added.append(np.zeros((system.zones, system.case.steps)))
        for demand in system.flexible:
            drawn, missed = demand.unmanaged(system.case.steps, case.step_hours)
            added[-1][demand.zone] += drawn
            own_lost[demand.zone] += missed.sum() * case.step_hours * system.stretch
    with doing("pricing the loads unmanaged"):
        rigid = Fleet(_as_demand(case, added), fleet.threads)
        priced = run(rigid, rigid.vector(fleet.named(managed.plan)))
    if not priced:
        return Unmanaged(cost=math.inf)

    runs, zones = list(zip(rigid.systems, priced.dispatches, strict=True)), _zones_with_loads(fleet)
    shed = np.array([lost_load(*one).sum(axis=1) * case.step_hours * one[0].stretch for one in runs]) + lost
    if lost.any() and UNSERVED_SHARE in case.targets_in_force:
        allowed = [system.target(UNSERVED_SHARE).limit * system.stretch for system in fleet.systems]
        if (shed.sum(axis=1) > allowed).any():
            return Unmanaged(cost=math.inf)
    prices, chances = np.array([case.lost_load_price(zone) for zone in case.zones]), fleet.weighting.probabilities
    running = priced.running + lost @ prices
    return Unmanaged(
        cost=priced.investment + float(fleet.weighting.of(running) @ running),
        unserved_mwh=float(chances @ shed.sum(axis=1)),
        lost_load_cost=float(chances @ shed @ prices),
        connection_mw=_connection(rigid, priced, zones),
        managed_connection_mw=_connection(fleet, managed, zones),
    )


def _zones_with_loads(fleet: Fleet) -> list[str]:
    """And all others of their carriers, through which they may be supplied."""
    case, own = fleet.case, {demand.zone for demand in fleet.system.flexible}
    return [case.zones[zone] for zones in case.zones_by_carrier.values() if own & {*zones} for zone in zones]


def _connection(fleet: Fleet, priced: Priced, zones: list[str]) -> float:
    highest = 0.0
    for system, dispatch in zip(fleet.systems, priced.dispatches, strict=True):
        trades = [f for f in system.stack.flows if f.purpose is Purpose.TRADE and system.case.zones[f.row] in zones]
        drawn = [flow.share(flow.row) * dispatch.flows[flow.key] for flow in trades]
        drawn += [dispatch.flows[UNSERVED, zone] for zone in zones]
        highest = max(highest, float(np.sum(drawn, axis=0).max()))
    return highest


def _as_demand(case: Case, added: list[Floats]) -> Case:
    """Without its flexible loads, and with these MW more in each scenario, zone and step."""
    zones = [zone for zone in case.zones if zone in case.zone_demand or zone in case.zones_with_flexible_demand]
    is_zonal = bool(case.zone_demand) or len(case.zones) > 1
    demand = {zone: np.array(case.demand_in(zone)) for zone in (zones if is_zonal else case.zones)}
    scenarios = []
    for future, more in zip(case.futures, added, strict=True):
        own = {zone: future.case.demand_in(zone) + more[case.zones.index(zone)] for zone in demand}
        for zone, series in own.items():
            demand[zone][future.first_step : future.first_step + series.size] = series
        others = {
            name: series for name, series in named_series(future.case).items() if name.partition(":")[0] != DEMAND
        }
        named = {demand_name(zone * is_zonal): series for zone, series in own.items()}
        scenarios.append(Scenario(future.name or "only", future.probability, others | named))
    changes = unit_fields(unit for unit in case.all_units if not unit.consumes)
    changes |= {"demand": demand if is_zonal else demand[case.zones[0]], "zone_demand": {}}
    if case.scenarios and not isinstance(case.scenarios, str):
        changes["scenarios"] = scenarios
    return replace(case, **changes)
