"""Boils a dispatch down to what a report shows."""

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.case.case import Case
from vppbench.dispatch.dispatch import Dispatch
from vppbench.dispatch.outputs import generator_outputs
from vppbench.model.fleet import Fleet
from vppbench.model.flows import ALWAYS, Flow
from vppbench.model.market import BUY, SELL, net_prices
from vppbench.model.storage import CHARGE, DISCHARGE, existing_energy
from vppbench.runs.run import Curve, Digest

_DURATION_POINTS = 201
_WEEK_HOURS = 168
_WEEK_CURVES = 8


def make_digest(fleet: Fleet, dispatch: Dispatch) -> Digest:
    case = fleet.case

    def total(kind: str) -> Floats:
        return sum((flow for (own, _), flow in dispatch.flows.items() if own == kind), np.zeros(case.steps))

    week = _hardest_week(case, dispatch.price * (case.demand + total(SELL)))
    energy, curtailed, residual = {}, 0.0, case.demand.copy()
    supply: list[tuple[Flow, Floats]] = []
    for flow, available, output in generator_outputs(fleet, dispatch):
        energy[flow.unit] = float(output.sum()) * case.step_hours
        if flow.limit.shape != ALWAYS:
            curtailed += float(available.sum()) * case.step_hours - energy[flow.unit]
            residual -= available
        if output[week].any():
            supply.append((flow, output[week].copy()))
    start, shares = case.time_of(week.start), np.linspace(1, 0, _DURATION_POINTS)
    return Digest(
        demand_mwh=float(case.demand.sum()) * case.step_hours,
        curtailed_mwh=curtailed,
        existing_mw=[unit.existing_capacity for unit in case.generators],
        energy_mwh=[energy[unit.name] for unit in case.generators],
        discharged_mwh=[float(dispatch.flows[DISCHARGE, unit.name].sum()) * case.step_hours for unit in case.storage],
        demand_duration=np.quantile(case.demand, shares).tolist(),
        residual_duration=np.quantile(residual, shares).tolist(),
        week_first_step=week.start + 1,
        week_start=f"{start:%Y-%m-%d %H:%M} UTC" if start else None,
        week_demand=case.demand[week].tolist(),
        week_supply=_curves(case, supply),
        week_discharge=total(DISCHARGE)[week].tolist(),
        week_charge=total(CHARGE)[week].tolist(),
        week_unserved=dispatch.unserved[week].tolist(),
        week_bought=total(BUY)[week].tolist(),
        week_sold=total(SELL)[week].tolist(),
        week_prices=[
            Curve(f"{market.name}, {kind}ing", price[week].tolist())
            for market in case.markets
            for kind, price in net_prices(case, market).items()
        ][:_WEEK_CURVES],
        existing_storage_mw=[unit.existing_capacity for unit in case.storage],
        existing_storage_mwh=[existing_energy(unit) for unit in case.storage],
    )


def _hardest_week(case: Case, worth: Floats) -> slice:
    """The week in which what is delivered is worth most."""
    length = min(case.steps, max(2, round(_WEEK_HOURS / case.step_hours)))
    running = np.append(0.0, np.cumsum(worth))
    first = int((running[length:] - running[:-length]).argmax())
    return slice(first, first + length)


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
