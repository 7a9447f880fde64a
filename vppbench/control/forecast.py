"""All that a controller is told of the series: each step as it comes, and forecasts that are made of the past.

A forecast is an earlier day, corrected by how far the present is from that day. How much of such an error lasts, and
for how long, is learnt as the days go by. The last forecast is a hard day: the worst of all the earlier ones in each
slot. It is what makes a controller keep a reserve.
"""

import math
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from vppbench.base.arrays import Floats, Ints
from vppbench.base.kernels import INT_CUBE, INT_MATRIX, INTS, MATRIX, OUT_CUBE, OUT_MATRIX, kernel, part
from vppbench.control.horizon import Horizon

# An error grows by at most this much, towards a time at which the days differ more than they do now.
_MOST_GROWTH = 2.0


class Known(IntEnum):
    """When a series' value for a step is known."""

    LIKE_PEOPLE = 0
    """In that step. It is forecast from days of the same kind, and the next from any."""
    LIKE_WEATHER = 1
    AS_PRICES = 2
    ALWAYS = 3


_WEATHER, _PRICES, _ALWAYS = int(Known.LIKE_WEATHER), int(Known.AS_PRICES), int(Known.ALWAYS)


class Signal(NamedTuple):
    """A series that is added to one of a controller's figures. On a hard day it is high if `worse` is 1, low if -1."""

    values: Floats
    figure: int
    known: Known
    worse: int


_FIGURE, _KNOWN, _WORSE = range(3)


class Outlook(NamedTuple):
    """The figures of each step as (1, steps, figures), and the `forecasts` as (forecasts, slots, figures).

    They come so many `at_a_time`. Those that are made at `first + n * every` rest on what is known in that step.
    """

    first: int
    last: int
    present: Floats
    at_a_time: int
    forecasts: Floats


class Forecaster:
    """Each figure is one of the `constants`, plus its signals."""

    def __init__(self, horizon: Horizon, constants: Floats, signals: Sequence[Signal]) -> None:
        self._horizon, self._constants = horizon, constants
        self._signals = np.array([signal[1:] for signal in signals], np.int64).reshape(-1, 3)
        self._series = np.array([signal.values for signal in signals], float).reshape(-1, horizon.steps)
        self._sums = np.cumsum(np.pad(self._series, ((0, 0), (1, 0))), axis=1)
        self._learnt = np.zeros((len(signals), horizon.edges.size, 2))
        self._scratch = np.empty((horizon.edges.size, horizon.lags.shape[2]))

    def outlook(self, first: int, last: int, count: int) -> Outlook:
        """They must be asked for in their order."""
        horizon, slots = self._horizon, self._horizon.edges.size - 1
        present = np.full((1, last - first, self._constants.size), self._constants)
        for figure, values in zip(self._signals[:, _FIGURE].tolist(), self._series, strict=True):
            present[0, :, figure] += values[first:last]
        made = np.arange(first, last, horizon.every)
        ahead = np.full((made.size * count, slots, self._constants.size), self._constants)
        if count:
            calendar = horizon.edges, horizon.day_of, horizon.prices_known_to, horizon.lags
            _forecast(0, made.size, made, *calendar, self._sums, self._signals, self._learnt, ahead, self._scratch)
        return Outlook(first, last, present, count, ahead)


@part
def _mean(past: Floats, start: int, end: int) -> float:
    """Of these steps. The `past` is a series' sum up to each step, and ends with what is known of it."""
    return (past[np.uint64(end)] - past[np.uint64(start)]) / (end - start)


@part
def _earlier(past: Floats, start: int, end: int, lags: Ints, means: Floats) -> float:
    """The mean of these steps on each day that is like theirs, and of all. An unknown one gives way to the next."""
    instead, total = _mean(past, past.size - 2, past.size - 1), 0.0
    for number in range(lags.size - 1, -1, -1):
        lag = lags[np.uint64(number)]
        if 0 < lag <= start and end - lag < past.size:
            instead = _mean(past, start - lag, end - lag)
        means[np.uint64(number)], total = instead, total + instead
    return total / lags.size


@part
def _forecast_one(
    past: Floats,
    worse: int,
    now: int,
    edges: Ints,
    day_of: Ints,
    lags: Ints,
    learnt: Floats,
    ahead: Floats,
    days: Floats,
) -> None:
    """Add to `ahead` (forecasts, slots) what may follow the `past`, which is all that is known of one series."""
    then, count, known_to, slots, known = days[-1], days.shape[1], past.size - 1, 0, 0
    low = high = latest = _mean(past, known_to - 1, known_to)
    while slots + 1 < edges.size and now + edges[slots] < day_of.size:
        start, end = now + edges[slots], min(now + edges[slots + 1], day_of.size)
        if end <= known_to:
            mean, known = _mean(past, start, end), slots + 1
            for number in range(len(ahead)):
                ahead[number, slots] += mean
        else:
            _earlier(past, start, end, lags[day_of[start]], days[slots])
            for number in range(count):
                low, high = min(low, days[slots, number]), max(high, days[slots, number])
        slots += 1
    usual, spread_then = _earlier(past, known_to - 1, known_to, lags[day_of[known_to - 1]], then), 0.0
    for number in range(count):
        spread_then += (then[number] - usual) ** 2
    for slot in range(known, slots):
        mean, spread, together, values, later = 0.0, 0.0, 0.0, days[slot], slot - known
        for number in range(count):
            mean += values[number]
        mean /= count
        for number in range(count):
            spread += (values[number] - mean) ** 2
            together += (values[number] - mean) * (then[number] - usual)
        learnt[later, 0] += together
        learnt[later, 1] += math.sqrt(spread * spread_then)
        lasting = max(learnt[later, 0], 0.0) / learnt[later, 1] if learnt[later, 1] > 0 else 0.0
        lasting *= min(math.sqrt(spread / spread_then), _MOST_GROWTH) if spread_then > 0 else 1.0
        for number in range(count):
            values[number] = min(max(values[number] + lasting * (latest - then[number]), low), high)
        last = len(ahead) - 1
        for number in range(count if last else 0):
            if worse * (values[number] - values[last]) > 0:
                values[last] = values[number]
        for number in range(len(ahead)):
            ahead[number, slot] += values[number]


@kernel(INTS, INTS, INTS, INTS, INT_CUBE, MATRIX, INT_MATRIX, OUT_CUBE, OUT_CUBE, OUT_MATRIX, exact=True)
def _forecast(
    first: int,
    last: int,
    made: Ints,
    edges: Ints,
    day_of: Ints,
    prices_known_to: Ints,
    lags: Ints,
    sums: Floats,
    signals: Ints,
    learnt: Floats,
    ahead: Floats,
    days: Floats,
) -> None:
    """Only this sees the whole series, and it hands on no more of each than is known."""
    for number in range(first, last):
        now, count = made[number], len(ahead) // made.size
        for signal in range(len(signals)):
            known, end = signals[signal, _KNOWN], now + 1
            if known == _PRICES:
                end = prices_known_to[now]
            elif known == _ALWAYS:
                end = day_of.size
            past, like = sums[signal, : end + 1], lags[int(known == _WEATHER)]
            out = ahead[number * count : (number + 1) * count, :, signals[signal, _FIGURE]]
            _forecast_one(past, signals[signal, _WORSE], now, edges, day_of, like, learnt[signal], out, days)
