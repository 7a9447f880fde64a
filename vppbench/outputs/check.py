"""What a case holds, and what in it is likely a mistake."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from vppbench.case.case import HOURS_PER_YEAR, Case
from vppbench.model.fleet import Fleet
from vppbench.model.flows import DEMAND
from vppbench.model.partition import Partition
from vppbench.search.floor import find_floor

# A slip between kW, MW and GW is a factor of 1000; honest ratios seldom pass this one.
_SUSPECT_RATIO = 200
_SPIKE_RATIO = 3
# Yearly investment costs per MW outside these look like costs per kW or per GW.
_USUAL_INVESTMENT = 1e3, 2e7


@dataclass(frozen=True)
class CaseSummary:
    """`start` is when the first step begins and `end` when the last one ends, both in UTC."""

    name: str
    steps: int
    step_hours: float
    start: str | None
    end: str | None
    demand_mwh: float
    peak_demand_mw: float
    mean_capacity_factor: dict[str, float]
    generators: int
    storage: int
    fingerprint: str
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def check(case: Case) -> CaseSummary:
    """Summarise a case and warn of likely mistakes. Raises InputError if its cost may be unbounded."""
    fleet = Fleet(case)
    whole = Partition.whole(fleet)
    find_floor(fleet, whole)
    start, end = case.time_of(0), case.time_of(case.steps)
    return CaseSummary(
        name=case.name,
        steps=case.steps,
        step_hours=case.step_hours,
        start=start.isoformat() if start else None,
        end=end.isoformat() if end else None,
        demand_mwh=float(case.demand.sum()) * case.step_hours,
        peak_demand_mw=fleet.peak,
        mean_capacity_factor=dict(zip(case.profiles, whole.factors[:, 0].tolist(), strict=True)),
        generators=len(case.generators),
        storage=len(case.storage),
        fingerprint=case.fingerprint,
        notes=case.notes,
        warnings=(*case.warnings, *_wrong_units(fleet), *_odd_series(case), *_shortfall(fleet)),
    )


def _when(case: Case, step: int) -> str:
    time = case.time_of(step)
    return f"step {step + 1}" + (f" ({time:%Y-%m-%d %H:%M} UTC)" if time else "")


def _wrong_units(fleet: Fleet) -> Iterator[str]:
    case, hint = fleet.case, "is a unit off by 1000 (kW, MW, GW)?"
    stack = fleet.stack
    largest = stack.capacity(fleet.maximum)[0, stack.shape != DEMAND]
    if fleet.peak > _SUSPECT_RATIO * largest.sum():
        yield f"peak demand is {fleet.peak:,.6g} MW, and all generators reach {largest.sum():,.6g} MW; {hint}"
    sizes = np.concatenate([stack.base[stack.is_output], fleet.minimum, fleet.maximum])
    sizes = sizes[(sizes > 0) & (sizes < np.inf)]
    if fleet.peak and sizes.size and np.median(sizes) > _SUSPECT_RATIO / 4 * fleet.peak:
        yield f"peak demand is {fleet.peak:,.6g} MW, and a typical unit size {np.median(sizes):,.6g} MW; {hint}"
    yearly = fleet.investment[stack.size[0, stack.is_output]] * HOURS_PER_YEAR / case.hours
    odd = np.flatnonzero((yearly > 0) & ((yearly < _USUAL_INVESTMENT[0]) | (yearly > _USUAL_INVESTMENT[1])))
    if odd.size:
        yield (
            f"{case.generators[odd[0]].name!r}{f' and {odd.size - 1} more' * (odd.size > 1)}: investment comes to "
            f"{yearly[odd[0]]:,.6g} {case.currency} per MW and year; {hint}"
        )
    if dear := [unit.name for unit in case.generators if unit.operating_cost > case.value_of_lost_load]:
        yield f"{', '.join(map(repr, dear[:5]))}: dearer to run than the value of lost load, so never run"
    for store in case.storage:
        if (round_trip := store.charge_efficiency * store.discharge_efficiency) < 0.05:
            yield f"storage {store.name!r} gives back only {round_trip:.2%} of what it takes"


def _odd_series(case: Case) -> Iterator[str]:
    demand = case.demand
    if not demand.any():
        yield "demand is 0 in every step"
    elif case.steps >= 5:
        around = np.median(np.lib.stride_tricks.sliding_window_view(np.pad(demand, 2, "reflect"), 5), axis=1)
        low, usual, high = np.quantile(demand, [0.25, 0.5, 0.75])
        # Far from its neighbours, and beyond the series' ordinary swing.
        spikes = (demand > _SPIKE_RATIO / 2 * around) & (demand > high + _SPIKE_RATIO * (high - low))
        dips = (_SPIKE_RATIO * demand < around) & (demand < low - (high - low))
        for odd, kind in ((spikes, "spikes"), (dips, "sudden dips")):
            if odd.any():
                worst = int(np.where(odd, np.abs(demand - around), -1).argmax())
                yield (
                    f"demand has {kind} in {odd.sum():,} steps; the worst is {demand[worst]:,.6g} MW at "
                    f"{_when(case, worst)}, against a median of {usual:,.6g} MW"
                )
    for name, factors in case.profiles.items():
        if factors.max() < 0.02:
            yield f"profile {name!r} never passes {factors.max():.3g}; is `rated`, or a unit, off by 100 or 1000?"


def _shortfall(fleet: Fleet) -> Iterator[str]:
    case = fleet.case
    most = np.zeros(case.steps)
    stack = fleet.stack
    sources = (stack.sign > 0) & (stack.shape != DEMAND)
    for row, capacity in zip(stack.shape[sources], stack.capacity(fleet.maximum)[0, sources], strict=True):
        factors = case.factors[row] if row >= 0 else np.ones(case.steps)
        most[factors > 0] += capacity * factors[factors > 0]
    short = case.demand - most - sum(unit.max_capacity for unit in case.storage)
    if short.max() > 0:
        yield (
            f"no plan can meet demand in {(short > 0).sum():,} of {case.steps:,} steps; at worst {short.max():,.6g} "
            f"MW stay unserved, at {_when(case, int(short.argmax()))}"
        )
    elif most.sum() < case.demand.sum():
        yield f"no plan can meet demand: all generators give only {most.sum() / case.demand.sum():.0%} of its energy"
