"""Boils a plan's dispatches down to what a report shows. Energies are expected ones; the week is of one scenario."""

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.case.case import Case
from vppbench.dispatch.dispatch import Dispatch, Priced
from vppbench.dispatch.outputs import generator_outputs
from vppbench.model.fleet import Fleet
from vppbench.model.flows import ALWAYS, Flow
from vppbench.model.line import BACKWARD, FORWARD
from vppbench.model.market import BUY, SELL, net_prices
from vppbench.model.storage import CHARGE, DISCHARGE, existing_energy
from vppbench.model.system import System
from vppbench.runs.run import Curve, Digest

_DURATION_POINTS = 201
_WEEK_HOURS = 168
_WEEK_CURVES = 8


def make_digest(fleet: Fleet, priced: Priced) -> Digest:
    case, runs = fleet.case, list(zip(fleet.systems, priced.dispatches, strict=True))
    weeks = [_hardest_week(*run) for run in runs]
    shown = int(np.argmax([worth for worth, _ in weeks]))
    (system, dispatch), week = runs[shown], weeks[shown][1]

    def expected(*keys: tuple[str, str]) -> float:
        return sum(own.weight * float(one.flows[key].sum()) for own, one in runs for key in keys) * case.step_hours

    energy, curtailed = dict.fromkeys((unit.name for unit in case.generators), 0.0), 0.0
    residuals, supply = [own.demand.copy() for own in fleet.systems], list[tuple[Flow, Floats]]()
    for (own, one), residual in zip(runs, residuals, strict=True):
        for flow, available, output in generator_outputs(own, one):
            energy[flow.unit] += own.weight * float(output.sum()) * case.step_hours
            if flow.limit.shape != ALWAYS:
                curtailed += own.weight * float((available - output).sum()) * case.step_hours
                residual -= available
            if own is system and output[week].any():
                supply.append((flow, output[week].copy()))
    start = system.case.time_of(week.start)
    sent = [dispatch.flows[FORWARD, line.name] + dispatch.flows[BACKWARD, line.name] for line in case.lines]
    losses = sum(
        (power * (1 - line.efficiency) for power, line in zip(sent, case.lines, strict=True)), 0 * system.demand
    )
    has_zones = len(case.zones) > 1
    return Digest(
        demand_mwh=sum(own.weight * float(own.demand.sum()) for own in fleet.systems) * case.step_hours,
        curtailed_mwh=curtailed,
        existing_mw=[unit.existing_capacity for unit in case.generators],
        energy_mwh=list(energy.values()),
        discharged_mwh=[expected((DISCHARGE, unit.name)) for unit in case.storage],
        demand_duration=_duration(fleet, [own.demand for own in fleet.systems]),
        residual_duration=_duration(fleet, residuals),
        week_first_step=system.first_step + week.start + 1,
        week_start=f"{start:%Y-%m-%d %H:%M} UTC" if start else None,
        week_demand=system.demand[week].tolist(),
        week_supply=_curves(case, sorted(supply, key=lambda own: float(np.mean(own[0].cost.values)))),
        week_discharge=_total(dispatch, DISCHARGE)[week].tolist(),
        week_charge=_total(dispatch, CHARGE)[week].tolist(),
        week_unserved=dispatch.unserved[week].tolist(),
        week_bought=_total(dispatch, BUY)[week].tolist(),
        week_sold=_total(dispatch, SELL)[week].tolist(),
        week_prices=[
            Curve(f"{market.name}, {kind}ing", price[week].tolist())
            for market in case.markets
            for kind, price in net_prices(system.case, market).items()
        ][:_WEEK_CURVES],
        existing_storage_mw=[unit.existing_capacity for unit in case.storage],
        existing_storage_mwh=[existing_energy(unit) for unit in case.storage],
        week_scenario=system.name or None,
        week_line_losses=losses[week].tolist() if case.lines else [],
        generator_zones=[unit.zone or "" for unit in case.generators if has_zones],
        storage_zones=[unit.zone or "" for unit in case.storage if has_zones],
        line_zones=[zone for line in case.lines for zone in (line.from_zone, line.to_zone)],
        existing_line_mw=[line.existing_capacity for line in case.lines],
        carried_mwh=[expected((FORWARD, line.name), (BACKWARD, line.name)) for line in case.lines],
        cost_hours=case.cost_hours,
        risk=[case.risk.alpha, case.risk.weight] if case.risk else [],
    )


def _total(dispatch: Dispatch, kind: str) -> Floats:
    return sum((flow for (own, _), flow in dispatch.flows.items() if own == kind), np.zeros(dispatch.step_cost.size))


def _duration(fleet: Fleet, series: list[Floats]) -> list[float]:
    """The level that is exceeded for each share of the time, with each scenario's steps at its probability."""
    shares = np.linspace(1, 0, _DURATION_POINTS)
    if len(series) == 1:
        return [*np.quantile(series[0], shares).tolist()]
    values = np.concatenate(series)
    weights = np.repeat([system.weight for system in fleet.systems], [one.size for one in series])
    order = np.argsort(values)
    return [*np.interp(shares, np.cumsum(weights[order]) / weights.sum(), values[order]).tolist()]


def _hardest_week(system: System, dispatch: Dispatch) -> tuple[float, slice]:
    """The week in which what is delivered is worth most, and that worth."""
    case, worth = system.case, np.zeros(system.case.steps)
    for stack, price in zip(system.stacks, dispatch.prices.rows, strict=False):
        worth += price * sum(
            (dispatch.flows[flow.key] for flow in stack.flows if flow.kind == SELL), stack.steps.demand
        )
    length = min(case.steps, max(2, round(_WEEK_HOURS / case.step_hours)))
    running = np.append(0.0, np.cumsum(worth))
    weekly = running[length:] - running[:-length]
    return float(weekly.max()), slice(int(weekly.argmax()), int(weekly.argmax()) + length)


def _curves(case: Case, supply: list[tuple[Flow, Floats]]) -> list[Curve]:
    """One for each generator; in a large fleet, one for each band of neighbours in the merit order."""
    costs = np.array([np.mean(flow.cost.values) for flow, _ in supply])
    band = np.arange(costs.size)
    if costs.size > _WEEK_CURVES:
        energy = np.array([output.sum() for _, output in supply])
        cheaper = (np.cumsum(energy) - energy)[np.searchsorted(costs, costs)]
        band = np.floor(_WEEK_CURVES * cheaper / energy.sum())
    curves = []
    for members in (np.flatnonzero(band == number).tolist() for number in np.unique(band)):
        span = " to ".join(dict.fromkeys(f"{costs[member]:.4g}" for member in (members[0], members[-1])))
        name = (
            supply[members[0]][0].unit if len(members) == 1 else f"{len(members)} units at {span} {case.currency}/MWh"
        )
        curves.append(Curve(name, np.sum([supply[member][1] for member in members], axis=0).tolist()))
    return curves
