"""Where a series' values come from, and the part of it that a case uses."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property

from vppbench.base.arrays import Ints
from vppbench.tables.table import Column, Table
from vppbench.tables.times.spans import Use
from vppbench.tables.times.timeline import Timeline, first_rows, locate

Across = tuple[Column, ...]
"""One column, in each of a source's tables."""


@dataclass(frozen=True, eq=False)
class Source:
    """Tables that follow each other in time; rows count on through them. Without a timeline, each row is a step."""

    tables: tuple[Table, ...]
    timeline: Timeline | None
    use: Use
    is_download: bool = False
    """Whether a [series] table reads it, so that it was not written for this case, in the case's own units."""

    @property
    def table(self) -> Table:
        """The one that takes the notes and warnings of them all."""
        return self.tables[0]

    @property
    def zone(self) -> tzinfo | None:
        return self.timeline.zone if self.timeline else None

    @cached_property
    def firsts(self) -> Ints:
        return first_rows(self.tables)

    def place(self, row: int) -> str:
        number, row = locate(self.firsts, row)
        return self.tables[number].place(row)

    def faults_at(self, columns: Across, rows: Ints, rule: str) -> Iterator[str]:
        for table, column, first in zip(self.tables, columns, self.firsts, strict=False):
            yield from table.faults_at(column, rows[(rows >= first) & (rows < first + table.lines.size)] - first, rule)


@dataclass(frozen=True)
class Window:
    """`grid` has a source's row for each of its own steps, or -1, and `places` says which of those the case uses.

    The first place begins at `start`. Each takes `step` seconds, which may be a piece of the source's `own_step`.
    """

    grid: Ints
    places: Ints
    start: int | None
    step: float
    own_step: float

    @cached_property
    def rows(self) -> Ints:
        return self.grid[self.places]
