"""PyPSA with its solver's default algorithm, at full resolution or on tsam's typical days."""

from dataclasses import replace
from importlib import import_module

import numpy as np
import pandas as pd

from vppbench.base.arrays import Floats
from vppbench.base.errors import InputError
from vppbench.base.settings import Settings
from vppbench.bench.peers.answer import Answer
from vppbench.bench.peers.network import PeerNetwork
from vppbench.case.case import Case
from vppbench.model.fleet import Fleet


def solve_with_pypsa(fleet: Fleet, settings: Settings, typical_days: int | None = None) -> Answer:
    if typical_days:
        case, weights, period = _typical_days(fleet.case, typical_days)
        network = PeerNetwork(fleet, Fleet(case).systems, weights, period)
    else:
        network = PeerNetwork(fleet, fleet.systems, np.ones(fleet.system.case.steps), fleet.system.case.steps)
    limit = {"highs": "time_limit", "gurobi": "TimeLimit"}[settings.solver]
    _, condition = network.pypsa.optimize(
        solver_name=settings.solver,
        io_api="direct",
        log_to_console=False,
        include_objective_constant=False,
        solver_options={"threads": settings.threads or 1, limit: settings.time_limit or 1e9},
        extra_functionality=lambda *_: network.add_ties(),
    )
    return Answer(condition, network.plan() if condition == "optimal" else None, None, condition == "time_limit")


def _typical_days(case: Case, days: int) -> tuple[Case, Floats, int]:
    """tsam's defaults: Ward's clusters, a medoid for each, rescaled to keep every series' mean.

    Returns the case on those days, each step's weight, and the steps in a day.
    """
    period = round(24 / case.step_hours)
    if period * case.step_hours != 24 or case.steps < days * period:
        raise InputError(f"{days} typical days need at least that many whole days of steps")
    given = {"demand": case.zone_demand or {"": case.demand}, "profiles": case.profiles, "prices": case.prices}
    times = pd.date_range("2001-01-01", periods=case.steps, freq=pd.Timedelta(hours=case.step_hours))
    series = pd.DataFrame({f"{key} {name}": one for key, own in given.items() for name, one in own.items()}, times)
    found = import_module("tsam").aggregate(
        series, days, period_duration=24, temporal_resolution=float(case.step_hours)
    )
    typical = found.cluster_representatives
    weights = np.array([found.cluster_counts[day] for day in typical.index.get_level_values(0)], float)
    demand, profiles, prices = (
        {name: typical[f"{key} {name}"].to_numpy().clip(one.min(), one.max()) for name, one in own.items()}
        for key, own in given.items()
    )
    changes: dict = {"demand": demand if case.zone_demand else demand[""], "zone_demand": {}}
    return replace(case, **changes, profiles=profiles, prices=prices), weights * case.steps / weights.sum(), period
