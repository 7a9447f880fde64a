"""Which method suits a case, and each method's loop by its name."""

from vppbench.base.settings import Settings
from vppbench.case.case import Case
from vppbench.clustering import load_clusterer
from vppbench.methods.benders import decompose
from vppbench.methods.finish import Loop
from vppbench.methods.full_scale import solve_whole
from vppbench.methods.interior import follow_path
from vppbench.methods.tsa import aggregate
from vppbench.model.targets import UNSERVED_SHARE

# Cutting planes take long to find more monthly peaks than this.
_MANY_PEAKS = 200


def best_method(case: Case, has_links: bool = True) -> tuple[str, str]:
    """The method that `solve` uses for this case, and why. Without `has_links`, no storage or line can run."""
    peaks = sum(len(future.case.months) for future in case.futures) * bool(case.scenarios)
    storage = case.storage if has_links else ()
    for applies, reason in (
        (case.lines and has_links, "lines tie the zones together"),
        (len(storage) > 1, "several storage units tie the steps together"),
        (storage and len(case.zones) > 1, "storage ties the steps of one of several zones together"),
        (UNSERVED_SHARE in case.targets_in_force, "the target on unserved energy rules out most plans"),
        (peaks > _MANY_PEAKS, "each scenario has its own monthly peaks"),
    ):
        if applies:
            return "interior", reason
    if case.storage:
        return "benders", "storage ties the steps together"
    if case.targets.given or case.scenarios or len(case.zones) > 1:
        return "benders", "merit order dispatches each zone and scenario, at any price on the targets"
    return "tsa", "without storage, steps can be clustered freely"


def load_loop(method: str, settings: Settings) -> Loop:
    """With its clusterer imported, so that this is not timed."""
    if method == "tsa":
        clusterer = load_clusterer(settings)
        return lambda search: aggregate(search, clusterer)
    return {"benders": decompose, "interior": follow_path, "full-scale": solve_whole}[method]
