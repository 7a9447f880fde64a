"""Runs a method's loop, and makes a Result of whatever it has found."""

from collections.abc import Callable

from vppbench.base.settings import Settings
from vppbench.base.status import Status, Stopped
from vppbench.case.case import Case
from vppbench.dispatch.accounts import market_accounts, step_emissions
from vppbench.methods.proof import sealed
from vppbench.methods.replay import named_sizes
from vppbench.methods.result import Result
from vppbench.model.storage import simultaneous_mwh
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
    if status is not Status.INTERRUPTED and search.goal.suffices:  # only the work towards the aim was cut short
        status = Status.CONVERGED
    if status is not Status.CONVERGED:
        search.plans.salvage()
    return sealed(_result(search, method, status), case)


def _result(search: Search, method: str, status: Status) -> Result:
    fleet, case, bounds = search.fleet, search.fleet.case, search.bounds
    bounds.raise_lower(bounds.lower)
    last = search.history[-1] if search.history else None
    if last is None or (last.lower_bound, last.upper_bound) != (bounds.lower, bounds.upper):
        search.record()  # the iteration that was cut short
    best = search.pricer.untangled(bounds.best, bounds.rounding)
    investment = float(best.size_costs[~fleet.is_monthly].sum())
    unserved = float(best.unserved.sum()) * case.step_hours
    lost_load = unserved * case.value_of_lost_load
    return Result(
        status=status,
        method=method,
        solver=search.solver,
        settings=search.settings,
        lower_bound=bounds.lower,
        upper_bound=bounds.upper,
        **named_sizes(fleet, best.plan),
        investment_cost=investment,
        operating_cost=bounds.upper - investment - lost_load,
        lost_load_cost=lost_load,
        unserved_mwh=unserved,
        markets=market_accounts(fleet, best),
        emissions=float(step_emissions(fleet, best).sum()),
        simultaneous_mwh=simultaneous_mwh(case, best.flows),
        history=tuple(search.history),
        _dispatch=best,
        seconds=search.clock.seconds,
    )
