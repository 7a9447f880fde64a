"""Refuses a loop among the zones that makes energy or money from nothing.

That is a way to run some flows at once which leaves no zone with less, and which leaves one with more or costs less
than nothing. Sizes play no part: a slip in an efficiency is no less of one where the units are small.
"""

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.base.errors import InputError, first_few
from vppbench.model.fleet import Fleet
from vppbench.model.system import System
from vppbench.solvers import load_solver
from vppbench.solvers.program import Draft, Options
from vppbench.units.flows import Flow

# As a share of the flows, and of their costs: less is only the rounding of an efficiency or a price.
_ROUNDING = 1e-6


def require_no_loop_from_nothing(fleet: Fleet) -> None:
    for system in fleet.systems:
        flows = _in_loops(system, fleet.maximum)
        if all(np.max(flow.share(*range(system.zones))) <= 0 <= np.min(flow.cost.values) for flow in flows):
            continue
        # (steps, flows, zones + 1): the shares in each zone, and last the cost. They are 0 where a flow cannot run.
        figures = np.zeros((system.case.steps, len(flows), system.zones + 1))
        for number, flow in enumerate(flows):
            for row, share in (*flow.enters, (-1, flow.cost.values)):
                figures[:, number, row] = share * (np.not_equal(system.limit(flow, fleet.maximum), 0))
        figures *= (figures[:, :, :-1] < 0).any(axis=2, keepdims=True)  # what takes nothing is a source
        distinct, steps, counts = np.unique(figures, axis=0, return_index=True, return_counts=True)
        for gain, worth in (("energy", distinct[:, :, :-1].sum(axis=2)), ("money", -distinct[:, :, -1])):
            running = _best_loops(distinct[:, :, :-1], worth)
            if (
                gains := (running * worth).sum(axis=1) > _ROUNDING * (running * np.abs(worth)).sum(axis=1) + 1e-9
            ).any():
                first = int(np.where(gains, steps, system.case.steps).argmin())
                units = dict.fromkeys(
                    flow.unit for flow, value in zip(flows, running[first], strict=True) if value > 1e-9
                )
                where = f" of the scenario {system.name!r}" * bool(system.name)
                raise InputError(
                    f"{first_few(list(units), 12)}: run in a loop, they make {gain} from nothing in "
                    f"{counts[gains].sum():,} steps{where}, first step {steps[first] + 1}; "
                    f"check the {'efficiencies' if gain == 'energy' else 'costs'}"
                )


def _in_loops(system: System, largest: Floats) -> list[Flow]:
    """Of the flows among zones that can run, those that take only from zones which such flows give to."""
    flows = [flow for flow in system.between_zones if np.any(system.limit(flow, largest))]
    while True:
        fed = {row for flow in flows for row, share in flow.enters if np.max(share) >= 0}
        kept = [flow for flow in flows if all(row in fed for row, _ in flow.enters)]
        if len(kept) == len(flows):
            return flows
        flows = kept


def _best_loops(shares: Floats, worth: Floats) -> Floats:
    """For each step, flows from 0 to 1 that leave no zone with less, and are worth most."""
    draft = Draft()
    flows = draft.columns(-worth / (np.abs(worth).max() or 1.0), upper=1.0)
    zones = draft.rows(np.zeros((len(shares), shares.shape[2])))
    draft.put(zones[:, None, :], flows[:, :, None], shares)
    solution = load_solver("highs")(draft.program(), Options()).solve()
    assert solution.values is not None
    return solution.values[flows]
