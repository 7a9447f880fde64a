"""The planning model, without minimum sizes, as the interior-point method takes it: a chain for each scenario."""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from vppbench.base.arrays import Bools, Floats, Ints
from vppbench.model.cuts import Prices
from vppbench.model.fleet import Box, Fleet
from vppbench.model.presolve import idle_price, live_pools, paying_for, supplied_zones
from vppbench.model.risk import Weighting
from vppbench.model.system import System
from vppbench.model.target_prices import high_prices, typical_uses
from vppbench.solvers.interior.problem import Chain, Columns, Point, Problem
from vppbench.units.flows import ENERGY, NO_SIZE, Flow, Limit, Rate

# A flow that has no limit gets one of this many times the case's power. If that binds, no bound comes of it.
_FAR = 1e3
_FIRST_PRODUCT = 30.0
# A store starts with the hours that cost this share of a typical MW, within this range.
_FIRST_SHARE, _FIRST_HOURS = 0.3, (10.0, 300.0)


class Effort(NamedTuple):
    """A target may be missed at `penalty` times its high price. A bold start suits a case that must shed load, and
    careful steps one that leaves little room.
    """

    penalty: float = 1.0
    is_bold: bool = False
    is_careful: bool = False


class Waypoint(NamedTuple):
    """Where one path ended, for another over other sizes to start near. Its `point` has shares for these `flows`."""

    plan: Floats
    point: Point
    flows: list[list[tuple[str, str]]]
    is_size: Bools
    """Of the point's variables."""


class _Variables:
    def __init__(self) -> None:
        self.rows: list[tuple[float, float, float, float]] = []

    def add(self, cost: float, start: float, lower: float = 0.0, upper: float = math.inf) -> int:
        self.rows.append((cost, lower, upper, start))
        return len(self.rows) - 1


