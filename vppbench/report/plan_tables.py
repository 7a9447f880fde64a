"""What a plan builds, and how it runs, for the terminal and the page."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from operator import add
from typing import NamedTuple

from vppbench.base.status import Status
from vppbench.report.scale import Scale
from vppbench.report.table import TextTable, cells
from vppbench.report.words import amount, counted, cycle_count, duration, percent, risk_words
from vppbench.runs.digest import Asset, Digest
from vppbench.runs.run import Run
from vppbench.units.flows import CHARGE, ENERGY, POWER
from vppbench.units.kinds import built_kinds
from vppbench.units.unit import Built

LONG = 12
"""A table with more rows shows only its first."""
SizesByUnit = dict[str, dict[str, float]]
_TARGETS = {"co2": "CO2 in 8,760 h, t", "unserved_share": "unserved, of demand", "import_share": "bought, of demand"}


def folded(table: TextTable) -> TextTable:
    return replace(table, shown=LONG - 4) if len(table.rows) > LONG else table


def size_tables(run: Run, scale: Scale) -> Iterator[TextTable]:
    """One for each kind that the case has."""
    plan = run.result.plan.by_unit()
    for name, kind in built_kinds().items():
        sizes = {unit: parts for (of_kind, unit), parts in plan.items() if of_kind == name}
        if not (sizes and run.digest):
            continue
        units = [asset for asset in run.digest.assets if asset.kind == name]
        if kind.is_plant:
            units.sort(key=lambda unit: (-sizes[unit.name][POWER], -unit.existing_mw))
        if kind.is_plant and len(units) > LONG and (in_groups := _groups_table(run, scale, kind, units, sizes)):
            yield in_groups
        yield folded(_units_table(run, scale, kind, units, sizes))


def running_tables(run: Run, scale: Scale) -> Iterator[TextTable]:
    result = run.result
    for has, make in ((result.markets, _markets), (result.scenarios, _scenarios), (result.targets, _targets)):
        if has and run.digest:
            yield folded(make(run, scale))


def _units_table(run: Run, scale: Scale, kind: type[Built], units: list[Asset], sizes: SizesByUnit) -> TextTable:
    places: dict[str, list[str]] = {"name": [unit.name for unit in units]}
    if any(unit.to_zone for unit in units):
        places |= {"from": [unit.zone for unit in units], "to": [unit.to_zone for unit in units]}
    elif any(unit.zone for unit in units):
        places["zone"] = [unit.zone for unit in units]
    powers, notes = [parts[POWER] for parts in sizes.values()], []
    if kind.is_plant and (len(powers) > 1 or not units):
        built = f"{sum(map(bool, powers)):,} of {counted(len(powers), kind.labels.noun)}"
        notes.append(
            f"Builds {built}" + f", {scale.size(sum(powers))} {scale.power}" * (not run.has_several_carriers) + "."
        )
    if units:
        notes.append(kind.labels.note.format(energy=scale.energy, duration=duration(run.cost_hours)))
    if units and CHARGE in kind.parts and run.result.cycles:
        notes.append("A cycle is its energy, new and existing, discharged once.")
    if CHARGE in kind.parts and (result := run.result).simultaneous_mwh > 0:
        is_midway = result.method == "interior" and result.status != Status.CONVERGED
        why = "as the method was stopped midway" if is_midway else "which pays only where prices are negative"
        why += ", or to make room for reserves" * bool(result.reserves and not is_midway)
        notes.append(
            f"{scale.size(result.simultaneous_mwh)} {scale.energy} are charged and discharged at once, {why}. Real "
            "storage may not be able to."
        )
    columns = places | _size_columns(run, scale, kind, [[unit] for unit in units], sizes)
    return TextTable.of(kind.labels.title, columns, " ".join(notes), text_columns=len(places))


def _groups_table(
    run: Run, scale: Scale, kind: type[Built], units: list[Asset], sizes: SizesByUnit
) -> TextTable | None:
    groups = defaultdict(list)
    for unit in units:
        groups[unit.group].append(unit)
    ranked = sorted(groups.values(), key=lambda group: -sum(unit.energy_mwh for unit in group))
    columns = {"group": [group[0].group for group in ranked]} | _size_columns(run, scale, kind, ranked, sizes)
    note = "Grouped by what their names and profiles suggest, else by their running cost."
    return TextTable.of(f"{kind.labels.title}, in groups", columns, note) if len(groups) <= LONG else None


def _size_columns(
    run: Run, scale: Scale, kind: type[Built], groups: list[list[Asset]], sizes: SizesByUnit
) -> dict[str, list[str]]:
    new = {part: [sum(sizes[unit.name][part] for unit in group) for group in groups] for part in kind.parts}
    existing, held, energy = (
        [sum(getattr(unit, key) for unit in group) for group in groups]
        for key in ("existing_mw", "existing_mwh", "energy_mwh")
    )
    has_cycles = kind.figures_key == "cycles" and run.result.cycles
    charges_apart = new.get(CHARGE, new[POWER]) != new[POWER]
    powers = list(map(add, new[POWER], existing)) if kind.is_plant else []
    return {
        f"new {scale.power}{' out' * charges_apart}": cells(scale.size, new[POWER]),
        f"new {scale.power} in": cells(scale.size, new[CHARGE]) if charges_apart else [],
        f"new {scale.energy}": cells(scale.size, new.get(ENERGY, [])),
        f"existing {scale.power}": cells(scale.size, existing, unless_zero=True),
        f"existing {scale.energy}": cells(scale.size, held, unless_zero=True),
        f"{kind.labels.energy}, {scale.energy}": cells(scale.size, energy),
        "cycles a year": cells(cycle_count, [run.result.cycles[group[0].name] for group in groups if has_cycles]),
        "capacity factor": [
            percent(made / power / run.cost_hours) for made, power in zip(energy, powers, strict=False)
        ],
    }


def _markets(run: Run, scale: Scale) -> TextTable:
    markets, currency = run.result.markets, run.case.currency
    keys = "bought_mwh", "purchases", "sold_mwh", "sales", "demand_charges", "fixed"
    figures = {key: [market.get(key, 0.0) for market in markets.values()] for key in keys}
    columns = {
        "name": list(markets),
        f"bought, {scale.energy}": cells(scale.size, figures["bought_mwh"]),
        f"paid, {currency}": cells(amount, figures["purchases"]),
        f"sold, {scale.energy}": cells(scale.size, figures["sold_mwh"]),
        f"earned, {currency}": cells(amount, figures["sales"]),
        f"demand charges, {currency}": cells(amount, figures["demand_charges"], unless_zero=True),
        f"fixed charges, {currency}": cells(amount, figures["fixed"], unless_zero=True),
    }
    notes = []
    for name, by_window in run.result.peaks.items() if len(run.result.peaks) <= LONG else ():
        bill = run.result.bills.get(name) if "fixed" in markets[name] else None  # a tariff's windows are no months
        peaks = [month["peak_mw"] for month in bill["months"].values()] if bill else by_window.values()
        span = " to ".join(dict.fromkeys(scale.size(peak) for peak in (min(peaks), max(peaks))))
        notes.append(f"Monthly peaks from {name}: {span} {scale.power}.")
    return TextTable.of("Markets", columns, " ".join(notes))


def _scenarios(run: Run, scale: Scale) -> TextTable:
    scenarios = list(run.result.scenarios.items())
    if len(scenarios) > LONG:
        scenarios.sort(key=lambda named: -named[1]["running_cost"])
    columns: dict[str, list[str]] = {
        "name": [name for name, _ in scenarios],
        "probability": [percent(scenario["probability"], 3) for _, scenario in scenarios],
        f"running cost, {run.case.currency}": cells(amount, [scenario["running_cost"] for _, scenario in scenarios]),
        f"unserved, {scale.energy}": cells(
            scale.size, [scenario["unserved_mwh"] for _, scenario in scenarios if len(run.carriers_in_demand) < 2]
        ),
        "CO2, t": cells(amount, [scenario["emissions"] for _, scenario in scenarios], unless_zero=True),
    }
    notes = ["One plan serves them all, and every other figure is their expected value."]
    notes += ["All are per year of 8,760 hours."] * (run.cost_hours != run.case.steps * run.case.step_hours)
    notes += [risk_words(**risk)] if (risk := run.case_settings.get("risk")) else []
    notes += ["The dearest come first."] * (len(scenarios) > LONG)
    return TextTable.of("Scenarios", columns, " ".join(notes))


def _targets(run: Run, scale: Scale) -> TextTable:
    targets, prices = run.result.targets, list[str]()
    for name, target in targets.items():
        price, unit = (
            (amount(target["shadow_price"]), "t")
            if name == "co2"
            else (scale.price(target["shadow_price"]), scale.energy)
        )
        prices.append(f"{price} {run.case.currency}/{unit}" if math.isfinite(target["shadow_price"]) else "-")

    def figures(key: str) -> list[str]:
        return [amount(target[key]) if name == "co2" else percent(target[key], 3) for name, target in targets.items()]

    columns: dict[str, list[str]] = {
        "target": [_TARGETS[name] for name in targets],
        "worst scenario" if run.result.scenarios else "this plan": figures("value"),
        "limit": figures("limit"),
        "shadow price": prices if set(prices) != {"-"} else [],
    }
    note = f"A shadow price is what one more tonne or {scale.energy} of a limit would save, with the plan made anew."
    return TextTable.of("Targets", columns, note * bool(columns["shadow price"]))


def balance_table(run: Run, carrier: Digest, scale: Scale) -> TextTable:
    """Where a carrier's energy comes from, and where it goes."""
    totals = carrier.totals
    giving = [(curve.name, curve.values) for curve in totals.supply]
    giving += [("from storage", totals.discharge), ("bought", totals.bought), ("unserved", totals.unserved)]
    taking = [("demand", totals.demand), *((f"into {curve.name}", curve.values) for curve in totals.use)]
    taking += [("into storage", totals.charge), ("sold", totals.sold), ("losses in links", totals.line_losses)]
    least = 1e-6 * sum(energy for _, (energy,) in giving)
    rows = [[name, scale.size(energy), ""] for name, (energy,) in giving if energy > least]
    rows += [[name, "", scale.size(energy)] for name, (energy,) in taking if energy > least]
    note = f"For {duration(run.cost_hours)}." if rows else "None of it flows."
    return TextTable(f"Balance of {carrier.carrier}", ["", f"in, {scale.energy}", f"out, {scale.energy}"], rows, note)


