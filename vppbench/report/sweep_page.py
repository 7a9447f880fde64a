"""A sweep's page: its table, and cost and sizes against the values."""

import math
from collections.abc import Sequence
from functools import partial

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from vppbench.report.drawing import INK, SERIES, Chart, Drawing, Key, colours_of, label, money_axis, panels, thousands
from vppbench.report.input_tables import span_words
from vppbench.report.page import Facts, Page, Section, provenance, warned
from vppbench.report.scale import Scale
from vppbench.report.study_tables import (
    MOST_SIZES,
    SizeRow,
    key_title,
    main_sizes,
    sweep_table,
    sweep_warnings,
    values_words,
)
from vppbench.report.words import counted, listed, magnitude
from vppbench.runs.run import Run


def sweep_page(runs: Sequence[Run], left_out: int = 0) -> Page:
    scale, keys, planned = Scale.of(*runs), list(runs[0].values), [run.result.upper_bound < math.inf for run in runs]
    axis, sizes = _Axis(runs, scale), main_sizes(runs, MOST_SIZES)
    note = "Each mark is a certified plan, and the lines only join them."
    note += f" Of {len(axis.lines)} lines, {len(axis.shown)} are drawn." * (len(axis.lines) > len(axis.shown))
    cost = Drawing("cost", "Cost", note, partial(_draw_cost, axis, runs)) if any(planned) else None
    flat = "Cost is flat near its optimum, so sizes can jump where it barely moves."
    built = Drawing("sizes", "New sizes", flat, partial(_draw_sizes, axis, sizes, scale)) if sizes else None
    read = dict.fromkeys(warning for run in runs if run.inputs for warning in run.inputs.warnings)
    shown = {warning for run in runs for warning in run.result.warnings}
    warnings = warned([*sweep_warnings(runs), *(warning for warning in read if warning not in shown)])
    subtitle = f"{counted(len(runs), 'combination')} of {listed(keys)}. Based on {span_words(runs[0])}."
    subtitle += f" The store also has {counted(left_out, 'run')} of other sweeps or values." * bool(left_out)
    sections = [
        Section("", [cost, built, sweep_table(runs, scale), *warnings]),
        Section("How this was made", [Facts(provenance(runs))]),
    ]
    names = [
        runs[0].case.currency,
        *(row.name for row, _ in sizes),
        *(str(value) for run in runs for value in run.values.values()),
    ]
    return Page(f"What if: {runs[0].case.name}", subtitle, sections, [*names, *keys])


class _Axis:
    """The key with the most values runs across. Each combination of the others is a line."""

    def __init__(self, runs: Sequence[Run], scale: Scale) -> None:
        taken = {key: list(dict.fromkeys(run.values[key] for run in runs)) for key in runs[0].values}
        self._key = max(taken, key=lambda key: len(taken[key]))
        values = taken[self._key]
        self._title = key_title(self._key, scale, runs[0].case.currency)
        figures = [scale.figure(self._key, value) for value in values]
        numbers = [figure.value for figure in figures if figure.value is not None]
        self._names = None if len(numbers) == len(values) else [label(figure, 12) for figure in figures]
        self._unit, self._word = magnitude(max(map(abs, numbers))) if not self._names else (1.0, "")
        places = (
            [number / self._unit for number in numbers] if not self._names else list(map(float, range(len(values))))
        )
        self.lines: dict[str, list[tuple[float, int]]] = {}
        for number, run in enumerate(runs):
            name = values_words(run, scale, without=self._key)
            self.lines.setdefault(name, []).append((places[values.index(run.values[self._key])], number))
        self.shown = list(self.lines.items())[:: math.ceil(len(self.lines) / len(SERIES))]

    def draw(self, chart: Chart, axes: Axes, heights: list[float], colour: str) -> None:
        """`heights` has one for each run. `colour` is for a line that is alone."""
        for (name, points), line_colour in zip(self.shown, SERIES if len(self.shown) > 1 else [colour], strict=False):
            across, numbers = zip(*sorted(points), strict=True)
            axes.plot(
                across, [heights[n] for n in numbers], "o" if self._names else "o-", color=line_colour, markersize=4
            )
            chart.keys += [Key(name, line_colour, "-", "o")] * bool(name)
        chart.supxlabel(
            label(self._title, 36 if chart.is_narrow else 80) + f", {self._word}" * bool(self._word), size=9
        )
        axes.yaxis.set_major_formatter(thousands)
        if self._names:
            axes.set_xticks(range(len(self._names)), self._names)
            axes.set(xlim=(-0.5, len(self._names) - 0.5))
        else:
            axes.xaxis.set_major_formatter(thousands)
            axes.xaxis.set_major_locator(MaxNLocator(3 if len(chart.axes) > 1 or chart.is_narrow else 8))


def _draw_cost(axis: _Axis, runs: Sequence[Run], width: float) -> Chart:
    chart, (axes,) = panels([""], width)
    costs = [run.result.upper_bound for run in runs]
    scale, unit = money_axis(max(abs(cost) for cost in costs if cost < math.inf), runs[0].case.currency)
    axis.draw(chart, axes, [cost / scale if cost < math.inf else math.nan for cost in costs], INK)
    axes.set(ylabel=unit)
    return chart


def _draw_sizes(axis: _Axis, sizes: list[tuple[SizeRow, str]], scale: Scale, width: float) -> Chart:
    chart, each = panels([row.title(scale) for row, _ in sizes], width, 2.2)
    for axes, (row, technology) in zip(each, sizes, strict=True):
        heights = [math.nan if size is None else size * scale.factor for size in row.values]
        axis.draw(chart, axes, heights, colours_of([technology])[0])
        highest = max(filter(None, row.values)) * scale.factor
        axes.set(ylim=(-0.04 * highest, 1.08 * highest))
    return chart
