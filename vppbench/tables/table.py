"""A table as read: named columns of cells, each cell traceable to its line."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vppbench.base.arrays import Bools, Floats, Ints
from vppbench.base.errors import InputError, did_you_mean
from vppbench.tables import numerals
from vppbench.tables.header import Position, name_key, stem_key
from vppbench.tables.quantities import split_figure

WITHOUT_HEADER = "holds something but has no header, and is not used"
_SHOWN_PER_RULE = 5
_SAMPLE_ROWS = 200
_LONGEST_REMARK = 1000
_LABEL_COLUMNS = 40


@dataclass(frozen=True)
class Dialect:
    """What a user can set where a file does not say how it is to be read."""

    encoding: str | None = None
    decimal: numerals.Mark | None = None
    day_first: bool | None = None
    timezone: str | None = None
    """The case's, which yields to what a file states."""
    own_timezone: str | None = None
    """The series' own, which does not."""
    sheet: str | None = None
    time: tuple[str, ...] = ()
    stamps: Literal["start", "end"] | None = None
    typical_year: bool | None = None
    where: tuple[tuple[str, tuple[str, ...]], ...] = ()
    """Columns, each with the cells that a row may have in it."""


@dataclass(frozen=True)
class Cells:
    """`typed` holds the cells that the file itself stores as numbers, and NaN for the others."""

    data: pa.Array
    typed: Floats | None = None

    @property
    def text(self) -> pa.Array:
        return self.data if self.data.type == pa.string() else self.data.cast(pa.string()).fill_null("")

    def take(self, rows: Ints) -> "Cells":
        return Cells(self.data.take(rows), None if self.typed is None else self.typed[rows])


@dataclass(frozen=True, eq=False)
class Column:
    """`above` and `below` hold the words that stand over and under its header."""

    name: str
    cells: Callable[[], Cells]
    above: tuple[str, ...] = ()
    below: tuple[str, ...] = ()
    holds_numbers: bool = False
    """Whether the file's format says so, which spares reading it to see."""
    position: int = 0
    """In its file, from 1; 0 for a column that the file does not have as one."""

    def take(self, rows: Ints) -> "Column":
        return replace(self, cells=cache(lambda: self.cells().take(rows)))


class Figures(NamedTuple):
    """`units` has each unit that stands in a column's cells, with the rows that have it."""

    values: Floats
    problems: list[str]
    units: dict[str, Bools]


