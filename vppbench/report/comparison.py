"""The page of several runs: their plans side by side, or the comparison of their methods."""

import math
from collections.abc import Sequence
from functools import partial

from vppbench.report.comparison_figures import comparison_drawings
from vppbench.report.comparison_tables import comparison_tables
from vppbench.report.drawing import ALERT, TRADE, Chart, Drawing, Key, colours_of, label, money_axis, thousands
from vppbench.report.page import Facts, Page, Section, Text, provenance, warned
from vppbench.report.scale import Scale
from vppbench.report.study_tables import (
    MOST_SIZES,
    SizeRow,
    costs_side_by_side,
    figures_side_by_side,
    main_sizes,
    sizes_side_by_side,
    values_words,
)
from vppbench.report.table import TextTable
from vppbench.report.words import OUTCOMES, counted, period
from vppbench.runs.groups import Group
from vppbench.runs.run import Run

_MOST_PLANS = 12
_COSTS = {
    "investment_cost": Key("investment", "#44546A"),
    "operating_cost": Key("operation", TRADE),
    "lost_load_cost": Key("lost load", ALERT),
}


def comparison_page(runs: Sequence[Run], groups: Sequence[Group]) -> Page:
    shown, plans = [run for group in groups for run in group.runs], [run for run in runs if not run.cell]
    words = "Seconds are each method's own wall time, without imports or reading files."
    if superseded := len(runs) - len(shown):
        words += f" This leaves out {counted(superseded, 'older run')}, from before a case, setting or version changed."
    is_of_methods = len(plans) < 2 or len(_methods(plans)) > 1
    timings = [*comparison_tables(groups), *(comparison_drawings(groups) if is_of_methods else ())]
    made = Section("How this was made", [Facts(provenance([*plans, *shown]))])
    names = [name for group in groups for name in (group.instance, group.label, group.runs[0].case.currency)]
    if len(plans) > 1:
        sections = [*plan_sections(plans), Section("How long they took", [Text(words, "note"), *timings]), made]
        return Page("Plans side by side", f"{counted(len(plans), 'run')}.", sections, names)
    latest = max(shown, key=lambda run: run.created)
    return Page(latest.cell.title if latest.cell else "Stored runs", words, [Section("", timings), made], names, True)


def plan_sections(runs: Sequence[Run]) -> list[Section]:
    """Of the last of the runs, if there are many."""
    earlier, runs = max(0, len(runs) - _MOST_PLANS), runs[-_MOST_PLANS:]
    results, scale = [run.result for run in runs], Scale.of(*runs)
    names = [f"{number}. {_name(run, runs)}" for number, run in enumerate(runs, 1)]
    bases = [f"{run.case.currency} {period(run.cost_hours)}" for run in runs]
    rows = [
        [name, run.case.name, f"{run.label} {OUTCOMES.get(run.result.status, run.result.status)}", base, run.run_id]
        for name, run, base in zip(names, runs, bases, strict=True)
    ]
    notes = [f"These are the last {len(runs)} of {len(runs) + earlier} runs; name others to see them."] * bool(earlier)
    notes += ["Their cases differ, so each bound holds for its own."] * (
        len({run.case.fingerprint for run in runs}) > 1
    )
    which = TextTable(
        "The plans", ["plan", "case", "how", "costs are in", "run"], rows, " ".join(notes), text_columns=5
    )
    powers = [pair for pair in main_sizes(runs, MOST_SIZES) if pair[0].part == "power"]
    is_stackable = powers and not any(run.has_several_carriers for run in runs)
    sizes = Drawing("sizes", "New power", "", partial(_draw_sizes, powers, names, scale)) if is_stackable else None
    is_alike = len(set(bases)) == 1
    has_costs = is_alike and any(math.isfinite(result.upper_bound) for result in results)
    costs = (
        Drawing("costs", "Cost by kind", "Operation includes trade.", partial(_draw_costs, runs, names))
        if has_costs
        else None
    )
    unlike = None if is_alike else Text("The costs are for different times, or in different currencies.", "warning")
    table = costs_side_by_side(results, names, f"Cost, {bases[0]}" if is_alike else "Cost")
    warnings = warned(
        f"{name}: {warning}" for name, one in zip(names, results, strict=True) for warning in one.warnings
    )
    return [
        Section("", [which, *warnings]),
        Section("What they build", [sizes_side_by_side(results, names, scale), sizes]),
        Section("What they cost and save", [unlike, table, costs, figures_side_by_side(runs, names, scale)]),
    ]


def _methods(runs: Sequence[Run]) -> set[str]:
    return {run.label for run in runs if run.result.method not in ("evaluate", "backtest")}


def _name(run: Run, runs: Sequence[Run]) -> str:
    """What tells it from the others."""
    words = [run.case.name] * (len({other.case.name for other in runs}) > 1) + [values_words(run, Scale.of(*runs))]
    if run.result.method == "evaluate":
        words.append("given plan")
    elif run.result.backtest or len(_methods([other for other in runs if other.case.name == run.case.name])) > 1:
        words.append(run.label)
    return ", ".join(filter(None, words)) or run.case.name


def _draw_sizes(powers: list[tuple[SizeRow, str]], names: list[str], scale: Scale, width: float) -> Chart:
    colours = colours_of(technology for _, technology in powers)
    layers = {
        Key(row.name, colour): [(size or 0.0) * scale.factor for size in row.values]
        for (row, _), colour in zip(powers, colours, strict=True)
    }
    return _bars(layers, names, scale.power, width)


def _draw_costs(runs: Sequence[Run], names: list[str], width: float) -> Chart:
    parts = {key: [getattr(run.result, key) if run.digest else 0.0 for run in runs] for key in _COSTS}
    scale, unit = money_axis(max(abs(cost) for costs in parts.values() for cost in costs), runs[0].case.currency)
    layers = {_COSTS[key]: [cost / scale for cost in costs] for key, costs in parts.items() if any(costs)}
    return _bars(layers, names, unit, width)


def _bars(layers: dict[Key, list[float]], names: list[str], unit: str, width: float) -> Chart:
    chart = Chart(width, 0.7 + 0.32 * len(names))
    axes, ends = chart.add_subplot(), [[0.0, 0.0] for _ in names]
    for key, values in layers.items():
        for place, (value, end) in enumerate(zip(values, ends, strict=True)):
            axes.barh(place, value, left=end[value < 0], color=key.colour)
            end[value < 0] += value
    chart.keys += layers
    axes.set_yticks(range(len(names)), [label(name, 14 if chart.is_narrow else 30) for name in names])
    axes.set(xlabel=unit, ylim=(len(names) - 0.4, -0.6))
    axes.xaxis.set_major_formatter(thousands)
    axes.locator_params(axis="x", nbins=3 if chart.is_narrow else 7)
    axes.grid(axis="y", visible=False)
    return chart
