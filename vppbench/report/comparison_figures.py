"""A comparison's figures."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

from vppbench.base.status import Status
from vppbench.report.drawing import SERIES, Chart, Drawing, Key, draw_bounds, log_axis, panels
from vppbench.runs.groups import FINISHED, Group
from vppbench.runs.run import Run

_SMALLEST_GAP = 1e-6
_MARKERS = "osD^vP"


def comparison_drawings(groups: Sequence[Group]) -> Iterator[Drawing]:
    """Those that have something to show."""
    labels = list(dict.fromkeys(group.label for group in groups))
    keys = {name: Key(name, SERIES[i % len(SERIES)], "-", _MARKERS[i % len(_MARKERS)]) for i, name in enumerate(labels)}
    bounded = [group for group in groups if _typical(group).result.history]
    iterative = [group for group in bounded if _typical(group).result.method != "full-scale"]
    if iterative:
        first = [group for group in iterative if group.instance == iterative[0].instance]
        yield Drawing("figure1", f"Bounds by iteration, on {first[0].instance}", "", partial(_bounds, first))
    if bounded:
        note = "A gap below 0.0001% is drawn at 0.0001%."
        yield Drawing("gap-against-time", "Proven gap against time", note, partial(_gap_against_time, bounded, keys))
    if timed := [group for group in groups if group.status in (*FINISHED, Status.TIME_LIMIT)]:
        note = "With the range over repeats. A hollow mark stopped at its time limit."
        yield Drawing("time-against-size", "Time against size", note, partial(_time_against_size, timed, keys))


def _typical(group: Group) -> Run:
    """Of the first seed's runs, the one with the median time."""
    seed = min(run.result.settings.seed for run in group.runs)
    runs = sorted((run for run in group.runs if run.result.settings.seed == seed), key=lambda run: run.result.seconds)
    return runs[(len(runs) - 1) // 2]


def _bounds(groups: Sequence[Group], width: float) -> Chart:
    runs = [_typical(group) for group in groups]
    figure, axes = panels([f"{run.label}, K = {run.result.clusters}" for run in runs], width)
    for panel, run in zip(axes, runs, strict=True):
        draw_bounds(figure, panel, run.result, run.case.currency)
    return figure


def _gap_against_time(groups: Sequence[Group], keys: dict[str, Key], width: float) -> Chart:
    instances = list(dict.fromkeys(group.instance for group in groups))
    figure, axes = panels(instances, width)
    for panel in axes:
        panel.set(xscale="log", yscale="log", xlabel="seconds", ylabel="gap, %", ylim=(50 * _SMALLEST_GAP, 300))
    for group in groups:
        steps = [step for step in _typical(group).result.history if math.isfinite(step.gap)]
        gaps = [100 * max(step.gap, _SMALLEST_GAP) for step in steps]
        panel = axes[instances.index(group.instance)]
        key, seconds = keys[group.label], [step.seconds for step in steps]
        panel.plot(seconds, gaps, drawstyle="steps-post", markersize=4, color=key.colour, marker=key.marker)
        figure.keys.append(key)
    for panel in axes:
        log_axis(panel.xaxis)
        log_axis(panel.yaxis)
    return figure


def _time_against_size(groups: Sequence[Group], keys: dict[str, Key], width: float) -> Chart:
    figure, (axes,) = panels([""], width, 4.0)
    for name, key in keys.items():
        chosen = sorted((group for group in groups if group.label == name), key=_size)
        sizes, middles = [_size(group) for group in chosen], [group.median_seconds for group in chosen]
        # A line would suggest a trend, which only one family of instances has.
        families = {(r.normalize, r.spread) if (r := g.runs[0].case.recipe) else g.instance for g in chosen}
        if chosen:
            axes.plot(sizes, middles, linestyle="-" if len(families) == 1 else "", color=key.colour, marker=key.marker)
            figure.keys.append(key)
        for group, size, middle in zip(chosen, sizes, middles, strict=True):
            axes.vlines(size, min(group.seconds), max(group.seconds), color=key.colour, linewidth=1)
            if group.status is Status.TIME_LIMIT:
                axes.plot(size, middle, marker=key.marker, color=key.colour, markerfacecolor="white")
    axes.set(xscale="log", yscale="log", xlabel="steps x generators", ylabel="seconds")
    log_axis(axes.xaxis)
    if len(sizes := sorted({_size(group) for group in groups})) <= 4 and not figure.is_narrow:
        axes.set_xticks(sizes)
        axes.set_xticks([], minor=True)
    log_axis(axes.yaxis)
    return figure


def _size(group: Group) -> int:
    return group.runs[0].case.steps * group.runs[0].case.generators
