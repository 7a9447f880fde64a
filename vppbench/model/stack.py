"""The flows that touch nothing but the grid, as arrays. Sorted by price, they are a step's supply curve."""

import math
from collections.abc import Sequence

import numpy as np

from vppbench.base.arrays import Floats, Ints
from vppbench.model.flows import DEMAND, Flow
from vppbench.model.generator import OUTPUT


class Stack:
    """Each array has one entry for each flow.

    A source has `sign` 1, and runs where the grid's price is above its own. A sink has -1, and runs where it is
    below. A flow's own price in step t is `price + weight * series[row, t]`, or `price` where `row` is -1.
    """

    def __init__(self, flows: Sequence[Flow], steps: int, months: int) -> None:
        self.flows = flows
        kinds, _, costs, limits, enters, *_ = zip(*flows, strict=True)
        constant, weight, series = zip(*costs, strict=True)
        base, size, per_size, shape, monthly, _ = zip(*limits, strict=True)
        self.sign = np.array([entries[0][1] for entries in enters])
        self.price, self.weight = self.sign * constant, self.sign * weight
        distinct = {id(values): values for values in series if values is not None}
        position = {key: row for row, key in enumerate(distinct)}
        self.row = np.array([position.get(id(values), -1) for values in series], np.int64)
        self.series = np.array(list(distinct.values()), float).reshape(-1, steps)

        self.base, self.per_size = np.array(base, float), np.array(per_size, float)
        self.shape, self.monthly = np.array(shape, np.int64), np.array(monthly, bool)
        self.size: Ints = np.array(size, np.int64) + np.outer(np.arange(months), self.monthly)
        """The size that limits each flow in each month, shape (months, flows)."""
        self.most_taken = float(self.base[self.sign < 0].sum())
        """The MW that all sinks together can take."""
        self.is_output = np.array([kind == OUTPUT for kind in kinds])
        self.others = np.flatnonzero(~self.is_output)
        """Generators can be thousands, so a dispatch keeps only the other flows step by step."""

        self.is_plain = not distinct and self.shape[self.others].tolist() == [DEMAND]
        """Whether there are only generators of constant cost, and lost load."""
        order = np.argsort(self.price, kind="stable") if self.is_plain else np.arange(len(flows))
        self.running: Ints = order[: np.argmax(self.shape[order] == DEMAND) + 1] if self.is_plain else order
        """The flows that may ever run. In a plain stack they are in merit order, which ends at lost load."""
        self.mean_price = self.price + self.weight * np.append(self.series.mean(axis=1), 0.0)[self.row]

    def prices(self, flow: int) -> float | Floats:
        row = self.row[flow]
        return self.price[flow] if row < 0 else self.price[flow] + self.weight[flow] * self.series[row]

    def capacity(self, plan: Floats) -> Floats:
        """Each flow's limit before its shape, as (months, flows)."""
        return self.base + self.per_size * np.append(plan, 0.0)[self.size]

    def price_range(self) -> tuple[float | Floats, float | Floats]:
        """The grid's price lies between these, or a flow that has no limit would earn without end."""
        low: float | Floats = -math.inf
        high: float | Floats = math.inf
        for flow in np.flatnonzero(self.base == math.inf).tolist():
            if self.sign[flow] < 0:
                low = np.maximum(low, self.prices(flow))
            else:
                high = np.minimum(high, self.prices(flow))
        return low, high
