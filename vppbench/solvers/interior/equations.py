"""A span's equations over its rows: a band for each site, and what those leave for the hub."""

import math
from collections.abc import Callable

import numpy as np

from vppbench.base.arrays import Floats, Ints
from vppbench.solvers.interior.band import Band
from vppbench.solvers.interior.border import Border, Ties
from vppbench.solvers.interior.hub import Hub
from vppbench.solvers.interior.kernels import AHEAD, BEHIND
from vppbench.solvers.interior.layout import Layout


def slots_of(layout: Layout) -> Ints:
    """For each row, where its entries are: with each row, with each row of the step before, AHEAD and BEHIND."""
    hub, rows = layout.hub, layout.hub.size + sum(alike.size for alike in layout.sites)
    slots = np.zeros((rows, 2 * rows + 2), np.int64)
    bands, ties, own = _split(layout, np.arange(sum(map(math.prod, _shapes(layout)))))
    for alike, flat_band, flat_ties in zip(layout.sites, bands, ties, strict=True):
        (count, sites), (row, other) = alike.shape, np.tril_indices(len(alike))
        band, tied = flat_band.reshape(count, -1, sites), flat_ties.reshape(count, hub.size, sites)
        slots[alike[row], alike[other]] = slots[alike[other], alike[row]] = band[row, row - other]
        slots[alike[other], rows + alike[row]] = band[other, count + other - row]
        slots[alike, AHEAD], slots[alike, BEHIND] = band[:, AHEAD], band[:, BEHIND]
        slots[alike[:, None], hub[:, None]] = slots[hub[:, None], alike[:, None]] = tied
    slots[hub[:, None], hub] = np.maximum(own, own.T)
    return slots


def _shapes(layout: Layout) -> list[tuple[int, int]]:
    hub, shapes = layout.hub.size, [alike.shape for alike in layout.sites]
    bands, ties = [(rows * (rows + 3), sites) for rows, sites in shapes], [(r * hub, sites) for r, sites in shapes]
    return [*bands, *ties, (hub, hub)]


def _split(layout: Layout, entries: np.ndarray) -> tuple[list[np.ndarray], list[np.ndarray], np.ndarray]:
    """Into the bands, their ties to the hub, and the hub's own."""
    shapes, count = _shapes(layout), len(layout.sites)
    pieces = np.split(entries, np.cumsum(list(map(math.prod, shapes[:-1]))))
    blocks = [piece.reshape(*shape, *entries.shape[1:]) for piece, shape in zip(pieces, shapes, strict=True)]
    return blocks[:count], blocks[count:-1], blocks[-1]


class Equations:
    """Their `entries` have a line for each slot. Right sides and prices are (rows, steps + 1)."""

    def __init__(self, layout: Layout, ties: Ties) -> None:
        wiring, hub, self._width = ties.columns.wiring, layout.hub, ties.width
        self.entries = np.zeros((sum(map(math.prod, _shapes(layout))), ties.columns.series.shape[1]))
        (bands, to_hub, own), carried = _split(layout, self.entries), wiring[wiring[:, 2] == 1, 0]
        self._bands = [
            Band(rows, np.isin(rows[:, 0], carried), band, Border(ties, rows, list(map(ties.unknowns_of, rows.T))))
            for rows, band in zip(layout.sites, bands, strict=True)
        ]
        self._parts: list[Band | Hub] = [*self._bands]
        if hub.size:
            border = Border(ties, hub[:, None], [np.arange(ties.width)])
            self._parts.append(Hub(hub, own, border, self._bands, to_hub))

    def reduce(self, beta: Floats, pulls: Floats, matrix: Floats, check: Callable[[], None]) -> None:
        """Factorise, and take what the rows leave off the border's own `matrix`."""
        for one in self._parts:
            one.reduce(beta, pulls, matrix, check)

    def side(self, rhs: Floats) -> Floats:
        """What this right side of the rows takes off the border's."""
        taken = np.zeros(self._width)
        for one in self._parts:
            one.side(rhs, taken)
        return taken

    def finish(self, unknowns: Floats, prices: Floats) -> None:
        """For the last right side, given the border's unknowns."""
        for one in reversed(self._parts):
            one.finish(unknowns, prices)
