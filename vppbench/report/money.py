"""What a plan costs, what it saves against building nothing, and what that returns."""

import math
from collections.abc import Iterator

from vppbench.report.flexibility import managing_words
from vppbench.report.plan_tables import folded
from vppbench.report.scale import Scale
from vppbench.report.table import TextTable, cells
from vppbench.report.words import Cell, alike, amount, duration, exact, foresight_words, percent, period, years
from vppbench.results.bills import total_of
from vppbench.results.result import Appraisal, Baseline, Result
from vppbench.runs.run import Run
from vppbench.tables.times.periods import HOURS_PER_YEAR
from vppbench.units.flows import ENERGY
from vppbench.units.kinds import built_kinds

# A saving of which more than this share is avoided lost load says so.
_NOTABLE = 0.05


def cost_parts(outcome: Result | Baseline) -> dict[str, float]:
    """They add up to its cost."""
    if isinstance(outcome, Result):
        keys = "purchases", "demand_charges", "sales"
        paid, charges, sales = (sum(market[key] for market in outcome.markets.values()) for key in keys)
        investment, running = outcome.investment_cost, outcome.operating_cost
    else:
        paid, charges, sales = outcome.purchases, outcome.demand_charges, outcome.sales
        investment, running = 0.0, outcome.cost - outcome.lost_load_cost
    fixed = total_of(outcome.bills, "fixed")
    operation = running - paid - charges - fixed + sales + outcome.reserve_revenue - outcome.risk_premium
    parts = {"investment": investment, "operation": operation}
    parts |= {"energy bought": paid, "demand charges": charges, "fixed charges": fixed, "energy sold": 0.0 - sales}
    parts |= {"reserves sold": 0.0 - outcome.reserve_revenue}
    parts |= {"lost load": outcome.lost_load_cost, "risk premium": outcome.risk_premium}
    rounding = 1e-9 * sum(map(abs, parts.values()))
    return {name: cost if abs(cost) > rounding else 0.0 for name, cost in parts.items()}


def cost_table(run: Run, scale: Scale) -> TextTable:
    result, currency = run.result, run.case.currency
    columns = {f"this plan, {currency}": cost_parts(result) | {"total": result.upper_bound}}
    if result.baseline and result.appraisal and result.appraisal.saving is not None:
        columns[f"nothing built, {currency}"] = cost_parts(result.baseline) | {"total": result.baseline.cost}
    plan_costs = columns[f"this plan, {currency}"]
    names = [
        name for name in plan_costs if name in ("investment", "total") or any(one[name] for one in columns.values())
    ]
    show = alike(cost for one in columns.values() for cost in one.values())
    has_shares = len(columns) == 1 and result.upper_bound > 0 and min(plan_costs.values()) >= 0
    shown: dict[str, list[str]] = {"": names} | {
        key: [show(one[name]) for name in names] for key, one in columns.items()
    }
    shown["share"] = [percent(plan_costs[name] / result.upper_bound) for name in names if has_shares]
    bold = {(len(names) - 1, column) for column in range(len(columns) + 1)}
    return TextTable.of(f"Cost {period(run.cost_hours)}", shown, " ".join(_cost_notes(run, scale)), bold=bold)


def _cost_notes(run: Run, scale: Scale) -> Iterator[str]:
    result = run.result
    is_yearly = duration(run.cost_hours) == "a year"
    is_bought = result.appraisal and result.appraisal.purchase_cost is not None
    if run.inputs and run.inputs.settings["investment_cost_per"] == "horizon" and not is_bought and not is_yearly:
        yield "Investment is not a purchase price, but the charge for this time, as the case gives it."
    else:
        yield "Investment is a yearly charge, not a purchase price" + (
            ": each purchase is spread over its lifetime with interest, and fixed costs are added."
            if is_bought
            else "."
        )
    if is_bought and any(key.startswith("finance.") for key in run.case_settings):
        yield "All is in this year's money and before tax; the charge allows for rising prices and for tax."
    if result.upper_bound < 0:
        yield "A negative total is a profit."
    short = [carrier for carrier in run.carriers_in_demand if carrier.totals.unserved[0] > 1e-9 * carrier.demand_mwh]
    for carrier in short:
        (unserved,), what = carrier.totals.unserved, f"Unserved {carrier.carrier}".strip()
        yield f"{what}: {scale.size(unserved)} {scale.energy}, {percent(unserved / carrier.demand_mwh)} of demand."
    if run.carriers_in_demand and not short:
        yield "All demand is served."
    before = result.baseline.emissions if result.baseline and result.appraisal and result.appraisal.saving else 0.0
    if result.emissions > 0 or before:
        yield (
            f"Emissions: {amount(result.emissions)} t"
            + f", against {amount(before)} t with nothing built" * bool(before)
            + "."
        )


