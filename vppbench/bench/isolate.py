"""Runs a cell in a process of its own, and enforces its limits from outside, as solvers overrun theirs."""

import math
import os
import pickle
import queue
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import IO, Any, get_args

import psutil

from vppbench.base.errors import InputError
from vppbench.base.machine import available_memory
from vppbench.base.status import Status, Stopped
from vppbench.bench.cell import GridCell, Process
from vppbench.results.result import Result
from vppbench.runs.run import Run, loaded_versions
from vppbench.search.iteration import Iteration

_POLL_SECONDS = 0.1
# A method gets this long past its limit to hand in its own result.
_GRACE_SECONDS = 5.0
# Reading a case before the clock starts, or scoring a plan after it stops, may take this long.
_UNTIMED_SECONDS = 1800.0
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS")


def run_cell(cell: GridCell, is_cancelled: Callable[[], bool] = lambda: False) -> Run:
    """Whatever becomes of the process is the run's status."""
    environment = os.environ | dict.fromkeys(_THREAD_VARIABLES, str(cell.settings.threads))
    home = str(Path(__file__).parents[2])  # so that the worker is this very copy of vppbench
    start = f"import sys; sys.path.append({home!r}); from vppbench.bench.worker import main; main({os.getpid()})"
    with tempfile.TemporaryFile() as log:
        # In a session of its own, the worker does not hear Ctrl-C, and so never reports half a run.
        process = subprocess.Popen(
            [sys.executable, "-P", "-c", start],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            env=environment,
            start_new_session=True,
        )
        watch = _Watch(cell, process)
        try:
            watch.follow(is_cancelled)
        finally:
            watch.end()
        log.seek(0)
        last_words = log.read().decode(errors="replace").strip().rpartition("\n")[2][:300]
    return watch.run(f"exit code {process.returncode}" + f": {last_words}" * bool(last_words))


class _Watch:
    def __init__(self, cell: GridCell, process: "subprocess.Popen[bytes]") -> None:
        self._cell, self._process = cell, process
        self._memory_limit = cell.memory_limit or 0.95 * available_memory()
        self._deadline = time.perf_counter() + _UNTIMED_SECONDS
        self._started: float | None = None
        self._seconds, self._is_timed = 0.0, False
        self._history: list[Iteration] = []
        self._result: Result | None = None
        self._failure: tuple[Status, str] | None = None
        self._versions = loaded_versions()
        self._measured: dict[str, Any] = {"peak_memory": 0}

    def follow(self, is_cancelled: Callable[[], bool]) -> None:
        assert self._process.stdin and self._process.stdout
        messages: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        threading.Thread(target=_relay, args=(self._process.stdout, messages), daemon=True).start()
        with suppress(OSError), self._process.stdin as stdin:
            pickle.dump(self._cell, stdin)
        sampled = 0.0
        while self._failure is None:
            with suppress(queue.Empty):
                kind, content = messages.get(timeout=_POLL_SECONDS)
                if kind == "closed":
                    return
                self._take(kind, content)
            if is_cancelled():
                raise Stopped(Status.INTERRUPTED)
            if time.perf_counter() > sampled + _POLL_SECONDS:
                sampled = time.perf_counter()
                self._enforce_limits()

    def _take(self, kind: str, content: Any) -> None:
        if kind == "started":
            self._started, self._versions = time.perf_counter(), content
            limit = self._cell.settings.time_limit
            self._deadline = math.inf if limit is None else self._started + limit + _GRACE_SECONDS
        elif kind == "iteration":
            self._history.append(content)
        elif kind == "timed":
            self._is_timed, self._deadline = True, time.perf_counter() + _UNTIMED_SECONDS
            self._measured |= content | {"peak_memory": max(content["peak_memory"], self._measured["peak_memory"])}
        elif kind == "result":
            self._result, scores = content
            self._measured |= scores
        elif kind == "failed":
            self._failure = content
        else:
            raise InputError(*content)

    def _enforce_limits(self) -> None:
        if not self._is_timed:
            with suppress(psutil.Error):
                worker = psutil.Process(self._process.pid)
                memory = sum(one.memory_info().rss for one in (worker, *worker.children(recursive=True)))
                self._measured["peak_memory"] = max(self._measured["peak_memory"], memory)
                self._measured["cpu_seconds"] = sum(worker.cpu_times()[:2])
        if self._measured["peak_memory"] > self._memory_limit:
            self._failure = (Status.OUT_OF_MEMORY, f"stopped at the memory limit of {self._memory_limit / 1e9:.3g} GB")
        elif time.perf_counter() > self._deadline:
            self._failure = Status.TIME_LIMIT, "stopped from outside, having overrun its time limit"

    def end(self) -> None:
        self._seconds = 0.0 if self._started is None else time.perf_counter() - self._started
        with suppress(psutil.Error):
            for child in psutil.Process(self._process.pid).children(recursive=True):
                child.kill()
        if self._failure is None:
            with suppress(subprocess.TimeoutExpired):  # keep its own exit code, if it is on its way out
                self._process.wait(_POLL_SECONDS * 5)
        self._process.kill()
        self._process.wait()

    def run(self, how_it_ended: str) -> Run:
        cell, result = self._cell, self._result
        if result is None or self._measured["peak_memory"] > self._memory_limit:
            status, self._measured["message"] = self._failure or (
                (Status.OUT_OF_MEMORY, "passed the memory limit") if result else (Status.CRASHED, how_it_ended)
            )
            last = self._history[-1] if self._history else None
            result = Result(
                status=status,
                method=cell.method,
                solver=cell.settings.solver,
                settings=cell.settings,
                lower_bound=last.lower_bound if last else -math.inf,
                upper_bound=last.upper_bound if last else math.inf,
                seconds=self._seconds,
                history=tuple(self._history),
            )
        if cell.method in get_args(Process):  # the work was another process's
            self._measured |= {"peak_memory": None, "cpu_seconds": None}
        record = replace(cell.record, **self._measured)
        return Run(result, cell.case, record, run_id=cell.key, versions=self._versions)


def _relay(channel: IO[bytes], messages: "queue.SimpleQueue[tuple[str, Any]]") -> None:
    with channel, suppress(EOFError, pickle.UnpicklingError, OSError):
        while True:
            messages.put(pickle.load(channel))
    messages.put(("closed", None))
