"""The rows and flows that the interior-point method goes without, and the prices that those rows then have."""

import math

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.model.cuts import Prices
from vppbench.model.system import System, pools_of
from vppbench.units.flows import Flow, Purpose


def live_pools(system: System, most: Floats) -> tuple[list[list[Flow]], dict[int, list[Flow]]]:
    """Without those that must be 0 throughout under this plan. The method needs room on both sides of a value.

    Also returns the units' rows in which nothing can run, as they were found, each with the flows that it stops.
    """
    pools = [pool for pool in pools_of(system) if any(np.any(system.limit(flow, most)) for flow in pool)]
    dead: dict[int, list[Flow]] = {}
    while True:
        entering = {row: list[Flow]() for row in range(system.zones, system.rows) if row not in dead}
        for flow, *_ in pools:
            for row in (row for row, _ in flow.enters if row in entering):
                entering[row].append(flow)
        found = {row: flows for row, flows in entering.items() if not _can_balance(row, flows)}
        if not found:
            return pools, dead
        for row, flows in found.items():  # a flow is stopped by the first of its rows
            live = {pool[0].key for pool in pools}
            dead[row] = [flow for flow in flows if flow.key in live]
            pools = [pool for pool in pools if pool[0].key not in {flow.key for flow in flows}]


def _can_balance(row: int, flows: list[Flow]) -> bool:
    """Whether a row has a right side, or both a way in and a way out."""
    shares = [flow.share(row) + (flow.kept or 0.0) * (row == flow.row) for flow in flows]
    goes_through = any(np.max(share) > 0 for share in shares) and any(np.min(share) < 0 for share in shares)
    return goes_through or any(flow.is_fallback for flow in flows)


def idle_price(system: System, row: int, flows: list[Flow], prices: Prices) -> float:
    """For a row that these flows only enter, or only leave: one at which none of them would run."""
    needed = [0.0]
    for flow in (flow for flow in flows if flow.kept is None or flow.row != row):
        share, margin = flow.share(row) + np.zeros(system.case.steps), system.margin(flow, *prices)
        earns = (margin > 0) & (share != 0)
        needed += (-margin[earns] / share[earns]).tolist()
    return max(needed, key=abs)


def supplied_zones(system: System) -> dict[int, Flow]:
    """By row, the one source of each zone that has only that, without a limit, and converters that take from it.

    The zone's price is then the source's. A target would add to it, so a case with any has no such zones.
    """
    found = {}
    for row, stack in enumerate(() if system.targets else system.stacks):
        flows = [flow for flow in stack.flows if flow.purpose is not Purpose.LOST_LOAD]
        is_endless = len(flows) == 1 and flows[0].limit.base == math.inf and flows[0].share(row) == 1
        if is_endless and not stack.steps.demand.any():
            found[row] = flows[0]
    for flow in system.linked if found else ():
        gives = [row for row, share in flow.enters if np.max(share) > 0]
        for row in gives or dict(flow.enters):
            found.pop(row, None)
    return found


def paying_for(flow: Flow, supplied: dict[int, Flow]) -> Flow:
    """With what it takes from those zones as a part of its cost."""
    cost = flow.cost
    for row, share in (entry for entry in flow.enters if entry[0] in supplied):
        cost = cost.plus(supplied[row].cost.times(-share))
    return flow._replace(enters=tuple(entry for entry in flow.enters if entry[0] not in supplied), cost=cost)
