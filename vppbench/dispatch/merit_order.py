"""Serves a load from a plain stack: the cheapest generator first. One pass over the series, and no solver."""

import numpy as np

from vppbench.base.arrays import Floats, Ints
from vppbench.base.kernels import FLOATS, INTS, MATRIX, OUT_FLOATS, OUT_MATRIX, aligned, kernel, spread
from vppbench.model.stack import Stack

# Steps served together. Their running totals stay in the cache while the series streams past.
_BLOCK = 1536
_ALWAYS = aligned(_BLOCK)
_ALWAYS[:] = 1.0


def merit_order(
    stack: Stack, plan: Floats, demand: Floats, factors: Floats, rates: Floats | None = None
) -> tuple[Floats, Floats, Floats]:
    """Cost per hour, marginal price and unserved MW for each column of `demand` (n,), `factors` (profiles, n).

    With `rates`, the flows run in the same order, but those are added up in place of their prices.
    """
    rates = stack.price if rates is None else rates
    capacity, generators, lost_load = stack.capacity(plan)[0], stack.running[:-1], stack.running[-1]
    running = generators[capacity[generators] > 0]
    padding = -running.size % 4  # the kernel takes four units at a time; the extra ones are empty
    costs = np.concatenate([rates[running], np.full(padding + 1, rates[lost_load])])
    sizes = np.concatenate([capacity[running], np.zeros(padding)])
    profiles = np.concatenate([stack.shape[running], np.full(padding, -1)])
    cost, price, unserved = np.empty((3, demand.size))
    arguments = demand, factors, _ALWAYS, profiles, sizes, costs, cost, price, unserved
    blocks, work = -(-demand.size // _BLOCK), demand.size * sizes.size
    spread(_serve, blocks, work, stack.steps.threads, *arguments, scratch=lambda: (aligned(3, _BLOCK),))
    return cost, price, unserved


@kernel(FLOATS, MATRIX, FLOATS, INTS, FLOATS, FLOATS, OUT_FLOATS, OUT_FLOATS, OUT_FLOATS, OUT_MATRIX)
def _serve(
    first: int,
    last: int,
    demand: Floats,
    factors: Floats,
    always: Floats,
    profiles: Ints,
    sizes: Floats,
    costs: Floats,
    cost: Floats,
    price: Floats,
    unserved: Floats,
    scratch: Floats,
) -> None:
    # Demand that a unit leaves over pays the step up to the next unit's cost. Written so, the inner loop
    # has no branch and runs on vector registers.
    left, paid, marginal = scratch[0], scratch[1], scratch[2]
    for block in range(first, last):
        start, end = block * _BLOCK, min((block + 1) * _BLOCK, demand.size)
        count, load, cheapest = end - start, demand[start:end], costs[0]
        for t in range(count):
            left[t], paid[t], marginal[t] = load[t], cheapest * load[t], cheapest
        for g in range(0, sizes.size, 4):
            f0 = factors[profiles[g], start:end] if profiles[g] >= 0 else always
            f1 = factors[profiles[g + 1], start:end] if profiles[g + 1] >= 0 else always
            f2 = factors[profiles[g + 2], start:end] if profiles[g + 2] >= 0 else always
            f3 = factors[profiles[g + 3], start:end] if profiles[g + 3] >= 0 else always
            s0, s1, s2, s3 = sizes[g], sizes[g + 1], sizes[g + 2], sizes[g + 3]
            c0, c1, c2, c3, c4 = costs[g], costs[g + 1], costs[g + 2], costs[g + 3], costs[g + 4]
            for t in range(count):
                r0 = max(left[t] - s0 * f0[t], 0.0)
                r1 = max(r0 - s1 * f1[t], 0.0)
                r2 = max(r1 - s2 * f2[t], 0.0)
                r3 = max(r2 - s3 * f3[t], 0.0)
                left[t] = r3
                paid[t] += (c1 - c0) * r0 + (c2 - c1) * r1 + (c3 - c2) * r2 + (c4 - c3) * r3
                level = marginal[t]  # read in any case, as a masked read of what was just written is slow
                level = c1 if r0 > 0 else level
                level = c2 if r1 > 0 else level
                level = c3 if r2 > 0 else level
                marginal[t] = c4 if r3 > 0 else level
        for whole, part_of_block in (cost[start:end], paid), (price[start:end], marginal), (unserved[start:end], left):
            for t in range(count):
                whole[t] = part_of_block[t]
