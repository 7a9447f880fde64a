"""What the calendar tells a controller: its days, which earlier ones are like each, and how far prices are known."""

from datetime import UTC, datetime
from itertools import pairwise

import numpy as np

from vppbench.base.arrays import Ints
from vppbench.base.settings import PricesKnown
from vppbench.case.case import Case, known_timezone
from vppbench.tariffs.when import Calendar

# In hours: how often a forecast is made, and where its slots end. The later ones are longer.
_EVERY, _EDGES = 3, (1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 18, 21, 24, 30, 36)
_LEAST_STEPS_AHEAD = 4
_LIKE_DAYS, _FIRST_DAYS = 20, 3
# An older day is of another season.
_OLDEST_DAY = 42
_DAY, _HOUR = 86_400, 3_600
_AUCTION = 13 * _HOUR
_SATURDAY = 5


class Horizon:
    """A forecast is made once in `every` steps. It has a slot for each of those steps, and then longer ones.

    Without time stamps, the series start at midnight.
    """

    def __init__(self, case: Case, prices_known: PricesKnown) -> None:
        self.steps, self.step_hours = case.steps, case.step_hours
        self.every = max(1, round(_EVERY / case.step_hours))
        self.season = max(1, round(_OLDEST_DAY * 24 / case.step_hours))
        later = np.maximum(np.rint(np.array(_EDGES) / case.step_hours), self.every).astype(np.int64)
        self.edges: Ints = np.union1d(np.arange(max(self.every, _LEAST_STEPS_AHEAD) + 1), later)
        """Those of the slots, in steps after the forecast's first."""

        holidays = next((one.tariff.holidays for one in case.markets if one.tariff and one.tariff.holidays), None)
        start, zone = (case.start, known_timezone(case)) if case.start else (datetime(1970, 1, 1, tzinfo=UTC), None)
        calendar = Calendar(start, case.steps, case.step_hours, zone, holidays)
        dates, starts, day_of = np.unique(
            np.maximum.accumulate(calendar.clock // _DAY), return_index=True, return_inverse=True
        )
        ends = np.append(starts[1:], case.steps)
        self._day_starts: Ints = starts
        self.day_of: Ints = day_of.astype(np.int64)

        self.prices_known_to: Ints = np.arange(1, case.steps + 1)
        """In each step, the number of steps whose prices are known."""
        if prices_known == "day-ahead":
            last_date = dates[day_of] + (calendar.clock % _DAY >= _AUCTION)
            self.prices_known_to = ends[np.searchsorted(dates, last_date, "right") - 1]

        kinds = calendar.starts.weekday[starts] >= _SATURDAY if case.start else dates % 7
        midnights = ends - 1 - (calendar.clock[ends - 1] - dates * _DAY) / _HOUR / case.step_hours
        by_the_sun = dates * 24 / case.step_hours
        self.lags: Ints = np.array([_lags(dates, kinds, midnights), _lags(dates, 0 * dates, by_the_sun)])
        """The steps from each day back to those that are like it, as (for people or the weather, days, like days).

        People keep to weekends and to the clock, and the weather does neither. The first day's are 0.
        """

    def spans(self, openings: Ints) -> list[tuple[int, int]]:
        """The steps between two choices of a controller's settings. Those are made on the first days, once a week,
        and on each day on which one of these steps, or the series' end, comes in sight.
        """
        starts, ahead = self._day_starts, self.edges[-1]
        days = np.append(np.searchsorted(starts + ahead, openings, "right"), self.day_of[max(self.steps - ahead, 0)])
        days = np.union1d(days, [*range(_FIRST_DAYS), *range(0, starts.size, 7)])
        return list(pairwise([*starts[days[days < starts.size]].tolist(), self.steps]))

    def slots_from(self, step: int) -> Ints:
        """The edges of a forecast that is made in this step. Slots beyond the series are empty."""
        return np.minimum(step + self.edges, self.steps)


def _lags(dates: Ints, kinds: np.ndarray, midnights: np.ndarray) -> Ints:
    """To the latest days of the same kind; while there is none, of any. If there are too few, they are repeated."""
    day = np.arange(dates.size)[:, None]
    earlier = np.maximum(day - np.arange(1, _OLDEST_DAY + 1), 0)
    exists = day >= np.arange(1, _OLDEST_DAY + 1)
    is_like = exists & (kinds[earlier] == kinds[day])
    is_like = np.where(is_like.any(axis=1, keepdims=True), is_like, exists)
    places = np.arange(_LIKE_DAYS) % np.maximum(is_like.sum(axis=1, keepdims=True), 1)
    chosen = np.take_along_axis(np.argsort(~is_like, axis=1, kind="stable"), places, axis=1)
    return np.rint(midnights[day] - midnights[np.take_along_axis(earlier, chosen, axis=1)]).astype(np.int64)
