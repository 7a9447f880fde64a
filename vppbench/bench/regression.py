"""What has changed since a baseline, beyond noise."""

import statistics
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from vppbench.base.errors import InputError
from vppbench.runs.groups import FINISHED, Group, group_runs
from vppbench.runs.run import Run
from vppbench.search.iteration import CROSSING

# Counts differ a little between processors and library versions: a share, plus a number.
_COUNT_MARGINS = {"iterations": (0.5, 3), "clusters": (0.5, 10)}
# Times count as changed if their medians differ by this factor and these seconds, and their ranges are apart.
_TIME_FACTOR, _TIME_SECONDS = 1.5, 0.02


@dataclass(frozen=True)
class Change:
    instance: str
    method: str
    figure: str
    description: str
    is_regression: bool


def find_changes(runs: Sequence[Run], baseline: Sequence[Run], times_count: bool = False) -> list[Change]:
    """Status, bounds and counts are repeatable, so a loss in them is a regression; times only on request."""
    now, before = ({(g.instance, g.label): g for g in group_runs(side)} for side in (runs, baseline))
    if not now.keys() & before.keys():
        raise InputError("the baseline has none of this grid's instances and methods")
    calibrations = _calibration(list(now.values())), _calibration(list(before.values()))
    changes = [Change(*key, "cell", "is in the baseline only", False) for key in before if key not in now]
    for key, new in now.items():
        if key not in before:
            changes.append(Change(*key, "cell", "is not in the baseline", False))
            continue
        found = [*_repeatable(new, before[key]), _time(new, before[key], *calibrations, times_count)]
        changes += [Change(new.instance, new.label, *change) for change in dict.fromkeys(found)]
    return changes


def _calibration(groups: Sequence[Group]) -> float | None:
    cells = [run.cell for group in groups for run in group.runs if run.cell]
    known = [cell.calibration_seconds for cell in cells if cell.calibration_seconds]
    return statistics.median(known) if known else None


def _repeatable(new: Group, old: Group) -> Iterator[tuple[str, str, bool]]:
    if new.status != old.status:
        yield "status", f"{old.status} -> {new.status}", new.status not in FINISHED
    earlier = {run.result.settings.seed: run for run in old.runs}
    for run in new.runs:
        if not (other := earlier.get(run.result.settings.seed)):
            continue
        now, then = run.result, other.result
        if run.case.fingerprint != other.case.fingerprint and (
            run.case.recipe is None or run.case.recipe != other.case.recipe
        ):
            yield "case", "is not the baseline's; its bounds cannot be compared", True
            continue
        margin = CROSSING * abs(then.upper_bound)
        if now.lower_bound > then.upper_bound + margin or then.lower_bound > now.upper_bound + margin:
            spans = (f"[{side.lower_bound:.10g}, {side.upper_bound:.10g}]" for side in (then, now))
            yield "bounds", "{} -> {}, which do not overlap".format(*spans), True
        is_close = now.upper_bound - now.lower_bound <= (then.settings.gap_abs or 0.0)
        if now.status in FINISHED and now.gap > max(then.gap, then.settings.gap) and not is_close:
            yield "gap", f"{then.gap:.3g} -> {now.gap:.3g}", True
        for figure, (share, extra) in _COUNT_MARGINS.items():
            fewer, more = sorted((getattr(then, figure), getattr(now, figure)))
            if more > fewer * (1 + share) + extra and then.status in FINISHED:
                yield (figure, f"{getattr(then, figure)} -> {getattr(now, figure)}", getattr(now, figure) == more)


def _time(
    new: Group, old: Group, calibration: float | None, old_calibration: float | None, counts: bool
) -> tuple[str, str, bool]:
    if not calibration or not old_calibration or new.status not in FINISHED or old.status not in FINISHED:
        return "time", "cannot be compared", False
    now, then = [s / calibration for s in new.seconds], [s / old_calibration for s in old.seconds]
    middle, old_middle = statistics.median(now), statistics.median(then)
    factor = middle / old_middle
    differs = max(factor, 1 / factor) > _TIME_FACTOR and abs(middle - old_middle) * calibration > _TIME_SECONDS
    slower, faster = differs and min(now) > max(then), differs and max(now) < min(then)
    verdict = "slower" if slower else "faster" if faster else "within noise"
    return ("time", f"{old_middle:.3g} -> {middle:.3g} calibration jobs ({factor:.2f}x, {verdict})", slower and counts)
