"""One walk of a storage through all steps, from a level back to that level.

The least cost of reaching each level is convex and piecewise linear: a list of pieces, each some MWh at a cost
per MWh, sorted by that slope. Every step merges in the pieces that it offers. What would take the level below 0
is then bought, from the cheap end, and what would take it above the storage's size is dropped, from the dear end.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from vppbench.base.arrays import Floats, Ints
from vppbench.base.kernels import FLOATS, INTS, OUT_FLOATS, OUT_MATRIX, kernel, part
from vppbench.dispatch.curve import Windows

# Levels closer than this share of their size are equal.
_ROUNDING = 1e-13
# The list is held as if nothing were lost, with one factor for all of it. It is rescaled before that underflows.
_SMALLEST_FACTOR = 1e-100
_LEAST_ROOM = 4096


class Store(NamedTuple):
    """MW, MW and MWh; the MWh `gain`ed for one charged and `draw`n for one discharged; the share `kept` in a step."""

    charge: float
    discharge: float
    energy: float
    gain: float
    draw: float
    kept: float
    wear: float
    hours: float


class Walk(NamedTuple):
    """`flows` are charge, discharge and level, and `value` is that of a stored MWh, each for every step.

    `cost`, summed from terms of size `turnover`, holds up to a constant, and `slope` is its rise with `level`.
    No cycle needs to start above the level `highest`.
    """

    level: float
    flows: Floats
    value: Floats
    cost: float
    turnover: float
    slope: float
    highest: float


def walk(windows: Windows, store: Store, origin: int, level: float) -> Walk:
    """The cheapest way round that starts with step `origin`, holding `level` before it."""
    steps = windows.start.size
    flows, value, totals = np.empty((3, steps)), np.empty(steps), np.empty(4)
    curves = windows.start, windows.first, windows.last, windows.price, windows.length
    _walk(origin, origin + steps, np.array([*store, level]), *curves, flows, value, totals)
    return Walk(level, flows, value, *totals.tolist())


@part
def _offer(
    store: Any, load: float, piece: int, end: int, price: Floats, length: Floats, slopes: Floats, lengths: Floats
) -> Any:
    """Fill in a step's pieces, in MW. Return their number, the least gain, and the load up to which burning pays.

    Below one price, energy is worth so little that burning it pays: charging rises first, at full discharge. At
    that price the overlap goes. Above it, discharging falls to 0 before charging starts.
    """
    most_in, most_out, _, gain, draw, _, wear = store[:7]
    overlap_slope = -wear / (draw - gain) if draw > gain else -math.inf
    out = min(most_out, most_in - load)
    least, count = gain * (load + out) - draw * out, 0
    while piece < end and price[piece] < gain * overlap_slope:
        rising = min(length[piece], max(most_in - most_out - load, 0.0))
        slopes[count], lengths[count] = price[piece] / gain, rising * gain
        count += rising > 0
        slopes[count], lengths[count] = (price[piece] - wear) / draw, (length[piece] - rising) * draw
        count += length[piece] > rising
        load += length[piece]
        piece += 1
    burnt_to, out = load, min(most_out, most_in - load)
    slopes[count], lengths[count] = overlap_slope, (draw - gain) * min(out, load + out)
    count += lengths[count] > 0
    for dearer in range(piece, end):
        falling = min(length[dearer], max(-load, 0.0))
        slopes[count], lengths[count] = (price[dearer] - wear) / draw, falling * draw
        count += falling > 0
        slopes[count], lengths[count] = price[dearer] / gain, (length[dearer] - falling) * gain
        count += length[dearer] > falling
        load += length[dearer]
    return count, least, burnt_to


@part
def _powers(store: Any, gained: float, burnt_to: float) -> tuple[float, float]:
    """The charging and discharging MW that gain this much, with as much burnt as pays."""
    most_in, most_out, _, gain, draw = store[:5]
    charge, discharge = max(gained, 0.0) / gain, max(-gained, 0.0) / draw
    if draw > gain:
        ratio = draw / gain
        burnt = min((burnt_to - charge + discharge) / (ratio - 1), most_out - discharge, (most_in - charge) / ratio)
        if burnt > _ROUNDING * most_out:
            return charge + burnt * ratio, discharge + burnt
    return charge, discharge


@part
def _values(final: float, kept: float, floor: Floats, ceiling: Floats, value: Floats) -> float:
    """Going back, a stored MWh is worth what it is next, clipped to the step's cuts. Returns its worth at first."""
    for i in range(value.size - 1, -1, -1):
        value[i] = min(max(final, floor[i]), ceiling[i])
        final = kept * value[i]
    return final


