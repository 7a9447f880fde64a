"""What people would use instead: PyPSA at full resolution, and on tsam's typical days.

PyPSA has no size that is zero or at least a minimum, so it gets the easier problem without minimums.
"""

import logging
import math
import time
from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from vppbench.base.errors import InputError, SolverError
from vppbench.base.machine import cores
from vppbench.base.settings import Settings
from vppbench.base.status import Status
from vppbench.bench.cell import Cell
from vppbench.case.case import Case
from vppbench.case.units import Storage
from vppbench.methods.replay import price_plan
from vppbench.methods.result import Result
from vppbench.model.fleet import Fleet


def prepare_peer(cell: Cell, case: Case) -> Callable[[], Result]:
    logging.disable(logging.WARNING)
    if cell.method == "pypsa":
        return lambda: solve_with_pypsa(case, cell.settings)
    import_module("tsam")
    return lambda: solve_with_pypsa(case, cell.settings, cell.typical_days)


def score_plan(case: Case, result: Result) -> dict[str, Any]:
    """A peer's plan priced on the full series, as ours are."""
    if not result.capacities:
        return {}
    fleet = Fleet(case, cores())
    priced = price_plan(fleet, result)
    return {"plan_cost": priced.cost, "broken_rules": int(fleet.too_small(priced.plan).sum())}


def solve_with_pypsa(case: Case, settings: Settings, typical_days: int | None = None) -> Result:
    """Timed as our methods are: from the case in memory to the plan."""
    started = time.perf_counter()
    series = pd.DataFrame({"demand": case.demand} | {f"profile {n}": f for n, f in case.profiles.items()})
    weights, period = np.ones(case.steps), case.steps
    if typical_days:
        series, weights, period = _typical_days(series, case.step_hours, typical_days)
    network = _network(case, series, weights)
    limit = {"highs": "time_limit", "gurobi": "TimeLimit"}[settings.solver]
    _, condition = network.optimize(
        solver_name=settings.solver,
        io_api="direct",
        log_to_console=False,
        include_objective_constant=False,
        solver_options={"threads": settings.threads or 1} | {limit: settings.time_limit or 1e9},
        extra_functionality=lambda network, _: _tie_storage(network, case, period),
    )
    if condition not in ("optimal", "time_limit"):
        raise SolverError(f"PyPSA ended with {condition!r}")
    plan = _plan(case, network) if condition == "optimal" else {}
    return Result(
        status=Status.MEASURED if plan else Status.TIME_LIMIT,
        method="tsam" if typical_days else "pypsa",
        solver=settings.solver,
        settings=settings,
        seconds=time.perf_counter() - started,
        **plan,
    )


def _typical_days(series: Any, step_hours: float, days: int) -> tuple[Any, np.ndarray, int]:
    """tsam's defaults: Ward's clusters, a medoid for each, rescaled to keep every series' mean."""
    period = round(24 / step_hours)
    if period * step_hours != 24 or len(series) < days * period:
        raise InputError(f"{days} typical days need at least that many whole days of steps")
    timed = series.set_axis(pd.date_range("2001-01-01", periods=len(series), freq=pd.Timedelta(hours=step_hours)))
    found = import_module("tsam").aggregate(timed, days, period_duration=24, temporal_resolution=float(step_hours))
    typical = found.cluster_representatives
    weights = np.array([found.cluster_counts[day] for day in typical.index.get_level_values(0)], float)
    return typical.reset_index(drop=True), weights * len(series) / weights.sum(), period


