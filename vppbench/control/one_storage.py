"""Controls at most one storage in one zone, by dynamic programming.

Going back through a forecast, what each stored MWh is worth is a list of pieces, dearest first. The lists of all
forecasts are averaged, and in each step the storage makes the move that is best against that value.
"""

from typing import Any

import numpy as np

from vppbench.base.arrays import Floats, Ints
from vppbench.base.kernels import (
    CUBE,
    FLOATS,
    INT_MATRIX,
    INTS,
    MATRIX,
    OUT_FLOATS,
    OUT_INTS,
    OUT_MATRIX,
    kernel,
    part,
)
from vppbench.control.controller import CREDIT_HOURS, Controller
from vppbench.control.forecast import Outlook
from vppbench.control.horizon import Horizon
from vppbench.control.installation import COUNTS, MOVE, NONE, OWN, SIGN, TIER, TOTAL, Installation
from vppbench.control.peaks import PeakAims
from vppbench.units.flows import GRID

# The levels that can be reached before the next forecast are cut into this many.
_CELLS = 128
# Neighbouring pieces that are this close in value are one.
_ALIKE = 1e-3
_TIE = 1e-9
# One call runs the steps of at most this many forecasts, since a step above an aim puts the later ones out of date.
_PERIODS = 16
_VALUE, _LENGTH = 0, 1
_WEAR, _CYCLES = 6, 8


class OneStorageController(Controller):
    def __init__(self, installed: Installation, horizon: Horizon, peaks: PeakAims, looks_ahead: bool) -> None:
        super().__init__(installed, horizon, peaks, looks_ahead)
        figures = [0.0, 0.0, 0.0, 1.0, 1.0, 1.0, 0.0]
        if installed.links:
            (charge, discharge, level), at = installed.links, installed.constants
            figures = [*at[[charge.limit, discharge.limit, level.limit]], at[charge.shares[level.flow.row]]]
            figures += [-at[discharge.shares[level.flow.row]], level.flow.kept or 0.0, at[discharge.cost]]
        self._wear, self._total = figures[-1], installed.links[1].total if installed.links else NONE
        self._store, count = np.array([*figures, horizon.step_hours, self._total]), len(installed.offers)
        self._curve = np.arange(count), np.zeros(count), np.zeros(count), np.zeros(count + 1)
        room = (count + 1) * horizon.edges.size + self.end_values.shape[1]
        self._pieces = np.empty((room, 2)), np.empty((room, 2)), np.empty((count + 1, 2))
        self._values, self._outcome = np.empty((horizon.every, _CELLS)), np.zeros(2)

    def expected_cost(self, outlook: Outlook) -> float:
        self._call(outlook, outlook.first, outlook.first)
        return float(self._outcome[1])

    def run_steps(self, outlook: Outlook, first: int) -> int:
        self._call(outlook, first, min(first + _PERIODS * self.horizon.every, outlook.last))
        return int(self._outcome[0])

    def _call(self, outlook: Outlook, first: int, last: int) -> None:
        horizon, count, every = self.horizon, outlook.at_a_time, self.horizon.every
        passed = (first - outlook.first) // every
        start = outlook.first + passed * every
        made = np.arange(start, max(last, start + 1), every).repeat(count)
        slots = np.minimum(made[:, None] + horizon.edges[:-1], horizon.steps - 1)
        forecasts = self.offered(outlook.forecasts[passed * count :][: made.size], slots)
        steps = np.arange(start, last)[None]
        told = self.offered(outlook.present[:, passed * every :][:, : steps.size], steps), forecasts, self.end_values
        when = np.array([start, every, horizon.steps, count]), horizon.edges
        state = self.levels, self.schedule.flows, self.schedule.prices, self._outcome
        terms = self.installed.offers, self.credit
        self._store[_WEAR] = self._wear + (0.0 if self._total == NONE else self.pacing(self._total, first))
        _run(first, last, self._store, *when, *told, terms, self._curve, self._pieces, self._values, state)


