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
_RECENT = 400
# A step offers at most this many pieces more than its curve has.
_MORE_PIECES = 4
# The columns of a list of pieces. The owner is the step, counted from the first, that offered the piece.
SLOPE, LENGTH, OWNER = 0, 1, 2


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
    most = int((windows.last - windows.first).max()) + _MORE_PIECES
    pieces = np.empty((steps * most + 2 * (_RECENT + most), 3))  # only the pages that are written to take up memory
    room = pieces, np.empty((most, 3)), np.empty((6, steps))
    _walk(origin, origin + steps, np.array([*store, level]), *curves, flows, value, totals, *room)
    return Walk(level, flows, value, *totals.tolist())


@part
def _offer(
    store: Any, load: float, first_piece: int, last_piece: int, price: Floats, length: Floats, new: Floats
) -> Any:
    """Fill in a step's pieces, in MW. Return their number, the least gain, and the load up to which burning pays.

    Below one price, energy is worth so little that burning it pays: charging rises first, at full discharge. At
    that price the overlap goes. Above it, discharging falls to 0 before charging starts.
    """
    most_in, most_out, _, gain, draw, _, wear = store[:7]
    overlap_slope = -wear / (draw - gain) if draw > gain else -math.inf
    out, over_gain, over_draw = min(most_out, most_in - load), 1 / gain, 1 / draw
    least, count, one = gain * (load + out) - draw * out, np.uint64(0), np.uint64(1)
    piece, end = np.uint64(first_piece), np.uint64(last_piece)
    while piece < end and price[piece] < gain * overlap_slope:
        rising = min(length[piece], max(most_in - most_out - load, 0.0))
        new[count, SLOPE], new[count, LENGTH] = price[piece] * over_gain, rising * gain
        count += np.uint64(rising > 0)
        new[count, SLOPE], new[count, LENGTH] = (price[piece] - wear) * over_draw, (length[piece] - rising) * draw
        count += np.uint64(length[piece] > rising)
        load += length[piece]
        piece += one
    burnt_to, out = load, min(most_out, most_in - load)
    new[count, SLOPE], new[count, LENGTH] = overlap_slope, (draw - gain) * min(out, load + out)
    count += np.uint64(new[count, LENGTH] > 0)
    for dearer in range(piece, end):
        falling = min(length[dearer], max(-load, 0.0))
        new[count, SLOPE], new[count, LENGTH] = (price[dearer] - wear) * over_draw, falling * draw
        count += np.uint64(falling > 0)
        new[count, SLOPE], new[count, LENGTH] = price[dearer] * over_gain, (length[dearer] - falling) * gain
        count += np.uint64(length[dearer] > falling)
        load += length[dearer]
    return np.int64(count), least, burnt_to


@part
def _powers(store: Any, gained: float, burnt_to: float) -> tuple[float, float]:
    """The charging and discharging MW that gain this much, with as much burnt as pays."""
    most_in, most_out, _, gain, draw = store[:5]
    charge, discharge = max(gained, 0.0) / gain, max(-gained, 0.0) / draw
    if draw > gain and burnt_to > charge - discharge:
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


@part
def _slopes_around(pieces: Floats, length: float, rounding: float) -> tuple[float, float]:
    """The slopes just before and just after this much of a list; infinite at its ends."""
    below, reached = -math.inf, 0.0
    for j in range(len(pieces)):
        if reached < length - rounding:
            below = pieces[j, SLOPE]
        reached += pieces[j, LENGTH]
        if reached > length + rounding:
            return below, pieces[j, SLOPE]
    return below, math.inf


@part
def _rescale(
    pieces: Floats, head: int, tail: int, factor: float, swing: float, gained: Floats, factors: Floats, totals: Floats
) -> int:
    """Put the factor into a list, and return its new tail. A piece that has all leaked away is bought if that pays."""
    end, oldest = head, factors.size
    for j in range(head, tail):
        if pieces[j, LENGTH] * factor > 1e-30 * swing:
            _copy(pieces, j, pieces, end)
            pieces[end, SLOPE], pieces[end, LENGTH] = pieces[end, SLOPE] / factor, pieces[end, LENGTH] * factor
            end, oldest = end + 1, min(oldest, int(pieces[end, OWNER]))
        elif pieces[j, SLOPE] < 0:
            _buy(pieces, j, pieces[j, LENGTH], gained, factors, totals)
    for step in range(oldest, factors.size):
        factors[step] /= factor
    return end


@part
def _merge(pieces: Floats, head: int, tail: int, new: Floats, first: int, last: int) -> int:
    """Merge `new[first:last]` into `pieces[head:tail]`, from the back, and return the new tail."""
    old = tail - 1
    for left in range(last - first, 0, -1):
        added = first + left - 1
        while old >= head and pieces[np.uint64(old), SLOPE] > new[np.uint64(added), SLOPE]:
            _copy(pieces, old, pieces, old + left)
            old -= 1
        _copy(new, added, pieces, old + left)
    return tail + last - first


@part
def _merge_from_front(pieces: Floats, head: int, new: Floats, count: int) -> int:
    """Merge `new[:count]`, which are cheaper than some piece of the list at `head`, and return its new head."""
    old = head
    for added in range(count):
        while pieces[np.uint64(old), SLOPE] <= new[added, SLOPE]:
            _copy(pieces, old, pieces, old - count + added)
            old += 1
        _copy(new, added, pieces, old - count + added)
    return head - count


@part
def _copy(source: Floats, row: int, target: Floats, to: int) -> None:
    at, place = np.uint64(row), np.uint64(to)
    for column in range(3):
        target[place, column] = source[at, column]