@kernel(FLOATS, FLOATS, INTS, INTS, FLOATS, FLOATS, OUT_MATRIX, OUT_FLOATS, OUT_FLOATS, exact=True)
def _walk(
    first: int,
    last: int,
    figures: Floats,
    start: Floats,
    first_piece: Ints,
    last_piece: Ints,
    piece_price: Floats,
    piece_length: Floats,
    flows: Floats,
    value: Floats,
    totals: Floats,
) -> None:
    steps = last - first
    if not steps:
        return
    most_in, most_out, energy, gain, draw, kept, wear, hours, level = figures
    store = most_in, most_out, energy, gain, draw, kept, wear
    counts = last_piece - first_piece + 4
    new_slope, new_length = np.empty(counts.max()), np.empty(counts.max())
    # The list is `head:tail` of these; `owner` is the step, counted from the first, that offered a piece.
    slope, length, owner = np.empty(counts.sum()), np.empty(counts.sum()), np.empty(counts.sum(), np.int64)
    head = tail = 0
    gained, burnt_to, factors = np.empty(steps), np.empty(steps), np.empty(steps)
    floor, ceiling = np.full(steps, -math.inf), np.full(steps, math.inf)
    low = high = level  # the levels that can be reached
    factor, from_full, from_empty, cost, turnover = 1.0, energy, 0.0, 0.0, 0.0
    swing = hours * (most_in * gain + most_out * draw)

    for i in range(steps):
        t = first + i if first + i < steps else first + i - steps
        if (head > _LEAST_ROOM and 2 * head > tail) or factor < _SMALLEST_FACTOR:
            # Move the list to the front. A piece of which nothing is left is bought if that is paid for.
            count, oldest = 0, i
            for j in range(head, tail):
                if length[j] * factor > 1e-30 * swing:
                    slope[count], length[count], owner[count] = slope[j] / factor, length[j] * factor, owner[j]
                    count, oldest = count + 1, min(oldest, owner[j])
                elif slope[j] < 0:
                    gained[owner[j]] += length[j] * factors[owner[j]]
                    cost += length[j] * slope[j]
            if factor < 1:
                factors[oldest:i] /= factor
            head, tail, factor = 0, count, 1.0
        factor *= kept
        count, least, burnt_to[i] = _offer(
            store, start[t], first_piece[t], last_piece[t], piece_price, piece_length, new_slope, new_length
        )
        gained[i], factors[i] = least * hours, factor

        most, old, tail = gained[i], tail - 1, tail + count
        for new in range(count - 1, -1, -1):
            added = new_slope[new] * factor
            while old >= head and slope[old] > added:
                slope[old + new + 1], length[old + new + 1], owner[old + new + 1] = slope[old], length[old], owner[old]
                old -= 1
            slope[old + new + 1], length[old + new + 1], owner[old + new + 1] = (
                added,
                new_length[new] * hours / factor,
                i,
            )
            most += new_length[new] * hours
        low, high = kept * low + gained[i], kept * high + most
        from_full, from_empty = min(energy, kept * from_full + most), kept * from_empty + most

        rounding = _ROUNDING * (swing + high)
        while low < -rounding and head < tail:
            bought = min(length[head], -low / factor)
            gained[owner[head]] += bought * factors[owner[head]]
            cost, turnover = cost + bought * slope[head], turnover + bought * abs(slope[head])
            floor[i], low = slope[head] / factor, low + bought * factor
            length[head] -= bought
            head += length[head] <= 0
        while high > energy + rounding and head < tail:
            dropped = min(length[tail - 1], (high - energy) / factor)
            ceiling[i], high = slope[tail - 1] / factor, high - dropped * factor
            length[tail - 1] -= dropped
            tail -= length[tail - 1] <= 0
        if head == tail:
            low = high = min(max(low, 0.0), energy)

    # End at the first level. Of the slopes there, take the one nearest to what a MWh is worth at the start.
    rounding, missing = _ROUNDING * (swing + high), level - low
    below, above, reached = -math.inf, math.inf, 0.0
    for j in range(head, tail):
        if reached < missing - rounding:
            below = slope[j]
        reached += length[j] * factor
        if reached > missing + rounding:
            above = slope[j]
            break
    worth = np.empty(steps)
    final = min(max(_values(0.0, kept, floor, ceiling, worth) * factor, below), above)
    for j in range(head, tail):
        if slope[j] <= final:
            bought = length[j] if slope[j] < final else min(length[j], max(missing, 0.0) / factor)
            gained[owner[j]] += bought * factors[owner[j]]
            cost, turnover = cost + bought * slope[j], turnover + bought * abs(slope[j])
            missing -= bought * factor
    totals[0], totals[1] = cost, turnover
    totals[2] = final / factor - _values(final / factor, kept, floor, ceiling, worth)
    totals[3] = min(from_full, 2 * from_empty if kept == 1 else from_empty / -math.expm1(steps * math.log(kept)))

    for i in range(steps):
        t = first + i if first + i < steps else first + i - steps
        if abs(gained[i]) < _ROUNDING / 100 * swing:  # what pieces that cancel leave over would add up in the level
            gained[i] = 0.0
        level = kept * level + gained[i]
        flows[0, t], flows[1, t] = _powers(store, gained[i] / hours, burnt_to[i])
        flows[2, t], value[t] = level, worth[i]
