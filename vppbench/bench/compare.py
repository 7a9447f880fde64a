"""Runs a grid into a store, going on from whatever is already there."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from vppbench.base.cluster import run_on_cluster
from vppbench.base.errors import InputError, SolverError, as_path
from vppbench.base.files import prepare_folder
from vppbench.base.settings import Settings, SolverChoice
from vppbench.bench.cell import GridCell
from vppbench.bench.grid import QUICK_GRID, plan_cells
from vppbench.bench.isolate import run_cell
from vppbench.runs.groups import FINISHED
from vppbench.runs.run import Run
from vppbench.runs.store import load_run, load_store, write_run
from vppbench.search.iteration import CROSSING


def default_store(config: str | os.PathLike[str] | None) -> Path:
    return Path("results", "compare", Path(config or QUICK_GRID).stem)


def compare(
    config: str | os.PathLike[str] | None = None,
    store: str | os.PathLike[str] | None = None,
    *,
    solver: SolverChoice | None = None,
    time_limit: float | None = None,
    scheduler: str | None = None,
    progress: Callable[[Run, int, int], None] | None = None,
) -> list[Run]:
    """Run the cells that the store lacks, and return all of the grid's runs.

    `progress` gets each new run, how many are done and how many there are. Raises SolverError if any
    method's lower bound passes another's upper bound.
    """
    cells = plan_cells(as_path(config or QUICK_GRID, "config"), solver, time_limit)
    folder = as_path(store or default_store(config), "store")
    prepare_folder(folder)
    cells = _with_kept_runs(cells, folder)
    runs = {cell.key: run for cell in cells if (run := _stored(cell, folder))}
    for is_optional in (False, True):
        cells = [cell for cell in cells if not _is_spared(cell, runs.values())]
        missing = [cell for cell in cells if cell.key not in runs and (cell.once_beyond is not None) == is_optional]
        for run in run_on_cluster(run_cell, missing, scheduler) if scheduler and missing else map(run_cell, missing):
            runs[run.run_id] = replace(run, path=write_run(run, folder))
            if progress:
                progress(run, len(runs), len(cells))
    ordered = [runs[cell.key] for cell in cells]
    cross_check(ordered)
    return ordered


def _with_kept_runs(cells: list[GridCell], folder: Path) -> list[GridCell]:
    """A peer's cells give way to one for its long run on the same problem, whatever code that was made by."""
    if all(cell.keep_beyond is None for cell in cells):
        return cells
    latest = _latest_by_problem(folder)
    by_key: dict[str, GridCell] = {}
    for cell in cells:
        run = latest.get((cell.case.fingerprint, cell.record.instance, cell.record.label, cell.method, cell.settings))
        if run and cell.keep_beyond is not None and run.result.seconds > cell.keep_beyond:
            by_key.setdefault(run.run_id, replace(cell, key=run.run_id))
        else:
            by_key.setdefault(cell.key, cell)
    return list(by_key.values())


def _latest_by_problem(folder: Path) -> dict[tuple[str, str, str, str, Settings], Run]:
    try:
        runs = load_store(folder, on_unreadable=lambda problem: None)
    except InputError:  # it holds none yet
        return {}
    return {
        (run.case.fingerprint, run.cell.instance, run.label, run.result.method, run.result.settings): run
        for run in runs
        if run.cell
    }


def _is_spared(cell: GridCell, runs: Iterable[Run]) -> bool:
    """Whether it would only repeat a run that was long, or failed."""
    same = (run.result for run in runs if run.cell and (run.cell.variant, run.cell.repeat) == (cell.record.variant, 0))
    return cell.once_beyond is not None and any(
        own.seconds > cell.once_beyond or own.status not in FINISHED for own in same
    )


def _stored(cell: GridCell, folder: Path) -> Run | None:
    """The cell's run, moved to its place in today's grid. A damaged file counts as none."""
    with suppress(InputError):
        run = load_run(folder / f"{cell.key}.parquet")
        assert run.cell
        place = {name: getattr(cell.record, name) for name in ("title", "row", "column", "is_reference")}
        moved = replace(run, cell=replace(run.cell, **place))
        if moved.cell != run.cell:
            write_run(moved, folder)
        return moved
    return None


def cross_check(runs: Sequence[Run]) -> None:
    by_case = defaultdict(list)
    for run in runs:
        by_case[run.case.fingerprint].append(run)
    faults = []
    for same in by_case.values():
        high = max(same, key=lambda run: run.result.lower_bound)
        low = min(same, key=lambda run: run.result.upper_bound)
        lower, upper = high.result.lower_bound, low.result.upper_bound
        if lower - upper > CROSSING * max(abs(upper), abs(low.result.investment_cost)):
            faults.append(
                f"on {high.case.name!r}, the lower bound of {high.label!r} ({lower!r}, in {high.path}) is above the "
                f"upper bound of {low.label!r} ({upper!r}, in {low.path})"
            )
    if faults:
        raise SolverError("the bounds cross, so at least one is wrong: " + "; ".join(faults))
