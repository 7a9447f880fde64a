"""Tables, figures and pages, made from stored runs alone."""

import os
from collections.abc import Callable
from pathlib import Path

from vppbench.base.arguments import as_path
from vppbench.base.errors import InputError
from vppbench.runs.origin import protect_cases
from vppbench.runs.run import Run
from vppbench.runs.store import load_run, load_store, warn_of_unreadable

# Parquet readers pass over a folder whose name starts so.
REPORT_FOLDER = "_report"
# A folder's name may have a dot in it, but one that ends so was meant as a file's.
_OTHER_FILES = (
    *("pdf", "doc", "docx", "odt", "rtf", "txt", "md", "rst", "tex", "ppt", "pptx", "xhtml", "mhtml", "ipynb", "zip"),
    *("xls", "xlsx", "ods", "csv", "tsv", "json", "xml", "parquet", "toml", "png", "jpg", "jpeg", "svg", "eps"),
)


def write_report(
    run_or_store: Run | str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    on_unreadable: Callable[[str], None] | None = None,
) -> Path:
    """Write a run's page for planners, or the comparison of a store with several. Returns the HTML page.

    `out` is a folder or an .html file; the default is `_report` in the store.
    """
    from vppbench.report.comparison import write_comparison  # these load matplotlib
    from vppbench.report.plan import write_plan

    source = as_path(run_or_store.path if isinstance(run_or_store, Run) else run_or_store, "run_or_store")
    runs = load_store(source, on_unreadable or warn_of_unreadable) if source.is_dir() else [load_run(source)]
    page = as_path(out, "out") if out else (source if source.is_dir() else source.parent) / REPORT_FOLDER
    if page.suffix.lower() not in (".html", ".htm"):
        if page.suffix.lower()[1:] in _OTHER_FILES and not page.is_dir():
            raise InputError(f"{page}: a report is a page, which a browser can print; give an .html file, or a folder")
        page /= "index.html" if source.is_dir() else f"{source.stem}.html"
    if len(runs) == 1 and (runs[0].digest or not runs[0].cell):
        protect_cases(runs, [page])
        write_plan(runs[0], page)
    else:
        write_comparison(runs, page)
    return page
