"""A plan as an investment: what building nothing costs, what the plan saves, and what that returns on its purchases."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.base.errors import VppbenchError
from vppbench.base.settings import Settings
from vppbench.base.status import Status
from vppbench.case.case import Case
from vppbench.dispatch.dispatch import Priced
from vppbench.methods.boxed import BoxOutcome, price_fixed
from vppbench.model.fleet import Fleet
from vppbench.results.figures import running_figures
from vppbench.results.result import Appraisal, Baseline, Result
from vppbench.results.returns import Purchase, Returns
from vppbench.results.sites import with_savings
from vppbench.search.search import Search
from vppbench.tables.times.periods import HOURS_PER_YEAR

# Under a time limit, it gets this share of that, or these seconds if they are more.
_SHARE, _LEAST_SECONDS = 0.5, 2.0
# A baseline whose search has converged is known to this share of its terms.
_KNOWN = 1e-6
_NEARLY_A_YEAR = 0.9


def find_baseline(search: Search, may_search: bool) -> Baseline | None:
    """None if it is not known. It takes a search where peaks are to be chosen, or existing links need a solver."""
    fleet, start = search.fleet, search.start
    if start.is_cheapest and start.meets_targets and not fleet.is_peak.any():
        outcome: BoxOutcome | None = BoxOutcome(Status.CONVERGED, start.cost, start)
    else:
        outcome = _search(search) if may_search else None
    if not outcome:
        return None
    if not outcome.best:
        return Baseline(cost=math.inf, lower_bound=math.inf)
    return baseline_of(fleet, outcome.best, outcome.lower)


def baseline_of(fleet: Fleet, priced: Priced, lower_bound: float) -> Baseline:
    figures = running_figures(fleet, priced, priced.cost)
    trade: dict = {
        key: math.fsum(market[key] for market in figures["markets"].values())
        for key in ("purchases", "sales", "demand_charges")
    }
    kept = {key: figures[key] for key in ("lost_load_cost", "unserved_mwh", "emissions", "risk_premium", "bills")}
    revenue = math.fsum(reserve["revenue"] for reserve in figures["reserves"].values())
    sites = {name: site["cost"] for name, site in figures["sites"].items()}
    return Baseline(cost=priced.cost, lower_bound=lower_bound, reserve_revenue=revenue, sites=sites, **kept, **trade)


def baseline_first(search: Search) -> Baseline | None:
    """Under a time limit, so that a run which stops there keeps its saving. The method gets what is left."""
    with search.clock.aside(_SHARE * (search.settings.time_limit or 0.0)):
        return find_baseline(search, may_search=True)


def for_a_side_search(settings: Settings) -> Settings:
    limit = settings.time_limit
    return replace(settings, time_limit=None if limit is None else max(_SHARE * limit, _LEAST_SECONDS))


def _search(search: Search) -> BoxOutcome | None:
    """A failure here must not cost the plan, so it is a warning."""
    settings, currency = for_a_side_search(search.settings), search.fleet.case.currency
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


def appraised(fleet: Fleet, plan: Floats, result: Result) -> Result:
    """With its appraisal, its cash flow and its sites' savings."""
    case, baseline = fleet.case, result.baseline
    bought = [
        Purchase(size.purchase * new, size.lifetime, size.depreciation or size.lifetime)
        for size, new in zip(fleet.sizes, plan.tolist(), strict=True)
        if size.lifetime and new and size.purchase
    ]
    found, cash_flow = Appraisal(cost_per_mwh=_cost_per_mwh(fleet, result)), []
    if bought:
        found = replace(found, purchase_cost=math.fsum(one.price for one in bought), discount_rate=case.discount_rate)
    if not baseline or baseline.cost == math.inf or baseline.is_mostly_lost_load:
        return replace(result, appraisal=found, cash_flow=[])
    found = replace(
        found, saving=baseline.lower_bound - result.upper_bound, most_saving=baseline.cost - result.lower_bound
    )
    if bought:
        saving = _cash_saving(result, baseline) * HOURS_PER_YEAR / case.cost_hours
        returns = Returns(bought, saving, case.discount_rate or 0.0, case.finance)
        found = replace(
            found,
            yearly_gain=returns.gain,
            years=returns.years,
            net_present_value=returns.net_present_value,
            internal_rate_of_return=returns.internal_rate,
            payback_years=returns.payback,
        )
        cash_flow = returns.cash_flow()
    return replace(result, appraisal=found, cash_flow=cash_flow, sites=with_savings(result.sites, baseline.sites))


def short_of_a_year(case: Case, appraisal: Appraisal | None) -> Iterator[str]:
    if appraisal and appraisal.net_present_value is not None and case.cost_hours < _NEARLY_A_YEAR * HOURS_PER_YEAR:
        yield (
            f"the return is worked out from only {case.cost_hours / 24:,.3g} days, scaled up to a year. Sun, demand "
            "and prices change with the seasons, so the IRR and the sizes may be far off; give a whole year"
        )


def _cost_per_mwh(fleet: Fleet, result: Result) -> float | None:
    """Of demand. Without any, of what is sold, and before what that earns.

    None if that is of several carriers, or if reserves are sold too.
    """
    case = fleet.case
    selling = {market.zone for market in case.markets if result.markets[market.name]["sold_mwh"]}
    sold_as = [zones for zones in case.zones_by_carrier.values() if selling & {case.zones[zone] for zone in zones}]
    if len(case.carriers_in_demand or sold_as) > 1:
        return None
    if fleet.demand_mwh:
        return result.upper_bound / fleet.demand_mwh
    sold, sales = (sum(market[key] for market in result.markets.values()) for key in ("sold_mwh", "sales"))
    return (result.upper_bound + sales) / sold if sold and not result.reserve_revenue else None


def _cash_saving(result: Result, baseline: Baseline) -> float:
    """Nobody pays a risk premium, so this is the expected saving. It counts no more than is proven of the baseline."""
    is_known = baseline.cost - baseline.lower_bound <= _KNOWN * (abs(baseline.cost) + baseline.sales)
    return ((baseline.cost if is_known else baseline.lower_bound) - baseline.risk_premium) - (
        result.upper_bound - result.risk_premium
    )
