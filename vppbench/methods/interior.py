"""The interior-point method: the whole model at once, and branch and bound where minimum sizes call for it."""

from vppbench.methods.benders import decompose
from vppbench.methods.full_scale import solve_whole
from vppbench.search.relaxation import InteriorRelaxation
from vppbench.search.search import Search
from vppbench.search.tree import Tree

HANDED_OVER = "the interior-point method stalled, and the simplex method took over"


def follow_path(search: Search) -> None:
    """It ends by `Stopped`, as soon as an iteration has reached the goal."""
    fleet, bounds = search.fleet, search.bounds
    search.clusters = fleet.steps
    search.begin_iteration()
    search.require_attainable()
    relaxation = InteriorRelaxation(search)
    tree = Tree(search, relaxation)

    # Without minimum sizes first. Mostly that plan keeps them, and the run is over.
    point = tree.solve()
    search.end_iteration()

    if point and not relaxation.has_stalled and fleet.rules.is_between(point.plan).any():
        search.plans.binaries = True
        relaxation.round(point)
        before = None
        while before != (before := (bounds.lower, bounds.upper, relaxation.boxes)):
            tree.solve()
            if search.goal.reached:
                search.end_iteration()

    search.warnings.append(HANDED_OVER)
    search.plans.last_resort = None
    (solve_whole if fleet.system.targets else decompose)(search)
