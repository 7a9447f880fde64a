"""Yardsticks that are not methods: one pass over the series, one dispatch, a whole command."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial

import numpy as np

from vppbench.base.status import Status
from vppbench.bench.cell import GridCell
from vppbench.case.case import Case
from vppbench.dispatch.curve import serve
from vppbench.model.fleet import Fleet
from vppbench.results.result import Result

_IMPORTS = {"import-pypsa": "pypsa", "import-libraries": "numpy, numba, highspy, pyarrow.parquet"}


def run_probe(cell: GridCell, case: Case) -> Result:
    seconds = {"matvec": _matvec, "dispatch": _dispatch}.get(cell.method, _process)(cell, case)
    settings = cell.settings
    return Result(
        status=Status.MEASURED, method=cell.method, solver=settings.solver, settings=settings, seconds=seconds
    )


def calibrate() -> float:
    """Seconds for a fixed job of arrays and plain Python that uses no vppbench code."""
    values = np.random.default_rng(0).random(400_000)
    return _median_seconds(lambda: (np.sort(values), np.exp(values), sum(i * i for i in range(150_000))), 5)


def _median_seconds(job: Callable[[], object], times: int) -> float:
    seconds = []
    for _ in range(times):
        started = time.perf_counter()
        job()
        seconds.append(time.perf_counter() - started)
    return statistics.median(seconds)


def _matvec(cell: GridCell, case: Case) -> float:
    """F @ x over the stored profiles, in whichever memory order is faster."""
    x = np.ones(len(case.factors))
    by_step = np.ascontiguousarray(case.factors.T)
    return min(_median_seconds(lambda: by_step @ x, 31), _median_seconds(lambda: x @ case.factors, 31))


def _dispatch(cell: GridCell, case: Case) -> float:
    """With every unit built, so that none of the series can be skipped."""
    fleet = Fleet(case, cell.settings.threads or 1)
    return _median_seconds(lambda: serve(fleet.system.stack, fleet.everything_built(), fleet.system.demand), 31)


def _process(cell: GridCell, case: Case) -> float:
    """As a user would start it, without the limits on threads that a cell has."""
    environment = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    with tempfile.TemporaryDirectory() as folder:
        if cell.method in _IMPORTS:
            arguments = ["-c", f"import {_IMPORTS[cell.method]}"]
        else:
            command = "tsa" if cell.method == "command" else "solve"
            arguments = [
                "-m",
                "vppbench",
                command,
                str(cell.case_path),
                "--gap",
                str(cell.settings.gap),
                "--out",
                folder,
            ]
        if is_first := cell.method == "first-command":
            environment["NUMBA_CACHE_DIR"] = folder
        run = partial(subprocess.run, [sys.executable, *arguments], env=environment, check=True, capture_output=True)
        return _median_seconds(run, 1 if is_first else 3)
