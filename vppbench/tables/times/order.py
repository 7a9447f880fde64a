"""Puts a table's rows into the order of time, where their own order is a usual one."""

from itertools import pairwise

import numpy as np

from vppbench.base.arrays import Ints
from vppbench.tables.times.dates import DAY


def with_repeated_hour_in_order(rows: Ints, clock: Ints, utc: Ints) -> Ints:
    """A file that is sorted by its local times has the two rounds of autumn's repeated hour interleaved."""
    is_twin = (np.diff(clock[rows]) == 0) & (np.diff(utc[rows]) != 0)
    places = np.flatnonzero(np.append(is_twin, False) | np.append(False, is_twin))
    ordered = rows.copy()
    for hour in np.split(places, np.flatnonzero(np.diff(places) > 1) + 1):
        ordered[hour] = rows[hour][np.argsort(utc[rows[hour]], kind="stable")]
    return ordered


def oldest_first(clock: Ints, is_query: bool) -> Ints:
    """The rows, turned round if they run backwards: one by one, or day by day.

    Any other disorder is a sign of a mistake and stays, unless the rows were picked from those of many series.
    """
    if is_query and np.unique(clock).size == clock.size:
        return np.argsort(clock)
    rows = np.arange(clock.size)
    if (np.diff(clock) < 0).sum() > (np.diff(clock) > 0).sum():
        rows = rows[::-1]
    blocks = np.split(rows, np.flatnonzero(np.diff(clock[rows]) <= -DAY) + 1)
    is_backwards = all(clock[newer].min() > clock[older].max() for newer, older in pairwise(blocks))
    return np.concatenate(blocks[::-1]) if is_backwards else rows
