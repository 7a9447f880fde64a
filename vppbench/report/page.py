"""A page as sections of text, tables and figures, and how that becomes one self-contained HTML file."""

import base64
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeVar, cast

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape
from rich.cells import cell_len

from vppbench.report.table import TextTable, aside
from vppbench.report.words import plain
from vppbench.runs.run import Run

if TYPE_CHECKING:
    from vppbench.report.drawing import Drawing, Key

Block = TypeVar("Block")
# In letters: what fits across A4, across a wide page, and across a phone. A wider table is split, or stacked.
_PAPER, _DESK, _PHONE = 100, 128, 40
_LONGEST_TEXT, _BETWEEN = 14, 2
_RIGHT_TO_LEFT = "\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc"


class Text(NamedTuple):
    words: str
    look: Literal["", "lead", "note", "proof", "warning", "command"] = ""


class Tile(NamedTuple):
    """A headline figure."""

    figure: str
    unit: str
    about: str


class Facts(NamedTuple):
    facts: dict[str, str]


class Notes(NamedTuple):
    """A list that is folded away."""

    title: str
    items: list[str]


@dataclass(frozen=True)
class Section:
    """A block is one of the kinds above, a list of tiles, a table or a Drawing. None is passed over."""

    title: str
    blocks: Sequence[object]


@dataclass(frozen=True)
class Page:
    """`names` are the users' texts that its figures may draw."""

    title: str
    subtitle: str
    sections: list[Section]
    names: list[str] = field(default_factory=list)
    is_wide: bool = False

    def of_kind(self, kind: type[Block]) -> list[Block]:
        return [block for section in self.sections for block in section.blocks if isinstance(block, kind)]


def warned(warnings: Iterable[str]) -> list[Text]:
    return [Text(f"Warning: {warning}.", "warning") for warning in warnings]


def page_html(page: Page) -> str:
    return _environment().get_template("page.html").render(page=page, shown=lambda block: _shown(block, page))


def fragment_html(blocks: Iterable[object]) -> str:
    """For a notebook, whose own styles it takes."""
    return (
        _environment()
        .get_template("fragment.html")
        .render(blocks=blocks, shown=lambda block: _shown(block, Page("", "", [])))
    )


def provenance(runs: Sequence[Run]) -> dict[str, str]:
    """Where and with what the runs were made."""
    solved = [run.result for run in runs if run.result.solver]
    facts = {
        "Machine": [", ".join(f"{key} {value}" for key, value in run.machine.items()) for run in runs],
        "Solver": [f"{result.solver}, threads {result.settings.threads or 'all'}" for result in solved],
        "Versions": [f"{name} {version}" for run in runs for name, version in run.versions.items()],
        "Date": [f"{run.created:%Y-%m-%d}" for run in runs],
    }
    return {name: "; ".join(dict.fromkeys(values)) for name, values in facts.items()}


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("vppbench.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.tests["long"] = lambda text: any(cell_len(word) > _LONGEST_TEXT for word in plain(text).split())
    environment.filters |= {"plain": plain, "text": _text, "aside": aside}
    return environment


def _text(words: str) -> Markup:
    """A name that runs from right to left is set apart, or it would turn the figures around it."""
    run = f"[{_RIGHT_TO_LEFT}](?:[{_RIGHT_TO_LEFT} ]*[{_RIGHT_TO_LEFT}])?"
    return Markup(re.sub(run, r"<bdi>\g<0></bdi>", str(escape(plain(words)))))


def _shown(block: object, page: Page) -> tuple[str, object]:
    """The template's macro for a block, and what it is given."""
    if isinstance(block, TextTable):
        parts = block.split(_DESK if page.is_wide else _PAPER, _LONGEST_TEXT, _BETWEEN)
        return "table", (block, [(part, _breadth(part)) for part in parts])
    if isinstance(block, list | Text | Facts | Notes):
        return "tiles" if isinstance(block, list) else type(block).__name__.lower(), block
    return "figure", _picture(cast("Drawing", block), page)


def _breadth(table: TextTable) -> str:
    """Its class, which says below what width it is stacked."""
    width = sum(table.least_widths(_LONGEST_TEXT)) + _BETWEEN * (len(table.header) - 1)
    return "" if width <= _PHONE else "medium" if width <= 0.75 * _PAPER else "broad"


def _picture(drawing: "Drawing", page: Page) -> "tuple[Drawing, list[str], list[Key]]":
    """As images, which run no script whatever a name holds. Their text stays text, for the browser's fonts."""
    from matplotlib import rc_context

    from vppbench.report.drawing import NARROW, WIDE, render, style

    with style(page.names), rc_context({"svg.fonttype": "none"}):
        charts = [drawing.draw(width) for width in (WIDE, NARROW)]
        has_markers = len({key.marker for key in charts[0].keys} - {""}) > 1
        images = [render(chart.with_legend() if has_markers else chart, "svg") for chart in charts]
    sources = ["data:image/svg+xml;base64," + base64.b64encode(image).decode() for image in images]
    return drawing, sources, [] if has_markers else list(dict.fromkeys(charts[0].keys))
