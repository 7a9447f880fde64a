"""The model written out one row at a time, and solved by trying every choice of what to build, and of how many modules.

It shares no code with vppbench, and has no flows, big-M, pooling, scaling or cuts.
"""

import itertools
import math
from collections import defaultdict
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import coo_array

from tests.plain_tariff import PlainCalendar, demand_charges, due, energy_prices, fixed_charges


class PlainModel:
    def __init__(self, case, starts_empty=False):
        self.starts_empty, self.moves = starts_empty, defaultdict(list)
        self.case, self.cost, self.bounds, self.at_most, self.equal = case, [], [], [], []
        self.sizes, self.stores, self.peaks = {}, {}, {}
        self.hours, series_hours = case.step_hours, case.steps * case.step_hours
        self.years = 1 if case.scenarios == "years" else series_hours / 8760
        self.horizons = self.years * 8760 / series_hours
        for unit in case.generators:
            self.build(unit, unit.investment_cost)
        for unit in case.storage:
            self.build_storage(unit)
        for unit in (*case.lines, *case.converters):
            self.build(unit, unit.investment_cost or 0)
        self.add_limits()
        self.modules = {column: unit.unit_size for unit, column in self.sizes.items() if unit.unit_size}
        self.modules |= {
            self.stores[unit.name]["energy"]: unit.unit_energy for unit in case.storage if unit.unit_energy
        }
        weight = case.risk.weight if case.risk else 0
        threshold = self.variable(weight, lower=-math.inf) if weight else None
        for name, probability, steps, series in scenarios(case):
            running = Scenario(self, name, steps, series).running
            for column, cost in running:
                self.cost[column] += (1 - weight) * probability * cost
            if weight:
                excess = self.variable(weight * probability / (1 - case.risk.alpha))
                self.at_most.append(([*running, (threshold, -1), (excess, -1)], 0))

    def variable(self, cost=0, upper=math.inf, lower=0):
        self.cost.append(cost)
        self.bounds.append((lower, upper))
        return len(self.cost) - 1

    def share_paid(self, unit):
        """Of an investment. A purchase is repaid by yearly gains, which rise with prices and are taxed. What is written
        off spares tax.
        """
        if unit.lifetime is None:
            return self.years if self.case.investment_cost_per == "year" else self.horizons
        tax, written_off = self.case.finance.tax_rate, int(unit.depreciation or unit.lifetime)
        spared = sum(tax / written_off / (1 + self.case.discount_rate) ** year for year in range(1, written_off + 1))
        return self.years * (1 - unit.grant) * (1 - spared) / ((1 - tax) * sum(self.worth_by_year(unit)))

    def worth_by_year(self, unit):
        growth = (1 + self.case.finance.escalation) / (1 + self.case.discount_rate)
        return [growth**year for year in range(1, int(unit.lifetime) + 1)]

    def aged(self, unit):
        if not unit.degradation:
            return 1
        return np.average(
            [(1 - unit.degradation) ** age for age in range(int(unit.lifetime))], weights=self.worth_by_year(unit)
        )

    def add_limits(self):
        columns = {unit.name: column for unit, column in self.sizes.items()}
        columns |= {f"{name}.{part}": column for name, own in self.stores.items() for part, column in own.items()}
        self.limits = [
            ([(columns[name], weight) for name, weight in one.sizes.items()], one.max) for one in self.case.limits
        ]
        if self.case.budget is not None:
            prices = []
            for unit, column in ((unit, column) for unit, column in self.sizes.items() if unit.lifetime):
                parts = self.stores[unit.name] if unit in self.case.storage else {}
                costs = [(column, unit.power_cost if parts else unit.investment_cost)]
                costs += [(own, getattr(unit, f"{part}_cost")) for part, own in parts.items()]
                prices += [(own, (cost or 0) * (1 - unit.grant)) for own, cost in costs]
            dearest = max(abs(price) for _, price in prices) or 1
            self.limits.append(([(column, price / dearest) for column, price in prices], self.case.budget / dearest))

    def build(self, unit, investment):
        self.sizes[unit] = self.variable(investment * self.share_paid(unit) + unit.fixed_cost * self.years)
        return self.sizes[unit]

    def build_storage(self, unit):
        paid, power = self.share_paid(unit), self.build(unit, unit.power_cost)
        energy = self.variable(unit.energy_cost * paid, unit.max_energy)
        charging = self.variable((unit.charge_cost or 0) * paid)
        self.stores[unit.name] = {"energy": energy, "charge": charging}
        if unit.hours is not None:
            self.equal.append(([(energy, 1), (power, -unit.hours)], 0))
        if unit.charge_cost is None:
            self.equal.append(([(charging, 1), (power, -1)], 0))

    def solve_in_modules(self, bounds, best=math.inf):
        """By splitting the range of any size that is no whole multiple of its module."""
        if not -math.inf < (cost := self.solve(bounds)) < best:
            return min(cost, best)
        for column, module in self.modules.items():
            count, (low, high) = self.values[column] / module, bounds.get(column, self.bounds[column])
            if abs(count - round(count)) > 1e-7:
                parts = [(low, math.floor(count) * module), (math.ceil(count) * module, high)]
                for part in (part for part in parts if part[0] <= part[1] * (1 + 1e-12)):
                    best = self.solve_in_modules(bounds | {column: (min(part), part[1])}, best)
                return best
        return cost

    def solve(self, bounds):
        """The least cost; infinite if no plan fits the bounds and targets, or if the profit has no end."""
        # Powers are counted in typical sizes, or a kW-sized case would drown in the solver's tolerance.
        unit = typical_size(self.case)

        def sparse(rows):
            entries = [(value, row, column) for row, (terms, _) in enumerate(rows) for column, value in terms]
            values, *places = np.array(entries).reshape(-1, 3).T
            matrix = coo_array((values, np.array(places, int)), shape=(len(rows), len(self.cost)))
            return matrix, np.array([right for _, right in rows]) / unit

        limits = np.array([bounds.get(column, own) for column, own in enumerate(self.bounds)]) / unit
        tight = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9, "presolve": False}
        rows = *sparse(self.at_most + self.limits), *sparse(self.equal)
        found = linprog(self.cost, *rows, bounds=limits, options=tight)
        if found.status == 4:  # the simplex method can fail to decide
            found = linprog(self.cost, *rows, bounds=limits, method="highs-ipm")
        assert found.status in (0, 2, 3), found.message
        self.values = found.x * unit if found.status == 0 else None
        return found.fun * unit if found.status == 0 else {2: math.inf, 3: -math.inf}[found.status]

    def fixed_at(self, result):
        """Bounds that hold every size at a result's."""
        fixed = {self.sizes[unit]: result.capacities[unit.name] for unit in self.case.generators}
        fixed |= {self.sizes[unit]: result.storage[unit.name]["power"] for unit in self.case.storage}
        for name, columns in self.stores.items():
            fixed |= {column: result.storage[name][key] for key, column in columns.items()}
        fixed |= {self.sizes[unit]: result.lines[unit.name] for unit in self.case.lines}
        fixed |= {self.sizes[unit]: result.converters[unit.name] for unit in self.case.converters}
        for (scenario, name, month), column in self.peaks.items():
            fixed[column] = (result.scenarios[scenario]["peaks"] if scenario else result.peaks)[name][month]
        return {column: (size, size) for column, size in fixed.items()}


