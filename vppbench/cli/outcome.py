"""Stores a solved plan and shows it. Whichever of the two fails, the other is still done."""

import signal
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from vppbench.base.errors import InputError
from vppbench.case.case import Case
from vppbench.cli.terminal import discard, say, show_json, show_table, warn
from vppbench.model.fleet import Fleet
from vppbench.report.flexibility import load_tables, reserve_tables
from vppbench.report.ladder_tables import ladder_tables, ladder_words
from vppbench.report.money import cost_table, returns_table, saving_words
from vppbench.report.plan_tables import balance_tables, running_tables, size_tables
from vppbench.report.scale import Scale
from vppbench.report.sites import site_tables
from vppbench.report.words import OUTCOMES, amount, certificate, proof_words, short_of_aim
from vppbench.results.case_warnings import case_warnings
from vppbench.results.dispatch_table import prepare_dispatch_file, write_dispatch
from vppbench.results.result import Result
from vppbench.runs.run import Run
from vppbench.runs.save import make_run, prepare_store, store_run


def prepare(case: Case, store: Path, dispatch: Path | None, fleet: Fleet | None = None) -> None:
    """Give the case's warnings, and refuse now what could not be written after the work."""
    warn(case_warnings(case, fleet))
    if dispatch:
        prepare_dispatch_file(case, dispatch)
    prepare_store(case, store)


def protect_plan(plan: Path | None, dispatch: Path | None) -> None:
    if plan and dispatch and dispatch.exists() and plan.exists() and dispatch.samefile(plan):
        raise InputError(f"{dispatch}: is the plan, so it is not overwritten; choose another name")


def keep(case: Case, result: Result, store: Path) -> tuple[Run, list[str]]:
    """The run, and what went wrong. If the store fails, a temporary folder is tried, and then it has no path."""
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)  # a second Ctrl-C must not lose the plan
    try:
        return _store(case, make_run(case, result), store)
    finally:
        signal.signal(signal.SIGINT, handler)


def _store(case: Case, run: Run, store: Path) -> tuple[Run, list[str]]:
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


def hand_over(case: Case, run: Run, dispatch: Path | None, show: Callable[[], None]) -> list[str]:
    """Write the dispatch, and print by calling `show`. Returns what went wrong."""
    problems, kept = [], f". The run is stored as {run.path}" * bool(run.path)
    try:
        if dispatch and not run.digest:
            warn([f"{dispatch} is not written, as there is no allowed plan"])
        elif dispatch:
            write_dispatch(case, run.result, dispatch)
    except (OSError, InputError) as error:
        problems.append(f"{error}{kept}")
    try:
        show()
    except OSError as error:
        discard(sys.stdout)
        problems.append(f"the standard output cannot be written: {error.strerror}{kept}")
    return problems


def show_run(run: Run, as_json: bool) -> None:
    result, scale = run.result, Scale.of(run)
    if as_json:
        show_json(result.summary() | {"run": run.path and str(run.path)})
        return
    for tables in (size_tables, site_tables, balance_tables, running_tables, load_tables, reserve_tables):
        for table in tables(run, scale):
            show_table(table, whole=not run.path)
    if run.digest:
        show_table(cost_table(run, scale))
    show_appraisal(run, scale)
    say(f"{result.method} {OUTCOMES[result.status]} after {amount(result.seconds, 2)} s on {result.solver}.")
    if shortfall := short_of_aim(result):
        say(shortfall)
    say(certificate(result, run.case.currency))
    if run.path:
        say(f"Stored as {run.path}")
    if run.path and result.proven_lower_bound is not None:
        say(f"It holds a proof of {proof_words(result, run.case.currency)}, which `vppbench verify` checks.")


def show_appraisal(run: Run, scale: Scale) -> None:
    if returns := returns_table(run):
        show_table(returns)
    for table in ladder_tables(run):
        show_table(table)
    say()
    if words := [*saving_words(run, scale), *ladder_words(run)]:
        say(" ".join(words))
        say()