def _network(case: Case, series: Any, weights: np.ndarray) -> Any:
    network, factor = pypsa.Network(), case.investment_factor
    network.set_snapshots(series.index)
    network.snapshot_weightings["objective"] = weights * case.step_hours
    network.snapshot_weightings["stores"] = case.step_hours
    network.add("Bus", "grid")
    network.add("Load", "demand", bus="grid", p_set=series["demand"])
    network.add("Generator", "shed", bus="grid", p_nom=series["demand"].max(), marginal_cost=case.value_of_lost_load)
    units = {f"g{position}": unit for position, unit in enumerate(case.generators)}
    network.add(
        "Generator",
        list(units),
        bus="grid",
        p_nom_extendable=[unit.max_capacity > 0 for unit in units.values()],
        p_nom=[unit.existing_capacity for unit in units.values()],
        p_nom_min=[unit.existing_capacity for unit in units.values()],
        p_nom_max=[unit.existing_capacity + unit.max_capacity for unit in units.values()],
        capital_cost=[unit.investment_cost * factor for unit in units.values()],
        marginal_cost=[unit.operating_cost for unit in units.values()],
    )
    variable = {name: series[f"profile {unit.profile}"] for name, unit in units.items() if unit.profile}
    network.generators_t.p_max_pu = pd.DataFrame(variable, index=network.snapshots).rename_axis(columns="name")
    for position, store in enumerate(case.storage):
        _add_storage(network, f"s{position}", store, factor)
    return network


def _is_storage_unit(store: Storage) -> bool:
    return store.hours is not None and store.charge_cost is None


def _add_storage(network: Any, name: str, store: Storage, factor: float) -> None:
    into, out = store.charge_efficiency, store.discharge_efficiency
    if _is_storage_unit(store):
        cost = (store.power_cost + (store.hours or 0) * store.energy_cost) * factor
        sizes = {"p_nom_extendable": True, "p_nom_max": store.max_capacity, "max_hours": store.hours}
        losses = {"efficiency_store": into, "efficiency_dispatch": out}
        network.add("StorageUnit", name, bus="grid", capital_cost=cost, cyclic_state_of_charge=True, **sizes, **losses)
        return
    network.add("Bus", name)
    network.add("Store", name, bus=name, e_nom_extendable=True, e_cyclic=True, capital_cost=store.energy_cost * factor)
    network.add(
        "Link",
        [f"{name} in", f"{name} out"],
        bus0=["grid", name],
        bus1=[name, "grid"],
        efficiency=[into, out],
        p_nom_extendable=True,
        p_nom_max=[math.inf, store.max_capacity / out],
        capital_cost=[(store.charge_cost or 0.0) * factor, store.power_cost * out * factor],
    )


def _tie_storage(network: Any, case: Case, period: int) -> None:
    """Tie the sizes that the case ties. Typical days have no order, so each ends at one common level."""
    model = network.model

    def of(variable: str, name: str) -> Any:
        return model[variable].sel(name=name, drop=True)

    for position, store in enumerate(case.storage):
        name = f"s{position}"
        if not _is_storage_unit(store):
            power = of("Link-p_nom", f"{name} out") * store.discharge_efficiency
            if store.charge_cost is None:
                model.add_constraints(of("Link-p_nom", f"{name} in") - power == 0, name=f"tie-{name}-charge")
            if store.hours is not None:
                model.add_constraints(of("Store-e_nom", name) - store.hours * power == 0, name=f"tie-{name}-hours")
        if period < len(network.snapshots):
            level = of("StorageUnit-state_of_charge" if _is_storage_unit(store) else "Store-e", name)
            ends = level.isel(snapshot=slice(period - 1, -1, period))
            model.add_constraints(ends - level.isel(snapshot=-1, drop=True) == 0, name=f"tie-{name}-days")


def _plan(case: Case, network: Any) -> dict[str, Any]:
    built = network.generators.p_nom_opt
    capacities = {u.name: max(0.0, built[f"g{i}"] - u.existing_capacity) for i, u in enumerate(case.generators)}
    storage = {}
    for position, store in enumerate(case.storage):
        name = f"s{position}"
        if _is_storage_unit(store):
            power = network.storage_units.p_nom_opt[name]
            sizes = power, power * store.hours, power
        else:
            links = network.links.p_nom_opt
            sizes = (
                links[f"{name} out"] * store.discharge_efficiency,
                network.stores.e_nom_opt[name],
                links[f"{name} in"],
            )
        storage[store.name] = {k: max(0.0, float(v)) for k, v in zip(("power", "energy", "charge"), sizes, strict=True)}
    return {"capacities": {name: float(size) for name, size in capacities.items()}, "storage": storage}
