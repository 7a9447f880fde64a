"""Serves a load from a stack, in the quickest way that the stack allows."""

import numpy as np

from vppbench.base.arrays import Floats, Ints
from vppbench.dispatch.curve import clear
from vppbench.dispatch.dispatch import Clearing
from vppbench.dispatch.merit_order import merit_order
from vppbench.model.stack import Stack


def serve(stack: Stack, plan: Floats, load: Floats) -> Clearing:
    if stack.is_plain:
        demand, factors = stack.steps.demand, stack.steps.factors
        cost, price, unserved = merit_order(stack, plan, load, factors)
        short = 0.0 if load is demand else float((unserved - demand).max())
        emitted = merit_order(stack, plan, load, factors, stack.emissions)[0] if stack.counts_co2 else 0.0
        return Clearing(cost, price, unserved[None], short, emitted)
    return clear(stack, plan, load)


def marginal_flows(stack: Stack, clearing: Clearing) -> Ints:
    """A flow of the stack that sets each step's price."""
    if clearing.marginal is not None:
        return clearing.marginal
    return stack.running[np.searchsorted(stack.price[stack.running], clearing.price)]