@part
def _sort_offers(limits: Floats, costs: Floats, hours: float, terms: Any, curve: Any) -> None:
    """As in `dispatch/curve.py`: the i-th cheapest offer serves the load from `reach[i]` to `reach[i + 1]`.

    What may still be sold is spread over these `hours`. Of equal prices, a sink comes first, so nothing is resold.
    """
    (offers, credit), (order, price, amount, reach) = terms, curve
    for one in range(order.size):
        most = limits[one]
        if offers[one, COUNTS] > 0:
            most = min(most, max(credit[offers[one, TOTAL]], 0.0) / hours)
        price[one], amount[one] = offers[one, SIGN] * costs[one], offers[one, SIGN] * most
    for i in range(1, order.size):
        moved, place = np.uint64(order[i]), i
        while place:
            before = np.uint64(order[place - 1])
            if price[before] < price[moved] or (
                price[before] == price[moved] and (offers[before, SIGN], before) < (offers[moved, SIGN], moved)
            ):
                break
            order[place], place = before, place - 1
        order[place] = moved
    total = reach[0] = 0.0
    for i in range(order.size):
        total += max(amount[np.uint64(order[i])], 0.0)
        reach[i + 1] = total
    total = 0.0
    for i in range(order.size - 1, -1, -1):
        total += min(amount[np.uint64(order[i])], 0.0)
        reach[i] += total


@part
def _serve(load: float, curve: Any) -> tuple[int, float, float]:
    """The place of the marginal offer, what is left for it, and the cost of an hour."""
    order, price, amount, reach = curve
    margin, paid = 0, 0.0
    while margin < order.size - 1 and reach[margin + 1] < load:
        margin += 1
    for i in range(order.size):
        one = np.uint64(order[i])
        if i != margin and (amount[one] > 0) == (i < margin):
            load, paid = load - amount[one], paid + price[one] * amount[one]
    return margin, load, paid + price[order[margin]] * load


@part
def _go_back(
    store: Any, demand: float, hours: float, curve: Any, later: Floats, count: int, worth: Floats, new: Floats
) -> tuple[int, float]:
    """From the `later` pieces to what energy is `worth` a slot earlier. Returns their number, and what that slot adds
    to the cost of starting empty.
    """
    most_in, most_out, energy, gain, draw, kept, wear, step_hours = store
    order, price, _, reach = curve
    top = min(demand + most_in, reach[-1])
    cost, offered = _serve(top, curve)[2] * hours, 0
    for i in range(order.size - 1, -1, -1):
        charged = min(reach[i + 1], top) - max(reach[i], demand)
        if charged > 0:
            new[offered, _VALUE], new[offered, _LENGTH] = price[order[i]] / gain, charged * gain * hours
            offered += 1
        spared = min(reach[i + 1], demand) - max(reach[i], demand - most_out)
        if spared > 0:
            new[offered, _VALUE], new[offered, _LENGTH] = (price[order[i]] - wear) / draw, spared * draw * hours
            offered += 1
    fading = kept if hours == step_hours or kept == 1 else kept ** (hours / step_hours)
    below, room, old, added, found = (top - demand) * gain * hours, energy * fading, 0, 0, 0
    while (room > 0 or below > 0) and (old < count or added < offered):
        if added == offered or (old < count and later[old, _VALUE] >= new[added, _VALUE]):
            value, length, old = later[old, _VALUE], later[old, _LENGTH], old + 1
        else:
            value, length, added = new[added, _VALUE], new[added, _LENGTH], added + 1
        if below > 0:  # what it could charge in this slot need not be in store before it
            cut = min(length, below)
            cost, below, length = cost - value * cut, below - cut, length - cut
        length = min(length, room)
        if length > 0:
            value, length, room = value * fading, length / fading, room - length
            if found and abs(worth[found - 1, _VALUE] - value) <= _ALIKE * abs(value):
                whole = worth[found - 1, _LENGTH] + length
                worth[found - 1, _VALUE] += (value - worth[found - 1, _VALUE]) * length / whole
                worth[found - 1, _LENGTH] = whole
            else:
                worth[found, _VALUE], worth[found, _LENGTH], found = value, length, found + 1
    return found, cost


