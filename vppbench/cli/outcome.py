"""Stores a solved plan and shows it. Whichever of the two fails, the other is still done."""

import sys
import tempfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from vppbench.base.errors import InputError
from vppbench.case.case import Case
from vppbench.cli.terminal import discard, say, show_json, show_table, warn
from vppbench.methods.result import Result
from vppbench.outputs.dispatch_table import write_dispatch
from vppbench.report.plan_tables import plan_tables
from vppbench.report.words import OUTCOMES, amount, certificate, short_of_aim
from vppbench.runs.run import Run
from vppbench.runs.save import make_run, store_run

_SHOWN_GENERATORS = 15


def keep(case: Case, result: Result, store: Path) -> tuple[Run, list[str]]:
    """The run, and what went wrong. If the store fails, a temporary folder is tried, and then it has no path."""
    run = make_run(case, result)
    try:
        return replace(run, path=store_run(case, run, store)), []
    except (OSError, InputError) as error:
        with suppress(OSError, InputError):
            path = _store_elsewhere(case, run)
            return replace(run, path=path), [f"{error}. The run was stored as {path} instead; move it into a store"]
        return run, [f"{error}. The run is not stored, so keep the plan that was printed"]


def _store_elsewhere(case: Case, run: Run) -> Path:
    folder = Path(tempfile.mkdtemp(prefix="vppbench-"))
    try:
        return store_run(case, run, folder)
    except OSError:
        folder.rmdir()
        raise


def hand_over(case: Case, run: Run, dispatch: Path | None, as_json: bool) -> list[str]:
    """Write the dispatch and print the plan. Returns what went wrong."""
    problems, kept = [], f". The run is stored as {run.path}" * bool(run.path)
    try:
        if dispatch and not run.digest:
            warn([f"{dispatch} is not written, as there is no plan"])
        elif dispatch:
            write_dispatch(case, run.result, dispatch)
    except (OSError, InputError) as error:
        problems.append(f"{error}{kept}")
    try:
        if as_json:
            show_json(run.result.summary() | {"run": run.path and str(run.path)})
        else:
            _show(run)
    except OSError as error:
        discard(sys.stdout)
        problems.append(f"the standard output cannot be written: {error.strerror}{kept}")
    return problems


def _show(run: Run) -> None:
    result = run.result
    for table in plan_tables(run, _SHOWN_GENERATORS if run.path else None):
        show_table(table)
    say()
    say(f"{result.method} {OUTCOMES[result.status]} after {amount(result.seconds, 2)} s on {result.solver}.")
    if shortfall := short_of_aim(result):
        say(shortfall)
    say(certificate(result, run.case.currency))
    if run.path:
        say(f"Stored as {run.path}")
