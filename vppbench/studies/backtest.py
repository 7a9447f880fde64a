"""Runs a plan without foresight, and sets what it then costs beside the alternatives."""

import math
from dataclasses import replace
from typing import Any, NamedTuple, get_args

import numpy as np

from vppbench.base.activity import doing
from vppbench.base.arrays import Floats
from vppbench.base.errors import InputError, Problems, did_you_mean, first_few, require_type
from vppbench.base.machine import cores
from vppbench.base.settings import ControllerName, PricesKnown, Settings
from vppbench.base.status import Status
from vppbench.base.stopwatch import now
from vppbench.base.threads import each
from vppbench.case.case import Case
from vppbench.control.choice import find_moves, takes_a_solver
from vppbench.control.moves import price_moves, steered_trades
from vppbench.dispatch.dispatch import Priced, Schedule
from vppbench.methods.boxed import BoxOutcome, price_fixed, solve_within
from vppbench.model.fleet import Box, Fleet
from vppbench.results.appraisal import baseline_of
from vppbench.results.case_warnings import case_warnings
from vppbench.results.figures import plan_figures, running_figures
from vppbench.results.ladder import Backtest, Rung
from vppbench.results.proving import Covered
from vppbench.results.replay import dispatch_of
from vppbench.results.result import Baseline, Result
from vppbench.results.solve import assumed_lost_load, checked, completed, solve
from vppbench.results.unmanaged import unmanaged_under
from vppbench.search.bounds import require_uncrossed
from vppbench.search.iteration import CROSSING
from vppbench.search.search import Progress
from vppbench.solvers.program import Options
from vppbench.studies.given_plan import fleet_for
from vppbench.studies.plan_sources import read_plan
from vppbench.studies.resize import Resizing
from vppbench.studies.worst_month import worst_month


class Trial(NamedTuple):
    """A plan as a controller ran it."""

    priced: Priced
    moves: list[Schedule]


def backtest(
    case: Case,
    plan: Any = None,
    settings: Settings | None = None,
    progress: Progress | None = None,
    *,
    controller: ControllerName = "forecast",
    resize: bool = False,
    prices_known: PricesKnown = "day-ahead",
) -> Result:
    """Run a plan step by step, as a controller would that does not know the future.

    `plan` is as for `evaluate`, and by default the one that `solve` finds. `resize` looks for the sizes that do best
    under the controller. `settings` and `progress` are as for `solve`; a time limit ends the searches for plans, and
    never a controller's run. The result's upper bound and appraisal are the controller's.
    """
    settings, warnings = checked(case, settings, progress, aims=True), list[str]()
    _require_choices(controller=controller, prices_known=prices_known)
    require_type(resize, bool, "resize")
    _require_a_controller(case)
    study = _Study(Fleet(case, settings.threads or cores()), settings, controller, prices_known)
    given = None if plan is None else _allowed_sizes(study.fleet, plan, warnings)
    best = solve(case, study.remaining(), progress)
    study.note(best.status)
    certified = dispatch_of(study.fleet, best)
    chosen = study.built(certified.plan if given is None else given)
    study.find_no_storage(chosen)
    chosen = study.resized(chosen) if resize else chosen
    foresight = certified if np.array_equal(chosen, study.built(certified.plan)) else study.with_foresight(chosen)
    return study.result(chosen, foresight, best, warnings)


def _require_a_controller(case: Case) -> None:
    problems = Problems()
    if case.targets.given:
        problems.append(
            f"targets: {case.name!r} cannot be backtested with {' and '.join(case.targets.given)}, as a controller "
            "without foresight cannot promise a figure for the whole year. Leave the targets out, and give the plan "
            "that met them with --plan"
        )
    if case.reserves:
        problems.append(
            f"reserves: {case.name!r} cannot be backtested with {first_few([one.name for one in case.reserves], 5)}, "
            "as no controller here makes offers ahead of time. Leave the reserves out to backtest its energy alone"
        )
    for load in (load for load in case.loads if load.max_power < math.inf):
        if not case.lost_load_price(load.zone or case.zones[0]):
            problems.append(
                f"load {load.name!r}: a backtest needs a value_of_lost_load, as a controller that does not know what "
                "is to come may leave some unserved under its max_power"
            )
    problems.raise_any()


