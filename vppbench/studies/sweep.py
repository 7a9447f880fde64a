"""Solves a case for every combination of some of its figures, into a store that a later sweep goes on from."""

import itertools
import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

from vppbench.base.cluster import run_on_cluster
from vppbench.base.errors import InputError, Problems, TooLargeError, as_path, pandas, wrong_type
from vppbench.base.files import short_hash
from vppbench.base.hooks import ShownInNotebooks
from vppbench.base.machine import cores
from vppbench.base.processes import run_in_processes
from vppbench.base.settings import Settings
from vppbench.base.status import Status, Stopped
from vppbench.case.case import Case
from vppbench.case.vary import Value, bare_values, vary
from vppbench.results.result import Result
from vppbench.results.solve import checked, solve
from vppbench.runs.run import CaseRecord, Run, SweepRecord
from vppbench.runs.save import make_run, prepare_store, store_run
from vppbench.runs.store import load_run
from vppbench.units.flows import SizeKey
from vppbench.units.kinds import built_kinds

if TYPE_CHECKING:
    from pandas import DataFrame

MAX_COMBINATIONS = 10_000
_FIGURES = (
    *("status", "lower_bound", "upper_bound", "gap", "baseline_cost", "investment_cost", "operating_cost"),
    *("lost_load_cost", "unserved_mwh", "emissions", "seconds"),
)


@dataclass(frozen=True)
class Sweep(ShownInNotebooks):
    """One run for each combination, with the last key changing fastest. `Run.values` says which it is."""

    runs: list[Run]

    def summary(self) -> list[dict[str, Any]]:
        """What `--json` prints."""
        return [
            {
                "values": {
                    key: str(value) if value in (math.inf, -math.inf) else value for key, value in run.values.items()
                }
            }
            | run.result.summary()
            | {"run": run.path and str(run.path)}
            for run in self.runs
        ]

    def to_frame(self) -> "DataFrame":
        """A row for each combination: its values, its figures, and its sizes in MW and MWh."""
        return pandas().DataFrame(run_rows(self.runs))


