"""What the classical clusterers see of each step."""

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.base.settings import FeatureSet
from vppbench.model.fleet import Fleet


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
