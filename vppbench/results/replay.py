"""From a Result back to its dispatch."""

import math

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.base.errors import InputError, require_type
from vppbench.base.status import outside_a_search
from vppbench.control.moves import price_moves
from vppbench.dispatch.checked_schedule import BrokenSchedule
from vppbench.dispatch.dispatch import Priced, Schedule
from vppbench.dispatch.gathering import priced_apart
from vppbench.dispatch.interior import price_by_interior_points
from vppbench.dispatch.pricing import Pricer
from vppbench.methods.choice import PARTS
from vppbench.model.fleet import Fleet
from vppbench.results.result import Result, seal_of
from vppbench.search.bounds import ROUNDING
from vppbench.search.iteration import CROSSING
from vppbench.units.flows import PEAK


@outside_a_search()
def price_plan(fleet: Fleet, result: Result) -> Priced:
    """Dispatch a result's plan afresh, with its schedules if it has them.

    A run that was stopped may have priced it with its storage idle. Raises BrokenSchedule if they do not fit it.
    """
    pricer, plan, seal = Pricer(fleet), plan_of(fleet, result), seal_of(result)
    if result.backtest:
        priced = price_moves(fleet, plan, stored_moves(fleet, result)[0])
        if not np.allclose(priced.plan, plan, 1e-9, 0):
            raise BrokenSchedule("the stored peaks are not the highest imports of the controller's moves")
        return priced
    schedules = (seal and seal.schedules) or []
    if len(fleet.parts) > 1 and (schedules or result.method in (PARTS, "evaluate")):
        return priced_apart(fleet, plan, schedules, _price_a_part)
    if schedules:
        return pricer.price_with(plan, schedules, trim=False)
    if pricer.needs_solver:
        idle = pricer.price(plan, idle=True, trim=False)
        if math.isclose(idle.cost, result.upper_bound, abs_tol=ROUNDING * idle.turnover, rel_tol=0):
            return idle
        is_for_interior = result.method == "interior" or fleet.system.targets
        fresh = price_by_interior_points(pricer, plan, keep_peaks=True) if is_for_interior else None
        if fresh and fresh.cost <= result.upper_bound + CROSSING * fresh.turnover / 2:
            return fresh
    priced = pricer.price(plan, trim=False)
    return pricer.untangled(priced, ROUNDING * priced.turnover)


def _price_a_part(pricer: Pricer, plan: Floats, schedules: list[Schedule]) -> Priced:
    priced = pricer.price_with(plan, schedules, trim=False) if schedules else pricer.price(plan, trim=False)
    return pricer.untangled(priced, ROUNDING * priced.turnover)


def stored_moves(fleet: Fleet, result: Result) -> tuple[list[Schedule], list[Schedule]]:
    """A backtest's: under its plan, and any with nothing new built."""
    seal = seal_of(result)
    moves = (seal and seal.schedules) or []
    return moves[: len(fleet.systems)], moves[len(fleet.systems) :]


def has_lost_its_schedules(result: Result) -> bool:
    """Then its plan may be run for less than its upper bound, which was the cost of one way to run it."""
    return result.method == "interior" and not ((seal := seal_of(result)) and seal.schedules)


def dispatch_of(fleet: Fleet, result: Result) -> Priced:
    """The dispatch behind a result's upper bound. Raises InputError if the result is not this case's own."""
    require_type(result, Result, "result")
    if seal := seal_of(result):
        seal.require(fleet.case, result)
    if result.upper_bound == math.inf:
        raise InputError("the result holds no plan, so there is no dispatch")
    if seal:
        return result._dispatch or price_plan(fleet, result)
    # One that a program put together has only its price to show.
    try:
        plan = plan_of(fleet, result)
    except (KeyError, TypeError, ValueError):
        raise InputError(f"the result does not give a size for each unit of {fleet.case.name!r}") from None
    if not fleet.allows(plan) or not ((plan >= 0) & (plan <= fleet.maximum) & np.isfinite(plan)).all():
        raise InputError(f"the result's sizes are not allowed in {fleet.case.name!r}")
    priced = price_plan(fleet, result)
    if not priced.meets_targets:
        raise InputError(f"the result's plan misses a target of {fleet.case.name!r}")
    least = result.lower_bound if has_lost_its_schedules(result) else max(result.lower_bound, result.upper_bound)
    if not least - CROSSING * priced.turnover <= priced.cost <= result.upper_bound + CROSSING * priced.turnover:
        raise InputError(f"the result's plan costs {priced.cost:,.2f}, so its bounds are not its own")
    return priced


def plan_of(fleet: Fleet, result: Result) -> Floats:
    plan = fleet.vector(result.plan)
    for system in (system for system in fleet.systems if system.peaks.size):
        peaks = result.scenarios[system.name]["peaks"] if fleet.case.scenarios else result.peaks
        for size in (size for size in system.peaks if fleet.sizes[size].part == PEAK):
            plan[size] = peaks[fleet.sizes[size].unit][fleet.sizes[size].window]
    return fleet.rows.completed(plan)
