"""What a plan builds, trades and costs, for the terminal and the page."""

import math
from dataclasses import replace

from vppbench.base.status import Status
from vppbench.methods.result import Result
from vppbench.report.tables import TextTable
from vppbench.report.words import amount, percent, risk_words
from vppbench.runs.run import Digest, Run

_TARGETS = {"co2": "CO2 in a year", "unserved_share": "unserved, of demand", "import_share": "bought, of demand"}


def plan_tables(run: Run, longest: int | None = None) -> list[TextTable]:
    """`longest` keeps only that many generators, the largest, and that many scenarios, the dearest."""
    result, digest = run.result, run.digest
    if not digest:
        return []
    tables = [_generators(run, digest, longest)] if result.capacities else []
    tables += [_storage(result, digest)] if result.storage else []
    tables += [_lines(run, digest)] if result.lines else []
    tables += [_markets(result, run.case.currency)] if result.markets else []
    tables += [_scenarios(run, digest, longest)] if result.scenarios else []
    tables += [_targets(result, run.case.currency)] if result.targets else []
    return [*tables, _costs(result, digest, run.case.currency)]


def _with_zones(table: TextTable, zones: dict[str, str]) -> TextTable:
    rows = [[name, zones.get(name, ""), *cells] for name, *cells in table.rows]
    return replace(table, header=["name", "zone", *table.header[1:]], rows=rows, text_columns=2) if zones else table


def _generators(run: Run, digest: Digest, longest: int | None) -> TextTable:
    result, hours = run.result, run.cost_hours
    units = zip(result.capacities.items(), digest.existing_mw, digest.energy_mwh, strict=True)
    present = sorted(
        ((name, new, existing, energy) for (name, new), existing, energy in units if new or existing),
        key=lambda unit: (-unit[1], -unit[2]),
    )
    rows = [
        [name, amount(new), amount(existing), amount(energy), percent(energy / (new + existing) / hours)]
        for name, new, existing, energy in present[:longest]
    ]
    built = sum(size > 0 for size in result.capacities.values())
    note = f"Builds {built:,} of {len(result.capacities):,} generators, {amount(sum(result.capacities.values()))} MW."
    note += f" The largest {len(rows)} are shown; --json lists all." * (len(rows) < len(present))
    table = TextTable("Generators", ["name", "new MW", "existing MW", "MWh", "use"], rows, note)
    return _with_zones(table, dict(zip(result.capacities, digest.generator_zones, strict=False)))


def _storage(result: Result, digest: Digest) -> TextTable:
    rows = [
        [name, *(amount(sizes[key]) for key in ("power", "charge", "energy")), amount(discharged)]
        for (name, sizes), discharged in zip(result.storage.items(), digest.discharged_mwh, strict=True)
    ]
    existing = zip(result.storage, digest.existing_storage_mw, digest.existing_storage_mwh, strict=False)
    present = [f"{name} has {amount(mw)} MW and {amount(mwh)} MWh" for name, mw, mwh in existing if mw or mwh]
    notes = [f"Sizes are new ones; already, {', '.join(present)}."] * bool(present)
    if result.simultaneous_mwh > 0:
        is_midway = result.method == "interior" and result.status != Status.CONVERGED
        why = "as the method was stopped midway" if is_midway else "which pays only where prices are negative"
        notes.append(
            f"{amount(result.simultaneous_mwh)} MWh are charged and discharged at once, {why}. Real storage may not "
            "be able to."
        )
    header = ["name", "discharging MW", "charging MW", "MWh held", "MWh given"]
    zones = dict(zip(result.storage, digest.storage_zones, strict=False))
    return _with_zones(TextTable("Storage", header, rows, " ".join(notes)), zones)


def _lines(run: Run, digest: Digest) -> TextTable:
    ends = digest.line_zones[::2], digest.line_zones[1::2]
    lines = zip(run.result.lines.items(), *ends, digest.existing_line_mw, digest.carried_mwh, strict=True)
    rows = [[name, start, end, amount(new), amount(old), amount(sent)] for (name, new), start, end, old, sent in lines]
    return TextTable("Lines", ["name", "from", "to", "new MW", "existing MW", "MWh sent"], rows, text_columns=3)


