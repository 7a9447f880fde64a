"""`generate`, `init`, `import` and `export`: the commands that write a case, a tariff or a model."""

from pathlib import Path
from typing import Any, get_args

import click

import vppbench
from vppbench.base.settings import Example, Formulation
from vppbench.cli.options import PATH, RECIPE_OPTIONS, debug_option, force_option, options


@click.command("generate")
@click.argument("folder", metavar="DIR", type=PATH)
@options(*RECIPE_OPTIONS, "seed")
@force_option
def generate(folder: Path, force: bool, **recipe: Any) -> None:
    """Write the paper's instance as a case folder."""
    from vppbench.cli.terminal import say
    from vppbench.reading.write_case import existing_case_files

    existing_case_files(folder, overwrite=force)
    case = vppbench.generate(vppbench.Recipe(**recipe))
    vppbench.write_case(case, folder, overwrite=force)
    say(f"Wrote {case.steps:,} steps and {len(case.generators):,} generators to {folder}")


@click.command("init")
@click.argument("folder", metavar="DIR", type=PATH)
@click.option(
    "--example",
    type=click.Choice(get_args(Example)),
    default="site",
    help="A site with a tariff, a plant that only trades, a town with no market, a site that needs heat, or vans.",
)
@force_option
def init(folder: Path, example: Example, force: bool) -> None:
    """Write an example case to edit."""
    from shlex import quote

    from vppbench.cli.terminal import say

    vppbench.write_example(folder, example, overwrite=force)
    say(f"Wrote the {example} example to {folder}. Its figures are made up: replace them with your own.")
    first = "bill" if example == "site" else "check"
    say(f"Next: vppbench {first} {quote(str(folder))}, and vppbench solve {quote(str(folder))}")


@click.group("import")
def import_model() -> None:
    """Convert a PyPSA network to a case, or a utility's rate to a tariff."""


@import_model.command()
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
    from vppbench.units.kinds import KINDS

    if source.resolve() == folder.resolve():
        raise click.UsageError("DIR is SRC, and the case's generators.csv would replace PyPSA's")
    case = vppbench.import_pypsa(source, **choices)
    warn(case.warnings)
    vppbench.write_case(case, folder, overwrite=force)
    counts = {"zones": len(case.zones) * (len(case.zones) > 1), "scenarios": len(case.scenarios)}
    counts |= {kind.table: len(case.units_of(kind)) for kind in KINDS}
    more = "".join(f"; {what}: {count:,}" for what, count in counts.items() if count)
    say(f"Wrote {case.steps:,} steps to {folder}{more}")


@import_model.command()
@click.argument("source", metavar="RATE.json", type=PATH)
@click.argument("target", metavar="TARIFF.toml", type=PATH)
@click.option("--tier", metavar="last|N", help="Bill tiers that cannot be stated on the line of this one, from 1.")
@click.option("--drop", metavar="NAMES", multiple=True, help="Leave out what a refusal names, as in minimum,reactive.")
@click.option("--net-metering", is_flag=True, help="A sale earns the energy price, for no more than is bought.")
@click.option("--force", "overwrite", is_flag=True, help="Replace TARIFF.toml.")
@debug_option
def urdb(source: Path, target: Path, **choices: Any) -> None:
    """Convert a rate of OpenEI's Utility Rate Database. What a tariff cannot state is refused by name."""
    from vppbench.cli.terminal import say, warn

    warn(vppbench.import_urdb(source, target, **choices))
    say(f"Wrote {target}. Name it in the tariff column of markets.csv, and hold vppbench bill against a paper bill.")


@click.command("export")
@click.argument("case", type=PATH)
@click.argument("file", type=PATH)
@options("formulation")
def export(case: Path, file: Path, formulation: Formulation) -> None:
    """Write the full-scale model as .mps or .lp."""
    from vppbench.cli.terminal import say, warn
    from vppbench.results.case_warnings import case_warnings

    loaded = vppbench.load_case(case)
    warn(case_warnings(loaded))
    vppbench.export_model(loaded, file, formulation)
    say(f"Wrote {file}")
