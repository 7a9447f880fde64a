"""Makes a Result of whatever a method has found."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from vppbench.base.status import Status, Stopped
from vppbench.case.case import Case
from vppbench.dispatch.dispatch import Priced
from vppbench.dispatch.pricing import schedules_in
from vppbench.methods.appraisal import appraise, short_of_a_year
from vppbench.methods.figures import plan_figures, unmet_targets
from vppbench.methods.proof import sealed
from vppbench.methods.result import Baseline, Result
from vppbench.model.fleet import Fleet
from vppbench.search.search import Search


def conclude(search: Search, method: str, status: Status, find_baseline: Callable[[], Baseline | None]) -> Result:
    fleet, bounds = search.fleet, search.bounds
    last = search.history[-1] if search.history else None
    if last is None or (last.lower_bound, last.upper_bound) != (bounds.lower, bounds.upper):
        search.record()  # the iteration that was cut short
    best, figures = None, dict[str, Any](targets=unmet_targets(fleet))
    if bounds.upper < math.inf:
        best = _with_shadow_prices(search, search.pricer.untangled(bounds.best, bounds.rounding))
        figures = plan_figures(fleet, best, bounds.upper, bounds.upper - bounds.lower)
        search.warnings += assumed_lost_load(fleet.case, figures["unserved_mwh"])
    seconds, baseline = search.clock.seconds, None
    try:
        baseline = find_baseline()
    except KeyboardInterrupt:
        status = Status.INTERRUPTED
    result = Result(
        status=status,
        method=method,
        solver=search.solver,
        settings=search.settings,
        lower_bound=bounds.lower,
        upper_bound=bounds.upper,
        **figures,
        baseline=baseline,
        warnings=(*search.warnings, *search.case_warnings),
        history=tuple(search.history),
        seconds=seconds,
    )
    return completed(result, fleet, best)


def completed(result: Result, fleet: Fleet, priced: Priced | None) -> Result:
    """With its plan's dispatch and appraisal, and sealed."""
    if priced:
        appraisal = appraise(fleet, priced.plan, result)
        warnings = (*result.warnings, *short_of_a_year(fleet.case, appraisal))
        result = replace(result, appraisal=appraisal, warnings=warnings, _dispatch=priced)
    return sealed(result, fleet.case, schedules_in(fleet, priced) if priced and priced.is_given else None)


def _with_shadow_prices(search: Search, best: Priced) -> Priced:
    if best.shadow_prices is None and search.shadow_prices and search.fleet.system.targets:
        with suppress(Stopped, KeyboardInterrupt):
            return replace(best, shadow_prices=search.shadow_prices(best))
    return best


def assumed_lost_load(case: Case, unserved: float) -> list[str]:
    if not case.lost_load_is_assumed or unserved <= 1e-9 * case.consumption.sum() * case.step_hours:
        return []
    return [
        f"{unserved:,.6g} MWh go unserved at a value of lost load of {case.value_of_lost_load:g}, which is made up: "
        "the case's source allows no unserved energy, so this cost is not its own. Set value_of_lost_load to what "
        "you mean, and remove lost_load_is_assumed"
    ]
