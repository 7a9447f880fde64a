"""The model written out one row at a time, and solved by trying every choice of what to build.

It shares no code with vppbench, and has no big-M, pooling, scaling or cuts.
"""

import itertools
import math

import numpy as np
from scipy.optimize import linprog


class PlainModel:
    def __init__(self, case):
        self.case, self.cost, self.bounds, self.at_most, self.equal = case, [], [], [], []
        self.sizes, self.stores = {}, {}
        steps, hours = range(case.steps), case.step_hours
        years = case.steps * hours / 8760 if case.investment_cost_per == "year" else 1
        supply = [[(self.variable(case.value_of_lost_load * hours, case.demand[t]), 1)] for t in steps]
        for unit in case.generators:
            size = self.sizes[unit] = self.variable(unit.investment_cost * years)
            for t in steps:
                factor = case.profiles[unit.profile][t] if unit.profile else 1
                output = self.variable(unit.operating_cost * hours)
                self.at_most.append(([(output, 1), (size, -factor)], factor * unit.existing_capacity))
                supply[t].append((output, 1))
        for unit in case.storage:
            power = self.sizes[unit] = self.variable(unit.power_cost * years)
            energy, charging = self.variable(unit.energy_cost * years), self.variable((unit.charge_cost or 0) * years)
            self.stores[unit.name] = {"energy": energy, "charge": charging}
            if unit.hours is not None:
                self.equal.append(([(energy, 1), (power, -unit.hours)], 0))
            if unit.charge_cost is None:
                self.equal.append(([(charging, 1), (power, -1)], 0))
            level = [self.variable(0) for _ in steps]
            for t in steps:
                charge, discharge = self.variable(0), self.variable(0)
                for used, size in ((charge, charging), (discharge, power), (level[t], energy)):
                    self.at_most.append(([(used, 1), (size, -1)], 0))
                flows = [(charge, -unit.charge_efficiency * hours), (discharge, hours / unit.discharge_efficiency)]
                self.equal.append(([(level[t], 1), (level[t - 1], -1), *flows], 0))
                supply[t] += [(discharge, 1), (charge, -1)]
        self.equal += zip(supply, case.demand, strict=True)

    def variable(self, cost, upper=math.inf):
        self.cost.append(cost)
        self.bounds.append((0, upper))
        return len(self.cost) - 1

    def solve(self, bounds):
        # Powers are counted in peak demands, or a kW-sized case would drown in the solver's tolerance.
        unit = self.case.demand.max() or 1.0

        def dense(rows):
            matrix = np.zeros((len(rows), len(self.cost)))
            for row, (terms, _) in enumerate(rows):
                for column, value in terms:
                    matrix[row, column] += value
            return matrix, np.array([right for _, right in rows]) / unit

        limits = np.array([bounds.get(column, own) for column, own in enumerate(self.bounds)]) / unit
        tight = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
        found = linprog(self.cost, *dense(self.at_most), *dense(self.equal), bounds=limits, options=tight)
        assert found.status == 0, found.message
        return found.fun * unit


def optimum(case):
    model = PlainModel(case)
    choices = [[(u.min_capacity, u.max_capacity)] + [(0, 0)] * (u.min_capacity > 0) for u in model.sizes]
    return min(model.solve(dict(zip(model.sizes.values(), one, strict=True))) for one in itertools.product(*choices))


def cost_of(case, result, allowed=True):
    """Fails if the plan breaks a size rule, and is to be `allowed`."""
    model, fixed = PlainModel(case), {}
    sizes = result.capacities | {name: own["power"] for name, own in result.storage.items()}
    for unit, column in model.sizes.items():
        assert not allowed or sizes[unit.name] == 0 or unit.min_capacity <= sizes[unit.name] <= unit.max_capacity
        fixed[column] = (sizes[unit.name],) * 2
    for name, columns in model.stores.items():
        fixed |= {column: (result.storage[name][key],) * 2 for key, column in columns.items()}
    return model.solve(fixed)