@part
def _buy(pieces: Floats, row: Any, length: float, gained: Floats, factors: Floats, totals: Floats) -> None:
    at = np.uint64(row)
    owner = np.uint64(int(pieces[at, OWNER]))
    gained[owner] += length * factors[owner]
    totals[0] += length * pieces[at, SLOPE]
    totals[1] += length * abs(pieces[at, SLOPE])
    pieces[at, LENGTH] -= length


@kernel(FLOATS, FLOATS, INTS, INTS, FLOATS, FLOATS, OUT_MATRIX, OUT_FLOATS, OUT_FLOATS, *[OUT_MATRIX] * 3, exact=True)
def _walk(
    first: int,
    last: int,
    figures: Floats,
    start: Floats,
    first_piece: Ints,
    last_piece: Ints,
    price: Floats,
    length: Floats,
    flows: Floats,
    value: Floats,
    totals: Floats,
    pieces: Floats,
    new: Floats,
    by_step: Floats,
) -> None:
    store = figures[0], figures[1], figures[2], figures[3], figures[4], figures[5], figures[6]
    (most_in, most_out, energy, gain, draw, kept, _), hours, level, steps = store, figures[7], figures[8], last - first
    # Two sorted lists share one array: `old:older` and, about a middle behind that, the recent pieces `head:tail`. A
    # step merges into the short one, from its nearer end, so a seasonal store's many thousand pieces are seldom moved.
    middle = len(pieces) - _RECENT - len(new)
    old = older = 0
    head = tail = middle
    gained, burnt_to, factors, floor, ceiling = by_step[0], by_step[1], by_step[2], by_step[3], by_step[4]
    low = high = level  # the levels that can be reached
    factor, from_full, from_empty, totals[0], totals[1] = 1.0, energy, 0.0, 0.0, 0.0
    swing = hours * (most_in * gain + most_out * draw)

    for i in range(steps):
        if max(tail - middle, middle - head) > _RECENT or factor < _SMALLEST_FACTOR:
            older, head, tail = _merge(pieces, old, older, pieces, head, tail), middle, middle
        if factor < _SMALLEST_FACTOR:
            older, factor = _rescale(pieces, old, older, factor, swing, gained, factors[:i], totals), 1.0
        factor *= kept
        t = np.uint64(first + i if first + i < steps else first + i - steps)
        count, least, burnt_to[i] = _offer(store, start[t], first_piece[t], last_piece[t], price, length, new)
        most = gained[i] = least * hours
        factors[i], floor[i], ceiling[i], inverse, cheap = factor, -math.inf, math.inf, 1 / factor, 0
        median = pieces[(head + tail) // 2, SLOPE] if head < tail else -math.inf
        for j in range(np.uint64(count)):
            most += new[j, LENGTH] * hours
            new[j, SLOPE], new[j, LENGTH], new[j, OWNER] = new[j, SLOPE] * factor, new[j, LENGTH] * hours * inverse, i
            cheap += new[j, SLOPE] < median
        head = _merge_from_front(pieces, head, new, cheap)
        tail = _merge(pieces, head, tail, new, cheap, count)
        low, high = kept * low + gained[i], kept * high + most
        from_full, from_empty = min(energy, kept * from_full + most), kept * from_empty + most

        rounding = _ROUNDING * (swing + high)
        while low < -rounding and (head < tail or old < older):
            is_old = old < older and (head == tail or pieces[old, SLOPE] <= pieces[head, SLOPE])
            end = np.uint64(old if is_old else head)
            bought = min(pieces[end, LENGTH], -low * inverse)
            _buy(pieces, end, bought, gained, factors, totals)
            floor[i], low = pieces[end, SLOPE] * inverse, low + bought * factor
            if pieces[end, LENGTH] <= 0:
                old, head = old + is_old, head + (not is_old)
        while high > energy + rounding and (head < tail or old < older):
            is_old = old < older and (head == tail or pieces[older - 1, SLOPE] > pieces[tail - 1, SLOPE])
            end = np.uint64(older - 1 if is_old else tail - 1)
            dropped = min(pieces[end, LENGTH], (high - energy) * inverse)
            pieces[end, LENGTH] -= dropped
            ceiling[i], high = pieces[end, SLOPE] * inverse, high - dropped * factor
            if pieces[end, LENGTH] <= 0:
                older, tail = older - is_old, tail - (not is_old)

    # End at the first level. Of the slopes there, take the one nearest to what a MWh is worth at the start.
    older, worth = _merge(pieces, old, older, pieces, head, tail), by_step[5]
    missing, rounding = (level - low) / factor, _ROUNDING * (swing + high) / factor
    below, above = _slopes_around(pieces[old:older], missing, rounding)
    final = min(max(_values(0.0, kept, floor, ceiling, worth) * factor, below), above)
    for j in range(np.uint64(old), np.uint64(older)):
        if pieces[j, SLOPE] <= final:
            bought = pieces[j, LENGTH] if pieces[j, SLOPE] < final else min(pieces[j, LENGTH], max(missing, 0.0))
            _buy(pieces, j, bought, gained, factors, totals)
            missing -= bought
    totals[2] = final / factor - _values(final / factor, kept, floor, ceiling, worth)
    totals[3] = min(from_full, 2 * from_empty if kept == 1 else from_empty / -math.expm1(steps * math.log(kept)))

    for i in range(steps):
        t = np.uint64(first + i if first + i < steps else first + i - steps)
        if abs(gained[i]) < _ROUNDING / 100 * swing:  # what pieces that cancel leave over would add up in the level
            gained[i] = 0.0
        level = kept * level + gained[i]
        flows[0, t], flows[1, t] = _powers(store, gained[i] / hours, burnt_to[i])
        flows[2, t], value[t] = level, worth[i]