@part
def _add_to_cells(pieces: Floats, count: int, share: float, values: Floats, low: float, width: float) -> None:
    piece, reached = 0, pieces[0, _LENGTH]
    for cell in range(_CELLS if count else 0):
        while reached < low + (cell + 0.5) * width and piece < count - 1:
            piece, reached = piece + 1, reached + pieces[piece + 1, _LENGTH]
        values[cell] += share * pieces[piece, _VALUE]


@part
def _look_ahead(
    store: Any, when: Any, told: Any, terms: Any, curve: Any, pieces: Any, cells: Any, level: float
) -> float:
    """Fill in the mean value of each cell after each step from `now` on, and return the mean cost ahead."""
    (made, now, steps, edges), (demand, limits, costs, end_values) = when, told
    (later, earlier, new), (values, low, width), energy, total = pieces, cells, store[2], 0.0
    values[:] = 0.0
    for number in range(len(demand)):
        count, cost = end_values.size, 0.0
        for piece in range(count):
            later[piece, _VALUE], later[piece, _LENGTH] = end_values[0, piece], energy / count
        for slot in range(edges.size - 2, now - made - 1, -1):
            if slot < len(values) and width > 0:
                _add_to_cells(later, count, 1 / len(demand), values[slot], low, width)
            if made + edges[slot] < steps:
                hours = (min(made + edges[slot + 1], steps) - made - edges[slot]) * store[7]
                _sort_offers(limits[number, slot], costs[number, slot], CREDIT_HOURS, terms, curve)
                count, more = _go_back(store, demand[number, slot, GRID], hours, curve, later, count, earlier, new)
                later, earlier, cost = earlier, later, cost + more
        left = level
        for piece in range(count):
            used = min(left, later[piece, _LENGTH])
            cost, left = cost - used * later[piece, _VALUE], left - used
        total += cost
    return total / len(demand)


@part
def _level_worth(price: float, values: Floats, low: float, width: float) -> float:
    """The level up to which a stored MWh is worth this price."""
    cell = 0
    while cell < _CELLS and values[cell] >= price - _TIE * abs(price):
        cell += 1
    return low + cell * width


@part
def _best_load(store: Any, demand: float, level: float, curve: Any, cells: Any) -> tuple[float, float]:
    """The MW that the storage adds to demand, and the value at which it stops. Of equal moves, it takes the fullest."""
    most_in, most_out, _, gain, draw, _, wear, hours = store
    (order, price, _, reach), (values, low, width), load = curve, cells, 0.0
    for i in range(order.size):
        if reach[i + 1] > demand + load:
            wanted = (_level_worth(price[order[i]] / gain, values, low, width) - level) / (gain * hours)
            load = max(load, min(wanted, most_in, reach[i + 1] - demand))
    for i in range(order.size - 1 if load == 0 else -1, -1, -1):
        if reach[i] < demand + load:
            wanted = (_level_worth((price[order[i]] - wear) / draw, values, low, width) - level) / (draw * hours)
            load = min(load, max(wanted, -most_out, reach[i] - demand))
    after = level + load * hours * (gain if load > 0 else draw)
    return load, values[int(min(max((after - low) / width, 0.0), _CELLS - 1))]


@part
def _own_surplus(store: Any, demand: float, level: float, offers: Ints, amount: Floats) -> float:
    """The MW that an inverter's rule adds to demand."""
    most_in, most_out, energy, gain, draw, _, _, hours = store
    surplus = -demand
    for one in range(len(offers)):
        surplus += amount[one] if offers[one, OWN] else 0.0
    return max(min(surplus, most_in, (energy - level) / (gain * hours)), -most_out, -level / (draw * hours))


