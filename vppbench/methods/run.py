"""Each method as one call."""

from vppbench.base.arguments import require_type, wrong_type
from vppbench.base.errors import InputError, did_you_mean
from vppbench.base.settings import SOLVE_AIM, Settings
from vppbench.case.case import Case, require_case
from vppbench.clustering import load_clusterer
from vppbench.methods.benders import decompose
from vppbench.methods.conclude import run_search
from vppbench.methods.full_scale import solve_whole
from vppbench.methods.result import Result
from vppbench.methods.tsa import aggregate
from vppbench.search.search import Progress

# Cutting planes take long to find more monthly peaks than this.
_MANY_PEAKS = 200


def full_scale(case: Case, settings: Settings | None = None, progress: Progress | None = None) -> Result:
    """Solve the model over every step at once. Raises TooLargeError if it would not fit in memory."""
    return run_search("full-scale", solve_whole, case, _checked(case, settings, progress), progress)


def tsa(case: Case, settings: Settings | None = None, progress: Progress | None = None) -> Result:
    """Time series aggregation with bounded error, on the clusters of `settings.clusterer`."""
    settings = _checked(case, settings, progress)
    clusterer = load_clusterer(settings)
    return run_search("tsa", lambda search: aggregate(search, clusterer), case, settings, progress)


def benders(case: Case, settings: Settings | None = None, progress: Progress | None = None) -> Result:
    """Level-regularised Benders decomposition, with or without storage."""
    return run_search("benders", decompose, case, _checked(case, settings, progress), progress)


def interior(case: Case, settings: Settings | None = None, progress: Progress | None = None) -> Result:
    """The interior-point method on the whole model. It hands over to the simplex method if it stalls."""
    settings = _checked(case, settings, progress)
    from vppbench.methods.interior import follow_path  # it loads its kernels

    return run_search("interior", follow_path, case, settings, progress)


def best_method(case: Case) -> tuple[str, str]:
    """The method that `solve` uses for this case, and why."""
    peaks = sum(len(future.case.months) for future in case.futures) * bool(case.scenarios)
    for applies, reason in (
        (case.lines, "lines tie the zones together"),
        (len(case.storage) > 1, "several storage units tie the steps together"),
        (case.storage and len(case.zones) > 1, "storage ties the steps of one of several zones together"),
        (case.targets.unserved_share is not None, "the target on unserved energy rules out most plans"),
        (peaks > _MANY_PEAKS, "each scenario has its own monthly peaks"),
    ):
        if applies:
            return "interior", reason
    if case.storage:
        return "benders", "storage ties the steps together"
    if case.targets.given or case.scenarios or len(case.zones) > 1:
        return "benders", "merit order dispatches each zone and scenario, at any price on the targets"
    return "tsa", "without storage, steps can be clustered freely"


def solve(case: Case, settings: Settings | None = None, progress: Progress | None = None) -> Result:
    """Run the best method for the case; `Result.method` says which. With no settings it aims for a gap of 1e-4."""
    settings = _checked(case, Settings(aim=SOLVE_AIM) if settings is None else settings, progress)
    return run_method(best_method(case)[0], case, settings, progress)


def run_method(name: str, case: Case, settings: Settings | None = None, progress: Progress | None = None) -> Result:
    methods = {"solve": solve, "tsa": tsa, "benders": benders, "interior": interior, "full-scale": full_scale}
    if name not in methods:
        raise InputError(f"method: {name!r} is not one of the choices{did_you_mean(name, methods)}")
    return methods[name](case, settings, progress)


def _checked(case: Case, settings: Settings | None, progress: Progress | None) -> Settings:
    require_case(case)
    if progress is not None and not callable(progress):
        raise InputError(wrong_type("progress", progress, "a function"))
    settings = Settings() if settings is None else settings
    require_type(settings, Settings, "settings", ", such as Settings(gap=0.01)")
    return settings
