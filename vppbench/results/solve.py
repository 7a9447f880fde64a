"""Each method as one call, and the Result that is made of whatever it has found."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, get_args

from vppbench.base.errors import InputError, did_you_mean, require_type, wrong_type
from vppbench.base.settings import SOLVE_AIM, Method, Settings
from vppbench.base.status import Status, Stopped
from vppbench.case.case import Case, require_case
from vppbench.dispatch.dispatch import Priced, Schedule
from vppbench.dispatch.pricing import schedules_in
from vppbench.methods.apart import solve_apart
from vppbench.methods.choice import PARTS, best_method, load_loop
from vppbench.methods.finish import finish
from vppbench.model.fleet import Fleet
from vppbench.results.appraisal import appraised, baseline_first, find_baseline, for_a_side_search, short_of_a_year
from vppbench.results.bills import tier_warnings
from vppbench.results.case_warnings import case_warnings
from vppbench.results.figures import plan_figures, unmet_targets
from vppbench.results.proving import Covered, proven
from vppbench.results.result import Baseline, Result, sealed
from vppbench.results.unmanaged import find_unmanaged
from vppbench.search.search import Progress, Search


def full_scale(case: Case, settings: Settings | None = None, progress: Progress | None = None) -> Result:
    """Solve the model over every step at once. Raises TooLargeError if it would not fit in memory."""
    return run_method("full-scale", case, settings, progress)


def tsa(case: Case, settings: Settings | None = None, progress: Progress | None = None) -> Result:
    """Time series aggregation with bounded error, on the clusters of `settings.clusterer`."""
    return run_method("tsa", case, settings, progress)


def benders(case: Case, settings: Settings | None = None, progress: Progress | None = None) -> Result:
    """Level-regularised Benders decomposition, with or without storage."""
    return run_method("benders", case, settings, progress)


def interior(case: Case, settings: Settings | None = None, progress: Progress | None = None) -> Result:
    """The interior-point method on the whole model. It hands over to the simplex method if it stalls."""
    return run_method("interior", case, settings, progress)


def solve(
    case: Case, settings: Settings | None = None, progress: Progress | None = None, *, scheduler: str | None = None
) -> Result:
    """Run the best method for the case; `Result.method` says which. With no settings it aims for a gap of 1e-4.

    Parts of the case that share nothing are solved apart: on all cores, or on the Dask cluster of the `scheduler`.
    """
    return run_method("solve", case, settings, progress, scheduler=scheduler)


def run_method(
    name: str, case: Case, settings: Settings | None = None, progress: Progress | None = None, **how: Any
) -> Result:
    return searched(name, case, settings, progress, **how)[0]


def searched(
    name: str,
    case: Case,
    settings: Settings | None = None,
    progress: Progress | None = None,
    *,
    is_timed_only: bool = False,
    scheduler: str | None = None,
) -> tuple[Result, Search]:
    """Whatever stops the method, the best plan and bounds so far are the result.

    A run that `is_timed_only` has no baseline, and none of the case's warnings.
    """
    if name not in get_args(Method):
        raise InputError(f"method: {name!r} is not one of the choices{did_you_mean(name, get_args(Method))}")
    settings = checked(case, settings, progress, aims=name == "solve")
    require_type(scheduler or "", str, "scheduler", ", such as 'tcp://localhost:8786'")
    search = Search(case, settings, progress)
    with search.clock.aside():
        method = best_method(search.fleet)[0] if name == "solve" else name
        if method == PARTS:
            run = partial(solve_apart, search, scheduler)
        else:
            run = partial(finish, search, load_loop(method, settings))
            if scheduler:
                search.warnings.append("the case has no parts that share nothing, so the scheduler was not used")
    if is_timed_only:
        return conclude(search, method, run(), None), search
    with search.clock.aside():
        search.case_warnings = case_warnings(case, search.fleet)
    if settings.time_limit is not None:
        baseline = baseline_first(search)
        return conclude(search, method, run(), lambda: baseline), search
    status = run()
    return conclude(search, method, status, lambda: find_baseline(search, status is not Status.INTERRUPTED)), search


def checked(case: Case, settings: Settings | None, progress: object, *, aims: bool = False) -> Settings:
    """With no settings, the default ones; those of `solve` if it `aims`."""
    settings = Settings(aim=SOLVE_AIM if aims else None) if settings is None else settings
    require_case(case)
    if progress is not None and not callable(progress):
        raise InputError(wrong_type("progress", progress, "a function"))
    require_type(settings, Settings, "settings", ", such as Settings(gap=0.01)")
    return settings


def conclude(
    search: Search, method: str, status: Status, find_baseline: Callable[[], Baseline | None] | None
) -> Result:
    """With no way to find the baseline, it compares the plan with nothing."""
    fleet, bounds = search.fleet, search.bounds
    last = search.history[-1] if search.history else None
    if last is None or (last.lower_bound, last.upper_bound) != (bounds.lower, bounds.upper):
        search.record()  # the iteration that was cut short
    best, figures = None, dict[str, Any](targets=unmet_targets(fleet))
    if bounds.upper < math.inf:
        best = _with_shadow_prices(search, search.pricer.untangled(bounds.best, bounds.rounding))
        figures = plan_figures(fleet, best, bounds.upper, bounds.upper - bounds.lower)
        search.warnings += assumed_lost_load(fleet.case, figures["unserved_mwh"])
    seconds, covered, baseline, unmanaged = search.clock.seconds, None, None, None
    try:
        covered = Covered.by(search)
        baseline = find_baseline() if find_baseline else None
        if find_baseline and best and status is not Status.INTERRUPTED:
            unmanaged = find_unmanaged(fleet, best, for_a_side_search(search.settings), search.warnings)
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
        unmanaged=unmanaged,
        warnings=(*search.warnings, *search.case_warnings),
        history=tuple(search.history),
        seconds=seconds,
    )
    return completed(result, fleet, best, covered)


def completed(
    result: Result, fleet: Fleet, priced: Priced | None, covered: Covered | None, moves: list[Schedule] | None = None
) -> Result:
    """With its plan's dispatch, its appraisal and any proof, and sealed. A backtest gives its `moves`."""
    if priced:
        result = appraised(fleet, priced.plan, result)
        warnings = [*result.warnings, *short_of_a_year(fleet.case, result.appraisal)]
        warnings += tier_warnings(result.baseline.bills if result.baseline else {}, "with nothing built, ")
        warnings += tier_warnings(result.bills, "under this plan, ")
        result = replace(result, warnings=tuple(warnings), _dispatch=priced)
        # An equally cheap schedule may share out what is served and offered in another way, so this one is kept.
        if not moves and (priced.is_given or result.loads or result.reserves):
            moves = schedules_in(fleet, priced)
    result, proof = proven(result, fleet, priced, covered)
    return sealed(result, fleet.case, moves, proof)


def _with_shadow_prices(search: Search, best: Priced) -> Priced:
    if best.shadow_prices is None and search.shadow_prices and search.fleet.system.targets:
        with suppress(Stopped, KeyboardInterrupt):
            return replace(best, shadow_prices=search.shadow_prices(best))
    return best


def assumed_lost_load(case: Case, unserved: float) -> list[str]:
    if not case.lost_load_is_assumed or unserved <= 1e-9 * case.all_consumption.sum() * case.step_hours:
        return []
    return [
        f"{unserved:,.6g} MWh go unserved at a value of lost load of {case.value_of_lost_load:g}, which is made up: "
        "the case's source allows no unserved energy, so this cost is not its own. Set value_of_lost_load to what "
        "you mean, and remove lost_load_is_assumed"
    ]
