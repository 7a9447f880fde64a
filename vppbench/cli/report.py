"""`report`."""

from pathlib import Path

import click

import vppbench
from vppbench.cli.options import PATH, json_option


@click.command("report")
@click.argument("run_or_store", type=PATH)
@click.option("--out", type=PATH, help="A folder, or an .html file.  [default: _report in the store]")
@json_option
def command(run_or_store: Path, out: Path | None, as_json: bool) -> None:
    """Write a run's page for planners, or a store's tables, figures and page."""
    from vppbench.cli.terminal import left_out, say, show_json

    page = vppbench.write_report(run_or_store, out, on_unreadable=left_out)
    if as_json:
        show_json({"report": str(page)})
    else:
        say(f"Wrote {page}")
