"""A table for people, whatever it is then shown in, and as Markdown and LaTeX with its text kept as text."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from rich.cells import cell_len

from vppbench.report.words import plain

_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}", "*": "{*}"}
_LATEX |= {sign: "\\" + sign for sign in "&%$#_{}"}


@dataclass(frozen=True)
class TextTable:
    """`bold` holds (row, column) pairs. The first `text_columns` are aligned left, the rest right.

    The first `key_columns` say what a row is about. A page folds the rows after the first `shown` away.
    """

    title: str
    header: list[str]
    rows: list[list[str]]
    note: str = ""
    bold: set[tuple[int, int]] = field(default_factory=set)
    text_columns: int = 1
    key_columns: int = 1
    shown: int | None = None

    @classmethod
    def of(cls, title: str, columns: Mapping[str, Sequence[str]], note: str = "", **look: Any) -> "TextTable":
        """A column that has no cells is left out."""
        kept = {name: cells for name, cells in columns.items() if cells}
        return cls(title, list(kept), [list(row) for row in zip(*kept.values(), strict=True)], note, **look)

    def least_widths(self, longest_text: int) -> list[int]:
        """In letters, with no figure broken. Headers break between words, and text after `longest_text`."""
        widths = []
        for column, name in enumerate(self.header):
            cells = [part for row in self.rows for part in (row[column], aside(row[column]))]
            widest = max((cell_len(plain(cell)) for cell in cells), default=0)
            word = max(map(cell_len, plain(name).split()), default=0)
            widths.append(max(min(widest, longest_text) if self._is_text(column) else widest, min(word, longest_text)))
        return widths

    def split(self, width: int, longest_text: int, between: int) -> list["TextTable"]:
        """Tables that fit in this many letters, with the key columns in each."""
        widths, keys = self.least_widths(longest_text), list(range(self.key_columns))
        parts = [list(keys)]
        for column in range(len(keys), len(widths)):
            if (
                len(parts[-1]) > len(keys)
                and sum(widths[taken] + between for taken in parts[-1]) + widths[column] > width
            ):
                parts.append(list(keys))
            parts[-1].append(column)
        return [self._take(part) for part in parts if self.rows]

    def _is_text(self, column: int) -> bool:
        return column < self.text_columns or not any(
            getattr(row[column], "value", None) is not None for row in self.rows
        )

    def _take(self, columns: list[int]) -> "TextTable":
        return replace(
            self,
            header=[self.header[column] for column in columns],
            rows=[[row[column] for column in columns] for row in self.rows],
            bold={(row, columns.index(column)) for row, column in self.bold if column in columns},
            text_columns=sum(column < self.text_columns for column in columns),
        )


def aside(cell: str) -> str:
    return str(getattr(cell, "aside", ""))


def cells(show: Callable[[float], str], values: list[float], unless_zero: bool = False) -> list[str]:
    """A column's; none if no value is known, or `unless_zero` and all are."""
    is_empty = not any(value == value and (value or not unless_zero) for value in values)
    return [] if is_empty else [show(value) for value in values]


def _rows(table: TextTable, escape: Callable[[str], str], bold: str) -> list[list[str]]:
    """What stands near a figure follows it in brackets, as in the paper's Table I."""
    return [
        [
            (bold if (row, column) in table.bold else "{}").format(
                escape(cell + f" ({aside(cell)})" * bool(aside(cell)))
            )
            for column, cell in enumerate(cells)
        ]
        for row, cells in enumerate([table.header, *table.rows], -1)
    ]


def markdown(table: TextTable) -> str:
    def escape(text: str) -> str:
        return re.sub(r"[\\`*_\[\]<|&~$]", r"\\\g<0>", plain(text))

    header, *rows = _rows(table, escape, "**{}**")
    rule = ["---" if column < table.text_columns else "--:" for column in range(len(header))]
    lines = ["| " + " | ".join(cells) + " |" for cells in (header, rule, *rows)]
    return "\n".join([f"## {escape(table.title)}", "", *lines, "", escape(table.note), ""])


def latex(table: TextTable) -> str:
    """Needs the booktabs and graphicx packages."""

    def escape(text: str) -> str:
        return "".join(_LATEX.get(sign, sign) for sign in plain(text))

    header, *rows = (" & ".join(cells) + r" \\" for cells in _rows(table, escape, r"\textbf{{{}}}"))
    columns = "l" * table.text_columns + "r" * (len(table.header) - table.text_columns)
    return "\n".join(
        [
            *(r"\begin{table*}", r"\centering", rf"\caption{{{escape(table.title)}. {escape(table.note)}}}"),
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            *(rf"\begin{{tabular}}{{{columns}}}", r"\toprule", header, r"\midrule", *rows, r"\bottomrule"),
            *(r"\end{tabular}}", r"\end{table*}", ""),
        ]
    )
