"""Each method as one call."""

from typing import get_args

from vppbench.base.arguments import require_type, wrong_type
from vppbench.base.errors import InputError, did_you_mean
from vppbench.base.settings import SOLVE_AIM, Method, Settings
from vppbench.base.status import Status
from vppbench.case.case import Case, require_case
from vppbench.checks import case_warnings
from vppbench.methods.baseline import baseline_first, find_baseline
from vppbench.methods.choice import best_method, load_loop
from vppbench.methods.conclude import conclude
from vppbench.methods.finish import finish
from vppbench.methods.result import Result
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


def solve(case: Case, settings: Settings | None = None, progress: Progress | None = None) -> Result:
    """Run the best method for the case; `Result.method` says which. With no settings it aims for a gap of 1e-4."""
    return run_method("solve", case, settings, progress)


def run_method(
    name: str,
    case: Case,
    settings: Settings | None = None,
    progress: Progress | None = None,
    *,
    is_timed_only: bool = False,
) -> Result:
    """Whatever stops the method, the best plan and bounds so far are the result.

    A run that `is_timed_only` has no baseline, and none of the case's warnings.
    """
    if name not in get_args(Method):
        raise InputError(f"method: {name!r} is not one of the choices{did_you_mean(name, get_args(Method))}")
    settings = checked(case, settings, progress, aims=name == "solve")
    method = best_method(case)[0] if name == "solve" else name
    loop, search = load_loop(method, settings), Search(case, settings, progress)
    if is_timed_only:
        return conclude(search, method, finish(search, loop), lambda: None)
    with search.clock.aside():
        search.case_warnings = case_warnings(case, search.fleet)
    if settings.time_limit is not None:
        baseline = baseline_first(search)
        return conclude(search, method, finish(search, loop), lambda: baseline)
    status = finish(search, loop)
    return conclude(search, method, status, lambda: find_baseline(search, status is not Status.INTERRUPTED))


def checked(case: Case, settings: Settings | None, progress: object, *, aims: bool = False) -> Settings:
    """With no settings, the default ones; those of `solve` if it `aims`."""
    settings = Settings(aim=SOLVE_AIM if aims else None) if settings is None else settings
    require_case(case)
    if progress is not None and not callable(progress):
        raise InputError(wrong_type("progress", progress, "a function"))
    require_type(settings, Settings, "settings", ", such as Settings(gap=0.01)")
    return settings
