"""Figures and outcomes as people read them."""

import math
import re

from vppbench.base.status import Status

OUTCOMES = {
    Status.CONVERGED: "reached the gap",
    Status.TIME_LIMIT: "stopped at the time limit",
    Status.ITERATION_LIMIT: "stopped at the iteration limit",
    Status.INTERRUPTED: "was interrupted",
    Status.STALLED: "stalled at the solver's precision",
}


def plain(text: object) -> str:
    """Control characters in a user's text are shown, not obeyed."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]", lambda m: ascii(m[0])[1:-1], str(text))


def amount(value: float | None, digits: int = 4) -> str:
    """With thousands marks, and at least `digits` significant digits."""
    if value is None or not math.isfinite(value):
        return "-"
    if value == 0:
        return "0"
    if abs(value) < 1e-5:
        return f"{value:.2g}"
    rounded = float(f"{value:.{digits}g}")
    return f"{value:,.{max(0, digits - 1 - math.floor(math.log10(abs(rounded))))}f}"


def percent(share: float | None) -> str:
    return "-" if share is None or not math.isfinite(share) else f"{amount(100 * share, 2)}%"


def at_most(gap: float) -> str:
    """A gap rounded up, so that the words never promise more than was proven."""
    if not 0 < gap < math.inf:
        return percent(gap)
    step = 10.0 ** (math.floor(math.log10(gap)) - 1)
    return percent(math.ceil(gap / step - 1e-9) * step)
