"""`sweep`."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import vppbench
from vppbench.base.status import Status
from vppbench.cli.options import AIMING, PATH, SOLVE_OPTIONS, Exit, json_option, options, scheduler_option, settings_of

if TYPE_CHECKING:
    from vppbench.runs.run import Run


@click.command("sweep")
@click.argument("case", type=PATH)
@click.option(
    "--vary",
    "varied",
    metavar="KEY=V1,V2,...",
    multiple=True,
    required=True,
    help="KEY is like co2_price, targets.co2, battery.energy_cost or scale.demand. Give it once for each key.",
)
@options(*SOLVE_OPTIONS, "proof", gap=AIMING, time_limit={"help": "Seconds for each combination."})
@click.option("--out", type=PATH, help="The store.  [default: results/sweeps/NAME, after CASE]")
@scheduler_option
@json_option
def command(
    case: Path, varied: tuple[str, ...], out: Path | None, scheduler: str | None, as_json: bool, **chosen: Any
) -> Exit:
    """Find a certified plan for every combination of some values.

    A value may have its unit, as in "roof.max_capacity=200 kW,1 MW", or the key one for all, as in
    "battery.energy_cost (EUR/kWh)=200,330". A bare figure is in MW and MWh, and `none` leaves a cell blank.
    After a stop, the same command goes on where it stopped.
    """
    from vppbench.cli.terminal import say, show_json, show_table, warn
    from vppbench.report.scale import Scale
    from vppbench.report.study_tables import sweep_table, sweep_warnings, values_words
    from vppbench.results.case_warnings import case_warnings

    values, settings, loaded = _parsed(varied), settings_of(chosen), vppbench.load_case(case)
    store = out or Path("results", "sweeps", loaded.name)
    warn(case_warnings(loaded))
    new = []

    def progress(run: "Run", done: int, total: int) -> None:
        new.append(run.run_id)
        outcome = f"{run.result.status} after {run.result.seconds:.3g} s"
        say(f"[{done}/{total}] {values_words(run, Scale.of(loaded, run))}: {outcome}", err=True)

    try:
        found = vppbench.sweep(loaded, values, settings, store, scheduler=scheduler, progress=progress)
    except KeyboardInterrupt:
        say(f"Interrupted. Finished runs are in {store}; the same command goes on from there.", err=True)
        return Exit.STOPPED
    if len(new) < len(found.runs):
        say(f"{len(found.runs) - len(new)} of {len(found.runs)} were already in the store.", err=True)
    warn(sweep_warnings(found.runs), unless_among=case_warnings(loaded))
    if as_json:
        show_json(found.summary())
    else:
        show_table(sweep_table(found.runs, Scale.of(*found.runs)))
        say()
    say(f"Stored in {store}; the table and figures are in {vppbench.write_report(found)}", err=as_json)
    statuses = {run.result.status for run in found.runs} - {Status.CONVERGED}
    return Exit.STOPPED if statuses - {Status.REFUSED} else Exit.BAD_INPUT if statuses else Exit.DONE


def _parsed(varied: tuple[str, ...]) -> dict[str, list[float | str | None]]:
    values: dict[str, list[float | str | None]] = {}
    for text in varied:
        key, _, listed = (part.strip() for part in text.rpartition("="))
        cells = [cell.strip() for cell in listed.split(",")]
        if not key or not all(cells):
            raise click.BadParameter(f"{text!r} must be like co2_price=0,50,100", param_hint="--vary")
        if key in values:
            raise click.BadParameter(f"{key!r} is given twice; list all its values once", param_hint="--vary")
        if any(re.fullmatch(r"0\d\d(\.\d*)?", cell) for cell in cells):
            raise click.BadParameter(f"{text!r}: commas part the values, so write 1000 for 1,000", param_hint="--vary")
        values[key] = [_value(cell) for cell in cells]
    return values


def _value(cell: str) -> float | str | None:
    try:
        return float(f"{cell[:-1]}e-2" if cell.endswith("%") else cell)
    except ValueError:
        return None if cell.lower() == "none" else cell
