"""Work on several threads. It pays where the work releases the GIL, as kernels and NumPy do."""

import os
import threading
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextvars import copy_context
from functools import cache
from typing import Any, TypeVar

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
_MOST_THREADS = 1024
# Its `failures` has a list for each call of `each` that the thread works for.
_thread = threading.local()


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """Keyed by process, since a forked child inherits the pool but not its threads. Threads start as needed."""
    return ThreadPoolExecutor(_MOST_THREADS, thread_name_prefix="vppbench-worker")


def each(function: Callable[[Item], Outcome], items: Sequence[Item], threads: int) -> list[Outcome]:
    """The function of each item. A thread takes the next when it is free, since cores are seldom equally fast.

    After an error or Ctrl-C, no further item is begun, and those in hand are waited for until they `give_way`.
    """
    if min(threads, len(items)) <= 1:
        return [function(item) for item in items]
    waiting, outcomes = deque(enumerate(items)), list[Any]([None] * len(items))

    failures, outer = list[BaseException](), getattr(_thread, "failures", ())

    def work() -> None:
        before, _thread.failures = getattr(_thread, "failures", ()), (*outer, failures)
        try:
            while not failures:
                try:
                    place, item = waiting.popleft()
                except IndexError:
                    return
                outcomes[place] = function(item)
        except BaseException as error:
            failures.append(error)
        finally:
            _thread.failures = before

    # The context has NumPy's `errstate`.
    helpers = [_pool(os.getpid()).submit(copy_context().run, work) for _ in range(min(threads, len(items)) - 1)]
    try:
        work()
        for helper in helpers:  # not `futures.wait`, which Ctrl-C can leave with a future locked
            helper.result()
    except KeyboardInterrupt as interrupt:
        failures.append(interrupt)
        for helper in helpers:
            helper.result()
    for error in sorted(failures, key=lambda error: not isinstance(error, KeyboardInterrupt)):
        raise error
    return outcomes


def give_way() -> None:
    """Called within a long item, it ends that item once another thread has met an error or Ctrl-C."""
    if any(getattr(_thread, "failures", ())):
        raise CancelledError
