"""Stores a result, with the digest of its dispatch that a report shows."""

import os
from contextlib import suppress
from pathlib import Path

from vppbench.base.machine import cores
from vppbench.case.case import Case
from vppbench.methods.replay import dispatch_of
from vppbench.methods.result import Result
from vppbench.model.fleet import Fleet
from vppbench.runs.digest import make_digest
from vppbench.runs.run import CaseRecord, Run
from vppbench.runs.store import write_run


def save_run(case: Case, result: Result, store: str | os.PathLike[str] = "results/runs") -> Path:
    """Add a run to a store, and return its file."""
    paths = []
    if isinstance(case.origin, Path):
        with suppress(ValueError):  # on Windows, no relative path leads to another drive
            paths.append(os.path.relpath(case.origin, Path(store).resolve()))
        paths.append(str(case.origin))
    fleet = Fleet(case, cores())
    digest = make_digest(fleet, dispatch_of(fleet, result))
    return write_run(Run(result, CaseRecord.of(case, paths), digest=digest), Path(store))
