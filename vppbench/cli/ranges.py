"""`ranges`."""

from pathlib import Path
from typing import Any

import click

import vppbench
from vppbench.base.settings import Settings
from vppbench.base.status import Status
from vppbench.cli.options import PATH, Exit, json_option, options


@click.command("ranges")
@click.argument("case", type=PATH)
@click.option("--within", type=float, default=0.01, help="The extra cost, as a share of the optimum; 0.01 is 1%.")
@click.option(
    "--unit",
    "units",
    metavar="NAME",
    multiple=True,
    help="A unit to do; give it once for each.  [default: all, or the largest of a long fleet]",
)
@options(
    "time_limit", "solver", "seed", "threads", time_limit={"help": "Stop after this many seconds, with wider limits."}
)
@json_option
def command(case: Path, within: float, units: tuple[str, ...], as_json: bool, **chosen: Any) -> Exit:
    """Prove how far each size can move before every plan costs more."""
    from vppbench.cli.terminal import say, show_json, show_table, warn
    from vppbench.report.scale import Scale
    from vppbench.report.study_tables import ranges_table
    from vppbench.report.words import certificate
    from vppbench.results.case_warnings import case_warnings

    settings, loaded = Settings(**chosen), vppbench.load_case(case)
    warn(case_warnings(loaded))
    say("Solving the case, and then again with each size held beyond its optimum.", err=True)
    found = vppbench.ranges(loaded, within, units, settings, lambda size, n, of: say(f"[{n}/{of}] {size}", err=True))
    warn(found.warnings, unless_among=case_warnings(loaded))
    if as_json:
        show_json(found.summary())
    else:
        if (table := ranges_table(found, Scale.of(loaded, found.best), loaded.currency)).rows:
            show_table(table)
        say()
        say(certificate(found.best, loaded.currency).replace("This plan", "The best plan", 1))
    return Exit.DONE if found.status is Status.CONVERGED else Exit.STOPPED
