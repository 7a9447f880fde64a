"""Proven limits on each size, outside which every plan costs more than a share above the optimum."""

import math
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.base.errors import InputError, Problems, did_you_mean, first_few, pandas, wrong_type
from vppbench.base.hooks import ShownInNotebooks
from vppbench.base.machine import cores
from vppbench.base.processes import run_in_processes
from vppbench.base.settings import Settings
from vppbench.base.status import Status, Stopped
from vppbench.base.stopwatch import now
from vppbench.case.case import Case
from vppbench.case.plan import Plan, PlanViews
from vppbench.model.fleet import Fleet
from vppbench.model.partition import Partition
from vppbench.results.replay import plan_of
from vppbench.results.result import Result, as_json
from vppbench.results.solve import checked, searched
from vppbench.search.floor import FLOOR_SECONDS, find_floor
from vppbench.search.iteration import CROSSING
from vppbench.solvers.program import Options
from vppbench.studies.limits import Limits, Optimum, Probes
from vppbench.units.flows import ENERGY

if TYPE_CHECKING:
    from pandas import DataFrame

Range = tuple[float, float]
# Of more units than the first, the second are taken.
_ALL_UNITS, _LARGEST_UNITS = 30, 10
# The optimum is proven to the first share of `within`, and to the second where that takes little work.
_GAP, _AIM = 0.04, 0.002
# Processes take longer to start than it takes to probe a case that is solved this quickly.
_QUICK_SECONDS = 0.5


@dataclass(frozen=True)
class Ranges(PlanViews[Range], ShownInNotebooks):
    """Every allowed plan with a size outside its (low, high) costs more than `budget`.

    That is at least the share `within` above the optimum, of which `best` is the result. Sizes are as in a Result,
    but only of the units that were asked for; the others are `left_out`. If the status is `converged`, each limit is
    within a tenth of the range of the true one. Otherwise those of the `loose` units may be further out.
    """

    status: Status
    within: float
    budget: float
    capacities: dict[str, Range]
    storage: dict[str, dict[str, Range]]
    lines: dict[str, Range]
    best: Result
    left_out: tuple[str, ...] = ()
    loose: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    seconds: float = 0.0
    other_sizes: dict[str, dict[str, Any]] = field(default_factory=dict)

    def summary(self) -> dict[str, Any]:
        """What `--json` prints. A limit that is not finite becomes None."""
        bounds = {"lower_bound": self.best.lower_bound, "upper_bound": self.best.upper_bound}
        fields = {name: value for name, value in vars(self).items() if name != "other_sizes"}
        return as_json(fields | self.later_views | bounds | {"best": self.best.summary()})

    def to_frame(self) -> "DataFrame":
        """A row for each size, with its `low`, its `best` and its `high`."""
        best = self.best.plan
        rows = [[key.unit, key.part, key.kind, low, best[key], high] for key, (low, high) in self.plan.items()]
        columns = ["name", "size", "kind", "low", "best", "high"]
        return pandas().DataFrame(rows, columns=columns).set_index(["name", "size"])


