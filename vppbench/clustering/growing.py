"""The paper's schedule for any classical clusterer: start with K0 clusters, and add more while a gap is left."""

import math
import warnings
from collections.abc import Callable

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import pairwise_distances_argmin
from threadpoolctl import ThreadpoolController

from vppbench.base.arrays import Floats, Ints
from vppbench.base.machine import cores
from vppbench.base.settings import FeatureSet, Settings
from vppbench.dispatch.dispatch import Dispatch
from vppbench.model.fleet import Fleet
from vppbench.model.partition import Partition

Labeller = Callable[[Floats, int, Settings], Ints]
"""Gives each row of the features (steps, features) one of about K labels."""

# Clusterers that hold every pairwise distance see at most this many steps: 288 MB of 8-byte distances.
_PAIRWISE_STEPS = 6000
_THREAD_POOLS = ThreadpoolController()


class Features:
    """`inputs` are demand and the capacity factors as given, and `scaled` puts each on [0, 1].

    `net-load` has one column for each plan tried so far, starting with everything built: demand less
    what the variable generators could give.
    """

    def __init__(self, fleet: Fleet, kind: FeatureSet) -> None:
        self._fleet, self._kind = fleet, kind
        self._tried: set[bytes] = set()
        self.matrix: Floats = np.empty((fleet.case.steps, 0))
        """Shape (steps, features)."""
        if kind == "net-load":
            self.add_plan(fleet.everything_built())
            return
        system = fleet.system
        used = np.unique(system.stack.shape[system.stack.shape >= 0])
        self.matrix = np.column_stack([system.demand, *(system.factors[row] for row in used)])
        if kind == "scaled":
            self.matrix -= self.matrix.min(axis=0)
            span = self.matrix.max(axis=0)
            self.matrix /= np.where(span > 0, span, 1.0)

    def add_plan(self, plan: Floats) -> None:
        stack, system = self._fleet.system.stack, self._fleet.system
        variable = stack.shape >= 0
        by_profile = np.bincount(stack.shape[variable], stack.capacity(plan)[0, variable], len(system.factors))
        if self._kind == "net-load" and by_profile.tobytes() not in self._tried:
            self._tried.add(by_profile.tobytes())
            self.matrix = np.column_stack([self.matrix, system.demand - by_profile @ system.factors])


class Growing:
    """If its clusters are `in_order`, each run of consecutive steps with one label is a cluster."""

    refines = False

    def __init__(self, fleet: Fleet, settings: Settings, label: Labeller, in_order: bool = False) -> None:
        self._fleet, self._settings, self._label, self._in_order = fleet, settings, label, in_order
        self._features = Features(fleet, settings.features)
        self._count = settings.k0

    def partition(self, previous: Partition, dispatch: Dispatch | None, gap: float) -> Partition:
        fleet, settings = self._fleet, self._settings
        if previous.size == fleet.case.steps:
            return previous
        if dispatch is not None:
            # Line 16 of Algorithm 1. As printed, alpha * floor(gap), it would never add a cluster.
            self._count += max(1, math.floor(settings.alpha * min(gap, 1.0)))
            self._features.add_plan(dispatch.plan)
        if self._count >= fleet.case.steps:
            return Partition.single_steps(fleet.system)
        return Partition.from_labels(fleet.system, self._labels(self._features.matrix))

    def _labels(self, features: Floats) -> Ints:
        # Steps that differ in one column are distinct, which spares most cases the sort of whole rows.
        if not self._in_order and np.unique(features[:, 0]).size <= self._count:
            distinct, rows = np.unique(features, axis=0, return_inverse=True)
            if len(distinct) <= self._count:
                return rows.ravel()
        # OpenMP threads add up their parts in whatever order they finish, so one seed needs one thread.
        limits = {"openmp": 1, "blas": self._settings.threads or cores()}
        with _THREAD_POOLS.limit(limits=limits), warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # any partition gives a bound
            labels = self._label(features, self._count, self._settings)
        return np.cumsum(np.diff(labels, prepend=labels[0]) != 0) if self._in_order else labels


def on_sample(label: Labeller) -> Labeller:
    """Cluster a sample of a long series; every other step joins the nearest cluster mean."""

    def sampled(features: Floats, count: int, settings: Settings) -> Ints:
        if len(features) <= _PAIRWISE_STEPS:
            return label(features, count, settings)
        random = np.random.default_rng(settings.seed)
        sample = features[random.choice(len(features), _PAIRWISE_STEPS, replace=False)]
        labels = label(sample, min(count, _PAIRWISE_STEPS - 1), settings)
        means = np.array([sample[labels == cluster].mean(axis=0) for cluster in np.unique(labels)])
        nearest: Ints = pairwise_distances_argmin(features, means)
        return nearest

    return sampled
