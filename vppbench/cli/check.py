"""`check`."""

from dataclasses import asdict
from pathlib import Path

import click

import vppbench
from vppbench.cli.options import PATH, json_option

_SHOWN_SERIES = 30


@click.command("check")
@click.argument("case", type=PATH)
@json_option
def command(case: Path, as_json: bool) -> None:
    """Show how a case was understood, and warn of likely mistakes."""
    from vppbench.cli.terminal import say, show_json, show_table, warn
    from vppbench.report.tables import TextTable
    from vppbench.report.words import amount

    loaded = vppbench.load_case(case)
    summary = vppbench.check(loaded)
    if as_json:
        show_json(asdict(summary))
    else:
        span = f"from {summary.start} to {summary.end}" if summary.start else "without time stamps"
        say(f"{summary.name}: {summary.steps:,} steps of {summary.step_hours:g} h, {span}")
        demand = f"{amount(summary.demand_mwh)} MWh, with a peak of {amount(summary.peak_demand_mw)} MW"
        say(f"Demand: {demand if summary.demand_mwh else 'none'}")
        storage, markets = (", ".join(u.name for u in units) or "none" for units in (loaded.storage, loaded.markets))
        say(f"Generators: {summary.generators}; storage: {storage}; markets: {markets}")
        for title, heading, means in (
            ("Profiles", "mean capacity factor", summary.mean_capacity_factor),
            (
                "Prices",
                f"mean, {loaded.currency} per MWh" + " (CO2: per t)" * isinstance(loaded.co2_price, str),
                summary.mean_price,
            ),
            ("Emissions", "mean, t per MWh", summary.mean_emissions),
        ):
            rows = [[name, amount(mean)] for name, mean in means.items()]
            more = f"And {len(rows) - _SHOWN_SERIES} more; --json lists all." * (len(rows) > _SHOWN_SERIES)
            if rows:
                show_table(TextTable(title, ["name", heading], rows[:_SHOWN_SERIES], more))
        say()
        for note in summary.notes:
            say(note)
    warn(summary.warnings)
