"""Decides whether a case's profit has an end.

Far enough out, demand and every finite limit count for nothing, and a plan earns in proportion to its size. So
the question is whether any mix of the unlimited sizes earns what it costs there. Cutting planes over the mixes
either find one, or find prices at which none does.
"""

import math
from dataclasses import replace

import numpy as np

from vppbench.base.arrays import Bools, Floats
from vppbench.base.errors import InputError, SolverError
from vppbench.dispatch.dispatch import Priced
from vppbench.dispatch.pricing import Pricer
from vppbench.model.cuts import Cuts, whole_cut
from vppbench.model.fleet import Fleet
from vppbench.model.stack import Stack
from vppbench.model.system import System
from vppbench.search.loops import require_no_loop_from_nothing
from vppbench.solvers import load_solver
from vppbench.solvers.program import Draft, Options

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


def _require_no_arbitrage(system: System, stack: Stack) -> None:
    low, high = stack.price_range()
    if (crossed := np.broadcast_to(low > high, system.case.steps)).any():
        step = int(crossed.argmax())
        unlimited = np.flatnonzero(stack.base == math.inf).tolist()
        price = {flow: np.broadcast_to(stack.prices(flow), crossed.shape)[step] for flow in unlimited}
        source = stack.flows[min((flow for flow in unlimited if stack.sign[flow] > 0), key=price.__getitem__)]
        sink = stack.flows[max((flow for flow in unlimited if stack.sign[flow] < 0), key=price.__getitem__)]
        where = f"in {crossed.sum():,} steps{f' of the scenario {system.name!r}' * bool(system.name)}"
        raise InputError(
            f"the case is unbounded{' but for its targets' * bool(system.targets)}, as its profit has no end: {where}, "
            f"first step {step + 1}, any amount can be bought from {source.unit!r} and sold for more to "
            f"{sink.unit!r}; set the {source.limit.column} of {source.unit!r}, or the {sink.limit.column} of "
            f"{sink.unit!r}"
        )


def cut_far_out(fleet: Fleet, options: Options) -> Cuts:
    """One cut over all steps, at which each unlimited size earns less than it costs, or nothing."""
    pricer, unlimited = Pricer(fleet.far_out(), replace(options, threads=1)), fleet.maximum == math.inf
    costly, free = unlimited & (fleet.investment > 0), unlimited & (fleet.investment <= 0)
    cost = fleet.investment[costly]
    # A mix is the share of the money that goes to each size, and its return is what it earns over that money.
    mix = np.ones(cost.size) / max(cost.size, 1)
    cuts: list[Cuts] = []
    best: tuple[float, Priced, Cuts] | None = None
    for _ in range(_ROUNDS):
        plan = np.zeros(len(fleet.sizes))
        plan[costly] = mix / cost
        priced, cut = _run(fleet, pricer, plan * (fleet.scale.power / (plan.max() or 1.0)), free)
        if not cost.size:
            return cut
        cuts.append(cut)
        returns = np.array([cut.rent[0, costly] / cost for cut in cuts])
        if best is None or returns[-1] @ mix > best[0]:
            best = float(returns[-1] @ mix), priced, cut
        mix, weights = _most_promising(returns)
        ceiling = (weights @ returns).max()  # no mix returns more
        if ceiling < 1 - _ROUNDING and 1 - ceiling >= (1 - best[0]) / 2:
            return Cuts(weights @ [cut.constant for cut in cuts], weights[None] @ [cut.rent[0] for cut in cuts])
        if best[0] >= 1 - 2 * _ROUNDING and ceiling <= 1.01 * best[0]:
            break
    if best and best[0] >= 1 - 2 * _ROUNDING:
        raise _endless_profit(fleet, *best[1:])
    raise SolverError("could not decide whether the case's profit has an end; give its units a max_capacity")


def _run(fleet: Fleet, pricer: Pricer, plan: Floats, free: Bools) -> tuple[Priced, Cuts]:
    """Price a mix with the free sizes so large that they earn nothing, and make its prices a cut on the case."""
    negligible = _ROUNDING * fleet.scale.price_unit * fleet.case.cost_hours
    for growth in range(1, _GROWTHS + 1):
        priced = pricer.price(np.where(free, fleet.scale.power * _GROWTH**growth, plan), trim=False)
        cut = whole_cut(fleet, priced.prices, priced.weights)
        if (cut.rent[0, free] <= negligible).all():
            cut.rent[0, free] = 0.0
            return priced, cut
        if priced.cost < -_ROUNDING * priced.turnover:
            break
    raise _endless_profit(fleet, priced, cut)


def _most_promising(returns: Floats) -> tuple[Floats, Floats]:
    """The mix whose lowest return under any cut is highest, and the weights of the cuts that prove it so."""
    draft = Draft()
    mix, lowest = draft.columns(np.zeros(returns.shape[1])), draft.columns(-np.ones(1), lower=-math.inf)
    under = draft.rows(np.zeros(len(returns)))
    draft.put(under[:, None], mix, returns)
    draft.put(under, lowest, -1)
    draft.put(draft.rows(np.ones(1), equality=True), mix, 1)
    solution = load_solver("highs")(draft.program(), Options()).solve()
    assert solution.values is not None and solution.duals is not None
    weights = np.maximum(solution.duals[under], 0.0)
    return np.maximum(solution.values[mix], 0.0), weights / weights.sum()


def _endless_profit(fleet: Fleet, priced: Priced, cut: Cuts) -> InputError:
    """Name the sizes of the mix, any other that pays at its prices, and the markets that it trades with."""
    pays = cut.rent[0] > fleet.investment + _ROUNDING * fleet.scale.price_unit * fleet.case.cost_hours
    growing = (fleet.maximum == math.inf) & (pays | ((priced.plan > 0) & (fleet.investment > 0)))
    sizes = [size for size, grows in zip(fleet.sizes, growing, strict=True) if grows]
    unlimited = (flow for flow in fleet.system.stack.flows if flow.limit.base == math.inf)
    trades = [flow for flow in unlimited if any(dispatch.flows[flow.key].any() for dispatch in priced.dispatches)]
    units = ", ".join(list(dict.fromkeys(repr(size.unit) for size in sizes))[:8])
    limits = [f"the {size.column} of {size.unit!r}" for size in sizes]
    limits = [*list(dict.fromkeys(limits))[:8], *(f"the {flow.limit.column} of {flow.unit!r}" for flow in trades)]
    return InputError(
        f"the case is unbounded, as its profit has no end: more of {units} always earns at least what it costs; "
        f"one or more of these limits would settle it: {', '.join(limits)}"
    )
