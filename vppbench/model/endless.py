"""Prices at which no flow without a limit earns anything. A solver's are such only to its tolerance."""

import math

import numpy as np

from vppbench.base.arrays import Bools, Floats
from vppbench.model.cuts import Prices
from vppbench.model.fleet import Fleet
from vppbench.model.system import System
from vppbench.units.flows import NO_SIZE, Flow

# As a share of the price unit. Losses would take prices that are this near to 0 ever nearer, and never there.
_NOTHING = 1e-9
_ROUNDS = 12
# A limit of this many times the case's power stands for none, and would multiply the rounding of its flow's price.
# So the zone's price keeps this share away from that.
_HUGE, _LAST_DIGITS = 1e3, 1e-14


def within_range(system: System, prices: Prices) -> Floats:
    """Those on the rows, with each zone's where the flows that it has without a limit, or leaves out, earn nothing."""
    rows = np.array(prices.rows, float)
    for stack, price in zip(system.charged(prices.targets), rows, strict=False):
        np.clip(price, *stack.price_range(), out=price)
        if stack.running.size < len(stack.flows):
            np.minimum(price, stack.lost_load_price, out=price)
    return rows


def settled(fleet: Fleet, system: System, prices: Prices) -> Prices:
    """Near these, and such that a size with neither cost nor limit earns nothing either.

    First the price of each row that such a flow takes from is raised, and then that of each row that it gives to is
    lowered. The least of two sets of prices that suit all flows suits them too, so the second pass undoes nothing.
    """
    is_free: Bools = (fleet.investment == 0) & (fleet.maximum == math.inf) & ~fleet.is_peak
    prices = prices._replace(targets=np.where(system.target_room[:, is_free].any(axis=1), 0.0, prices.targets))
    prices = off_huge_flows(fleet, system, prices, _NOTHING)
    flows = [flow for flow in system.flows if flow.limit.size != NO_SIZE and is_free[flow.limit.size]]
    for way in (1, -1) if flows else ():
        for _ in range(_ROUNDS):
            before = prices.rows.copy()
            for flow in flows:
                prices.rows[np.abs(prices.rows) < _NOTHING * system.scale.price_unit] = 0.0
                _take_its_gain(system, flow, prices, way)
            prices.rows[:] = way * np.maximum(way * prices.rows, way * within_range(system, prices))
            if np.array_equal(before, prices.rows):
                break
    return prices._replace(rows=within_range(system, prices))


def off_huge_flows(fleet: Fleet, system: System, prices: Prices, within: float = math.inf) -> Prices:
    """With each zone's just short of where such a flow earns, if it is `within` this share of that flow's price.

    A source and a sink of the same price leave no room for that.
    """
    rows = within_range(system, prices)
    for stack, price in zip(system.charged(prices.targets), rows, strict=False):
        low, high = np.full(price.size, -math.inf), np.full(price.size, math.inf)
        for number in (number for number, flow in enumerate(stack.flows) if _is_huge(fleet, flow)):
            own, sign = stack.prices(number), stack.sign[number]
            is_moved = np.abs(price - own) / within <= np.abs(own)
            edge = np.where(is_moved, own - sign * _LAST_DIGITS * np.abs(own), sign * math.inf)
            low, high = (low, np.minimum(high, edge)) if sign > 0 else (np.maximum(low, edge), high)
        np.clip(price, low, high, out=price, where=low <= high)
    return prices._replace(rows=rows)


def has_huge_flows(fleet: Fleet) -> bool:
    return any(_is_huge(fleet, flow) for flow in fleet.system.stack.flows)


def _is_huge(fleet: Fleet, flow: Flow) -> bool:
    """Whether a number limits it, or the maximum of a size that costs nothing, and that only stands for no limit."""
    limit, is_free = flow.limit, flow.limit.size != NO_SIZE and not fleet.investment[flow.limit.size]
    most = max(limit.base, limit.peaks.otherwise if limit.peaks else 0.0, fleet.maximum[limit.size] if is_free else 0.0)
    return bool(_HUGE * fleet.scale.power < most < math.inf)


def _take_its_gain(system: System, flow: Flow, prices: Prices, way: int) -> None:
    """By raising a price if `way` is 1, and by lowering one if it is -1."""
    runs = np.broadcast_to(system.shape(flow) > 0, system.case.steps)
    margin = system.margin(flow, *prices)
    if not (gain := np.maximum(margin, 0.0) * runs).any():
        return
    if flow.kept:
        own = prices.rows[flow.row]
        beside = margin - (flow.kept * np.roll(own, -1) - own)
        own[:] = _handed_on(own.tolist(), flow.kept, np.where(runs, beside, -math.inf).tolist(), way)
        return
    for row, share in reversed(flow.enters):
        moves = (way * share < 0) & (gain > 0)
        prices.rows[row] -= np.divide(gain, share, out=np.zeros(gain.size), where=moves)
        gain = gain * ~moves


def _handed_on(values: list[float], kept: float, beside: list[float], way: int) -> list[float]:
    """Of a stock's row, so that `kept * next + beside` is in no step above the step's own. The series is a cycle."""
    steps = len(values)
    for step in [*range(steps)][::-way] * 2:
        following = (step + 1) % steps
        if way > 0:
            values[step] = max(values[step], kept * values[following] + beside[step])
        else:
            values[following] = min(values[following], (values[step] - beside[step]) / kept)
    return values
