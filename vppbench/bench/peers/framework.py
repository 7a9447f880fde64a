"""PyPSA as a peer: a case's flows as its components, at full resolution or on tsam's typical days."""

import math
from collections import defaultdict
from dataclasses import replace
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pypsa

from vppbench.base.arrays import Floats
from vppbench.base.errors import InputError
from vppbench.base.settings import Settings
from vppbench.bench.peers.answer import Answer
from vppbench.case.case import Case
from vppbench.model.fleet import Fleet
from vppbench.model.system import System
from vppbench.units.flows import NO_SIZE, Flow, Limit

# A flow without a limit gets one of this many times the case's power.
_FAR = 1e4


def solve_with_pypsa(fleet: Fleet, settings: Settings, typical_days: int | None = None) -> Answer:
    if typical_days:
        case, weights, period = _typical_days(fleet.case, typical_days)
        network = PeerNetwork(fleet, Fleet(case).systems, weights, period)
    else:
        network = PeerNetwork(fleet, fleet.systems, np.ones(fleet.system.case.steps), fleet.system.case.steps)
    limit = {"highs": "time_limit", "gurobi": "TimeLimit"}[settings.solver]
    _, condition = network.pypsa.optimize(
        solver_name=settings.solver,
        io_api="direct",
        log_to_console=False,
        include_objective_constant=False,
        solver_options={"threads": settings.threads or 1, limit: settings.time_limit or 1e9},
        extra_functionality=lambda *_: network.add_ties(),
    )
    return Answer(condition, network.plan() if condition == "optimal" else None, None, condition == "time_limit")


def _typical_days(case: Case, days: int) -> tuple[Case, Floats, int]:
    """tsam's defaults: Ward's clusters, a medoid for each, rescaled to keep every series' mean.

    Returns the case on those days, each step's weight, and the steps in a day.
    """
    period = round(24 / case.step_hours)
    if period * case.step_hours != 24 or case.steps < days * period:
        raise InputError(f"{days} typical days need at least that many whole days of steps")
    given = {"demand": case.zone_demand or {"": case.demand}, "profiles": case.profiles, "prices": case.prices}
    times = pd.date_range("2001-01-01", periods=case.steps, freq=pd.Timedelta(hours=case.step_hours))
    series = pd.DataFrame({f"{key} {name}": one for key, named in given.items() for name, one in named.items()}, times)
    found = import_module("tsam").aggregate(
        series, days, period_duration=24, temporal_resolution=float(case.step_hours)
    )
    typical = found.cluster_representatives
    weights = np.array([found.cluster_counts[day] for day in typical.index.get_level_values(0)], float)
    demand, profiles, prices = (
        {name: typical[f"{key} {name}"].to_numpy().clip(one.min(), one.max()) for name, one in named.items()}
        for key, named in given.items()
    )
    changes: dict = {"demand": demand if case.zone_demand else demand[""], "zone_demand": {}}
    return replace(case, **changes, profiles=profiles, prices=prices), weights * case.steps / weights.sum(), period


class _Part(NamedTuple):
    """A component whose nominal size is `existing + per_size` times one of the plan's."""

    kind: str
    name: str
    existing: float
    per_size: float

    @property
    def variable(self) -> str:
        return f"{self.kind}-{'e' if self.kind == 'Store' else 'p'}_nom"


