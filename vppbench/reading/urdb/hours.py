"""The hours of a rate's period, as the texts of a `when`."""

import numpy as np

from vppbench.base.arrays import Bools
from vppbench.tariffs.when import MONTHS

_DAYS = ("Mon-Fri", "Sat-Sun")


def when_of(chosen: Bools) -> list[str]:
    """`chosen` is by month, weekday or weekend, and hour. It gives no text where that is always."""
    months_by_span: dict[str, list[int]] = {}
    for month, days in enumerate(chosen):
        kinds = [("", days[0])] if (days[0] == days[1]).all() else zip(_DAYS, days, strict=True)
        for kind, hours in kinds:
            if hours.any():
                ranges = [f"{first:02}:00-{last + 1:02}:00" for first, last in _runs(hours) if not hours.all()]
                months_by_span.setdefault(f"{kind} {','.join(ranges)}".strip(), []).append(month)
    texts = (f"{_months(months)} {span}".strip() for span, months in months_by_span.items())
    return [text for text in texts if text]


def in_months(months: Bools) -> Bools:
    return np.broadcast_to(months[:, None, None], (12, 2, 24))


def _months(months: list[int]) -> str:
    names = [name[:3] for name in MONTHS]
    runs = _runs(np.isin(range(12), months)) if len(months) < 12 else []
    return ",".join("-".join(dict.fromkeys((names[first], names[last]))) for first, last in runs)


def _runs(chosen: Bools) -> list[tuple[int, int]]:
    """The first and the last of each. One may wrap round."""
    firsts, lasts = (np.flatnonzero(chosen & ~np.roll(chosen, shift)).tolist() for shift in (1, -1))
    return list(zip(firsts, lasts[1:] + lasts[:1] if chosen[0] and chosen[-1] else lasts, strict=True))
