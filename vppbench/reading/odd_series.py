"""Series that look wrong in themselves: spikes, dips, a sign that is turned, a profile near 0."""

from collections.abc import Iterator

import numpy as np

from vppbench.case.case import Case, known_timezone
from vppbench.tables.times.zones import standard_offset, zone_named
from vppbench.units.converter import HIGHEST_LIKELY_EFFICIENCY

# A spike is this many times all other steps, but for this share of them. Real meters peak often, and less high.
_SPIKE_RATIO, _SPIKES = 5, 1e-3
# A dip is this many times below its neighbours. Dips are told of if they take this share of the energy.
_DIP_RATIO, _DIPS = 3, 5e-3
# The local hours in which no sun shines, and the share of them in which a site may feed in unremarked.
_NIGHT, _ODD_NIGHTS = (23, 0, 1, 2), 0.1
_LONGEST_DAYLIGHT = 13


def odd_series(case: Case) -> Iterator[str]:
    demand = case.demand
    if not demand.any() and not case.markets:
        yield "demand is 0 in every step"
    elif case.steps >= 5:
        yield from _spikes(case)
        yield from _dips(case)
    for zone in case.exporting_zones:
        yield from _negative_at_night(case, zone)
    for name in (name for name, role in case.roles.items() if role == "efficiency"):
        if (mean := float(case.prices[name].mean())) > HIGHEST_LIKELY_EFFICIENCY:
            yield f"the efficiency {name!r} has a mean of {mean:.4g}; is it in percent? Then put (%) in its header"
    for name, factors in case.profiles.items():
        if factors.max() < 0.02 and case.roles.get(name) != "power":
            yield f"profile {name!r} never passes {factors.max():.3g}; is `rated`, or a unit, off by 100 or 1000?"


def step_words(case: Case, step: int) -> str:
    time = case.time_of(step)
    return f"step {step + 1}" + (f" ({time:%Y-%m-%d %H:%M} UTC)" if time else "")


def _spikes(case: Case) -> Iterator[str]:
    """A few steps that stand far above all the others, as a total or a slipped decimal does."""
    demand = case.consumption
    count = max(1, int(_SPIKES * case.steps))
    highest = np.sort(np.partition(demand, -count - 1)[-count - 1 :])[::-1]
    if (gaps := np.flatnonzero((highest[:-1] > _SPIKE_RATIO * highest[1:]) & (highest[1:] > 0))).size:
        yield (
            f"demand has spikes in {gaps[-1] + 1:,} steps; the worst is {highest[0]:,.6g} MW at "
            f"{step_words(case, int(demand.argmax()))}, and no other step is above {highest[gaps[-1] + 1]:,.6g} MW"
        )


def _dips(case: Case) -> Iterator[str]:
    """Far below their neighbours and the series' ordinary swing, as missing values that were written as 0 are."""
    demand = case.consumption
    low, usual, high = np.quantile(demand, [0.25, 0.5, 0.75])
    if case.exporting_zones or not (steps := np.flatnonzero(demand < low - (high - low))).size:
        return
    around = np.median(np.pad(demand, 2, "reflect")[steps[:, None] + np.arange(5)], axis=1)
    missing = np.where(_DIP_RATIO * demand[steps] < around, around - demand[steps], 0.0)
    if missing.sum() > _DIPS * demand.sum():
        worst = int(steps[missing.argmax()])
        yield (
            f"demand has sudden dips in {np.count_nonzero(missing):,} steps; the worst is {demand[worst]:,.6g} MW at "
            f"{step_words(case, worst)}, against a median of {usual:,.6g} MW"
        )


def _negative_at_night(case: Case, zone: str) -> Iterator[str]:
    """Where the site's zone is not known, its night may be UTC's day. Then more hours must feed in than the sun has."""
    first = case.start.timestamp() + standard_offset(zone_named(known_timezone(case))) if case.start else 0.0
    hours = ((first / 3600 + np.arange(case.steps) * case.step_hours) % 24).astype(int)
    is_negative, is_night = case.demand_in(zone) < 0, np.isin(hours, _NIGHT)
    is_local = case.timezone or not case.start or np.unique(hours[is_negative]).size > _LONGEST_DAYLIGHT
    if case.step_hours <= 3 and is_local and is_night.any() and (share := is_negative[is_night].mean()) > _ODD_NIGHTS:
        yield (
            f"demand{f' in {zone!r}' * bool(zone)} is negative in {share:.0%} of the steps around midnight, when no "
            "sun shines; is its sign turned? What the site draws is above 0, and what it feeds in is below"
        )
