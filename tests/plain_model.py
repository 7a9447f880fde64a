"""The model written out one row at a time, and solved by trying every choice of what to build.

It shares no code with vppbench, and has no flows, big-M, pooling, scaling or cuts.
"""

import calendar
import itertools
import math
from collections import defaultdict
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
from scipy.optimize import linprog


class PlainModel:
    def __init__(self, case):
        self.case, self.cost, self.bounds, self.at_most, self.equal = case, [], [], [], []
        self.sizes, self.stores, self.peaks = {}, {}, {}
        self.steps, self.hours = range(case.steps), case.step_hours
        self.years = case.steps * case.step_hours / 8760
        self.supply = [[(self.variable(case.value_of_lost_load * self.hours, case.demand[t]), 1)] for t in self.steps]
        for unit in case.generators:
            self.add_generator(unit)
        for unit in case.storage:
            self.add_storage(unit)
        for market in case.markets:
            self.add_market(market)
        self.equal += zip(self.supply, case.demand, strict=True)

    def variable(self, cost, upper=math.inf):
        self.cost.append(cost)
        self.bounds.append((0, upper))
        return len(self.cost) - 1

    def at(self, price, t):
        return self.case.prices[price][t] if isinstance(price, str) else price or 0

    def share_paid(self, unit):
        """Of an investment. A purchase is repaid in equal yearly sums, whose present values add up to it."""
        if unit.lifetime is None:
            return self.years if self.case.investment_cost_per == "year" else 1
        return self.years / sum((1 + self.case.discount_rate) ** -year for year in range(1, int(unit.lifetime) + 1))

    def add_generator(self, unit):
        cost = unit.investment_cost * self.share_paid(unit) + unit.fixed_cost * self.years
        size = self.sizes[unit] = self.variable(cost)
        for t in self.steps:
            factor = self.case.profiles[unit.profile][t] if unit.profile else 1
            cost = unit.operating_cost + self.at(unit.fuel, t) / unit.efficiency
            output = self.variable((cost + unit.emissions * self.at(self.case.co2_price, t)) * self.hours)
            self.at_most.append(([(output, 1), (size, -factor)], factor * unit.existing_capacity))
            self.supply[t].append((output, 1))

    def add_storage(self, unit):
        paid, hours = self.share_paid(unit), self.hours
        power = self.sizes[unit] = self.variable(unit.power_cost * paid + unit.fixed_cost * self.years)
        energy = self.variable(unit.energy_cost * paid, unit.max_energy)
        charging = self.variable((unit.charge_cost or 0) * paid)
        self.stores[unit.name] = {"energy": energy, "charge": charging}
        if unit.hours is not None:
            self.equal.append(([(energy, 1), (power, -unit.hours)], 0))
        if unit.charge_cost is None:
            self.equal.append(([(charging, 1), (power, -1)], 0))
        existing = unit.existing_energy if unit.hours is None else unit.hours * unit.existing_capacity
        lost = 1 - (1 - unit.standing_loss) ** hours
        level = [self.variable(0) for _ in self.steps]  # all that is held, the minimum included
        for t in self.steps:
            charge, discharge = self.variable(0), self.variable(unit.operating_cost * hours)
            for used, size in ((charge, charging), (discharge, power)):
                self.at_most.append(([(used, 1), (size, -1)], unit.existing_capacity))
            self.at_most.append(([(level[t], 1), (energy, -1)], existing))
            self.at_most.append(([(level[t], -1), (energy, unit.min_level)], -unit.min_level * existing))
            change = [(level[t], 1), (level[t - 1], -1)]
            flows = [(charge, -unit.charge_efficiency * hours), (discharge, hours / unit.discharge_efficiency)]
            leak = [(level[t - 1], lost), (energy, -lost * unit.min_level)]
            self.equal.append((change + flows + leak, lost * unit.min_level * existing))
            self.supply[t] += [(discharge, 1), (charge, -1)]

    def add_market(self, market):
        bought = {}
        for t in self.steps:
            buying = math.inf
            if market.buy_price is not None:
                buying = self.at(market.buy_price, t) + self.at(market.buy_fee, t)
                co2 = self.at(market.emissions, t) * self.at(self.case.co2_price, t)
                bought[t] = self.variable((buying + co2) * self.hours, market.import_limit)
                self.supply[t].append((bought[t], 1))
            if market.sell_price is not None:
                selling = min(self.at(market.sell_price, t) - self.at(market.sell_fee, t), buying)
                self.supply[t].append((self.variable(-selling * self.hours, market.export_limit), -1))
        for name, (steps, covered) in self.months().items() if market.demand_charge and bought else ():
            peak = self.peaks[market.name, name] = self.variable(market.demand_charge * (covered > 0.99 or covered))
            self.at_most += [([(bought[t], 1), (peak, -1)], 0) for t in steps]

    def months(self):
        """Each one's steps, and the share of it that the series cover."""
        zone, start = ZoneInfo(self.case.timezone or "UTC"), self.case.start
        end, steps, months = start + timedelta(hours=self.hours * len(self.steps)), defaultdict(list), {}
        for t in self.steps:
            local = (start + timedelta(hours=t * self.hours)).astimezone(zone)
            steps[local.year, local.month].append(t)
        for (year, month), own in steps.items():
            first = datetime(year, month, 1, tzinfo=zone)
            last = (first + timedelta(days=calendar.monthrange(year, month)[1])).astimezone(UTC)
            first = first.astimezone(UTC)
            months[f"{year}-{month:02}"] = own, (min(last, end) - max(first, start)) / (last - first)
        return months

    def solve(self, bounds):
        """The least cost; infinite if no plan fits the bounds, or if the profit has no end."""
        # Powers are counted in typical sizes, or a kW-sized case would drown in the solver's tolerance.
        unit = typical_size(self.case)

        def dense(rows):
            matrix = np.zeros((len(rows), len(self.cost)))
            for row, (terms, _) in enumerate(rows):
                for column, value in terms:
                    matrix[row, column] += value
            return matrix, np.array([right for _, right in rows]) / unit

        limits = np.array([bounds.get(column, own) for column, own in enumerate(self.bounds)]) / unit
        tight = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9, "presolve": False}
        found = linprog(self.cost, *dense(self.at_most), *dense(self.equal), bounds=limits, options=tight)
        assert found.status in (0, 2, 3), found.message
        return found.fun * unit if found.status == 0 else {2: math.inf, 3: -math.inf}[found.status]

    def fixed_at(self, result):
        """Bounds that hold every size at a result's."""
        fixed = {self.sizes[unit]: result.capacities[unit.name] for unit in self.case.generators}
        fixed |= {self.sizes[unit]: result.storage[unit.name]["power"] for unit in self.case.storage}
        for name, columns in self.stores.items():
            fixed |= {column: result.storage[name][key] for key, column in columns.items()}
        fixed |= {column: result.peaks[name][month] for (name, month), column in self.peaks.items()}
        return {column: (size, size) for column, size in fixed.items()}


def typical_size(case):
    limits = [size for unit in case.units for size in (unit.max_capacity, unit.min_capacity, unit.existing_capacity)]
    limits += [size for market in case.markets for size in (market.import_limit, market.export_limit)]
    return case.demand.max() or max((size for size in limits if size < math.inf), default=0) or 1.0


def optimum(case):
    model = PlainModel(case)
    choices = [[(u.min_capacity, u.max_capacity)] + [(0, 0)] * (u.min_capacity > 0) for u in model.sizes]
    return min(model.solve(dict(zip(model.sizes.values(), one, strict=True))) for one in itertools.product(*choices))


def cost_of(case, result, allowed=True):
    """Fails if the plan breaks a size rule, and is to be `allowed`."""
    model = PlainModel(case)
    fixed = model.fixed_at(result)
    for unit, column in model.sizes.items() if allowed else ():
        assert fixed[column][0] == 0 or unit.min_capacity <= fixed[column][0] <= unit.max_capacity
    for unit in case.storage:
        assert result.storage[unit.name]["energy"] <= unit.max_energy * (1 + 1e-12)
    return model.solve(fixed)
