"""What each generator does in a dispatch, written out plainly and apart from the compiled kernel."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.case.case import Case
from vppbench.dispatch.dispatch import Dispatch


def generator_outputs(case: Case, dispatch: Dispatch) -> Iterator[tuple[int, Floats, Floats]]:
    """Yield each generator's position, its available MW and its output, cheapest first; shapes (steps,).

    Generators with one operating cost share its load in proportion to what they have available.
    """

    def available(position: int) -> Floats:
        unit = case.generators[position]
        factors = np.ones(case.steps) if unit.profile is None else case.profiles[unit.profile]
        return factors * (unit.existing_capacity + dispatch.plan[position])

    def cost(position: int) -> float:
        return case.generators[position].operating_cost

    left = dispatch.storage.load(case.demand)
    for price, positions in groupby(sorted(range(len(case.generators)), key=cost), key=cost):
        pool = list(positions)
        total = sum(map(available, pool), np.zeros(case.steps))
        served = np.minimum(left, total) * (price <= case.value_of_lost_load)
        share = np.divide(served, total, out=np.zeros(case.steps), where=total > 0)
        left = left - served
        for position in pool:
            own = available(position)
            yield position, own, own * share
