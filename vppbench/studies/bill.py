"""What each market bills, as things are or under a given plan."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.base.errors import InputError, SolverError
from vppbench.base.hooks import ShownInNotebooks
from vppbench.base.machine import cores
from vppbench.base.settings import Settings
from vppbench.base.status import Status
from vppbench.case.case import Case, require_case
from vppbench.case.plan import match_plan
from vppbench.case.targets import Targets
from vppbench.dispatch.dispatch import Priced
from vppbench.dispatch.flow_table import lost_load
from vppbench.methods.boxed import price_fixed
from vppbench.model.demand import prices_against_shedding
from vppbench.model.fleet import Fleet
from vppbench.results.bills import Bills, bills_of, tier_warnings, total_of
from vppbench.results.case_warnings import case_warnings
from vppbench.search.attainable import Reach
from vppbench.studies.given_plan import fleet_for
from vppbench.studies.plan_sources import read_plan


@dataclass(frozen=True)
class Bill(ShownInNotebooks):
    """`markets` has each one's `energy`, `sales`, `demand_charges`, `fixed` and `total`, and its `months` by name.

    `assumptions` say how the figures came about.
    """

    markets: Bills
    currency: str
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def total(self) -> float:
        return total_of(self.markets)

    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {"total": self.total, **vars(self)}


def bill(case: Case, plan: Any = None) -> Bill:
    """With nothing new built, or under a `plan` in any form that `evaluate` takes."""
    require_case(case)
    if not case.markets:
        raise InputError(f"the case {case.name!r} has no market, so there is no bill")
    warnings = list(case_warnings(case))
    named = match_plan(case, [], warnings) if plan is None else read_plan(case, plan, warnings)
    fleet, sizes, broken = fleet_for(_as_it_is(case) if plan is None else case, named, cores(), warnings)
    if not (priced := _run(fleet, sizes)):
        warnings.append("targets: this plan cannot meet them, so it is billed without them")
        fleet = Fleet(replace(fleet.case, targets=Targets()), fleet.threads)
        priced = _run(fleet, sizes)
    if not priced:  # a flexible load that may lose nothing, and cannot be served
        Reach(fleet).require()
    assert priced
    bills = bills_of(fleet, priced)
    runs = zip(fleet.systems, priced.dispatches, strict=True)
    unserved = (
        sum(system.weight * float(lost_load(system, dispatch).sum()) for system, dispatch in runs) * case.step_hours
    )
    if unserved > 1e-9 * fleet.demand_mwh:
        warnings.append(f"{unserved:,.6g} MWh of demand go unserved, and are not on the bill")
    return Bill(bills, case.currency, _assumptions(fleet, sizes), (*broken, *warnings, *tier_warnings(bills)))


def _as_it_is(case: Case) -> Case:
    """Nobody sheds load today to spare a charge, or to meet a target."""
    price = max(max(prices_against_shedding(one.case, one.flows).values()) for one in Fleet(case).systems)
    by_zone = {zone: max(value, price) for zone, value in case.zone_value_of_lost_load.items()}
    value = case.value_of_lost_load and max(case.value_of_lost_load, price)
    return replace(case, targets=Targets(), value_of_lost_load=value, zone_value_of_lost_load=by_zone)


def _run(fleet: Fleet, sizes: Floats) -> Priced | None:
    """None if it cannot meet the targets."""
    outcome = price_fixed(fleet, sizes, Settings())
    if outcome.status is Status.INTERRUPTED:
        raise KeyboardInterrupt
    if not outcome.best and outcome.lower < np.inf:
        raise SolverError(f"no way to run the plan was found: the search ended as {outcome.status}")
    return outcome.best


def _assumptions(fleet: Fleet, sizes: Floats) -> tuple[str, ...]:
    case, words = fleet.case, []
    if fleet.has_links(sizes) or sizes.any() or any(unit.existing_capacity for unit in case.units):
        other_way = "; vppbench backtest runs storage without" * fleet.has_storage(sizes)
        words.append(f"All units are run at least cost, with foresight{other_way}.")
    if case.loads:
        words.append("So flexible loads are managed, which they may not be today; vppbench solve gives both costs.")
    if case.is_billed_monthly:
        words.append(
            f"Months and hours are those of {case.timezone or 'the time stamps, taken as UTC'}, and a peak is the mean "
            f"of a step of {60 * case.step_hours:g} minutes."
        )
    if not all(month.is_whole for month in case.months):
        words.append("In a month that the series cover only in part, demand and fixed charges are pro rata.")
    if case.scenarios:
        words.append("The total is that of a mean year." if case.scenarios == "years" else "Figures are expected ones.")
    return tuple(words)
