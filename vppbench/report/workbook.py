"""A page's tables as a workbook. A figure is a number there, and anything else is text, never a formula."""

import io
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import xlsxwriter

from vppbench.case.plan import PLAN_COLUMNS, Plan
from vppbench.report.page import Facts, Notes, Page, Text
from vppbench.report.table import TextTable, aside
from vppbench.report.words import Cell

_LONGEST_TITLE, _WIDEST_COLUMN, _MOST_COLUMNS = 31, 45, 16_384


def workbook(page: Page, plan: Plan[float] | None, rows: Sequence[dict[str, Any]]) -> bytes:
    """A sheet for the page's words and for each table; one for a `plan`, that `evaluate` reads; one for any `rows`."""
    data = io.BytesIO()
    with xlsxwriter.Workbook(data, {"in_memory": True}) as book:
        writer = _Writer(book)
        writer.add("Summary", [page.title, ""], _words(page))
        if plan is not None:
            units = ["", "", " (MW)", " (MWh)", " (MW)"]
            writer.add("Plan", [name + unit for name, unit in zip(PLAN_COLUMNS, units, strict=True)], plan.rows())
        for table in (table for table in page.of_kind(TextTable) if table.rows):
            writer.add(table.title, *_with_asides(table), table.note)
        if rows:
            writer.add("All figures", list(rows[0]), [list(row.values()) for row in rows])
    return data.getvalue()


def _words(page: Page) -> Iterator[list[str]]:
    yield [page.subtitle]
    for block in (block for section in page.sections for block in section.blocks):
        if isinstance(block, Text):
            yield [block.words]
        elif isinstance(block, Notes):
            yield from ([item] for item in block.items)
        elif isinstance(block, Facts):
            yield from map(list, block.facts.items())


def _with_asides(table: TextTable) -> tuple[list[str], list[list[str]]]:
    """What stands near a figure gets a column beside it."""
    has = [any(aside(row[column]) for row in table.rows) for column in range(len(table.header))]

    def widened(row: list[str]) -> list[str]:
        return [part for cell, is_wide in zip(row, has, strict=True) for part in (cell, aside(cell))[: 1 + is_wide]]

    return widened(table.header), [widened(row) for row in table.rows]


class _Writer:
    def __init__(self, book: Any) -> None:
        self._book, self._titles = book, set[str]()
        self._header, self._text = (book.add_format({"num_format": "@", "bold": bold}) for bold in (True, False))
        self._numbers: dict[str, Any] = {}

    def add(self, title: str, header: list[str], rows: Iterable[Sequence[Any]], note: str = "") -> None:
        sheet, table = self._book.add_worksheet(self._title(title)), [header, *rows]
        for row, cells in enumerate(table):
            for column, cell in enumerate(cells[:_MOST_COLUMNS]):
                value = cell.value if isinstance(cell, Cell) else None if isinstance(cell, str) else cell
                if value is not None and abs(value) < float("inf"):
                    sheet.write_number(row, column, value, self._like(cell) if isinstance(cell, Cell) else None)
                elif cell:
                    self._write_text(sheet, row, column, str(cell), self._text if row else self._header)
        for column in range(min(len(header), _MOST_COLUMNS)):
            widest = max(len(str(cells[column])) for cells in table if column < len(cells))
            sheet.set_column(column, column, min(max(widest, 8) + 2, _WIDEST_COLUMN))
        sheet.freeze_panes(1, 0)
        if note:
            sheet.write_string(len(table) + 1, 0, note)

    def _write_text(self, sheet: Any, row: int, column: int, text: str, look: Any) -> None:
        """XlsxWriter takes a text between <r> and </r> for its own markup, unless it is written in parts."""
        if text.startswith("<r>"):
            sheet.write_rich_string(row, column, text[0], look, text[1:], look)
        else:
            sheet.write_string(row, column, text, look)

    def _like(self, cell: Cell) -> Any:
        """The format that shows a number as the page does."""
        decimals = re.sub(r"\d", "0", found[0]) if (found := re.search(r"\.\d+", cell)) else ""
        code = "General" if "e" in cell else f"#,##0{decimals}{'%' * cell.endswith('%')}"
        if code not in self._numbers:
            self._numbers[code] = self._book.add_format({"num_format": code})
        return self._numbers[code]

    def _title(self, title: str) -> str:
        stem = re.sub(r"[\[\]:*?/\\'\x00-\x1f]", " ", title)[:_LONGEST_TITLE].strip() or "Table"
        names = (stem if number == 1 else f"{stem[: _LONGEST_TITLE - 4]} {number}" for number in range(1, 1000))
        name = next(name for name in names if name.lower() not in self._titles)
        self._titles.add(name.lower())
        return name
