"""What a plan builds, and how it runs, for the terminal and the page."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from vppbench.base.status import Status
from vppbench.case.units import GENERATOR, LINE, STORAGE
from vppbench.report.scale import Scale
from vppbench.report.table import TextTable, cells
from vppbench.report.words import amount, counted, duration, percent, risk_words
from vppbench.runs.digest import Asset
from vppbench.runs.run import Run

LONG = 12
"""A table with more rows shows only its first."""
_TARGETS = {"co2": "CO2 in 8,760 h, t", "unserved_share": "unserved, of demand", "import_share": "bought, of demand"}


def new_mw(run: Run, asset: Asset) -> float:
    if asset.kind == STORAGE:
        return run.result.storage[asset.name]["power"]
    return (run.result.lines if asset.kind == LINE else run.result.capacities)[asset.name]


def assets(run: Run, kind: str) -> list[Asset]:
    """The largest new ones first."""
    found = [asset for asset in run.digest.assets if asset.kind == kind] if run.digest else []
    return sorted(found, key=lambda one: (-new_mw(run, one), -one.existing_mw)) if kind == GENERATOR else found


def folded(table: TextTable) -> TextTable:
    return replace(table, shown=LONG - 4) if len(table.rows) > LONG else table


def size_tables(run: Run, scale: Scale) -> Iterator[TextTable]:
    result = run.result
    if len(assets(run, GENERATOR)) > LONG and (by_kind := _by_kind(run, scale)):
        yield by_kind
    for has, make in ((result.capacities, _generators), (result.storage, _storage), (result.lines, _lines)):
        if has and run.digest:
            yield folded(make(run, scale))


def running_tables(run: Run, scale: Scale) -> Iterator[TextTable]:
    result = run.result
    for has, make in ((result.markets, _markets), (result.scenarios, _scenarios), (result.targets, _targets)):
        if has and run.digest:
            yield folded(make(run, scale))


def _places(units: list[Asset]) -> dict[str, list[str]]:
    return {"name": [one.name for one in units], "zone": [one.zone for one in units if one.zone]}


def _output(run: Run, scale: Scale, groups: list[list[Asset]]) -> dict[str, list[str]]:
    new = [sum(new_mw(run, one) for one in group) for group in groups]
    old, made = ([sum(getattr(one, key) for one in group) for group in groups] for key in ("existing_mw", "energy_mwh"))
    return {
        f"new {scale.power}": cells(scale.size, new),
        f"existing {scale.power}": cells(scale.size, old, unless_zero=True),
        f"output, {scale.energy}": cells(scale.size, made),
        "capacity factor": [percent(e / (a + b) / run.cost_hours) for e, a, b in zip(made, new, old, strict=True)],
    }


def _by_kind(run: Run, scale: Scale) -> TextTable | None:
    groups = defaultdict(list)
    for one in assets(run, GENERATOR):
        groups[one.group].append(one)
    ranked = sorted(groups.values(), key=lambda group: -sum(one.energy_mwh for one in group))
    columns = {"group": [group[0].group for group in ranked]} | _output(run, scale, ranked)
    note = "Grouped by what their names and profiles suggest, else by their running cost."
    return TextTable.of("Generators, in groups", columns, note) if len(groups) <= LONG else None


def _generators(run: Run, scale: Scale) -> TextTable:
    units, sizes = assets(run, GENERATOR), run.result.capacities.values()
    built = f"Builds {sum(map(bool, sizes)):,} of {counted(len(sizes), 'generator')}"
    notes = [f"{built}, {scale.size(sum(sizes))} {scale.power}."] * (len(sizes) > 1 or not units)
    notes += [
        f"Output is for {duration(run.cost_hours)}; at a capacity factor of 100% it would run in full throughout."
    ] * bool(units)
    columns = _places(units) | _output(run, scale, [[one] for one in units])
    return TextTable.of("Generators", columns, " ".join(notes), text_columns=1 + bool(columns["zone"]))


def _storage(run: Run, scale: Scale) -> TextTable:
    result, units = run.result, assets(run, STORAGE)
    power, charge, energy = ([result.storage[one.name][key] for one in units] for key in ("power", "charge", "energy"))
    columns = _places(units) | {
        f"new {scale.power}{' out' * (charge != power)}": cells(scale.size, power),
        f"new {scale.power} in": cells(scale.size, charge) if charge != power else [],
        f"new {scale.energy}": cells(scale.size, energy),
        f"existing {scale.power}": cells(scale.size, [one.existing_mw for one in units], unless_zero=True),
        f"existing {scale.energy}": cells(scale.size, [one.existing_mwh for one in units], unless_zero=True),
        f"discharged, {scale.energy}": cells(scale.size, [one.energy_mwh for one in units]),
    }
    notes = [
        f"New {scale.energy} are what it can hold, and discharged all that it gives in {duration(run.cost_hours)}."
    ]
    if result.simultaneous_mwh > 0:
        is_midway = result.method == "interior" and result.status != Status.CONVERGED
        why = "as the method was stopped midway" if is_midway else "which pays only where prices are negative"
        notes.append(
            f"{scale.size(result.simultaneous_mwh)} {scale.energy} are charged and discharged at once, {why}. Real "
            "storage may not be able to."
        )
    return TextTable.of("Storage", columns, " ".join(notes), text_columns=1 + bool(columns["zone"]))


def _lines(run: Run, scale: Scale) -> TextTable:
    units = assets(run, LINE)
    columns = {
        "name": [one.name for one in units],
        "from": [one.zone for one in units],
        "to": [one.to_zone for one in units],
        f"new {scale.power}": cells(scale.size, [new_mw(run, one) for one in units]),
        f"existing {scale.power}": cells(scale.size, [one.existing_mw for one in units], unless_zero=True),
        f"sent, {scale.energy}": cells(scale.size, [one.energy_mwh for one in units]),
    }
    return TextTable.of("Lines", columns, "What is sent counts both ways.", text_columns=3)


def _markets(run: Run, scale: Scale) -> TextTable:
    markets, currency = run.result.markets, run.case.currency
    figures = {key: [own[key] for own in markets.values()] for key in next(iter(markets.values()))}
    columns = {
        "name": list(markets),
        f"bought, {scale.energy}": cells(scale.size, figures["bought_mwh"]),
        f"paid, {currency}": cells(amount, figures["purchases"]),
        f"sold, {scale.energy}": cells(scale.size, figures["sold_mwh"]),
        f"earned, {currency}": cells(amount, figures["sales"]),
        f"demand charges, {currency}": cells(amount, figures["demand_charges"], unless_zero=True),
    }
    notes = [
        f"Monthly peaks from {name}: {scale.size(min(own.values()))} to {scale.size(max(own.values()))} {scale.power}."
        for name, own in run.result.peaks.items()
    ]
    return TextTable.of("Markets", columns, " ".join(notes))


def _scenarios(run: Run, scale: Scale) -> TextTable:
    scenarios = list(run.result.scenarios.items())
    if len(scenarios) > LONG:
        scenarios.sort(key=lambda named: -named[1]["running_cost"])
    columns: dict[str, list[str]] = {
        "name": [name for name, _ in scenarios],
        "probability": [percent(own["probability"], 3) for _, own in scenarios],
        f"running cost, {run.case.currency}": cells(amount, [own["running_cost"] for _, own in scenarios]),
        f"unserved, {scale.energy}": cells(scale.size, [own["unserved_mwh"] for _, own in scenarios]),
        "CO2, t": cells(amount, [own["emissions"] for _, own in scenarios], unless_zero=True),
    }
    notes = ["One plan serves them all, and every other figure is their expected value."]
    notes += ["All are per year of 8,760 hours."] * (run.cost_hours != run.case.steps * run.case.step_hours)
    notes += [risk_words(**risk)] if run.inputs and (risk := run.inputs.settings.get("risk")) else []
    notes += ["The dearest come first."] * (len(scenarios) > LONG)
    return TextTable.of("Scenarios", columns, " ".join(notes))


def _targets(run: Run, scale: Scale) -> TextTable:
    targets, prices = run.result.targets, list[str]()
    for name, own in targets.items():
        price, unit = (
            (amount(own["shadow_price"]), "t") if name == "co2" else (scale.price(own["shadow_price"]), scale.energy)
        )
        prices.append(f"{price} {run.case.currency}/{unit}" if math.isfinite(own["shadow_price"]) else "-")

    def figures(key: str) -> list[str]:
        return [amount(own[key]) if name == "co2" else percent(own[key], 3) for name, own in targets.items()]

    columns: dict[str, list[str]] = {
        "target": [_TARGETS[name] for name in targets],
        "worst scenario" if run.result.scenarios else "this plan": figures("value"),
        "limit": figures("limit"),
        "shadow price": prices if set(prices) != {"-"} else [],
    }
    note = f"A shadow price is what one more tonne or {scale.energy} of a limit would save, with the plan made anew."
    return TextTable.of("Targets", columns, note * bool(columns["shadow price"]))


class Supply(NamedTuple):
    """In MWh. `own`, `bought` and `unserved` add up to demand; of what is `made`, all but `sold` stays on the site."""

    own: float
    bought: float
    unserved: float
    made: float
    sold: float


def supply_of(run: Run) -> Supply:
    """What is bought counts first, so the losses of storage are the site's own. Any more than demand is sold again."""
    assert run.digest
    bought, sold = (sum(own[key] for own in run.result.markets.values()) for key in ("bought_mwh", "sold_mwh"))
    made = sum(asset.energy_mwh for asset in run.digest.assets if asset.is_source)
    served = max(run.digest.demand_mwh - run.result.unserved_mwh, 0.0)
    return Supply(max(served - bought, 0.0), min(bought, served), run.result.unserved_mwh, made, min(sold, made))


def own_supply_table(run: Run, scale: Scale) -> TextTable | None:
    """None unless it has demand, trades, and makes energy."""
    if not (run.digest and run.digest.demand_mwh and run.result.markets) or not (supply := supply_of(run)).made:
        return None
    shares = {
        "self-sufficiency: demand that is not bought": (supply.own, run.digest.demand_mwh),
        "self-consumption: own energy that is not sold": (supply.made - supply.sold, supply.made),
    }
    rows = [
        [name, percent(part / whole), scale.size(part), scale.size(whole)] for name, (part, whole) in shares.items()
    ]
    notes = ["What storage buys counts as bought, and what it sells as sold."] * bool(run.result.storage)
    notes += ["Both are as the meter sees them, without what the site's existing plant supplies behind it."] * (
        len(run.digest.units) < len(run.digest.assets)
    )
    return TextTable("Own supply", ["", "share", scale.energy, f"out of, {scale.energy}"], rows, " ".join(notes))
