"""Printing. Users' text is never taken for markup."""

import json
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

import click
from rich import box
from rich.console import Console
from rich.live import Live
from rich.table import Table
from rich.text import Text

from vppbench.report.tables import TextTable
from vppbench.report.words import amount, percent, plain
from vppbench.search.iteration import Iteration

_LIVE_ROWS = 12
_PROGRESS = ("iteration", "clusters", "lower bound", "upper bound", "gap", "seconds")


def say(text: str = "", err: bool = False) -> None:
    try:
        click.echo(plain(text), err=err)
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


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        say(f"Warning: {warning}", err=True)


def show_json(content: object) -> None:
    click.echo(json.dumps(content, allow_nan=False))


def show_table(table: TextTable) -> None:
    console = Console(width=None if sys.stdout.isatty() else 250)
    with console.capture() as drawn:  # on a closed pipe, rich itself would end the process
        console.print()
        console.print(Text(plain(table.title), "bold"))
        if table.rows:
            console.print(_rich(table))
    click.echo(drawn.get(), nl=False, color=True)
    if table.note:
        say(table.note)


def _rich(table: TextTable) -> Table:
    drawn = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column, name in enumerate(table.header):
        drawn.add_column(Text(plain(name)), justify="left" if column < table.text_columns else "right", overflow="fold")
    for row, cells in enumerate(table.rows):
        drawn.add_row(*(Text(plain(cell), "bold" * ((row, i) in table.bold)) for i, cell in enumerate(cells)))
    return drawn


@contextmanager
def progress() -> Iterator[Callable[[Iteration], None]]:
    """A live table on a terminal, and a plain line for each iteration elsewhere; both on stderr."""
    if not sys.stderr.isatty():
        yield lambda step: say("  ".join(map(" ".join, zip(_PROGRESS, _cells(step), strict=True))), err=True)
        return
    steps: list[Iteration] = []

    def table() -> Table:
        return _rich(TextTable("", list(_PROGRESS), [_cells(step) for step in steps[-_LIVE_ROWS:]], text_columns=0))

    with Live(console=Console(stderr=True), get_renderable=table, refresh_per_second=8):
        yield steps.append


def _cells(step: Iteration) -> list[str]:
    bounds = amount(step.lower_bound), amount(step.upper_bound)
    return [str(step.iteration), str(step.clusters), *bounds, percent(step.gap), f"{step.seconds:.2f}"]
