"""Plans side by side, a sweep, and ranges, as tables."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from vppbench.base.status import Status
from vppbench.report.input_tables import with_unit
from vppbench.report.money import cost_parts, foresight_note, knowing, payback
from vppbench.report.plan_tables import LONG, folded
from vppbench.report.scale import Scale
from vppbench.report.table import TextTable, cells
from vppbench.report.words import (
    OUTCOMES,
    alike,
    amount,
    at_most,
    bound,
    cycle_count,
    duration,
    exact,
    foresight_words,
    percent,
)
from vppbench.results.result import Result
from vppbench.runs.run import Run
from vppbench.units.flows import CHARGE, POWER
from vppbench.units.kinds import built_kinds

if TYPE_CHECKING:
    from vppbench.studies.evaluate import Evaluation
    from vppbench.studies.ranges import Ranges

MOST_SIZES, _MOST_CYCLES = 9, 4


class SizeRow(NamedTuple):
    """One size in each plan, in MW or MWh. None where a plan has no such unit."""

    kind: str
    name: str
    part: str
    values: list[float | None]

    def title(self, scale: Scale) -> str:
        return size_title(self.name, self.part, scale)


def size_title(name: str, part: str, scale: Scale) -> str:
    return f"{name}, " + {"energy": scale.energy, "charge": f"{scale.power} in"}.get(part, scale.power)


def size_rows(results: Sequence[Result]) -> list[SizeRow]:
    """Those that any plan builds. A charging power that is always the discharging power is left out."""
    plans = [result.plan for result in results]
    rows = {key: [plan.get(key) for plan in plans] for key in dict.fromkeys(key for plan in plans for key in plan)}
    return [
        SizeRow(*key, values)
        for key, values in rows.items()
        if any(values) and not (key.part == CHARGE and values == rows[key._replace(part=POWER)])
    ]


def main_sizes(runs: Sequence[Run], most: int) -> list[tuple[SizeRow, str]]:
    """Each with its technology. If there would be more than `most`, they are added up by technology."""
    technologies = {(one.kind, one.name): one.technology for run in runs if run.digest for one in run.digest.assets}
    rows = [(row, technologies.get(row[:2], "")) for row in size_rows([run.result for run in runs])]
    if len(rows) <= most:
        return rows
    if any(run.has_several_carriers for run in runs):  # their sizes do not add up
        return sorted(rows, key=lambda pair: -max(filter(None, pair[0].values)))[:most]
    groups = defaultdict(list)
    for row, technology in rows:
        groups[row.kind, technology, row.part].append(row)
    summed = []
    for (kind, technology, part), members in groups.items():
        name = (
            f"all {technology}"
            if technology
            else f"{'other' if built_kinds()[kind].is_plant else 'all'} {built_kinds()[kind].table}"
        )
        each = zip(*(row.values for row in members), strict=True)
        values = [sum(filter(None, sizes)) if set(sizes) != {None} else None for sizes in each]
        summed.append((members[0] if len(members) == 1 else SizeRow(kind, name, part, values), technology))
    return summed


def sizes_side_by_side(results: Sequence[Result], names: list[str], scale: Scale) -> TextTable:
    rows = size_rows(results)
    if len(rows) > LONG:
        rows.sort(key=lambda row: min(size or 0.0 for size in row.values) - max(size or 0.0 for size in row.values))
    shown = [[row.title(scale), *("-" if size is None else scale.size(size) for size in row.values)] for row in rows]
    note = "Those that differ most come first." if len(rows) > LONG else "" if rows else "Nothing new is built."
    return folded(TextTable("New sizes", ["", *names], shown, note))


def costs_side_by_side(results: Sequence[Result], names: list[str], title: str) -> TextTable:
    parts = [cost_parts(result) for result in results]
    totals = [result.investment_cost + result.operating_cost + result.lost_load_cost for result in results]
    show = alike([*totals, *(cost for costs in parts for cost in costs.values())])
    rows = [
        [
            name,
            *(show(costs[name] if math.isfinite(total) else total) for costs, total in zip(parts, totals, strict=True)),
        ]
        for name in parts[0]
        if any(costs[name] for costs in parts)
    ]
    rows.append(["total", *map(show, totals)])
    return TextTable(title, ["", *names], rows, bold={(len(rows) - 1, column) for column in range(len(names) + 1)})


def _appraised(results: Sequence[Result], show: Callable[[Any], str], key: str) -> list[str]:
    found = [getattr(result.appraisal, key, None) for result in results]
    return cells(show, [math.nan if value is None else value for value in found])


def _rate(rate: float) -> str:
    return percent(rate, 3)


def _running_columns(results: Sequence[Result], in_currency: str = "") -> dict[str, list[str]]:
    """The cycles of the first few storage units that run, and what reserves earn and unmanaged loads would cost."""
    running = dict.fromkeys(name for result in results for name, cycles in result.cycles.items() if cycles)
    columns = {
        f"{name}, cycles a year": cells(cycle_count, [result.cycles.get(name, math.nan) for result in results])
        for name in list(running)[:_MOST_CYCLES]
    }
    unmanaged = [math.nan if result.unmanaged_cost is None else result.unmanaged_cost for result in results]
    return columns | {
        f"reserves earn{in_currency}": cells(amount, [result.reserve_revenue for result in results], unless_zero=True),
        f"cost if unmanaged{in_currency}": cells(amount, unmanaged),
    }


def figures_side_by_side(runs: Sequence[Run], names: list[str], scale: Scale) -> TextTable:
    results = [run.result for run in runs]
    appraised, paybacks = partial(_appraised, results), [payback(result.appraisal) for result in results]
    is_alike = len({bool(result.backtest) for result in results}) == 1
    rows: dict[str, Sequence[str]] = {
        "no plan costs less than": [bound(result) for result in results],
        "gap": [at_most(result.gap) for result in results],
        "with foresight": ["no" if one.backtest else "yes" for one in results if any(one.backtest for one in results)],
        f"saving{knowing(*runs) * is_alike} against building nothing": appraised(amount, "saving"),
        f"cost per {scale.energy}": appraised(scale.price, "cost_per_mwh"),
        "purchase cost": appraised(amount, "purchase_cost"),
        "net present value": appraised(amount, "net_present_value"),
        "internal rate of return": appraised(_rate, "internal_rate_of_return"),
        "payback, years": [years or "-" for years in paybacks if any(paybacks)],
        f"unserved, {scale.energy}": cells(
            scale.size,
            [
                result.unserved_mwh if len(run.carriers_in_demand) < 2 else math.nan
                for run, result in zip(runs, results, strict=True)
            ],
            unless_zero=True,
        ),
        "CO2, t": cells(amount, [result.emissions for result in results], unless_zero=True),
        **_running_columns(results),
    }
    note = "Each plan's own page has the assumptions behind its return. " * bool(rows["net present value"])
    note = (note + foresight_note(*runs)).strip()
    return TextTable(
        "Certificates and returns", ["", *names], [[name, *figures] for name, figures in rows.items() if figures], note
    )


def evaluation_tables(found: "Evaluation", scale: Scale, currency: str) -> list[TextTable]:
    results, names = [found.result, found.best], ["this plan", "best found"]
    title = ", ".join(filter(None, ("Cost", currency)))
    return [sizes_side_by_side(results, names, scale), costs_side_by_side(results, names, title)]


def evaluation_words(found: "Evaluation", currency: str) -> str:
    """How much better the best plan is, at least and at most."""
    result, best = found.result, found.best
    if not found.is_allowed:
        fault = " and ".join(
            ["breaks a size rule"] * bool(found.broken_rules) + ["misses a target"] * bool(found.missed_targets)
        )
        words = f"This plan {fault}, so it is no solution of the case."
        words += f" If the case allowed it, it would cost {amount(found.cost)} {currency}." * math.isfinite(found.cost)
        return f"{words} No allowed plan costs less than {bound(best)} {currency}.".replace(" .", ".")
    if result.upper_bound == math.inf:
        return f"The search {OUTCOMES[result.status]} before it found a way to run this plan within the targets."
    if result.lower_bound == -math.inf:
        return f"The search {OUTCOMES[result.status]} before it knew how much better the best plan can be."
    most, least = result.upper_bound - result.lower_bound, result.upper_bound - best.upper_bound
    words = f"The best plan is at most {amount(most, rounding=math.ceil)} {currency} better".replace("  ", " ")
    words += f", or {at_most(result.gap)}" * math.isfinite(result.gap)
    return words + (
        f"; the one found is {amount(least, rounding=math.floor)} better." if least > 1e-3 * most > 0 else "."
    )


def sweep_table(runs: Sequence[Run], scale: Scale) -> TextTable:
    results, currency, keys = [run.result for run in runs], runs[0].case.currency, list(runs[0].values)
    columns: dict[str, list[str]] = {
        key_title(key, scale, currency): [scale.figure(key, run.values[key]) for run in runs] for key in keys
    }
    saving = f"saving{knowing(*runs)}, {currency}"
    is_odd = any(result.status is not Status.CONVERGED for result in results)
    columns |= {
        "status": [result.status.replace("_", " ") for result in results if is_odd],
        f"cost, {currency}": [amount(result.upper_bound) for result in results],
        "gap": [at_most(result.gap) for result in results],
        saving: _appraised(results, amount, "saving"),
        f"NPV, {currency}": _appraised(results, amount, "net_present_value"),
        "IRR": _appraised(results, _rate, "internal_rate_of_return"),
    }
    for row, _ in main_sizes(runs, MOST_SIZES):
        columns[row.title(scale)] = ["-" if size is None else scale.size(size) for size in row.values]
    columns["CO2, t"] = cells(amount, [result.emissions for result in results], unless_zero=True)
    columns |= _running_columns(results, f", {currency}")
    hours = next((run.cost_hours for run in runs if run.digest), runs[0].cost_hours)
    notes = [
        f"Costs are for {duration(hours)}"
        + ", and negative for a profit" * any(result.upper_bound < 0 for result in results)
        + "."
    ]
    notes += ["A saving is against building nothing, at that row's values."] * bool(columns[saving])
    notes += [
        "The net present value (NPV) and the internal rate of return (IRR) assume that every year is like the case's, "
        "and no tax, inflation or ageing."
    ] * bool(columns[f"NPV, {currency}"])
    notes += filter(None, ["Sizes are new ones.", foresight_note(*runs)])
    return TextTable.of("Plans", columns, " ".join(notes), text_columns=0, key_columns=len(keys))


def sweep_warnings(runs: Sequence[Run]) -> list[str]:
    """One that all runs have is told once, and any other with its run's values."""
    scale, solved = Scale.of(*runs), [run.result.warnings for run in runs if run.result.status is not Status.REFUSED]
    shared = [warning for first in solved[:1] for warning in first if all(warning in warnings for warnings in solved)]
    others = [(run, warning) for run in runs for warning in run.result.warnings if warning not in shared]
    return shared + [f"{values_words(run, scale)}: {warning}" for run, warning in others]


