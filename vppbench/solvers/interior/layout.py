"""Which rows of a step are a hub, and the sites into which the others then fall: no column enters two of those."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from vppbench.base.arrays import Floats, Ints
from vppbench.base.groups import joined
from vppbench.solvers.interior.problem import Columns

_FEW_ROWS, _MOST_HUB_ROWS = 6, 32
# The nanoseconds that the calls for one band take in a Newton step.
_CALLS = 200_000
# A hub's factor keeps fewer digits than a band's. So each of its rows counts as this share more work, and on a
# careful path as the second.
_DOUBT = 0.5, 10.0
_UNKNOWNS_FOR_A_SITE = 2


class Entries(NamedTuple):
    """Each column enters a row with `share` times a row of `series`, and `delay` steps after it has its value."""

    column: Ints
    row: Ints
    series: Ints
    delay: Ints
    share: Floats

    @classmethod
    def of(cls, columns: Columns) -> "Entries":
        wiring, ports, every = columns.wiring, columns.ports, np.arange(len(columns.wiring))
        return cls(
            np.concatenate([every, every, np.repeat(every, np.diff(columns.first_port))]),
            np.concatenate([wiring[:, 0], wiring[:, 1], ports[:, 0]]),
            np.concatenate([0 * every, 0 * every, ports[:, 1]]),
            np.concatenate([0 * every, wiring[:, 2], 0 * ports[:, 0]]),
            np.concatenate([*columns.shares.T, np.ones(len(ports))]),
        )


class Layout(NamedTuple):
    """Each of `sites` is (rows, sites), for some that have one form. No carried column enters the `hub`.

    For each step of the series, its equations take about `work` nanoseconds in a Newton step, and hold `values`.
    """

    sites: list[Ints]
    hub: Ints
    work: float
    values: float


def layouts_of(columns: Columns, rows: int) -> Iterator[Layout]:
    """All rows as one site. Then the rows with the most neighbours as the hub, from none, and one more at a time."""
    graph = _Graph(columns, rows)
    yield graph.weighed([np.arange(rows)[:, None]], graph.hubs[:0])
    for count in range(graph.hubs.size + 1):
        yield graph.around(np.sort(graph.hubs[:count]))


def best_layout(columns: Columns, rows: int, steps: int, is_careful: bool) -> Layout:
    """For spans of this many steps."""

    def cost(layout: Layout) -> float:
        doubt = _DOUBT[is_careful] * layout.hub.size
        return layout.work * steps * (1 + doubt) + _CALLS * (len(layout.sites) + bool(layout.hub.size))

    return min(islice(layouts_of(columns, rows), 1 if rows < _FEW_ROWS else None), key=cost)


class _Graph:
    """Of the rows, with the columns that join them."""

    def __init__(self, columns: Columns, rows: int) -> None:
        entries, wiring = Entries.of(columns), columns.wiring
        self._entered = [set[int]() for _ in wiring]
        for column, row in zip(entries.column.tolist(), entries.row.tolist(), strict=True):
            self._entered[column].add(row)
        neighbours = [set[int]() for _ in range(rows)]
        for entered in self._entered:
            for row in entered:
                neighbours[row] |= entered - {row}
        counts = np.array(list(map(len, neighbours)))
        counts[entries.row[wiring[entries.column, 2] == 1]] = 0
        self.hubs = np.argsort(-counts, kind="stable")[: min(np.count_nonzero(counts > 1), _MOST_HUB_ROWS)]
        self._carried = np.bincount(wiring[:, 0], wiring[:, 2], rows).astype(np.int64)
        # A variable that limits a column in some of the steps counts for that share of them.
        column, _, _, first, last = columns.members.T
        limits = np.bincount(wiring[column, 0], (last - first) / columns.series.shape[1], rows)
        self._unknowns = limits + 2 * self._carried

    def around(self, hub: Ints) -> Layout:
        """Sites are worked on together if they have one form, and few unknowns for their number."""
        outside, forms = set(range(self._carried.size)) - set(hub.tolist()), dict[bytes, list[list[int]]]()
        for site in joined(sorted(outside), (entered & outside for entered in self._entered)):
            forms.setdefault(self._carried[site].tobytes(), []).append(site)
        sites = []
        for alike in forms.values():
            narrow = [site for site in alike if self._unknowns[site].sum() <= _UNKNOWNS_FOR_A_SITE * len(alike)]
            sites += [narrow] * bool(narrow) + [[site] for site in alike if site not in narrow]
        return self.weighed([np.array(alike).T.copy() for alike in sites], hub)

    def weighed(self, bands: list[Ints], hub_rows: Ints) -> Layout:
        hub, states, unknowns = hub_rows.size, self._carried.sum(), self._unknowns.sum()
        work = hub * (100 + states * (15 + (states + unknowns) / 5) + unknowns * (2 + unknowns / 40))
        values = hub and hub * (2 * hub + unknowns) + states * (2 * hub + 6)
        for alike in bands:
            (rows, sites), width = alike.shape, self._unknowns[alike].sum(axis=0).max()
            if sites == 1:
                work += rows * (40 + rows * (2 + rows / 6 + width / 10) + width * (2 + width / 40))
            else:
                work += rows * (10 + rows * (rows / 3 + width) + width * (4 + width / 2)) * (2 + sites / 4)
            work += hub and rows * (10 + 4 * hub + (rows + hub) * width) * (2 + sites / 3)
            values += alike.size * (2 * rows + 2 * hub + width + 6)
        return Layout(bands, hub_rows, float(work), float(values))
