"""A linear program with optional binaries, its solution, and what a solver must offer."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from vppbench.base.arrays import Bools, Floats, Ints
from vppbench.base.status import Status, Stopped
from vppbench.base.stopwatch import now, untimed
from vppbench.base.threads import give_way

# Tighter than the solvers' defaults: programs are scaled, and their optima serve as bounds.
LINEAR_TOLERANCE = 1e-9
INTEGER_TOLERANCE = 1e-7


class Rows(NamedTuple):
    """A sparse matrix, row by row. SciPy has the same, and takes longer to import than a small case to solve."""

    values: Floats
    columns: Ints
    starts: Ints
    shape: tuple[int, int]

    def to_scipy(self) -> Any:
        with untimed():
            from scipy.sparse import csr_array
        return csr_array(self[:3], self.shape)


@dataclass(frozen=True)
class Program:
    """Minimise `cost @ x` within [lower, upper], with `matrix @ x >= rhs`, or `== rhs` where `equality`."""

    cost: Floats
    lower: Floats
    upper: Floats
    integer: Bools
    matrix: Rows
    rhs: Floats
    equality: Bools
    restarted: bool = False
    """The LP is well scaled and will be solved many times from its last basis, so presolve would not pay."""
    fragile: bool = False
    """Substituting its rows into each other would multiply coefficients beyond a solver's precision."""


@dataclass(frozen=True)
class Solution:
    """`bound` is proven: no feasible point costs less. `stopped` says why the solver gave up, if it did."""

    bound: float
    values: Floats | None
    duals: Floats | None = None
    stopped: Status | None = None


@dataclass
class Options:
    """`deadline` is a reading of `stopwatch.now`."""

    threads: int = 1
    seed: int = 0
    deadline: float = math.inf

    def seconds_left(self) -> float:
        return max(0.0, self.deadline - now())

    def check(self) -> None:
        """Long work calls this wherever it can stop."""
        give_way()
        if not self.seconds_left():
            raise Stopped(Status.TIME_LIMIT)


class Session(Protocol):
    """A program loaded in a solver. After a change, an LP restarts from its last basis."""

    def solve(self, gap: float = 0.0) -> Solution: ...

    def reduced_costs(self) -> Floats:
        """Those of the LP just solved."""

    def start_from(self, columns: Bools, rows: Bools) -> None:
        """Start the next solve from the basis of these columns and rows; other columns are at their lower bound."""

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None: ...

    def set_costs(self, columns: Ints, cost: Floats) -> None: ...

    def add_columns(self, cost: Floats, lower: Floats, upper: Floats) -> None: ...

    def add_rows(self, matrix: Rows, rhs: Floats) -> None:
        """Add `matrix @ x >= rhs`."""

    def delete_rows(self, rows: Ints) -> None: ...


class Draft:
    """Assembles a Program from blocks. Each block's indices come back in the shape of its data."""

    def __init__(self) -> None:
        self._columns: list[tuple[Floats, Floats, Floats, Bools]] = []
        self._rows: list[tuple[Floats, Bools]] = [(np.empty(0), np.empty(0, bool))]
        self._entries: list[tuple[Ints, Ints, Floats]] = [(np.empty(0, np.int32),) * 2 + (np.empty(0),)]
        self._width = self._height = 0

    def columns(self, cost: Floats, upper: ArrayLike = math.inf, lower: ArrayLike = 0.0, integer: bool = False) -> Ints:
        low, high = (np.full(cost.shape, bound, float).ravel() for bound in (lower, upper))
        self._columns.append((cost.ravel(), low, high, np.full(cost.size, integer)))
        self._width += cost.size
        return np.arange(self._width - cost.size, self._width, dtype=np.int32).reshape(cost.shape)

    def rows(self, rhs: Floats, equality: bool = False) -> Ints:
        self._rows.append((rhs.ravel(), np.full(rhs.size, equality)))
        self._height += rhs.size
        return np.arange(self._height - rhs.size, self._height, dtype=np.int32).reshape(rhs.shape)

    def put(self, rows: Ints, columns: Ints, values: ArrayLike) -> None:
        """Add coefficients; the three arguments broadcast against each other."""
        row, column, value = np.broadcast_arrays(rows, columns, np.asarray(values, float))
        kept = value != 0
        self._entries.append((row[kept], column[kept], value[kept]))

    def program(self, restarted: bool = False) -> Program:
        cost, lower, upper, integer = map(np.concatenate, zip(*self._columns, strict=True))
        rhs, equality = map(np.concatenate, zip(*self._rows, strict=True))
        row, column, value = map(np.concatenate, zip(*self._entries, strict=True))
        place = row.astype(np.int64) * self._width + column
        order = np.argsort(place, kind="stable")
        firsts = np.flatnonzero(np.diff(place[order], prepend=-1))
        sums = np.add.reduceat(value[order], firsts)
        kept = order[firsts[sums != 0]]
        starts = np.searchsorted(row[kept], np.arange(self._height + 1))
        matrix = Rows(sums[sums != 0], column[kept], starts, (self._height, self._width))
        return Program(cost, lower, upper, integer, matrix, rhs, equality, restarted)
