"""Printing. Users' text is never taken for markup."""

import json
import math
import os
import sys
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Literal, TextIO

import click
from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.live import Live
from rich.table import Table
from rich.text import Text

from vppbench.cli.heartbeat import note_output
from vppbench.cli.wrapping import width_of, wrapped
from vppbench.report.table import TextTable, aside
from vppbench.report.words import amount, at_most, counted, plain
from vppbench.search.iteration import Iteration

_LIVE_ROWS = 12
# In a pipe, a table may be this wide. Elsewhere, text in it breaks after this many letters if it must.
_UNLIMITED, _LONGEST_TEXT, _BETWEEN = 250, 18, 2
_PROGRESS = (
    *("iteration", "clusters", "parts done", "their gap"),
    *("lower bound", "upper bound", "gap", "estimated gap", "seconds"),
)


def say(text: str = "", err: bool = False) -> None:
    note_output()
    try:
        click.echo(wrapped(plain(text), sys.stderr if err else sys.stdout), err=err)
    except OSError:
        if not err:
            raise
        discard(sys.stderr)  # nobody reads the progress any more, and that must not end the work


def discard(stream: TextIO) -> None:
    """Send what a broken stream still holds, and all that follows, nowhere."""
    with suppress(OSError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def left_out(problem: str) -> None:
    warn([f"left out {problem}"])


def warn(warnings: Iterable[str], unless_among: Collection[str] = ()) -> None:
    for warning in (warning for warning in dict.fromkeys(warnings) if warning not in unless_among):
        say(f"Warning: {warning}", err=True)


def show_json(content: object) -> None:
    click.echo(json.dumps(content, allow_nan=False))


def show_table(table: TextTable, whole: bool = False, more_in: str = "--json") -> None:
    """A table that is too wide is split. One that is long shows its first rows, unless it must be `whole`."""
    width = width_of(sys.stdout) or _UNLIMITED
    if table.shown is not None and not whole:
        more = f"And {counted(len(table.rows) - table.shown, 'more row')}, which {more_in} lists."
        table = replace(table, rows=table.rows[: table.shown], note=f"{more} {table.note}".strip())
    console = Console(width=width)
    with console.capture() as drawn:  # on a closed pipe, rich itself would end the process
        console.print()
        console.print(Text(plain(table.title), "bold"))
        for number, part in enumerate(table.split(width, _longest_text(width), _BETWEEN)):
            if number:
                console.print()
            console.print(_rich(part, width))
    click.echo(drawn.get(), nl=False, color=True)
    if table.note:
        say(table.note)


def _longest_text(width: int) -> int:
    return min(_LONGEST_TEXT, width // 4)


def _rich(table: TextTable, width: int) -> Table:
    """Each column has the room for its figures. What is left goes to texts first, and then to the headers."""
    widths = table.least_widths(_longest_text(width))
    for wanted in (table.least_widths(width), [cell_len(plain(name)) for name in table.header]):
        for column in sorted(range(len(widths)), key=lambda column: wanted[column] - widths[column]):
            spare = width - sum(widths) - _BETWEEN * (len(widths) - 1)
            widths[column] += max(0, min(wanted[column] - widths[column], spare))
    drawn = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for column, name in enumerate(table.header):
        side: Literal["left", "right"] = "left" if column < table.text_columns else "right"
        drawn.add_column(Text(plain(name)), justify=side, overflow="fold", width=widths[column])
    for row, cells in enumerate(table.rows):
        lines = ("\n".join(filter(None, (plain(cell), aside(cell)))) for cell in cells)
        drawn.add_row(
            *(Text(wrapped_cell, "bold" * ((row, column) in table.bold)) for column, wrapped_cell in enumerate(lines))
        )
    return drawn


@contextmanager
def progress() -> Iterator[Callable[[Iteration], None]]:
    """A live table on a terminal, and a plain line for each iteration elsewhere; both on stderr."""
    if not sys.stderr.isatty():
        yield lambda step: say("  ".join(map(" ".join, _cells(step).items())), err=True)
        return
    steps: list[Iteration] = []

    def table() -> Table:
        shown = [_cells(step) for step in steps[-_LIVE_ROWS:]]
        header = [name for name in _PROGRESS if any(name in cells for cells in shown)]
        rows = [[cells.get(name, "") for name in header] for cells in shown]
        return _rich(TextTable("", header, rows, text_columns=0), width_of(sys.stderr) or _UNLIMITED)

    def add(step: Iteration) -> None:
        note_output()
        steps.append(step)

    with Live(console=Console(stderr=True), get_renderable=table, refresh_per_second=8):
        yield add


def _cells(step: Iteration) -> dict[str, str]:
    """An estimate is shown while it says more than the bounds do."""
    shown = {"iteration": str(step.iteration), "clusters": str(step.clusters)}
    if step.parts and step.estimated_gap is not None:
        shown |= {"parts done": "{:,} of {:,}".format(*step.parts), "their gap": at_most(step.estimated_gap)}
        return shown | {"seconds": f"{step.seconds:.2f}"}
    shown["lower bound"] = amount(step.lower_bound, rounding=math.floor if step.gap else None)
    shown |= {"upper bound": amount(step.upper_bound), "gap": at_most(step.gap)}
    if step.estimated_gap is not None and step.estimated_gap < step.gap:
        shown["estimated gap"] = at_most(step.estimated_gap)
    return shown | {"seconds": f"{step.seconds:.2f}"}
