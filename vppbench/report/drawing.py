"""What all figures share: their style, their panels, and how they are saved and embedded."""

import base64
import io
import math
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from vppbench.methods.result import Result
from vppbench.report.words import plain

# Okabe and Ito's palette, which people with colour blindness can tell apart, and three more.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#8C6D31", "#D5C600", "#7F7F7F", "#5E3C99")
ALERT = "#D62728"
_STYLE: dict[Any, Any] = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 10,
    "axes.formatter.useoffset": False,
    "grid.color": "#E6E6E6",
    "font.size": 9,
    "legend.frameon": False,
    "text.parse_math": False,  # a $ in a name is a dollar sign
    "text.usetex": False,
    "svg.hashsalt": "vppbench",
}


@contextmanager
def style() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def label(text: str, width: int = 40) -> str:
    """A user's name, short enough to draw. Matplotlib hides a label that starts with an underscore."""
    text = plain(text)
    text = text if len(text) <= width else text[: width - 3] + "..."
    return " " + text if text.startswith("_") else text


def panels(titles: list[str], across: int = 3) -> tuple[Figure, list[Axes]]:
    across = 2 if len(titles) == 4 else min(across, len(titles))
    down = math.ceil(len(titles) / across)
    figure = Figure(figsize=(9 if across > 1 else 7, 2.9 * down + 0.4), layout="constrained")
    axes = [figure.add_subplot(down, across, position + 1) for position in range(len(titles))]
    for own, title in zip(axes, titles, strict=True):
        own.set_title(textwrap.fill(label(title, 80), 40))
    return figure, axes


def legend_below(figure: Figure) -> None:
    entries = {name: line for axes in figure.axes for line, name in zip(*axes.get_legend_handles_labels(), strict=True)}
    figure.legend(
        entries.values(), entries.keys(), loc="outside lower center", ncols=len(entries) if len(entries) < 6 else 3
    )


def thousands(value: float, _: object) -> str:
    return f"{value:,.10g}"


def log_axis(axis: Any) -> None:
    """Plain numbers at the powers of ten, since maths in labels is off."""
    axis.set_major_formatter(thousands)
    low, high = axis.get_view_interval()
    narrow = high < 20 * low
    axis.set_minor_formatter(lambda value, _: thousands(value, _) if narrow and f"{value:e}"[0] in "25" else "")


def draw_bounds(axes: Axes, result: Result, currency: str) -> None:
    """Bounds by iteration. The first upper bounds can be far off, so the view stays near the optimum."""
    steps = [step.iteration for step in result.history]
    scale, word = next(
        (s, w) for s, w in ((1e9, "billion "), (1e6, "million "), (1, "")) if abs(result.upper_bound) >= s or s == 1
    )
    upper, lower = ([getattr(step, name) / scale for step in result.history] for name in ("upper_bound", "lower_bound"))
    axes.plot(steps, upper, "o-", color=COLOURS[1], markersize=3, label="upper bound")
    axes.plot(steps, lower, "o-", color=COLOURS[0], markersize=3, label="lower bound")
    ceiling = upper[-1] + (3 * (upper[-1] - lower[0]) or abs(upper[-1]) or 1)
    first = next((bound for bound in upper if bound < math.inf), math.inf)  # with targets, there may be none at first
    if first > max(ceiling, upper[-1] + 2 * abs(upper[-1])):
        axes.set_ylim(lower[0] - 0.05 * (ceiling - lower[0]), ceiling)
    axes.set(xlabel="iteration", ylabel=f"cost, {word}{label(currency)}", xlim=(0.5, steps[-1] + 0.5))
    axes.yaxis.set_major_formatter(thousands)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def render(figure: Figure, kind: str) -> bytes:
    data = io.BytesIO()
    figure.savefig(data, format=kind, dpi=110, metadata={"Date": None} if kind == "svg" else None)
    return data.getvalue()


def embedded(svg: bytes) -> str:
    """As an image's source. An image runs no script, whatever a name holds."""
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()
