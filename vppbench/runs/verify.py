"""Checks a stored plan against its case: the sizes, every step's balance, and the cost."""

import os
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from vppbench.base.errors import InputError
from vppbench.base.machine import cores
from vppbench.case.case import Case
from vppbench.case.read import load_case
from vppbench.case.synthetic import generate
from vppbench.dispatch.dispatch import Dispatch
from vppbench.dispatch.outputs import generator_outputs
from vppbench.methods.replay import price_plan
from vppbench.methods.result import Result
from vppbench.model.fleet import Fleet
from vppbench.model.storage import CHARGE, DISCHARGE, LEVEL
from vppbench.runs.run import Run
from vppbench.runs.store import load_run

# As shares of the largest power or cost involved. With storage, the schedule comes from an LP.
_TOLERANCE, _TOLERANCE_WITH_STORAGE = 1e-9, 1e-7


@dataclass(frozen=True)
class Verification:
    """`failures` is empty if the plan is allowed and `cost` equals the stored upper bound.

    That proves the upper bound. It says nothing of the lower bound, which only solving again can check.
    """

    cost: float
    upper_bound: float
    failures: tuple[str, ...]

    @property
    def verified(self) -> bool:
        return not self.failures


def verify(run: Run | str | os.PathLike[str], case: Case | None = None) -> Verification:
    """Price a stored plan again. Raises InputError if its case is gone or has changed."""
    run = run if isinstance(run, Run) else load_run(run)
    result = run.result
    if not result.capacities or not np.isfinite(result.upper_bound):
        raise InputError(f"{run.path}: holds no certified plan (its status is {result.status})")
    case = case or _find_case(run)
    if case.fingerprint != run.case.fingerprint:
        raise InputError(
            f"the case {case.name!r} has changed since this run (its fingerprint was {run.case.fingerprint}, and "
            f"is {case.fingerprint}); the stored bounds do not apply to it, so solve it again"
        )
    if failures := tuple(_size_failures(case, result)):
        return Verification(np.nan, result.upper_bound, failures)
    tolerance = _TOLERANCE_WITH_STORAGE if case.storage else _TOLERANCE
    fleet = Fleet(case, cores())
    dispatch = price_plan(fleet, result)
    cost, failures = _add_up(fleet, result, dispatch, tolerance)
    if not abs(cost - result.upper_bound) <= tolerance * dispatch.turnover:
        failures += (f"the plan costs {cost:,.2f}, but the stored upper bound is {result.upper_bound:,.2f}",)
    if result.lower_bound > cost + 1e-6 * dispatch.turnover:
        failures += (f"the stored lower bound, {result.lower_bound:,.2f}, is above this plan's cost",)
    return Verification(cost, result.upper_bound, failures)


def _find_case(run: Run) -> Case:
    if run.case.recipe:
        return generate(run.case.recipe)
    store = run.path.resolve().parent if run.path else None
    places = [store / path for path in run.case.paths] if store else []
    if found := next((place for place in places if place.exists()), None):
        return load_case(found)
    last_seen = f"is no longer at {run.case.paths[-1]}" if run.case.paths else "has no stored path"
    raise InputError(f"the case {run.case.name!r} {last_seen}; give it with --case")


def _size_failures(case: Case, result: Result) -> Iterator[str]:
    names = [unit.name for unit in case.generators], [unit.name for unit in case.storage]
    if (list(result.capacities), list(result.storage)) != names:
        yield "the plan does not list the case's units"
        return
    sizes = [*result.capacities.values(), *(own["power"] for own in result.storage.values())]
    for unit, size in zip(case.units, sizes, strict=True):
        if size != 0 and not (unit.min_capacity <= size <= unit.max_capacity and np.isfinite(size)):
            yield f"{unit.name!r}: {size:g} MW is neither 0 nor within [{unit.min_capacity:g}, {unit.max_capacity:g}]"
    for store in case.storage:
        own = result.storage[store.name]
        if not (0 <= own["energy"] < np.inf and 0 <= own["charge"] < np.inf):
            yield f"{store.name!r}: its energy and charging power must be finite and not negative"
        if store.hours is not None and not np.isclose(own["energy"], store.hours * own["power"], 1e-12, 0):
            yield f"{store.name!r}: its energy is not {store.hours:g} hours of its power"
        if store.charge_cost is None and own["charge"] != own["power"]:
            yield f"{store.name!r}: its charging power differs from its discharging power"


def _add_up(fleet: Fleet, result: Result, dispatch: Dispatch, tolerance: float) -> tuple[float, tuple[str, ...]]:
    """The cost of every unit's own output, and each rule that some step breaks."""
    case, hours, flows = fleet.case, fleet.case.step_hours, dispatch.flows
    generators = {unit.name: unit for unit in case.generators}
    investment = sum(unit.investment_cost * result.capacities[unit.name] for unit in case.generators)
    running = float(dispatch.unserved.sum()) * hours * case.value_of_lost_load
    supply = dispatch.unserved + sum(flows[DISCHARGE, unit.name] - flows[CHARGE, unit.name] for unit in case.storage)
    for flow, _, output in generator_outputs(fleet, dispatch):
        supply += output
        running += float(output.sum()) * hours * generators[flow.unit].operating_cost
    scale = max([case.demand.max(), *(flows[CHARGE, unit.name].max() for unit in case.storage)])
    misses = {
        "supply does not equal demand": np.abs(supply - case.demand) - tolerance * scale,
        "more is unserved than was demanded": dispatch.unserved - case.demand - tolerance * scale,
    }
    for store in case.storage:
        own = result.storage[store.name]
        charge, discharge, level = (flows[kind, store.name] for kind in (CHARGE, DISCHARGE, LEVEL))
        investment += store.power_cost * own["power"] + store.energy_cost * own["energy"]
        investment += (store.charge_cost or 0.0) * own["charge"]
        stored = (charge * store.charge_efficiency - discharge / store.discharge_efficiency) * hours
        drift = np.abs(level - np.roll(level, 1) - stored)
        excess = np.max([charge - own["charge"], discharge - own["power"], level - own["energy"]], axis=0)
        allowance = tolerance * max(scale * hours, level.max())
        misses[f"the level of {store.name!r} does not follow from its use"] = drift - allowance
        misses[f"{store.name!r} runs beyond its size"] = excess - allowance
    failures = tuple(f"step {miss.argmax() + 1}: {rule}" for rule, miss in misses.items() if miss.max() > 0)
    return investment * case.investment_factor + running, failures
