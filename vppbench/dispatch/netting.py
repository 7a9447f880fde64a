"""Sets opposite flows off against each other: a storage's charge and discharge, and a line's two ways.

Where energy is worth nothing, an interior point has both. They cost nothing, but nobody would run them.
"""

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.dispatch.dispatch import Schedule
from vppbench.model.system import System
from vppbench.units.flows import Flow

# A price this share of the price unit below 0 is meant.
_NEGATIVE = 1e-3


def netted(system: System, schedule: Schedule) -> Schedule:
    """Every level stays as it is, and the zones are left with less load."""
    flows = schedule.flows.copy()
    net(system, list(zip(system.linked, flows, strict=True)), schedule.prices)
    return schedule._replace(flows=flows)


def net(system: System, running: list[tuple[Flow, Floats]], prices: Floats, left: float = 0.0) -> None:
    """Change the flows' values in place, so that one of each pair is 0 unless the rows' `prices` pay for a loss.

    The other keeps at least the share `left` of both.
    """
    by_key = {flow.key: values for flow, values in running}
    for flow, opposite in system.opposites:
        if flow.key not in by_key or opposite.key not in by_key:
            continue
        one, other, joins_zones = by_key[flow.key], by_key[opposite.key], flow.row < system.zones
        # The row that receives more than it sends keeps its balance; for a storage, that is always its own.
        there = flow.share(flow.row) / -opposite.share(flow.row)
        back = opposite.share(opposite.row) / -flow.share(opposite.row) if joins_zones else 1 / there
        is_forward = one > other if joins_zones else one * there > other
        lowest = prices[[row for row, _ in flow.enters if row < system.zones]].min(axis=0)
        is_waste = ~((there < 1 and system.stack.has_paid_source) & (lowest < -_NEGATIVE * system.scale.price_unit))
        rest = np.maximum(np.where(is_forward, one - other / there, other - one / back), left * (one + other))
        one[is_waste], other[is_waste] = (rest * is_forward)[is_waste], (rest * ~is_forward)[is_waste]
