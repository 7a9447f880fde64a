"""Which page suits some runs, and the files that are written for it."""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from vppbench.base.files import atomic
from vppbench.report.comparison import comparison_page
from vppbench.report.comparison_figures import comparison_drawings
from vppbench.report.comparison_tables import all_figures, comparison_tables
from vppbench.report.drawing import WIDE, Drawing, render, style
from vppbench.report.page import page_html
from vppbench.report.plan import plan_page
from vppbench.report.sweep_page import sweep_page
from vppbench.report.table import TextTable, latex, markdown
from vppbench.report.workbook import workbook
from vppbench.runs.groups import group_runs
from vppbench.runs.run import Run, protect_cases
from vppbench.studies.sweep import run_rows
from vppbench.tables.write import csv_text

_PICTURES = ("png", "svg", "pdf")


def write_files(runs: Sequence[Run], path: Path, book: Path | None = None, *, as_sweep: bool = False) -> None:
    """One plan is one file. Several runs also get their tables as Markdown, LaTeX and CSV, and their figures."""
    files, plan, rows = dict[Path, bytes](), None, list[dict[str, Any]]()
    if len(runs) == 1 and not as_sweep and (runs[0].digest or not runs[0].cell):
        page, plan = plan_page(runs[0]), runs[0].result.plan if runs[0].digest else None
    elif all(run.sweep for run in runs):
        shown = list(runs) if as_sweep else _latest_sweep(runs)
        page, rows = sweep_page(shown, len(runs) - len(shown)), run_rows(shown)
        files = _beside(path, page.of_kind(TextTable), rows, page.of_kind(Drawing), page.names)
    else:
        groups = group_runs(runs)
        page, rows = comparison_page(runs, groups), all_figures(groups)
        files = _beside(path, comparison_tables(groups), rows, comparison_drawings(groups), page.names)
    files[path] = page_html(page).encode()
    if book:
        files[book] = workbook(page, plan, rows)
    protect_cases(runs, list(files))
    for place, data in files.items():
        with atomic(place) as draft:
            draft.write_bytes(data)


def _latest_sweep(runs: Sequence[Run]) -> list[Run]:
    """The runs that differ from the newest only in their values, in the order of those."""
    newest = max(runs, key=lambda run: run.created)

    def order(run: Run) -> list[tuple[float, str]]:
        values = (run.values[key] for key in newest.values)
        return [(value, "") if isinstance(value, float) else (math.inf, str(value)) for value in values]

    return sorted(
        (run for run in runs if run.sweep and newest.sweep and run.sweep.series == newest.sweep.series), key=order
    )


def _beside(
    page: Path, tables: list[TextTable], rows: list[dict[str, Any]], drawings: Iterable[Drawing], names: list[str]
) -> dict[Path, bytes]:
    texts = {"md": "\n".join(map(markdown, tables)), "tex": "\n".join(map(latex, tables))}
    texts["csv"] = csv_text([list(rows[0]), *(list(row.values()) for row in rows)])
    files = {page.parent / f"table.{ending}": text.encode() for ending, text in texts.items()}
    with style(names):
        for drawing in drawings:
            chart = drawing.draw(WIDE).with_legend()
            files |= {page.parent / f"{drawing.name}.{kind}": render(chart, kind) for kind in _PICTURES}
    return files
