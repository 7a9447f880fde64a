"""Puts the rows of a table that starts with the newest into the order of time."""

from itertools import pairwise

import numpy as np

from vppbench.base.arrays import Ints
from vppbench.tables.times.dates import DAY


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
