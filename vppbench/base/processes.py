"""Spreads tasks over processes. A search spends much of its time in Python, so threads would not do."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from itertools import islice
from queue import Empty, SimpleQueue
from typing import TypeVar

from vppbench.base.errors import VppbenchError

Outcome = TypeVar("Outcome")
TASKS_FOR_A_WORKER = 2
"""The one that it works on, and the next."""
_POLL_SECONDS = 0.2


def run_in_processes(
    function: Callable[..., Outcome], tasks: Iterable, count: int, *shared: object
) -> Iterator[Outcome]:
    """Yield `function(*shared, task)` of each as it finishes. With a `count` of 1, they run in this process.

    A task is taken only shortly before its turn, so that only a few are held at a time.
    """
    waiting = iter(tasks)
    if count <= 1 or not (first := list(islice(waiting, 1))):
        yield from (function(*shared, task) for task in waiting)
        return
    from loky import BrokenProcessPool, ProcessPoolExecutor  # it needs no guard in a user's script, as Python's would

    pool = ProcessPoolExecutor(count, initializer=_start, initargs=(os.getpid(),), env={"OPENBLAS_NUM_THREADS": "1"})
    # Not `futures.wait`: Ctrl-C within it can leave the futures locked, and the pool then never shuts down.
    done = SimpleQueue[Future[Outcome]]()

    def submit(taken: Iterable) -> int:
        futures = [pool.submit(function, *shared, task) for task in taken]
        for future in futures:
            future.add_done_callback(done.put)
        return len(futures)

    try:
        with _deaf():
            in_hand = submit(first)  # this starts all the workers
        in_hand += submit(islice(waiting, TASKS_FOR_A_WORKER * count - 1))
        while in_hand:
            outcome = _next_of(done).result()
            in_hand += submit(islice(waiting, 1)) - 1
            yield outcome
    except BrokenProcessPool as error:
        raise VppbenchError("a worker process died, perhaps for lack of memory; --threads 1 needs the least") from error
    finally:
        pool.shutdown(kill_workers=True)


def _next_of(done: SimpleQueue[Future[Outcome]]) -> Future[Outcome]:
    while True:  # after Gurobi has run, a wait without an end no longer hears Ctrl-C
        with suppress(Empty):
            return done.get(timeout=_POLL_SECONDS)


@contextmanager
def _deaf() -> Iterator[None]:
    """A process that is started in this block never hears Ctrl-C, and so never hands in half a task."""
    before = signal.getsignal(signal.SIGINT) if threading.current_thread() is threading.main_thread() else None
    try:
        if before is not None:
            signal.signal(signal.SIGINT, signal.SIG_IGN)
        yield
    finally:
        if before is not None:
            signal.signal(signal.SIGINT, before)


def _start(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def end_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(_POLL_SECONDS)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=end_with_parent, daemon=True).start()
