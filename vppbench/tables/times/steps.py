"""How long each row lasts, where the step changes, wavers, or is padded by blank rows."""

import numpy as np

from vppbench.base.arrays import Bools, Ints
from vppbench.tables.times.dates import DAY

# Fewer equal intervals in a row than this are gaps, not a step.
_RUN = 5
_LONGEST_INFERRED = 3600


def usual_interval(times: Ints) -> int:
    """The most common time between rows; 0 if there is none."""
    intervals = np.abs(np.diff(times))
    lengths, counts = np.unique(intervals[intervals > 0], return_counts=True)
    return int(lengths[counts.argmax()]) if counts.size else 0


def without_jitter(times: Ints) -> Ints:
    """A logger's times to the minute, if that is all that keeps its steps of several minutes from being even."""
    if not (times % 60).any() or not (np.diff(times) % max(1, usual_interval(times))).any():
        return times
    rounded = (times + 30) // 60 * 60
    step, intervals = usual_interval(rounded), np.diff(rounded)
    return rounded if step >= 300 and intervals.all() and not (intervals % step).any() else times


def padding(times: Ints, blank: Bools) -> Bools:
    """The blank rows that lie between the steps of a coarser series."""
    filled = times[~blank]
    if blank.any() and filled.size > _RUN:
        step = int(np.gcd.reduce(np.diff(filled)))
        if usual_interval(times) < step == usual_interval(filled) <= _LONGEST_INFERRED:
            return (times - filled[0]) % step != 0
    return np.zeros(times.size, bool)


def coarser_twins(clock: Ints, spans: Ints) -> Bools:
    """The rows that start with a shorter one, and so total finer rows. A span of 0 is one of whole days."""
    lengths = np.where(spans > 0, spans, DAY)
    starts, start = np.unique(clock, return_inverse=True)
    shortest = np.full(starts.size, DAY)
    np.minimum.at(shortest, start, lengths)
    return (lengths > shortest[start]) & (clock % lengths == 0)  # an end that a change of clocks moves is no total


def is_uneven(times: Ints, step: int, may_have_gaps: bool) -> bool:
    """Whether a meter's readings must be interpolated to give this step."""
    usual, intervals = usual_interval(times), np.diff(times)
    if not usual or (intervals % usual).any() or (usual < step and step % usual):
        return bool(usual)
    return not may_have_gaps and 2 * int((intervals == usual).sum()) < intervals.size


def stated_lengths(starts: Ints, spans: Ints) -> Ints | None:
    """By the end that each row gives; None if they are all alike. Across a change of clocks, an end misleads."""
    room = np.append(np.diff(starts), spans[-2:].min() or spans[-1])
    lengths = np.minimum(np.where(spans > 0, spans, usual_interval(starts)), room)
    return lengths if lengths.min() > 0 and np.ptp(lengths) and not (lengths % lengths.min()).any() else None


def inferred_lengths(times: Ints, is_end: bool) -> Ints | None:
    """By long runs of rows that lie equally far apart; None if all such runs have one step."""
    intervals = np.diff(times)[:: -1 if is_end else 1]
    firsts = np.flatnonzero(np.diff(intervals, prepend=0))
    is_step = (np.diff(firsts, append=intervals.size) >= _RUN) & (intervals[firsts] <= _LONGEST_INFERRED)
    firsts, steps = firsts[is_step], intervals[firsts[is_step]]
    if not steps.size or not np.ptp(steps) or (steps % steps.min()).any():
        return None
    run = np.maximum(np.searchsorted(firsts, np.arange(times.size), side="right") - 1, 0)
    return np.minimum(steps[run], np.append(intervals, steps[-1]))[:: -1 if is_end else 1]
