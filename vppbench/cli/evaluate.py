"""`evaluate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import vppbench
from vppbench.base.status import Status
from vppbench.cli.options import (
    AIMING,
    PATH,
    SOLVE_OPTIONS,
    Exit,
    dispatch_option,
    json_option,
    options,
    settings_of,
    store_option,
)

if TYPE_CHECKING:
    from vppbench.runs.run import Run
    from vppbench.studies.evaluate import Evaluation


@click.command("evaluate")
@click.argument("case", type=PATH)
@click.option(
    "--plan",
    type=PATH,
    required=True,
    help="A stored run, or a table of new sizes: name, capacity and, for storage, energy and charge, as in 250 kW.",
)
@options(*SOLVE_OPTIONS, "proof", gap=AIMING)
@store_option
@dispatch_option
@json_option
def command(case: Path, plan: Path, out: Path, dispatch: Path | None, as_json: bool, **chosen: Any) -> Exit:
    """Price a given plan, and prove how much better the best one can be.

    A unit that the plan leaves out is not built. A plan that breaks a size rule or misses a target is still priced,
    but is not stored, and exits with 2.
    """
    from vppbench.cli import terminal
    from vppbench.cli.outcome import hand_over, keep, prepare, protect_plan
    from vppbench.results.case_warnings import case_warnings
    from vppbench.runs.run import CaseRecord, Run

    settings, loaded = settings_of(chosen), vppbench.load_case(case)
    protect_plan(plan, dispatch)
    prepare(loaded, out, dispatch)
    with terminal.progress() as progress:
        found = vppbench.evaluate(loaded, plan, settings, progress)
        best, problems = keep(loaded, found.best, out)
    run, unkept = (
        keep(loaded, found.result, out) if found.is_allowed else (Run(found.result, CaseRecord.of(loaded, [])), [])
    )
    terminal.warn((*found.result.warnings, *found.best.warnings), unless_among=case_warnings(loaded))
    problems += unkept + hand_over(loaded, run, dispatch, lambda: _show(found, run, best, as_json))
    for problem in problems:
        terminal.say(f"Error: {problem}", err=True)
    if problems or not found.is_allowed:
        return Exit.FAILED if problems else Exit.BAD_INPUT
    return Exit.DONE if found.result.status is Status.EVALUATED else Exit.STOPPED


def _show(found: "Evaluation", run: "Run", best: "Run", as_json: bool) -> None:
    from vppbench.cli.outcome import show_appraisal
    from vppbench.cli.terminal import say, show_json, show_table
    from vppbench.report.plan_tables import running_tables
    from vppbench.report.scale import Scale
    from vppbench.report.study_tables import evaluation_tables, evaluation_words
    from vppbench.report.words import OUTCOMES, certificate

    if as_json:
        summary = found.summary()
        summary["run"], summary["best"]["run"] = (stored.path and str(stored.path) for stored in (run, best))
        show_json(summary)
        return
    scale, currency = Scale.of(run, best), run.case.currency
    for table in (*evaluation_tables(found, scale, currency), *running_tables(run, scale)):
        show_table(table)
    show_appraisal(run, scale)
    if found.result.status is not Status.EVALUATED:
        say(f"The search {OUTCOMES[found.result.status]}, so a longer one may prove more.")
    if run.digest:
        say(certificate(found.result, currency))
    say(evaluation_words(found, currency))
    for words, path in (("This plan", run.path), ("The best found", best.path)):
        if path:
            say(f"{words} is stored as {path}")