def scenarios(case):
    """Each one's name, probability and steps, and its series by name."""
    series = {f"demand:{zone}": one for zone, one in case.zone_demand.items()} or {"demand": case.demand}
    series |= {**case.profiles, **case.prices}
    if case.scenarios == "years":
        years = defaultdict(list)
        for t in range(case.steps):
            hours = t * case.step_hours
            year = (
                case.start and (case.start + timedelta(hours=hours)).astimezone(ZoneInfo(case.timezone or "UTC")).year
            )
            years[str(year or f"year {int(hours // 8760) + 1}")].append(t)
        return [(name, 1 / len(years), steps, series) for name, steps in years.items()]
    found = []
    for one in case.scenarios:
        own = series | one.timeseries
        for name, factor in one.scale.items():
            own |= {key: own[key] * factor for key in own if name in (key, key.partition(":")[0])}
        found.append((one.name, one.probability or 1 / len(case.scenarios), range(case.steps), own))
    return found or [("", 1, range(case.steps), series)]


class Scenario:
    """Adds the rows that run one scenario. `running` has the terms of its cost."""

    def __init__(self, model, name, steps, series):
        self.model, self.name, self.steps, self.series, self.hours = model, name, steps, series, model.hours
        case, self.running, self.counted = model.case, [], defaultdict(list)
        self.stretch = 8760 / (len(steps) * self.hours) if case.scenarios == "years" else 1
        self.supply, self.stored, self.flexible = defaultdict(list), {}, 0
        demand = {
            (key.partition(":")[2] or None, t): series[key][t]
            for key in series
            if key.startswith("demand")
            for t in steps
        }
        self.only_zone = next(iter(demand))[0]
        for (zone, t), power in demand.items():
            price = case.zone_value_of_lost_load.get(zone, case.value_of_lost_load)
            shed = self.flow(zone, t, price, max(power, 0) if price else 0)
            self.counted["unserved_share"].append((shed, self.hours))
            if power < 0:  # what the site feeds in may be curtailed
                self.flow(zone, t, 0, -power, -1)
        for unit in case.generators:
            self.add_generator(unit)
        for unit in case.storage:
            self.add_storage(unit)
        for market in case.markets:
            self.add_market(market)
        for line in case.lines:
            self.add_line(line)
        for unit in case.converters:
            self.add_converter(unit)
        for load in case.loads:
            (self.add_sessions if load.sessions else self.add_shifting)(load)
        self.add_reserves()
        for unit in case.other_units:
            unit.write_out(self)
        model.equal += [(terms, demand.get(place, 0)) for place, terms in self.supply.items()]
        consumed = sum(power for power in demand.values() if power > 0) + self.flexible / self.hours
        for target, limit in vars(case.targets).items():
            whole = len(steps) * self.hours / 8760 if target == "co2" else consumed * self.hours
            model.at_most += [(self.counted[target], limit * whole)] if limit is not None else []

    def flow(self, zone, t, price, upper=math.inf, sign=1):
        column = self.model.variable(upper=upper)
        self.running.append((column, price * self.hours * self.stretch))
        self.supply[zone or self.only_zone, t].append((column, sign))
        return column

    def move(self, name, unit, column):
        """Notes the next step's column of a flow, under its name in the dispatch table."""
        self.model.moves[self.name, f"{name}:{unit.name}"].append(column)
        return column

    def at(self, price, t):
        return self.series[price][t] if isinstance(price, str) else price or 0

    def add_generator(self, unit):
        aged = self.model.aged(unit)
        for t in self.steps:
            factor = self.series[unit.profile][t] if unit.profile else 1
            cost = unit.operating_cost + self.at(unit.fuel, t) / unit.efficiency
            output = self.flow(unit.zone, t, cost + unit.emissions * self.at(self.model.case.co2_price, t))
            self.model.at_most.append(
                ([(output, 1), (self.model.sizes[unit], -factor * aged)], factor * unit.existing_capacity)
            )
            self.counted["co2"].append((output, unit.emissions * self.hours))

    def add_storage(self, unit):
        model, hours = self.model, self.hours
        power, (energy, charging) = model.sizes[unit], model.stores[unit.name].values()
        existing = unit.existing_energy if unit.hours is None else unit.hours * unit.existing_capacity
        lost, aged = 1 - (1 - unit.standing_loss) ** hours, model.aged(unit)
        level = [model.variable() for _ in self.steps]  # all that is held, the minimum included
        if model.starts_empty:  # then the level before the first step is not the last step's
            level.append(model.variable())
            model.equal.append(([(level[-1], 1), (energy, -unit.min_level * aged)], unit.min_level * existing))
        self.stored[unit.name], discharged = [], []
        for i, t in enumerate(self.steps):
            charge = self.move("charge", unit, self.flow(unit.zone, t, 0, sign=-1))
            discharge = self.move("discharge", unit, self.flow(unit.zone, t, unit.operating_cost))
            for used, size in ((charge, charging), (discharge, power)):
                model.at_most.append(([(used, 1), (size, -1)], unit.existing_capacity))
            model.at_most.append(([(level[i], 1), (energy, -aged)], existing))
            model.at_most.append(([(level[i], -1), (energy, unit.min_level * aged)], -unit.min_level * existing))
            change = [(level[i], 1), (level[i - 1], -1)]
            flows = [(charge, -unit.charge_efficiency * hours), (discharge, hours / unit.discharge_efficiency)]
            leak = [(level[i - 1], lost), (energy, -lost * unit.min_level * aged)]
            inflow = self.at(unit.inflow, t)
            flows += [(model.variable(upper=inflow), hours)] if inflow else []  # what is spilt
            model.equal.append((change + flows + leak, lost * unit.min_level * existing + inflow * hours))
            self.stored[unit.name].append((charge, discharge, level[i - 1], level[i]))
            discharged.append((discharge, hours))
        if unit.max_cycles < math.inf:
            cycles = unit.max_cycles * len(self.steps) * hours / 8760
            model.at_most.append(([*discharged, (energy, -cycles)], cycles * existing))

    def add_reserves(self):
        """With a variable for each reserve, storage and block."""
        model, case, offers = self.model, self.model.case, defaultdict(list)
        for reserve in case.reserves:
            names = reserve.units.split("; ") if reserve.units else list(self.stored)
            by_block = defaultdict(model.variable)
            for i, t in enumerate(self.steps):
                held = [by_block[name, self.block(reserve, t)] for name in names]
                self.running += [(one, -self.at(reserve.price, t) * self.hours * self.stretch) for one in held]
                model.at_most += [([(one, 1) for one in held], reserve.limit)] * (reserve.limit < math.inf)
                for (name, one), way in itertools.product(zip(names, held, strict=True), ("up", "down")):
                    offers[name, i, way] += [(one, reserve.duration)] * (reserve.direction in (way, "both"))
        for unit, i in itertools.product(case.storage if case.reserves else (), range(len(self.steps))):
            power, (energy, charging) = model.sizes[unit], model.stores[unit.name].values()
            (charge, discharge, *ends), aged = self.stored[unit.name][i], model.aged(unit)
            existing = unit.existing_energy if unit.hours is None else unit.hours * unit.existing_capacity
            up, down = offers[unit.name, i, "up"], offers[unit.name, i, "down"]
            for held, net, size in ((up, 1, power), (down, -1, charging)):
                terms = [(discharge, net), (charge, -net), (size, -1), *((one, 1) for one, _ in held)]
                model.at_most.append((terms, unit.existing_capacity))
            for level in ends:
                drawn = [(one, duration / unit.discharge_efficiency) for one, duration in up]
                taken = [(one, duration * unit.charge_efficiency) for one, duration in down]
                model.at_most.append(
                    ([*drawn, (level, -1), (energy, unit.min_level * aged)], -unit.min_level * existing)
                )
                model.at_most.append(([*taken, (level, 1), (energy, -aged)], existing))

    def block(self, reserve, t):
        case = self.model.case
        if reserve.block_hours in (None, self.hours):
            return t
        start, zone = case.start or datetime(2001, 1, 1, tzinfo=UTC), ZoneInfo((case.start and case.timezone) or "UTC")
        first, now = ((start + timedelta(hours=step * self.hours)).astimezone(zone) for step in (self.steps[0], t))
        day, hour = (now.date() - first.date()).days, now.hour + now.minute / 60
        if reserve.block_hours > 24:
            return (24 * day + hour) // reserve.block_hours
        # Where the clocks go back to a block's start, or to before it, that block begins again.
        return day, hour // reserve.block_hours, self.has_begun_again(now, reserve.block_hours)

    @staticmethod
    def has_begun_again(now, block_hours):
        began = (now.hour + now.minute / 60) // block_hours * block_hours
        start = now.replace(hour=int(began), minute=round(began % 1 * 60), fold=1)
        return (
            start.utcoffset() != start.replace(fold=0).utcoffset()
            and now.timestamp() >= start.timestamp()
            and (start.utcoffset() < start.replace(fold=0).utcoffset())
        )

    def add_job(self, load, energy, most_by_step):
        """With a variable for each step in which it can be served, and one for the MWh that it loses."""
        model, case = self.model, self.model.case
        price = case.zone_value_of_lost_load.get(load.zone, case.value_of_lost_load)
        lost = model.variable(upper=math.inf if price else 0)
        self.running.append((lost, price * self.stretch))
        self.counted["unserved_share"].append((lost, 1))
        served = {t: self.flow(load.zone, t, 0, most, -1) for t, most in most_by_step.items()}
        model.equal.append(([(lost, 1), *((column, self.hours) for column in served.values())], energy))
        self.flexible += energy
        return served

    def add_shifting(self, load):
        steps, later, earlier = list(self.steps), int(load.delay / self.hours), int(load.advance / self.hours)
        jobs = []
        for i, t in enumerate(steps):
            reach = (
                range(i, min(i + later + 1, len(steps)))
                if self.model.starts_empty
                else range(i - earlier, i + later + 1)
            )
            jobs.append(
                self.add_job(
                    load, self.at(load.demand, t) * self.hours, {steps[j % len(steps)]: math.inf for j in reach}
                )
            )
        self.add_jobs(load, jobs)

    def add_sessions(self, load):
        case, sessions, jobs = self.model.case, load.sessions, []
        for *stay, energy, power in zip(
            sessions.arrival, sessions.departure, sessions.energy, sessions.power, strict=True
        ):
            if sessions.is_local:
                clocks = (datetime(1970, 1, 1) + timedelta(seconds=int(time)) for time in stay)
                stay = [clock.replace(tzinfo=ZoneInfo(case.timezone or "UTC")).timestamp() for clock in clocks]
            begin, end = ((time - case.start.timestamp()) / 3600 / self.hours for time in stay)
            power = load.charger_power if np.isnan(power) else power
            if self.steps[0] <= begin < end <= self.steps[-1] + 1:
                most = {t: power * (min(end, t + 1) - max(begin, t)) for t in self.steps if begin - 1 < t < end}
                jobs.append(self.add_job(load, min(energy, sum(most.values()) * self.hours), most))
        self.add_jobs(load, jobs)

    def add_jobs(self, load, jobs):
        for t in self.steps:
            total = self.move("served", load, self.model.variable(upper=load.max_power))
            self.model.equal.append(([(total, -1), *((job[t], 1) for job in jobs if t in job)], 0))

    def add_line(self, line):
        for t in self.steps:
            for start, end in itertools.permutations((line.from_zone, line.to_zone)):
                way = "forward" if start == line.from_zone else "backward"
                sent = self.move(way, line, self.flow(start, t, self.at(getattr(line, f"{way}_cost"), t), sign=-1))
                self.supply[end, t].append((sent, line.efficiency))
                self.model.at_most.append(([(sent, 1), (self.model.sizes[line], -1)], line.existing_capacity))

    def add_converter(self, unit):
        """With a variable for its input and for each output."""
        model = self.model
        for t in self.steps:
            taken, ports = self.move("input", unit, self.flow(unit.from_zone, t, 0, sign=-1)), []
            for zone, efficiency in ((unit.to_zone, unit.efficiency), (unit.second_zone, unit.second_efficiency)):
                if zone is not None:
                    ports.append(self.flow(zone, t, 0))
                    model.equal.append(([(ports[-1], 1), (taken, -self.at(efficiency, t))], 0))
            rated = taken if unit.rated == "input" else ports[0]
            if unit.rated == "output" and not self.at(unit.efficiency, t):
                model.bounds[taken] = (0, 0)
            factor, emitted = self.series[unit.profile][t] if unit.profile else 1, self.at(unit.emissions, t)
            model.at_most.append(([(rated, 1), (model.sizes[unit], -factor)], factor * unit.existing_capacity))
            cost = self.at(unit.operating_cost, t) + emitted * self.at(model.case.co2_price, t)
            self.running.append((rated, cost * self.hours * self.stretch))
            self.counted["co2"].append((rated, emitted * self.hours))

    def add_market(self, market):
        model, tariff, bought, sold = self.model, market.tariff, {}, {}
        days = PlainCalendar(model.case, self.steps, tariff and tariff.holidays) if model.case.start else None
        for t in self.steps:
            buying, (to_buy, to_sell) = math.inf, energy_prices(tariff, days, t) if tariff else (0, 0)
            if market.buy_price is not None or tariff:
                buying = self.at(market.buy_price, t) + self.at(market.buy_fee, t) + to_buy
                co2 = self.at(market.emissions, t) * self.at(model.case.co2_price, t)
                bought[t] = self.move("buy", market, self.flow(market.zone, t, buying + co2, market.import_limit))
                self.counted["co2"].append((bought[t], self.at(market.emissions, t) * self.hours))
                self.counted["import_share"].append((bought[t], self.hours))
            offers = tariff and (tariff.net_metering or {rate.sell for rate in tariff.energy} - {None})
            if market.sell_price is not None or offers:
                selling = min(self.at(market.sell_price, t) - self.at(market.sell_fee, t) + to_sell, buying)
                sold[t] = self.move("sell", market, self.flow(market.zone, t, -selling, market.export_limit, -1))
        for month, (steps, covered) in days.months().items() if market.demand_charge and bought else ():
            peak = self.add_peak(market.demand_charge * due(covered), 0, [(bought[t], 1) for t in steps])
            if not tariff:
                model.peaks[self.name, market.name, month] = peak
        if not tariff:
            return
        for price, above, counted in demand_charges(tariff, days):
            self.add_peak(price, above, [(bought[t], share) for t, share in counted])
        self.running.append((model.variable(lower=1, upper=1), fixed_charges(tariff, days) * self.stretch))
        if tariff.net_metering:
            model.at_most.append(([(sold[t], 1) for t in sold] + [(bought[t], -1) for t in bought], 0))

    def add_peak(self, price, above, imports):
        billed = self.model.variable()
        self.running.append((billed, price * self.stretch))
        self.model.at_most += [([term, (billed, -1)], above) for term in imports]
        return billed


