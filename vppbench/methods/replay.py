"""Dispatches a result's plan again."""

from functools import partial

from vppbench.base.machine import cores
from vppbench.case.case import Case
from vppbench.dispatch.dispatch import Dispatch
from vppbench.dispatch.pricing import Pricer
from vppbench.methods.result import Result
from vppbench.model.fleet import Fleet
from vppbench.solvers import load_solver
from vppbench.solvers.program import Options


def price_plan(case: Case, result: Result) -> Dispatch:
    """Dispatch a result's plan afresh, on HiGHS, which has no size limit."""
    fleet = Fleet(case, cores())
    open_session = partial(load_solver("highs"), options=Options())
    return Pricer(fleet, open_session).price(fleet.plan_of(result.capacities, result.storage))


def dispatch_of(case: Case, result: Result) -> Dispatch:
    """The dispatch behind a result's upper bound; one that was loaded from a store is priced again."""
    return result._dispatch or price_plan(case, result)
