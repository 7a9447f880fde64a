"""Serves a load from the stack, in the quickest way that the stack allows."""

import numpy as np

from vppbench.base.arrays import Floats, Ints
from vppbench.dispatch.dispatch import Clearing
from vppbench.dispatch.merit_order import merit_order
from vppbench.model.fleet import Fleet


def serve(fleet: Fleet, plan: Floats, load: Floats) -> Clearing:
    if fleet.stack.is_plain:
        cost, price, unserved = merit_order(fleet, plan, load, fleet.case.factors)
        return Clearing(cost, price, unserved[None])
    from vppbench.dispatch.curve import clear

    return clear(fleet, plan, load)


def marginal_flows(fleet: Fleet, clearing: Clearing) -> Ints:
    """A flow of the stack that sets each step's price."""
    if clearing.marginal is not None:
        return clearing.marginal
    running = fleet.stack.running
    return running[np.searchsorted(fleet.stack.price[running], clearing.price)]
