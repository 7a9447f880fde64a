"""`check`."""

from collections.abc import Callable, Iterator
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

import vppbench
from vppbench.cli.options import PATH, json_option

if TYPE_CHECKING:
    from vppbench.case.case import Case
    from vppbench.report.scale import Scale
    from vppbench.report.table import TextTable
    from vppbench.results.check import CaseSummary

_SHOWN_ROWS = 30


@click.command("check")
@click.argument("case", type=PATH)
@json_option
def command(case: Path, as_json: bool) -> None:
    """Show how a case was understood, and warn of likely mistakes."""
    from vppbench.cli.terminal import say, show_json, show_table, warn
    from vppbench.report.input_tables import with_unit
    from vppbench.report.scale import Scale
    from vppbench.units.kinds import KINDS

    loaded = vppbench.load_case(case)
    summary = vppbench.check(loaded)
    if as_json:
        show_json(asdict(summary))
    else:
        span = f"from {summary.start} to {summary.end}" if summary.start else "without time stamps"
        say(f"{summary.name}: {summary.steps:,} steps of {summary.step_hours:g} h, {span}")
        scale = Scale.of(loaded)
        for carrier, figures in summary.carriers.items():
            energy, peak = (scale.size(figures[key]) for key in ("demand_mwh", "peak_demand_mw"))
            demand = (
                f"{energy} {scale.energy}, with a peak of {peak} {scale.power}" if figures["demand_mwh"] else "none"
            )
            say(f"Demand{f' for {carrier}' * bool(loaded.carriers)}: {demand}")
        for name, energy_mwh in summary.loads.items():
            say(f"Flexible load {name}: {scale.size(energy_mwh)} {scale.energy}")
        say(
            "; ".join(
                f"{kind.table}: {len(loaded.units_of(kind))}" for kind in KINDS if loaded.units_of(kind)
            ).capitalize()
        )
        if lost := loaded.value_of_lost_load * bool(summary.demand_mwh or summary.loads):
            say(f"Value of lost load: {with_unit('value_of_lost_load', lost, scale, loaded.currency)}")
        for table in (table for table in _tables(loaded, summary, scale) if table.rows):
            show_table(replace(table, shown=_SHOWN_ROWS if len(table.rows) > _SHOWN_ROWS else None), more_in="the case")
        say()
        for note in summary.notes:
            say(note)
    warn(summary.warnings)


def _tables(case: "Case", summary: "CaseSummary", scale: "Scale") -> Iterator["TextTable"]:
    from vppbench.case.zones import ELECTRICITY
    from vppbench.report.input_tables import unit_tables
    from vppbench.report.table import TextTable
    from vppbench.report.words import amount, percent, risk_words
    from vppbench.runs.save import record_inputs

    def each(means: dict[str, float], show: Callable[[float], str] = amount) -> list[list[str]]:
        return [[name, show(mean)] for name, mean in means.items()]

    yield from unit_tables(record_inputs(case), scale, case.currency)
    zones, lost_load = summary.zones, f"value of lost load, {scale.unit('value_of_lost_load', case.currency)}"
    columns: dict[str, list[str]] = {
        "name": list(zones),
        "carrier": [case.carriers.get(zone, ELECTRICITY) for zone in zones if case.carriers],
        f"demand, {scale.energy}": [scale.size(figures["demand_mwh"]) for figures in zones.values()],
        f"peak, {scale.power}": [scale.size(figures["peak_demand_mw"]) for figures in zones.values()],
        lost_load: [scale.price(case.lost_load_price(zone) or None) for zone in zones if case.zone_value_of_lost_load],
    }
    yield TextTable.of("Zones", columns, text_columns=1 + bool(case.carriers))
    yield TextTable("Profiles", ["name", "mean capacity factor"], each(summary.mean_capacity_factor))
    yield TextTable("Powers", ["name", f"mean, {scale.power}"], each(summary.mean_power, scale.size))
    yield TextTable("Efficiencies", ["name", "mean"], each(summary.mean_efficiency))
    of_co2 = {name: mean for name, mean in summary.mean_price.items() if case.roles.get(name) == "CO2 price"}
    prices = {name: mean for name, mean in summary.mean_price.items() if name not in of_co2}
    yield TextTable("Prices", ["name", f"mean, {scale.unit('buy_price', case.currency)}"], each(prices, scale.price))
    yield TextTable("CO2 prices", ["name", f"mean, {scale.unit('co2_price', case.currency)}"], each(of_co2))
    heading = f"mean, {scale.unit('emissions', case.currency)}"
    yield TextTable("Emissions", ["name", heading], each(summary.mean_emissions, scale.size))
    rows = [
        [name, f"{amount(most)} t a year" if name == "co2" else percent(most, 3)]
        for name, most in summary.targets.items()
    ]
    yield TextTable("Targets", ["name", "at most"], rows)
    header = ["name", "probability", "steps"] + [f"demand, {scale.energy}"] * (len(case.carriers_in_demand) < 2)
    rows = [
        [name, percent(scenario["probability"], 3), f"{scenario['steps']:,}", scale.size(scenario["demand_mwh"])][
            : len(header)
        ]
        for name, scenario in summary.scenarios.items()
    ]
    note = risk_words(case.risk.alpha, case.risk.weight) if case.risk else ""
    yield TextTable("Scenarios", header, rows, note)