def asset_costs(run: Run, scale: Scale) -> TextTable | None:
    """None for a run that did not record them."""
    units = [one for one in (run.digest.assets if run.digest else ()) if math.isfinite(one.investment_cost)]
    units = [one for one in units if one.energy_mwh or one.investment_cost]
    units.sort(key=lambda one: -one.investment_cost - one.running_cost)
    currency, show = run.case.currency, alike(one.investment_cost + one.running_cost for one in units)
    columns: dict[str, list[str]] = {
        "name": [one.name for one in units],
        f"purchase, {currency}": cells(amount, [one.purchase_cost for one in units], unless_zero=True),
        f"investment charge, {currency}": cells(show, [one.investment_cost for one in units]),
        f"running cost, {currency}": cells(show, [one.running_cost for one in units]),
        f"energy, {scale.energy}": cells(scale.size, [one.energy_mwh for one in units]),
        f"{currency} per {scale.energy}": [
            scale.price((one.investment_cost + one.running_cost) / one.energy_mwh if one.energy_mwh else None)
            for one in units
        ],
        "CO2, t": cells(amount, [one.emissions for one in units], unless_zero=True),
    }
    notes = [f"Charges, costs and energy are for {duration(run.cost_hours)}."]
    notes += ["A storage's energy is what it discharges, and its cost leaves out what it is charged with."] * any(
        ENERGY in built_kinds()[one.kind].parts for one in units
    )
    notes += ["What a unit takes from another zone is no part of its cost."] * any(one.to_zone for one in units)
    return folded(TextTable.of("Each asset", columns, " ".join(notes))) if units else None


def saving_words(run: Run, scale: Scale) -> list[str]:
    """The plan against building nothing, its cost for each MWh, and what it knows of the future."""
    result, found, currency = run.result, run.result.appraisal, run.case.currency
    words = list(_against_nothing(run, result.baseline, found)) if found and result.baseline else []
    words += managing_words(run, scale)
    if found and found.cost_per_mwh is not None:
        price = f"{scale.price(found.cost_per_mwh)} {currency}"
        words.append(
            f"A {scale.energy} of {run.carriers_in_demand[0].carrier or 'demand'} costs {price}, all in."
            if run.carriers_in_demand
            else f"A {scale.energy} that it sells costs it {price}, before what that earns."
        )
    return words + list(filter(None, [foresight_note(run)]))


def foresight_note(*runs: Run) -> str:
    return foresight_words(run.result for run in runs if run.can_wait)


def knowing(*runs: Run) -> str:
    """To follow their saving. Only storage, flexible loads and a controller make it matter."""
    kinds = {"without" if run.result.backtest else "with" for run in runs if run.result.backtest or run.can_wait}
    return f" {kinds.pop()} foresight" if len(kinds) == 1 else ""


def _against_nothing(run: Run, baseline: Baseline, found: Appraisal) -> Iterator[str]:
    result, currency = run.result, run.case.currency
    if baseline.cost == math.inf:
        yield "With nothing new built, the targets cannot be met, so there is no saving to show."
    elif found.saving is None or found.most_saving is None:
        demands = [carrier.demand_mwh for carrier in run.carriers_in_demand]
        share = percent(baseline.unserved_mwh / demands[0]) if len(demands) == 1 else "much"
        yield (
            f"With nothing new built, {share} of demand would go unserved, and the cost would be mostly lost load. "
            "No saving is shown, as it would only reflect the value put on lost load."
        )
    else:
        verb = "gains" if result.upper_bound < 0 else "saves"
        most = f"no plan {verb} more than {amount(found.most_saving, rounding=math.ceil)}"
        most = most if found.most_saving < math.inf else "another plan may do better"
        even = ", even with foresight" * bool(result.backtest and found.most_saving < math.inf)
        is_the_baseline = not (result.investment_cost or result.backtest)
        if found.most_saving <= 1e-9 * abs(baseline.cost) and not result.investment_cost:
            yield "It is proven that building nothing is best."
        elif not result.investment_cost and abs(found.saving) <= 1e-6 * abs(baseline.cost):
            in_money = f" {currency}" * (found.most_saving < math.inf)
            yield f"It saves nothing against building nothing, and {most}{in_money}{even}."
        elif baseline.lower_bound < result.upper_bound <= baseline.cost or is_the_baseline:
            yield f"Whether it {verb} anything against building nothing is not proven, and {most}{even}."
        else:
            does = f"{verb} {amount(found.saving)}" if found.saving >= 0 else f"loses {amount(-found.saving)}"
            does += f" {currency} {period(run.cost_hours)}{knowing(run)}{',' * bool(knowing(run))} after all costs"
            yield f"Against building nothing it {does}, and {most}{even}."
        if (avoided := baseline.lost_load_cost - result.lost_load_cost) > _NOTABLE * found.saving > 0:
            yield f"{amount(avoided)} {currency} of that is lost load avoided, at the value that the case puts on it."


