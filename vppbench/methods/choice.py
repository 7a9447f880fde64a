"""Which method suits a case, and each method's loop by its name."""

import math

from vppbench.base.arrays import Floats
from vppbench.base.settings import Settings
from vppbench.clustering import load_clusterer
from vppbench.dispatch.pricing import needs_solver
from vppbench.methods.benders import decompose
from vppbench.methods.finish import Loop
from vppbench.methods.full_scale import solve_whole
from vppbench.methods.interior import follow_path
from vppbench.methods.tsa import aggregate
from vppbench.model.fleet import Fleet
from vppbench.model.targets import UNSERVED_SHARE
from vppbench.search.search import Search
from vppbench.units.flows import Purpose

PARTS = "parts"
"""The name that `solve` gives its method where it solves those apart."""
# Cutting planes take long to find the peaks of more months than this.
_MANY_MONTHS = 200


def best_method(fleet: Fleet) -> tuple[str, str]:
    """The method that `solve` uses for these flows, and why."""
    if len(fleet.parts) > 1:
        return PARTS, f"the case has {len(fleet.parts):,} that share nothing, and each gets its own best method"
    return method_for_the_whole(fleet)


def method_for_the_whole(fleet: Fleet, plan: Floats | None = None) -> tuple[str, str]:
    """As one problem; with a `plan`, for that alone."""
    system, has_scenarios = fleet.system, bool(fleet.case.scenarios)
    if any(map(needs_solver, fleet.systems)) and fleet.has_links(fleet.maximum if plan is None else plan):
        if joining := dict.fromkeys(f"{flow.kind}s" for flow in system.between_zones):
            return "interior", f"{' and '.join(joining)} tie the zones together"
        if system.flexible:
            return "interior", "flexible loads tie the steps together"
        if limiting := dict.fromkeys(f"{flow.kind}s" for flow in system.linked if flow.purpose is Purpose.SLACK):
            return "interior", f"{' and '.join(limiting)} limit how its storage may run"
        if len(system.stores) > 1:
            return "interior", "several storage units tie the steps together"
        if system.stores and system.zones > 1:
            return "interior", "storage ties the steps of one of several zones together"
        return "interior", "neither merit order nor dynamic programming can run its flows"
    if any(target.name == UNSERVED_SHARE for target in system.targets):
        return "interior", "the target on unserved energy rules out most plans"
    if has_scenarios and sum(len(future.case.months) for future in fleet.case.futures) > _MANY_MONTHS:
        return "interior", "each scenario has its own monthly peaks"
    if system.stocks:
        return "benders", "storage ties the steps together"
    if system.targets or has_scenarios or system.zones > 1 or system.linked:
        return "benders", "merit order dispatches each zone and scenario, at any price on the targets"
    return "tsa", "without storage, steps can be clustered freely"


def load_loop(method: str, settings: Settings) -> Loop:
    """With its clusterer imported, so that this is not timed."""
    if method == "tsa":
        clusterer = load_clusterer(settings)
        return lambda search: aggregate(search, clusterer)
    return {"benders": decompose, "interior": follow_path, "full-scale": solve_whole}[method]


def loop_within(narrowed: Fleet, settings: Settings) -> Loop:
    """For a box of sizes, which may hold one plan alone, or none that meets the targets."""
    loop = load_loop(method_for_the_whole(narrowed)[0], settings)

    def unless_settled(search: Search) -> None:
        if search.bounds.upper == math.inf and not search.reach.suffices:
            search.bounds.raise_lower(math.inf)
        elif not narrowed.maximum.any() and search.start.is_cheapest and search.start.is_feasible:
            search.bounds.raise_lower(search.start.cost)
        else:
            loop(search)

    return unless_settled
