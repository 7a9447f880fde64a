"""Runs a method's loop, and makes a Result of whatever it has found."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from vppbench.base.settings import Settings
from vppbench.base.status import Status, Stopped
from vppbench.case.case import Case
from vppbench.dispatch.around import BrokenSchedule
from vppbench.dispatch.dispatch import Priced
from vppbench.dispatch.pricing import schedules_in
from vppbench.methods.figures import plan_figures, unmet_targets
from vppbench.methods.proof import sealed
from vppbench.methods.result import Result
from vppbench.search.search import Progress, Search

# Below this weight on the mean, a search hardly cares how the milder scenarios are run.
_INDIFFERENT = 0.05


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
    elif search.fleet.weighting.mean_share < _INDIFFERENT:
        with suppress(Stopped, KeyboardInterrupt, BrokenSchedule):
            _run_each_at_its_least(search)
    return _result(search, method, status)


def _run_each_at_its_least(search: Search) -> None:
    """Replace the dispatch of each scenario that can be run for less under the best plan."""
    fleet, best = search.fleet, search.bounds.best
    if best.is_cheapest and not fleet.is_monthly.any():
        return
    from vppbench.dispatch.afresh import price_afresh

    if not (fresh := price_afresh(search.pricer, best.plan, search.clock.check)):
        return
    plan, schedules, others = best.plan.copy(), schedules_in(fleet, best), schedules_in(fleet, fresh)
    for number, system in enumerate(fleet.systems):
        is_cheaper = fresh.running[number] < best.running[number]
        schedules[number] = others[number]._replace(flows=(others if is_cheaper else schedules)[number].flows)
        plan[system.peaks] = (fresh if is_cheaper else best).plan[system.peaks]
    mixed = search.pricer.price_with(plan, schedules)
    search.plans.offer(replace(mixed, shadow_prices=best.shadow_prices), is_preferred=True)


def _result(search: Search, method: str, status: Status) -> Result:
    fleet, bounds = search.fleet, search.bounds
    bounds.raise_lower(bounds.lower)
    last = search.history[-1] if search.history else None
    if last is None or (last.lower_bound, last.upper_bound) != (bounds.lower, bounds.upper):
        search.record()  # the iteration that was cut short
    best, figures = None, dict[str, Any](targets=unmet_targets(fleet))
    if bounds.upper < math.inf:
        best = _with_shadow_prices(search, search.pricer.untangled(bounds.best, bounds.rounding))
        figures = plan_figures(fleet, best, bounds.upper, bounds.upper - bounds.lower)
        search.warnings += _assumed_lost_load(fleet.case, figures["unserved_mwh"])
    result = Result(
        status=status,
        method=method,
        solver=search.solver,
        settings=search.settings,
        lower_bound=bounds.lower,
        upper_bound=bounds.upper,
        **figures,
        warnings=tuple(search.warnings),
        history=tuple(search.history),
        _dispatch=best,
        seconds=search.clock.seconds,
    )
    return sealed(result, fleet.case, schedules_in(fleet, best) if best and best.is_given else None)


def _with_shadow_prices(search: Search, best: Priced) -> Priced:
    if best.shadow_prices is None and search.shadow_prices and search.fleet.system.targets:
        with suppress(Stopped, KeyboardInterrupt):
            return replace(best, shadow_prices=search.shadow_prices(best))
    return best


def _assumed_lost_load(case: Case, unserved: float) -> list[str]:
    if not case.lost_load_is_assumed or unserved <= 1e-9 * case.demand.sum() * case.step_hours:
        return []
    return [
        f"{unserved:,.6g} MWh go unserved at a value of lost load of {case.value_of_lost_load:g}, which is made up: "
        "the case's source allows no unserved energy, so this cost is not its own. Set value_of_lost_load to what "
        "you mean, and remove lost_load_is_assumed"
    ]
