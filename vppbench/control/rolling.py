"""Controls any flows, by a small LP that is solved again in each step, from its last basis.

The LP has a block of columns for the present step, in MWh, and one for each later slot of two forecasts: the mean of
the usual days, and the hard day. Only the present block's moves are made.
"""

from typing import NamedTuple

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.control.controller import CREDIT_HOURS, Controller
from vppbench.control.forecast import Outlook
from vppbench.control.horizon import Horizon
from vppbench.control.installation import COUNTS, MOVE, NONE, OWN, SIGN, TIER, TOTAL, ZONE, Installation
from vppbench.control.loads import Loads, LoadTerms
from vppbench.control.peaks import PeakAims
from vppbench.dispatch.dispatch import Schedule
from vppbench.solvers.highs import HighsSession
from vppbench.solvers.program import Draft, Options
from vppbench.units.flows import Purpose

# The LP counts energy in this share of the site's power, so that a solver's tolerance is far below an audit's.
_ENERGY_UNIT = 1e-2
# Of the dearest price. So much is added to what is sold or moved, so that neither is done for nothing.
_FRICTION = 1e-7
# Likewise, what it is worth to have energy in store now. So of equal moves it takes the fullest.
_EARLY = 1e-5
# The self-consumption rule as prices: what is not the site's own costs 1, and these are lost load and stored energy.
_RULE_LOST_LOAD, _RULE_STORED = 10.0, -1e-3
# Of the dearest price: what a flexible load loses where no load may be shed.
_NEVER_LOST = 1e3


class _Blocks(NamedTuple):
    """Of each block: the most and the cost of its columns, its rows' right sides, and the coefficients that vary."""

    upper: Floats
    costs: Floats
    sides: Floats
    shares: Floats
    loads: LoadTerms | None


