"""Figures and outcomes as people read them."""

import math
import re

from vppbench.base.status import Status
from vppbench.methods.result import Result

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


def percent(share: float | None, digits: int = 2) -> str:
    return "-" if share is None or not math.isfinite(share) else f"{amount(100 * share, digits)}%"


def at_most(gap: float) -> str:
    """A gap rounded up, so that the words never promise more than was proven."""
    if not 0 < gap < math.inf:
        return percent(gap)
    step = 10.0 ** (math.floor(math.log10(gap)) - 1)
    return percent(math.ceil(gap / step - 1e-9) * step)


def certificate(result: Result, currency: str) -> str:
    """A negative cost reads as a profit."""
    if result.upper_bound == math.inf:
        least = f"{amount(result.lower_bound)} {currency}"
        return f"No plan that meets the targets was found yet, and none that does costs less than {least}."
    if result.upper_bound < 0:
        claim = (
            f"earns {amount(-result.upper_bound)} {currency}, and none earns more than {amount(-result.lower_bound)}"
        )
    else:
        claim = f"costs {amount(result.upper_bound)} {currency}, and none costs less than {amount(result.lower_bound)}"
    return f"This plan {claim}" + (f": a gap of {at_most(result.gap)}." if math.isfinite(result.gap) else ".")


def risk_words(alpha: float, weight: float) -> str:
    return (
        f"Running costs count as {percent(1 - weight)} of their mean, and {percent(weight)} of the mean of their "
        f"worst {percent(1 - alpha)} (CVaR)."
    )


def short_of_aim(result: Result) -> str:
    """What to say of a run that converged, but gave up on its aim; else nothing."""
    settings = result.settings
    is_close = result.upper_bound - result.lower_bound <= (settings.gap_abs or 0.0)
    if result.status is not Status.CONVERGED or settings.aim is None or result.gap <= settings.aim or is_close:
        return ""
    return (
        f"It is within {percent(settings.gap)}, but stopped short of the {percent(settings.aim)} that it aims for; "
        f"--gap {settings.aim:g} insists on that."
    )
