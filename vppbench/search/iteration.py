"""What is known of a search after each iteration. Imports nothing heavy."""

import math
from dataclasses import dataclass, field

PHASES = ("cluster", "build", "solve", "dispatch")
# A solver's tolerance can put a lower bound above an upper one by this share of the costs. More is a fault.
CROSSING = 1e-7


def relative_gap(lower_bound: float, upper_bound: float) -> float:
    """(upper - lower) / |upper|: 0 where the bounds are equal, infinite where only the upper is 0."""
    if lower_bound == upper_bound:
        return 0.0
    return (upper_bound - lower_bound) / abs(upper_bound) if 0 < abs(upper_bound) < math.inf else math.inf


@dataclass(frozen=True)
class Iteration:
    """The best bounds after one iteration. `seconds` count from the start; `phases` are its own seconds.

    Some methods have a good plan only at their end. Until then they give an `estimated_gap`, which proves nothing and
    is not stored. Of a case in parts it is the gap of those that are done, and `parts` says how many of how many are.
    """

    iteration: int
    clusters: int
    lower_bound: float
    upper_bound: float
    seconds: float
    binaries: bool
    phases: dict[str, float]
    estimated_gap: float | None = field(default=None, compare=False)
    parts: tuple[int, int] | None = field(default=None, compare=False)

    @property
    def gap(self) -> float:
        return relative_gap(self.lower_bound, self.upper_bound)
