"""Prices on the targets: high ones, at which a target is hardly ever worth missing, and shadow prices."""

from collections.abc import Sequence

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.model.cuts import Prices
from vppbench.model.fleet import Fleet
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
    uses = ((abs(float(np.mean(target.use(flow).values))) for flow in system.flows) for target in system.targets)
    return np.array([min(filter(None, counts), default=1.0) for counts in uses], float)


def shadow_prices(fleet: Fleet, prices: Sequence[Prices], weights: Floats) -> Floats:
    """From the prices of the planning model, in which the sizes too can change."""
    return weights @ np.array([_lowest(*pair) for pair in zip(fleet.systems, prices, strict=True)])


def _lowest(system: System, prices: Prices) -> Floats:
    """A limit of 0 holds at any price that is high enough. The lowest is that at which nothing that counts runs."""
    found = prices.targets.copy()
    for number in np.flatnonzero([not (target.limit or target.counts) for target in system.targets]).tolist():
        known, found[number], needed = found[number], 0.0, 0.0
        for stack, price in zip(system.charged(found), prices.rows, strict=False):
            for place, flow in enumerate(stack.flows):
                use = system.targets[number].use(flow).values + np.zeros(price.size)
                counts = (use > 0) & (system.shape(flow) != 0)
                needed = ((price - stack.prices(place))[counts] / use[counts]).max(initial=needed)
        for flow in system.linked:
            use = system.targets[number].use(flow).values + np.zeros(system.case.steps)
            counts = (use > 0) & (system.shape(flow) != 0)
            needed = (system.margin(flow, prices.rows, found)[counts] / use[counts]).max(initial=needed)
        found[number] = min(known, needed)
    return found
