"""Decides whether a case's profit has an end.

Far enough out, demand and every finite limit count for nothing, and a plan earns in proportion to its size. So
the question is whether any mix of the unlimited sizes earns what it costs there. Cutting planes over the mixes
either find one, or find prices at which none does.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vppbench.base.arrays import Bools, Floats
from vppbench.base.errors import InputError, SolverError
from vppbench.dispatch.dispatch import Priced
from vppbench.dispatch.pricing import Pricer
from vppbench.model.cuts import Cuts
from vppbench.model.fleet import Fleet
from vppbench.model.stack import Stack
from vppbench.model.system import System
from vppbench.search.loops import require_no_loop_from_nothing
from vppbench.search.witness import WitnessedCut
from vppbench.solvers import load_solver
from vppbench.solvers.program import Draft, Options
from vppbench.units.flows import Purpose

_ROUNDS = 300
# A share of a cost, or of a price, that is only rounding.
_ROUNDING = 1e-9
# A size that costs nothing is made this many times larger, this often, until it no longer binds.
_GROWTH, _GROWTHS = 16.0, 8


def require_no_arbitrage(fleet: Fleet) -> None:
    """Refuse a case that can buy without limit, and sell without limit for more, or that has a loop which gains."""
    require_no_loop_from_nothing(fleet)
    for system in fleet.systems:
        for stack in system.stacks:
            _require_no_arbitrage(system, stack)
            _require_no_endless_allowance(system, stack)


def _require_no_arbitrage(system: System, stack: Stack) -> None:
    low, high = stack.price_range()
    if (crossed := np.broadcast_to(low > high, system.case.steps)).any():
        step = int(crossed.argmax())
        unlimited = stack.endless
        price = {flow: np.broadcast_to(stack.endless_prices(flow), crossed.shape)[step] for flow in unlimited}
        source = stack.flows[min((flow for flow in unlimited if stack.sign[flow] > 0), key=price.__getitem__)]
        sink = stack.flows[max((flow for flow in unlimited if stack.sign[flow] < 0), key=price.__getitem__)]
        where = f"in {crossed.sum():,} steps{f' of the scenario {system.name!r}' * bool(system.name)}"
        raise InputError(
            f"the case is unbounded{' but for its targets' * bool(system.targets)}, as its profit has no end: {where}, "
            f"first step {step + 1}, any amount can be bought from {source.unit!r} and sold for more to "
            f"{sink.unit!r}; set the {source.limit.column} of {source.unit!r}, or the {sink.limit.column} of "
            f"{sink.unit!r}"
        )


def _require_no_endless_allowance(system: System, stack: Stack) -> None:
    """A purchase that makes room in a total is worth making for that alone, if it can be sold on without end."""
    endless = [stack.flows[number] for number in stack.endless]
    for target in (target for target in system.targets if target.counts):
        sources = [flow for flow in endless if target.use(flow).constant < 0]
        sinks = [flow for flow in endless if flow.share(flow.row) < 0 and not target.use(flow).constant]
        if sources and sinks:
            raise InputError(
                f"no bound can be proven under the {target.name} while any amount can be bought there and sold to "
                f"{sinks[0].unit!r}; set the {sources[0].limit.column} of {sources[0].unit!r}, or the "
                f"{sinks[0].limit.column} of {sinks[0].unit!r}"
            )


class Promise(NamedTuple):
    """The `mix` whose lowest return under some cuts is highest. Under the `cut`, no return is above the `ceiling`."""

    mix: Floats
    cut: WitnessedCut
    ceiling: float


class Mixes:
    """Of the unlimited sizes that cost something, or are tied to one that does.

    A mix is the share of the money that goes to each, and its return is what it earns over that money.
    """

    def __init__(self, fleet: Fleet) -> None:
        self._fleet, worth = fleet, fleet.rows.worth(fleet.investment)
        self.sizes: Bools = (fleet.maximum == math.inf) & (worth > 0)
        self.worth = worth[self.sizes]

    def returns(self, cut: Cuts) -> Floats:
        return np.asarray((cut.rent[0, self.sizes] + (self.worth - self._fleet.investment[self.sizes])) / self.worth)

    def most_promising(self, cuts: Sequence[WitnessedCut]) -> Promise:
        """Its cut is a weighted sum of them, with the rows among sizes priced."""
        draft, rows = Draft(), self._fleet.rows
        mix, lowest = draft.columns(np.zeros(self.worth.size)), draft.columns(-np.ones(1), lower=-math.inf)
        under = draft.rows(np.zeros(len(cuts)))
        draft.put(under[:, None], mix, np.array([self.returns(cut) for cut in cuts]))
        draft.put(under, lowest, -1)
        draft.put(draft.rows(-np.ones(1), equality=not len(rows)), mix, -1)  # the rows may allow no mix at all
        is_mixed = self.sizes[rows.entries.size]
        row, size, weight = rows.entries.row[is_mixed], rows.entries.size[is_mixed], rows.entries.weight[is_mixed]
        place, kept, steepest = (np.cumsum(self.sizes) - 1)[size], draft.rows(np.zeros(len(rows))), np.zeros(len(rows))
        np.maximum.at(steepest, row, np.abs(weight) / self.worth[place])
        draft.put(kept[row], mix[place], -weight / self.worth[place] / steepest[row])
        solution = load_solver("highs")(draft.program(), Options()).solve()
        assert solution.values is not None and solution.duals is not None
        weights = np.maximum(solution.duals[under], 0.0)
        weights /= weights.sum()
        row_prices = np.maximum(solution.duals[kept], 0.0) / np.where(steepest, steepest, math.inf)
        cut = WitnessedCut.summed(self._fleet, cuts, weights, row_prices)
        return Promise(np.maximum(solution.values[mix], 0.0), cut, float(self.returns(cut).max(initial=0.0)))


def cut_far_out(fleet: Fleet, options: Options) -> WitnessedCut:
    """One cut over all steps, at which each unlimited size earns less than it costs, or nothing."""
    pricer, mixes = Pricer(fleet.far_out(), replace(options, threads=1)), Mixes(fleet)
    free, mix = (fleet.maximum == math.inf) & ~mixes.sizes, np.ones(mixes.worth.size) / max(mixes.worth.size, 1)
    cuts: list[WitnessedCut] = []
    best: tuple[float, Priced, Cuts] | None = None
    for _ in range(_ROUNDS):
        plan = np.zeros(len(fleet.sizes))
        plan[mixes.sizes] = mix / mixes.worth
        priced, cut = _run(fleet, pricer, plan * (fleet.scale.power / (plan.max() or 1.0)), free)
        if not mix.size:
            return cut
        earned = float(mixes.returns(cut) @ mix) if cuts or not len(fleet.rows) else 0.0  # the first may break a row
        if best is None or earned > best[0]:
            best = earned, priced, cut
        cuts.append(cut)
        mix, floor, ceiling = mixes.most_promising(cuts)
        if ceiling < 1 - _ROUNDING and 1 - ceiling >= (1 - best[0]) / 2:
            return floor
        if best[0] >= 1 - 2 * _ROUNDING and ceiling <= 1.01 * best[0]:
            break
    if best and best[0] >= 1 - 2 * _ROUNDING:
        raise _endless_profit(fleet, *best[1:])
    raise SolverError("could not decide whether the case's profit has an end; give its units a max_capacity")


def _run(fleet: Fleet, pricer: Pricer, plan: Floats, free: Bools) -> tuple[Priced, WitnessedCut]:
    """Price a mix with the free sizes so large that they earn nothing, and make its prices a cut on the case."""
    negligible = _ROUNDING * fleet.scale.price_unit * fleet.case.cost_hours
    for growth in range(1, _GROWTHS + 1):
        priced = pricer.price(np.where(free, fleet.scale.power * _GROWTH**growth, plan), trim=False)
        cut = WitnessedCut.at(fleet, priced.prices, priced.weights)
        if (cut.rent[0, free] <= negligible).all():
            cut.rent[0, free] = 0.0
            return priced, cut
        if priced.cost < -_ROUNDING * priced.turnover:
            break
    raise _endless_profit(fleet, priced, cut)


def _endless_profit(fleet: Fleet, priced: Priced, cut: Cuts) -> InputError:
    """Name the sizes of the mix, any other that pays at its prices, and the markets that it trades with."""
    pays = cut.rent[0] > fleet.investment + _ROUNDING * fleet.scale.price_unit * fleet.case.cost_hours
    growing = (fleet.maximum == math.inf) & (pays | ((priced.plan > 0) & (fleet.investment > 0)))
    sizes = [size for size, grows in zip(fleet.sizes, growing, strict=True) if grows]
    unlimited = [flow for flow in fleet.system.stack.flows if flow.limit.is_endless]
    unlimited += [flow for flow in fleet.system.linked if flow.limit.column and flow.purpose is not Purpose.SLACK]
    trades = [flow for flow in unlimited if any(dispatch.flows[flow.key].any() for dispatch in priced.dispatches)]
    units = ", ".join(list(dict.fromkeys(repr(size.unit) for size in sizes))[:8])
    limits = [f"the {size.column} of {size.unit!r}" for size in sizes]
    limits = [*list(dict.fromkeys(limits))[:8], *(f"the {flow.limit.column} of {flow.unit!r}" for flow in trades)]
    return InputError(
        f"the case is unbounded, as its profit has no end: more of {units} always earns at least what it costs; "
        f"one or more of these limits would settle it: {', '.join(dict.fromkeys(limits))}"
    )
