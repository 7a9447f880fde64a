"""Demand charges as sizes: a peak for each window of steps, which limits the import in it and costs the charge.

A peak is tied to be at least those of the windows within its own. So a step needs only the peak of the smallest window
that it is in, and merit order and dynamic programming see one limit in each step.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from vppbench.base.arrays import Ints
from vppbench.tariffs.contract import Charge, PeakWindow
from vppbench.units.flows import BILLED, NO_SIZE, PEAK, Limit, Peaks, Size, Tie
from vppbench.units.statement import Statement


def add_peaks(model: Statement, charges: Sequence[Charge], most: float, column: str) -> Limit:
    """Returns the import's limit. `most` is that of the connection, which its `column` has."""
    if not charges:
        return Limit(most, column=column)

    def add_size(part: str, name: str, cost: float) -> int:
        return model.add_size(Size(*model.owner, part, cost, 0.0, most, column, window=name))

    distinct, costs = dict[bytes, PeakWindow](), defaultdict[bytes, float](float)
    for charge in charges:
        for window in (charge.window, *charge.earlier):
            distinct.setdefault(_key(window), window)
        if _is_on_the_peak(charge):
            costs[_key(charge.window)] += charge.price
    ordered = sorted(distinct.values(), key=lambda window: (window.steps[0], -window.steps.size))
    size_of = {_key(window): add_size(PEAK, window.name, costs[_key(window)]) for window in ordered}
    windows = dict(zip(size_of.values(), ordered, strict=True))

    group, members = _groups(windows, model.conditions.steps)
    around: dict[int, frozenset[int]] = {}
    for sizes in members:
        for size in sizes:
            around[size] = around.get(size, sizes - {size}) & sizes

    def innermost(sizes: frozenset[int]) -> list[int]:
        return sorted(sizes.difference(*(around[size] for size in sizes)))

    limiting = []
    for inner in map(innermost, members):
        if len(inner) > 1:  # windows that overlap share a peak that costs nothing
            shared = add_size(PEAK, " and ".join(windows[size].name for size in inner), 0.0)
            _tie(model, inner, shared)
            inner = [shared]
        limiting.append(inner[0] if inner else NO_SIZE)
    for size in sorted(windows, key=lambda size: windows[size].steps.size):
        _tie(model, innermost(around[size]), size)

    for number, charge in enumerate((charge for charge in charges if not _is_on_the_peak(charge)), 1):
        billed = add_size(BILLED, f"{charge.window.name}, {number}", charge.price)
        for window, share in [(charge.window, 1.0), *((window, charge.terms.ratchet) for window in charge.earlier)]:
            model.add_tie(Tie(billed, size_of[_key(window)], share, charge.terms.above))
    peaks = Peaks(np.array(limiting)[group], most if NO_SIZE in limiting else 0.0)
    return Limit(0.0, min(windows), peaks=peaks, column=column)


def _key(window: PeakWindow) -> bytes:
    return window.steps.tobytes()


def _is_on_the_peak(charge: Charge) -> bool:
    return not charge.terms.above and not charge.earlier


def _tie(model: Statement, sizes: Iterable[int], under: int) -> None:
    for size in sizes:
        model.add_tie(Tie(size, under))


def _groups(windows: dict[int, PeakWindow], steps: int) -> tuple[Ints, list[frozenset[int]]]:
    """Steps that are in the same windows are a group. Returns each step's, and the sizes of each group's windows."""
    group, members = np.zeros(steps, np.int64), [frozenset[int]()]
    for size, window in windows.items():
        before, place = np.unique(group[window.steps], return_inverse=True)
        group[window.steps] = len(members) + place
        members += [members[number] | {size} for number in before.tolist()]
    is_left = np.bincount(group) > 0
    return (np.cumsum(is_left) - 1)[group], [members[number] for number in np.flatnonzero(is_left)]
