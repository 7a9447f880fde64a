"""Boils a plan's dispatches down to a digest, in one pass over the table of its flows."""

from collections import defaultdict
from dataclasses import replace
from datetime import timedelta

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.case.case import Case, known_timezone
from vppbench.case.plan import Plan
from vppbench.dispatch.dispatch import Dispatch, Priced
from vppbench.dispatch.flow_table import flow_table, lost_load, unit_runs
from vppbench.model.demand import SURPLUS
from vppbench.model.fleet import Fleet
from vppbench.model.system import System
from vppbench.results.dispatch_table import marginal_price
from vppbench.runs.digest import Asset, Balance, Curve, Digest, FlowTotal
from vppbench.runs.digest.assets import SURPLUS_NAME, assets_of
from vppbench.tables.times.periods import HOURS_PER_YEAR, months_of
from vppbench.tables.times.zones import zone_named
from vppbench.units.backlog import SERVED
from vppbench.units.flows import ALWAYS, ENERGY, Flow, Purpose, Rate, SizeKey
from vppbench.units.statement import Owner
from vppbench.units.unit import Built, Unit

_DURATION_POINTS = 201
_WEEK_CURVES = 4
_PARTS = ("demand", "discharge", "charge", "unserved", "bought", "sold", "line_losses")
_WEEK_HOURS = 168
# A longer series is drawn as its mean year. A month that is covered by less is left out.
_MOST_MONTHS, _SLIVER = 25, 0.1
# Longer steps do not fall into months evenly.
_LONGEST_STEP = 48


def make_digest(fleet: Fleet, priced: Priced, plan: Plan[float]) -> Digest:
    case, months = fleet.case, Months(fleet)
    weeks = [hardest_week(*run) for run in zip(fleet.systems, priced.dispatches, strict=True)]
    shown = int(np.argmax([worth for worth, _ in weeks]))
    tallies = [_Tally(fleet, priced, carrier, months, shown, weeks[shown][1]) for carrier in case.zones_by_carrier]
    sums: dict[tuple[str, str], Floats] = defaultdict(lambda: np.zeros(3))
    for system, dispatch in zip(fleet.systems, priced.dispatches, strict=True):
        for flow, values in flow_table(system, dispatch):
            energy = float(values.sum())
            rated = (_rated(rate, values, energy) for rate in (flow.cost, flow.emissions))
            sums[flow.key] += np.array([energy, *rated]) * (system.weight * case.step_hours)
            for tally in tallies:
                tally.add(system, flow, values, energy)
    totals = {
        flow.key: FlowTotal(flow.kind, flow.unit, flow.name, *sums[flow.key].tolist())
        for flow in fleet.system.flows
        if flow.purpose is not Purpose.SLACK
    }
    assets = list(assets_of(fleet, priced, totals))
    energy_of = {(asset.kind, asset.name): asset.energy_mwh for asset in assets}
    first, *others = (tally.digest(assets, plan) for tally in tallies)
    return replace(
        first,
        other_carriers=others,
        existing_mw=[unit.existing_capacity for unit in case.generators],
        energy_mwh=[energy_of.get((unit.kind, unit.name), 0.0) for unit in case.generators],
        discharged_mwh=[energy_of[unit.kind, unit.name] for unit in case.storage],
        assets=assets,
        flows=[total for total in totals.values() if total.energy_mwh],
    )


def _demand(system: System, dispatch: Dispatch) -> Floats:
    """In each zone. What is flexible counts when it is served, or lost."""
    demand = np.array([stack.steps.demand for stack in system.stacks])
    for one in system.flexible:
        demand[one.zone] += sum(dispatch.flows[key] for key in ((SERVED, one.unit), *one.lost_keys))
    return demand


def _rated(rate: Rate, values: Floats, energy: float) -> float:
    return rate.constant * energy + (0.0 if rate.series is None else rate.weight * float((rate.series * values).sum()))


class Months:
    """Adds up each scenario's steps by month. It has no `names` if the series are too short or too coarse."""

    def __init__(self, fleet: Fleet) -> None:
        case, zone = fleet.case, known_timezone(fleet.case)
        self.names, self._parts = list[str](), dict[int, tuple[list[int], Floats]]()
        if case.step_hours > _LONGEST_STEP:
            return
        is_mean = case.scenarios == "years" or case.hours > _MOST_MONTHS * HOURS_PER_YEAR / 12
        found = [months_of(one.case.start, one.case.steps, case.step_hours, zone) for one in fleet.systems]

        def key(name: str) -> str:
            return str((int(name.replace("-", " ").split()[1]) - 1) % 12 + 1) if is_mean else name

        shown = [month.name for month in found[0] if month.covered > _SLIVER]
        names = [str(number) for number in range(1, 13)] if is_mean else shown
        covered = np.zeros(len(names))
        for system, months in zip(fleet.systems, found, strict=True):
            belongs = np.array([[key(month.name) == name for name in names] for month in months], float)
            self._parts[id(system)] = [month.first_step for month in months], belongs * system.probability
            covered += [month.covered for month in months] @ belongs * system.probability
        self.names = names if len(names) > 1 else []
        self._hours = case.step_hours / (np.where(covered > 0, covered, 1.0) if is_mean else 1.0)

    def energy(self, system: System, power: Floats) -> Floats:
        """This scenario's part of each month's expected MWh."""
        if not self.names:
            return np.zeros(0)
        starts, shares = self._parts[id(system)]
        return np.asarray(np.add.reduceat(power, starts) @ shares * self._hours)


