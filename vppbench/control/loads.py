"""Flexible loads in a controller's rolling LP, which knows a job from the step in which it asks.

It means to finish every such job within its forecasts, and leaves room for those that the past leads it to expect. A
backlog joins the LP with its first job, so that not even the LP's size tells of the future.
"""

from typing import NamedTuple

import numpy as np

from vppbench.base.arrays import Floats, Ints
from vppbench.control.installation import Installation
from vppbench.solvers.program import Draft
from vppbench.units.backlog import SERVED, Backlog

# Of the price of lost load: what it is worth to serve a job that is only expected, and one early under the rule.
_EXPECTED, _AT_ONCE = 0.5, 0.9
# Of the most that a backlog asks for at once: less is lost only to rounding.
_ROUNDING = 1e-10


class LoadTerms(NamedTuple):
    """In MWh, by block: the most that each load draws and is `expected` to, and the same of each open backlog."""

    drawn: Floats
    expected: Floats
    served: Floats
    due: Floats
    ahead: Floats

    @property
    def largest(self) -> float:
        return float(max(self.due.max(initial=0.0), self.ahead.max(initial=0.0), self.expected.max(initial=0.0)))


class _Sums(NamedTuple):
    """Of a backlog, before each step: what has asked and what was due, as MWh and as MWh for each step of a stay.

    Also the MWh that its power allowed, the steps in which that had no limit, and the step after the latest deadline.
    """

    asked: Floats
    due: Floats
    asked_rate: Floats
    due_rate: Floats
    allowed: Floats
    unlimited: Floats
    known_to: Floats

    @classmethod
    def of(cls, backlog: Backlog, hours: float) -> "_Sums":
        edges, is_unlimited = np.arange(backlog.power.size + 1), np.isinf(backlog.power)
        asked, due = np.searchsorted(backlog.first, edges), np.searchsorted(backlog.last, edges)
        series = backlog.energy, backlog.rates, np.where(is_unlimited, 0.0, backlog.power * hours), is_unlimited
        energy, rates, allowed, unlimited = (np.append(0.0, np.cumsum(one)) for one in series)
        known_to = np.append(0.0, backlog.last + 1)[asked]
        return cls(energy[asked], energy[due], rates[asked], rates[due], allowed, unlimited, known_to)


