"""Checks a stored plan against its case: the sizes, every step's balance, the targets, the cost and the appraisal."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.base.errors import InputError
from vppbench.base.machine import cores
from vppbench.base.settings import Settings
from vppbench.base.status import Status
from vppbench.case.case import Case, require_case
from vppbench.case.synthetic import generate
from vppbench.case.vary import vary
from vppbench.control.moves import price_moves
from vppbench.dispatch.checked_schedule import BrokenSchedule
from vppbench.dispatch.dispatch import Priced
from vppbench.dispatch.flow_table import plant_outputs
from vppbench.methods.boxed import price_fixed
from vppbench.model.fleet import Fleet
from vppbench.reading.load_case import load_case
from vppbench.results.appraisal import appraised
from vppbench.results.bills import PARTS
from vppbench.results.figures import named_peaks
from vppbench.results.ladder import Backtest
from vppbench.results.replay import has_lost_its_schedules, price_plan, stored_moves
from vppbench.results.result import Result
from vppbench.results.unmanaged import find_unmanaged
from vppbench.runs.audit import Audit, size_failures, total_cost
from vppbench.runs.run import Run, case_file
from vppbench.runs.store import load_run

# As shares of the largest power or cost involved. With storage, lines or targets, a solver has had a part.
_TOLERANCE, _TOLERANCE_WITH_SOLVER = 1e-9, 1e-7
_CLOSE = 1e-6


@dataclass(frozen=True)
class Verification:
    """`failures` is empty if the plan is allowed, meets the targets, `cost` equals the stored upper bound, and the
    stored saving and return follow from the case.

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
    if not (result.plan or result.markets) or not np.isfinite(result.upper_bound):
        raise InputError(f"{run.path}: holds no certified plan (its status is {result.status})")
    case = _find_case(run) if case is None else case
    require_case(case)
    if run.sweep and case.fingerprint != run.case.fingerprint:
        case = vary(case, run.sweep.values)
    if case.fingerprint != run.case.fingerprint:
        raise InputError(
            f"the case {case.name!r} has changed since this run (its fingerprint was {run.case.fingerprint}, and "
            f"is {case.fingerprint}); the stored bounds do not apply to it, so solve it again"
        )
    if failures := tuple(size_failures(case, result)):
        return Verification(np.nan, result.upper_bound, failures)
    fleet = Fleet(case, cores())
    if not _lists_its_peaks(fleet, result):
        return Verification(np.nan, result.upper_bound, ("the plan does not list the case's monthly peaks",))
    has_solver = fleet.system.linked or fleet.system.targets
    tolerance = _TOLERANCE_WITH_SOLVER if has_solver else _TOLERANCE
    try:
        priced = price_plan(fleet, result)
    except BrokenSchedule as error:
        return Verification(np.nan, result.upper_bound, (error.fault,))
    audits, typical_power = [], fleet.scale.power if has_solver else 0.0
    for future, system, dispatch in zip(case.futures, fleet.systems, priced.dispatches, strict=True):
        outputs = ((flow.unit, output) for flow, _, output in plant_outputs(system, dispatch))
        peaks = {flow.unit: np.asarray(system.limit(flow, priced.plan)) for flow in system.stack.with_peaks}
        audits.append(Audit(case, future, result, dispatch.flows, outputs, peaks, typical_power))
    cost = total_cost(case, result, [audit.cost for audit in audits])
    failures = tuple(failure for audit in audits for failure in audit.failures(tolerance))
    excess = cost - result.upper_bound
    if (
        not (excess if has_lost_its_schedules(result) else abs(excess))
        <= tolerance * priced.turnover + fleet.scale.nothing
    ):
        failures += (f"the plan costs {cost:,.2f}, but the stored upper bound is {result.upper_bound:,.2f}",)
    if result.lower_bound > cost + 1e-6 * priced.turnover + fleet.scale.nothing:
        failures += (f"the stored lower bound, {result.lower_bound:,.2f}, is above this plan's cost",)
    failures = failures or (*_unit_failures(fleet, result, priced, audits), *_appraisal_failures(fleet, run, priced))
    return Verification(cost, result.upper_bound, failures)


def _unit_failures(fleet: Fleet, result: Result, priced: Priced, audits: list[Audit]) -> Iterator[str]:
    """What is stored of the loads and the reserves."""
    roundings = {"loads": _CLOSE * fleet.demand_mwh, "reserves": _CLOSE * priced.turnover + fleet.scale.nothing}
    for key, rounding in roundings.items():
        for name, figures in audits[0].figures[key].items():
            for figure in figures:
                runs = zip(fleet.systems, audits, strict=True)
                found = sum(system.weight * audit.figures[key][name][figure] for system, audit in runs)
                stored = getattr(result, key).get(name, {}).get(figure, math.nan)
                if not abs(found - stored) <= rounding:
                    yield f"the {figure} of {name!r} comes to {_figure(found)}, but {_figure(stored)} is stored"
    if result.unmanaged and not result.backtest:
        fresh = find_unmanaged(fleet, priced, Settings(), [])
        if fresh and not math.isclose(fresh.cost, result.unmanaged.cost, rel_tol=_CLOSE, abs_tol=roundings["reserves"]):
            yield f"with its loads unmanaged it costs {fresh.cost:,.2f}, but {result.unmanaged.cost:,.2f} is stored"