class _Tally:
    """What the flows give to the zones of a carrier and take from them: in one week, by month, and in all."""

    def __init__(self, fleet: Fleet, priced: Priced, carrier: str, months: Months, shown: int, week: slice) -> None:
        """The `week` is of the scenario that is `shown`."""
        zones, self._carrier = fleet.case.zones_by_carrier[carrier], carrier
        self._fleet, self._plan, self._zones, self._months = fleet, priced.plan, zones, months
        self._system, self._dispatch, self._week = fleet.systems[shown], priced.dispatches[shown], week
        self._sums: dict[tuple[str, Owner | None], list[Floats]] = {}
        runs = list(zip(fleet.systems, priced.dispatches, strict=True))
        self._demands = {system: _demand(system, dispatch)[zones].sum(axis=0) for system, dispatch in runs}
        self._flexible = {(SERVED, demand.unit) for demand in fleet.system.flexible}
        self._residuals = {system: demand.copy() for system, demand in self._demands.items()}
        self._curtailed, self._names = 0.0, [fleet.case.zones[zone] for zone in zones]
        for system, demand in self._demands.items():
            self._count(system, "demand", demand, float(demand.sum()))
        for system, dispatch in runs:
            lost = lost_load(system, dispatch)[zones].sum(axis=0)
            self._count(system, "unserved", lost, float(lost.sum()))

    def add(self, system: System, flow: Flow, values: Floats, energy: float) -> None:
        rows = [row for row, _ in flow.enters]
        inside = set(rows).intersection(self._zones)
        if not inside or flow.purpose is Purpose.LOST_LOAD or flow.key in self._flexible:
            return
        if flow.purpose in (Purpose.PLANT, Purpose.SURPLUS):
            owner = (flow.kind, flow.unit) if flow.purpose is Purpose.PLANT else (SURPLUS, SURPLUS_NAME)
            self._count(system, "supply", values, energy, owner)
            if flow.limit.shape != ALWAYS:
                available = system.limit(flow, self._plan)
                self._curtailed += max(float(np.sum(available)) - energy, 0.0) * system.weight * system.case.step_hours
                self._residuals[system] -= available
            return
        net = flow.share(*inside) * values
        giving, taking = "supply", "use"
        if flow.purpose is Purpose.TRADE:
            giving, taking = "bought", "sold"
        elif max(rows) >= system.zones:
            giving, taking = "discharge", "charge"
        elif len(inside) == len(rows) > 1:
            taking = "line_losses"
        for part, power in ((giving, np.maximum(net, 0.0)), (taking, np.maximum(-net, 0.0))):
            self._count(system, part, power, float(power.sum()), None if part in _PARTS else (flow.kind, flow.unit))

    def _count(self, system: System, part: str, power: Floats, total: float, owner: Owner | None = None) -> None:
        """`total` is the sum of `power`."""
        if total:
            sums = self._sums.setdefault((part, owner), self._nothing())
            sums[0] += power[self._week] if system is self._system else 0.0
            sums[1] += self._months.energy(system, power)
            sums[2] += total * system.weight * system.case.step_hours

    def _nothing(self) -> list[Floats]:
        return [np.zeros(length) for length in (self._week.stop - self._week.start, len(self._months.names), 1)]

    def _balance(self, period: int, assets: list[Asset]) -> Balance:
        names = {(asset.kind, asset.name): asset.group or asset.name for asset in assets}
        names |= {owner: owner[1] for _, owner in self._sums if owner and owner not in names}

        def curves(part: str) -> list[Curve]:
            groups = defaultdict(list)
            for owner in (owner for owner in names if (part, owner) in self._sums):
                groups[names[owner]].append(self._sums[part, owner][period])
            return [Curve(name, np.sum(series, axis=0).tolist()) for name, series in groups.items() if np.any(series)]

        parts = {part: self._sums.get((part, None), self._nothing())[period].tolist() for part in _PARTS}
        return Balance(supply=curves("supply"), use=curves("use"), **parts)

    def digest(self, assets: list[Asset], plan: Plan[float]) -> Digest:
        system, (week, months, totals) = self._system, (self._balance(period, assets) for period in range(3))
        start = system.case.time_of(self._week.start)
        return Digest(
            demand_mwh=totals.demand[0],
            curtailed_mwh=self._curtailed,
            existing_mw=[],
            energy_mwh=[],
            discharged_mwh=[],
            demand_duration=_duration(self._fleet, list(self._demands.values())),
            residual_duration=_duration(self._fleet, list(self._residuals.values())),
            week_first_step=system.first_step + self._week.start + 1,
            week_start=f"{start:%Y-%m-%d %H:%M} UTC" if start else None,
            **{f"week_{part}": series for part, series in vars(week).items()},
            week_prices=self._prices(),
            week_levels=self._levels(plan),
            week_scenario=system.name or None,
            month_names=self._months.names,
            months=months if self._months.names else None,
            totals=totals,
            carrier=self._carrier if system.case.carriers else "",
            zones=self._names if system.case.carriers else [],
            cost_hours=self._fleet.case.cost_hours,
        )

    def _has(self, unit: Unit) -> bool:
        return next(iter(unit.zones.values()), None) in (None, *self._names)

    def _prices(self) -> list[Curve]:
        """Those that are traded at; without any, the marginal price."""
        case = self._system.case
        curves = [
            Curve(f"{unit.name}, {side}ing", price[self._week].tolist())
            for unit in filter(self._has, case.all_units)
            for side, price in unit.prices(case.conditions).items()
        ]
        marginal = Curve(
            "marginal price", marginal_price(self._system, self._dispatch, self._zones)[self._week].tolist()
        )
        return curves[:_WEEK_CURVES] or [marginal]

    def _levels(self, plan: Plan[float]) -> list[Curve]:
        """Of the units that hold most, as shares of full, at the start of the week and at the end of each step."""
        stocks = {(flow.kind, flow.unit): flow.name for flow in self._system.stocks}
        steps, found = np.arange(self._week.start - 1, self._week.stop), []
        for unit, ran in unit_runs(self._system, self._dispatch, plan) if stocks else ():
            if (
                isinstance(unit, Built)
                and self._has(unit)
                and (stock := stocks.get((unit.kind, unit.name), "")) in (series := unit.dispatch_columns(ran))
            ):
                new = plan.get(SizeKey(unit.kind, unit.name, ENERGY), 0.0)
                full = unit.existing_energy_mwh + new * unit.after_degradation(self._system.case.conditions)
                found += [(full, Curve(unit.name, (series[stock][steps] / full).tolist()))] if full else []
        largest = sorted(found, key=lambda pair: -pair[0])[:_WEEK_CURVES]
        return [curve for full, curve in found if (full, curve) in largest]