def key_title(key: str, scale: Scale, currency: str) -> str:
    return ", ".join(filter(None, (key, scale.unit(key, currency))))


def values_words(run: Run, scale: Scale, without: str | None = None) -> str:
    values = ((key, value) for key, value in run.values.items() if key != without)
    return ", ".join(f"{key} = {with_unit(key, value, scale, run.case.currency)}" for key, value in values)


def ranges_table(found: "Ranges", scale: Scale, currency: str) -> TextTable:
    best, limits, rows = found.best.plan, found.plan, []
    for key, (low, high) in limits.items():
        if not (key.part == CHARGE and (low, high) == limits[key._replace(part=POWER)]):
            most = "no limit" if high == math.inf else scale.size(high, math.ceil)
            rows.append(
                [size_title(key.unit, key.part, scale), scale.size(low, math.floor), scale.size(best[key]), most]
            )
    budget = f"{amount(abs(found.budget), rounding=math.ceil if found.budget < 0 else math.floor)} {currency}".strip()
    worse = "earns less" if found.budget < 0 else "costs more"
    note = (
        f"It is proven that every plan with a size outside these limits {worse} than {budget}, and so is over "
        f"{exact(100 * found.within)}% off the optimum. Each range is for one size, with all others free to make up "
        f"for it. {foresight_words([found.best] * bool(found.best.builds_storage or found.best.loads))}"
    ).strip()
    return TextTable("Ranges of new sizes", ["", "lowest", "best plan", "highest"], rows, note * bool(rows))
