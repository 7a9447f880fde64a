"""Solves a case with its sizes held within a box, or fixed, by the same methods as without."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.base.settings import Settings
from vppbench.base.status import Status, Stopped
from vppbench.dispatch.dispatch import Priced
from vppbench.methods.choice import best_method, load_loop
from vppbench.methods.finish import finish
from vppbench.model.fleet import Box, Fleet
from vppbench.search.iteration import Iteration
from vppbench.search.search import Search

# A fixed plan's cost is proven to the first gap, and to the second where that takes little work.
_FIXED_GAP, _FIXED_AIM = 1e-7, 1e-9


class BoxOutcome(NamedTuple):
    """No allowed plan in the box costs less than `lower`, which is infinite if there is none that meets the targets."""

    status: Status
    lower: float
    best: Priced | None

    @property
    def upper(self) -> float:
        return self.best.cost if self.best else math.inf


def solve_within(
    fleet: Fleet, box: Box, settings: Settings, is_enough: Callable[[float, float], bool] = lambda lower, upper: False
) -> BoxOutcome:
    """It ends at the settings' gaps, or once its bounds are enough. `gap` is a share of the cost beyond the box's
    lower corner.
    """
    narrowed, paid = fleet.within(box), fleet.investment * box.lower

    def watch(step: Iteration) -> None:
        if is_enough(step.lower_bound + paid.sum(), step.upper_bound + paid.sum()):
            raise Stopped(Status.CONVERGED)

    if not narrowed.rows.have_room(np.zeros(paid.size), narrowed.maximum):
        return BoxOutcome(Status.CONVERGED, math.inf, None)
    loop = load_loop(best_method(narrowed)[0], settings)
    search, is_attainable = Search(fleet.case, settings, watch, narrowed), True

    def unless_settled(search: Search) -> None:
        nonlocal is_attainable
        if search.bounds.upper == math.inf and not search.reach.suffices:
            is_attainable = False
        elif not narrowed.maximum.any() and (search.start.is_cheapest and search.start.is_feasible):
            search.bounds.raise_lower(search.start.cost)  # there is no other plan
        else:
            loop(search)

    status, bounds = finish(search, unless_settled, salvage=False), search.bounds
    if not is_attainable:
        return BoxOutcome(status, math.inf, None)
    if bounds.upper == math.inf:
        return BoxOutcome(status, bounds.lower + float(paid.sum()), None)
    best = search.pricer.untangled(bounds.best, bounds.rounding)
    plan = np.minimum(best.plan + box.lower, box.upper)
    best = replace(
        best,
        plan=plan,
        dispatches=[replace(dispatch, plan=plan) for dispatch in best.dispatches],
        investment=best.investment + float(paid.sum()),
        turnover=best.turnover + float(np.abs(paid).sum()),
    )
    return BoxOutcome(status, best.cost - (bounds.upper - bounds.lower), best)


def price_fixed(fleet: Fleet, plan: Floats, settings: Settings) -> BoxOutcome:
    """The cheapest way to run a plan: its dispatch, and its peaks. It may break a limit on sizes."""
    fleet, box = fleet.without_limits(), fleet.fixed_at(plan)
    is_interior = best_method(fleet, plan)[0] == "interior"
    close = Settings(gap=_FIXED_GAP, aim=None if is_interior else _FIXED_AIM)
    kept = {key: getattr(settings, key) for key in ("time_limit", "seed", "threads")}
    # So small a gap takes more cuts than Gurobi's small licence has room for.
    return solve_within(fleet, box, replace(close, solver="highs" if settings.solver == "highs" else "auto", **kept))
