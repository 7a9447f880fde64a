"""A comparison's figures."""

import math
from collections.abc import Iterator, Sequence

from matplotlib.figure import Figure

from vppbench.base.status import Status
from vppbench.report.drawing import COLOURS, draw_bounds, label, legend_below, log_axis, panels
from vppbench.runs.groups import FINISHED, Group
from vppbench.runs.run import Run

_SMALLEST_GAP = 1e-6
_MARKERS = "osD^vP"


def comparison_figures(groups: Sequence[Group]) -> Iterator[tuple[str, str, Figure]]:
    """Yield (file name, caption, figure) for each figure that has something to show."""
    labels = list(dict.fromkeys(group.label for group in groups))
    styles = {
        name: {"color": COLOURS[i % len(COLOURS)], "marker": _MARKERS[i % len(_MARKERS)], "label": label(name)}
        for i, name in enumerate(labels)
    }
    bounded = [group for group in groups if _typical(group).result.history]
    iterative = [group for group in bounded if _typical(group).result.method != "full-scale"]
    if iterative:
        first = [group for group in iterative if group.instance == iterative[0].instance]
        yield "figure1", f"Bounds by iteration, on {first[0].instance}", _bounds(first)
    if bounded:
        caption = "Proven gap against time; a gap below 0.0001% is drawn at 0.0001%"
        yield "gap-against-time", caption, _gap_against_time(bounded, styles)
    if timed := [group for group in groups if group.status in (*FINISHED, Status.TIME_LIMIT)]:
        caption = "Time against size, with the range over repeats; a hollow mark stopped at its time limit"
        yield "time-against-size", caption, _time_against_size(timed, styles)


def _typical(group: Group) -> Run:
    """Of the first seed's runs, the one with the median time."""
    seed = min(run.result.settings.seed for run in group.runs)
    runs = sorted((run for run in group.runs if run.result.settings.seed == seed), key=lambda run: run.result.seconds)
    return runs[(len(runs) - 1) // 2]


def _bounds(groups: Sequence[Group]) -> Figure:
    runs = [_typical(group) for group in groups]
    figure, axes = panels([f"{run.label}, K = {run.result.clusters}" for run in runs])
    for own, run in zip(axes, runs, strict=True):
        draw_bounds(own, run.result, run.case.currency)
    legend_below(figure)
    return figure


def _gap_against_time(groups: Sequence[Group], styles: dict[str, dict]) -> Figure:
    instances = list(dict.fromkeys(group.instance for group in groups))
    figure, axes = panels(instances)
    for own in axes:
        own.set(xscale="log", yscale="log", xlabel="seconds", ylabel="gap, %", ylim=(50 * _SMALLEST_GAP, 300))
    for group in groups:
        steps = [step for step in _typical(group).result.history if math.isfinite(step.gap)]
        gaps = [100 * max(step.gap, _SMALLEST_GAP) for step in steps]
        own = axes[instances.index(group.instance)]
        own.plot([step.seconds for step in steps], gaps, drawstyle="steps-post", markersize=4, **styles[group.label])
    for own in axes:
        log_axis(own.xaxis)
        log_axis(own.yaxis)
    legend_below(figure)
    return figure


def _time_against_size(groups: Sequence[Group], styles: dict[str, dict]) -> Figure:
    figure, (axes,) = panels([""])
    figure.set_figheight(4.5)
    for name, look in styles.items():
        own = sorted((group for group in groups if group.label == name), key=_size)
        sizes, middles = [_size(group) for group in own], [group.median_seconds for group in own]
        # A line would suggest a trend, which only one family of instances has.
        families = {(r.normalize, r.spread) if (r := g.runs[0].case.recipe) else g.instance for g in own}
        if own:
            axes.plot(sizes, middles, linestyle="-" if len(families) == 1 else "", **look)
        for group, size, middle in zip(own, sizes, middles, strict=True):
            axes.vlines(size, min(group.seconds), max(group.seconds), color=look["color"], linewidth=1)
            if group.status is Status.TIME_LIMIT:
                axes.plot(size, middle, marker=look["marker"], color=look["color"], markerfacecolor="white")
    axes.set(xscale="log", yscale="log", xlabel="steps x generators", ylabel="seconds")
    log_axis(axes.xaxis)
    if len(sizes := sorted({_size(group) for group in groups})) <= 4:
        axes.set_xticks(sizes)
        axes.set_xticks([], minor=True)
    log_axis(axes.yaxis)
    legend_below(figure)
    return figure


def _size(group: Group) -> int:
    return group.runs[0].case.steps * group.runs[0].case.generators