def balance_tables(run: Run, scale: Scale) -> list[TextTable]:
    """None for a run with one carrier."""
    return (
        [balance_table(run, carrier, scale) for carrier in run.digest.carriers]
        if run.digest and run.has_several_carriers
        else []
    )


class Supply(NamedTuple):
    """In MWh. `own`, `bought` and `unserved` add up to what is `needed`: demand, and what units take.

    Of what is `made`, all but `sold` stays on the site.
    """

    needed: float
    own: float
    bought: float
    unserved: float
    made: float
    sold: float


def from_inflow(digest: Digest) -> float:
    """The MWh that storage gives beyond what it takes, as only an inflow lets it."""
    (given,), (taken,) = digest.totals.discharge, digest.totals.charge
    return given - taken if given > taken * (1 + 1e-6) else 0.0


def supply_of(digest: Digest) -> Supply:
    """What is bought counts first, so the losses of storage are the site's own. Any more than demand is sold again."""
    totals = digest.totals
    (bought,), (sold,), (unserved,) = totals.bought, totals.sold, totals.unserved
    made, taken = (sum(curve.values[0] for curve in curves) for curves in (totals.supply, totals.use))
    made += from_inflow(digest)
    served = max(digest.demand_mwh + taken - unserved, 0.0)
    return Supply(
        digest.demand_mwh + taken, max(served - bought, 0.0), min(bought, served), unserved, made, min(sold, made)
    )


def own_supply_table(run: Run, carrier: Digest, scale: Scale) -> TextTable | None:
    """None unless it has demand, trades, and makes energy."""
    trades = carrier.totals.bought[0] or carrier.totals.sold[0] if run.has_several_carriers else run.result.markets
    if not (carrier.demand_mwh and trades) or not (supply := supply_of(carrier)).made:
        return None
    shares = {
        "self-sufficiency: demand that is not bought": (supply.own, supply.needed),
        "self-consumption: own energy that is not sold": (supply.made - supply.sold, supply.made),
    }
    rows = [
        [name, percent(part / whole), scale.size(part), scale.size(whole)] for name, (part, whole) in shares.items()
    ]
    notes = ["What storage buys counts as bought, and what it sells as sold."] * bool(carrier.totals.discharge[0])
    notes += ["What converters take counts as demand."] * bool(carrier.totals.use)
    notes += ["Both are as the meter sees them, without what the site's existing plant supplies behind it."] * (
        len(carrier.units) < len(carrier.assets)
    )
    return TextTable("Own supply", ["", "share", scale.energy, f"out of, {scale.energy}"], rows, " ".join(notes))
