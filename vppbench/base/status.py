"""How a run ended."""

from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum

# A solver that ignores its stop outlives the run, on a thread of this name.
SOLVER_THREAD = "vppbench-solver"


class Status(StrEnum):
    """Only CONVERGED means that the gap was reached. The bounds hold for every status."""

    CONVERGED = "converged"
    TIME_LIMIT = "time_limit"
    ITERATION_LIMIT = "iteration_limit"
    INTERRUPTED = "interrupted"
    STALLED = "stalled"
    """Nothing is left to refine: the gap asked for is below the solver's precision."""
    EVALUATED = "evaluated"
    """A given plan was priced, and the case's lower bound was proven as closely as was asked."""
    BACKTESTED = "backtested"
    """Likewise, with the plan run by a controller that has no foresight."""
    REFUSED = "refused"
    """A sweep's combination that has no optimum, or is too large."""
    # The rest are outcomes of benchmark cells only.
    OUT_OF_MEMORY = "out_of_memory"
    LICENCE_REFUSED = "licence_refused"
    CRASHED = "crashed"
    WRONG = "wrong"
    """A peer ended without a plan, or with one that our bounds refute."""
    MEASURED = "measured"
    """A peer or a probe ran to its end; it claims no bounds."""


class Stopped(Exception):
    """Unwinds a method that has reached its goal, or met a limit or Ctrl-C; its best plan is kept."""

    def __init__(self, status: Status) -> None:
        super().__init__(status)
        self.status = status


@contextmanager
def outside_a_search() -> Iterator[None]:
    """There is no best plan to keep, so Ctrl-C that a solver heard is a KeyboardInterrupt again."""
    try:
        yield
    except Stopped as stop:
        if stop.status is Status.INTERRUPTED:
            raise KeyboardInterrupt from None
        raise
