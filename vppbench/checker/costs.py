"""From any prices to a cut: every allowed plan x costs at least `constant + net_cost @ x`.

The units state their flows. Demand, the targets and the weights of scenarios are stated again here, so that a fault
in `model/` cannot hide itself. Each rounding error is given up: it is taken off the cut.
"""

import copy
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from vppbench.base.arrays import Floats, Ints
from vppbench.case.case import Case
from vppbench.checker.proof import BadProof, Multipliers
from vppbench.tables.times.periods import HOURS_PER_YEAR
from vppbench.units.flows import ALWAYS, NO_SIZE, Flow, Limit, Purpose, Rate, SizeKey
from vppbench.units.statement import Sizes, Statement

EPSILON = 2.0**-52
"""Twice the most that one operation on doubles is off by, as a share of its result."""
_HELD_TOGETHER = "it takes the case apart where a flow, a target or a limit holds it together"


class Cut(NamedTuple):
    constant: float
    net_cost: Floats


class RunningCost:
    """Of one scenario. It adds its peaks to the `sizes`."""

    def __init__(self, case: Case, sizes: Sizes) -> None:
        self.case, self.model, self._sizes = case, Statement(case.conditions, sizes), sizes
        for unit in case.all_units:
            self.model.owner = unit.kind, unit.name
            unit.state(self.model)
        factors, always = self.model.factors, np.ones(case.steps)
        self.flows = [
            (flow, always if flow.limit.shape == ALWAYS else factors[flow.limit.shape])
            for flow in self.model.flows.values()
        ]
        """Each with the series that its limit follows."""
        for row, zone in enumerate(case.zones):
            demand = case.demand_in(zone)
            lost = Flow("zone", zone, "unserved", ((row, 1.0),), Limit(1.0), purpose=Purpose.LOST_LOAD)
            surplus = Flow("zone", zone, "surplus", ((row, 1.0),), Limit(1.0))
            self.flows += [(lost, np.maximum(demand, 0.0)), (surplus, np.maximum(-demand, 0.0))]
        zones = {("unserved", zone): zone for zone in case.zones}
        zones |= {key: case.zones[load.zone] for load in self.model.flexible for key in load.lost_keys}
        self._lost_load_prices = {key: case.lost_load_price(zone) for key, zone in zones.items()}

        years, demanded = case.hours / HOURS_PER_YEAR, float(case.all_consumption.sum()) * case.step_hours
        self._targets = [
            (self._counted_by(name), Limit(figure * (years if name == "co2" else demanded)))
            for name, figure in case.targets_in_force.items()
        ]
        self._targets += [(total.counts, total.most) for total in self.model.totals.values()]
        self._rows, self._peaks, self._fixed_cost = (
            list(range(self.model.rows)),
            self.model.peaks,
            self.model.fixed_cost,
        )

    def apart(self, part_of_row: Ints, part_of_size: Ints, count: int) -> list["RunningCost"]:
        """Those of the parts, which add up to it. Raises BadProof if any flow or target is of two parts."""
        parts, part_of_flow = [copy.copy(self) for _ in range(count)], dict[tuple[str, str], int]()
        for part in parts:
            part.flows, part._targets, part._rows, part._peaks, part._fixed_cost = [], [], [], [], 0.0
        parts[0]._fixed_cost = self._fixed_cost  # no plan changes it, so any part may have it

        def of_limit(limit: Limit) -> list[int]:
            sizes = np.unique(limit.peaks.by_step) if limit.peaks else np.array([limit.size])
            return [*part_of_size[sizes[sizes != NO_SIZE]].tolist()]

        for flow, shape in self.flows:
            part_of_flow[flow.key] = _one_part([*(part_of_row[row] for row, _ in flow.enters), *of_limit(flow.limit)])
            parts[part_of_flow[flow.key]].flows.append((flow, shape))
        for counts, most in self._targets:
            parts[_one_part([*(part_of_flow[key] for key in counts), *of_limit(most)])]._targets.append((counts, most))
        for row in self._rows:
            parts[part_of_row[row]]._rows.append(row)
        for peak in self._peaks:
            parts[part_of_size[peak]]._peaks.append(peak)
        return parts

    def _counted_by(self, target: str) -> Mapping[tuple[str, str], float | Floats]:
        flows = [flow for flow, _ in self.flows]
        if target == "co2":
            return {flow.key: flow.emissions.values for flow in flows if not flow.emissions.is_nothing}
        if target == "unserved_share":
            return {flow.key: 1.0 for flow in flows if flow.purpose is Purpose.LOST_LOAD}
        return {flow.key: 1.0 for flow in flows if flow.purpose is Purpose.TRADE and flow.enters[0][1] > 0}

    def terms(self, row_prices: Floats, target_prices: Floats) -> tuple[Floats, Floats]:
        """Running it costs at least `(paid - earned) @ [*x, 1]`; this returns those two, of which neither is below 0.

        That is what the rows' right sides would pay, less the most that the flows and the targets could earn.
        """
        if row_prices.shape != (len(self._rows), self.case.steps) or target_prices.shape != (len(self._targets),):
            raise BadProof("its prices are not for this case's rows, steps and targets")
        prices = dict(zip(self._rows, row_prices, strict=True))
        paid, earned = np.zeros((2, len(self._sizes) + 1))  # a size of NO_SIZE is the last entry
        owed = [self._fixed_cost + np.zeros(self.case.steps)]
        for flow, shape in self.flows:
            limit, hours = flow.limit, self.case.step_hours if flow.kept is None else 1.0
            if flow.purpose in (Purpose.LOST_LOAD, Purpose.FALLBACK):  # at its limit, it is its row's right side
                owed.append(prices[flow.row] * flow.share(flow.row) * limit.base * shape * hours)
            if flow.key in self._lost_load_prices:
                if not self._lost_load_prices[flow.key]:
                    continue
                flow = flow._replace(cost=Rate(self._lost_load_prices[flow.key]))
            gain = self._gain(flow, prices, target_prices)
            if limit.peaks:
                by_size = np.bincount(limit.peaks.by_step % earned.size, gain * shape * hours, earned.size)
                earned += np.append(by_size[:-1], by_size[-1] and by_size[-1] * limit.peaks.otherwise)
            else:
                _add(earned, limit, float((gain * shape).sum()) * hours)
        for (_, most), price in zip(self._targets, target_prices.tolist(), strict=True):
            _add(earned, most, price)
        paid[self._peaks] = [self._sizes[peak].cost for peak in self._peaks]
        paid[-1] += sum(np.maximum(amounts, 0.0).sum() for amounts in owed)
        earned[-1] -= sum(np.minimum(amounts, 0.0).sum() for amounts in owed)
        return paid, earned

    def _gain(self, flow: Flow, prices: Mapping[int, Floats], target_prices: Floats) -> Floats:
        """The most that a MWh can earn in each step.

        A flow without any limit must earn nothing, which doubles can only show to their last digits. Its rounding
        counts in its favour, as if its cost were that much higher.
        """
        terms: list[float | Floats] = [-flow.cost.values, *(share * prices[row] for row, share in flow.enters)]
        if flow.kept is not None:
            terms.append(flow.kept * np.roll(prices[flow.row], -1))
        for (counts, _), price in zip(self._targets, target_prices.tolist(), strict=True):
            terms += [-price * counts[flow.key]] if flow.key in counts else []
        rounding = np.where(self._is_endless(flow.limit), -EPSILON, EPSILON) * (len(terms) + 1)
        return np.maximum(sum(terms) + rounding * sum(map(np.abs, terms)), 0.0)

    def _is_endless(self, limit: Limit) -> bool | np.ndarray:
        """Whether there is no limit, or only a size with neither a cost nor a maximum; with peaks, in each step."""

        def is_free(size: int) -> bool:
            return self._sizes[size].cost == 0 and self._sizes[size].maximum == math.inf

        if limit.peaks:
            free = np.full(len(self._sizes) + 1, limit.peaks.otherwise == math.inf)
            free[self._peaks] = list(map(is_free, self._peaks))
            return np.asarray(free[limit.peaks.by_step])
        return limit.base == math.inf or (limit.size != NO_SIZE and is_free(limit.size))


