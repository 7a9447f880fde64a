"""Meets a scenario's targets: prices them, dispatches at those prices, and mixes the dispatches.

A mix of feasible dispatches is feasible, and costs and counts in proportion. A small LP finds the cheapest mix that
meets the targets, and its duals are the next prices to try. That is Dantzig and Wolfe's decomposition.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.dispatch.dispatch import Dispatch
from vppbench.model.system import System
from vppbench.model.target_prices import high_prices, typical_uses
from vppbench.solvers import load_solver
from vppbench.solvers.program import Draft, Options

# What is only rounding: of the costs, of a target's limit, and of what the case's power would count for all the time.
_COST, _LIMIT, _WHOLE = 1e-10, 1e-9, 1e-11
_ROUNDS, _RAISES, _RAISE = 300, 3, 100.0
# The second try lies this far from the first, so that prices which are nearly right are soon enclosed.
_NEARBY = 0.05
# A dispatch takes memory. Beside those in the mix, this many of the latest are kept for each target.
_KEPT = 5


class Mixer:
    def __init__(self, system: System, threads: int) -> None:
        self._system, self._high, self._options = system, high_prices(system), Options(threads)
        self._whole = typical_uses(system) * system.scale.power * system.case.hours
        self._least_cost = system.scale.power * system.scale.price_unit * system.case.hours * 1e-3
        self._start: Floats = np.zeros(len(system.targets))

    def meet(self, plan: Floats, run: Callable[[Floats], Dispatch]) -> Dispatch:
        """The cheapest dispatch that meets the targets, else one that comes near. `run` dispatches at some prices."""
        self._limits = self._system.target_limits_under(plan)
        self._slack = _LIMIT * self._limits + _WHOLE * self._whole
        self._units = np.maximum(self._limits, 1e-4 * self._whole)
        best = run(self._start)
        if not self._start.any() and (best.used <= self._limits).all():
            return best
        turnover, raises = max(float(np.abs(best.step_cost).sum()), self._least_cost), 0
        kept, tried = [best], {self._start.tobytes()}
        prices: Floats = self._start * (1 + _NEARBY * np.sign(best.used - self._limits))
        for _ in range(_ROUNDS):
            if prices.tobytes() not in tried:
                tried.add(prices.tobytes())
                kept.append(run(prices))
                best = max(best, kept[-1], key=self._bound)
            costs, excess = np.array([one.cost for one in kept]), np.array([one.used for one in kept]) - self._limits
            high = self._high * _RAISE**raises
            shares, prices = self._cheapest_mix(costs, excess, high, turnover)
            mix = [(share, one) for share, one in zip(shares.tolist(), kept, strict=True) if share]
            kept = [one for age, one in enumerate(kept, -len(kept)) if shares[age] or age >= -_KEPT * prices.size]
            missed = np.maximum(shares @ excess - self._slack / 2, 0.0)
            if prices.tobytes() in tried or shares @ costs + high @ missed - self._bound(best) <= _COST * turnover:
                if not missed.any() or raises == _RAISES:
                    break
                raises += 1
        self._start = np.zeros(prices.size) if raises else best.prices.targets
        mixed = _mixed(mix)
        return replace(mixed, prices=best.prices, meets_targets=bool((mixed.used <= self._limits + self._slack).all()))

    def _bound(self, dispatch: Dispatch) -> float:
        """No dispatch that meets the targets costs less, if this one is the cheapest at its prices."""
        return dispatch.cost + float(dispatch.prices.targets @ (dispatch.used - self._limits))

    def _cheapest_mix(self, costs: Floats, excess: Floats, high: Floats, turnover: float) -> tuple[Floats, Floats]:
        """Each dispatch's share, and the targets' prices. A target may be missed, at its `high` price."""
        draft, cost_unit = Draft(), 1e-3 * turnover
        shares = draft.columns((costs - costs.min()) / cost_unit)
        rows = draft.rows(np.zeros(high.size))
        draft.put(rows, shares[:, None], -excess / self._units)
        draft.put(rows, draft.columns(np.minimum(high * self._units / cost_unit, 1e15)), 1)
        draft.put(draft.rows(np.ones(1), equality=True), shares, 1)
        solution = load_solver("highs")(draft.program(restarted=True), self._options).solve()
        assert solution.values is not None and solution.duals is not None
        found = np.maximum(solution.values[shares], 0.0)
        return found / math.fsum(found), np.maximum(solution.duals[rows], 0.0) * cost_unit / self._units


def _mixed(parts: list[tuple[float, Dispatch]]) -> Dispatch:
    shares, dispatches = zip(*parts, strict=True)
    first: Dispatch = dispatches[0]

    def mean(figures: list[Floats]) -> Floats:
        """Where all agree, it is exactly what they have."""
        return sum((share * (figure - figures[0]) for share, figure in zip(shares, figures, strict=True)), figures[0])

    return replace(
        first,
        step_cost=mean([one.step_cost for one in dispatches]),
        flows={key: np.maximum(mean([one.flows[key] for one in dispatches]), 0.0) for key in first.flows},
        ways=[(share, one.ways[0][1]) for share, one in parts],
        used=mean([one.used for one in dispatches]),
    )