class PeerNetwork:
    """The `fleet` has the sizes and the targets, and the `systems` the series. Each `period` ends at one level."""

    def __init__(self, fleet: Fleet, systems: list[System], weights: Floats, period: int) -> None:
        self._fleet, self._period, system = fleet, period, systems[0]
        self._parts: dict[int, list[_Part]] = defaultdict(list)
        self._waiting: dict[str, list[dict[str, Any]]] = defaultdict(list)
        self._series: dict[tuple[str, str], dict[str, list[Floats]]] = defaultdict(dict)
        self.pypsa = network = pypsa.Network()
        network.set_snapshots(range(weights.size))
        hours = system.case.step_hours
        network.snapshot_weightings = pd.DataFrame(
            {"objective": weights * hours * system.stretch, "stores": hours, "generators": weights * hours},
            network.snapshots,
        )
        for zone in range(system.zones):
            self._add("Bus", f"row {zone}")
            self._add(
                "Load",
                f"demand {zone}",
                bus=f"row {zone}",
                p_set=[scenario.stacks[zone].steps.demand for scenario in systems],
            )
        for number, flows in enumerate(zip(*(scenario.stack.flows for scenario in systems), strict=True)):
            self._add_generator(f"flow {number}", flows, systems)
        whole = {flow.key for stock in system.stocks for flow in self._add_stock(stock)}
        for number, flows in enumerate(zip(*(scenario.linked for scenario in systems), strict=True)):
            if flows[0].key not in whole:
                self._add_link(f"link {number}", flows, systems)
        for number, target in enumerate(fleet.system.targets):
            limit = {
                "type": "primary_energy",
                "carrier_attribute": target.name,
                "sense": "<=",
                "constant": target.limit,
            }
            self._add("GlobalConstraint", f"target {number}", **limit)
        self._hand_over()

    def _add(self, kind: str, name: str, **attributes: Any) -> None:
        """An attribute that is a list has a number or a series for each scenario."""
        for key, values in list(attributes.items()):
            if isinstance(values, list):
                is_constant = not any(np.ndim(value) or value != values[0] for value in values)
                attributes[key] = values[0] if is_constant else 0.0
                if not is_constant:
                    self._series[kind, key][name] = values
        self._waiting[kind].append({"name": name} | attributes)

    def _add_sized(self, kind: str, name: str, limit: Limit, factor: float = 1.0, **attributes: Any) -> None:
        """Its nominal size is `factor` times the limit. The first component of a size pays for it."""
        fleet, nominal = self._fleet, "e_nom" if kind == "Store" else "p_nom"
        existing = factor * (limit.base if limit.base < math.inf else _FAR * fleet.scale.power)
        is_open = limit.size != NO_SIZE and fleet.maximum[limit.size] > 0
        attributes |= {nominal: existing, f"{nominal}_min": existing, f"{nominal}_extendable": bool(is_open)}
        attributes |= {f"{nominal}_max": existing, "capital_cost": 0.0}
        if is_open:
            part, parts = _Part(kind, name, existing, factor * limit.per_size), self._parts[limit.size]
            attributes[f"{nominal}_max"] += part.per_size * fleet.maximum[limit.size]
            attributes["capital_cost"] = 0.0 if parts else fleet.investment[limit.size] / part.per_size
            parts.append(part)
        self._add(kind, name, **attributes)

    def _add_generator(self, name: str, flows: tuple[Flow, ...], systems: list[System]) -> None:
        """A sink is a generator that runs below 0. Under demand charges, there is one for each peak."""
        flow, system = flows[0], systems[0]
        sign, shapes = flow.share(flow.row), [scenario.shape(one) for scenario, one in zip(systems, flows, strict=True)]
        top = max(float(np.max(shape)) for shape in shapes) or 1.0
        uses = {target.name: target.use(flow).constant for target in system.targets}
        self._add("Carrier", name, **uses)
        peaks = flow.limit.peaks
        for size in np.unique(peaks.by_step).tolist() if peaks else [flow.limit.size]:
            shares = [shape / top * (peaks.by_step == size) if peaks else shape / top for shape in shapes]
            base = peaks.otherwise if peaks and size == NO_SIZE else flow.limit.base
            self._add_sized(
                "Generator",
                f"{name}, {size}",
                flow.limit._replace(base=base, size=size),
                top,
                bus=f"row {flow.row}",
                carrier=name,
                marginal_cost=[sign * one.cost.values for one in flows],
                p_max_pu=shares if sign > 0 else 0.0,
                p_min_pu=min(sign, 0.0),
            )

    def _add_stock(self, stock: Flow) -> list[Flow]:
        """A storage unit where one size has it all, and else a store for links to fill. Returns the flows it covers."""
        system, name = self._fleet.system, f"storage {stock.row}"
        loss = 1 - (stock.kept or 0.0) ** (1 / system.case.step_hours)
        for charge, discharge in (pair for pair in system.opposites if pair[0].row == stock.row):
            if charge.limit.size == discharge.limit.size == stock.limit.size:
                attributes: dict[str, Any] = {
                    "bus": f"row {charge.enters[0][0]}",
                    "efficiency_store": charge.share(stock.row),
                    "efficiency_dispatch": -1 / discharge.share(stock.row),
                    "max_hours": stock.limit.per_size,
                    "marginal_cost": discharge.cost.constant,
                }
                self._add_sized(
                    "StorageUnit", name, charge.limit, cyclic_state_of_charge=True, standing_loss=loss, **attributes
                )
                return [charge, discharge, stock]
        self._add("Bus", f"row {stock.row}")
        self._add_sized("Store", name, stock.limit, bus=f"row {stock.row}", e_cyclic=True, standing_loss=loss)
        return [stock]

    def _add_link(self, name: str, flows: tuple[Flow, ...], systems: list[System]) -> None:
        """A link is measured where the power enters it."""
        start, *ends = sorted(dict(flows[0].enters), key=lambda row: np.min(flows[0].share(row)))
        taken = [np.where(flow.share(start), -flow.share(start), 1.0)[()] for flow in flows]
        shares = [system.shape(flow) * one for system, flow, one in zip(systems, flows, taken, strict=True)]
        top = max(float(np.max(share)) for share in shares) or 1.0
        attributes: dict[str, Any] = {"bus0": f"row {start}", "bus2": "", "efficiency2": 1.0}
        for port, end in enumerate(ends, 1):
            efficiencies = [flow.share(end) / one for flow, one in zip(flows, taken, strict=True)]
            attributes |= {f"bus{port}": f"row {end}", f"efficiency{port if port > 1 else ''}": efficiencies}
        attributes["marginal_cost"] = [flow.cost.values / one for flow, one in zip(flows, taken, strict=True)]
        self._add_sized("Link", name, flows[0].limit, top, p_max_pu=[share / top for share in shares], **attributes)

    def _hand_over(self) -> None:
        """Each kind of component in one call, which is PyPSA's quick way."""
        network, fleet = self.pypsa, self._fleet
        for kind, rows in self._waiting.items():
            table = pd.DataFrame(rows).set_index("name")
            table = table.drop(columns=["bus2", "efficiency2"] if kind == "Link" and not table["bus2"].any() else [])
            network.add(kind, table.index, **table)
        scenarios = [f"scenario {number}" for number in range(len(fleet.systems))]
        if len(scenarios) > 1:
            network.set_scenarios(dict(zip(scenarios, fleet.weighting.probabilities.tolist(), strict=True)))
            for scenario, system in zip(scenarios, fleet.systems, strict=True):
                for number, target in enumerate(system.targets):
                    network.global_constraints.loc[(scenario, f"target {number}"), "constant"] = target.limit
        if fleet.weighting.is_averse and fleet.case.risk:
            network.set_risk_preference(alpha=fleet.case.risk.alpha, omega=fleet.case.risk.weight)
        for (kind, key), by_name in self._series.items():
            columns = {
                (scenario, name): values[number]
                for number, scenario in enumerate(scenarios)
                for name, values in by_name.items()
            }
            frame = pd.DataFrame(columns, network.snapshots, dtype=float).rename_axis(columns=["scenario", "name"])
            network.components[kind].dynamic[key] = frame if len(scenarios) > 1 else frame[scenarios[0]]

    def add_ties(self) -> None:
        """Tie the components that share a size. Typical days have no order, so each ends at one common level."""
        model = self.pypsa.model
        for first, *others in self._parts.values():
            for other in others:
                one, two = (
                    model[part.variable].sel(name=part.name, drop=True) / part.per_size for part in (first, other)
                )
                difference = first.existing / first.per_size - other.existing / other.per_size
                model.add_constraints(one - two == difference, name=f"tie of {other.name}")
        for variable in ("StorageUnit-state_of_charge", "Store-e") if self._period < len(self.pypsa.snapshots) else ():
            if variable in model.variables:
                ends = model[variable].isel(snapshot=slice(self._period - 1, -1, self._period))
                model.add_constraints(
                    ends - model[variable].isel(snapshot=-1, drop=True) == 0, name=f"days of {variable}"
                )

    def plan(self) -> Floats:
        plan = np.zeros(len(self._fleet.sizes))
        for size, (part, *_) in self._parts.items():
            nominal = float(self.pypsa.model[part.variable].solution.sel(name=part.name))
            plan[size] = (nominal - part.existing) / part.per_size
        return np.clip(plan, 0.0, self._fleet.maximum)
