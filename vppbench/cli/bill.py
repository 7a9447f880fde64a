"""`bill`."""

from pathlib import Path

import click

import vppbench
from vppbench.cli.options import PATH, json_option


@click.command("bill")
@click.argument("case", type=PATH)
@click.option(
    "--plan", type=PATH, help="A stored run, or a table of new sizes, as for evaluate.  [default: nothing new]"
)
@json_option
def command(case: Path, plan: Path | None, as_json: bool) -> None:
    """Itemise each market's bill by month, to hold against the paper bill."""
    from vppbench.cli.terminal import say, show_json, show_table, warn
    from vppbench.report.bills import bill_tables, bill_words
    from vppbench.report.scale import Scale

    loaded = vppbench.load_case(case)
    found = vppbench.bill(loaded, plan)
    warn(found.warnings)
    if as_json:
        show_json(found.summary())
        return
    for table in bill_tables(found, Scale.of(loaded)):
        show_table(table, whole=True)
    say()
    say(bill_words(found))
