"""Runs a long solve on a thread, so that Ctrl-C and the deadline are heard while the solver is deaf."""

import threading
from collections.abc import Callable

from vppbench.base.status import SOLVER_THREAD, Status
from vppbench.solvers.program import Options

GRACE_SECONDS = 1.0


def may_take_long(rows: int, nonzeros: int, restarted: bool) -> bool:
    """Other LPs finish before anybody would notice the wait, and are spared the thread. A basis shortens it much."""
    return nonzeros > 100_000 or (rows > 2000 and not restarted)


def watch(
    solve: Callable[[], object], cancel: Callable[[], object] | None, options: Options
) -> tuple[Status | None, bool]:
    """Return why the solve was cancelled, if it was, and whether it has finished.

    A solver that ignores `cancel` for longer than the grace is left to wind down on its own.
    """
    finished = threading.Event()
    errors: list[Exception] = []

    def run() -> None:
        try:
            solve()
        except Exception as error:
            errors.append(error)
        finally:
            finished.set()

    stopped = None
    try:
        threading.Thread(target=run, name=SOLVER_THREAD, daemon=True).start()
        while not stopped and not finished.wait(0.1):
            if not options.seconds_left():
                stopped = Status.TIME_LIMIT
    except KeyboardInterrupt:
        stopped = Status.INTERRUPTED
    if stopped and cancel:
        cancel()
        finished.wait(GRACE_SECONDS)
    if errors:
        raise errors[0]
    return stopped, finished.is_set()
