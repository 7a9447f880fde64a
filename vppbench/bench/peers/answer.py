"""What a peer says, and what that is worth."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.base.settings import Settings
from vppbench.methods.boxed import price_fixed, solve_within
from vppbench.model.fleet import Box, Fleet

# Solvers measure their gaps in ways of their own, so an answer may be this many gaps out.
_LENIENCE = 2.0
# A solver meets a limit only to its tolerance, so its plan is priced with this share more of each size.
# If that still misses a target, the share is the gap.
_TOLERANCE = 1e-7


class Answer(NamedTuple):
    """How a peer `ended`, its plan unless it ran out of time or gave up, and the cost that it states for that."""

    ended: str
    plan: Floats | None = None
    cost: float | None = None
    is_out_of_time: bool = False


class Verdict(NamedTuple):
    """The plan's cost on the full series, how many of its sizes break their rule, and what is wrong."""

    plan_cost: float | None = None
    broken_rules: int | None = None
    message: str = ""


def judge(fleet: Fleet, answer: Answer, settings: Settings, claims_optimum: bool = True) -> Verdict:
    """A claim is right if both the plan and the stated cost are near our bounds on the case without minimum sizes."""
    if answer.is_out_of_time:
        return Verdict()
    if answer.plan is None or not np.isfinite(answer.plan).all():
        return Verdict(message=f"ended as {answer.ended}, with no plan")
    relaxed, settings = fleet.without_minimums(), replace(settings, time_limit=None, solver="highs")
    for share in (_TOLERANCE, settings.gap):
        plan = relaxed.snap(answer.plan * (1 + share))
        if (cost := price_fixed(relaxed, plan, settings).upper) < math.inf:
            break
    is_slight = np.abs(plan - fleet.rules.nearest(plan)) <= settings.gap * fleet.rules.above(plan)
    verdict = Verdict(cost if cost < math.inf else None, int((fleet.rules.is_between(plan) & ~is_slight).sum()))
    if not claims_optimum:
        return verdict
    if cost == math.inf:
        return verdict._replace(message=f"ended as {answer.ended}, but its plan cannot meet the targets")
    best = solve_within(relaxed, Box(np.zeros(plan.size), fleet.maximum), replace(settings, gap=settings.gap / 10))
    slightest = _TOLERANCE * fleet.scale.power * fleet.scale.price_unit * fleet.case.cost_hours
    margin = _LENIENCE * max(settings.gap * abs(best.upper), settings.gap_abs or 0.0, slightest)
    for what, figure in (("its plan costs", cost), ("it states a cost of", answer.cost)):
        if figure is not None and not best.lower - margin <= figure <= best.upper + margin:
            optimum = f"the optimum lies between {best.lower:.8g} and {best.upper:.8g}"
            return verdict._replace(message=f"ended as {answer.ended}, but {what} {figure:.8g}, and {optimum}")
    return verdict