def returns_table(run: Run) -> TextTable | None:
    """None unless something with a lifetime is bought."""
    found, currency = run.result.appraisal, run.case.currency
    if not found or found.purchase_cost is None:
        return None
    rows: list[list[str]] = [[f"purchase cost, {currency}", amount(found.purchase_cost)]]
    if found.net_present_value is None:
        return TextTable("Return", ["", "this plan"], rows, "Without a saving to show, it has no return either.")
    rows += [
        [f"gain in a year, {currency}", amount(found.yearly_gain)],
        [f"net present value, {currency}", amount(found.net_present_value)],
        ["internal rate of return", percent(found.internal_rate_of_return, 3)],
        ["payback, years", payback(found) or "-"],
    ]
    return TextTable("Return", ["", f"this plan{knowing(run)}"], rows, " ".join(_assumptions(run, found)))


def payback(found: Appraisal | None) -> Cell | None:
    """In years. It is never, if what was bought has worn out by then."""
    if not found or found.yearly_gain is None or found.years is None:
        return None
    if found.yearly_gain <= 0 or (found.payback_years or 0.0) > found.years:
        return Cell("never")
    return None if found.payback_years is None else years(found.payback_years)


def _assumptions(run: Run, found: Appraisal) -> Iterator[str]:
    bought = [one for one in (run.digest.units if run.digest else ()) if one.investment_cost]
    rise, tax = (run.case_settings.get(f"finance.{key}") for key in ("escalation", "tax_rate"))
    columns = {key for units in (run.inputs.units.values() if run.inputs else ()) for unit in units for key in unit}
    has = {"tax": tax, "inflation": rise, "ageing": "degradation" in columns}
    assumed = [f"a discount rate of {exact(100 * (found.discount_rate or 0.0))}% over {exact(found.years)} years"]
    assumed += ["every year like the case's"]
    assumed += [f"prices and running costs that change by {100 * rise:+g}% a year"] if rise else []
    assumed += [f"a tax of {exact(100 * tax)}% on gains, with other profit to set depreciation against"] if tax else []
    assumed += ["units at their mean size over their life"] if has["ageing"] else []
    if lacking := [name for name, value in has.items() if not value]:
        assumed.append(f"no {' or '.join(filter(None, [', '.join(lacking[:-1]), lacking[-1]]))}")
    yield f"Assumes {', '.join(assumed[:-1])}, and {assumed[-1]}."
    if "grant" in columns:
        yield "Purchases are after grants."
    if run.cost_hours < 0.99 * HOURS_PER_YEAR:
        yield f"Its {run.cost_hours:,.6g} hours are scaled up to a year, which they may not be typical of."
    if tax or rise:
        yield (
            "The gain is the saving before tax and before the charge for purchases, in this year's money. The other "
            "figures are after tax. Payback is when the gains have made up for the first purchases, not discounted."
        )
    else:
        yield "The gain is the saving before the charge for purchases. Payback is their cost over it, not discounted."
    if len({one.lifetime for one in bought} - {None}) > 1:
        price = "real price" if rise else "price"
        yield f"What wears out sooner is bought again at the same {price}, and keeps the value of its years left."
    if any(one.lifetime is None for one in bought):
        yield "Units without a lifetime count as a yearly cost."
    if "risk" in run.case_settings:
        yield "The gain is the expected one, without the risk premium."
