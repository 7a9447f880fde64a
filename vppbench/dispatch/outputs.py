"""What each generator does in a dispatch. There can be thousands, so they are worked out one at a time."""

from collections.abc import Iterator

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.dispatch.dispatch import Dispatch
from vppbench.model.fleet import Fleet
from vppbench.model.flows import Flow


def generator_outputs(fleet: Fleet, dispatch: Dispatch) -> Iterator[tuple[Flow, Floats, Floats]]:
    """Yield each generator's flow, its available MW and its output, cheapest first; shapes (steps,).

    Those that cost less than the marginal flow run in full. Those that cost the same share what is left, in
    proportion to what they have available.
    """
    stack, price = fleet.stack, dispatch.clearing.price
    generators = np.flatnonzero(stack.is_output)
    generators = generators[np.argsort(stack.mean_price[generators], kind="stable")].tolist()

    def available(number: int) -> Floats:
        return np.broadcast_to(fleet.limit(stack.flows[number], dispatch.plan), price.shape)

    left, marginal = dispatch.load - stack.sign[stack.others] @ dispatch.clearing.flows, np.zeros(price.size)
    for number in generators:
        own, cost = available(number), stack.prices(number)
        left -= own * (cost < price)
        marginal += own * (cost == price)
    share = np.clip(np.divide(left, marginal, out=np.zeros(price.size), where=marginal > 0), 0.0, 1.0)
    for number in generators:
        own, cost = available(number), stack.prices(number)
        yield stack.flows[number], own, own * np.where(cost == price, share, cost < price)
