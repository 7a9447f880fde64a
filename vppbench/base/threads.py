"""Work on several threads. It pays where the work releases the GIL, as kernels and NumPy do."""

import os
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
_MOST_THREADS = 1024


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """Keyed by process, since a forked child inherits the pool but not its threads. Threads start as needed."""
    return ThreadPoolExecutor(_MOST_THREADS, thread_name_prefix="vppbench-worker")


def each(function: Callable[[Item], Outcome], items: Sequence[Item], threads: int) -> list[Outcome]:
    """The function of each item. A thread takes the next when it is free, since cores are seldom equally fast.

    After an error or Ctrl-C, no further item is begun, and those in hand are waited for.
    """
    if min(threads, len(items)) <= 1:
        return [function(item) for item in items]
    waiting, outcomes = deque(enumerate(items)), list[Any]([None] * len(items))

    def work() -> None:
        try:
            while True:
                try:
                    place, item = waiting.popleft()
                except IndexError:
                    return
                outcomes[place] = function(item)
        finally:
            waiting.clear()

    helpers = [_pool(os.getpid()).submit(work) for _ in range(min(threads, len(items)) - 1)]
    try:
        work()
    finally:
        errors = [helper.exception() for helper in helpers]
    for error in filter(None, errors):
        raise error
    return outcomes
