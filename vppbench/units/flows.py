"""The words in which a unit states its part of the model: sizes, and flows that they limit.

Running a plan x is then always: minimise `cost @ y`, with every row balanced in every step, and
`0 <= y <= u + U x`. A cost or a limit is a number, or refers to a series; none is written out step by step.
"""

import math
from typing import NamedTuple

import numpy as np

from vppbench.base.arrays import Floats

# A zone's flows add up to its demand, and those of any later row to 0. This is the row of a case's only zone.
GRID = 0
# What a limit follows in time, if not a row of the statement's `factors`.
ALWAYS, DEMAND = -1, -2
NO_SIZE = -1


class Rate(NamedTuple):
    """A figure per MWh: `constant + weight * series`."""

    constant: float = 0.0
    weight: float = 0.0
    series: Floats | None = None

    @property
    def values(self) -> float | Floats:
        return self.constant if self.series is None else self.constant + self.weight * self.series

    @classmethod
    def of(cls, values: float | Floats) -> "Rate":
        return cls(0.0, 1.0, values) if isinstance(values, np.ndarray) else cls(float(values))

    def times(self, factor: float | Floats) -> "Rate":
        if isinstance(factor, np.ndarray):
            return Rate.of(self.values * factor)
        return Rate(self.constant * factor, self.weight * factor, self.series) if factor else FREE

    def plus(self, other: "Rate") -> "Rate":
        if self.series is not None and other.series is not None:
            return Rate.of(self.values + other.values)
        varying = other if self.series is None else self
        return Rate(self.constant + other.constant, varying.weight, varying.series)


FREE = Rate()


class Size(NamedTuple):
    """One entry of a plan. It is 0 or within [minimum, maximum], and `cost` is for the time that costs are for."""

    kind: str
    unit: str
    cost: float
    minimum: float = 0.0
    maximum: float = math.inf
    column: str = "max_capacity"
    """The column of the unit's table that would cap it."""
    month: str = ""
    """Set for a size that is not built, but paid for as the month's highest use."""
    purchase: float = 0.0
    """What is paid once for each MW or MWh, where there is a `lifetime`. `cost` has it as an annuity."""
    lifetime: float | None = None


class Limit(NamedTuple):
    """`shape * (base + per_size * plan[size])`. If `monthly`, each month takes the size after the last month's."""

    base: float
    size: int = NO_SIZE
    per_size: float = 1.0
    shape: int = ALWAYS
    monthly: bool = False
    column: str = ""
    """The column of the unit's table that would cap an infinite `base`."""


class Flow(NamedTuple):
    """MW in each step, which enter each of some rows with a coefficient."""

    kind: str
    unit: str
    cost: Rate
    limit: Limit
    enters: tuple[tuple[int, float], ...]
    emissions: Rate = FREE
    kept: float | None = None
    """Set for a stock: MWh that leave their row in one step, and of which this share enters it in the next."""

    @property
    def key(self) -> tuple[str, str]:
        return self.kind, self.unit

    @property
    def row(self) -> int:
        """The row that it enters last."""
        return self.enters[-1][0]

    @property
    def is_linked(self) -> bool:
        """Whether it ties rows or steps together."""
        return len(self.enters) > 1 or self.kept is not None

    def share(self, row: int) -> float:
        return dict(self.enters).get(row, 0.0)


class Sizes(list[Size]):
    """Those of all scenarios. What is built is one size for them all, however often it is stated."""

    def __init__(self) -> None:
        self.built: dict[tuple[str, str], int] = {}


class Statement:
    """Gathers what the units state of one scenario."""

    def __init__(self, zones: list[str], factors: Floats, sizes: Sizes) -> None:
        self._rows = {zone: row for row, zone in enumerate(zones)}
        self.sizes, self.rows = sizes, len(zones)
        self.factors = factors
        """The series that limits follow: the case's capacity factors, and then any that were added."""
        self.flows: list[Flow] = []
        self.peaks: list[int] = []

    def row_of(self, zone: str | None) -> int:
        return GRID if zone is None else self._rows[zone]

    def add_size(self, size: Size) -> int:
        number = len(self.sizes)
        if size.month:
            self.peaks.append(number)
        elif (known := self.sizes.built.setdefault((size.kind, size.unit), number)) < number:
            return known
        self.sizes.append(size)
        return number

    def add_shape(self, series: Floats) -> int:
        self.factors = np.vstack([self.factors, series])
        return len(self.factors) - 1

    def add_row(self) -> int:
        self.rows += 1
        return self.rows - 1
