"""The time that a method is charged with. It stands still while kernels are compiled or libraries loaded."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_pausing = threading.RLock()
# The seconds left out so far, and the reading at which it stands if it is paused.
_state: tuple[float, float | None] = 0.0, None


def now() -> float:
    left_out, reading = _state
    return time.perf_counter() - left_out if reading is None else reading


@contextmanager
def untimed() -> Iterator[None]:
    """One thread at a time is within such a block."""
    global _state
    with _pausing:
        was_paused, reading = _state[1] is not None, now()
        try:
            _state = 0.0, reading
            yield
        finally:
            _state = time.perf_counter() - reading, reading if was_paused else None
