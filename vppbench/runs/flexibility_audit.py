"""The rules of flexible loads and of reserves, stated again for the audit.

Each function yields rules in words, with the MW by which every step breaks them.
"""

import math
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime, timedelta

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.case.case import Case
from vppbench.tables.times.zones import zone_named
from vppbench.units.load import Load
from vppbench.units.reserve import Reserve

Flows = Mapping[tuple[str, str], Floats]
Excess = Iterator[tuple[str, Floats]]


def parts_of(load: Load, flows: Flows, word: str, steps: int) -> Floats:
    """A row for each place that its sessions take, or one for a demand that shifts."""
    parts = [values for (name, unit), values in flows.items() if unit == load.name and name.startswith(f"{word}_")]
    return np.array(parts).reshape(-1, steps)


def shifting(case: Case, load: Load, dealt_with: Floats, may_serve_early: bool) -> Excess:
    """What is served or lost can be matched with the demand if, in their order, no MWh is too early or too late."""
    steps, demand = case.steps, case.profiles[load.demand] if isinstance(load.demand, str) else load.demand or 0.0
    later, earlier = (min(int(hours / case.step_hours + 1e-9), steps - 1) for hours in (load.delay, load.advance))
    earlier *= may_serve_early
    asked, done = (
        np.cumsum(np.broadcast_to(demand, (3, steps))),
        np.cumsum(dealt_with) + np.sum(demand + 0 * dealt_with),
    )
    late = asked[steps - later :][:steps] - done
    early = done - asked[steps + earlier :][:steps]
    # Some of it may have been served before the first step, in the last ones. Any one such amount will do.
    yield f"{load.name!r} is served too early or too late", np.maximum(late + early.max(), 0.0)
    yield f"{load.name!r} is not served what it asks", np.abs(done[-1:] - asked[2 * steps - 1])


def charging(case: Case, whole: Case, load: Load, served: Floats, lost: Floats) -> Excess:
    """In the order of arrival, each session of the `whole` case takes the first place that is free in all its steps."""
    assert load.sessions and case.start and whole.start
    sessions, hours = load.sessions.in_zone(case.timezone), case.step_hours
    offset = round((case.start - whole.start) / timedelta(hours=hours))
    most, short, is_there = np.zeros(served.shape), np.zeros(case.steps), np.zeros(served.shape, bool)
    taken_until: list[int] = []
    for number in np.lexsort((sessions.power, sessions.energy, sessions.departure, sessions.arrival)).tolist():
        times = sessions.arrival[number], sessions.departure[number]
        begin, end = (_snapped((time - whole.start.timestamp()) / 3600 / hours, hours) for time in times)
        power = load.charger_power if math.isnan(sessions.power[number]) else sessions.power[number]
        if not (0 <= begin < end <= whole.steps and power and sessions.energy[number]):
            continue
        place = next((place for place, until in enumerate(taken_until) if until <= math.floor(begin)), len(taken_until))
        taken_until[place : place + 1] = [math.ceil(end)]
        if begin < offset or end > offset + case.steps:
            continue
        if place >= len(served):
            yield f"{load.name!r} has no flows for one of its sessions", np.full(1, math.inf)
            return
        stay = np.arange(math.floor(begin), math.ceil(end))
        most[place, stay - offset] = power * (np.minimum(end, stay + 1) - np.maximum(begin, stay))
        is_there[place, stay - offset], energy = True, min(sessions.energy[number] / hours, power * (end - begin))
        miss = abs((served[place, stay - offset] + lost[place, stay - offset]).sum() - energy) / stay.size
        short[stay[-1] - offset] = max(short[stay[-1] - offset], miss)
    beyond = np.maximum(served - most, lost * ~is_there).max(axis=0, initial=0.0)
    yield f"a session of {load.name!r} charges outside its stay, or beyond its charger's power", beyond
    yield f"a session of {load.name!r} does not get its energy", short


def _snapped(steps: float, hours: float) -> float:
    return round(steps) if abs(steps - round(steps)) * hours * 3600 <= 1e-3 else steps


def offer_of(case: Case, reserve: Reserve, storage: str, flows: Flows) -> Floats:
    """In MW. One in blocks is held as the MWh of a step."""
    per_mw = {"offer": 1.0, "more_offer": 1.0, "block": case.step_hours, "more_block": case.step_hours}
    parts = (flows.get((f"{word}:{storage}", reserve.name), 0.0) / per for word, per in per_mw.items())
    return np.asarray(sum(parts) + np.zeros(case.steps))


def in_blocks(case: Case, reserve: Reserve, offer: Floats) -> Excess:
    if not reserve.block_hours:
        return
    start, length = case.start or datetime(1970, 1, 1, tzinfo=UTC), timedelta(seconds=round(3600 * reserve.block_hours))
    zone = zone_named((case.start and case.timezone) or "UTC+0")
    times = (start + timedelta(seconds=round(3600 * case.step_hours * step)) for step in range(case.steps))
    clocks = [time.astimezone(zone).replace(tzinfo=None) for time in times]
    counted_from = (
        datetime.combine((one if length <= timedelta(1) else clocks[0]).date(), datetime.min.time()) for one in clocks
    )
    began = [clock - (clock - midnight) % length for clock, midnight in zip(clocks, counted_from, strict=True)]
    goes_on = [now <= before and now != clock for before, now, clock in zip(began, began[1:], clocks[1:], strict=False)]
    if length > timedelta(hours=1.5 * case.step_hours):
        yield f"an offer of {reserve.name!r} changes within a block", np.append(0.0, np.abs(np.diff(offer)) * goes_on)