def ranges(
    case: Case,
    within: float = 0.01,
    units: Iterable[str] | None = None,
    settings: Settings | None = None,
    progress: Callable[[str, int, int], None] | None = None,
) -> Ranges:
    """Of the `units` that are named; else of all, or in a large fleet of the largest.

    The gaps of `settings` are not used, as they follow from `within`. `progress` gets each size that is done, how
    many are, and how many there are.
    """
    settings, started = checked(case, settings, progress), time.time()
    if not isinstance(within, Real) or not 0 < within <= 1:
        raise InputError(f"within: {within!r:.60}: must be above 0 and at most 1 (write 1% as 0.01)")
    named, within = _named(case, units), float(within)
    deadline = math.inf if settings.time_limit is None else started + settings.time_limit
    best, search = searched("solve", case, replace(settings, gap=_GAP * within, aim=_AIM * within, gap_abs=None))
    if best.upper_bound == math.inf:
        said = (*best.warnings, "the search stopped before any plan met the targets, so there are no ranges")
        return Ranges(best.status, within, math.inf, {}, {}, {}, best, warnings=said, seconds=time.time() - started)

    fleet, threads = search.fleet, settings.threads or cores()
    costs = abs(best.investment_cost) + abs(best.upper_bound - best.investment_cost)
    rounding = CROSSING * costs + fleet.scale.nothing
    optimum = Optimum(plan_of(fleet, best), best.lower_bound, best.upper_bound, rounding, search.waypoint)
    del search
    chosen, warnings = (named, []) if named else _largest(fleet, optimum.plan)
    sizes = [number for number, size in enumerate(fleet.sizes) if size.unit in chosen and not size.window]
    budget = optimum.budgets(within)[1]
    low, high = np.zeros(len(fleet.sizes)), fleet.maximum.copy()
    is_interrupted = best.status is Status.INTERRUPTED
    if not is_interrupted and best.lower_bound > -math.inf:
        try:
            options = Options(deadline=now() + max(deadline - time.time(), FLOOR_SECONDS))
            high = find_floor(fleet, Partition.whole(fleet.system), options).beyond(budget)
        except Stopped as stop:
            is_interrupted = stop.status is Status.INTERRUPTED
    count = min(threads, len(sizes)) if best.seconds * len(sizes) > _QUICK_SECONDS else 1
    shared = case, high.copy(), optimum, within, replace(settings, threads=threads // max(count, 1)), deadline
    tasks = [] if is_interrupted else sizes
    loose, status = set(sizes), Status.CONVERGED if tasks or not sizes else Status.INTERRUPTED
    tasks = tasks if time.time() < deadline else []
    try:
        for done, limits in enumerate(run_in_processes(_limits, tasks, count, *shared), 1):
            low[limits.size], high[limits.size] = limits.low, limits.high
            budget = min(budget, limits.budget)
            loose -= {limits.size} if limits.is_tight else set()
            if progress:
                progress(f"{fleet.sizes[limits.size].unit}, {fleet.sizes[limits.size].part}", done, len(sizes))
    except KeyboardInterrupt:
        status = Status.INTERRUPTED
    names = tuple(dict.fromkeys(fleet.sizes[size].unit for size in sorted(loose)))
    if names:
        late = Status.TIME_LIMIT if time.time() >= deadline else Status.STALLED
        status = late if status is Status.CONVERGED else status
        warnings.append(f"the limits of {first_few(names, 8)} are proven, but may be much wider than the true ones")
    lowest, highest = fleet.named(low), fleet.named(high)
    return Ranges(
        status,
        within,
        budget,
        **Plan({key: (lowest[key], highest[key]) for key in lowest if key.unit in chosen}).as_fields(),
        best=best,
        left_out=tuple(dict.fromkeys(unit.name for unit in case.units if unit.name not in chosen)),
        loose=names,
        warnings=(*best.warnings, *warnings),
        seconds=time.time() - started,
    )


def _named(case: Case, units: Iterable[str] | None) -> set[str]:
    if units is not None and not isinstance(units, Iterable):
        raise InputError(wrong_type("units", units, "a list of names"))
    named, known = [units] if isinstance(units, str) else list(units or ()), [unit.name for unit in case.units]
    Problems(
        f"{name!r}: the case has no such unit to build{did_you_mean(str(name), known)}"
        for name in named
        if name not in known
    ).raise_any()
    return set(named)


def _largest(fleet: Fleet, plan: Floats) -> tuple[set[str], list[str]]:
    """All units, or those of which the plan builds most, and then what to say of that."""
    order = (fleet.sizes[size] for size in np.argsort(-plan, kind="stable"))
    ranked = list(dict.fromkeys(size.unit for size in order if size.part != ENERGY and not size.window))
    if len(ranked) <= _ALL_UNITS:
        return set(ranked), []
    said = f"these are the {_LARGEST_UNITS} largest of {len(ranked):,} units in the best plan; name others with --unit"
    return set(ranked[:_LARGEST_UNITS]), [said]


def _limits(
    case: Case, most: Floats, best: Optimum, within: float, settings: Settings, deadline: float, size: int
) -> Limits:
    return Probes(Fleet(case, settings.threads or 1), size, most, best, within, settings, deadline).limits()
