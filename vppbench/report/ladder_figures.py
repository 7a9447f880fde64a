"""The figures of a backtest: its ladder, and its worst month."""

import textwrap
from functools import partial

import numpy as np

from vppbench.report.drawing import INK, SERIES, TRADE, Chart, Drawing, Key, label, money_axis, thousands
from vppbench.report.ladder_tables import Way, ways
from vppbench.report.scale import Scale
from vppbench.report.words import CONTROLLERS, amount, duration
from vppbench.results.ladder import Backtest, WorstMonth
from vppbench.runs.run import Run

_THIS, _OTHER, _FORESIGHT = Key("this run", SERIES[1]), Key("no foresight", TRADE), Key("with foresight", SERIES[0])


def ladder_drawing(run: Run, record: Backtest) -> Drawing | None:
    """None unless there is a saving to show."""
    nothing, *others = ways(run, record)
    if nothing.key != "nothing" or not run.has_storage:
        return None
    note = f"In {duration(run.cost_hours)}, against building nothing and after all costs."
    return Drawing("ladder", "What each way saves", note, partial(_draw_ladder, run, record, nothing.cost, others))


def _draw_ladder(run: Run, record: Backtest, baseline: float, shown: list[Way], width: float) -> Chart:
    chart, savings = Chart(width, 0.6 + 0.42 * len(shown)), np.array([baseline - way.cost for way in shown])
    axes, (scale, unit) = chart.add_subplot(), money_axis(np.abs(savings).max(), run.case.currency)
    looks = {record.controller: _THIS, "foresight": _FORESIGHT, "best": _FORESIGHT}
    keys = [looks.get(way.key, _OTHER) for way in shown]
    axes.barh(range(len(shown)), savings / scale, 0.7, color=[key.colour for key in keys])
    for place, saving in enumerate(savings / scale):
        axes.annotate(amount(saving), (max(saving, 0), place), (4, 0), textcoords="offset points", va="center")
    axes.set_yticks(range(len(shown)), [textwrap.fill(way.name, 21 if chart.is_narrow else 40) for way in shown])
    axes.axvline(0, color=INK, linewidth=0.6)
    axes.set(xlabel=unit, ylim=(len(shown) - 0.4, -0.6))
    axes.xaxis.set_major_formatter(thousands)
    axes.locator_params(axis="x", nbins=3 if chart.is_narrow else 7)
    axes.grid(visible=False)
    chart.keys += keys
    return chart


def worst_month_drawing(run: Run, record: Backtest, scale: Scale) -> Drawing | None:
    if not (month := record.worst_month):
        return None
    when = month.name + f", in the scenario {month.scenario}" * bool(month.scenario)
    drawn = f"the net import from {month.market}" if month.market else "unserved demand"
    note = (
        f"In {when}, the {CONTROLLERS[record.controller]} cost {amount(month.loss)} {run.case.currency} more than "
        "foresight. "
    )
    note += (
        f"Above is {drawn}; below, what {month.storage} holds over its minimum."
        if month.stored
        else f"This is {drawn}."
    )
    if month.point_hours > run.case.step_hours:
        note += f" Each point is the highest in {month.point_hours * 60:g} minutes."
    draw = partial(_draw_month, month, CONTROLLERS[record.controller], scale)
    return Drawing("worst_month", "The worst month, as it was run", note, draw)


def _draw_month(month: WorstMonth, controller: str, scale: Scale, width: float) -> Chart:
    chart, days = (
        Chart(width, 4.2 if month.stored else 2.8),
        np.arange(len(month.drawn[0]) + 1) * month.point_hours / 24,
    )
    above, below = chart.subplots(2, sharex=True, height_ratios=[1.6, 1]) if month.stored else [chart.subplots()] * 2
    keys = Key(controller, _THIS.colour, "-"), _FORESIGHT._replace(dashes="-")
    for axes, pair in ((above, month.drawn), (below, month.stored)):
        for key, values in zip(keys, pair, strict=False):
            axes.stairs(scale.factor * np.array(values), days, baseline=None, color=key.colour, linewidth=0.8)
        axes.yaxis.set_major_formatter(thousands)
    below.set(ylabel=f"stored, {scale.energy}", xlabel=f"days into {label(month.name)}", xlim=(0, days[-1]))
    above.set(ylabel=f"{'net import' if month.market else 'unserved'}, {scale.power}")
    chart.keys += keys
    chart.align_ylabels()
    return chart
