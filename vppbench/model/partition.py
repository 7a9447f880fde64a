"""A partition of the steps into clusters, with each cluster's means."""

from dataclasses import dataclass

import numpy as np

from vppbench.base.arrays import Bools, Floats, Ints
from vppbench.base.kernels import INTS, MATRIX, OUT_MATRIX, kernel, spread
from vppbench.model.system import System
from vppbench.units.flows import DEMAND


@dataclass(frozen=True, eq=False)
class Partition:
    """`labels` (steps,) names each step's cluster; `weights` (clusters,) counts the steps in each.

    `demand` (clusters,) and `factors` (profiles, clusters) are means: only means give a lower bound.
    After a `split`, `parents` holds the cluster that each new one, numbered from the end, came from.
    """

    labels: Ints
    weights: Floats
    demand: Floats
    factors: Floats
    parents: Ints | None = None

    @property
    def size(self) -> int:
        return self.weights.size

    @classmethod
    def whole(cls, system: System) -> "Partition":
        case = system.case
        factors = np.empty((len(system.factors), 1))
        spread(_row_means, len(factors), system.factors.size, system.threads, system.factors, factors)
        weights = np.array([float(case.steps)])
        return cls(np.zeros(case.steps, np.int64), weights, system.demand.mean(keepdims=True), factors)

    @classmethod
    def single_steps(cls, system: System) -> "Partition":
        case = system.case
        return cls(np.arange(case.steps), np.ones(case.steps), system.demand, system.factors)

    @classmethod
    def runs(cls, system: System, count: int) -> "Partition":
        """At most `count` runs of consecutive steps, of about equal length."""
        steps = system.case.steps
        return cls.from_labels(system, np.arange(steps) * min(count, steps) // steps)

    @classmethod
    def from_labels(cls, system: System, labels: Ints) -> "Partition":
        """Empty clusters are dropped; the others keep their order."""
        labels = (np.cumsum(np.bincount(labels) > 0) - 1)[labels]
        weights, demand, factors = _sums(system, np.arange(labels.size), labels, int(labels.max()) + 1)
        return cls(labels, weights, demand / weights, factors / weights)

    def split(self, system: System, moving: Bools) -> "Partition":
        """Move the marked steps of each cluster into a new one. Only the smaller halves are read."""
        moved = np.bincount(self.labels, moving, self.size)
        divided = (moved > 0) & (moved < self.weights)
        if not divided.any():
            return self
        parents = np.flatnonzero(divided)
        leaves = np.where(divided, 2 * moved <= self.weights, -1).astype(np.int8)  # the mark that moves
        steps = np.flatnonzero(leaves[self.labels] == moving)
        child = (np.cumsum(divided) - 1)[self.labels[steps]]
        labels = self.labels.copy()
        labels[steps] = self.size + child
        weights, demand, factors = _sums(system, steps, child, parents.size)
        remaining = self.weights[parents] - weights

        def means(old: Floats, sums: Floats) -> Floats:
            new = np.concatenate([old, sums / weights], axis=-1)
            before = old[..., parents] * self.weights[parents]
            left = before - sums
            new[..., parents] = np.where(left > 1e-13 * before, left, 0.0) / remaining
            return new

        counts = np.append(self.weights, weights)
        counts[parents] = remaining
        return Partition(labels, counts, means(self.demand, demand), means(self.factors, factors), parents)

    def mean(self, series: float | Floats | Bools) -> Floats:
        """Each cluster's mean of a series, or of a number."""
        if isinstance(series, np.ndarray):
            return np.bincount(self.labels, series) / self.weights
        return np.full(self.size, series)

    def availability(self, shape: Ints, clusters: Ints | slice = slice(None)) -> Floats:
        """The means, as (limits, clusters), of the series that some limits follow."""
        factors = self.factors[:, clusters]
        available = np.ones((shape.size, factors.shape[1]))
        available[shape >= 0] = factors[shape[shape >= 0]]
        available[shape == DEMAND] = self.demand[clusters]
        return available


def _sums(system: System, steps: Ints, labels: Ints, count: int) -> tuple[Floats, Floats, Floats]:
    factors = np.zeros((len(system.factors), count))
    work = 3 * len(factors) * steps.size
    spread(_add_up, len(factors), work, system.threads, system.factors, steps, labels, factors)
    weights = np.bincount(labels, minlength=count).astype(float)
    return weights, np.bincount(labels, system.demand[steps], count).astype(float), factors


@kernel(MATRIX, OUT_MATRIX)
def _row_means(first: int, last: int, series: Floats, means: Floats) -> None:
    for row in range(first, last):
        values = series[row]
        total = 0.0
        for step in range(values.size):
            total += values[step]
        means[row, 0] = total / values.size


@kernel(MATRIX, INTS, INTS, OUT_MATRIX)
def _add_up(first: int, last: int, series: Floats, steps: Ints, labels: Ints, sums: Floats) -> None:
    # Four rows at a time: neighbouring steps often share a cluster, and one row would wait on its own sum.
    whole = last - (last - first) % 4
    for row in range(first, whole, 4):
        for i in range(steps.size):
            step, label = np.uint64(steps[i]), np.uint64(labels[i])
            sums[row, label] += series[row, step]
            sums[row + 1, label] += series[row + 1, step]
            sums[row + 2, label] += series[row + 2, step]
            sums[row + 3, label] += series[row + 3, step]
    for row in range(whole, last):
        for i in range(steps.size):
            sums[row, np.uint64(labels[i])] += series[row, np.uint64(steps[i])]
