"""Gives a result its proof: boxes and prices for the lower bound, and every flow for the upper."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vppbench.base.activity import doing
from vppbench.base.arrays import Floats
from vppbench.checker.boxes import proven_lower_bound
from vppbench.checker.proof import Cover, Proof, Sum
from vppbench.dispatch.dispatch import Dispatch, Priced
from vppbench.dispatch.flow_table import plant_shares
from vppbench.model.fleet import Fleet
from vppbench.model.system import System
from vppbench.results.result import Result, seal_of
from vppbench.search.bounds import require_uncrossed
from vppbench.search.covering import cover
from vppbench.search.search import Search


class Covered(NamedTuple):
    """A case's boxes and prices, and the lower bound that they prove."""

    cover: Cover | Sum
    bound: float
    is_relaxed: bool = False
    """Whether the run's own bound came from a solver's branch and bound."""

    @classmethod
    def by(cls, search: Search) -> "Covered | None":
        """None unless a proof was asked for, and the search has two bounds."""
        if not (search.is_proving and math.isfinite(search.bounds.upper - search.bounds.lower)):
            return None
        with doing("making the proof"):
            if not search.covers:
                return cls(*cover(search), is_relaxed=bool(search.bounds.relaxed_reason))
            whole = _summed(search.fleet, search.covers)
            return cls(whole, proven_lower_bound(search.fleet.case, whole))

    @classmethod
    def of(cls, result: Result) -> "Covered | None":
        """A result's, for another plan of the same case."""
        seal = seal_of(result)
        if not (seal and seal.proof) or result.proven_lower_bound is None:
            return None
        return cls(seal.proof.cover, result.proven_lower_bound)


def _summed(fleet: Fleet, covers: list[Cover]) -> Sum:
    rows, sizes = np.empty(fleet.system.rows, np.int64), np.empty(len(fleet.sizes), np.int64)
    for number, part in enumerate(fleet.parts):
        rows[part.rows] = sizes[part.sizes] = number
    return Sum(rows, sizes, covers)


def proven(result: Result, fleet: Fleet, priced: Priced | None, covered: Covered | None) -> tuple[Result, Proof | None]:
    if not (priced and covered and math.isfinite(result.lower_bound)):
        if result.settings.proof:
            result = replace(
                result,
                warnings=(
                    *result.warnings,
                    "this run has no proof, as it ended before it had both bounds and their prices",
                ),
            )
        return result, None
    require_uncrossed(covered.bound, result.upper_bound, priced.turnover, fleet.scale.nothing)
    result = replace(result, proven_lower_bound=min(covered.bound, result.lower_bound))
    if not result.is_proven_in_full:
        result = replace(result, warnings=(*result.warnings, _shortfall(result, fleet.case.currency, covered)))
    flows = [_flows(*pair) for pair in zip(fleet.systems, priced.dispatches, strict=True)]
    return result, Proof(result.lower_bound, covered.cover, flows)


def _shortfall(result: Result, currency: str, covered: Covered) -> str:
    shown = (
        f"a lower bound of only {covered.bound:,.2f} {currency}" if math.isfinite(covered.bound) else "no lower bound"
    )
    why = "the solver's word, as its own branch and bound leaves no prices; `vppbench solve --proof` branches by itself"
    return f"the proof shows {shown}. The run's {result.lower_bound:,.2f} is " + (
        why if covered.is_relaxed else "the word of its search, whose prices do not show it"
    )


def _flows(system: System, dispatch: Dispatch) -> dict[tuple[str, str], Floats]:
    """Most of a generator's shares are 0 or 1, and generators of one cost have the same. Their MW would fill a file."""
    distinct: dict[bytes, Floats] = {}
    running = ((flow, share) for flow, available, share in plant_shares(system, dispatch) if available.any())
    return {flow.key: distinct.setdefault(share.tobytes(), share) for flow, share in running} | dispatch.flows