@part
def _trade(load: float, hours: float, terms: Any, curve: Any, moves: Floats) -> tuple[float, bool]:
    """Serve a step's load, and add the steered trades to its `moves`. Returns the price, and if it is above an aim."""
    (offers, credit), (order, price, amount, _), is_above = terms, curve, False
    margin, left, _ = _serve(load, curve)
    for i in range(order.size):
        one = order[i]
        power = abs(left) if i == margin else abs(amount[one]) if (amount[one] > 0) == (i < margin) else 0.0
        if offers[one, MOVE] != NONE:
            moves[offers[one, MOVE]] += power
        if offers[one, TOTAL] != NONE:
            credit[offers[one, TOTAL]] -= offers[one, COUNTS] * power * hours
        is_above = is_above or (offers[one, TIER] > 0 and power > _TIE * abs(load))
    return price[order[margin]], is_above


_TOLD = [CUBE] * 3, [CUBE] * 3, MATRIX
_SCRATCH = [OUT_INTS, *[OUT_FLOATS] * 3], [OUT_MATRIX] * 3, OUT_MATRIX
_STATE = [OUT_FLOATS, OUT_MATRIX, OUT_MATRIX, OUT_FLOATS]


@kernel(FLOATS, INTS, INTS, *_TOLD, [INT_MATRIX, OUT_FLOATS], *_SCRATCH, _STATE, exact=True)
def _run(
    first: int,
    last: int,
    figures: Floats,
    outlook: Ints,
    edges: Ints,
    present: Any,
    forecasts: Any,
    end_values: Floats,
    terms: Any,
    curve: Any,
    pieces: Any,
    values: Floats,
    state: Any,
) -> None:
    """Its `outcome` has the next step, and the cost that it last foresaw. Without any steps, it only looks ahead."""
    store = figures[0], figures[1], figures[2], figures[3], figures[4], figures[5], figures[6], figures[7]
    most_in, most_out, energy, gain, draw, kept, _, hours = store
    (demands, limits, costs), (levels, flows, prices, outcome) = present, state
    start, every, steps, count = outlook[0], outlook[1], outlook[2], outlook[3]
    level, low, width = levels[0] if levels.size else 0.0, 0.0, 0.0
    for step in range(first, max(last, first + 1)):
        made, place = divmod(step - start, every)
        if count and (first == last or (energy > 0 and (step == first or not place))):
            low = max(level * kept**every - every * hours * most_out * draw, 0.0)
            width = (min(level + every * hours * most_in * gain, energy) - low) / _CELLS * (first < last)
            when = step - place, step, steps, edges
            these = slice(made * count, (made + 1) * count)
            told = forecasts[0][these], forecasts[1][these], forecasts[2][these], end_values
            outcome[1] = _look_ahead(store, when, told, terms, curve, pieces, (values, low, width), level)
        if first == last:
            return
        _sort_offers(limits[0, step - start], costs[0, step - start], hours, terms, curve)
        demand, level, load, value = demands[0, step - start, GRID], kept * level, 0.0, 0.0
        if not count:
            load = _own_surplus(store, demand, level, terms[0], curve[2])
        elif width > 0:
            load, value = _best_load(store, demand, level, curve, (values[place], low, width))
        if figures[_CYCLES] != NONE and load < 0:
            credit, total = terms[1], int(figures[_CYCLES])
            load = max(load, -max(credit[total], 0.0) / hours)
            credit[total] += load * hours
        prices[GRID, step], is_above = _trade(demand + load, hours, terms, curve, flows[:, step])
        outcome[0] = step + 1
        if levels.size:
            level = levels[0] = min(max(level + load * hours * (gain if load > 0 else draw), 0.0), energy)
            flows[0, step], flows[1, step], flows[2, step] = max(load, 0.0), max(-load, 0.0), level
            prices[1, step] = value
        if is_above:
            return
