"""Where a file states the unit of a column: in its cells or header, in a row or a column of units, or in a note."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Generic, TypeVar

import numpy as np
import pyarrow.compute as pc

from vppbench.base.arrays import Bools
from vppbench.base.errors import InputError
from vppbench.tables.header import stem_key, words
from vppbench.tables.numerals import matches
from vppbench.tables.quantities import unit_named
from vppbench.tables.table import Column, Table

Unit = TypeVar("Unit")

_LABEL = r"(units?|uom|einheit|eenheid|unit[eéà]|unidad|enhe[dt]|unit of measure|unit of measurement|measure unit)"
_VALUES = r"values?|figures|data|readings?|werte|valeurs|waarden|loads?|demand|consumption|usage|energy|power|prices?"
_MOST_UNITS = 10
_OF_ANY_COLUMN = ("", "energy", "value", "usage", "measurement", "reading")
# A sentence names a unit up to its next comma or full stop.
_PHRASE = r"((?:[^,;.]|\.\S)+)"


@dataclass(frozen=True)
class Stated(Generic[Unit]):
    """`unit` is None if `text` is not understood. `rows` are those that it holds for, if not all."""

    text: str
    place: str
    unit: Unit | None
    rows: Bools | None = None


def stated_units(
    table: Table, column: Column, read: Callable[[str], Unit | None], in_cells: Mapping[str, Bools] | None = None
) -> list[Stated[Unit]]:
    """The most direct statement that `read` understands; of units by row, one for each that there is.

    `in_cells` has those that stand beside the column's own figures. Raises InputError if one is of another kind.
    """
    if not in_cells:
        return _stated_around(table, column, read)
    stated = [Stated(text, "its cells", read(f"({text})"), rows) for text, rows in in_cells.items()]
    for text, rows in (cell_unit for cell_unit, one in zip(in_cells.items(), stated, strict=True) if one.unit is None):
        raise InputError(*table.faults(column, rows, f"{text!r} is no unit of what this column holds"))
    others = ~np.any(list(in_cells.values()), axis=0) & matches(column.cells().text, "[1-9]")
    around = _stated_around(table, column, read) if others.any() else []
    if others.any() and (len(around) != 1 or around[0].unit is None):
        raise InputError(*table.faults(column, others, "has no unit, though other cells of its column have"))
    return stated + [replace(one, rows=others) for one in around]


def _stated_around(table: Table, column: Column, read: Callable[[str], Unit | None]) -> list[Stated[Unit]]:
    for text, place in _in_headers(column):
        if (unit := read(text)) is not None:
            return [Stated(text, place, unit)]
    if units := _column_of_units(table, column) or _column_with_units(table, column, read):
        cells = units.cells().text
        named = [text for text in pc.unique(cells).to_pylist() if text]
        if 0 < len(named) <= _MOST_UNITS:
            rows = [np.asarray(pc.equal(cells, text), bool) if len(named) > 1 else None for text in named]
            return [
                Stated(text, f"the column {units.name!r}", read(f"({text})"), its_rows)
                for text, its_rows in zip(named, rows, strict=True)
            ]
    for label in table.labels:
        text = label.cells().text[0].as_py()  # such as `Import (kW)`, in every row
        is_unit = re.search(r"\D ?[\[(]\D+[\])]$", text) and len(pc.unique(label.cells().text)) == 1
        if is_unit and (unit := read(text)):
            return [Stated(text, f"the column {label.name!r}", unit)]
    labelled = []
    for text, is_labelled in _in_notes(table, column):
        if (unit := read(f"({text})")) is not None:
            return [Stated(text, "a note in the file", unit)]
        labelled += [Stated[Unit](text, "a note in the file", None)] * is_labelled
    return labelled[:1]


def _in_headers(column: Column) -> Iterator[tuple[str, str]]:
    yield column.name, "its header"
    yield from ((f"({text})", "the row below its header") for text in column.below)
    yield from ((f"({text})", "a row above its header") for text in column.above[::-1] if " " not in text)


def _column_of_units(table: Table, column: Column) -> Column | None:
    labels = [(" ".join(words(other.name)), other) for other in table.labels if other is not column]
    for is_own in (True, False):
        for label, other in labels:
            said = re.fullmatch(f"(.*?) ?{_LABEL}", label)
            if said and (said[1].split() == words(column.name) if is_own else said[1] in _OF_ANY_COLUMN):
                return other
    return None


def _column_with_units(table: Table, column: Column, read: Callable[[str], Unit | None]) -> Column | None:
    """One that holds nothing else, whatever its header, unless that is of another column. The nearest, if several."""
    found = []
    for other in (other for other in table.labels if other is not column):
        cells = [text for text in pc.unique(other.cells().text)[: _MOST_UNITS + 1].to_pylist() if text]
        if not cells or cells[0][0].isdigit():  # such as times
            continue
        # A letter alone may as well be a mark of quality.
        if not all(len(text) > 1 and unit_named(text) and read(f"({text})") for text in cells):
            continue
        names = {stem_key(each.name) for each in table.columns if each is not column} - {""}
        if not (names - {stem_key(other.name)}) & {stem_key(re.sub(f"(?i){_LABEL}", "", other.name))}:
            found.append(other)
    here = table.columns.index(column) + 0.25
    return min(found, key=lambda other: abs(table.columns.index(other) - here), default=None)


def _in_notes(table: Table, column: Column) -> Iterator[tuple[str, bool]]:
    """What is said of this column, then of all; and whether it stands under a label that promises a unit."""
    name = re.escape(column.name)
    for line in table.remarks if column.name else ():
        if said := re.search(rf"(?i)(?<![\w(]){name}(?: is| are)? in {_PHRASE}", line):
            yield said[1], False
        if said := re.match(rf"(?i)[#\s]*{name}(?:: | ?= ?|\s\s+)\D.*?[\[(]([^\[(]*)[\])]", line):
            yield said[1], False
    for row, below in pairwise([*table.around, []]):
        for position, cell in enumerate(row):
            label, _, rest = cell.partition(":")
            if said := re.fullmatch(f"(.*?) ?{_LABEL}", " ".join(words(label))):
                is_row_of_labels = sum(map(bool, row)) > 2 and len(below) > position and (said[1] or position > 0)
                value = rest.strip() or (below[position] if is_row_of_labels else "".join(row[position + 1 :][:1]))
                is_general = not said[1] or re.fullmatch(_VALUES, said[1])
                if value and len(value.split()) < 4 and (is_general or stem_key(said[1]) == stem_key(column.name)):
                    yield value, True
    for line in table.remarks:
        said = re.search(rf"(?i)\b({_VALUES})(?: is| are)?(?: given| shown)? (?:in|en) {_PHRASE}", line)
        is_of_another = said and any(stem_key(c.name) == stem_key(said[1]) for c in table.columns if c is not column)
        if said and not is_of_another and not re.match(r"\S+: ?\d|\d", said[2]):
            yield said[2], False
