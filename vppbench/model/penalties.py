"""Prices at which a target is hardly ever worth missing. A program that may pay them is always feasible."""

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.model.system import System
from vppbench.model.targets import UNSERVED_SHARE

_MARGIN = 10.0


def high_prices(system: System, investment: Floats | None = None) -> Floats:
    """For each target, per tonne or MWh. They are only a start, and are raised where a target is still missed.

    Shedding load meets the others. With `investment`, lost load is priced above a MW that is built for one step.
    """
    dearest = max(system.stack.dearest, system.scale.price_unit)
    if investment is not None and any(target.name == UNSERVED_SHARE for target in system.targets):
        dearest += float(investment.max(initial=0.0)) / system.case.step_hours / system.weight
    return _MARGIN * dearest / typical_uses(system)


def typical_uses(system: System) -> Floats:
    """For each target, the least that a flow which counts at all counts for on average."""
    uses = ((float(np.mean(target.use(flow).values)) for flow in system.stack.flows) for target in system.targets)
    return np.array([min(filter(None, own), default=1.0) for own in uses], float)
