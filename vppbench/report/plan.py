"""One run's page, in the order of a reader's questions."""

import math
import shlex
from collections.abc import Iterator

from vppbench.base.status import Status
from vppbench.report.bills import side_by_side
from vppbench.report.cash_flow import cash_flow_blocks
from vppbench.report.flexibility import load_tables, reserve_tables
from vppbench.report.input_tables import input_facts, input_tables, span_words
from vppbench.report.ladder_figures import ladder_drawing, worst_month_drawing
from vppbench.report.ladder_tables import controller_words, ladder_tables, ladder_words, share_kept
from vppbench.report.money import asset_costs, cost_table, foresight_note, knowing, payback, returns_table, saving_words
from vppbench.report.page import Facts, Notes, Page, Section, Text, Tile, provenance, warned
from vppbench.report.plan_figures import bounds_drawing, carrier_drawings, sites_drawing
from vppbench.report.plan_tables import balance_table, own_supply_table, running_tables, size_tables
from vppbench.report.scale import Scale
from vppbench.report.sites import site_tables, site_words
from vppbench.report.words import (
    CONTROLLERS,
    OUTCOMES,
    Cell,
    amount,
    at_most,
    bound,
    counted,
    listed,
    magnitude,
    no_bound,
    percent,
    period,
    proof_words,
    short_of_aim,
)
from vppbench.results.ladder import Backtest
from vppbench.runs.run import Run
from vppbench.tables.times.periods import HOURS_PER_YEAR
from vppbench.units.flows import ENERGY, POWER
from vppbench.units.kinds import built_kinds

# With more new units, the first sentence counts them and does not name them.
_NAMED = 6


def plan_page(run: Run) -> Page:
    result, scale = run.result, Scale.of(run)
    warnings = warned(result.warnings)
    if result.upper_bound == math.inf:
        sections = [Section("", [Text(_no_plan(run), "warning"), *warnings])]
    else:
        words = Text(" ".join(said)) if (said := saving_words(run, scale)) else None
        sections = [
            Section("", [*_head(run, scale), *_stop(run), *warnings]),
            *([_without_foresight(run, result.backtest, scale)] if result.backtest else []),
            Section("What to build", list(size_tables(run, scale))),
            Section(
                "What it costs and saves",
                [words, cost_table(run, scale), returns_table(run), *cash_flow_blocks(run), asset_costs(run, scale)],
            ),
            *_sites(run, scale),
            *([Section("The bill, before and after", list(side_by_side(run, scale)))] if result.bills else []),
            *_flexibility(run, scale),
            Section("How sure that is", [*_proof(run), None if result.cash_flow else bounds_drawing(run)]),
            *_how_it_runs(run, scale),
        ]
    made = {
        "Method": f"{run.label}, {counted(result.iterations, 'iteration')}, {amount(result.seconds, 2)} s",
        "Run": run.run_id,
        "Case fingerprint": run.case.fingerprint,
    }
    sections += [
        Section("What went in", _inputs(run, scale)),
        Section("How this was made", [Facts(made | provenance([run]))]),
    ]
    title = {"evaluate": "A given plan", "backtest": "Without foresight"}.get(result.method, "Investment plan")
    names = [run.case.currency, *(asset.name for asset in (run.digest.assets if run.digest else ())), *result.markets]
    names += [*result.loads, *result.reserves, *result.sites]
    return Page(f"{title}: {run.case.name}", f"Based on {span_words(run)}.", sections, names)


def _head(run: Run, scale: Scale) -> list[object]:
    if record := run.result.backtest:
        words = " ".join([_what_to_build(run, scale), *ladder_words(run)])
        return [Text(_what_it_saves(run, record), "lead"), list(_backtest_tiles(run, record)), Text(words)]
    note = foresight_note(run)
    return [Text(_what_to_build(run, scale), "lead"), list(_tiles(run, scale)), Text(note, "note") if note else None]


def _without_foresight(run: Run, record: Backtest, scale: Scale) -> Section:
    blocks = [Text(controller_words(run, record)), ladder_drawing(run, record), *ladder_tables(run)]
    return Section("What foresight is worth", [*blocks, worst_month_drawing(run, record, scale)])


def _sites(run: Run, scale: Scale) -> Iterator[Section]:
    if run.result.sites:
        words = site_words(run)
        yield Section("Site by site", [Text(words) if words else None, sites_drawing(run), *site_tables(run, scale)])


def _flexibility(run: Run, scale: Scale) -> Iterator[Section]:
    if run.result.loads:
        yield Section("What managing the loads is worth", list(load_tables(run, scale)))
    if run.result.reserves:
        yield Section("What the reserves earn", list(reserve_tables(run, scale)))


