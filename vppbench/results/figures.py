"""A priced plan's figures, as the fields of a Result. With scenarios they are expected ones."""

import math
from typing import Any

import numpy as np

from vppbench.base.arrays import Floats, Ints
from vppbench.dispatch.dispatch import Priced
from vppbench.dispatch.flow_table import (
    lost_load,
    lost_load_cost,
    market_accounts,
    simultaneous_mwh,
    step_emissions,
    unit_runs,
)
from vppbench.model.fleet import Fleet
from vppbench.results.bills import bills_of
from vppbench.results.result import UNIT_FIGURES
from vppbench.results.sites import sites_of
from vppbench.units.flows import PEAK


def plan_figures(fleet: Fleet, priced: Priced, cost: float, open_gap: float) -> dict[str, Any]:
    """`cost` is the upper bound, and `open_gap` how far the lower one is below it."""
    return named_sizes(fleet, priced.plan) | running_figures(fleet, priced, cost, open_gap)


def running_figures(fleet: Fleet, priced: Priced, cost: float, open_gap: float = 0.0) -> dict[str, Any]:
    case, runs = fleet.case, list(zip(fleet.systems, priced.dispatches, strict=True))
    weights = np.array([system.weight for system in fleet.systems])
    unserved = np.array([lost_load(*run).sum() * case.step_hours for run in runs])
    emissions = np.array([step_emissions(*run).sum() for run in runs])
    accounts = [market_accounts(*run) for run in runs]
    lost_cost = float(weights @ [lost_load_cost(*run).sum() for run in runs])
    scenarios = {
        system.name: {
            "probability": system.probability,
            "running_cost": float(priced.running[number]),
            "unserved_mwh": float(unserved[number] * system.stretch),
            "emissions": float(emissions[number] * system.stretch),
            "peaks": named_peaks(fleet, priced.plan, system.peaks),
        }
        for number, system in enumerate(fleet.systems)
    }
    return {
        "investment_cost": priced.investment,
        "operating_cost": cost - priced.investment - lost_cost,
        "lost_load_cost": lost_cost,
        "risk_premium": float((priced.weights - fleet.weighting.probabilities) @ priced.running),
        "unserved_mwh": float(weights @ unserved),
        "markets": {
            name: {key: float(weights @ [account[name][key] for account in accounts]) for key in figures}
            for name, figures in accounts[0].items()
        },
        "bills": bills_of(fleet, priced) if case.is_billed_monthly else {},
        "emissions": float(weights @ emissions),
        "simultaneous_mwh": float(weights @ [simultaneous_mwh(*run) for run in runs]),
        "targets": _targets(fleet, priced, open_gap),
        "scenarios": scenarios if case.scenarios else {},
        "sites": sites_of(fleet, priced),
        **_unit_figures(fleet, priced),
    }


def _unit_figures(fleet: Fleet, priced: Priced) -> dict[str, dict[str, Any]]:
    """By their kind's key, and their name."""
    found: dict[str, dict[str, Any]] = {key: {} for key in UNIT_FIGURES}
    if any(unit.figures_key for unit in fleet.case.all_units):
        plan = fleet.named(priced.plan)
        scenarios = (unit_runs(*run, plan) for run in zip(fleet.systems, priced.dispatches, strict=True))
        for runs in zip(*scenarios, strict=True):
            if key := (unit := runs[0][0]).figures_key:
                found[key][unit.name] = unit.figures([ran for _, ran in runs])
    return found


def unmet_targets(fleet: Fleet) -> dict[str, dict[str, float]]:
    """Of a run that has no plan."""
    limits = fleet.case.targets_in_force
    return {name: {"value": math.nan, "limit": limit, "shadow_price": math.nan} for name, limit in limits.items()}


def _targets(fleet: Fleet, priced: Priced, open_gap: float) -> dict[str, dict[str, float]]:
    """Each one's value is that of its worst scenario."""
    targets = unmet_targets(fleet)
    for number, target in enumerate(targets.values()):
        pers = np.array([system.targets[number].per for system in fleet.systems])
        used = np.array([dispatch.used[number] for dispatch in priced.dispatches])
        target["value"] = float(np.divide(used, pers, out=np.zeros(pers.size), where=pers > 0).max())
        price = math.nan if priced.shadow_prices is None else float(priced.shadow_prices[number])
        # A price that is lost in the gap, on a target with room to spare, is only what an interior point leaves.
        is_slack = target["value"] < target["limit"] * (1 - 1e-6)
        is_lost = price * target["limit"] * pers.min() <= 2 * open_gap + 1e-9 * priced.turnover
        target["shadow_price"] = 0.0 if is_slack and is_lost else price
    return targets


def named_sizes(fleet: Fleet, plan: Floats) -> dict[str, Any]:
    """The fields of a Result that hold its plan."""
    return fleet.named(plan).as_fields() | {"peaks": named_peaks(fleet, plan, np.flatnonzero(fleet.is_peak))}


def named_peaks(fleet: Fleet, plan: Floats, sizes: Ints) -> dict[str, dict[str, float]]:
    """By market and window. Of one that several scenarios have, the highest."""
    peaks: dict[str, dict[str, float]] = {}
    for number in (number for number in sizes.tolist() if fleet.sizes[number].part == PEAK):
        by_window, window = peaks.setdefault(fleet.sizes[number].unit, {}), fleet.sizes[number].window
        by_window[window] = max(by_window.get(window, 0.0), float(plan[number]))
    return peaks
