"""Cuts: linear under-estimates of operating cost, made from prices.

At any price, operating costs at least what demand would pay, less the most that each unit could earn.
That holds for every price, right or wrong, so no cut depends on a solver's accuracy.
"""

from dataclasses import dataclass

import numpy as np

from vppbench.base.arrays import Floats, Ints
from vppbench.base.kernels import FLOATS, INTS, MATRIX, OUT_MATRIX, kernel, spread
from vppbench.model.fleet import Fleet
from vppbench.model.partition import Partition


@dataclass(frozen=True)
class Cuts:
    """Each says that the operating cost of some steps is at least `constant - rent @ plan`.

    `constant` has shape (cuts,) and `rent` (cuts, sizes). Where the steps are a block of a case with
    storage, add the value of the energy held at the block's end, less that held at its start.
    """

    constant: Floats
    rent: Floats


def price_cuts(fleet: Fleet, partition: Partition, clusters: Ints, price: Floats) -> Cuts:
    """A cut for each listed cluster, at one price (at most the value of lost load) throughout."""
    hours = partition.weights[clusters] * fleet.case.step_hours
    margin = np.maximum(price[:, None] - fleet.operating_cost, 0.0) * hours[:, None]
    rent = margin * partition.availability(fleet.profile, clusters).T
    return _cuts(fleet, price * partition.demand[clusters] * hours, rent)


def block_cuts(fleet: Fleet, edges: Ints, price: Floats, stored_value: Floats) -> Cuts:
    """A cut for each block of steps `edges[i]:edges[i + 1]`.

    `price` has shape (steps,) and `stored_value` (storage, steps); both are per MWh.
    """
    case, starts = fleet.case, edges[:-1]
    rent = np.empty((fleet.generators, starts.size))
    arguments = case.factors, fleet.profile, fleet.operating_cost, price, edges, rent
    spread(_generator_rents, fleet.generators, fleet.generators * case.steps, fleet.threads, *arguments)
    payment = np.add.reduceat(np.minimum(price, case.value_of_lost_load) * case.demand, starts)
    cuts = _cuts(fleet, payment * case.step_hours, rent.T * case.step_hours)

    rise = np.diff(stored_value, append=0.0, axis=1)
    rise[:, edges[1:] - 1] = 0.0  # a block's last level is a variable of the master instead
    for index, earning in (
        (fleet.power_index, (price - stored_value / fleet.discharge_efficiency[:, None]) * case.step_hours),
        (fleet.charge_index, (stored_value * fleet.charge_efficiency[:, None] - price) * case.step_hours),
        (fleet.energy_index, rise * fleet.energy_per_size[:, None]),
    ):
        cuts.rent[:, index] += np.add.reduceat(np.maximum(earning, 0.0), starts, axis=1).T
    return cuts


def _cuts(fleet: Fleet, payment: Floats, generator_rent: Floats) -> Cuts:
    rent = np.zeros((payment.size, fleet.sizes))
    rent[:, : fleet.generators] = generator_rent
    return Cuts(payment - (generator_rent * fleet.existing).sum(axis=1), rent)


@kernel(MATRIX, INTS, FLOATS, FLOATS, INTS, OUT_MATRIX)
def _generator_rents(
    first: int, last: int, factors: Floats, profile: Ints, cost: Floats, price: Floats, edges: Ints, rent: Floats
) -> None:
    always = np.ones(price.size)
    for generator in range(first, last):
        series = factors[profile[generator]] if profile[generator] >= 0 else always
        own = cost[generator]
        for block in range(edges.size - 1):
            available = series[edges[block] : edges[block + 1]]
            paid = price[edges[block] : edges[block + 1]]
            total = 0.0
            for step in range(paid.size):
                total += max(paid[step] - own, 0.0) * available[step]
            rent[generator, block] = total