def _how_it_runs(run: Run, scale: Scale) -> Iterator[Section]:
    """Each of several carriers has a section of its own."""
    tables = list(running_tables(run, scale))
    for carrier in run.digest.carriers if run.digest else ():
        mix, *in_time = carrier_drawings(run, carrier, scale)
        blocks = [mix, own_supply_table(run, carrier, scale), *in_time]
        if run.has_several_carriers:
            yield Section(f"How it runs: {carrier.carrier}", [balance_table(run, carrier, scale), *blocks])
        else:
            yield Section("How it runs", [*blocks, *tables])
    if run.has_several_carriers and tables:
        yield Section("How it runs as a whole", tables)


def _no_plan(run: Run) -> str:
    if run.result.status is Status.REFUSED:
        return "The case was refused, so there is no plan to show."
    if run.result.lower_bound == -math.inf:
        return f"The run {OUTCOMES[run.result.status]} before it had a plan that meets the targets, or any bound."
    return (
        f"The run {OUTCOMES[run.result.status]} before any plan met the targets, so there is none to show. It is "
        f"proven that no plan that meets them costs less than {bound(run.result)} {run.case.currency}."
    )


def _what_to_build(run: Run, scale: Scale) -> str:
    sizes, assets = run.result.plan.by_unit(), run.digest.units if run.digest else []
    new = [(one, sizes[one.kind, one.name][POWER], sizes[one.kind, one.name].get(ENERGY, 0.0)) for one in assets]
    new = [entry for entry in new if entry[1] or entry[2]]

    def sized(power: float, energy: float) -> str:
        return f"{scale.size(power)} {scale.power}" + f", {scale.size(energy)} {scale.energy}" * bool(energy)

    parts = [f"{one.name} ({sized(power, energy)})" for one, power, energy in new]
    if len(parts) > _NAMED and run.has_several_carriers:
        parts = [*parts[:_NAMED], counted(len(parts) - _NAMED, "other unit")]
    elif len(parts) > _NAMED:
        groups = {
            kind.labels.noun: [entry for entry in new if entry[0].kind == name] for name, kind in built_kinds().items()
        }
        parts = [
            f"{counted(len(group), noun)} ({sized(sum(entry[1] for entry in group), sum(entry[2] for entry in group))})"
            for noun, group in groups.items()
            if group
        ]
    verb = "It builds" if run.result.method in ("evaluate", "backtest") else "Build"
    return f"{verb} {listed(parts) or 'nothing new'}." if run.digest else "This run holds only its bounds and sizes."


def _what_it_saves(run: Run, record: Backtest) -> str:
    """Without a saving to show, what it costs."""
    result, saving = run.result, run.result.appraisal.saving if run.result.appraisal else None
    ran, knew, verbs = result.upper_bound, result.foresight_cost, ("costs", "earns")
    if saving is not None:
        ran, knew, verbs = saving, saving + ran - knew, ("gains" if ran < 0 else "saves", "loses")
    return (
        f"Run by the {CONTROLLERS[record.controller]}, this plan {verbs[ran < 0]} {amount(abs(ran))} "
        f"{run.case.currency} {period(run.cost_hours)}. With foresight it {verbs[knew < 0]} {amount(abs(knew))}."
    )


def _backtest_tiles(run: Run, record: Backtest) -> Iterator[Tile]:
    found, currency = run.result.appraisal, run.case.currency
    yield from _saving_tile(run)
    if (share := share_kept(run, record, run.result.upper_bound)) is not None:
        yield Tile(percent(share), "", "of what the best plan saves with foresight")
    yield _cost_tile(run)
    if found and found.purchase_cost is not None:
        yield _tile(found.purchase_cost, currency, "to buy")
    if found and found.net_present_value is not None:
        yield _tile(found.net_present_value, currency, "net present value")
    if paid_back := payback(found):
        yield _payback_tile(paid_back)


def _cost_tile(run: Run) -> Tile:
    cost = run.result.upper_bound
    return _tile(abs(cost), run.case.currency, f"{'profit' if cost < 0 else 'total cost'} {period(run.cost_hours)}")


def _saving_tile(run: Run) -> Iterator[Tile]:
    result, found = run.result, run.result.appraisal
    if found and found.saving is not None and result.investment_cost:
        verb = "lost" if found.saving < 0 else "gained" if result.upper_bound < 0 else "saved"
        about = f"{verb} {period(run.cost_hours)}{knowing(run)}, against building nothing and after all costs"
        yield _tile(abs(found.saving), run.case.currency, about)


def _payback_tile(years: Cell) -> Tile:
    return Tile(years, "years", "to pay back") if years.value else Tile(years, "", "paid back in its lifetime")


