"""Tables, figures and pages, made from stored runs alone."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from vppbench.base.errors import InputError, as_path
from vppbench.base.files import prepare_file
from vppbench.runs.run import Run
from vppbench.runs.store import load_run, load_store, warn_of_unreadable

if TYPE_CHECKING:
    from vppbench.studies.sweep import Sweep

# Parquet readers pass over a folder whose name starts so.
REPORT_FOLDER = "_report"
# A folder's name may have a dot in it, but one that ends so was meant as a file's.
_OTHER_FILES = (
    *("pdf", "doc", "docx", "odt", "rtf", "txt", "md", "rst", "tex", "ppt", "pptx", "xhtml", "mhtml", "ipynb", "zip"),
    *("xls", "xlsx", "ods", "csv", "tsv", "json", "xml", "parquet", "toml", "png", "jpg", "jpeg", "svg", "eps"),
)
Source = Run | str | os.PathLike[str]


def write_report(
    run_or_store: "Source | Sweep | Iterable[Source]",
    out: str | os.PathLike[str] | None = None,
    on_unreadable: Callable[[str], None] | None = None,
    *,
    xlsx: bool | str | os.PathLike[str] = False,
) -> Path:
    """Write a run's page for planners; of several runs, their plans side by side, their sweep or their comparison.

    `out` is a folder or an .html file; the default is `_report` in the store. `xlsx` also writes the tables as a
    workbook: beside the page, or at that path. Returns the HTML page.
    """
    from vppbench.report.files import write_files  # it loads matplotlib
    from vppbench.studies.sweep import Sweep

    given = run_or_store.runs if isinstance(run_or_store, Sweep) else run_or_store
    sources = list(given) if isinstance(given, Iterable) and not isinstance(given, str | bytes) else [given]
    places = [source.path if isinstance(source, Run) else as_path(source, "run_or_store") for source in sources]
    runs = [run for source in sources for run in _runs(source, on_unreadable or warn_of_unreadable)]
    if not runs:
        raise InputError("run_or_store: names no run")
    page = _page(places, as_path(out, "out") if out else None)
    book = page.with_suffix(".xlsx") if xlsx is True else as_path(xlsx, "xlsx") if xlsx else None
    if book:
        prepare_file(book, ".xlsx")
    write_files(runs, page, book, as_sweep=isinstance(run_or_store, Sweep))
    return page


def _runs(source: object, on_unreadable: Callable[[str], None]) -> list[Run]:
    if isinstance(source, Run):
        return [source]
    path = as_path(source, "run_or_store")
    return load_store(path, on_unreadable) if path.is_dir() else [load_run(path)]


def _page(places: list[Path | None], out: Path | None) -> Path:
    first = places[0]
    if not (page := out or (first and (first if first.is_dir() else first.parent) / REPORT_FOLDER)):
        raise InputError("out: the runs are in no store, so say where their page goes")
    if page.suffix.lower() in (".html", ".htm"):
        return page
    if page.suffix.lower()[1:] in _OTHER_FILES and not page.is_dir():
        hint = "; --xlsx writes a workbook" * (page.suffix.lower() == ".xlsx")
        raise InputError(
            f"{page}: a report is a page, which a browser can print; give an .html file, or a folder{hint}"
        )
    return page / f"{first.stem if len(places) == 1 and first and not first.is_dir() else 'index'}.html"