def _duration(fleet: Fleet, series: list[Floats]) -> list[float]:
    """The level that is exceeded for each share of the time, with each scenario's steps at its probability."""
    shares = np.linspace(1, 0, _DURATION_POINTS)
    if len(series) == 1:
        return [*np.quantile(series[0], shares).tolist()]
    values = np.concatenate(series)
    weights = np.repeat([system.weight for system in fleet.systems], [one.size for one in series])
    order = np.argsort(values)
    return [*np.interp(shares, np.cumsum(weights[order]) / weights.sum(), values[order]).tolist()]


def hardest_week(system: System, dispatch: Dispatch) -> tuple[float, slice]:
    """The seven days in which what is delivered is worth most, and that worth."""
    case, worth = system.case, np.zeros(system.case.steps)
    for stack, demand, price in zip(system.stacks, _demand(system, dispatch), dispatch.prices.rows, strict=False):
        worth += price * sum(
            (
                dispatch.flows[flow.key]
                for flow in stack.flows
                if flow.purpose is Purpose.TRADE and flow.enters[0][1] < 0
            ),
            demand,
        )
    length = min(case.steps, max(2, round(_WEEK_HOURS / case.step_hours)))
    running = np.append(0.0, np.cumsum(worth))
    weekly = running[length:] - running[:-length]
    starts = [step for step in _midnights(case) if step < weekly.size] or list(range(weekly.size))
    first = starts[int(weekly[starts].argmax())]
    return float(weekly[first]), slice(first, first + length)


def _midnights(case: Case) -> list[int]:
    """The first step of each day, by the local clock."""
    days = range(int(case.hours // 24) + 2) if case.step_hours < 24 else range(0)
    hours = np.array(days) * 24.0
    if case.start:
        first = case.start.astimezone(zone_named(known_timezone(case))).replace(hour=0, minute=0, second=0)
        hours = (np.array([(first + timedelta(day)).timestamp() for day in days]) - case.start.timestamp()) / 3600
    return [*np.ceil(hours[hours >= 0] / case.step_hours - 1e-6).astype(int).tolist()]
