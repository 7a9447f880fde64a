"""`export`."""

from pathlib import Path

import click

import vppbench
from vppbench.base.settings import Formulation
from vppbench.cli.options import PATH, options


@click.command("export")
@click.argument("case", type=PATH)
@click.argument("file", type=PATH)
@options("formulation")
def command(case: Path, file: Path, formulation: Formulation) -> None:
    """Write the full-scale model as .mps or .lp."""
    from vppbench.checks import case_warnings
    from vppbench.cli.terminal import say, warn

    loaded = vppbench.load_case(case)
    warn(case_warnings(loaded))
    vppbench.export_model(loaded, file, formulation)
    say(f"Wrote {file}")