def _lists_its_peaks(fleet: Fleet, result: Result) -> bool:
    def names(peaks: dict[str, dict[str, float]]) -> dict[str, list[str]]:
        return {market: list(by_window) for market, by_window in peaks.items()}

    stored = [scenario["peaks"] for scenario in result.scenarios.values()] or [result.peaks]
    stated = [named_peaks(fleet, fleet.maximum, system.peaks) for system in fleet.systems]
    return list(map(names, stored)) == list(map(names, stated))


def _appraisal_failures(fleet: Fleet, run: Run, priced: Priced) -> Iterator[str]:
    """What the cost is made of, the cost with nothing built, and the saving and the return that follow."""
    result, rounding = run.result, _CLOSE * priced.turnover + fleet.scale.nothing
    parts = result.investment_cost + result.operating_cost + result.lost_load_cost
    if not max(abs(result.investment_cost - priced.investment), abs(parts - result.upper_bound)) <= rounding:
        yield "the stored costs of investment, operation and lost load are not this plan's"
    for name, bill in result.bills.items():
        account = result.markets.get(name, {})
        paid = {"energy": account.get("purchases", math.nan), "fixed": account.get("fixed", 0.0)}
        if not all(abs(bill[part] - paid.get(part, account.get(part, math.nan))) <= rounding for part in PARTS):
            yield f"the stored bill from {name!r} is not what the plan pays it"
    yield from _baseline_failures(fleet, result, rounding)
    if result.backtest:
        yield from _ladder_failures(fleet, result.backtest, priced, rounding)
    if not result.appraisal:
        return
    fresh_result = appraised(fleet, priced.plan, result)
    found = fresh_result.appraisal
    assert found
    years = zip(result.cash_flow, fresh_result.cash_flow, strict=False)
    if not all(
        abs(year[key] - again[key]) <= _CLOSE * abs(found.purchase_cost or 0.0) for year, again in years for key in year
    ):
        yield "the stored cash flow is not this plan's"
    for key, value in vars(found).items():
        if not _agree(stored := getattr(result.appraisal, key), value):
            yield f"its {key} comes to {_figure(value)}, but {_figure(stored)} is stored"
    bought = math.fsum(asset.purchase_cost for asset in run.digest.assets) if run.digest else found.purchase_cost
    if not _agree(bought or 0.0, found.purchase_cost or 0.0):
        yield f"its purchase_cost comes to {_figure(found.purchase_cost)}, but its assets' to {_figure(bought)}"


def _with_foresight(fleet: Fleet, plan: Floats) -> tuple[float, Priced | None]:
    """The least that a plan can cost, and the best way that is found to run it."""
    fresh = price_fixed(fleet, plan, Settings())
    if fresh.status is Status.INTERRUPTED:
        raise KeyboardInterrupt
    return fresh.lower, fresh.best


def _baseline_failures(fleet: Fleet, result: Result, rounding: float) -> Iterator[str]:
    nothing, baseline = np.zeros(len(fleet.sizes)), result.baseline
    if not baseline:
        return
    fresh: Priced | None
    if result.backtest and (moves := stored_moves(fleet, result)[1]):
        try:
            fresh = price_moves(fleet, nothing, moves)
        except BrokenSchedule as error:
            yield f"with nothing built, {error.fault}"
            return
        least = fresh.cost
    else:
        least, fresh = _with_foresight(fleet, nothing)
    cost, rounding = (fresh.cost, rounding + _CLOSE * fresh.turnover) if fresh else (math.inf, rounding)
    if not (baseline.lower_bound <= cost + rounding and least <= baseline.cost + rounding):
        stored = baseline.cost if least > baseline.cost + rounding else baseline.lower_bound
        yield f"building nothing costs {cost:,.2f}, but {stored:,.2f} is stored"


def _ladder_failures(fleet: Fleet, record: Backtest, priced: Priced, rounding: float) -> Iterator[str]:
    """The other rungs have no stored moves. That of foresight is the cost of some way to run the plan."""
    if not abs(record.ladder[record.controller].cost - priced.cost) <= rounding:
        yield f"the ladder's cost under the {record.controller} controller is not this run's"
    least, stored = _with_foresight(fleet, priced.plan)[0], record.ladder["foresight"].cost
    if not least <= stored + rounding:
        yield f"with foresight the plan costs at least {least:,.2f}, but {stored:,.2f} is stored"


def _agree(stored: float | None, value: float | None) -> bool:
    if stored is None or value is None:
        return stored is value
    return math.isclose(stored, value, rel_tol=_CLOSE, abs_tol=1e-9)


def _figure(value: float | None) -> str:
    return "none" if value is None else f"{value:,.8g}"


def _find_case(run: Run) -> Case:
    if run.case.recipe:
        return generate(run.case.recipe)
    if found := case_file(run):
        return load_case(found)
    last_seen = f"is no longer at {run.case.paths[-1]}" if run.case.paths else "has no stored path"
    raise InputError(f"the case {run.case.name!r} {last_seen}; give it with --case")
