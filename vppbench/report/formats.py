"""A table as Markdown and as LaTeX, with users' text kept as text."""

import re
from collections.abc import Callable

from vppbench.report.table import TextTable, aside
from vppbench.report.words import plain

_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}", "*": "{*}"}
_LATEX |= {sign: "\\" + sign for sign in "&%$#_{}"}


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
