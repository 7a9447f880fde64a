"""What all figures share: their colours, fonts and style, their panels and keys, and how they are saved."""

import io
import math
import textwrap
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any, NamedTuple

import matplotlib
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from rich.cells import cell_len

from vppbench.report.words import magnitude, plain
from vppbench.results.result import Result
from vppbench.units.technology import BATTERY, HEAT_PUMP, HYDROGEN, SOLAR, WIND

# Okabe and Ito's palette, which people with colour blindness can tell apart, and three more.
SERIES = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#8C6D31", "#D5C600", "#7F7F7F", "#5E3C99")
INK, ALERT, TRADE = "#1C2530", "#D62728", "#A9B3BE"
_TECHNOLOGIES = {
    SOLAR: "#F5C211",
    WIND: "#3D8FD9",
    BATTERY: "#2FA06A",
    HYDROGEN: "#D873B8",
    HEAT_PUMP: "#5B6CC9",
    "heater": "#9E3D3D",
    "hydro": "#14607A",
    "nuclear": "#7C5CB8",
    "biomass": "#8A9A3B",
    "gas": "#D9732B",
    "coal": "#4A4A4A",
    "oil": "#7A4A2B",
}
STORAGE = _TECHNOLOGIES[BATTERY]
# For what has no known technology. None of these could be taken for sun, wind or storage.
_OTHERS = ("#8C7B6B", "#B5651D", "#5F5470", "#C9A98A", "#A0526B", "#5B4636", "#9C8FB0", "#D9A0A0")
_SHADES = (0.0, -0.25, 0.45, -0.5, 0.7)
# In inches: for a desk or for paper, and for a phone.
WIDE, NARROW = 8.6, 3.7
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
    "pdf.fonttype": 42,  # publishers refuse the default, Type 3
}
_UNDATED: dict[str, dict] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
_USUAL = "DejaVu Sans"


def colours_of(technologies: Iterable[str]) -> list[str]:
    """Several of one technology get shades of its colour."""
    seen, colours = Counter[str](), []
    for technology in technologies:
        number = seen[technology]
        seen[technology] += 1
        known = _TECHNOLOGIES.get(technology)
        colours.append(shade(known, _SHADES[number % len(_SHADES)]) if known else _OTHERS[number % len(_OTHERS)])
    return colours


def shade(colour: str, lighter: float) -> str:
    """That share of the way to white; if negative, to black."""
    red, green, blue = (channel + lighter * (1 - channel if lighter > 0 else channel) for channel in to_rgb(colour))
    return to_hex((red, green, blue))


class Key(NamedTuple):
    """An entry of a legend. A line has a `dashes` style; an area has none."""

    name: str
    colour: str
    dashes: Any = ""
    marker: str = ""


class Chart(Figure):
    """Its `keys` become a legend, or on a page a list below it, where names can wrap and be in any script."""

    def __init__(self, width: float, height: float) -> None:
        super().__init__(figsize=(width, height), layout="constrained")
        self.keys: list[Key] = []
        self.is_narrow = width < WIDE

    def with_legend(self) -> "Chart":
        keys, (width, height) = list(dict.fromkeys(self.keys)), self.get_size_inches()
        handles = [
            Line2D([], [], color=key.colour, linestyle=key.dashes, marker=key.marker)
            if key.dashes
            else Patch(color=key.colour)
            for key in keys
        ]
        names = [label(key.name) for key in keys]
        if keys:
            across = max(1, min(len(keys), int(12 * width / (max(map(len, names)) + 8))))
            self.set_figheight(height + 0.2 * math.ceil(len(keys) / across))
            self.legend(handles, names, loc="outside lower center", ncols=across)
        return self

    def _repr_png_(self) -> bytes:
        """So that a notebook shows it without pyplot."""
        with style():
            return render(self, "png")


class Drawing(NamedTuple):
    """A figure that is drawn when it is needed, at the width that it is needed in. `name` suits a file."""

    name: str
    title: str
    note: str
    draw: Callable[[float], Chart]


@contextmanager
def style(texts: Iterable[str] = ()) -> Iterator[None]:
    """With fonts for these texts, where there are any."""
    fonts: dict[Any, Any] = {"font.family": families_for("".join(texts))}
    with matplotlib.rc_context(_STYLE | fonts), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def label(text: str, width: int = 40) -> str:
    """A user's name, short enough to draw. Matplotlib hides a label that starts with an underscore."""
    text = plain(text)
    if (letters := _letters(text, width)) < len(text):  # its end often tells it from another, or has its unit
        text = f"{text[: letters // 2]}\u2026{text[len(text) - (letters - 1) // 2 :]}"
    return " " + text if text.startswith("_") else text


