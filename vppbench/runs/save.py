"""Stores a result, with the digest of its dispatch that a report shows."""

import os
from contextlib import suppress
from pathlib import Path

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.base.machine import cores
from vppbench.case.case import Case
from vppbench.dispatch.dispatch import Dispatch
from vppbench.dispatch.outputs import generator_outputs
from vppbench.methods.replay import dispatch_of
from vppbench.methods.result import Result
from vppbench.model.fleet import Fleet
from vppbench.model.storage import CHARGE, DISCHARGE
from vppbench.runs.run import CaseRecord, Curve, Digest, Run
from vppbench.runs.store import write_run

_DURATION_POINTS = 201
_WEEK_HOURS = 168
_WEEK_CURVES = 8


def save_run(case: Case, result: Result, store: str | os.PathLike[str] = "results/runs") -> Path:
    """Add a run to a store, and return its file."""
    paths = []
    if isinstance(case.origin, Path):
        with suppress(ValueError):  # on Windows, no relative path leads to another drive
            paths.append(os.path.relpath(case.origin, Path(store).resolve()))
        paths.append(str(case.origin))
    fleet = Fleet(case, cores())
    digest = _digest(fleet, dispatch_of(fleet, result))
    return write_run(Run(result, CaseRecord.of(case, paths), digest=digest), Path(store))


def _digest(fleet: Fleet, dispatch: Dispatch) -> Digest:
    case = fleet.case
    positions = {unit.name: position for position, unit in enumerate(case.generators)}
    week = _hardest_week(case, dispatch)
    energy, curtailed, residual = np.zeros(len(case.generators)), 0.0, case.demand.copy()
    supply: dict[int, Floats] = {}
    for flow, available, output in generator_outputs(fleet, dispatch):
        position = positions[flow.unit]
        energy[position] = output.sum() * case.step_hours
        if case.generators[position].profile is not None:
            curtailed += float(available.sum()) * case.step_hours - energy[position]
            residual -= available
        if output[week].any():
            supply[position] = output[week].copy()
    start = case.time_of(week.start)
    charge, discharge = (
        np.array([dispatch.flows[k, u.name] for u in case.storage]).reshape(-1, case.steps) for k in (CHARGE, DISCHARGE)
    )
    shares = np.linspace(1, 0, _DURATION_POINTS)
    return Digest(
        demand_mwh=float(case.demand.sum()) * case.step_hours,
        curtailed_mwh=float(curtailed),
        existing_mw=[float(unit.existing_capacity) for unit in case.generators],
        energy_mwh=energy.tolist(),
        discharged_mwh=(discharge.sum(axis=1) * case.step_hours).tolist(),
        demand_duration=np.quantile(case.demand, shares).tolist(),
        residual_duration=np.quantile(residual, shares).tolist(),
        week_first_step=week.start + 1,
        week_start=f"{start:%Y-%m-%d %H:%M} UTC" if start else None,
        week_demand=case.demand[week].tolist(),
        week_supply=_curves(case, supply),
        week_discharge=discharge[:, week].sum(axis=0).tolist(),
        week_charge=charge[:, week].sum(axis=0).tolist(),
        week_unserved=dispatch.unserved[week].tolist(),
    )


def _hardest_week(case: Case, dispatch: Dispatch) -> slice:
    """The week in which demand is worth most at marginal prices."""
    length = min(case.steps, max(2, round(_WEEK_HOURS / case.step_hours)))
    running = np.append(0.0, np.cumsum(dispatch.price * case.demand))
    first = int((running[length:] - running[:-length]).argmax())
    return slice(first, first + length)


def _curves(case: Case, supply: dict[int, Floats]) -> list[Curve]:
    """One for each generator; in a large fleet, one for each band of neighbours in the merit order."""
    bands = [[position] for position in supply]
    if len(bands) > _WEEK_CURVES:
        costs = np.array([case.generators[position].operating_cost for position in supply])
        energy = np.array([output.sum() for output in supply.values()])
        cheaper = (np.cumsum(energy) - energy)[np.searchsorted(costs, costs)]
        band = np.floor(_WEEK_CURVES * cheaper / energy.sum())
        bands = [np.array(list(supply))[band == number].tolist() for number in np.unique(band)]
    curves = []
    for members in bands:
        first, last = case.generators[members[0]], case.generators[members[-1]]
        span = " to ".join(dict.fromkeys(f"{unit.operating_cost:.4g}" for unit in (first, last)))
        name = first.name if first is last else f"{len(members)} units at {span} {case.currency}/MWh"
        curves.append(Curve(name, np.sum([supply[position] for position in members], axis=0).tolist()))
    return curves