@dataclass(eq=False)
class Table:
    path: Path
    columns: list[Column]
    lines: Ints
    dialect: Dialect
    line_word: str = "line"
    point_is_usual: bool = False
    """Whether 1.234 is taken as a decimal when no other number in the file decides."""
    empty_lines: Ints = field(default_factory=lambda: np.empty(0, int))
    """The empty rows that were passed over between the first and the last."""
    has_margins: bool = True
    """Whether its format lets rows of other things stand around the data."""
    has_header: bool = True
    around: list[list[str]] = field(default_factory=list)
    """The rows of titles and notes, where a file may say how it is to be read."""
    overfull: dict[int, str] = field(default_factory=dict)
    """The problem of each line that has more cells than the header. A footer may have."""
    other_series: list[str] = field(default_factory=list)
    """The headers of blocks and channels that were passed over, and hold more than zeros."""
    unselected: "Table | None" = None
    """With all rows, where `where` has chosen some."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @cached_property
    def _by_name(self) -> list[dict[str, list[Column]]]:
        indexes: list[dict[str, list[Column]]] = [{}, {}, {}]
        for column in self.columns:
            for index, key in zip(indexes, (column.name, name_key(column.name), stem_key(column.name)), strict=True):
                index.setdefault(key, []).append(column)
        return indexes

    def find(self, name: str) -> Column | None:
        """By its exact header, else ignoring case and spacing, else also ignoring a unit after it."""
        for index, key in zip(self._by_name, (name, name_key(name), name_key(name)), strict=True):
            if found := index.get(key):
                if len(found) > 1:
                    listed = ", ".join(repr(column.name) for column in found)
                    hint = f"; a [series] table can choose by position, as in column = {found[-1].position}"
                    raise InputError(f"{self.path}: more than one column could be {name!r}: {listed}{hint}")
                return found[0]
        if isinstance(name, Position):
            return next((column for column in self.columns if column.position == int(name) > 0), None)
        return None

    def require(self, name: str) -> Column:
        if column := self.find(name):
            return column
        if not self.has_header and not isinstance(name, Position):
            raise InputError(
                f"{self.path}: has no header, so no column is named {name!r}; a [series] table can choose one by its "
                f"position, as in column = {self.columns[-1].position if self.columns else 1}"
            )
        hint = did_you_mean(name, (column.name for column in self.columns if column.name))
        raise InputError(f"{self.path}: has no column {name!r}{hint}")

    def require_whole_rows(self) -> None:
        if self.overfull and (broken := np.intersect1d(list(self.overfull), self.lines)).size:
            raise InputError(self.overfull[int(broken[0])])

    def take(self, rows: Ints) -> "Table":
        """Some of its rows. Notes and warnings are shared with the whole."""
        lines, empty = self.lines[rows], self.empty_lines
        inside = empty[(empty > lines.min(initial=empty.max(initial=0))) & (empty < lines.max(initial=0))]
        return replace(self, columns=[column.take(rows) for column in self.columns], lines=lines, empty_lines=inside)

    def row(self, row: int) -> list[str]:
        return [column.cells().text[int(row)].as_py() for column in self.columns]

    @cached_property
    def labels(self) -> list[Column]:
        """The early columns that start with a word, and may so describe the others."""
        early = (column for column in self.columns[:_LABEL_COLUMNS] if self.lines.size and not column.holds_numbers)
        return [column for column in early if not numerals.is_number(column.cells().text[0].as_py())]

    @cached_property
    def remarks(self) -> list[str]:
        """`around`, with each row as one line."""
        return [", ".join(filter(None, row))[:_LONGEST_REMARK] for row in self.around if any(row)]

    def blank(self, columns: Sequence[Column]) -> Bools:
        """The rows in which none of these columns has a value."""
        blank = np.ones(self.lines.size, bool)
        for column in columns:
            if blank.any():
                cells = column.cells()
                blank &= True if cells.typed is None else np.isnan(cells.typed)
                blank &= numerals.matches(cells.text, numerals.MISSING) if blank.any() else False
        return blank

    def text(self, column: Column) -> list[str]:
        return list(column.cells().text.to_pylist())

    def numbers(self, column: Column) -> tuple[Floats, list[str]]:
        """The values, NaN where there is none, and a problem for each cell that is not a number or a gap."""
        cells = column.cells()
        if cells.typed is not None and not np.isnan(cells.typed).any():
            return cells.typed, []
        text = cells.text if cells.typed is None else pc.if_else(np.isnan(cells.typed), cells.text, "")
        mark = self._decimal_mark(column, text)
        values = numerals.parse(text, mark)
        if cells.typed is not None:
            values = np.where(np.isnan(cells.typed), values, cells.typed)
        unread = np.isnan(values)
        if unread.any():
            unread &= ~numerals.matches(text, numerals.MISSING)
        rule = "is not a number" + (" with a decimal comma, as the others are" if mark == "," else "")
        return values, list(self.faults(column, unread, rule))

    def figures(self, column: Column) -> Figures:
        """As `numbers`, where a cell may also give its unit. The caller must convert those that do."""
        with suppress(InputError):
            if not (plain := self.numbers(column))[1]:
                return Figures(*plain, {})
        cells, units = column.cells(), defaultdict[str, list[int]](list)
        digits = cells.text.to_pylist()
        for row in np.flatnonzero(numerals.matches(cells.text, r"\d.*[\pL/]|\pL.*\d")).tolist():
            if parts := split_figure(digits[row]):
                digits[row] = parts[0]
                units[parts[1]].append(row)
        bare = replace(column, cells=partial(Cells, pa.array(digits, pa.string()), cells.typed))
        every = np.arange(len(digits))
        return Figures(*self.numbers(bare), {unit: np.isin(every, rows) for unit, rows in units.items()})

    def _decimal_mark(self, column: Column, text: pa.Array) -> numerals.Mark:
        if self.dialect.decimal:
            return self.dialect.decimal
        if self.point_is_usual and not self._has_commas:
            return "."
        mark = numerals.evidence(text[:_SAMPLE_ROWS]) or numerals.evidence(text)
        if mark is None:
            unclear = numerals.matches(numerals.tidy(text), numerals.AMBIGUOUS)
            mark = self._mark_of_file if unclear.any() else "."
            if mark is None and self.point_is_usual and not numerals.matches(text, ",").any():
                mark = "."
            if mark is None:
                rule = 'could be a decimal or thousands; in case.toml set decimal = "." or decimal = ","'
                raise InputError(self.fault(column, int(unclear.argmax()), rule))
        if mark == "," and (note := f"{self.path}: decimal commas") not in self.notes:
            self.notes.append(note)
        return mark

    @cached_property
    def _has_commas(self) -> bool:
        return any(pc.any(pc.match_substring(column.cells().text, ",")).as_py() for column in self.columns)

    @cached_property
    def _mark_of_file(self) -> numerals.Mark | None:
        """What the columns that are all numbers agree on."""
        marks = set()
        for cells in (column.cells() for column in self.columns):
            text = cells.text
            if self.lines.size <= _SAMPLE_ROWS:  # a table of units, whose figures may have their own
                text = pa.array([(split_figure(cell) or [cell])[0] for cell in text.to_pylist()], pa.string())
            if cells.typed is None and (mark := numerals.evidence(text)):
                is_number = ~np.isnan(numerals.parse(text, mark))
                if (is_number | numerals.matches(text, numerals.MISSING)).all():
                    marks.add(mark)
        return marks.pop() if len(marks) == 1 else None

    def place(self, row: int) -> str:
        return f"{self.path}, {self.line_word} {self.lines[row]}"

    def fault(self, column: Column, row: int, rule: str) -> str:
        value = column.cells().text[int(row)].as_py()
        shown = value if len(value) <= 60 else value[:57] + "..."
        return f"{self.place(row)}, column {column.name!r}: {shown!r}: {rule}"

    def faults(self, column: Column, broken: Bools, rule: str) -> Iterator[str]:
        return self.faults_at(column, np.flatnonzero(broken), rule)

    def faults_at(self, column: Column, rows: Ints, rule: str) -> Iterator[str]:
        """One problem for each of the first few rows, and a count of the rest."""
        rows = np.unique(rows)
        yield from (self.fault(column, row, rule) for row in rows[:_SHOWN_PER_RULE])
        if rows.size > _SHOWN_PER_RULE:
            yield f"{self.path}, column {column.name!r}: and {rows.size - _SHOWN_PER_RULE:,} more like that"


def from_text(
    path: Path,
    header: Sequence[str],
    cells: list[pa.Array],
    lines: Ints,
    dialect: Dialect,
    typed: Sequence[Floats] | None = None,
    above: Sequence[list[str]] = (),
) -> Table:
    """Trim the cells, and drop the rows and the unnamed columns that are empty."""
    used = np.zeros(lines.size, bool)
    kept = []
    for position, name in enumerate(header):
        cells[position] = pc.utf8_trim_whitespace(cells[position])
        filled = np.asarray(pc.binary_length(cells[position])) > 0
        used |= filled
        kept += [position] if name or filled.any() else []
    columns = []
    wordy = [row for row in above if not any(map(numerals.is_number, row))]
    for position in kept:
        text = cells[position] if used.all() else cells[position].filter(used)
        over = tuple(row[position] for row in wordy if position < len(row) and row[position])
        make_cells = partial(Cells, text, typed[position][used] if typed else None)
        columns.append(Column(header[position], make_cells, over, position=position + 1))
    inside = np.maximum.accumulate(used) & np.maximum.accumulate(used[::-1])[::-1]
    table = Table(path, columns, lines[used], dialect, empty_lines=lines[inside & ~used], around=list(above))
    if nameless := [position + 1 for position in kept[1:] if not header[position]]:
        table.warnings.append(f"{path}: column {nameless[0]} {WITHOUT_HEADER}")
    return table


def as_table(
    label: str, header: Sequence[str], text: list[pa.Array], dialect: Dialect, typed: list[Floats] | None = None
) -> Table:
    """Of cells that come from no file, so its rows count from 1."""
    table = from_text(Path(label), header, text, np.arange(1, len(text[0]) + 1 if text else 1), dialect, typed)
    table.line_word, table.point_is_usual = "row", True
    return table