class Chains:
    """It counts in the case's typical MW and price, and in steps, as if each scenario had a weight of 1.

    A size that costs nothing is never worse for being larger, so it is `fixed` at its most, or far out,
    unless it is in a row among sizes.
    """

    def __init__(self, fleet: Fleet, box: Box, weighting: Weighting, effort: Effort) -> None:
        self._fleet, self._weighting, self._penalty = fleet, weighting, effort.penalty
        self._power, self._price, self._hours = fleet.scale.power, fleet.scale.price_unit, fleet.case.step_hours
        self.cost_unit = self._power * self._price * self._hours / len(fleet.systems)
        is_energy = np.array([size.part == ENERGY for size in fleet.sizes], bool)
        self.units: Floats = self._power * np.where(is_energy, self._hours, 1.0)
        far = self.units * np.where(is_energy, max(_FAR, 10.0 * fleet.system.case.steps), _FAR)
        if fleet.rows.has_limits:
            box = Box(box.lower, fleet.rows.implied(*box))
        self.is_open: Bools = (box.lower < box.upper) & ((fleet.investment > 0) | fleet.rows.is_in_a_row)
        self.fixed: Floats = np.where(self.is_open, 0.0, np.where(fleet.investment < 0, box.upper, np.clip(far, *box)))
        self.is_cut_short: Bools = ~self.is_open & (self.fixed < box.upper)
        self._most = np.where(self.is_cut_short & ~is_energy & (box.upper == math.inf), math.inf, self.fixed)
        self.is_free: Bools = np.append((fleet.investment == 0) & ~fleet.rows.is_in_a_row, False)
        """With a last entry for the flows that have no size."""

        self._variables, self.variable = _Variables(), np.full(len(fleet.sizes), -1)
        """Each open size's."""
        typical = np.where(is_energy, _first_hours(fleet, is_energy) / self._hours, 1.0)
        self._starts = np.minimum(box.lower / self.units + typical, (box.lower + box.upper) / self.units / 2)
        self._box = box
        self._add_sizes(np.flatnonzero(~fleet.is_peak), 1.0)
        if weighting.is_averse:
            self._variables.add(weighting.threshold_cost * len(fleet.systems), 0.0, -math.inf)
        self._shared = len(self._variables.rows)
        self.pools: list[list[list[Flow]]] = []
        self._dead_rows: list[dict[int, list[Flow]]] = []
        self._supplied = list(map(supplied_zones, fleet.systems))
        for system, supplied in zip(fleet.systems, self._supplied, strict=True):
            pools, dead_rows = live_pools(system, self.fixed + self.is_open)
            self.pools.append([pool for pool in pools if pool[0].is_linked or pool[0].row not in supplied])
            self._dead_rows.append(dead_rows)
        self._excesses: list[int] = []
        self._size_rows: list[Ints] = []
        """Those that each chain has, as its last totals."""
        chains, prices = zip(*(self._chain(number) for number in range(len(fleet.systems))), strict=True)
        cost, lower, upper, start = np.array(self._variables.rows, float).reshape(-1, 4).T
        product = _FIRST_PRODUCT * (fleet.system.stack.dearest / self._price + 1) ** effort.is_bold
        self.problem = Problem(list(chains), cost, lower, upper, self._shared, start, list(prices), product)
        self._is_size = np.isin(np.arange(start.size), self.variable)

    def waypoint(self, point: Point) -> Waypoint:
        flows = [[pool[0].key for pool in pools] for pools in self.pools]
        return Waypoint(self.plan(point.variables), point, flows, self._is_size)

    def point_at(self, waypoint: Waypoint) -> Point | None:
        """None if that was among other rows of sizes. A flow that could not run there is at 0."""
        known, problem = waypoint.point, self.problem
        if any(one.size != other.size for (_, one), (_, other) in zip(known.prices, problem.prices, strict=True)):
            return None
        variables, shares = np.empty(problem.start.size), []
        variables[~self._is_size] = known.variables[~waypoint.is_size]
        variables[self.variable[self.is_open]] = (waypoint.plan / self.units)[self.is_open]
        for pools, keys, columns in zip(self.pools, waypoint.flows, known.shares, strict=True):
            by_key, idle = dict(zip(keys, columns, strict=True)), np.zeros(columns.shape[1])
            shares.append(np.array([by_key.get(pool[0].key, idle) for pool in pools]).reshape(-1, idle.size))
        return Point(variables, shares, known.prices)

    def plan(self, variables: Floats) -> Floats:
        return np.where(self.is_open, np.append(variables, 0.0)[self.variable] * self.units, self.fixed)

    def cost(self, objective: float) -> float:
        """Of a point, with any target that it misses paid for."""
        unseen = float(self._fleet.investment @ self.fixed) + self._weighting.mean_share * self._fleet.fixed_cost
        return objective * self.cost_unit + unseen

    def penalties(self, variables: Floats) -> float:
        return float(self.problem.cost[self._excesses] @ variables[self._excesses]) * self.cost_unit

    def flows(self, number: int, values: Floats) -> Floats:
        """A scenario's linked flows, in MW and MWh."""
        found = {pool[0].key: column for pool, column in zip(self.pools[number], values, strict=True)}
        flows = np.zeros((len(self._fleet.system.linked), values.shape[1]))
        for linked, flow in zip(flows, self._fleet.systems[number].linked, strict=True):
            linked += found.get(flow.key, 0.0) * self._unit(flow)
        return flows

    def prices(self, number: int, rows: Floats, totals: Floats) -> tuple[Prices, float]:
        """A scenario's prices, and the weight that its costs have in them."""
        system, count = self._fleet.systems[number], len(self._fleet.systems)
        extra = max(-totals[len(system.targets)], 0.0) / count if self._weighting.is_averse else 0.0
        weight = self._weighting.mean_share * system.probability + extra
        factor = self._price / (max(weight, 1e-30) * count * system.stretch)
        rows = rows[_places(system, self._supplied[number])] * factor
        for row, source in self._supplied[number].items():
            rows[row] = source.cost.values
        targets = np.maximum(-totals[: len(system.targets)], 0.0) * factor / typical_uses(system)
        targets[system.target_room[:, self.is_cut_short].any(axis=1)] = 0.0  # a free size lifts such a limit at will
        dead_rows = self._dead_rows[number]
        rows[list(dead_rows)] = 0.0
        for row, flows in reversed(dead_rows.items()):
            rows[row] = idle_price(system, row, flows, Prices(rows, targets))
        return Prices(rows, targets), weight

    def size_row_prices(self, totals: Sequence[Floats]) -> Floats:
        """From each chain's prices on its totals."""
        prices = np.zeros(len(self._fleet.rows))
        for rows, chain_prices in zip(self._size_rows, totals, strict=True):
            prices[rows] = np.maximum(-chain_prices[chain_prices.size - rows.size :], 0.0)
        return prices * self.cost_unit / self._power

    def _rows_among_sizes(self, number: int) -> Iterator[tuple[dict[int, float], float]]:
        """Those of a scenario's peaks, and the limits with the first. Each has its terms by variable, and its most."""
        fleet, (row, size, weight, most) = self._fleet, self._fleet.rows.entries
        is_its_own = np.isin(size, fleet.systems[number].peaks) | (~fleet.is_peak[size] & (number == 0))
        terms: dict[int, dict[int, float]] = {}
        for entry in np.flatnonzero(is_its_own & self.is_open[size]).tolist():
            scaled = weight[entry] * self.units[size[entry]] / self._power
            terms.setdefault(row[entry], {})[self.variable[size[entry]]] = scaled
        self._size_rows.append(np.array(list(terms), np.int64))
        left = (most - np.bincount(row, weight * self.fixed[size], most.size)) / self._power
        for place, by_variable in terms.items():
            yield by_variable | {self._variables.add(0.0, 1.0): 1.0}, float(left[place])

    def _add_sizes(self, sizes: Ints, share: float) -> None:
        for size in sizes[self.is_open[sizes]].tolist():
            unit = self.units[size]
            cost = share * self._fleet.investment[size] * unit / self.cost_unit
            edges = self._box.lower[size] / unit, self._box.upper[size] / unit
            self.variable[size] = self._variables.add(cost, self._starts[size], *edges)

    def _unit(self, flow: Flow) -> float:
        return self._power * (1.0 if flow.kept is None else self._hours)

    def _chain(self, number: int) -> tuple[Chain, tuple[Floats, Floats]]:
        system, weighting, variables = self._fleet.systems[number], self._weighting, self._variables
        count, steps, first = len(self._fleet.systems), system.case.steps, len(variables.rows)
        weight, uses = system.weight * count, typical_uses(system)
        self._add_sizes(system.peaks, weighting.mean_share)
        ties: list[dict[int, float]] = []
        highs = self._penalty * high_prices(system, self._fleet.investment) * uses * weight / self._price
        total_units = uses * self._power * self._hours
        for high, room, unit in zip(highs.tolist(), system.target_room, total_units, strict=True):
            self._excesses.append(variables.add(high, 1 / high))
            ties.append({self._excesses[-1]: -1.0, variables.add(0.0, steps): 1.0})
            for size in np.flatnonzero(room * self.is_open).tolist():
                ties[-1][self.variable[size]] = -room[size] * self.units[size] / unit
        totals, prices = list(system.target_limits_under(self.fixed) / total_units), [-weight] * uses.size
        if weighting.is_averse:  # the running cost, less the threshold, is at most the excess
            charges = system.stretch * system.charges * self.units[system.peaks] / (self.cost_unit * count)
            ties.append(dict(zip(self.variable[system.peaks].tolist(), charges.tolist(), strict=True)))
            excess = variables.add(weighting.excess_costs[number] * count, steps)
            ties[-1] |= {self._shared - 1: -1.0, excess: -1.0, variables.add(0.0, steps): 1.0}
            totals.append(-system.stretch * system.whole_fixed_cost / (self.cost_unit * count))
            prices.append(-weighting.threshold_cost * system.probability * count)
        for terms, most in self._rows_among_sizes(number):
            ties.append(terms)
            totals.append(most)
            prices.append(0.0)
        chain_variables = np.append(np.arange(self._shared), np.arange(first, len(variables.rows)))
        coupling = np.array([[tie.get(variable, 0.0) for variable in chain_variables.tolist()] for tie in ties])

        supplied = self._supplied[number]
        pools = (
            [[paying_for(flow, supplied) for flow in pool] for pool in self.pools[number]]
            if supplied
            else self.pools[number]
        )
        rhs, places = np.zeros((system.rows - len(supplied), steps)), _places(system, supplied)
        for place, stack in zip(places.tolist(), system.stacks, strict=False):
            rhs[place] += stack.steps.demand / self._power
        for row, side in system.right_sides():
            rhs[places[row]] += side / self._power
        base = np.empty((len(pools), steps))
        for limit, pool in zip(base, pools, strict=True):
            limit[:] = sum(system.limit(flow, self._most) for flow in pool) / self._unit(pool[0])
            limit[limit == math.inf] = _FAR
        rates = [[pool[0].cost.times(weighting.mean_share * weight / self._price) for pool in pools]]
        rates += [
            [t.use(pool[0]).times(1 / use) for pool in pools] for t, use in zip(system.targets, uses, strict=True)
        ]
        rates += [[pool[0].cost.times(system.stretch / self._price) for pool in pools]] * weighting.is_averse
        series = list[Floats]([np.ones(steps)])
        (wiring, shares, *ports), factors = _wiring(pools, places, series), _rates(rates, series)
        members = self._members(system, pools, chain_variables)
        columns = Columns._make((wiring, shares, *factors, np.array(series), *members, system.factors, *ports))
        chain = Chain(
            columns, base, rhs, chain_variables, coupling.reshape(len(ties), chain_variables.size), np.array(totals)
        )
        return chain, (np.full((len(rhs), 1), weight), np.array(prices))

    def _members(self, system: System, pools: list[list[Flow]], variables: Ints) -> tuple[Ints, Ints, Floats]:
        members, weights = [], []
        for column, pool in enumerate(pools):
            for flow in (flow for flow in pool if flow.limit.size != NO_SIZE):
                for size, *span in _runs(flow.limit, system.case.steps):
                    if size != NO_SIZE and self.is_open[size]:
                        members.append(
                            (column, np.searchsorted(variables, self.variable[size]), flow.limit.shape, *span)
                        )
                        weights.append(flow.limit.per_size * self.units[size] / self._unit(flow))
        table = np.array(members, np.int64).reshape(-1, 5)
        return table, np.searchsorted(table[:, 0], np.arange(len(pools) + 1)), np.array(weights, float)


