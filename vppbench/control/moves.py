"""A controller's moves under a plan, and their price. They are a schedule of the linked flows, and then of the trades
that it steers.
"""

import copy
from collections.abc import Sequence

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.dispatch.checked_schedule import TOLERANCE, BrokenSchedule
from vppbench.dispatch.dispatch import Priced, Schedule
from vppbench.dispatch.pricing import Pricer
from vppbench.model.fleet import Fleet
from vppbench.model.system import System
from vppbench.units.flows import Flow


def steered_trades(system: System) -> list[Flow]:
    """Those whose cost in a step depends on other steps. Merit order cannot choose them, so a controller does."""
    counted = {key for target in system.targets for key in target.counts or ()}
    return [flow for flow in system.stack.flows if flow.limit.peaks or flow.key in counted]


def price_moves(fleet: Fleet, plan: Floats, moves: Sequence[Schedule]) -> Priced:
    """Merit order serves the rest of each step, and each peak is the highest import in its window.

    Raises BrokenSchedule if a move breaks a rule.
    """
    steered, plan = copy.copy(fleet), np.where(fleet.is_peak, 0.0, plan)
    steered.systems = [system.steered(steered_trades(system), fleet.sizes) for system in fleet.systems]
    shapes = [(len(system.linked), system.case.steps) for system in steered.systems]
    if [schedule.flows.shape for schedule in moves] != shapes:
        raise BrokenSchedule("the moves are not a controller's for this case")
    for system, schedule in zip(fleet.systems, moves, strict=True):
        for flow, values in zip(steered_trades(system), schedule.flows[len(system.linked) :], strict=True):
            if flow.limit.peaks:
                plan += np.minimum(system.by_peak(flow, values, np.maximum), fleet.maximum)
    # The pricer clips flows to their limits, which suits a solver's schedule. Moves must be priced as they were made.
    for system, schedule in zip(steered.systems, moves, strict=True):
        for flow, values in zip(system.linked, schedule.flows, strict=True):
            excess = float(np.maximum(values - system.limit(flow, plan), -values).max())
            if not excess <= TOLERANCE * max(system.scale.power, values.max()):
                raise BrokenSchedule(f"a move is beyond its limit, by {excess:.3g}")
    return Pricer(steered).price_with(plan, moves, trim=False)
