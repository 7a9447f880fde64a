"""Gathers a comparison's runs by instance and method."""

import statistics
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, get_args

from vppbench.base.status import Status
from vppbench.runs.run import Run

FINISHED = (Status.CONVERGED, Status.EVALUATED, Status.BACKTESTED, Status.MEASURED)
Solver = Literal["piqp", "clarabel", "hipo"]
"""The peers that get our own LP."""


@dataclass(frozen=True)
class Group:
    """The seeds and repeats of one method on one instance."""

    instance: str
    label: str
    runs: list[Run]

    @property
    def status(self) -> Status:
        """One run that did not finish speaks for the group."""
        statuses = [run.result.status for run in self.runs]
        return max(statuses, key=lambda status: (status not in FINISHED, status is not Status.TIME_LIMIT))

    @property
    def seconds(self) -> list[float]:
        return [run.result.seconds for run in self.runs]

    @property
    def median_seconds(self) -> float:
        return statistics.median(self.seconds)

    @property
    def is_reference(self) -> bool:
        run = self.runs[0]
        return run.cell.is_reference if run.cell else run.result.method == "full-scale"

    def median(self, figure: Callable[[Run], float | None]) -> float | None:
        known = [value for value in map(figure, self.runs) if value is not None]
        return statistics.median(known) if known else None


def best_solver(groups: Sequence[Group], instance: str) -> Group | None:
    """The fastest that was right; failing that, the first that a time limit stopped, which might have been."""
    solvers = [
        group for group in groups if group.instance == instance and group.runs[0].result.method in get_args(Solver)
    ]
    left = (group for group in solvers if group.status in (Status.MEASURED, Status.TIME_LIMIT))
    return min(left, key=lambda group: (group.status is Status.TIME_LIMIT, group.median_seconds), default=None)


def group_runs(runs: Sequence[Run]) -> list[Group]:
    """In the grid's order. Where a case, setting or version has changed, only the latest variant counts."""
    variants: dict[tuple[str, str], dict[object, list[Run]]] = defaultdict(lambda: defaultdict(list))
    for run in sorted(runs, key=lambda run: run.created):
        variant = run.cell.variant if run.cell else (run.case.fingerprint, run.result.settings)
        variants[run.cell.instance if run.cell else run.case.name, run.label][variant].append(run)
    groups = [
        Group(*key, max(by_variant.values(), key=lambda same: same[-1].created)) for key, by_variant in variants.items()
    ]
    return sorted(groups, key=lambda group: (cell.row, cell.column) if (cell := group.runs[-1].cell) else (0, 0))
