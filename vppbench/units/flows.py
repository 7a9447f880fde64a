"""The words in which a unit states its part of the model: sizes, and flows that they limit.

Running a plan x is then always: minimise `cost @ y`, with every row at its right side in every step, and
`0 <= y <= u + U x`. A cost, a limit or a coefficient is a number or a series; no flow is written out step by step.
"""

import math
from collections.abc import Mapping
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from vppbench.base.arrays import Floats, Ints

# A zone's flows add up to its demand. This is the row of a case's only zone.
GRID = 0
# What a limit follows in time, if not a row of the statement's `factors`.
ALWAYS, DEMAND = -1, -2
NO_SIZE = -1
POWER, ENERGY, CHARGE = PARTS = "power", "energy", "charge"
"""What a size may be of: the MW that a unit gives, the MWh that it holds, and the MW that it takes."""
PEAK, BILLED = "peak", "billed"
"""Those of a size that is not built. What is billed follows from the peaks."""

Share = float | Floats
"""A coefficient."""


class Rate(NamedTuple):
    """A figure per MWh: `constant + weight * series`."""

    constant: float = 0.0
    weight: float = 0.0
    series: Floats | None = None

    @property
    def values(self) -> float | Floats:
        return self.constant if self.series is None else self.constant + self.weight * self.series

    @property
    def is_nothing(self) -> bool:
        return not self.constant and self.series is None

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


class SizeKey(NamedTuple):
    kind: str
    unit: str
    part: str


class Size(NamedTuple):
    """One entry of a plan. It is 0 or within [minimum, maximum], and `cost` is for the time that costs are for."""

    kind: str
    unit: str
    part: str
    cost: float
    minimum: float = 0.0
    maximum: float = math.inf
    column: str = "max_capacity"
    """The column of the unit's table that would cap it."""
    purchase: float = 0.0
    """What is paid once for each MW or MWh after any grant, where there is a `lifetime`. `cost` has it by the year."""
    lifetime: float | None = None
    window: str = ""
    """Set for a peak: a size that is not built, but is the highest use in some steps, or what is billed of that."""
    depreciation: float | None = None
    module: float = 0.0
    """If above 0, it comes in whole multiples of this."""

    @property
    def key(self) -> SizeKey:
        return SizeKey(self.kind, self.unit, self.part)


class Tie(NamedTuple):
    """One peak is at least `share` times the one `under` it, less `above`."""

    size: int
    under: int
    share: float = 1.0
    above: float = 0.0


class Peaks(NamedTuple):
    """The size that limits a flow in each step. Where that is NO_SIZE, its limit is `otherwise`."""

    by_step: Ints
    otherwise: float


class Limit(NamedTuple):
    """`shape * (base + per_size * plan[size])`. With `peaks` the size differs by step, and `size` is one of them."""

    base: float
    size: int = NO_SIZE
    per_size: float = 1.0
    shape: int = ALWAYS
    peaks: Peaks | None = None
    column: str = ""
    """The column of the unit's table that would cap an infinite `base`, or a flow that only a size limits."""

    @property
    def is_endless(self) -> bool:
        """Whether there is none, in some steps or in all."""
        return (self.peaks.otherwise if self.peaks else self.base) == math.inf

    def times(self, factor: float) -> "Limit":
        return self._replace(base=self.base * factor, per_size=self.per_size * factor)


class Total(NamedTuple):
    """What a MWh of some flows `counts` for, by their keys. Over all steps, they add up to at most the `most`."""

    counts: Mapping[tuple[str, str], float]
    most: Limit


class Purpose(Enum):
    """What a flow is to the targets and the reports, and to the ways of running a plan."""

    OTHER = auto()
    PLANT = auto()
    """A source with a size to itself. There can be thousands, and those of one cost share a variable."""
    TRADE = auto()
    SURPLUS = auto()
    LOST_LOAD = auto()
    """Of a zone; or of a flexible demand, and then it is a fallback too."""
    FALLBACK = auto()
    """At its limit it meets its row's right side alone, so that every plan can be run."""
    SLACK = auto()
    """It takes up what the others leave of its row, and so makes that an inequality."""


class Flow(NamedTuple):
    """MW in each step, which enter each of some rows with a coefficient. `kind` and `unit` say whose it is."""

    kind: str
    unit: str
    name: str
    enters: tuple[tuple[int, Share], ...]
    limit: Limit
    cost: Rate = FREE
    emissions: Rate = FREE
    purpose: Purpose = Purpose.OTHER
    is_linked: bool = False
    """Whether it takes a schedule. Any other is a plain source or sink of one zone, which merit order can run."""
    kept: float | None = None
    """Set for a stock: MWh that leave their row in one step, and of which this share enters it in the next.

    In any row it counts as its MWh over the step's hours.
    """
    undoes: str = ""
    """The name of its unit's flow that goes the other way."""

    @property
    def key(self) -> tuple[str, str]:
        return self.name, self.unit

    @property
    def row(self) -> int:
        """The row that it enters last. For a stock, that is its own."""
        return self.enters[-1][0]

    @property
    def is_fallback(self) -> bool:
        return self.purpose is Purpose.FALLBACK or (self.purpose is Purpose.LOST_LOAD and self.is_linked)

    @property
    def has_constant_shares(self) -> bool:
        return not any(isinstance(share, np.ndarray) for _, share in self.enters)

    def share(self, *rows: int) -> Share:
        """Of these rows together."""
        return sum((share for row, share in self.enters if row in rows), 0.0)