def typical_size(case):
    limits = [size for unit in case.units for size in (unit.max_capacity, unit.min_capacity, unit.existing_capacity)]
    limits += [size for market in case.markets for size in (market.import_limit, market.export_limit)]
    return np.abs(case.demand).max() or max((size for size in limits if size < math.inf), default=0) or 1.0


def optimum(case):
    model = PlainModel(case)
    return min(map(model.solve_in_modules, _choices(model)))


def cost_of(case, result, allowed=True):
    """Fails if the plan breaks a size rule, and is to be `allowed`."""
    model = PlainModel(case)
    fixed = model.fixed_at(result)
    for terms, most in model.limits if allowed else ():
        sums = [weight * fixed[column][0] for column, weight in terms]
        assert sum(sums) <= most + 2e-9 * (most + sum(map(abs, sums)))
    model.limits.clear()
    for unit, column in model.sizes.items() if allowed else ():
        rounding = 1e-12 * fixed[column][0] * bool(model.modules)
        assert fixed[column][0] == 0 or unit.min_capacity - rounding <= fixed[column][0] <= unit.max_capacity + rounding
    for column, module in model.modules.items() if allowed else ():
        assert abs(fixed[column][0] / module - round(fixed[column][0] / module)) <= 1e-9
    for unit in case.storage:
        assert result.storage[unit.name]["energy"] <= unit.max_energy * (1 + 1e-12)
    return model.solve(fixed)


