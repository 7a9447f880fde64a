"""Spreads tasks over processes. A search spends much of its time in Python, so threads would not do."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import as_completed
from contextlib import contextmanager
from typing import TypeVar

from vppbench.base.errors import VppbenchError

Outcome = TypeVar("Outcome")
_shared: tuple = ()


def run_in_processes(
    function: Callable[..., Outcome], tasks: Sequence, count: int, *shared: object
) -> Iterator[Outcome]:
    """Yield `function(*shared, task)` of each as it finishes. With a `count` of 1, they run in this process."""
    if count <= 1:
        yield from (function(*shared, task) for task in tasks)
        return
    from loky import BrokenProcessPool, ProcessPoolExecutor  # it needs no guard in a user's script, as Python's would

    pool = ProcessPoolExecutor(
        count, initializer=_start, initargs=(shared, os.getpid()), env={"OPENBLAS_NUM_THREADS": "1"}
    )
    try:
        with _deaf():  # the workers stay so, and never hand in half a task
            futures = {pool.submit(_run, function, task) for task in tasks}
        for future in as_completed(futures):
            futures.remove(future)
            yield future.result()
    except BrokenProcessPool as error:
        raise VppbenchError("a worker process died, perhaps for lack of memory; --threads 1 needs the least") from error
    finally:
        pool.shutdown(kill_workers=True)


@contextmanager
def _deaf() -> Iterator[None]:
    """Ctrl-C waits until the block has ended. A process that is started in it never hears it."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start(shared: tuple, parent: int) -> None:
    global _shared
    _shared = shared
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def end_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=end_with_parent, daemon=True).start()


def _run(function: Callable[..., Outcome], task: object) -> Outcome:
    return function(*_shared, task)
