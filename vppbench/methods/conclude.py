"""Runs a method's loop, and makes a Result of whatever it has found."""

from collections.abc import Callable

import numpy as np

from vppbench.base.settings import Settings
from vppbench.base.status import Status, Stopped
from vppbench.case.case import Case
from vppbench.methods.result import Result
from vppbench.search.search import Progress, Search


def run_search(
    method: str, body: Callable[[Search], None], case: Case, settings: Settings, progress: Progress | None
) -> Result:
    """Whatever stops the loop, the best plan and bounds so far are the result."""
    search = Search(case, settings, progress)
    try:
        body(search)
        status = Status.CONVERGED
    except Stopped as stop:
        status = stop.status
    except KeyboardInterrupt:
        status = Status.INTERRUPTED
    if status is not Status.CONVERGED:
        search.plans.salvage()
    return _result(search, method, status)


def _result(search: Search, method: str, status: Status) -> Result:
    fleet, case, bounds, best = search.fleet, search.fleet.case, search.bounds, search.bounds.best
    bounds.raise_lower(bounds.lower)
    last = search.history[-1] if search.history else None
    if last is None or (last.lower_bound, last.upper_bound) != (bounds.lower, bounds.upper):
        search.record()  # the iteration that was cut short
    unserved = float(best.unserved.sum()) * case.step_hours
    lost_load = unserved * case.value_of_lost_load
    sizes = np.column_stack(fleet.storage_sizes(best.plan)).tolist()
    return Result(
        status=status,
        method=method,
        solver=search.solver,
        settings=search.settings,
        lower_bound=bounds.lower,
        upper_bound=bounds.upper,
        capacities=dict(zip((unit.name for unit in case.generators), best.plan.tolist(), strict=False)),
        storage={
            unit.name: dict(zip(("power", "energy", "charge"), own, strict=True))
            for unit, own in zip(case.storage, sizes, strict=True)
        },
        investment_cost=best.investment_cost,
        operating_cost=bounds.upper - best.investment_cost - lost_load,
        lost_load_cost=lost_load,
        unserved_mwh=unserved,
        history=tuple(search.history),
        _dispatch=best,
        seconds=search.clock.seconds,
    )
