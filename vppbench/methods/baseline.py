"""What a case costs with nothing new built."""

import math
from dataclasses import replace

import numpy as np

from vppbench.base.errors import VppbenchError
from vppbench.base.status import Status
from vppbench.methods.figures import plan_figures
from vppbench.methods.held import Held, price_fixed
from vppbench.methods.result import Baseline
from vppbench.search.search import Search

# Under a time limit, it gets what is left of that, or this.
_LEAST_SECONDS = 1.0


def find_baseline(search: Search, may_search: bool) -> Baseline | None:
    """None if it is not known. It takes a search where peaks are to be chosen, or existing links need a solver."""
    fleet, start = search.fleet, search.start
    if start.is_cheapest and start.meets_targets and not fleet.is_monthly.any():
        held: Held | None = Held(Status.CONVERGED, start.cost, start)
    else:
        held = _search(search) if may_search else None
    if not held:
        return None
    if not held.best:
        return Baseline(cost=math.inf, lower_bound=math.inf)
    figures = plan_figures(fleet, held.best, held.upper, 0.0)
    trade = {
        key: math.fsum(own[key] for own in figures["markets"].values())
        for key in ("purchases", "sales", "demand_charges")
    }
    kept = {key: figures[key] for key in ("lost_load_cost", "unserved_mwh", "emissions", "risk_premium")}
    return Baseline(cost=held.upper, lower_bound=held.lower, **kept, **trade)


def _search(search: Search) -> Held | None:
    """A failure here must not cost the plan, so it is a warning."""
    left = search.clock.options.seconds_left()
    settings = replace(search.settings, time_limit=max(left, _LEAST_SECONDS) if left < math.inf else None)
    try:
        held = price_fixed(search.fleet, np.zeros(len(search.fleet.sizes)), settings)
    except VppbenchError as error:
        reason = str(error)
    else:
        if held.status is Status.INTERRUPTED:
            raise KeyboardInterrupt
        if held.status is Status.CONVERGED:
            return held
        reason = f"its search ended as {held.status}"
    search.warnings.append(f"the cost with nothing new built is not known: {reason}")
    return None
