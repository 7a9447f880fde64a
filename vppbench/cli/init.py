"""`init`."""

from pathlib import Path
from typing import get_args

import click

import vppbench
from vppbench.base.settings import Example
from vppbench.cli.options import PATH, force_option


@click.command("init")
@click.argument("folder", metavar="DIR", type=PATH)
@click.option(
    "--example",
    type=click.Choice(get_args(Example)),
    default="site",
    help="A site with a tariff, a plant that only trades, or a town with no market.",
)
@force_option
def command(folder: Path, example: Example, force: bool) -> None:
    """Write an example case to edit."""
    from shlex import quote

    from vppbench.cli.terminal import say

    vppbench.write_example(folder, example, overwrite=force)
    say(f"Wrote the {example} example to {folder}. Its figures are made up: replace them with your own.")
    say(f"Next: vppbench check {quote(str(folder))}, and vppbench solve {quote(str(folder))}")