def sweep(
    case: Case,
    vary: Mapping[str, Iterable[Value]],
    settings: Settings | None = None,
    store: str | os.PathLike[str] | None = None,
    *,
    scheduler: str | None = None,
    progress: Callable[[Run, int, int], None] | None = None,
) -> Sweep:
    """`vary` has the values of each key, such as {"co2_price": [0, 100], "battery.energy_cost": [1e5, 2e5]}.
    A value may be a text with its unit, such as "200 EUR/kWh"; the runs have it in MW and MWh.

    Each run is added to the `store`, if there is one, and those that have converged there are not run again.
    `settings` are as for `solve`, and `threads` counts for the whole sweep. `progress` gets each new run, how many
    are done and how many there are. A combination that has no optimum gets the status `refused`.
    """
    settings = checked(case, settings, progress, aims=True)
    folder = None if store is None else as_path(store, "store")
    combinations, asked = _combinations(case, vary), replace(settings, threads=None, time_limit=None)
    series = short_hash(case.fingerprint, sorted(combinations[0][0]), asked, *["proof"] * settings.proof)
    tasks = {
        short_hash(series, sorted(values.items()), key): SweepRecord(series, values) for values, key in combinations
    }
    if folder:
        prepare_store(case, folder)
    runs = {key: replace(run, sweep=tasks[key]) for key in tasks if folder and (run := _stored(folder, key))}
    missing = [task for task in tasks.items() if task[0] not in runs]

    threads = settings.threads or cores()
    count = min(threads, len(missing))
    if scheduler and missing:
        finished = run_on_cluster(_solve, missing, scheduler, case, replace(settings, threads=settings.threads or 1))
    else:
        finished = run_in_processes(_solve, missing, count, case, replace(settings, threads=threads // (count or 1)))
    for run in finished:
        runs[run.run_id] = run = replace(run, path=store_run(case, run, folder)) if folder else run
        if progress:
            progress(run, len(runs), len(tasks))
    return Sweep([runs[key] for key in tasks])


def _combinations(case: Case, given: Mapping[str, Iterable[Value]]) -> list[tuple[dict[str, Value], str]]:
    """Each with the fingerprint of its case. Every one is checked before any is solved."""
    if not isinstance(given, Mapping) or not given:
        raise InputError(wrong_type("vary", given, "a dict with at least one key, and a list of values for each"))
    problems, lists = Problems(), dict[str, list[Value]]()
    for key, values in given.items():
        with problems.gather():
            name, listed = bare_values(case, str(key), _listed(key, values))
            if lists.setdefault(name, listed) is not listed:
                problems.append(f"{name}: is given twice; list all its values once")
    problems.raise_any()
    if (count := math.prod(map(len, lists.values()))) > MAX_COMBINATIONS:
        raise TooLargeError(f"vary: {count:,} combinations; the limit is {MAX_COMBINATIONS:,}")
    found = []
    for values in (dict(zip(lists, chosen, strict=True)) for chosen in itertools.product(*lists.values())):
        with problems.gather():
            found.append((values, vary(case, values).fingerprint))
    problems.raise_any()
    return found


def _listed(key: str, values: object) -> list[Value]:
    listed = [] if isinstance(values, str) or not isinstance(values, Iterable) else list(values)
    if not listed or not all(isinstance(value, Real | str | None) for value in listed):
        raise InputError(f"{key}: {values!r:.60}: must be a list of numbers, names of series or None")
    return [float(value) + 0.0 if isinstance(value, Real) else value for value in listed]


def _stored(folder: Path, key: str) -> Run | None:
    with suppress(InputError):
        run = load_run(folder / f"{key}.parquet")
        return run if run.result.status is Status.CONVERGED else None
    return None


def _solve(
    base: Case, settings: Settings, task: tuple[str, SweepRecord], is_cancelled: Callable[[], bool] = lambda: False
) -> Run:
    def heed(_: object) -> None:
        if is_cancelled():
            raise Stopped(Status.INTERRUPTED)

    key, record = task
    case = vary(base, record.values)
    try:
        result = solve(case, settings, heed)
    except InputError as error:
        result = Result(status=Status.REFUSED, method="solve", solver="", settings=settings, warnings=error.problems)
        run = Run(result, CaseRecord.of(case, []))
    else:
        if result.status is Status.INTERRUPTED:
            raise Stopped(result.status) if is_cancelled() else KeyboardInterrupt
        run = make_run(case, result)
    record_of_base = replace(run.case, recipe=CaseRecord.of(base, []).recipe)
    return replace(run, result=replace(result, _dispatch=None), case=record_of_base, run_id=key, sweep=record)


def run_rows(runs: Sequence[Run]) -> list[dict[str, Any]]:
    """One for each run, all with the same keys. A size's is like `capacity:wind` or `energy:battery`."""
    rows = []
    for run in runs:
        summary = run.result.summary()
        row = (run.values or {"case": run.case.name, "method": run.label}) | {key: summary[key] for key in _FIGURES}
        row |= {
            key: figure for key, figure in (summary["appraisal"] or {}).items() if key not in row and figure is not None
        }
        row |= {f"{_size_word(key)}:{key.unit}": size for key, size in run.result.plan.items()}
        row |= {f"cycles:{name}": cycles for name, cycles in run.result.cycles.items()}
        row |= {f"revenue:{name}": reserve["revenue"] for name, reserve in run.result.reserves.items()}
        row |= {"unmanaged_cost": run.result.unmanaged_cost} if run.result.loads else {}
        rows.append(row | {"status": run.result.status.value})
    keys = dict.fromkeys(key for row in rows for key in row)
    return [keys | row for row in rows]


def _size_word(key: SizeKey) -> str:
    kind = built_kinds()[key.kind]
    return "capacity" if kind.is_plant else key.part if len(kind.parts) > 1 else key.kind
