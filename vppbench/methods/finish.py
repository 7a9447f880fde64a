"""Runs a method's loop to its end, whatever that is, and leaves the best plan in the search."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from vppbench.base.status import Status, Stopped
from vppbench.dispatch.checked_schedule import BrokenSchedule
from vppbench.dispatch.interior import price_by_interior_points
from vppbench.dispatch.pricing import schedules_in
from vppbench.search.search import Search

Loop = Callable[[Search], None]
# Below this weight on the mean, a search hardly cares how the milder scenarios are run.
_INDIFFERENT = 0.05


def how_it_ends(work: Callable[[], Status]) -> Status:
    """Its own status, or that of the limit or the Ctrl-C that stopped it."""
    try:
        return work()
    except Stopped as stop:
        return stop.status
    except KeyboardInterrupt:
        return Status.INTERRUPTED


def finish(search: Search, loop: Loop, *, salvage: bool = True) -> Status:
    """After an early stop, `salvage` takes a moment to make a plan of the work in hand."""

    def work() -> Status:
        search.lay_floor()
        loop(search)
        return Status.CONVERGED

    status = how_it_ends(work)
    if status is not Status.INTERRUPTED and search.goal.suffices:  # only the work towards the aim was cut short
        status = Status.CONVERGED
    if status is not Status.CONVERGED and salvage:
        search.plans.salvage()
    elif status is Status.CONVERGED and search.fleet.weighting.mean_share < _INDIFFERENT:
        with suppress(Stopped, KeyboardInterrupt, BrokenSchedule):
            _run_each_at_its_least(search)
    search.plans.serve_all_demand()
    search.bounds.raise_lower(search.bounds.lower)
    return status


def _run_each_at_its_least(search: Search) -> None:
    """Replace the dispatch of each scenario that can be run for less under the best plan."""
    fleet, best = search.fleet, search.bounds.best
    if best.is_cheapest and not fleet.is_peak.any():
        return
    if not (fresh := price_by_interior_points(search.pricer, best.plan)):
        return
    plan, schedules, others = best.plan.copy(), schedules_in(fleet, best), schedules_in(fleet, fresh)
    for number, system in enumerate(fleet.systems):
        is_cheaper = fresh.running[number] < best.running[number]
        schedules[number] = others[number]._replace(flows=(others if is_cheaper else schedules)[number].flows)
        plan[system.peaks] = (fresh if is_cheaper else best).plan[system.peaks]
    mixed = search.pricer.price_with(plan, schedules)
    search.plans.offer(replace(mixed, shadow_prices=best.shadow_prices), is_preferred=True)
