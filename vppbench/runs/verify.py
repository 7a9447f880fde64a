"""Checks a stored plan against its case: the sizes, every step's balance, and the cost."""

import os
from dataclasses import dataclass

import numpy as np

from vppbench.base.errors import InputError
from vppbench.base.machine import cores
from vppbench.case.case import Case, require_case
from vppbench.case.read import load_case
from vppbench.case.synthetic import generate
from vppbench.dispatch.outputs import generator_outputs
from vppbench.methods.replay import price_plan
from vppbench.model.fleet import Fleet
from vppbench.runs.audit import Audit, size_failures
from vppbench.runs.origin import case_file
from vppbench.runs.run import Run
from vppbench.runs.store import load_run

# As shares of the largest power or cost involved. With storage, the schedule may come from an LP.
_TOLERANCE, _TOLERANCE_WITH_STORAGE = 1e-9, 1e-7


@dataclass(frozen=True)
class Verification:
    """`failures` is empty if the plan is allowed and `cost` equals the stored upper bound.

    That proves the upper bound. It says nothing of the lower bound, which only solving again can check.
    """

    cost: float
    upper_bound: float
    failures: tuple[str, ...]

    @property
    def verified(self) -> bool:
        return not self.failures


def verify(run: Run | str | os.PathLike[str], case: Case | None = None) -> Verification:
    """Price a stored plan again. Raises InputError if its case is gone or has changed."""
    run = run if isinstance(run, Run) else load_run(run)
    result = run.result
    if not (result.capacities or result.markets) or not np.isfinite(result.upper_bound):
        raise InputError(f"{run.path}: holds no certified plan (its status is {result.status})")
    case = _find_case(run) if case is None else case
    require_case(case)
    if case.fingerprint != run.case.fingerprint:
        raise InputError(
            f"the case {case.name!r} has changed since this run (its fingerprint was {run.case.fingerprint}, and "
            f"is {case.fingerprint}); the stored bounds do not apply to it, so solve it again"
        )
    if failures := tuple(size_failures(case, result)):
        return Verification(np.nan, result.upper_bound, failures)
    tolerance = _TOLERANCE_WITH_STORAGE if case.storage else _TOLERANCE
    fleet = Fleet(case, cores())
    dispatch = price_plan(fleet, result)
    outputs = ((flow.unit, output) for flow, _, output in generator_outputs(fleet, dispatch))
    audit = Audit(case, result, dispatch.flows, outputs)
    cost, failures = audit.cost, audit.failures(tolerance)
    if not abs(cost - result.upper_bound) <= tolerance * dispatch.turnover + fleet.scale.nothing:
        failures += (f"the plan costs {cost:,.2f}, but the stored upper bound is {result.upper_bound:,.2f}",)
    if result.lower_bound > cost + 1e-6 * dispatch.turnover + fleet.scale.nothing:
        failures += (f"the stored lower bound, {result.lower_bound:,.2f}, is above this plan's cost",)
    return Verification(cost, result.upper_bound, failures)


def _find_case(run: Run) -> Case:
    if run.case.recipe:
        return generate(run.case.recipe)
    if found := case_file(run):
        return load_case(found)
    last_seen = f"is no longer at {run.case.paths[-1]}" if run.case.paths else "has no stored path"
    raise InputError(f"the case {run.case.name!r} {last_seen}; give it with --case")