class Loads:
    """Its columns are those of `LoadTerms`, in which what is lost is at most what is due, and then the right sides."""

    def __init__(self, installed: Installation) -> None:
        system, self._figures = installed.system, installed.expected_draws
        self._demands, self._hours = system.flexible, system.case.step_hours
        listed = [
            (int(backlog.first[0]), load, number)
            for load, demand in enumerate(self._demands)
            for number, backlog in enumerate(demand.backlogs)
            if backlog.first.size
        ]
        self._openings, self._load_of, self._numbers = np.array(sorted(listed), np.int64).reshape(-1, 3).T
        self._backlogs = [self._demands[load].backlogs[number] for _, load, number in sorted(listed)]
        sums = [_Sums.of(backlog.within_the_series(), self._hours) for backlog in self._backlogs]
        self._sums = np.array(sums).reshape(len(sums), len(_Sums._fields), system.case.steps + 1)
        self._zones = np.array([demand.zone for demand in self._demands], np.int64)
        self._most = np.array([demand.most for demand in self._demands], float)
        self._ahead, self._served = np.zeros(len(listed)), np.zeros((len(listed), system.case.steps))
        self._open = 0

    def opens_more(self, step: int) -> bool:
        """Whether another backlog has its first job by this step. The LP must then be built anew."""
        before, self._open = self._open, int(np.searchsorted(self._openings, step, "right"))
        return self._open > before

    def add_to(self, draft: Draft, zone_rows: Ints, before: Ints) -> None:
        """`zone_rows` are by block, and `before` has the block that each later one follows."""
        by_load, by_backlog = np.zeros((len(zone_rows), len(self._demands))), np.zeros((len(zone_rows), self._open))
        drawn, expected = draft.columns(by_load), draft.columns(by_load)
        self._served_columns, lost, ahead, side = (draft.columns(by_backlog) for _ in range(4))
        totals, rows = draft.rows(by_load, equality=True), draft.rows(by_backlog, equality=True)
        draft.put(zone_rows[:, self._zones], drawn, -1.0)
        draft.put(totals, drawn, 1.0)
        draft.put(totals, expected, -1.0)
        draft.put(totals[:, self._load_of[: self._open]], self._served_columns, -1.0)
        for columns, share in ((self._served_columns, 1.0), (lost, 1.0), (ahead, -1.0), (side, -1.0)):
            draft.put(rows, columns, share)
        draft.put(rows[1:], ahead[before], 1.0)

    def terms(self, step: int, starts: Ints, ends: Ints, figures: Floats, is_last: Ints) -> LoadTerms:
        """Each block is for the steps from its start to its end. The first is this step's, and some are `is_last`."""
        sums, hours = _Sums(*self._sums[: self._open].transpose(1, 0, 2)), (ends - starts) * self._hours
        asked, backlogs = sums.asked[:, step + 1, None], np.arange(self._open)[:, None]
        due_before, due_after = np.minimum(sums.due[:, starts], asked), np.minimum(sums.due[:, ends], asked)
        due_after[:, is_last] = asked
        known_to = sums.known_to[:, step + 1, None].astype(np.int64)
        first, last = np.minimum(starts, known_to), np.minimum(ends, known_to)
        allowed, unlimited = (one[backlogs, last] - one[backlogs, first] for one in (sums.allowed, sums.unlimited))
        served = np.minimum(np.where(unlimited > 0, np.inf, allowed), asked - due_before)

        known = np.zeros((len(self._demands), starts.size))
        steady = np.maximum(sums.asked_rate[:, step + 1, None] - sums.due_rate[:, (starts + ends) // 2], 0.0)
        np.add.at(known, self._load_of[: self._open], steady / self._hours)
        expected = np.maximum(figures[:, self._figures] - known.T, 0.0) * hours[:, None]
        expected[0] = 0.0
        drawn = np.where(hours[:, None] > 0, self._most, 0.0) * hours[:, None]
        return LoadTerms(drawn, expected, served.T, (due_after - due_before).T, (asked - due_after).T)

    def bounds(self, terms: LoadTerms) -> tuple[Floats, Floats]:
        sides = terms.due.copy()
        sides[0] -= self._ahead[: self._open]
        upper = np.concatenate([*terms, sides], axis=None)
        return np.append(np.zeros(upper.size - sides.size), sides), upper

    def costs(self, lost_load: Floats, weights: Floats, early: float, looks_ahead: bool) -> Floats:
        """Given each zone's price of lost load, each block's weight, and what being `early` gains in any case."""
        by_load = weights[:, None] * lost_load[self._zones]
        lost = by_load[:, self._load_of[: self._open]]
        ahead = np.zeros(lost.shape)
        ahead[0] = -early if looks_ahead else -_AT_ONCE * lost[0]
        return np.concatenate([0 * by_load, -_EXPECTED * by_load, 0 * lost, lost, ahead, 0 * lost], axis=None)

    def serve(self, step: int, terms: LoadTerms, values: Floats) -> None:
        """Make the first block's moves, of an LP's `values` in MWh."""
        ahead, (due, room) = self._ahead[: self._open], (terms.due[0], terms.ahead[0])
        served = np.clip(
            values[self._served_columns[0]], 0.0, np.minimum(terms.served[0], np.maximum(room + due - ahead, 0))
        )
        self._served[: self._open, step], ahead[:] = served, np.maximum(ahead + served - due, 0.0)

    def flows(self) -> dict[tuple[str, str], Floats]:
        """All that it has served, as the model has it. A flow that is left out is 0."""
        flows: dict[tuple[str, str], Floats] = {}
        for load, number, backlog, served in zip(
            self._load_of, self._numbers, self._backlogs, self._served, strict=True
        ):
            demand, (lost, ahead) = self._demands[load], backlog.settled(served)
            lost[lost < _ROUNDING * backlog.energy.max()] = 0.0
            flows |= zip(demand.keys(number), (served / self._hours, lost / self._hours, ahead), strict=True)
            flows[SERVED, demand.unit] = flows.get((SERVED, demand.unit), 0.0) + served / self._hours
        return flows
