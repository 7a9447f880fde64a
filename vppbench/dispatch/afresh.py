"""Dispatches a fixed plan from scratch, by the interior-point method."""

from contextlib import suppress

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.dispatch.around import BrokenSchedule
from vppbench.dispatch.dispatch import Priced
from vppbench.dispatch.interior import TIDYING_STEPS, Interior
from vppbench.dispatch.pricing import Pricer
from vppbench.model.chains import Effort
from vppbench.model.fleet import Box
from vppbench.model.risk import Weighting

_CLOSE = 1e-9


def price_afresh(pricer: Pricer, plan: Floats, *, keep_peaks: bool = False) -> Priced | None:
    """Each scenario at its own least cost; None if the method fails."""
    fleet, check = pricer.fleet, pricer.options.check
    is_open = fleet.is_monthly & (not keep_peaks)
    box = Box(plan, plan) if keep_peaks else fleet.fixed_at(plan)
    path, found = (
        Interior(fleet, box, Effort(is_bold=True, is_careful=True), Weighting(fleet.weighting.probabilities, None)),
        None,
    )

    def close() -> float:
        return _CLOSE * abs(path.cost) + fleet.scale.nothing

    for steps in (path.steps(close, check), path.steps(close, check, TIDYING_STEPS)):
        for _ in steps:
            if path.is_balanced and path.gap <= close():
                break
        with suppress(BrokenSchedule):
            priced = pricer.price_with(np.where(is_open, path.plan, plan), path.solution()[1], trim=not keep_peaks)
            if priced.meets_targets and (not found or priced.cost <= found.cost + _CLOSE * found.turnover):
                found = priced
        path.run_one_way()
    return found
