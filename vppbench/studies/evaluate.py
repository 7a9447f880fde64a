"""Prices a given plan, and proves how much better the best one can be."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from vppbench.base.hooks import ShownInNotebooks
from vppbench.base.machine import cores
from vppbench.base.settings import Settings
from vppbench.base.status import Status, Stopped, outside_a_search
from vppbench.base.stopwatch import now
from vppbench.case.case import Case
from vppbench.case.targets import Targets
from vppbench.methods.boxed import BoxOutcome, price_fixed
from vppbench.model.fleet import Fleet
from vppbench.model.targets import UNSERVED_SHARE
from vppbench.results.appraisal import for_a_side_search
from vppbench.results.case_warnings import case_warnings
from vppbench.results.figures import plan_figures, running_figures, unmet_targets
from vppbench.results.proving import Covered
from vppbench.results.result import Result, as_json
from vppbench.results.solve import assumed_lost_load, checked, completed, solve
from vppbench.results.unmanaged import find_unmanaged
from vppbench.search.attainable import Reach, Shortfall
from vppbench.search.bounds import require_uncrossed
from vppbench.search.search import Progress
from vppbench.solvers.program import Options
from vppbench.studies.given_plan import fleet_for
from vppbench.studies.plan_sources import read_plan


@dataclass(frozen=True)
class Evaluation(ShownInNotebooks):
    """`result` is the given plan's, with the case's lower bound, and `best` is what `solve` finds.

    A plan with `broken_rules` or `missed_targets` is no solution of the case, so its upper bound is infinite. It is
    still priced, as if the case allowed it and had no targets that it misses: that is `cost`.
    """

    result: Result
    best: Result
    cost: float
    broken_rules: tuple[str, ...] = ()
    missed_targets: tuple[str, ...] = ()

    @property
    def is_allowed(self) -> bool:
        return not self.broken_rules and not self.missed_targets

    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        verdict = {"plan_cost": self.cost, "broken_rules": self.broken_rules, "missed_targets": self.missed_targets}
        return self.result.summary() | as_json(verdict) | {"best": self.best.summary()}


def evaluate(case: Case, plan: Any, settings: Settings | None = None, progress: Progress | None = None) -> Evaluation:
    """`plan` is a table's or a stored run's path, a Result, a Run, a DataFrame, or a dict of new MW by name.

    In a dict, a storage has a dict of `power`, `energy` and `charge`. A unit that is left out is not built.
    `settings` and `progress` are as for `solve`.
    """
    settings = checked(case, settings, progress, aims=True)
    warnings, missed = list[str](), list[str]()
    named, started = read_plan(case, plan, warnings), now()

    def remaining() -> Settings:
        limit = settings.time_limit and max(settings.time_limit - (now() - started), 0.0)
        return replace(settings, time_limit=limit)

    def price(priced_fleet: Fleet) -> BoxOutcome:
        if (outcome := price_fixed(priced_fleet, sizes, remaining())).status is Status.INTERRUPTED:
            raise KeyboardInterrupt
        return outcome

    def with_targets(targets: dict[str, float]) -> Fleet:
        return Fleet(replace(untied, targets=Targets(**targets)), fleet.threads)

    fleet, sizes, broken = fleet_for(case, named, settings.threads or cores(), warnings)
    untied = fleet.case
    outcome = price(fleet)
    if outcome.lower == math.inf:
        shortfall = _shortfall(fleet.without_limits().within(fleet.fixed_at(sizes)), remaining().time_limit)
        missed, kept = shortfall.names, {k: v for k, v in case.targets.given.items() if k != UNSERVED_SHARE}
        warnings.append(f"targets: this plan cannot meet {shortfall.stated}. {shortfall.nearest}")
        fleet = with_targets(kept if missed == [UNSERVED_SHARE] and not case.zones_that_never_shed else {})
        outcome = price(fleet)
    priced = outcome.best and replace(outcome.best, shadow_prices=None)
    figures = plan_figures(fleet, priced, priced.cost, 0.0) if priced else dict[str, Any](targets=unmet_targets(fleet))
    if priced and figures["unserved_mwh"] and fleet.case.targets.given.keys() - {UNSERVED_SHARE}:
        unbound = with_targets({})
        warnings += _shed_for_targets(figures, unbound, price(unbound))
    warnings += assumed_lost_load(case, figures["unserved_mwh"]) if priced else []

    unmanaged = find_unmanaged(fleet, priced, for_a_side_search(settings), warnings) if priced else None

    best, is_allowed = solve(case, remaining(), progress), not broken and not missed
    upper_bound = outcome.upper if is_allowed else math.inf
    require_uncrossed(best.lower_bound, upper_bound, priced.turnover if priced else 0.0)
    stops = [status for status in (best.status, outcome.status) if status is not Status.CONVERGED]
    result = Result(
        status=stops[0] if stops else Status.EVALUATED,
        method="evaluate",
        solver=best.solver,
        settings=settings,
        lower_bound=min(best.lower_bound, upper_bound),
        upper_bound=upper_bound,
        **figures,
        baseline=best.baseline,
        unmanaged=unmanaged,
        warnings=(*broken, *warnings, *case_warnings(case)),
        seconds=now() - started,
    )
    result = completed(result, fleet, priced, Covered.of(best)) if is_allowed else result
    return Evaluation(result, best, outcome.upper, tuple(broken), tuple(missed))


def _shortfall(fleet: Fleet, seconds: float | None) -> Shortfall:
    try:
        with outside_a_search():
            return Reach(fleet, Options(deadline=math.inf if seconds is None else now() + seconds)).shortfall()
    except Stopped:
        names = list(fleet.case.targets_in_force)
        return Shortfall(names, " and ".join(names), "The time limit came before the nearest that can be met was found")


def _shed_for_targets(figures: dict[str, Any], fleet: Fleet, unbound: BoxOutcome) -> Iterator[str]:
    """`unbound` is the same plan without targets."""
    if not unbound.best:
        return
    free = running_figures(fleet, unbound.best, unbound.upper)
    tight = [
        f"{name} = {target['limit']:g}"
        for name, target in figures["targets"].items()
        if name != UNSERVED_SHARE and target["value"] >= target["limit"] * (1 - 1e-4)
    ]
    if tight and (shed := figures["unserved_mwh"] - free["unserved_mwh"]) > 1e-6 * fleet.demand_mwh:
        emits = f" and emit {free['emissions']:,.6g} t" * bool(free["emissions"])
        yield (
            f"targets: this plan misses {' and '.join(tight)} unless it leaves {shed:,.6g} MWh more of demand "
            f"unserved, so its cost includes that. Without targets it would cost {unbound.upper:,.2f}{emits}"
        )
