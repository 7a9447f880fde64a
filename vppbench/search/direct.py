"""The model over a partition, built whole and handed to the solver."""

from vppbench.base.arrays import Floats
from vppbench.base.status import Stopped
from vppbench.model.builder import build_model, require_model_fits
from vppbench.model.partition import Partition
from vppbench.search.search import Search


def solve_directly(search: Search, partition: Partition, gap: float) -> Floats:
    """Raise the lower bound to the solver's proven one, and return its plan."""
    fleet, formulation = search.fleet, search.settings.formulation
    with search.clock.phase("build"):
        require_model_fits(fleet, partition.size, formulation)
        limits = search.floor.limits(search.bounds.upper) if search.plans.binaries else None
        model = build_model(fleet, partition, formulation, limits=limits)
        session = search.open_session(model.program)
    with search.clock.phase("solve"):
        solution = session.solve(gap)
    search.bounds.raise_lower(solution.bound * model.operation.cost_unit)
    if solution.values is not None:
        search.plans.candidate = model.plan(fleet, solution.values)
    if solution.stopped:
        raise Stopped(solution.stopped)
    return search.plans.candidate
