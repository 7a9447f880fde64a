"""A plan's cash flow year by year, as a figure and as a table."""

from functools import partial

import numpy as np
from matplotlib.ticker import MaxNLocator

from vppbench.report.drawing import SERIES, Chart, Drawing, Key, money_axis, panels, thousands
from vppbench.report.table import TextTable, cells
from vppbench.report.words import alike, exact
from vppbench.runs.run import Run

_WORDS = {"purchases": "purchases", "gain": "gain", "tax": "tax", "remaining_value": "value left"}
_COLOURS = {"purchases": SERIES[1], "gain": SERIES[2], "tax": SERIES[3], "remaining_value": SERIES[4]}
_SHOWN = 6


def cash_flow_blocks(run: Run) -> list[object]:
    """Empty for a run that has no return."""
    if not (years := run.result.cash_flow):
        return []
    note = "Against building nothing, in each year's own money, and with every year like the case's."
    show = alike(year[key] for year in years for key in ("purchases", "cumulative"))
    columns: dict[str, list[str]] = {"year": [exact(year["year"]) for year in years]}
    for key, words in (_WORDS | {"net": "net", "cumulative": "so far", "present_value": "present value"}).items():
        columns[f"{words}, {run.case.currency}"] = cells(show, [year[key] for year in years], unless_zero=True)
    about = "Year 0 is the start. The present values add up to the net present value."
    return [
        Drawing("cash_flow", "Cash flow, year by year", note, partial(_draw, run)),
        TextTable.of("Cash flow", columns, about, shown=_SHOWN if len(years) > 2 * _SHOWN else None),
    ]


def _draw(run: Run, width: float) -> Chart:
    chart, (axes,) = panels([""], width, 2.6)
    figures = {key: np.array([year[key] for year in run.result.cash_flow]) for key in run.result.cash_flow[0]}
    scale, unit = money_axis(max(np.abs(figures[key]).max() for key in ("purchases", "cumulative")), run.case.currency)
    axes.use_sticky_edges = False
    above, below = np.zeros((2, figures["year"].size))
    for key in (key for key in _WORDS if figures[key].any()):
        heights = figures[key] / scale
        axes.bar(figures["year"], heights, bottom=np.where(heights > 0, above, below), color=_COLOURS[key])
        above, below = above + np.maximum(heights, 0), below + np.minimum(heights, 0)
        chart.keys.append(Key(_WORDS[key], _COLOURS[key]))
    lines = ("so far", figures["cumulative"], "-"), ("so far, discounted", np.cumsum(figures["present_value"]), "--")
    for words, values, dashes in lines:
        axes.plot(figures["year"], values / scale, color="black", linestyle=dashes, linewidth=1.3)
        chart.keys.append(Key(words, "black", dashes))
    axes.axhline(0, color="black", linewidth=0.6)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(thousands)
    axes.set(xlabel="year", ylabel=unit, xlim=(-0.7, figures["year"][-1] + 0.7))
    axes.grid(axis="x", visible=False)
    return chart
