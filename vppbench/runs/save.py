"""Stores a result, with the digest of its dispatch that a report shows."""

import math
import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from vppbench.base.arguments import as_path
from vppbench.base.files import prepare_folder
from vppbench.base.machine import cores
from vppbench.case.case import Case, protect_files, require_case
from vppbench.methods.proof import proof_of
from vppbench.methods.replay import dispatch_of
from vppbench.methods.result import Result
from vppbench.model.fleet import Fleet
from vppbench.runs.digest.inputs import record_inputs
from vppbench.runs.digest.make import make_digest
from vppbench.runs.run import CaseRecord, Run
from vppbench.runs.store import write_run


def save_run(case: Case, result: Result, store: str | os.PathLike[str] = "results/runs") -> Path:
    """Add a run to a store, and return its file. Raises InputError if the result is not this case's own."""
    require_case(case)
    return store_run(case, make_run(case, result), as_path(store, "store"))


def make_run(case: Case, result: Result) -> Run:
    if isinstance(result, Result) and result.upper_bound == math.inf and (proof := proof_of(result)):
        proof.require(case, result)
        return Run(result, CaseRecord.of(case, []), inputs=record_inputs(case))
    fleet = Fleet(case, cores())
    digest = make_digest(fleet, dispatch_of(fleet, result), result)
    return Run(result, CaseRecord.of(case, []), digest=digest, inputs=record_inputs(case))


def prepare_store(case: Case, store: Path) -> None:
    protect_files(case, store / "any-run.parquet")
    prepare_folder(store)


def store_run(case: Case, run: Run, store: Path) -> Path:
    prepare_store(case, store)
    paths = []
    if isinstance(case.origin, Path):
        with suppress(ValueError):  # on Windows, no relative path leads to another drive
            paths.append(os.path.relpath(case.origin, store.resolve()))
        paths.append(str(case.origin))
    return write_run(replace(run, case=replace(run.case, paths=paths)), store)
