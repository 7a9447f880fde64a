"""What a case costs with nothing new built."""

import math
from dataclasses import replace

import numpy as np

from vppbench.base.errors import VppbenchError
from vppbench.base.status import Status
from vppbench.methods.boxed import BoxOutcome, price_fixed
from vppbench.results.figures import plan_figures
from vppbench.results.result import Baseline
from vppbench.search.search import Search

# Under a time limit, it gets this share of that, or these seconds if they are more.
_SHARE, _LEAST_SECONDS = 0.5, 2.0


def find_baseline(search: Search, may_search: bool) -> Baseline | None:
    """None if it is not known. It takes a search where peaks are to be chosen, or existing links need a solver."""
    fleet, start = search.fleet, search.start
    if start.is_cheapest and start.meets_targets and not fleet.is_monthly.any():
        outcome: BoxOutcome | None = BoxOutcome(Status.CONVERGED, start.cost, start)
    else:
        outcome = _search(search) if may_search else None
    if not outcome:
        return None
    if not outcome.best:
        return Baseline(cost=math.inf, lower_bound=math.inf)
    figures = plan_figures(fleet, outcome.best, outcome.upper, 0.0)
    trade = {
        key: math.fsum(own[key] for own in figures["markets"].values())
        for key in ("purchases", "sales", "demand_charges")
    }
    kept = {key: figures[key] for key in ("lost_load_cost", "unserved_mwh", "emissions", "risk_premium")}
    return Baseline(cost=outcome.upper, lower_bound=outcome.lower, **kept, **trade)


def baseline_first(search: Search) -> Baseline | None:
    """Under a time limit, so that a run which stops there keeps its saving. The method gets what is left."""
    with search.clock.aside(_SHARE * (search.settings.time_limit or 0.0)):
        return find_baseline(search, may_search=True)


def _search(search: Search) -> BoxOutcome | None:
    """A failure here must not cost the plan, so it is a warning."""
    limit, currency = search.settings.time_limit, search.fleet.case.currency
    settings = replace(search.settings, time_limit=None if limit is None else max(_SHARE * limit, _LEAST_SECONDS))
    try:
        outcome = price_fixed(search.fleet, np.zeros(len(search.fleet.sizes)), settings)
    except VppbenchError as error:
        search.warnings.append(f"the cost with nothing new built is not known: {error}")
        return None
    if outcome.status is Status.INTERRUPTED:
        raise KeyboardInterrupt
    if outcome.status is Status.CONVERGED:
        return outcome
    if not math.isfinite(outcome.upper - outcome.lower):
        search.warnings.append(f"the cost with nothing new built is not known: its search ended as {outcome.status}")
        return None
    search.warnings.append(
        f"the cost with nothing new built is only known to lie between {outcome.lower:,.2f} and {outcome.upper:,.2f} "
        f"{currency}, as its search ended as {outcome.status}; the saving and the return count from the lower figure"
    )
    return outcome
