"""`compare`."""

import sys
from contextlib import redirect_stdout
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

import click

from vppbench.base.settings import SolverChoice
from vppbench.cli.options import PATH, Exit, json_option, scheduler_option

if TYPE_CHECKING:
    from vppbench.runs.run import Run


@click.command("compare")
@click.argument("config", type=PATH, required=False)
@click.option("--out", type=PATH, help="The store.  [default: results/compare/NAME, after CONFIG]")
@click.option("--solver", type=click.Choice(get_args(SolverChoice)), help="For every cell, in place of CONFIG's.")
@click.option("--time-limit", type=float, help="Seconds for each cell, in place of CONFIG's.")
@click.option("--baseline", type=PATH, help="A store to compare with; a regression exits with 1.")
@click.option("--fail-on-time", is_flag=True, help="With --baseline, a slowdown is a regression too.")
@scheduler_option
@json_option
def command(
    config: Path | None, out: Path | None, baseline: Path | None, fail_on_time: bool, as_json: bool, **chosen: Any
) -> Exit:
    """Time methods side by side on a grid of instances.

    With no CONFIG, a quick grid runs. After a stop, the same command goes on where it stopped.
    """
    from vppbench.bench.compare import compare, default_store
    from vppbench.bench.regression import find_changes
    from vppbench.cli.terminal import say, show_json, show_table
    from vppbench.report import REPORT_FOLDER
    from vppbench.report.comparison_tables import all_figures, comparison_tables
    from vppbench.report.files import write_files
    from vppbench.report.table import TextTable
    from vppbench.runs.groups import group_runs
    from vppbench.runs.store import load_store

    store = out or default_store(config)
    if fail_on_time and not baseline:
        raise click.UsageError("--fail-on-time needs --baseline")
    if baseline and baseline.resolve() == store.resolve():
        raise click.UsageError("--baseline is also the store to write to; choose another with --out")
    earlier = load_store(baseline) if baseline else None
    try:
        with redirect_stdout(sys.stderr):  # a user's clusterer may print as it is imported
            runs = compare(config, store, progress=_progress, **chosen)
    except KeyboardInterrupt:
        say(f"Interrupted. Finished cells are in {store}; the same command goes on from there.", err=True)
        if as_json:
            show_json({"status": "interrupted", "store": str(store)})
        return Exit.STOPPED
    page, groups = store / REPORT_FOLDER / "index.html", group_runs(runs)
    write_files(runs, page)
    changes = find_changes(runs, earlier, fail_on_time) if earlier else []
    regressions = sum(change.is_regression for change in changes)
    if as_json:
        figures = {"cells": all_figures(groups), "changes": [asdict(c) for c in changes]}
        show_json(
            {"status": "regression" if regressions else "done", "store": str(store), "report": str(page)} | figures
        )
    else:
        for table in comparison_tables(groups):
            show_table(table)
        if earlier:
            rows = [[c.instance, c.method, c.figure, c.description, "REGRESSION" * c.is_regression] for c in changes]
            header = ["instance", "method", "figure", "change", ""]
            show_table(
                TextTable(
                    f"Against {baseline}", header, rows, f"Regressions: {regressions}.", text_columns=5, key_columns=2
                )
            )
        say()
        say(f"Stored in {store}; tables and figures are beside {page}")
    return Exit.FAILED if regressions else Exit.DONE


def _progress(run: "Run", done: int, total: int) -> None:
    from vppbench.cli.terminal import say

    assert run.cell
    outcome = f"{run.result.status} after {run.result.seconds:.3g} s"
    outcome += f" ({run.cell.message})" if run.cell.message else ""
    say(f"[{done}/{total}] {run.cell.instance}, {run.label}: {outcome}", err=True)
