"""`backtest`."""

from pathlib import Path
from typing import Any, get_args

import click

import vppbench
from vppbench.base.settings import ControllerName, PricesKnown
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


@click.command("backtest")
@click.argument("case", type=PATH)
@click.option("--plan", type=PATH, help="A stored run, or a table of new sizes.  [default: the one that solve finds]")
@click.option(
    "--controller",
    type=click.Choice(get_args(ControllerName)),
    default="forecast",
    help="One that plans on forecasts made of the past, or an inverter's usual rule.",
)
@click.option(
    "--prices-known",
    type=click.Choice(get_args(PricesKnown)),
    default="day-ahead",
    help="day-ahead: a price series to the end of the day, and from 13:00 to the end of the next.",
)
@click.option("--resize", is_flag=True, help="Look for the sizes that do best under the controller.")
@options(
    *SOLVE_OPTIONS, "proof", gap=AIMING, time_limit={"help": "Seconds for finding plans; a controller always finishes."}
)
@store_option
@dispatch_option
@json_option
def command(case: Path, plan: Path | None, out: Path, dispatch: Path | None, as_json: bool, **chosen: Any) -> Exit:
    """Show what a plan saves without knowing the future.

    A controller runs it step by step, from empty storage. It knows the present, the past, the calendar and the tariff.
    """
    from vppbench.cli import terminal
    from vppbench.cli.outcome import hand_over, keep, prepare, protect_plan, show_run
    from vppbench.results.case_warnings import case_warnings

    how = {name: chosen.pop(name) for name in ("controller", "prices_known", "resize")}
    settings, loaded = settings_of(chosen), vppbench.load_case(case)
    protect_plan(plan, dispatch)
    prepare(loaded, out, dispatch)
    with terminal.progress() as progress:
        run, problems = keep(loaded, vppbench.backtest(loaded, plan, settings, progress, **how), out)
    terminal.warn(run.result.warnings, unless_among=case_warnings(loaded))
    problems += hand_over(loaded, run, dispatch, lambda: show_run(run, as_json))
    for problem in problems:
        terminal.say(f"Error: {problem}", err=True)
    if problems:
        return Exit.FAILED
    return Exit.DONE if run.result.status is Status.BACKTESTED else Exit.STOPPED
