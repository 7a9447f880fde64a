"""Checks a stored plan against its case: its sizes, balances, targets, cost and appraisal, and any proof."""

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
from vppbench.checker.boxes import proven_lower_bound
from vppbench.checker.proof import BadProof, Proof
from vppbench.control.moves import price_moves
from vppbench.dispatch.checked_schedule import BrokenSchedule
from vppbench.dispatch.dispatch import Priced
from vppbench.dispatch.flow_table import plant_outputs
from vppbench.methods.boxed import price_fixed
from vppbench.model.fleet import Fleet
from vppbench.model.system import System
from vppbench.reading.load_case import load_case
from vppbench.results.appraisal import appraised
from vppbench.results.bills import PARTS
from vppbench.results.figures import named_peaks
from vppbench.results.ladder import Backtest
from vppbench.results.replay import has_lost_its_schedules, plan_of, price_plan, stored_moves
from vppbench.results.result import Result, seal_of
from vppbench.results.unmanaged import find_unmanaged
from vppbench.runs.audit import Audit, investment_costs, size_failures, total_cost
from vppbench.runs.run import Run, case_file
from vppbench.runs.store import load_run
from vppbench.units.flows import Purpose

# As shares of the largest power or cost involved. With storage, lines or targets, a solver has had a part.
_TOLERANCE, _TOLERANCE_WITH_SOLVER = 1e-9, 1e-7
_CLOSE = 1e-6


@dataclass(frozen=True)
class Verification:
    """`failures` is empty if the plan is allowed, meets the targets, `cost` equals the stored upper bound, and the
    stored saving and return follow from the case.

    That proves the upper bound. Of a run with a proof, no allowed plan costs less than `proven_lower_bound`, which
    must be what the run says. Without one that is None, and only solving again can check the lower bound.
    """

    cost: float
    upper_bound: float
    failures: tuple[str, ...]
    proven_lower_bound: float | None = None

    @property
    def verified(self) -> bool:
        return not self.failures


def verify(run: Run | str | os.PathLike[str], case: Case | None = None) -> Verification:
    """Price a stored plan again, and check any proof. Raises InputError if its case is gone or has changed."""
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
    plan, seal = plan_of(fleet, result), seal_of(result)
    proof = seal.proof if seal else None
    has_solver = fleet.system.linked or fleet.system.targets
    tolerance, power = (_TOLERANCE_WITH_SOLVER, fleet.scale.power) if has_solver else (_TOLERANCE, 0.0)
    try:
        priced = None if proof else price_plan(fleet, result)
        audits = list(_audits(fleet, result, plan, priced or proof, power))
        proven = proven_lower_bound(case, proof.cover) if proof else None
    except BrokenSchedule as error:
        return Verification(np.nan, result.upper_bound, (error.fault,))
    except BadProof as error:
        return Verification(np.nan, result.upper_bound, (f"the proof does not hold: {error}",))
    cost = total_cost(case, result, [audit.cost for audit in audits])
    turnover = sum(map(abs, investment_costs(case, result))) + max(audit.turnover for audit in audits)
    rounding, excess = _CLOSE * turnover + fleet.scale.nothing, cost - result.upper_bound
    failures = tuple(failure for audit in audits for failure in audit.failures(tolerance))
    if not (excess if has_lost_its_schedules(result) else abs(excess)) <= tolerance * turnover + fleet.scale.nothing:
        failures += (f"the plan costs {cost:,.2f}, but the stored upper bound is {result.upper_bound:,.2f}",)
    if result.lower_bound > cost + rounding:
        failures += (f"the stored lower bound, {result.lower_bound:,.2f}, is above this plan's cost",)
    if proven is not None and proven > cost + rounding:
        failures += (f"its proof shows a lower bound of {proven:,.2f}, which is above this plan's cost",)
    failures += tuple(_claim_failures(result, proof, proven, _TOLERANCE * turnover + fleet.scale.nothing))
    failures = failures or (
        *_unit_failures(fleet, result, audits, rounding),
        *(_comparison_failures(fleet, result, priced, rounding) if priced else ()),
        *_appraisal_failures(fleet, run, plan, rounding),
    )
    return Verification(cost, result.upper_bound, failures, None if proven is None else min(proven, result.lower_bound))


def _audits(fleet: Fleet, result: Result, plan: Floats, ran: Priced | Proof | None, power: float) -> Iterator[Audit]:
    """Of each scenario. An audit takes nothing that it is given on trust."""
    for number, (future, system) in enumerate(zip(fleet.case.futures, fleet.systems, strict=True)):
        outputs: Iterator[tuple[str, Floats]]
        if isinstance(ran, Priced):
            flows = ran.dispatches[number].flows
            outputs = ((flow.unit, output) for flow, _, output in plant_outputs(system, ran.dispatches[number]))
        else:
            flows = ran.flows[number] if ran and len(ran.flows) == len(fleet.systems) else {}
            outputs = _stored_outputs(system, plan, flows)
        peaks = {flow.unit: np.asarray(system.limit(flow, plan)) for flow in system.stack.with_peaks}
        yield Audit(fleet.case, future, result, flows, outputs, peaks, power)


