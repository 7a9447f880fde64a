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
from vppbench.control.peaks import PeakAims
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


class _Blocks(NamedTuple):
    """Of each block: the most and the cost of its columns, its rows' right sides, and the coefficients that vary."""

    upper: Floats
    costs: Floats
    sides: Floats
    shares: Floats


class RollingController(Controller):
    """A block's columns are the offers, and then the linked flows."""

    def __init__(self, installed: Installation, horizon: Horizon, peaks: PeakAims, looks_ahead: bool) -> None:
        super().__init__(installed, horizon, peaks, looks_ahead)
        links = installed.links
        self._limits, self._costs = np.array([link[1:3] for link in links], np.int64).reshape(-1, 2).T
        entries = [(row, number, share) for number, link in enumerate(links) for row, share in link.shares.items()]
        self._rows, self._links, self._shares = np.array(entries, np.int64).reshape(-1, 3).T
        offers = len(installed.offers)
        self._stocks = offers + np.flatnonzero([link.flow.kept is not None for link in links])
        self._kept = np.array([stock.kept for stock in installed.system.stocks], float)
        self._fallbacks = [link for link in links if link.flow.purpose is Purpose.FALLBACK]
        self._is_nudged = np.append(installed.offers[:, SIGN] < 0, [link.flow.kept is None for link in links]) > 0
        storing = {flow.key for flow in installed.system.storing}
        self._of_storage = offers + np.flatnonzero([link.flow.key in storing for link in links])
        has_tails = looks_ahead and (storing or installed.meters)
        self._later = horizon.edges.size - 2 if has_tails else 0
        self._build(offers + len(links))

    def _build(self, width: int) -> None:
        """Right sides are fixed columns, so that only bounds, costs and a few coefficients ever change."""
        offers, count, draft = self.installed.offers, 1 + 2 * self._later, Draft()
        self._columns = draft.columns(np.zeros((count, width)))
        rows = draft.rows(np.zeros((count, self.installed.system.rows)), equality=True)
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
        program = draft.program(restarted=True)
        self._all, self._session = np.arange(program.cost.size, dtype=np.int32), HighsSession(program, Options())
        self._weights = np.ones(count)

    def expected_cost(self, outlook: Outlook) -> float:
        return self._solve(self._blocks(outlook, outlook.first))[0]

    def run_steps(self, outlook: Outlook, first: int) -> int:
        offers, hours, (flows, prices) = self.installed.offers, self.horizon.step_hours, self.schedule
        moves, totals = (np.flatnonzero(offers[:, column] != NONE) for column in (MOVE, TOTAL))
        above, rule_costs = np.flatnonzero(offers[:, TIER]), self._rule_costs()
        for step in range(first, outlook.last):
            blocks, fixed = self._blocks(outlook, step), None
            if self._stocks.size and not self.looks_ahead:
                fixed = self._solve(blocks._replace(costs=rule_costs))[1]
            _, energy, prices[:, step] = self._solve(blocks, fixed)
            self.levels[:], power = energy[self._stocks], energy / hours
            power[self._stocks] = self.levels
            flows[: len(self.installed.links), step] = power[len(offers) :]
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
        sides = np.zeros((len(figures), self.installed.system.rows))
        sides[:, : demand.shape[1]] = demand * hours
        for link in self._fallbacks:
            sides[:, link.flow.row] = figures[:, link.shares[link.flow.row]] * figures[:, link.limit] * hours[:, 0]
        sides[0, self.stock_rows] -= self._kept * self.levels
        shares = np.append(figures[:, self._shares], self._kept ** steps[1:, None])
        return _Blocks(upper, np.concatenate([costs, figures[:, self._costs]], axis=1), sides, shares)

    def _solve(self, blocks: _Blocks, fixed: Floats | None = None) -> tuple[float, Floats, Floats]:
        """The cost, and the present block's MWh and prices. Storage moves as in `fixed`, if that is given."""
        session, zones, weights = self._session, self.installed.system.zones, self._weights
        for entry in np.flatnonzero(blocks.shares != self._coefficients).tolist():
            session.set_coefficient(self._varying[0][entry], self._varying[1][entry], blocks.shares[entry])
        self._coefficients = blocks.shares
        stock_limits = blocks.upper[:, self._stocks]
        unit = _ENERGY_UNIT * (float(np.abs(blocks.sides).max()) or float(stock_limits.max(initial=0.0)) or 1.0)
        price = float(np.abs(blocks.costs[:, 2 * zones :]).max(initial=0.0)) or 1.0
        parts = np.repeat(stock_limits[self._lasts] / self.end_values.shape[1], self.end_values.shape[1])
        upper = np.concatenate([blocks.upper.ravel(), blocks.sides.ravel(), parts]) / unit
        lower = np.concatenate([np.zeros(blocks.upper.size), blocks.sides.ravel() / unit, np.zeros(parts.size)])
        if fixed is not None:
            lower[self._of_storage] = upper[self._of_storage] = fixed[self._of_storage] / unit
        costs = (blocks.costs / price + _FRICTION * self._is_nudged) * weights[:, None]
        costs[0, self._stocks] -= _EARLY
        worth = weights[self._lasts, None, None] * self.end_values / price
        session.set_bounds(self._all, lower, upper)
        session.set_costs(self._all, np.concatenate([costs.ravel(), np.zeros(blocks.sides.size), -worth.ravel()]))
        found = session.solve()
        assert found.values is not None and found.duals is not None
        energy = np.clip(found.values[: costs.shape[1]] * unit, 0.0, blocks.upper[0])
        return found.bound * unit * price, energy, found.duals[: blocks.sides.shape[1]] * price