class RollingController(Controller):
    """A block's columns are the offers, and then the links. Those of any flexible loads come after all others."""

    def __init__(self, installed: Installation, horizon: Horizon, peaks: PeakAims, looks_ahead: bool) -> None:
        super().__init__(installed, horizon, peaks, looks_ahead)
        links = installed.links
        self._limits, self._costs = np.array([link[1:3] for link in links], np.int64).reshape(-1, 2).T
        entries = [(row, number, share) for number, link in enumerate(links) for row, share in link.shares.items()]
        self._rows, self._links, self._shares = np.array(entries, np.int64).reshape(-1, 3).T
        offers = len(installed.offers)
        self._stocks = offers + np.flatnonzero([link.flow.kept is not None for link in links])
        self._kept = np.array([stock.kept for stock in installed.stocks], float)
        self._fallbacks = [link for link in links if link.flow.purpose is Purpose.FALLBACK]
        self._is_nudged = np.append(installed.offers[:, SIGN] < 0, [link.flow.kept is None for link in links]) > 0
        storing = {flow.key for flow in installed.system.storing}
        self._of_storage = offers + np.flatnonzero([link.flow.key in storing for link in links])
        has_tails = looks_ahead and (storing or installed.meters or installed.system.flexible)
        self._later = horizon.edges.size - 2 if has_tails else 0
        self._counted = [(offers + number, link) for number, link in enumerate(links) if link.total != NONE]
        self._loads = Loads(installed) if installed.system.flexible else None
        self._weights = np.ones(1 + 2 * self._later)
        self._build()

    def _build(self) -> None:
        """Right sides are fixed columns, so that only bounds, costs and a few coefficients ever change."""
        offers, count, draft = self.installed.offers, 1 + 2 * self._later, Draft()
        self._columns = draft.columns(np.zeros((count, len(offers) + len(self.installed.links))))
        rows = draft.rows(np.zeros((count, self.installed.rows)), equality=True)
        draft.put(rows, draft.columns(np.zeros(rows.shape)), -1.0)
        draft.put(rows[:, offers[:, ZONE]], self._columns[:, : len(offers)], offers[:, SIGN])
        before = np.where(np.arange(1, count) == self._later + 1, 0, np.arange(count - 1))
        shares = rows[:, self._rows], self._columns[:, len(offers) + self._links]
        carried = rows[1:, self.stock_rows], self._columns[np.ix_(before, self._stocks)]
        self._varying = [np.append(*pair) for pair in zip(shares, carried, strict=True)]
        self._coefficients: Floats = np.ones(self._varying[0].size)
        draft.put(self._varying[0], self._varying[1], self._coefficients)
        self._lasts = [self._later, 2 * self._later] if self._later else []
        parts = draft.columns(np.zeros((len(self._lasts), *self.end_values.shape)))
        ends = draft.rows(np.zeros(parts.shape[:2]), equality=True)
        draft.put(ends[..., None], parts, -1.0)
        draft.put(ends, self._columns[self._lasts][:, self._stocks], 1.0)
        if self._loads:
            self._loads.add_to(draft, rows, before)
        program = draft.program(restarted=True)
        self._all, self._session = np.arange(program.cost.size, dtype=np.int32), HighsSession(program, Options())

    def run(self) -> Schedule:
        schedule, served = super().run(), self._loads.flows() if self._loads else {}
        for values, flow in zip(schedule.flows, self.installed.system.linked, strict=False):
            values += served.get(flow.key, 0.0)
        return schedule

    def expected_cost(self, outlook: Outlook) -> float:
        return self._solve(self._blocks(outlook, outlook.first))[0]

    def run_steps(self, outlook: Outlook, first: int) -> int:
        offers, hours, (flows, prices) = self.installed.offers, self.horizon.step_hours, self.schedule
        moves, totals = (np.flatnonzero(offers[:, column] != NONE) for column in (MOVE, TOTAL))
        above, rule_costs = np.flatnonzero(offers[:, TIER]), self._rule_costs()
        link_moves, columns = [link.move for link in self.installed.links], self._columns.shape[1]
        for step in range(first, outlook.last):
            blocks, fixed = self._blocks(outlook, step), None
            if self._stocks.size and not self.looks_ahead:
                fixed = self._solve(blocks._replace(costs=rule_costs))[1]
            _, values, prices[: self.installed.rows, step] = self._solve(blocks, fixed)
            energy = values[:columns]
            if self._loads and blocks.loads:
                self._loads.serve(step, blocks.loads, values)
            for column, link in self._counted:
                self.credit[link.total] -= link.counts * energy[column]
            self.levels[:], power = energy[self._stocks], energy / hours
            power[self._stocks] = self.levels
            flows[link_moves, step] = power[len(offers) :]
            np.add.at(flows[:, step], offers[moves, MOVE], power[moves])
            np.subtract.at(self.credit, offers[totals, TOTAL], offers[totals, COUNTS] * energy[totals])
            if energy[above].any():
                return step + 1
        return outlook.last

    def _rule_costs(self) -> Floats:
        offers, zones = self.installed.offers, self.installed.system.zones
        costs = np.append((offers[:, SIGN] > 0) & (offers[:, OWN] == 0), np.zeros(len(self.installed.links)))
        costs[zones : 2 * zones], costs[self._stocks] = _RULE_LOST_LOAD, _RULE_STORED
        return costs[None]

    def _blocks(self, outlook: Outlook, step: int) -> _Blocks:
        """A slot that has passed, or is beyond the series, lasts no time."""
        horizon, offers = self.horizon, self.installed.offers
        if self._loads and self._loads.opens_more(step):
            self._build()
        figures, starts, steps = outlook.present[:, step - outlook.first], np.array([step]), np.ones(1)
        if self._later:
            made, place = divmod(step - outlook.first, horizon.every)
            ahead = outlook.forecasts[made * outlook.at_a_time : (made + 1) * outlook.at_a_time, 1:]
            edges = np.maximum(horizon.slots_from(step - place)[1:], step + 1)
            figures = np.concatenate([figures, ahead[:-1].mean(axis=0), ahead[-1]])
            lengths = edges[1:] - edges[:-1]
            starts, steps = np.concatenate([starts, edges[:-1], edges[:-1]]), np.concatenate([steps, lengths, lengths])
            self._weights[1 : 1 + self._later], self._weights[1 + self._later :] = 1 - 1 / len(ahead), 1 / len(ahead)
        (demand,), (limits,), (costs,) = self.offered(figures[None], np.minimum(starts, horizon.steps - 1)[None])
        hours = (steps * horizon.step_hours)[:, None]
        for offer in np.flatnonzero(offers[:, COUNTS] > 0) if self.credit.size else ():
            spread = np.append(horizon.step_hours, np.full(2 * self._later, CREDIT_HOURS))
            limits[:, offer] = np.minimum(limits[:, offer], max(self.credit[offers[offer, TOTAL]], 0.0) / spread)
        most = np.concatenate([limits, figures[:, self._limits]], axis=1)
        upper = np.where(hours > 0, most, 0.0) * hours
        upper[:, self._stocks] = most[:, self._stocks]
        sides = np.zeros((len(figures), self.installed.rows))
        sides[:, : demand.shape[1]] = demand * hours
        for link in self._fallbacks:
            sides[:, link.flow.row] = figures[:, link.shares[link.flow.row]] * figures[:, link.limit] * hours[:, 0]
        sides[0, self.stock_rows] -= self._kept * self.levels
        shares = np.append(figures[:, self._shares], self._kept ** steps[1:, None])
        costs = np.concatenate([costs, figures[:, self._costs]], axis=1)
        for column, link in self._counted:
            upper[:, column] = np.minimum(upper[:, column], max(self.credit[link.total], 0.0) / link.counts)
            costs[:, column] += link.counts * self.pacing(link.total, step)
        ends, lasts = starts + steps.astype(np.int64), np.array(self._lasts, np.int64)
        loads = self._loads.terms(step, starts, ends, figures, lasts) if self._loads else None
        return _Blocks(upper, costs, sides, shares, loads)

    def _solve(self, blocks: _Blocks, fixed: Floats | None = None) -> tuple[float, Floats, Floats]:
        """The cost, all columns' MWh, and the present block's prices. Storage moves as in `fixed`, if that is given."""
        session, zones, weights = self._session, self.installed.system.zones, self._weights
        for entry in np.flatnonzero(blocks.shares != self._coefficients).tolist():
            session.set_coefficient(self._varying[0][entry], self._varying[1][entry], blocks.shares[entry])
        self._coefficients = blocks.shares
        stock_limits = blocks.upper[:, self._stocks]
        largest = max(float(np.abs(blocks.sides).max()), blocks.loads.largest if blocks.loads else 0.0)
        unit = _ENERGY_UNIT * (largest or float(stock_limits.max(initial=0.0)) or 1.0)
        price = float(np.abs(blocks.costs[:, 2 * zones :]).max(initial=0.0)) or 1.0
        parts = np.repeat(stock_limits[self._lasts] / self.end_values.shape[1], self.end_values.shape[1])
        upper = np.concatenate([blocks.upper.ravel(), blocks.sides.ravel(), parts]) / unit
        lower = np.concatenate([np.zeros(blocks.upper.size), blocks.sides.ravel() / unit, np.zeros(parts.size)])
        if fixed is not None:
            lower[self._of_storage] = upper[self._of_storage] = fixed[self._of_storage] / unit
        costs = (blocks.costs / price + _FRICTION * self._is_nudged) * weights[:, None]
        costs[0, self._stocks] -= _EARLY
        worth = weights[self._lasts, None, None] * self.end_values / price
        costs = np.concatenate([costs.ravel(), np.zeros(blocks.sides.size), -worth.ravel()])
        if self._loads and blocks.loads:
            least, most = self._loads.bounds(blocks.loads)
            lower, upper = np.append(lower, least / unit), np.append(upper, most / unit)
            lost_load = blocks.costs[0, zones : 2 * zones] / price
            lost_load[lost_load == 0] = _NEVER_LOST
            costs = np.append(costs, self._loads.costs(lost_load, weights, 2 * _EARLY, self.looks_ahead))
        session.set_bounds(self._all, lower, upper)
        session.set_costs(self._all, costs)
        found = session.solve()
        assert found.values is not None and found.duals is not None
        values, present = found.values * unit, slice(blocks.upper.shape[1])
        values[present] = np.clip(values[present], 0.0, blocks.upper[0])
        return found.bound * unit * price, values, found.duals[: blocks.sides.shape[1]] * price
