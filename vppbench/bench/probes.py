"""Yardsticks that are not methods: one pass over the series, one dispatch, a whole command."""

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable

import numpy as np

from vppbench.base.status import Status
from vppbench.bench.cell import Cell
from vppbench.case.case import Case
from vppbench.dispatch.serve import serve
from vppbench.methods.result import Result
from vppbench.model.fleet import Fleet


def prepare_probe(cell: Cell, case: Case) -> Callable[[], Result]:
    probes = {"matvec": _matvec, "dispatch": _dispatch, "command": _command, "import-pypsa": _import_pypsa}
    settings = cell.settings
    return lambda: Result(
        status=Status.MEASURED,
        method=cell.method,
        solver=settings.solver,
        settings=settings,
        seconds=probes[cell.method](cell, case),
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


def _matvec(cell: Cell, case: Case) -> float:
    """F @ x over the stored profiles, in whichever memory order is faster."""
    x = np.ones(len(case.factors))
    by_step = np.ascontiguousarray(case.factors.T)
    return min(_median_seconds(lambda: by_step @ x, 31), _median_seconds(lambda: x @ case.factors, 31))


def _dispatch(cell: Cell, case: Case) -> float:
    """With every unit built, so that none of the series can be skipped."""
    fleet = Fleet(case, cell.settings.threads or 1)
    return _median_seconds(lambda: serve(fleet.system.stack, fleet.everything_built(), case.demand), 31)


def _command(cell: Cell, case: Case) -> float:
    with tempfile.TemporaryDirectory() as store:
        return _process("-m", "vppbench", "tsa", str(cell.case_path), "--gap", str(cell.settings.gap), "--out", store)


def _import_pypsa(cell: Cell, case: Case) -> float:
    return _process("-c", "import pypsa")


def _process(*arguments: str) -> float:
    return _median_seconds(lambda: subprocess.run([sys.executable, *arguments], check=True, capture_output=True), 3)