def _one_part(parts: Sequence[int]) -> int:
    if len(set(parts)) != 1:
        raise BadProof(_HELD_TOGETHER)
    return int(parts[0])


def _add(earned: Floats, limit: Limit, gain: float) -> None:
    if gain:
        earned[-1] += gain * limit.base
        earned[limit.size] += gain * limit.per_size if limit.size != NO_SIZE else 0.0


class Costs:
    """Of a case: its sizes, the rows `G x <= h` among them, and each scenario's running cost."""

    def __init__(self, case: Case) -> None:
        self.case, self.sizes = case, Sizes()
        self.scenarios = [RunningCost(future.case, self.sizes) for future in case.futures]
        rows = [(dict(enumerate(size.purchase for size in self.sizes)), case.budget)] if case.budget is not None else []
        rows += [
            (self._weights(weights), limit.max) for limit, weights in zip(case.limits, case.limit_weights, strict=True)
        ]
        self.limits = len(rows)
        """The ties among peaks come after these."""
        rows += [({tie.under: tie.share, tie.size: -1.0}, tie.above) for tie in self.sizes.ties]
        entries = [(row, *entry) for row, (weights, _) in enumerate(rows) for entry in weights.items() if entry[1]]
        row, size, self.weight = np.array(entries, float).reshape(-1, 3).T
        self.row, self.size, self.most = row.astype(int), size.astype(int), np.array([most for _, most in rows], float)
        self._investment = np.array([0.0 if size.window else size.cost for size in self.sizes], float)

    def apart(self, part_of_row: Ints, part_of_size: Ints, count: int) -> Iterator["Costs"]:
        """Those of the parts, which add up to it. Raises BadProof unless they share nothing.

        Each still counts all sizes, though those of the others cost it nothing.
        """
        shapes = (self.scenarios[0].model.rows,), (len(self.sizes),)
        if (part_of_row.shape, part_of_size.shape) != shapes or not {*part_of_row, *part_of_size} <= {*range(count)}:
            raise BadProof("its parts are not of this case's rows and sizes")
        if self.case.risk:
            raise BadProof("it takes the case apart, though its risk is that of the whole")
        scenarios = [scenario.apart(part_of_row, part_of_size, count) for scenario in self.scenarios]
        for number in range(count):
            part, is_own = copy.copy(self), part_of_size[self.size] == number
            rows, part.row = np.unique(self.row[is_own], return_inverse=True)
            if np.isin(self.row[~is_own], rows).any():
                raise BadProof(_HELD_TOGETHER)
            part.size, part.weight, part.most = self.size[is_own], self.weight[is_own], self.most[rows]
            part.scenarios = [parts[number] for parts in scenarios]
            part._investment = self._investment * (part_of_size == number)
            yield part

    def _weights(self, by_key: dict[SizeKey, float]) -> dict[int, float]:
        """A limit may name a size that is tied to another, as a storage's energy is to its power by `hours`."""
        units, weights = {(unit.kind, unit.name): unit for unit in self.case.units}, defaultdict[int, float](float)
        for (kind, name, named), weight in by_key.items():
            stated = {key[2]: number for key, number in self.sizes.built.items() if key[:2] == (kind, name)}
            for part, number in stated.items():
                alone = {one: float(one == part) for one in stated}
                weights[number] += weight * units[kind, name].all_sizes(alone)[named]
        return weights

    def cut(self, given: Multipliers) -> Cut:
        self._require_allowed(given)
        net = np.append(self._investment, 0.0)  # the constant comes last
        terms = np.abs(net)
        places = np.append(self.size, np.full(self.most.size, -1))
        priced_rows = np.append(given.size_rows[self.row] * self.weight, -given.size_rows * self.most)
        np.add.at(net, places, priced_rows)
        np.add.at(terms, places, np.abs(priced_rows))
        for future, scenario, prices, target_prices, weight in zip(
            self.case.futures, self.scenarios, given.rows, given.targets, given.weights, strict=True
        ):
            paid, earned = scenario.terms(prices, target_prices)
            if earned[-1] == math.inf:
                return Cut(-math.inf, net[:-1])
            net += weight * future.stretch * (paid - earned)
            terms += weight * future.stretch * (paid + earned)
        longest_sum = sum(one.case.steps + 2 * len(one.flows) for one in self.scenarios) + net.size + self.most.size
        net -= (longest_sum + 100) * EPSILON * terms
        return Cut(float(net[-1]), net[:-1])

    def _require_allowed(self, given: Multipliers) -> None:
        if len(given.rows) != len(self.scenarios) or given.size_rows.shape != self.most.shape:
            raise BadProof("its prices are not for this case's scenarios and limits")
        if not all(np.isfinite(prices).all() for prices in (*given.rows, *given[1:])):
            raise BadProof("one of its prices is not a finite number")
        if (given.targets < 0).any() or (given.size_rows < 0).any():
            raise BadProof("it has a price below 0 on a target or a limit")
        chances, risk = np.array([future.probability for future in self.case.futures]), self.case.risk
        least = (1 - risk.weight) * chances if risk else chances
        most = least + risk.weight * chances / (1 - risk.alpha) if risk else chances
        digits, weights = 8 * EPSILON * chances.size, given.weights
        is_within = (weights >= least * (1 - digits)) & (weights <= most * (1 + digits))
        if not is_within.all() or abs(weights.sum() - chances.sum()) > digits:
            raise BadProof("it weighs the scenarios as the case does not allow")
