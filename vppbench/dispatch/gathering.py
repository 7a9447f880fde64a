"""Puts the priced plans of a case's parts together, as one of the whole case."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.dispatch.checked_schedule import BrokenSchedule
from vppbench.dispatch.dispatch import Dispatch, Priced, Schedule, Served
from vppbench.dispatch.pricing import Pricer
from vppbench.model.cuts import Prices
from vppbench.model.fleet import Fleet
from vppbench.model.parts import Part

_NOTHING = np.empty(0)


def slimmed(priced: Priced) -> Priced:
    """Without the series that only a search reads, as a thousand parts' are held at once."""
    for dispatch in priced.dispatches:
        for _, zones in dispatch.ways:
            zones[:] = [
                zone._replace(clearing=zone.clearing._replace(cost=_NOTHING, emitted=0.0, marginal=None))
                for zone in zones
            ]
    return priced


def gathered(fleet: Fleet, found: Sequence[tuple[Part, Priced]]) -> Priced:
    """Any part that is not among them builds nothing, and leaves its linked flows idle."""
    done = {int(part.rows[0]) for part, _ in found}
    if missing := [part for part in fleet.parts if int(part.rows[0]) not in done]:
        rest = Part.of_all(missing)
        own = Fleet(rest.case(fleet.case), fleet.threads).narrowed(fleet.narrowing(rest))
        found = [*found, (rest, Pricer(own).price(own.nothing_built(), idle=True))]
    plan, plans = np.empty(len(fleet.sizes)), [priced for _, priced in found]
    for part, priced in found:
        plan[part.sizes] = priced.plan
    return Priced(
        plan,
        [_dispatch(fleet, scenario, plan, found) for scenario in range(len(fleet.systems))],
        sum(priced.investment for priced in plans),
        np.sum([priced.running for priced in plans], axis=0),
        fleet.weighting.probabilities,
        sum(priced.turnover for priced in plans),
        is_cheapest=all(priced.is_cheapest for priced in plans),
        is_given=not all(priced.is_cheapest and not priced.is_given for priced in plans),
        keeps_limits=all(priced.keeps_limits for priced in plans),
    )


def priced_apart(
    fleet: Fleet, plan: Floats, schedules: Sequence[Schedule], price: Callable[[Pricer, Floats, list[Schedule]], Priced]
) -> Priced:
    """With each part priced on its own. `price` gets the part's plan, and its rows of any schedules."""
    if any(
        len(flows) != len(fleet.system.linked) or (prices.size and len(prices) != fleet.system.rows)
        for flows, prices in schedules
    ):
        raise BrokenSchedule("the schedule is not one of this case")
    places, found = {flow.key: place for place, flow in enumerate(fleet.system.linked)}, []
    for part in fleet.parts:
        own = Fleet(part.case(fleet.case), fleet.threads)
        linked = [places[flow.key] for flow in own.system.linked]
        given = [Schedule(flows[linked], prices[part.rows] if prices.size else prices) for flows, prices in schedules]
        found.append((part, slimmed(price(Pricer(own), plan[part.sizes], given))))
    return gathered(fleet, found)


def _dispatch(fleet: Fleet, scenario: int, plan: Floats, found: Sequence[tuple[Part, Priced]]) -> Dispatch:
    system, runs = fleet.systems[scenario], [(part, priced.dispatches[scenario]) for part, priced in found]
    rows, (targets, used) = np.empty((system.rows, system.case.steps)), np.empty((2, len(system.targets)))
    step_cost, flows = np.zeros(system.case.steps), dict[tuple[str, str], Floats]()
    for part, dispatch in runs:
        rows[part.rows], targets[part.targets], used[part.targets] = *dispatch.prices, dispatch.used
        step_cost += dispatch.step_cost
        flows |= dispatch.flows
    is_met = all(dispatch.meets_targets for _, dispatch in runs)
    return Dispatch(plan, step_cost, Prices(rows, targets), flows, _ways(system.zones, runs), used, is_met)


def _ways(zones: int, runs: Sequence[tuple[Part, Dispatch]]) -> list[tuple[float, list[Served]]]:
    """Each part's shares are laid end to end from 0 to 1. A way of the whole lies between two of all those edges."""
    edges = [np.cumsum([share for share, _ in dispatch.ways])[:-1] for _, dispatch in runs]
    ways = []
    for start, end in pairwise(sorted({0.0, 1.0, *np.minimum(np.concatenate(edges), 1.0).tolist()})):
        served: dict[int, Served] = {}
        for (part, dispatch), own in zip(runs, edges, strict=True):
            served |= zip(part.rows.tolist(), dispatch.ways[np.searchsorted(own, start, "right")][1], strict=False)
        ways.append((end - start, [served[zone] for zone in range(zones)]))
    return ways