def _stored_outputs(system: System, plan: Floats, flows: dict[tuple[str, str], Floats]) -> Iterator[tuple[str, Floats]]:
    """Raises BadProof unless the flows are the scenario's."""
    plants = {flow.key: flow for flow in system.flows if flow.purpose is Purpose.PLANT}
    others = {flow.key for flow in system.flows} - plants.keys()
    if flows.keys() - plants.keys() != others or any(values.shape != (system.case.steps,) for values in flows.values()):
        raise BadProof("its flows are not this case's")
    return ((flow.unit, flows[key] * system.limit(flow, plan)) for key, flow in plants.items() if key in flows)


def _claim_failures(result: Result, proof: Proof | None, proven: float | None, rounding: float) -> Iterator[str]:
    claim = result.proven_lower_bound
    if proof and result.lower_bound > proof.lower_bound:
        yield f"the stored lower bound is {result.lower_bound:,.2f}, but its proof is one of {proof.lower_bound:,.2f}"
    if claim is not None and proven is None:
        yield f"the run says that its proof shows a lower bound of {claim:,.2f}, but it has no proof"
    elif claim is not None and proven is not None and not proven >= claim - rounding:
        shown = f"only {proven:,.2f}" if math.isfinite(proven) else "none"
        yield f"the run says that its proof shows a lower bound of {claim:,.2f}, but it shows {shown}"


def _unit_failures(fleet: Fleet, result: Result, audits: list[Audit], money: float) -> Iterator[str]:
    """What is stored of the loads and the reserves."""
    for key, rounding in {"loads": _CLOSE * fleet.demand_mwh, "reserves": money}.items():
        for name, figures in audits[0].figures[key].items():
            for figure in figures:
                runs = zip(fleet.systems, audits, strict=True)
                found = sum(system.weight * audit.figures[key][name][figure] for system, audit in runs)
                stored = getattr(result, key).get(name, {}).get(figure, math.nan)
                if not abs(found - stored) <= rounding:
                    yield f"the {figure} of {name!r} comes to {_figure(found)}, but {_figure(stored)} is stored"


def _comparison_failures(fleet: Fleet, result: Result, priced: Priced, rounding: float) -> Iterator[str]:
    """The costs that the plan is set beside. They are solved for again, so a run with a proof goes without this."""
    if result.unmanaged and not result.backtest:
        fresh = find_unmanaged(fleet, priced, Settings(), [])
        if fresh and not math.isclose(fresh.cost, result.unmanaged.cost, rel_tol=_CLOSE, abs_tol=rounding):
            yield f"with its loads unmanaged it costs {fresh.cost:,.2f}, but {result.unmanaged.cost:,.2f} is stored"
    yield from _baseline_failures(fleet, result, rounding)
    if result.backtest:
        yield from _ladder_failures(fleet, result.backtest, priced, rounding)


def _lists_its_peaks(fleet: Fleet, result: Result) -> bool:
    def names(peaks: dict[str, dict[str, float]]) -> dict[str, list[str]]:
        return {market: list(by_window) for market, by_window in peaks.items()}

    stored = [scenario["peaks"] for scenario in result.scenarios.values()] or [result.peaks]
    stated = [named_peaks(fleet, fleet.maximum, system.peaks) for system in fleet.systems]
    return list(map(names, stored)) == list(map(names, stated))


def _appraisal_failures(fleet: Fleet, run: Run, plan: Floats, rounding: float) -> Iterator[str]:
    """What the cost is made of, and the saving and the return that follow from it and the stored baseline."""
    result, investment = run.result, math.fsum(investment_costs(fleet.case, run.result))
    parts = result.investment_cost + result.operating_cost + result.lost_load_cost
    if not max(abs(result.investment_cost - investment), abs(parts - result.upper_bound)) <= rounding:
        yield "the stored costs of investment, operation and lost load are not this plan's"
    for name, bill in result.bills.items():
        account = result.markets.get(name, {})
        paid = {"energy": account.get("purchases", math.nan), "fixed": account.get("fixed", 0.0)}
        if not all(abs(bill[part] - paid.get(part, account.get(part, math.nan))) <= rounding for part in PARTS):
            yield f"the stored bill from {name!r} is not what the plan pays it"
    for key, whole in {"investment_cost": investment, "cost": result.upper_bound - result.risk_premium}.items():
        if result.sites and not abs(math.fsum(site[key] for site in result.sites.values()) - whole) <= rounding:
            yield f"the stored {key} of each site does not add up to the plan's"
    if not result.appraisal:
        return
    fresh_result = appraised(fleet, plan, result)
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
