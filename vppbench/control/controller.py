"""What every controller does, whichever way it finds its moves: it takes in forecasts, and chooses its settings."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from vppbench.base.arrays import Floats, Ints
from vppbench.base.kernels import CUBE, FLOATS, INT_MATRIX, MATRIX, OUT_CUBE, kernel
from vppbench.base.threads import give_way
from vppbench.control.forecast import Forecaster, Outlook
from vppbench.control.horizon import Horizon
from vppbench.control.installation import COST, LIMIT, METER, MOVE, NONE, TIER, Installation
from vppbench.control.peaks import PeakAims
from vppbench.dispatch.dispatch import Schedule
from vppbench.units.flows import NO_SIZE

FORECASTS = 5
CREDIT_HOURS = 4.0
"""In a forecast, what net metering still lets a site sell may go in this time."""
# Beyond the horizon, each of this many parts of a storage is worth a quantile of what its energy has been worth,
# in so many samples, less a discount.
_PARTS, _SAMPLES, _DISCOUNT = 4, 200, 0.9
# Of the dearest price: stored energy is never worth less, so that nothing is curtailed while there is room for it.
_LEAST_VALUE = 1e-6
# A MWh of an allowance costs this many times the dearest price, for the share that it is short of an even pace.
_PACING = 4.0
_ROUNDING = 1e-12


class Offered(NamedTuple):
    """By forecast and slot: each zone's `demand`, and each offer's most MW and its cost."""

    demand: Floats
    limits: Floats
    costs: Floats


class Controller(ABC):
    """It is told its figures by a Forecaster. Without `looks_ahead` it gets no forecasts, and follows the
    self-consumption rule.
    """

    def __init__(self, installed: Installation, horizon: Horizon, peaks: PeakAims, looks_ahead: bool) -> None:
        system, steps, moves = installed.system, horizon.steps, installed.moves
        self.installed, self.horizon, self.peaks, self.looks_ahead = installed, horizon, peaks, looks_ahead
        self.stock_rows = np.array([stock.row for stock in installed.stocks], np.int64)
        self.levels = np.zeros(len(installed.stocks))
        self.credit = installed.allowances * (1 - _ROUNDING)
        """The MWh by which each total is below its limit so far."""
        self._dearest = 0.0
        self.end_values = np.zeros((len(installed.stocks), _PARTS))
        self.schedule = Schedule(np.zeros((moves, steps)), np.zeros((system.rows if moves else 0, steps)))
        self._lost_load = installed.lost_load_prices

    @abstractmethod
    def expected_cost(self, outlook: Outlook) -> float:
        """From the outlook's first step to the end of its first forecasts. Only its changes mean anything."""

    @abstractmethod
    def run_steps(self, outlook: Outlook, first: int) -> int:
        """Some steps from this one on, but none after one that goes above an aim. Returns the next step."""

    def run(self) -> Schedule:
        installed, horizon = self.installed, self.horizon
        forecaster = Forecaster(horizon, installed.constants, installed.signals)
        imports = installed.offers[installed.meters, MOVE]
        for first, last in horizon.spans(self.peaks.openings) if installed.moves else ():
            give_way()
            outlook = forecaster.outlook(first, last, FORECASTS if self.looks_ahead else 0)
            if self.looks_ahead:
                self._begin(outlook)
            while first < last:
                reached = self.run_steps(outlook, first)
                if self.looks_ahead and installed.meters:
                    self.peaks.note(first, self.schedule.flows[imports, first:reached])
                first = reached
        return self.schedule

    def offered(self, figures: Floats, steps: Ints) -> Offered:
        """What `figures` (forecasts, slots, figures) come to under the present aims. `steps` has each slot's first."""
        installed, peaks = self.installed, self.peaks
        widths = installed.system.zones, len(installed.offers), len(installed.offers)
        found = Offered(*(np.empty((*figures.shape[:-1], width)) for width in widths))
        aims = peaks.sizes, peaks.rooms, peaks.surcharges
        _offer(0, len(figures), figures, steps, installed.offers, installed.resales, self._lost_load, aims, found)
        return found

    def pacing(self, total: int, step: int) -> float:
        """What to add to the cost of a MWh that counts towards a total, so that its allowance lasts to the end."""
        even = self.installed.allowances[total] * (1 - step / self.horizon.steps)
        return _PACING * self._dearest * max(1 - self.credit[total] / even, 0.0) if even > 0 else 0.0

    def _past_values(self, now: int) -> Floats:
        """Quantiles of what stored energy has been worth, highest first. Shortages are too rare to show in those, so
        each gains the mean of what this season's values were above them all.
        """
        prices, steps = self.schedule.prices, np.arange(_SAMPLES) * now // _SAMPLES
        ranked = np.sort(prices[self.stock_rows[:, None], steps])[:, ::-1]
        quantiles = ranked[:, _SAMPLES // _PARTS // 2 :: _SAMPLES // _PARTS]
        season = prices[self.stock_rows, max(now - self.horizon.season, 0) : max(now, 1)]
        return np.asarray(quantiles + np.maximum(season - quantiles[:, :1], 0.0).mean(axis=1, keepdims=True))

    def _begin(self, outlook: Outlook) -> None:
        """Choose the settings, from the past and from the forecasts that are made in the outlook's first step."""
        installed, horizon, ahead = self.installed, self.horizon, outlook.forecasts[:FORECASTS]
        dearest = self._dearest = float(np.abs(ahead[..., installed.offers[:, COST]]).max()) or 1.0
        if horizon.slots_from(outlook.last - 1)[-1] == horizon.steps:
            self.end_values[:] = -dearest  # the case's lower bound is for storage that ends as it starts
        elif self.levels.size:
            self.end_values[:] = np.maximum(_DISCOUNT * self._past_values(outlook.first), _LEAST_VALUE * dearest)
        if installed.meters:
            end = int(horizon.slots_from(outlook.first)[-1])
            through_links = [link.limit for link in installed.links if link.flow.kept is None]
            demands = [*range(installed.system.zones), *installed.expected_draws]
            power = np.abs(ahead[..., demands]).max() or ahead[..., through_links].max(initial=0.0)
            without_the_hard_day = outlook._replace(at_a_time=FORECASTS - 1, forecasts=ahead[:-1])
            self.peaks.aim(outlook.first, end, float(power), lambda: self.expected_cost(without_the_hard_day))
            prices = installed.lost_load_prices  # no load is shed to spare a charge
            self._lost_load = (prices + self.peaks.surcharges.max()) * (prices > 0)


@kernel(CUBE, INT_MATRIX, INT_MATRIX, INT_MATRIX, FLOATS, [INT_MATRIX, MATRIX, MATRIX], [OUT_CUBE] * 3, exact=True)
def _offer(
    first: int,
    last: int,
    figures: Floats,
    steps: Ints,
    offers: Ints,
    resales: Ints,
    lost_load: Floats,
    aims: Any,
    found: Any,
) -> None:
    (sizes, rooms, surcharges), (demand, limits, costs), zones = aims, found, lost_load.size
    for number in range(first, last):
        for slot in range(figures.shape[1]):
            given, limit, cost = figures[number, slot], limits[number, slot], costs[number, slot]
            for one in range(len(offers)):
                limit[one], cost[one] = given[np.uint64(offers[one, LIMIT])], given[np.uint64(offers[one, COST])]
            for zone in range(zones):
                demand[number, slot, zone], limit[zone] = max(given[zone], 0.0), max(-given[zone], 0.0)
                limit[zones + zone], cost[zones + zone] = max(given[zone], 0.0) * (lost_load[zone] > 0), lost_load[zone]
            for pair in range(len(resales)):
                cost[resales[pair, 0]] = max(cost[resales[pair, 0]], -cost[resales[pair, 1]])
            for one in range(2 * zones, len(offers)):
                if offers[one, METER] != NONE:
                    size, tier = sizes[offers[one, METER], steps[number, slot]], offers[one, TIER]
                    if size != NO_SIZE:
                        limit[one], cost[one] = rooms[size, tier], cost[one] + surcharges[size, tier]
                    elif tier:
                        limit[one] = 0.0
