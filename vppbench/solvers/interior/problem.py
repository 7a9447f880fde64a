"""The programs that the method takes: chains of steps, which share a few variables."""

from typing import NamedTuple

import numpy as np

from vppbench.base.arrays import Floats, Ints


class Columns(NamedTuple):
    """A chain's columns. Each has a value y in every step, from 0 to a limit that is linear in the variables."""

    wiring: Ints
    """(columns, 3): the two rows that it enters, and 1 if it is carried.

    A carried column enters one row twice, the second time a step later; the first step follows the last.
    """
    shares: Floats
    """(columns, 2): its coefficients in those rows."""
    rates: Floats
    """(1 + totals, columns): what it counts for in the cost, and in each total, times a row of `series`.

    A carried column counts for nothing.
    """
    rate_rows: Ints
    series: Floats
    """Row 0 is all ones."""
    members: Ints
    """(members, 5), by column: a column, a variable of the chain, a row of `shapes` or -1, and a range of steps.

    Within that range, a member adds `weight * shape * variable` to the column's limit.
    """
    first_member: Ints
    """(columns + 1,)"""
    weights: Floats
    shapes: Floats
    ports: Ints
    """(ports, 2), by column: a further row that it enters, and the row of `series` that is its coefficient there.

    A carried column's come after its own row, and are no other carried column's own.
    """
    first_port: Ints
    """(columns + 1,)"""

    def between(self, first: int, last: int) -> tuple["Columns", Ints]:
        """Over these steps alone. Its variables are numbered anew, and returned as they were. The shape -1
        becomes a row of ones, and every shape ends with its value in the step before the first.
        """
        members = self.members.copy()
        members[:, 3:] = np.clip(members[:, 3:], first, last) - first
        is_within = members[:, 3] < members[:, 4]
        members = members[is_within]
        variables, members[:, 1] = np.unique(members[:, 1], return_inverse=True)
        shapes = np.ones((len(self.shapes) + 1, last - first + 1))
        shapes[:-1, :-1], shapes[:-1, -1] = self.shapes[:, first:last], self.shapes[:, first - 1]
        return self._replace(
            series=np.ascontiguousarray(self.series[:, first:last]),
            members=members,
            first_member=np.searchsorted(members[:, 0], np.arange(len(self.wiring) + 1)),
            weights=self.weights[is_within],
            shapes=shapes,
        ), variables


class Chain(NamedTuple):
    """In each step its rows equal `rhs` (rows, steps). Over all steps, `rates @ y + coupling @ variables = totals`.

    The last totals may have no rates, and tie the variables alone.
    """

    columns: Columns
    base: Floats
    """(columns, steps): the limits with all variables at 0. They must be finite."""
    rhs: Floats
    variables: Ints
    """Those of the problem that it has: first the shared ones, then its own."""
    coupling: Floats
    totals: Floats

    @property
    def sums(self) -> int:
        """How many of the totals have rates."""
        return len(self.columns.rates) - 1


class Problem(NamedTuple):
    """Minimise the columns' cost plus `cost @ variables`. The first `shared` variables belong to all chains.

    The method starts at `start`, strictly within the variables' bounds, and at `prices`: each chain's, on its rows
    and on its totals. There, each value times its dual is `product`.
    """

    chains: list[Chain]
    cost: Floats
    lower: Floats
    upper: Floats
    shared: int
    start: Floats
    prices: list[tuple[Floats, Floats]]
    product: float


class Point(NamedTuple):
    """The variables, and for each chain its columns' `shares` of their limits, and its prices on rows and totals."""

    variables: Floats
    shares: list[Floats]
    prices: list[tuple[Floats, Floats]]
