"""The programs that the method takes: chains of steps, which share a few variables."""

from typing import NamedTuple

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


class Chain(NamedTuple):
    """In each step its rows equal `rhs` (rows, steps). Over all steps, `rates @ y + coupling @ variables = totals`."""

    columns: Columns
    base: Floats
    """(columns, steps): the limits with all variables at 0. They must be finite."""
    rhs: Floats
    variables: Ints
    """Those of the problem that it has: first the shared ones, then its own."""
    coupling: Floats
    totals: Floats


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
