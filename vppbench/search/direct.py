"""The model over a partition, built whole and handed to the solver."""

from vppbench.base.arrays import Floats
from vppbench.base.status import Stopped
from vppbench.model.builder import build_model, obstacle_to_means, require_model_fits
from vppbench.model.partition import Partition
from vppbench.search.search import Search


def solve_directly(search: Search, partition: Partition, gap: float) -> Floats:
    """Raise the lower bound to the solver's proven one, and return its plan.

    Where means give no bound on the case, only single steps do; any other partition gives just a plan to start at.
    """
    fleet, formulation = search.fleet, search.settings.formulation
    is_bound = partition.size == fleet.case.steps or not obstacle_to_means(fleet)
    with search.clock.phase("build"):
        require_model_fits(fleet, partition.size, formulation)
        # Means may promise a profit without end where the steps themselves do not, and limits rule that out.
        needs_limits = search.plans.binaries or not is_bound
        limits = search.floor.limits(search.bounds.upper) if needs_limits else None
        model = build_model(fleet, partition, formulation, limits=limits, binaries=search.plans.binaries)
        session = search.open_session(model.program)
    with search.clock.phase("solve"):
        solution = session.solve(gap)
    if is_bound:
        search.bounds.raise_lower(solution.bound * model.operation.cost_unit)
    if solution.values is not None:
        search.plans.candidate = model.plan(fleet, solution.values)
    if solution.stopped:
        raise Stopped(solution.stopped)
    return search.plans.candidate
