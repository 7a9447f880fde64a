"""Puts the rows of a table that starts with the newest into the order of time."""

from itertools import pairwise

import numpy as np

from vppbench.base.arrays import Ints
from vppbench.tables.times.dates import DAY


def oldest_first(clock: Ints) -> Ints:
    """The rows, turned round if they run backwards: one by one, or day by day. Any other disorder stays."""
    rows = np.arange(clock.size)
    if (np.diff(clock) < 0).sum() > (np.diff(clock) > 0).sum():
        rows = rows[::-1]
    blocks = np.split(rows, np.flatnonzero(np.diff(clock[rows]) <= -DAY) + 1)
    is_backwards = all(clock[newer].min() > clock[older].max() for newer, older in pairwise(blocks))
    return np.concatenate(blocks[::-1]) if is_backwards else rows
