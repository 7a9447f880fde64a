"""One run's page, for a planner."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from vppbench.report.drawing import (
    ALERT,
    COLOURS,
    draw_bounds,
    embedded,
    label,
    legend_below,
    panels,
    render,
    style,
    thousands,
)
from vppbench.report.page import provenance, write_page
from vppbench.report.plan_tables import plan_tables
from vppbench.report.words import OUTCOMES, amount, percent, short_of_aim
from vppbench.runs.run import Digest, Run

_BARS = 12
_TRADE = "#9AA5B1"


def write_plan(run: Run, page: Path) -> None:
    result, digest = run.result, run.digest
    with style():
        figures = _figures(run, digest) if digest else {}
        images = [(caption, embedded(render(figure, "svg"))) for caption, figure in figures.items()]
    facts = {
        "Method": f"{run.label}, {result.iterations} iterations, {amount(result.seconds, 2)} s",
        "Run": run.run_id,
        "Case fingerprint": run.case.fingerprint,
    }
    write_page(
        page,
        "plan.html",
        title=f"Investment plan: {run.case.name}",
        result=result,
        case=run.case,
        hours=run.cost_hours,
        has_zones=bool(digest and digest.has_zones),
        shortfall=short_of_aim(result),
        outcome=OUTCOMES[result.status],
        tables=plan_tables(run),
        images=images,
        provenance=facts | provenance([run]),
    )


def _figures(run: Run, digest: Digest) -> dict[str, Figure]:
    """By caption."""
    week = f"from {digest.week_start or f'step {digest.week_first_step:,}'}"
    week += f", in the scenario {digest.week_scenario}" * bool(digest.week_scenario)
    week += ", all zones together" * digest.has_zones
    hardest = "The hardest week; the one in which demand is worth most"
    if any(digest.week_sold):
        hardest = "The most valuable week; the one in which what is delivered is worth most"
    figures = {f"Energy mix; a further {amount(digest.curtailed_mwh)} MWh of variable output is curtailed": _mix(run)}
    if digest.demand_mwh:
        figures["Duration curve; below zero, the variable generators offer more than demand"] = _duration(digest)
    figures[f"{hardest} at marginal prices, {week}"] = _week(run)
    late = ", and this method prices its plan only near the end" * (run.result.method == "interior")
    figures[f"Convergence; the best possible cost lies between the two lines{late}"] = _convergence(run)
    return figures


def _blank(height: float) -> Figure:
    figure, _ = panels([""])
    figure.set_size_inches(9, height)
    return figure


def _mix(run: Run) -> Figure:
    assert run.digest
    ranked = sorted(zip(run.digest.energy_mwh, run.result.capacities, strict=True), reverse=True)
    bars = [(label(name), energy, COLOURS[0]) for energy, name in ranked if energy > 0]
    if len(bars) > _BARS + 1:
        bars[_BARS:] = [(f"{len(bars) - _BARS} others", sum(bar[1] for bar in bars[_BARS:]), COLOURS[4])]
    bars += [
        (label(f"from {name}"), own["bought_mwh"], _TRADE)
        for name, own in run.result.markets.items()
        if own["bought_mwh"]
    ]
    if run.digest.demand_mwh or not bars:
        bars.append(("unserved", run.result.unserved_mwh, ALERT))
    names, energies, colours = zip(*bars, strict=True)
    figure = _blank(0.9 + 0.28 * len(bars))
    (axes,) = figure.axes
    drawn = axes.barh(range(len(bars)), energies, color=list(colours), tick_label=names)
    axes.bar_label(drawn, [percent(energy / (sum(energies) or 1)) for energy in energies], padding=3)
    axes.set(xlabel="MWh", xlim=(0, 1.1 * max(energies) or 1))
    axes.invert_yaxis()
    axes.xaxis.set_major_formatter(thousands)
    axes.xaxis.set_major_locator(MaxNLocator(6))
    axes.grid(axis="y", visible=False)
    return figure


def _duration(digest: Digest) -> Figure:
    figure = _blank(3.4)
    (axes,) = figure.axes
    share = np.linspace(0, 100, len(digest.demand_duration))
    axes.plot(share, digest.demand_duration, color="black", label="demand")
    axes.plot(share, digest.residual_duration, color=COLOURS[0], label="demand less available variable output")
    axes.axhline(0, color="grey", linewidth=0.8)
    axes.set(xlabel="share of the time above this level, %", ylabel="MW", xlim=(0, 100))
    axes.yaxis.set_major_formatter(thousands)
    legend_below(figure)
    return figure


def _week(run: Run) -> Figure:
    digest = run.digest
    assert digest
    figure = Figure(figsize=(9, 6 if digest.week_prices else 4.4), layout="constrained")
    heights = [5, 2] if digest.week_prices else [1]
    axes, *below = figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)[:, 0]
    days = np.arange(len(digest.week_demand) + 1) * run.case.step_hours / 24
    giving = [(label(c.name), c.values, colour) for c, colour in zip(digest.week_supply, COLOURS, strict=False)]
    giving += [("storage", digest.week_discharge, COLOURS[-1]), ("bought", digest.week_bought, _TRADE)]
    giving += [("unserved", digest.week_unserved, ALERT)]
    taking = [("charging", digest.week_charge, COLOURS[-1]), ("sold", digest.week_sold, _TRADE)]
    taking += [("line losses", digest.week_line_losses, "black")]
    for sign, alpha, layers in ((1, 1.0, giving), (-1, 0.45, taking)):
        edge = np.zeros(days.size - 1)
        for name, values, colour in (layer for layer in layers if any(layer[1])):
            base, edge = edge, edge + sign * np.array(values)
            axes.stairs(edge, days, baseline=base, fill=True, color=colour, alpha=alpha, label=name)
    if digest.demand_mwh or not run.result.markets:
        axes.stairs(digest.week_demand, days, baseline=None, color="black", label="demand")
    axes.set(ylabel="MW", xlim=(0, days[-1]))
    axes.use_sticky_edges = False
    for prices in below:
        for curve, colour in zip(digest.week_prices, COLOURS, strict=False):
            prices.stairs(curve.values, days, baseline=None, color=colour, label=label(curve.name))
        prices.set(ylabel=f"{label(run.case.currency)}/MWh")
    for own in figure.axes:
        own.yaxis.set_major_formatter(thousands)
        if own.get_legend_handles_labels()[0]:
            own.legend(loc="upper left", bbox_to_anchor=(1, 1), reverse=own is axes)
    figure.axes[-1].set(xlabel="days")
    return figure


def _convergence(run: Run) -> Figure:
    figure = _blank(3.2)
    draw_bounds(figure.axes[0], run.result, run.case.currency)
    legend_below(figure)
    return figure
