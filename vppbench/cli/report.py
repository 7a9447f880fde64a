"""`report`."""

from pathlib import Path

import click

import vppbench
from vppbench.cli.options import PATH, json_option


@click.command("report")
@click.argument("sources", metavar="RUN_OR_STORE...", type=PATH, nargs=-1)
@click.option("--out", type=PATH, help="A folder, or an .html file.  [default: _report in the store]")
@click.option(
    "--xlsx",
    metavar="[FILE.xlsx]",
    is_flag=False,
    flag_value="",
    help="Also write the tables as a workbook, by default beside the page.",
)
@json_option
def command(sources: tuple[Path, ...], out: Path | None, xlsx: str | None, as_json: bool) -> None:
    """Write a run's page for planners.

    Of several runs, it sets their plans side by side. Of a sweep or a comparison, it writes its tables and figures.
    """
    from vppbench.cli.terminal import left_out, say, show_json

    if xlsx and not xlsx.lower().endswith(".xlsx") and (not sources or Path(xlsx).exists()):
        sources, xlsx = (Path(xlsx), *sources), ""  # the flag came before a run
    if not sources:
        raise click.UsageError("Missing argument 'RUN_OR_STORE'.")
    page = vppbench.write_report(sources, out, on_unreadable=left_out, xlsx=xlsx or xlsx is not None)
    written = {"report": str(page)} | ({} if xlsx is None else {"workbook": xlsx or str(page.with_suffix(".xlsx"))})
    if as_json:
        show_json(written)
    else:
        say(f"Wrote {' and '.join(written.values())}")