def _runs(limit: Limit, steps: int) -> Iterable[tuple[int, int, int]]:
    """Each size that a limit has, with the first step that it has it in and the one after the last."""
    if not limit.peaks:
        return [(limit.size, 0, steps)]
    starts = np.flatnonzero(np.diff(limit.peaks.by_step, prepend=NO_SIZE - 1)).tolist()
    return zip(limit.peaks.by_step[starts].tolist(), starts, [*starts[1:], steps], strict=True)


def _first_hours(fleet: Fleet, is_energy: Bools) -> Floats:
    """A store grows slowly along the path, so one that is cheap starts large."""
    others = fleet.investment[~is_energy & ~fleet.is_peak]
    budget = _FIRST_SHARE * float(np.median(others)) if others.size else 0.0
    return np.clip(budget / np.where(fleet.investment > 0, fleet.investment, math.inf), *_FIRST_HOURS)


def _places(system: System, supplied: Collection[int]) -> Ints:
    """Of its rows in a chain, where a stock's own must come before any other that it enters. Those of the `supplied`
    zones have none, and get 0.
    """
    rank = 1 * (np.arange(system.rows) >= system.zones)
    rank[[stock.row for stock in system.stocks]], rank[list(supplied)] = 0, 2
    return np.asarray(np.argsort(np.argsort(rank, kind="stable")) * (rank < 2))


