"""The model over each scenario's partition, built whole and handed to the solver."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.base.status import Status, Stopped
from vppbench.dispatch.checked_schedule import BrokenSchedule
from vppbench.dispatch.dispatch import Schedule
from vppbench.model.builder import Model, build_model, obstacle_to_means, require_model_fits
from vppbench.model.cuts import Duals, Prices
from vppbench.model.fleet import Fleet
from vppbench.model.partition import Partition
from vppbench.model.target_prices import shadow_prices
from vppbench.search.search import Search
from vppbench.search.witness import Blend, Branch, Origin
from vppbench.solvers.program import Solution

# Of clusters times sizes. A larger model may take seconds to build.
_QUICKLY_BUILT = 100_000


def solve_directly(search: Search, partitions: Sequence[Partition], gap: float) -> Floats:
    """Raise the lower bound to the solver's proven one, and return its plan."""
    _, solution = _solve(search, partitions, gap)
    if solution.stopped:
        raise Stopped(solution.stopped)
    return search.plans.candidate


def solve_with_targets(search: Search, steps: Sequence[Partition], gap: float) -> None:
    """As `solve_directly`, and price the plan with the solver's own schedules, since it meets a target only just.

    A MILP has no prices, so its plan's choices are then fixed, and the LP that is left is solved too.
    """
    fleet = search.fleet
    model, solution = _solve(search, steps, gap)
    _offer(search, model, solution)
    if model.program.integer.any() and not solution.stopped:
        box = fleet.choices(search.plans.candidate)
        with search.clock.phase("build"):
            model = build_model(fleet, steps, search.settings.formulation, limits=box.upper, binaries=False)
            model.program.lower[model.sizes] = box.lower / model.operations[0].power_unit
        with search.clock.phase("solve"):
            solution = search.open_session(model.program).solve()
        _offer(search, model, solution)
    if solution.stopped:
        raise Stopped(solution.stopped)


def _solve(search: Search, partitions: Sequence[Partition], gap: float) -> tuple[Model, Solution]:
    fleet, formulation = search.fleet, search.settings.formulation
    clusters = sum(partition.size for partition in partitions)
    assert clusters == fleet.steps or not obstacle_to_means(fleet), "these means give no bound"
    with search.clock.phase("build"):
        require_model_fits(fleet, clusters, formulation)
        # Over means, an unlimited size of linked flows can seem to earn without end.
        needs_limits = search.plans.binaries or (search.pricer.needs_solver and clusters < fleet.steps)
        # A binary needs the narrowest limit that there is, and no proof follows a solver's branching anyway.
        branches = search.plans.binaries and fleet.needs_integer.any()
        limits_for = search.floor.limits if branches else search.size_limits
        limits = limits_for(search.bounds.upper) if needs_limits else None
        build = partial(build_model, fleet, partitions, formulation, limits=limits, binaries=search.plans.binaries)
        model = search.clock.watched(build) if clusters * len(fleet.sizes) > _QUICKLY_BUILT else build()
        search.clock.check()
        session = search.open_session(model.program)
    with search.clock.phase("solve"):
        solution = session.solve(gap)
    search.bounds.raise_lower(solution.bound * model.cost_unit, _reason(search, model, solution))
    if solution.values is not None:
        search.plans.candidate = model.plan(fleet, solution.values)
    return model, solution


def _reason(search: Search, model: Model, solution: Solution) -> Branch | None:
    """A MILP has no prices, so a proof takes those of its LP."""
    if not search.is_proving:
        return None
    fleet, partitions = search.fleet, [operation.partition for operation in model.operations]
    if solution.duals is not None:
        duals = _duals(fleet, model, solution.duals)
        return Branch(lambda: duals)

    def of_its_lp() -> Duals:
        search.clock.check()
        relaxed = build_model(fleet, partitions, limits=search.size_limits(search.bounds.upper), binaries=False)
        found = search.open_session(relaxed.program).solve()
        if found.stopped or found.duals is None:
            raise Stopped(found.stopped or Status.STALLED)
        return _duals(fleet, relaxed, found.duals)

    return Branch(of_its_lp, is_relaxed=True)


def _duals(fleet: Fleet, model: Model, duals: Floats) -> Duals:
    by_cluster, weights = _prices(fleet, model, duals)
    blend = Blend(fleet, np.maximum(duals[model.size_rows], 0.0) * model.operations[0].price_unit)
    for number, (prices, operation) in enumerate(zip(by_cluster, model.operations, strict=True)):
        origin = Origin(number, operation.partition.labels, prices, is_by_cluster=True)
        blend.add(number, origin.by_step, weights[number] * operation.system.stretch)
    return blend.duals()


def _offer(search: Search, model: Model, solution: Solution) -> None:
    if solution.values is None:
        return
    fleet, values = search.fleet, solution.values
    rows, shadow = list[Floats]([np.empty(0)] * len(fleet.systems)), np.full(len(fleet.system.targets), math.nan)
    if solution.duals is not None:
        prices, weights = _prices(fleet, model, solution.duals)
        rows, shadow = [scenario.rows for scenario in prices], shadow_prices(fleet, prices, weights)
    flows = (values[operation.linked] * operation.power_unit for operation in model.operations)
    schedules = [Schedule(*pair) for pair in zip(flows, rows, strict=True)]
    with suppress(BrokenSchedule), search.clock.phase("dispatch"):
        priced = search.pricer.price_with(fleet.rules.above(model.plan(fleet, values)), schedules)
        search.plans.offer(replace(priced, shadow_prices=shadow), is_preferred=solution.duals is not None)


def _prices(fleet: Fleet, model: Model, duals: Floats) -> tuple[list[Prices], Floats]:
    """Each scenario's, and the weights that its costs have in the duals."""
    weights = fleet.weighting.mean_share * fleet.weighting.probabilities
    weights = np.maximum(weights + (duals[model.tail_rows] if model.tail_rows.size else 0.0), 1e-30)
    prices = []
    for operation, rows, weight in zip(model.operations, model.targets, weights, strict=True):
        factor = 1 / (weight * operation.system.stretch)
        prices.append(
            Prices(operation.prices(duals) * factor, np.maximum(duals[rows], 0) * operation.price_unit * factor)
        )
    return prices, weights
