"""The process that runs one cell. It reads the cell on stdin, and sends pickled messages on stdout."""

import ctypes
import os
import pickle
import re
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import get_args

import psutil

from vppbench.base.errors import InputError, LicenceError, TooLargeError
from vppbench.base.files import code_version
from vppbench.base.kernels import load_all
from vppbench.base.settings import Settings
from vppbench.base.status import Status
from vppbench.bench.cell import GridCell, Outcome, Peer, Probe
from vppbench.bench.peers import prepare_peer
from vppbench.bench.probes import calibrate, run_probe
from vppbench.case.case import Case
from vppbench.case.synthetic import generate
from vppbench.clustering import own_clusterer
from vppbench.methods.choice import load_loop, method_for_the_whole
from vppbench.model.fleet import Fleet
from vppbench.reading.load_case import load_case
from vppbench.results.solve import run_method
from vppbench.runs.run import loaded_versions
from vppbench.solvers import choose_solver, load_solver

_PR_SET_PDEATHSIG = 1
_POLL_SECONDS = 0.5


def main(parent: int) -> None:
    # Whatever a library prints must not reach the channel.
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)

    def send(kind: str, content: object = None) -> None:
        pickle.dump((kind, content), channel)
        channel.flush()

    cell: GridCell = pickle.load(sys.stdin.buffer)
    _die_with(parent)
    try:
        _run(cell, send)
    except (TooLargeError, MemoryError) as error:
        send("failed", (Status.OUT_OF_MEMORY, str(error)))
    except LicenceError as error:
        send("failed", (Status.LICENCE_REFUSED, str(error)))
    except InputError as error:
        send("refused", error.problems)
    os._exit(0)  # a solver that overran its limit may still be at work on its thread


def _die_with(parent: int) -> None:
    """It polls, since on Windows a thread that waits on stdin can hang the import of SciPy (NumPy's issue 24290).

    Linux can also kill us when no thread gets to run.
    """
    with suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(_POLL_SECONDS)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _run(cell: GridCell, send: Callable[..., None]) -> None:
    case = load_case(cell.case_path) if cell.case_path else generate(cell.case.recipe)
    if case.fingerprint != cell.case.fingerprint:
        raise InputError(f"the case {cell.case.name!r} is not the one that the grid started with")
    if code_version() != cell.code:
        raise InputError("this worker's vppbench, or one of its libraries, is not the one that the grid started with")
    job = _prepare(cell, case, send)
    send("started", loaded_versions())
    cpu = time.process_time()
    result, score = job()
    send("timed", {"cpu_seconds": time.process_time() - cpu, "peak_memory": _peak_memory()})
    scores = {"calibration_seconds": calibrate()} | score()
    send("result", (replace(result, status=Status.WRONG) if scores.get("message") else result, scores))


def _prepare(cell: GridCell, case: Case, send: Callable[..., None]) -> Callable[[], Outcome]:
    """Load what the cell needs, and return the work to time."""
    load_solver(choose_solver(cell.settings.solver))
    load_all()  # the limits that are enforced from outside make no allowance for compiling
    if cell.method in get_args(Peer):
        return prepare_peer(cell, case)
    if cell.method in get_args(Probe):
        return lambda: Outcome(run_probe(cell, case))
    settings = _with_its_clusterer(cell) if cell.clusterer_digest else cell.settings
    load_loop(method_for_the_whole(Fleet(case))[0] if cell.method == "solve" else cell.method, settings)

    def job() -> Outcome:
        result = run_method(cell.method, case, settings, lambda step: send("iteration", step), is_timed_only=True)
        return Outcome(replace(result, settings=cell.settings, _dispatch=None, _seal=None))  # large, and not for cells

    return job


def _with_its_clusterer(cell: GridCell) -> Settings:
    clusterer = own_clusterer(cell.settings, cell.clusterer_folders)
    if clusterer.digest != cell.clusterer_digest:
        raise InputError(f"the clusterer {cell.settings.clusterer_name!r} is not the one that the grid started with")
    return replace(cell.settings, clusterer=clusterer)


def _peak_memory() -> int:
    """Linux's own high-water mark. Elsewhere the parent's samples have to do."""
    with suppress(OSError):
        if found := re.search(r"VmHWM:\s*(\d+) kB", Path("/proc/self/status").read_text()):
            return int(found[1]) * 1024
    return int(psutil.Process().memory_info().rss)