def _scenarios(run: Run, digest: Digest, longest: int | None) -> TextTable:
    scenarios = run.result.scenarios
    dearest = sorted(scenarios, key=lambda name: -scenarios[name]["running_cost"])[:longest]
    keys = "running_cost", "unserved_mwh", *["emissions"] * (run.result.emissions > 0)
    rows = [
        [name, percent(own["probability"], 3), *(amount(own[key]) for key in keys)]
        for name, own in scenarios.items()
        if name in dearest
    ]
    header = ["name", "probability", f"running cost, {run.case.currency}", "MWh unserved", "t CO2"][: 2 + len(keys)]
    notes = ["One plan serves them all, and every other figure is their expected value."]
    notes += ["All are per year of 8,760 hours."] * (run.cost_hours != run.case.steps * run.case.step_hours)
    notes += [risk_words(*digest.risk)] if digest.risk else []
    notes += [f"The dearest {len(rows)} are shown; --json lists all."] * (len(rows) < len(scenarios))
    return TextTable("Scenarios", header, rows, " ".join(notes))


def _targets(result: Result, currency: str) -> TextTable:
    rows = []
    for name, own in result.targets.items():
        figures = (f"{amount(own[key])} t" if name == "co2" else percent(own[key], 3) for key in ("value", "limit"))
        price = own["shadow_price"]
        unit = f" {currency}/{'t' if name == 'co2' else 'MWh'}" * math.isfinite(price)
        rows.append([_TARGETS[name], *figures, amount(price) + unit])
    note = "A shadow price is what one more tonne or MWh of a limit would save, with the plan made anew."
    header = ["", "worst scenario" if result.scenarios else "this plan", "limit", "shadow price"]
    return TextTable("Targets", header, rows, note)


def _markets(result: Result, currency: str) -> TextTable:
    keys = "bought_mwh", "sold_mwh", "purchases", "sales"
    rows = [[name, *(amount(figures[key]) for key in keys)] for name, figures in result.markets.items()]
    notes = [
        f"Monthly peaks from {name}: {amount(min(peaks.values()))} to {amount(max(peaks.values()))} MW."
        for name, peaks in result.peaks.items()
    ]
    header = ["name", "MWh bought", "MWh sold", f"{currency} paid", f"{currency} earned"]
    return TextTable("Markets", header, rows, " ".join(notes))


def _costs(result: Result, digest: Digest, currency: str) -> TextTable:
    trade = {
        name: sign * sum(figures[key] for figures in result.markets.values())
        for name, key, sign in (
            ("purchases", "purchases", 1),
            ("demand charges", "demand_charges", 1),
            ("sales", "sales", -1),
        )
    }
    operation = result.operating_cost - sum(trade.values()) - result.risk_premium
    if abs(operation) < 1e-9 * sum(map(abs, (*trade.values(), result.risk_premium))):
        operation = 0.0  # only what rounding left of the difference
    costs = {"investment": result.investment_cost, "operation": operation}
    costs |= {name: cost for name, cost in trade.items() if cost}
    costs |= {"lost load": result.lost_load_cost} if digest.demand_mwh or not result.markets else {}
    costs |= {"risk premium": result.risk_premium} if digest.risk else {}
    costs["total"] = result.upper_bound
    has_shares = result.upper_bound > 0 and min(costs.values()) >= 0
    rows = [
        [name, amount(cost), *([percent(cost / result.upper_bound)] if has_shares else [])]
        for name, cost in costs.items()
    ]
    of_demand = f" ({percent(result.unserved_mwh / digest.demand_mwh)} of demand)" if result.unserved_mwh else ""
    notes = [f"Unserved energy: {amount(result.unserved_mwh)} MWh{of_demand}."] * ("lost load" in costs)
    notes += [f"Emissions: {amount(result.emissions)} t."] * (result.emissions > 0)
    header, last = ["", currency, *["share"] * has_shares], len(rows) - 1
    return TextTable("Cost", header, rows, " ".join(notes), {(last, 0), (last, 1)})
