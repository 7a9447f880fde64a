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
from vppbench.methods.apart import solve_apart
from vppbench.methods.choice import loop_within, method_for_the_whole
from vppbench.methods.finish import finish
from vppbench.model.chains import Waypoint
from vppbench.model.fleet import Box, Fleet
from vppbench.search.iteration import Iteration
from vppbench.search.search import Search
from vppbench.search.witness import Witness

# A fixed plan's cost is proven to the first gap, and to the second where that takes little work.
_FIXED_GAP, _FIXED_AIM = 1e-7, 1e-9


class BoxOutcome(NamedTuple):
    """No allowed plan in the box costs less than `lower`, which is infinite if there is none that meets the targets."""

    status: Status
    lower: float
    best: Priced | None
    waypoint: Waypoint | None = None
    witness: Witness | None = None
    """Of a probe: the prices behind its bound without size rules. Their cut holds outside the box too."""

    @property
    def upper(self) -> float:
        return self.best.cost if self.best else math.inf


class Probe(NamedTuple):
    """A search that ends once its two bounds are enough, and whose plan need not be tidy. The interior-point method
    begins it near the `start`, which is the waypoint of another.
    """

    is_enough: Callable[[float, float], bool]
    start: Waypoint | None


def solve_within(fleet: Fleet, box: Box, settings: Settings, probe: Probe | None = None) -> BoxOutcome:
    """It ends at the settings' gaps. `gap` is a share of the cost beyond the box's lower corner."""
    narrowed, paid = fleet.within(box), fleet.investment * box.lower

    def watch(step: Iteration) -> None:
        if probe and probe.is_enough(step.lower_bound + paid.sum(), step.upper_bound + paid.sum()):
            raise Stopped(Status.CONVERGED)

    if not narrowed.rows.have_room(np.zeros(paid.size), narrowed.maximum):
        return BoxOutcome(Status.CONVERGED, math.inf, None)
    is_apart = len(narrowed.parts) > 1
    search = Search(fleet.case, settings, None if is_apart else watch, narrowed)
    if probe:
        search.wants_a_tidy_plan, search.is_proving = False, not is_apart
        search.waypoint = probe.start and probe.start._replace(plan=probe.start.plan - box.lower)
    status = solve_apart(search) if is_apart else finish(search, loop_within(narrowed, settings), salvage=False)
    bounds, witness = search.bounds, search.bounds.reason.witness
    waypoint = search.waypoint and search.waypoint._replace(plan=search.waypoint.plan + box.lower)
    if bounds.upper == math.inf:
        return BoxOutcome(status, bounds.lower + float(paid.sum()), None, waypoint, witness)
    best = search.pricer.untangled(bounds.best, bounds.rounding)
    plan = np.minimum(best.plan + box.lower, box.upper)
    best = replace(
        best,
        plan=plan,
        dispatches=[replace(dispatch, plan=plan) for dispatch in best.dispatches],
        investment=best.investment + float(paid.sum()),
        turnover=best.turnover + float(np.abs(paid).sum()),
    )
    return BoxOutcome(status, best.cost - (bounds.upper - bounds.lower), best, waypoint, witness)


def price_fixed(fleet: Fleet, plan: Floats, settings: Settings) -> BoxOutcome:
    """The cheapest way to run a plan: its dispatch, and its peaks. It may break a limit on sizes."""
    fleet, box = fleet.without_limits(), fleet.fixed_at(plan)
    is_interior = method_for_the_whole(fleet, plan)[0] == "interior"
    close = Settings(gap=_FIXED_GAP, aim=None if is_interior else _FIXED_AIM)
    kept = {key: getattr(settings, key) for key in ("time_limit", "seed", "threads")}
    # So small a gap takes more cuts than Gurobi's small licence has room for.
    return solve_within(fleet, box, replace(close, solver="highs" if settings.solver == "highs" else "auto", **kept))