def _tiles(run: Run, scale: Scale) -> Iterator[Tile]:
    result, found, currency, when = run.result, run.result.appraisal, run.case.currency, period(run.cost_hours)
    yield _cost_tile(run)
    yield from _saving_tile(run)
    if found and found.purchase_cost is not None:
        yield _tile(found.purchase_cost, currency, "to buy")
    elif found and found.cost_per_mwh is not None:
        per = f"of {run.carriers_in_demand[0].carrier or 'demand'}" if run.carriers_in_demand else "sold"
        yield Tile(scale.price(found.cost_per_mwh), currency, f"per {scale.energy} {per}")
    if found and found.yearly_gain is not None and (paid_back := payback(found)):
        is_taxed = "finance.tax_rate" in run.case_settings
        verb = "gained" if found.yearly_gain >= 0 else "lost"
        yield _tile(
            abs(found.yearly_gain), currency, f"{verb} a year, before {'tax and ' * is_taxed}paying for what is bought"
        )
        yield _payback_tile(paid_back)
    elif result.emissions > 0:
        is_stretched = "co2" in result.targets and run.cost_hours != HOURS_PER_YEAR  # else it seems to miss that
        about = f"in {run.cost_hours:,.6g} hours; the target is for {HOURS_PER_YEAR:,}" if is_stretched else when
        yield _tile(result.emissions, "t CO2", about)
    if math.isfinite(result.gap):
        yield Tile(at_most(result.gap), "", "at most from the best possible, proven")


def _tile(value: float, unit: str, about: str) -> Tile:
    size, word = magnitude(value)
    return Tile(amount(value / size), f"{word} {unit}".strip(), about)


def _stop(run: Run) -> Iterator[Text]:
    result = run.result
    if result.status not in (Status.CONVERGED, Status.EVALUATED, Status.BACKTESTED):
        yield Text(
            f"The run {OUTCOMES[result.status]}, with a gap of {percent(result.settings.gap)} asked for. Its figures "
            "hold, but a longer run may find a cheaper plan or a closer bound.",
            "warning",
        )


def _proof(run: Run) -> Iterator[Text]:
    result, currency = run.result, run.case.currency
    earns, scenarios = result.upper_bound < 0, len(result.scenarios)
    better = "earns more" if earns else "costs less"
    words = f"This plan {'earns' if earns else 'costs'} {amount(abs(result.upper_bound))} {currency} "
    words += f"{period(run.cost_hours)}{', after all costs' * earns}, priced step by step"
    words += f" in each of {scenarios} scenarios" * (scenarios > 1) + ", and it meets the targets" * bool(
        result.targets
    )
    is_bounded = result.lower_bound > -math.inf
    anyhow = ", under any controller and even with foresight," * bool(result.backtest)
    words += f". It is proven that no allowed plan{anyhow} {better}" if is_bounded else f". {no_bound(result)[:-1]}"
    if result.gap and is_bounded:
        most = f"{amount(result.upper_bound - result.lower_bound, 2, math.ceil)} {currency}"
        words += f" than {bound(result).removeprefix('-' * earns)} {currency}. So a better plan "
        words += "or controller could " if result.backtest else "could "
        words += (
            f"{'gain' if earns else 'save'} at most {f'{at_most(result.gap)}, or ' * bool(result.upper_bound)}{most}"
        )
    yield Text(f"{words}.", "proof")
    if shortfall := short_of_aim(result):
        yield Text(shortfall)
    if result.proven_lower_bound is not None:
        yield Text(
            f"This run holds a proof of {proof_words(result, currency)}, which anyone who has the case can check "
            "without a solver. In the run's folder, and with --case if the case has moved:"
        )
        yield Text(f"vppbench verify {shlex.quote(run.path.name if run.path else f'{run.run_id}.parquet')}", "command")
    grid = "zones joined by lines without power flow" if result.lines else "no limits within the grid"
    grid += ", converters that are as efficient at any load" * bool(result.converters)
    reserves = "reserves that are never called, with no ramping" if result.reserves else "no ramping or reserves"
    yield Text(
        f"The proof is about this case's data and model: {grid}, "
        f"{'a controller that reacts at once' if result.backtest else 'perfect foresight'}"
        f"{', prices that the plant cannot move' * bool(result.markets)}, and {reserves}. Cost is flat "
        "near its optimum, so the sizes are less certain than the cost is; vppbench ranges shows by how much.",
        "note",
    )


def _inputs(run: Run, scale: Scale) -> list[object]:
    blocks: list[object] = [Facts(input_facts(run, scale))]
    if inputs := run.inputs:
        blocks += warned([warning for warning in inputs.warnings if warning not in run.result.warnings])
        blocks += [] if inputs.warnings else [Text("The inputs were read without a warning.", "note")]
        blocks += [*input_tables(run, scale), Notes("How the files were read", inputs.notes) if inputs.notes else None]
    return blocks