def _letters(text: str, width: int) -> int:
    """How many of this text's fit in the width of so many Latin ones."""
    return max(1, width * len(text) // max(cell_len(text), 1))


def panels(titles: list[str], width: float, height: float = 2.9) -> tuple[Chart, list[Axes]]:
    across = 1 if width < WIDE else 2 if len(titles) == 4 else min(3, len(titles))
    down = math.ceil(len(titles) / across)
    chart = Chart(width, height * down)
    axes = [chart.add_subplot(down, across, position + 1) for position in range(len(titles))]
    for panel, title in zip(axes, titles, strict=True):
        panel.set_title(textwrap.fill(label(title, 60), _letters(title, 32)))
    return chart, axes


def thousands(value: float, _: object) -> str:
    return f"{value:,.10g}"


def log_axis(axis: Any) -> None:
    """Plain numbers at the powers of ten, since maths in labels is off."""
    axis.set_major_formatter(thousands)
    low, high = axis.get_view_interval()
    narrow = high < 20 * low
    axis.set_minor_formatter(lambda value, _: thousands(value, _) if narrow and f"{value:e}"[0] in "25" else "")


def money_axis(largest: float, currency: str) -> tuple[float, str]:
    """What to divide sums of money by, and their unit then."""
    scale, word = magnitude(largest)
    return scale, f"{word} {label(currency, 12)}".strip()


def draw_bounds(chart: Chart, axes: Axes, result: Result, currency: str) -> None:
    """Bounds by iteration. The first upper bounds can be far off, so the view stays near the optimum."""
    steps, (scale, unit) = [step.iteration for step in result.history], money_axis(result.upper_bound, currency)
    upper, lower = ([getattr(step, name) / scale for step in result.history] for name in ("upper_bound", "lower_bound"))
    keys = [Key("upper bound", SERIES[1], "-", "o"), Key("lower bound", SERIES[0], "-", "o")]
    if result.method == "interior":  # it prices a plan only near the end
        upper, keys[0] = upper[-1:] * len(steps), Key("the final plan's cost", SERIES[1], "--")
    for bounds, key in zip((upper, lower), keys, strict=True):
        axes.plot(steps, bounds, linestyle=key.dashes, marker=key.marker, color=key.colour, markersize=3)
    chart.keys += keys
    ceiling = upper[-1] + (3 * (upper[-1] - lower[0]) or abs(upper[-1]) or 1)
    first = next((bound for bound in upper if bound < math.inf), math.inf)  # with targets, there may be none at first
    if first > max(ceiling, upper[-1] + 2 * abs(upper[-1])):
        axes.set_ylim(lower[0] - 0.05 * (ceiling - lower[0]), ceiling)
    axes.set(xlabel="iteration", ylabel=f"cost, {unit}", xlim=(0.5, steps[-1] + 0.5))
    axes.yaxis.set_major_formatter(thousands)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def render(figure: Figure, kind: str) -> bytes:
    data = io.BytesIO()
    figure.savefig(data, format=kind, dpi=110, metadata=_UNDATED.get(kind))
    return data.getvalue()


def families_for(text: str) -> list[str]:
    """The usual one, then those installed that have the rest of the text's letters. A browser finds its own."""
    return [_USUAL, *_covering(frozenset(ord(letter) for letter in text if not letter.isascii())), "sans-serif"]


@cache
def _covering(letters: frozenset[int]) -> list[str]:
    def order(font: font_manager.FontEntry) -> tuple[bool, bool, str]:
        return font.name != _USUAL, "Sans" not in font.name, font.name

    missing, families = set(letters), []
    plain = (
        font for font in font_manager.fontManager.ttflist if font.style == "normal" and font.weight in (400, "normal")
    )
    for font in sorted(plain, key=order):
        if missing and "Last Resort" not in font.name:
            with suppress(OSError, RuntimeError):
                face = FT2Font(font.fname)
                if face.scalable and (found := set(filter(face.get_char_index, missing))):
                    missing -= found
                    families += [font.name] * (font.name != _USUAL)
    return families
