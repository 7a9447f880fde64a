"""What people would use instead. No peer has sizes that are zero or at least a minimum, so each gets the easier
problem without them, and its answer is judged afterwards.
"""

import logging
import time
from collections.abc import Callable
from importlib import import_module
from typing import get_args

from vppbench.base.status import Status
from vppbench.bench.cell import LIBRARIES, GridCell, Outcome
from vppbench.bench.peers.answer import judge
from vppbench.bench.peers.solvers import solve_pooled
from vppbench.case.case import Case
from vppbench.model.fleet import Fleet
from vppbench.results.figures import named_sizes
from vppbench.results.result import Result
from vppbench.runs.groups import Solver


def prepare_peer(cell: GridCell, case: Case) -> Callable[[], Outcome]:
    """It is timed as our methods are: from the case in memory to the plan."""
    method, settings, days = cell.method, cell.settings, cell.typical_days if cell.method == "tsam" else None
    logging.disable(logging.WARNING)
    for library in ("scipy.sparse", *LIBRARIES[method]):
        import_module(library)
    if method not in get_args(Solver):
        from vppbench.bench.peers.framework import solve_with_pypsa

    def job() -> Outcome:
        started, fleet = time.perf_counter(), Fleet(case)
        is_solver = method in get_args(Solver)
        answer = solve_pooled(fleet, method, settings) if is_solver else solve_with_pypsa(fleet, settings, days)
        result = Result(
            status=Status.TIME_LIMIT if answer.is_out_of_time else Status.MEASURED,
            method=method,
            solver=settings.solver,
            settings=settings,
            seconds=time.perf_counter() - started,
            **({} if answer.plan is None else named_sizes(fleet, answer.plan)),
        )
        return Outcome(result, lambda: judge(fleet, answer, settings, claims_optimum=not days)._asdict())

    return job
