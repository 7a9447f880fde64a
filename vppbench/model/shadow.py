"""What a target costs: the saving from one more tonne or MWh of it in every scenario."""

from collections.abc import Sequence

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.model.cuts import Prices
from vppbench.model.fleet import Fleet
from vppbench.model.system import System


def shadow_prices(fleet: Fleet, prices: Sequence[Prices], weights: Floats) -> Floats:
    """From the prices of the planning model, in which the sizes too can change."""
    return weights @ np.array([_lowest(*own) for own in zip(fleet.systems, prices, strict=True)])


def _lowest(system: System, prices: Prices) -> Floats:
    """A limit of 0 holds at any price that is high enough. The lowest is that at which nothing that counts runs."""
    found = prices.targets.copy()
    for number in np.flatnonzero(system.target_limits == 0).tolist():
        known, found[number], needed = found[number], 0.0, 0.0
        for stack, price in zip(system.charged(found), prices.rows, strict=False):
            for place, flow in enumerate(stack.flows):
                use = system.targets[number].use(flow).values + np.zeros(price.size)
                counts = (use > 0) & (system.shape(flow) != 0)
                needed = ((price - stack.prices(place))[counts] / use[counts]).max(initial=needed)
        found[number] = min(known, needed)
    return found
