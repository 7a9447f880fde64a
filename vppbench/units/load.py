"""A flexible load: demand that may shift by some hours, or charging sessions."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from vppbench.base import hooks
from vppbench.base.arrays import Floats
from vppbench.tables import quantities
from vppbench.units.backlog import SERVED, Backlog, FlexibleDemand
from vppbench.units.columns import ColumnType, Hours, Megawatts, PowerSeries, Rule, Zone
from vppbench.units.flows import Purpose
from vppbench.units.sessions import Sessions, Stays
from vppbench.units.statement import Conditions, Statement
from vppbench.units.unit import Fault, Figures, Ran, Unit, expected_mwh

_SOME_POWER = Rule(lambda power: power > 0, "must be above 0, or blank for no limit")
_WHOLE = 1e-9


@dataclass(frozen=True)
class Load(Unit):
    """Demand beside the case's own, which draws at most `max_power` MW. What is not served in time is lost load.

    Either `demand` names one of the case's `profiles`, in MW, and each MWh of that may be served up to `delay` hours
    later or `advance` hours earlier. Or it has `sessions`: a table's path, a DataFrame, or a list of (arrival,
    departure, MWh). Each is served within its stay, at up to `charger_power` MW, or its own `power` after the MWh.
    """

    demand: PowerSeries = None
    delay: Hours = 0.0
    advance: Hours = 0.0
    sessions: Annotated[Sessions | None, ColumnType(is_sessions=True)] = None
    charger_power: Annotated[float, ColumnType(quantities.POWER, rule=_SOME_POWER)] = math.inf
    max_power: Megawatts = math.inf
    zone: Zone = None

    kind = "load"
    table = figures_key = "loads"
    telling = ("sessions", "charger_power", "delay", "advance")
    signs = ("name", "demand|sessions|delay|advance", "sessions|delay|advance|max_power")
    consumes = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.sessions, Sessions | None):
            object.__setattr__(self, "sessions", hooks.read_sessions(self.sessions, f"the sessions of {self.name!r}"))

    def state(self, model: Statement) -> None:
        """A backlog is a store that serving fills, and that each job empties in its last step."""
        demand, hours, total = self.flexible(model.conditions), model.conditions.step_hours, model.add_row()
        most = np.zeros(model.conditions.steps)
        for number, backlog in enumerate(demand.backlogs):
            (served, _), (lost, _), (ahead, _) = demand.keys(number)
            row, due, room = model.add_row(), backlog.due, backlog.room
            power = np.minimum(backlog.power, 2 * (room + due) / hours)  # finite, and not met by what the row allows
            model.add_flow(served, {total: -1.0, row: 1.0}, model.at_most(power))
            model.add_right_side(row, due / hours, lost, purpose=Purpose.LOST_LOAD)
            model.add_stock(ahead, row, model.at_most(room), kept=1.0)
            most += power
        model.add_flow(SERVED, {demand.zone: -1.0, total: 1.0}, model.at_most(np.minimum(most, self.max_power)))
        model.flexible.append(demand)

    def flexible(self, conditions: Conditions) -> FlexibleDemand:
        if self.sessions is not None:
            backlogs = Stays(self.sessions, self.charger_power, conditions).backlogs(conditions)
        else:
            steps, energy = np.arange(conditions.steps), conditions.power(self.demand) * conditions.step_hours
            later, earlier = (_whole_steps(hours, conditions) for hours in (self.delay, self.advance))
            backlogs = [Backlog(steps, steps + later, energy, np.full(steps.size, math.inf), earlier)]
        return FlexibleDemand(self.name, conditions.row_of(self.zone), self.max_power, backlogs)

    def dispatch_columns(self, ran: Ran) -> Mapping[str, Floats]:
        lost = (ran.flows[name] for name, _ in self.flexible(ran.conditions).lost_keys)
        return {SERVED: ran.flows[SERVED], "lost": sum(lost, np.zeros(ran.conditions.steps))}

    def figures(self, runs: Sequence[Ran]) -> Figures:
        columns = [self.dispatch_columns(ran) for ran in runs]
        served, lost = (expected_mwh(runs, [one[name] for one in columns]) for name in (SERVED, "lost"))
        unmanaged = (
            self.flexible(conditions).unmanaged(conditions.steps, conditions.step_hours)[0]
            for conditions in (ran.conditions for ran in runs)
        )
        return {
            "served_mwh": served,
            "unserved_mwh": lost,
            "peak_mw": max(float(one[SERVED].max()) for one in columns),
            "unmanaged_peak_mw": max(float(drawn.max()) for drawn in unmanaged),
        }

    @property
    def goes_by_the_clock(self) -> bool:
        return self.sessions is not None and self.sessions.is_local

    def calendar_fingerprint(self, conditions: Conditions) -> str:
        if self.sessions is None or conditions.start is None:
            return ""
        return f"{self.sessions.in_zone(conditions.timezone).digest} {conditions.start.timestamp()}"

    def faults(self) -> Iterator[Fault]:
        if self.demand is None and self.sessions is None:
            yield "name", "has neither a demand that may shift, nor sessions"
        if self.sessions is None and self.charger_power != math.inf:
            yield "charger_power", "is for sessions; the limit of a demand that may shift is its max_power"
        for key in ("demand", "delay", "advance") if self.sessions is not None else ():
            if getattr(self, key):
                yield key, "does not go with sessions, each of which has its own energy and stay; use a row for each"

    def suspect_in_time(self, scenarios: Sequence[Conditions]) -> Iterator[Fault]:
        conditions, hours = scenarios[0], scenarios[0].step_hours
        for key in ("delay", "advance"):
            steps = getattr(self, key) / hours
            if steps - math.floor(steps + _WHOLE) > _WHOLE:
                yield key, f"counts as {math.floor(steps) * hours:g} h, in whole steps of {hours:g} h"
        if self.sessions is None:
            return
        stays = Stays(self.sessions, self.charger_power, conditions)
        is_covered = np.any([stays.covered_by(scenario) for scenario in scenarios], axis=0)
        beyond = np.where(is_covered, stays.asked - stays.energy, 0.0)
        if not is_covered.all():
            left_out = f"{(~is_covered).sum():,} of {self.sessions}, with {stays.asked[~is_covered].sum():,.6g} MWh"
            yield "sessions", f"{left_out}, are left out, as the series do not cover their stays"
        if count := int((beyond > _WHOLE * stays.asked).sum()):
            words = f"{count:,} of {self.sessions} ask for more than their stay allows at the charger's power"
            yield "sessions", f"{words}; {beyond.sum():,.6g} of {stays.asked[is_covered].sum():,.6g} MWh are left out"


def _whole_steps(hours: float, conditions: Conditions) -> int:
    """More than all the other steps would reach no further."""
    return min(math.floor(hours / conditions.step_hours + _WHOLE), conditions.steps - 1)
