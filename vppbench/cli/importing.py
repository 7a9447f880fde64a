"""`import`."""

from pathlib import Path
from typing import Any

import click

import vppbench
from vppbench.cli.options import PATH, debug_option, force_option


@click.group("import")
def command() -> None:
    """Convert another tool's model to a case folder."""


@command.command()
@click.argument("source", metavar="SRC", type=PATH)
@click.argument("folder", metavar="DIR", type=PATH)
@click.option("--merge-buses", is_flag=True, help="Treat all buses as one, with no limits or losses between them.")
@click.option("--value-of-lost-load", type=float, help="Per MWh.  [default: the load-shedding generator's cost]")
@click.option("--transport", is_flag=True, help="Drop power flow, so that AC lines may form loops.")
@force_option
@debug_option
def pypsa(source: Path, folder: Path, force: bool, **choices: Any) -> None:
    """Convert a PyPSA network: a .nc file, or a folder from export_to_csv_folder."""
    from vppbench.cli.terminal import say, warn

    if source.resolve() == folder.resolve():
        raise click.UsageError("DIR is SRC, and the case's generators.csv would replace PyPSA's")
    case = vppbench.import_pypsa(source, **choices)
    warn(case.warnings)
    vppbench.write_case(case, folder, overwrite=force)
    counts = {
        "zones": len(case.zones) * (len(case.zones) > 1),
        "lines": len(case.lines),
        "scenarios": len(case.scenarios),
    }
    more = "".join(f", {count} {kind}" for kind, count in counts.items() if count)
    units = f"{len(case.generators)} generators and {len(case.storage)} stores"
    say(f"Wrote {case.steps:,} steps{more}, {units} to {folder}")