def _choices(model):
    """The bounds of each choice of what to build."""
    fixed = [link for link in (*model.case.lines, *model.case.converters) if link.investment_cost is None]
    choices = [
        [(u.min_capacity, 0 if u in fixed else u.max_capacity)] + [(0, 0)] * (u.min_capacity > 0) for u in model.sizes
    ]
    return [dict(zip(model.sizes.values(), one, strict=True)) for one in itertools.product(*choices)]


def least_cost_of(case, plan=None):
    """Of a plan's sizes with the best monthly peaks, whatever the size rules say; with no plan, of nothing built."""
    model = PlainModel(case)
    model.peaks.clear()
    model.limits.clear()
    columns = [*model.sizes.values(), *(column for own in model.stores.values() for column in own.values())]
    return model.solve(model.fixed_at(plan) if plan else dict.fromkeys(columns, (0, 0)))


def cost_as_run(case, result, table):
    """From empty storage, with all that is stored, sent, converted or traded as in a dispatch table. Infinite if that
    breaks a rule.
    """
    model, rounding = PlainModel(case, starts_empty=True), 1e-8 * typical_size(case)
    model.peaks.clear()
    model.limits.clear()
    bounds = model.fixed_at(result)
    for (scenario, name), columns in model.moves.items():
        for column, power in zip(columns, (table.loc[scenario] if scenario else table)[name], strict=True):
            low, high = model.bounds[column]
            bounds[column] = (max(power - rounding, low), min(power + rounding, high))
    return model.solve(bounds)


def true_ranges(case, budget):
    """The least and the most of each size in any allowed plan within the budget, by (unit, which of its sizes)."""
    model = PlainModel(case)
    choices = [bounds for bounds in _choices(model) if model.solve_in_modules(bounds) <= budget]
    columns = {(unit.name, "power"): column for unit, column in model.sizes.items()}
    columns |= {(name, key): column for name, own in model.stores.items() for key, column in own.items()}
    steepest = max(map(abs, model.cost)) or 1
    model.at_most.append(([(column, cost / steepest) for column, cost in enumerate(model.cost)], budget / steepest))

    def furthest(column, sign):
        model.cost = [sign * (own == column) for own in range(len(model.cost))]
        return sign * min(map(model.solve_in_modules, choices))

    return {key: (furthest(column, 1), furthest(column, -1)) for key, column in columns.items()}
