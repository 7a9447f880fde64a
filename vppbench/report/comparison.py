"""Writes a comparison's tables, figures and page."""

from collections.abc import Sequence
from pathlib import Path

from vppbench.base.files import atomic, write_text
from vppbench.report.comparison_figures import comparison_figures
from vppbench.report.drawing import embedded, render, style
from vppbench.report.formats import latex, markdown
from vppbench.report.page import provenance, write_page
from vppbench.report.tables import all_figures, comparison_tables
from vppbench.runs.groups import group_runs
from vppbench.runs.origin import protect_cases
from vppbench.runs.run import Run
from vppbench.tables.write import write_rows


def write_comparison(runs: Sequence[Run], page: Path) -> None:
    """The page, and beside it the tables as Markdown, CSV and LaTeX and the figures as PNG and SVG."""
    folder, groups = page.parent, group_runs(runs)
    tables, figures = comparison_tables(groups), all_figures(groups)
    with style():
        drawn = [
            (name, caption, {kind: render(figure, kind) for kind in ("png", "svg")})
            for name, caption, figure in comparison_figures(groups)
        ]
    pictures = {folder / f"{name}.{kind}": data for name, _, files in drawn for kind, data in files.items()}
    as_markdown, as_latex, as_csv = (folder / f"table.{ending}" for ending in ("md", "tex", "csv"))
    protect_cases(runs, [page, as_markdown, as_latex, as_csv, *pictures])
    write_text(as_markdown, "\n".join(map(markdown, tables)))
    write_text(as_latex, "\n".join(map(latex, tables)))
    write_rows(as_csv, [list(figures[0]), *(list(row.values()) for row in figures)])
    for path, data in pictures.items():
        with atomic(path) as draft:
            draft.write_bytes(data)
    shown = [run for group in groups for run in group.runs]
    latest = max(shown, key=lambda run: run.created)
    write_page(
        page,
        "comparison.html",
        title=latest.cell.title if latest.cell else "Stored runs",
        tables=tables,
        images=[(caption, embedded(files["svg"])) for _, caption, files in drawn],
        superseded=len(runs) - len(shown),
        provenance=provenance(shown),
    )
