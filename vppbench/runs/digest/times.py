"""The stretches of time that a report draws: one week, and the months."""

from datetime import timedelta

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.case.case import Case, known_timezone
from vppbench.dispatch.dispatch import Dispatch
from vppbench.model.fleet import Fleet
from vppbench.model.system import System
from vppbench.tables.times.periods import HOURS_PER_YEAR, months_of
from vppbench.tables.times.zones import zone_named
from vppbench.units.flows import Purpose

_WEEK_HOURS = 168
# A longer series is drawn as its mean year. A month that is covered by less is left out.
_MOST_MONTHS, _SLIVER = 25, 0.1
# Longer steps do not fall into months evenly.
_LONGEST_STEP = 48


def hardest_week(system: System, dispatch: Dispatch) -> tuple[float, slice]:
    """The seven days in which what is delivered is worth most, and that worth."""
    case, worth = system.case, np.zeros(system.case.steps)
    for stack, price in zip(system.stacks, dispatch.prices.rows, strict=False):
        worth += price * sum(
            (
                dispatch.flows[flow.key]
                for flow in stack.flows
                if flow.purpose is Purpose.TRADE and flow.enters[0][1] < 0
            ),
            stack.steps.demand,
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
