"""What ties a span's rows to the unknowns of its border: the variables, the totals and the carried ends."""

import numpy as np

from vppbench.base.arrays import Floats, Ints
from vppbench.base.kernels import CUBE, FLOATS, INT_MATRIX, MATRIX, OUT_MATRIX, kernel
from vppbench.solvers.interior.layout import Entries
from vppbench.solvers.interior.problem import Columns

# The ties are written for this many values at a time, which stay in a core's cache.
_VALUES_AT_ONCE = 2**15
_NO_COLUMN = -1


class Ties:
    """`table` has a row, an unknown, a column, a row each of `series` and `shapes`, a delay and a range of steps.

    Within that range, a tie is its weight times the series, times the shape and the column's β before the delay.
    `counted` has each row with the unknown of each total that one of its columns counts in.
    """

    def __init__(self, columns: Columns, variables: int) -> None:
        self.columns, entries, is_carried = columns, Entries.of(columns), columns.wiring[:, 2]
        self.totals = slice(variables, variables + len(columns.rates) - 1)
        self.width = self.totals.stop + 2 * int(is_carried.sum())
        total, entry = np.nonzero(columns.rates[1:, entries.column])
        self.counted: Ints = np.array(sorted({*zip(entries.row[entry], variables + total, strict=True)}), np.int64)
        self.counted = self.counted.reshape(-1, 2)

        counts = np.diff(columns.first_member)[entries.column] * (entries.share != 0)
        entry = np.repeat(np.arange(counts.size), counts)
        member = np.arange(entry.size) + (columns.first_member[entries.column] - counts.cumsum() + counts)[entry]
        column, variable, shape, first, last = columns.members[member].T
        limits = entries.row[entry], variable, column, entries.series[entry], shape, entries.delay[entry], first, last

        ends = Entries._make(field[is_carried[entries.column] == 1] for field in entries)
        leaves, ones = 1 - ends.delay, np.ones(ends.row.size, np.int64)
        unknown = self.totals.stop + is_carried.cumsum()[ends.column] - 1 + leaves * is_carried.sum()
        step = leaves * (columns.series.shape[1] - 1)
        at_ends = ends.row, unknown, _NO_COLUMN * ones, ends.series, -ones, 0 * ones, step, step + 1
        self.table: Ints = np.hstack([limits, at_ends]).T
        self.weights: Floats = np.append(entries.share[entry] * columns.weights[member], ends.share)

    def unknowns_of(self, rows: Ints) -> Ints:
        pairs = np.vstack([self.table[:, :2], self.counted])
        return np.flatnonzero(np.bincount(pairs[np.isin(pairs[:, 0], rows), 1]))


class Border:
    """Of some sites, whose `rows` are (rows, sites). Each is tied to its own of the `places`, (unknowns, sites).

    `values` is (steps x rows, unknowns, sites). A site that has fewer unknowns than another has zeros for the rest.
    """

    def __init__(self, ties: Ties, rows: Ints, unknowns: list[Ints]) -> None:
        self.places: Ints = np.zeros((max(map(len, unknowns)), len(unknowns)), np.int64)
        place_of = np.zeros((ties.width, len(unknowns)), np.int64)
        for site, own in enumerate(unknowns):
            self.places[: own.size, site], place_of[own, site] = own, np.arange(own.size) * len(unknowns) + site
        where = np.full(max(rows.max(), ties.columns.wiring.max(initial=0), ties.columns.ports.max(initial=0)) + 1, -1)
        where[rows.ravel()] = np.arange(rows.size)

        def placed(table: Ints) -> Ints:
            """Its own lines, each after where it goes among a step's values."""
            table = table[where[table[:, 0]] >= 0]
            row, site = np.divmod(where[table[:, 0]], len(unknowns))
            return np.column_stack([row * self.places.size + place_of[table[:, 1], site], table])

        self._ties, self._weights = placed(ties.table), ties.weights[where[ties.table[:, 0]] >= 0]
        self._counted, self._columns = placed(ties.counted) - (0, 0, ties.totals.start), ties.columns
        self._by_step = np.empty((ties.columns.series.shape[1], len(rows) * self.places.size))
        self.values = self._by_step.reshape(len(self._by_step) * len(rows), *self.places.shape)

    def fill(self, first: int, last: int, beta: Floats, pulls: Floats) -> None:
        """In these steps. `pulls` ties each total to each row."""
        ties = self._ties, self._weights, self._columns.series, self._columns.shapes, beta
        _fill(first, last, *ties, self._counted, pulls, self._by_step)


@kernel(INT_MATRIX, FLOATS, MATRIX, MATRIX, MATRIX, INT_MATRIX, CUBE, OUT_MATRIX)
def _fill(
    first: int,
    last: int,
    ties: Ints,
    weights: Floats,
    series: Floats,
    shapes: Floats,
    beta: Floats,
    counted: Ints,
    pulls: Floats,
    border: Floats,
) -> None:
    at_once, one = max(_VALUES_AT_ONCE // (border.shape[1] + 1), 16), np.uint64(1)
    for start in range(first, last, at_once):
        end = min(start + at_once, last)
        for t in range(np.uint64(start), np.uint64(end)):
            for c in range(border.shape[1]):
                border[t, c] = 0.0
        for k in range(len(counted)):
            place, pull = np.uint64(counted[k, 0]), pulls[counted[k, 2], counted[k, 1]]
            for t in range(np.uint64(start), np.uint64(end)):
                border[t, place] = pull[t]
        for k in range(len(ties)):
            place, column, delay = np.uint64(ties[k, 0]), ties[k, 3], np.uint64(ties[k, 6])
            weight, share, shape, pull = weights[k], series[ties[k, 4]], shapes[ties[k, 5]], beta[column]
            begin, stop = np.uint64(max(start, ties[k, 7])), np.uint64(min(end, ties[k, 8]))
            if column == _NO_COLUMN:
                for t in range(begin, stop):
                    border[t, place] += weight * share[t]
                continue
            if delay > begin:  # the step before the first is kept last
                border[0, place] += weight * share[0] * shape[-1] * pull[-1]
                begin += one
            for t in range(begin, stop):
                border[t, place] += weight * share[t] * shape[t - delay] * pull[t - delay]
