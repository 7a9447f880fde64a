"""Boils a plan's dispatches down to a digest, in one pass over its generators."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.case.units import GENERATOR
from vppbench.dispatch.dispatch import Dispatch, Priced
from vppbench.dispatch.flow_table import generator_outputs
from vppbench.model.demand import SURPLUS
from vppbench.model.fleet import Fleet
from vppbench.model.generator import OUTPUT
from vppbench.model.line import BACKWARD, FORWARD
from vppbench.model.market import BUY, SELL, net_prices
from vppbench.model.storage import CHARGE, DISCHARGE, ENERGY, LEVEL, existing_energy, unused_energy
from vppbench.model.system import System
from vppbench.results.dispatch_table import marginal_price
from vppbench.results.result import Result
from vppbench.runs.digest import Asset, Balance, Curve, Digest
from vppbench.runs.digest.assets import SURPLUS_NAME, FlowUse, assets_of
from vppbench.runs.digest.times import Months, hardest_week
from vppbench.units.flows import ALWAYS, Flow

Key = tuple[str, str]
_DURATION_POINTS = 201
_WEEK_CURVES = 4


def make_digest(fleet: Fleet, priced: Priced, result: Result) -> Digest:
    case, runs = fleet.case, list(zip(fleet.systems, priced.dispatches, strict=True))
    weeks, months = [hardest_week(*run) for run in runs], Months(fleet)
    shown = int(np.argmax([worth for worth, _ in weeks]))
    (system, dispatch), week = runs[shown], weeks[shown][1]

    uses, curtailed = defaultdict[Key, FlowUse](FlowUse), 0.0
    in_week, by_month = dict[Key, Floats](), defaultdict[Key, Floats](lambda: np.zeros(len(months.names)))
    residuals = [own.demand.copy() for own in fleet.systems]
    for (own, one), residual in zip(runs, residuals, strict=True):
        hours = own.weight * case.step_hours
        for flow in own.linked:
            uses[flow.key].add(flow, one.flows[flow.key], hours)
        for name, flow, available, output in _sources(own, one):
            uses[name].add(flow, output, hours)
            by_month[name] += months.energy(own, output)
            if flow.limit.shape != ALWAYS:
                curtailed += float((available - output).sum()) * hours
                residual -= available
            if own is system:
                in_week[name] = in_week.get(name, 0.0) + output[week]

    assets, totals = list(assets_of(fleet, priced, uses)), [_totals(*run) for run in runs]
    monthly = {
        name: np.sum(
            [months.energy(own, one[name]) for own, one in zip(fleet.systems, totals, strict=True)], 0
        ).tolist()
        for name in totals[0]
    }
    start = system.case.time_of(week.start)
    return Digest(
        demand_mwh=fleet.demand_mwh,
        curtailed_mwh=curtailed,
        existing_mw=[unit.existing_capacity for unit in case.generators],
        energy_mwh=[uses[OUTPUT, unit.name].energy for unit in case.generators],
        discharged_mwh=[uses[DISCHARGE, unit.name].energy for unit in case.storage],
        demand_duration=_duration(fleet, [own.demand for own in fleet.systems]),
        residual_duration=_duration(fleet, residuals),
        week_first_step=system.first_step + week.start + 1,
        week_start=f"{start:%Y-%m-%d %H:%M} UTC" if start else None,
        **{f"week_{name}": power[week].tolist() for name, power in totals[shown].items()},
        week_supply=_by_group(assets, in_week),
        week_prices=_prices(system, dispatch, week),
        week_levels=_levels(system, dispatch, week, result),
        week_scenario=system.name or None,
        month_names=months.names,
        months=Balance(supply=_by_group(assets, by_month), **monthly) if months.names else None,
        assets=assets,
        cost_hours=case.cost_hours,
    )


def _sources(system: System, dispatch: Dispatch) -> Iterator[tuple[Key, Flow, Floats, Floats]]:
    """As `generator_outputs`, and the surplus of every zone under one key."""
    for flow, available, output in generator_outputs(system, dispatch):
        yield flow.key, flow, available, output
    for flow in (flow for flow in system.stack.flows if flow.kind == SURPLUS):
        yield (SURPLUS, SURPLUS_NAME), flow, np.asarray(system.limit(flow, dispatch.plan)), dispatch.flows[flow.key]


def _totals(system: System, dispatch: Dispatch) -> dict[str, Floats]:
    """The MW of each part of a Balance but its supply."""
    nothing, flows = np.zeros(system.case.steps), dispatch.flows
    kinds = {"discharge": DISCHARGE, "charge": CHARGE, "bought": BUY, "sold": SELL}
    totals = {name: sum((own for key, own in flows.items() if key[0] == kind), nothing) for name, kind in kinds.items()}
    lost = ((flows[FORWARD, one.name] + flows[BACKWARD, one.name]) * (1 - one.efficiency) for one in system.case.lines)
    return totals | {"demand": system.demand, "unserved": dispatch.unserved, "line_losses": sum(lost, nothing)}


def _by_group(assets: list[Asset], series: dict[Key, Floats]) -> list[Curve]:
    groups = defaultdict(list)
    for asset in (asset for asset in assets if asset.is_source):
        groups[asset.group].append(series[OUTPUT if asset.kind == GENERATOR else asset.kind, asset.name])
    return [Curve(name, np.sum(own, axis=0).tolist()) for name, own in groups.items() if np.any(own)]


def _prices(system: System, dispatch: Dispatch, week: slice) -> list[Curve]:
    """The markets'; without any, the marginal price."""
    curves = [
        Curve(f"{market.name}, {kind}ing", price[week].tolist())
        for market in system.case.markets
        for kind, price in net_prices(system.case, market).items()
    ]
    return curves[:_WEEK_CURVES] or [Curve("marginal price", marginal_price(system, dispatch)[week].tolist())]


def _levels(system: System, dispatch: Dispatch, week: slice, result: Result) -> list[Curve]:
    """Of the largest storage units, at the start of the week and at the end of each step."""
    new = {unit: result.storage[unit.name][ENERGY] for unit in system.case.storage}
    full = {unit: existing_energy(unit) + energy for unit, energy in new.items() if existing_energy(unit) + energy}
    largest, steps = sorted(full, key=lambda unit: -full[unit])[:_WEEK_CURVES], np.arange(week.start - 1, week.stop)
    held = {unit: dispatch.flows[LEVEL, unit.name][steps] + unused_energy(unit, new[unit]) for unit in largest}
    return [Curve(unit.name, (held[unit] / energy).tolist()) for unit, energy in full.items() if unit in held]


def _duration(fleet: Fleet, series: list[Floats]) -> list[float]:
    """The level that is exceeded for each share of the time, with each scenario's steps at its probability."""
    shares = np.linspace(1, 0, _DURATION_POINTS)
    if len(series) == 1:
        return [*np.quantile(series[0], shares).tolist()]
    values = np.concatenate(series)
    weights = np.repeat([system.weight for system in fleet.systems], [one.size for one in series])
    order = np.argsort(values)
    return [*np.interp(shares, np.cumsum(weights[order]) / weights.sum(), values[order]).tolist()]
