"""Figures and outcomes as people read them."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal

from vppbench.base.status import Status
from vppbench.results.result import Result
from vppbench.search.iteration import relative_gap
from vppbench.tables.times.periods import HOURS_PER_YEAR

OUTCOMES = {
    Status.CONVERGED: "reached the gap",
    Status.EVALUATED: "priced the plan",
    Status.BACKTESTED: "ran the plan without foresight",
    Status.TIME_LIMIT: "stopped at the time limit",
    Status.ITERATION_LIMIT: "stopped at the iteration limit",
    Status.INTERRUPTED: "was interrupted",
    Status.STALLED: "stalled at the solver's precision",
    Status.REFUSED: "was refused",
}
CONTROLLERS = {"forecast": "forecasting controller", "self-consumption": "self-consumption rule"}


class Cell(str):
    """A figure as text. A workbook takes its `value` instead, and an `aside` is shown near it."""

    value: float | None
    aside: str

    def __new__(cls, text: str, value: float | None = None, aside: str = "") -> "Cell":
        cell = super().__new__(cls, text)
        cell.value, cell.aside = value, aside
        return cell


def plain(text: object) -> str:
    """Control characters in a user's text are shown, not obeyed."""
    return re.sub(
        r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]", lambda m: ascii(m[0])[1:-1], str(text)
    )


def amount(value: float | None, digits: int = 4, rounding: Callable[[float], int] | None = None) -> Cell:
    """With thousands marks, and at least `digits` significant digits. A bound is given its `rounding`, outwards."""
    if value is None or not math.isfinite(value):
        return Cell("-")
    if value == 0:
        return Cell("0", 0.0)
    places = digits - 1 - math.floor(math.log10(abs(float(f"{value:.{digits}g}"))))
    places, is_tiny = max(0, places), abs(value) < 1e-5
    places -= (digits - 2) * is_tiny
    shown = rounding(round(value * 10.0**places, 7)) / 10.0**places if rounding and places < 300 else value
    return Cell(f"{shown:.2g}" if is_tiny else f"{shown:,.{places}f}", value)


def alike(values: Iterable[float]) -> Callable[[float], Cell]:
    """Shows each of these sums with the decimals of the largest, so that they line up."""
    largest = max((abs(value) for value in values if math.isfinite(value)), default=0.0)
    places = len(amount(largest).partition(".")[2])

    def show(value: float) -> Cell:
        is_lost = not math.isfinite(value) or largest < 1e-5 or not round(value, places)
        return amount(value, 2) if is_lost else Cell(f"{value:,.{places}f}", value)

    return show


def exact(value: float | str | None) -> Cell:
    """A figure that the user gave, with no digit more or less."""
    if value is None or isinstance(value, str):
        return Cell("none" if value is None else value)
    if not math.isfinite(value):
        return Cell(str(value))
    return Cell(f"{Decimal(f'{value:.12g}'):,f}" if 1e-9 <= abs(value) < 1e16 else f"{value:g}", value)


def years(count: float) -> Cell:
    return Cell(f"{count:,.1f}", count) if count >= 1 else amount(count, 2)


def magnitude(value: float) -> tuple[float, str]:
    return next(((s, word) for s, word in ((1e9, "billion"), (1e6, "million")) if abs(value) >= s), (1.0, ""))


def percent(share: float | None, digits: int = 2) -> Cell:
    return Cell("-") if share is None or not math.isfinite(share) else Cell(f"{amount(100 * share, digits)}%", share)


def at_most(gap: float) -> Cell:
    """A gap rounded up, so that the words never promise more than was proven."""
    return Cell(f"{amount(100 * gap, 2, math.ceil)}%", gap) if math.isfinite(gap) else Cell("-")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(items[:-1]), *items[-1:])))


def duration(hours: float) -> str:
    whole = round(hours / HOURS_PER_YEAR)
    if whole and abs(hours / HOURS_PER_YEAR - whole) < 0.01:
        return f"{whole} years" if whole > 1 else "a year"
    return f"{hours:,.6g} hour{'s' * (hours != 1)}"


def period(hours: float) -> str:
    """The time that a cost is for, to follow it."""
    return words if (words := duration(hours)) == "a year" else f"over {words}"


def bound(result: Result) -> Cell:
    """The lower bound, rounded down."""
    return amount(result.lower_bound, rounding=math.floor if result.gap else None)


def cycle_count(cycles: float) -> "Cell":
    return amount(round(cycles, 2), 3)


def no_bound(result: Result) -> str:
    if result.status is Status.BACKTESTED:
        return "The case's bound on the best plan does not apply to this run."
    return "The run stopped before it had any bound on the best plan."


def foresight_words(that_can_wait: Iterable[Result]) -> str:
    """What to say of these plans, unless all are backtests."""
    knowing = [result for result in that_can_wait if not result.backtest]
    what, them = ("storage and loads are", "them") if any(result.loads for result in knowing) else ("storage is", "it")
    words = f"With foresight, {what} run as if all that is to come were known; vppbench backtest runs {them} without"
    obstacles = [key for key in ("targets", "reserves") if any(getattr(result, key) for result in knowing)]
    return f"{words}{', in a case with no ' * bool(obstacles)}{' or '.join(obstacles)}." * bool(knowing)


def certificate(result: Result, currency: str) -> str:
    """A negative cost reads as a profit."""
    if result.upper_bound == math.inf:
        if result.lower_bound == -math.inf:
            return f"No plan that meets the targets was found yet. {no_bound(result)}"
        least = f"{bound(result)} {currency}".strip()
        return f"No plan that meets the targets was found yet, and none that does costs less than {least}."
    money = f"{amount(abs(result.upper_bound))} {currency}".strip() + " without foresight" * bool(result.backtest)
    if result.lower_bound == -math.inf:
        return f"This plan {'earns' if result.upper_bound < 0 else 'costs'} {money}. {no_bound(result)}"
    if result.upper_bound < 0:
        claim = f"earns {money}, and none earns more than {bound(result).removeprefix('-')}"
    else:
        claim = f"costs {money}, and none costs less than {bound(result)}"
    if result.backtest:
        return f"This plan {claim}, even with it."
    return f"This plan {claim}" + (f": a gap of {at_most(result.gap)}." if math.isfinite(result.gap) else ".")


def proof_words(result: Result, currency: str) -> str:
    """What a run's stored proof shows."""
    if result.is_proven_in_full:
        return "both bounds"
    if result.proven_lower_bound is None or result.proven_lower_bound == -math.inf:
        return "the plan's cost, and no lower bound"
    least = f"{amount(result.proven_lower_bound, rounding=math.floor)} {currency}".strip()
    gap = relative_gap(result.proven_lower_bound, result.upper_bound)
    return f"the plan's cost, and a lower bound of only {least}" + f" (a gap of {at_most(gap)})" * math.isfinite(gap)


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