def _wiring(pools: list[list[Flow]], places: Ints, series: list[Floats]) -> tuple[Ints, Floats, Ints, Ints]:
    """A flow's first two constant coefficients are its wiring, and any others its ports, which go into `series`.

    A stock is wired to its own row alone.
    """
    wiring, shares = np.zeros((len(pools), 3), np.int64), np.zeros((len(pools), 2))
    ports, first_port = [], [0]
    for column, (flow, *_) in enumerate(pools):
        wired = flow.enters if flow.kept is None else flow.enters[-1:]
        constant = [(row, share) for row, share in wired if not isinstance(share, np.ndarray)][:2]
        (first, one), (second, other) = (*constant, (flow.row, flow.kept or 0.0), (flow.row, 0.0))[:2]
        wiring[column], shares[column] = (places[first], places[second], flow.kept is not None), (one, other)
        for row, share in (entry for entry in flow.enters if entry[0] not in dict(constant)):
            ports.append((places[row], len(series)))
            series.append(share * series[0])
        first_port.append(len(ports))
    return wiring, shares, np.array(ports, np.int64).reshape(-1, 2), np.array(first_port, np.int64)


def _rates(rates: list[list[Rate]], series: list[Floats]) -> tuple[Floats, Ints]:
    """Those that vary go into `series`."""
    factors = np.ones((len(rates), len(rates[0])))
    rows = np.zeros(factors.shape, np.int64)
    for place in np.ndindex(factors.shape):
        if isinstance(values := rates[place[0]][place[1]].values, np.ndarray):
            rows[place] = len(series)
            series.append(values)
        else:
            factors[place] = values
    return factors, rows