def _require_choices(**chosen: object) -> None:
    for (name, value), kind in zip(chosen.items(), (ControllerName, PricesKnown), strict=True):
        if not isinstance(value, str) or value not in get_args(kind):
            raise InputError(f"{name}: {value!r} is not one of the choices{did_you_mean(str(value), get_args(kind))}")


def _allowed_sizes(fleet: Fleet, plan: Any, warnings: list[str]) -> Floats:
    _, sizes, broken = fleet_for(fleet.case, read_plan(fleet.case, plan, warnings), fleet.threads, warnings)
    if broken:
        raise InputError("\n".join(["the plan breaks a size rule, so the case's bound does not apply to it", *broken]))
    return sizes


class _Study:
    """Its plans have their peaks at 0, as a controller finds its own."""

    def __init__(self, fleet: Fleet, settings: Settings, controller: ControllerName, prices_known: PricesKnown) -> None:
        self.fleet, self._settings, self._started = fleet, settings, now()
        self._controller, self._prices_known = controller, prices_known
        self._threads = 1 if takes_a_solver(fleet.system) else fleet.threads  # a solver must hear Ctrl-C
        self._stops, self._ladder, self._plans_tried = list[Status](), dict[str, Priced](), 0
        self._waiting: dict[str, tuple[Floats, ControllerName]] = {}
        """Rungs that are still to be run."""

    def built(self, plan: Floats) -> Floats:
        return np.where(self.fleet.is_peak, 0.0, plan)

    def remaining(self) -> Settings:
        limit = self._settings.time_limit
        return replace(self._settings, time_limit=limit and max(limit - (now() - self._started), 0.0))

    def note(self, status: Status) -> None:
        """That of a search which has ended."""
        if status is Status.INTERRUPTED:
            raise KeyboardInterrupt
        if status is not Status.CONVERGED:
            self._stops.append(status)

    def with_foresight(self, plan: Floats) -> Priced:
        return self._found(price_fixed(self.fleet, plan, replace(self._settings, time_limit=None)))

    def _found(self, outcome: BoxOutcome) -> Priced:
        self.note(outcome.status)
        assert outcome.best  # without targets, every plan can be run
        return outcome.best

    def _run(self, plan: Floats, controller: ControllerName, fleet: Fleet | None = None) -> Trial:
        with doing("running the controller"):
            moves = find_moves(fleet or self.fleet, plan, controller, self._prices_known)
        return Trial(price_moves(fleet or self.fleet, plan, moves), moves)

    def _run_each(self, jobs: dict[str, tuple[Floats, ControllerName]]) -> dict[str, Trial]:
        return dict(zip(jobs, each(lambda job: self._run(*job), list(jobs.values()), self._threads), strict=True))

    def find_no_storage(self, plan: Floats) -> None:
        """The best plan without new storage, unless this one has none."""
        fleet = self.fleet
        if plan[fleet.is_storage].any():
            box = Box(np.zeros(plan.size), np.where(fleet.is_storage, 0.0, fleet.maximum))
            found = self._ladder["no_storage"] = self._found(solve_within(fleet, box, self.remaining()))
            if fleet.can_wait(found.plan) or steered_trades(fleet.system):  # else foresight is worth nothing
                self._waiting["no_storage"] = self.built(found.plan), self._controller

    def resized(self, plan: Floats) -> Floats:
        trials = self._run_each(self._waiting | {"before_resizing": (plan, self._controller)})
        self._ladder |= {name: trial.priced for name, trial in trials.items()}
        self._waiting.clear()
        search = Resizing(self.fleet, lambda sizes: self._run(sizes, self._controller).priced.cost, self._threads)
        for priced in self._ladder.values():
            search.note(self.built(priced.plan), priced.cost)
        bare = self.built(self._ladder["no_storage"].plan) if "no_storage" in self._ladder else plan
        limit = self.remaining().time_limit
        if stop := search.run(plan, bare, Options(deadline=math.inf if limit is None else now() + limit)):
            self._stops.append(stop)
        self._plans_tried = search.plans_tried
        return search.best

    def _baseline(self, baseline: Baseline | None) -> tuple[Baseline | None, list[Schedule]]:
        """Flexible loads, and storage that exists, are run by the controller too. Their moves then come with it."""
        nothing = np.zeros(len(self.fleet.sizes))
        if not self.fleet.can_wait(nothing):
            return baseline, []
        priced, moves = self._run(nothing, self._controller)
        return baseline_of(self.fleet, priced, priced.cost), moves

    def result(self, plan: Floats, foresight: Priced, best: Result, warnings: list[str]) -> Result:
        fleet, case = self.fleet, self.fleet.case
        names = get_args(ControllerName) if fleet.can_wait(plan) else [self._controller]
        trials = self._run_each({name: (plan, name) for name in names} | self._waiting)
        (priced, moves), (baseline, baseline_moves) = trials[self._controller], self._baseline(best.baseline)
        ladder = self._ladder | {name: trial.priced for name, trial in trials.items()} | {"foresight": foresight}
        record = Backtest(
            controller=self._controller,
            prices_known=self._prices_known,
            plans_tried=self._plans_tried,
            best_cost=best.upper_bound,
            ladder={name: _rung(fleet, one) for name, one in ladder.items()},
            worst_month=worst_month(fleet, priced, foresight) if fleet.can_wait(plan) else None,
        )
        figures = plan_figures(fleet, priced, priced.cost, 0.0)
        lower_bound = _lower_bound(fleet, priced, best.lower_bound, warnings)
        result = Result(
            status=self._stops[0] if self._stops else Status.BACKTESTED,
            method="backtest",
            solver=best.solver,
            settings=self._settings,
            lower_bound=lower_bound,
            upper_bound=priced.cost,
            **figures,
            baseline=baseline,
            unmanaged=unmanaged_under(lambda rigid, own: self._run(own, self._controller, rigid).priced, fleet, priced),
            backtest=record,
            warnings=(*warnings, *assumed_lost_load(case, figures["unserved_mwh"]), *case_warnings(case, fleet)),
            seconds=now() - self._started,
        )
        return completed(result, fleet, priced, Covered.of(best), [*moves, *baseline_moves])


def _rung(fleet: Fleet, priced: Priced) -> Rung:
    figures = running_figures(fleet, priced, priced.cost)
    return Rung(
        cost=priced.cost,
        demand_charges=math.fsum(market["demand_charges"] for market in figures["markets"].values()),
        lost_load_cost=figures["lost_load_cost"],
        risk_premium=figures["risk_premium"],
        sizes=fleet.named(priced.plan).views(),
    )


def _lower_bound(fleet: Fleet, priced: Priced, proven: float, warnings: list[str]) -> float:
    """The case's is for storage that ends as it starts. Being paid to fill it at the very end can beat that."""
    is_left = any(one.flows[stock.key][-1] for one in priced.dispatches for stock in fleet.system.stores)
    if is_left and priced.cost < proven - CROSSING * priced.turnover:
        warnings.append(
            "this run gains by ending with energy in storage, which the case's model does not allow; so it costs less "
            f"than that model's lower bound of {proven:,.2f}, and has no bound of its own"
        )
        return -math.inf
    require_uncrossed(proven, priced.cost, priced.turnover, fleet.scale.nothing)
    return min(proven, priced.cost)
