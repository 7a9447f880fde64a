"""A master with a cut for each block of consecutive steps, and the stocks and budgets that tie the blocks together."""

from collections.abc import Sequence

import numpy as np

from vppbench.base.arrays import Floats, Ints
from vppbench.base.threads import each
from vppbench.dispatch.dispatch import Priced
from vppbench.model.cuts import Cuts, Prices, StepCutter
from vppbench.model.partition import Partition
from vppbench.model.system import System
from vppbench.model.target_prices import shadow_prices, typical_uses
from vppbench.search.master import Master
from vppbench.search.search import Search
from vppbench.search.tree import Point, Tree
from vppbench.search.witness import Origin


class BlockMaster:
    """Variable 0 is what a plan costs beyond its investment. With several scenarios, it follows from one for each."""

    def __init__(self, search: Search, blocks: Sequence[Partition]) -> None:
        self._search, fleet = search, search.fleet
        with search.clock.phase("build"):
            self._master = master = Master(search)
            totals = master.add_variables(len(blocks)) if len(blocks) > 1 else np.zeros(1, int)
            self._scenarios = [_Blocks(master, *parts) for parts in zip(fleet.systems, blocks, totals, strict=True)]
            if len(blocks) > 1:
                self._weigh(totals)
        self._tree = Tree(search, master)

    def add_cuts(self, prices: Sequence[Prices]) -> None:
        with self._search.clock.phase("build"):
            given = list(zip(self._scenarios, prices, strict=True))
            cuts = each(lambda pair: pair[0].cutter.cuts(pair[1]), given, self._search.pricer.threads)
            for number, (scenario, scenario_prices) in enumerate(given):
                scenario.add_cuts(cuts[number], Origin(number, scenario.labels, scenario_prices))

    def solve(self) -> Point | None:
        with self._search.clock.phase("solve"):
            return self._tree.solve()

    def shadow_prices(self, priced: Priced) -> Floats:
        """The master's own, with the units that this plan builds. For a limit of 0, those may be any that hold it."""
        fleet = self._search.fleet
        self._master.restrict(*fleet.choices(priced.plan))
        self._master.solve()
        from_master = sum((scenario.shadow_prices() for scenario in self._scenarios), np.zeros(()))
        is_zero = np.array([target.stated == 0 for target in fleet.system.targets])
        return np.where(is_zero, shadow_prices(fleet, priced.prices, priced.weights), from_master)

    def _weigh(self, totals: Ints) -> None:
        """A plan's investment already holds its expected demand charges."""
        master, fleet, weighting = self._master, self._search.fleet, self._search.fleet.weighting
        variables, weights = (
            np.append(0, totals),
            np.array([1.0, *(-weighting.mean_share * s.weight for s in fleet.systems)]),
        )
        if weighting.is_averse:
            (threshold,), excess = master.add_variables(1), master.add_variables(totals.size, lower=0.0)
            variables = np.concatenate([variables, [threshold], excess])
            weights = np.concatenate([weights, [-weighting.threshold_cost], -weighting.excess_costs])
            for system, total, its_excess in zip(fleet.systems, totals, excess, strict=True):
                rent = np.zeros(system.width)
                rent[system.peaks] = -system.stretch * system.charges
                master.add_row(
                    0.0, rent, np.array([its_excess, threshold, total]), np.array([1.0, 1.0, -system.stretch])
                )
        master.add_row(0.0, weighting.threshold_cost * fleet.investment * fleet.is_peak, variables, weights)


class _Blocks:
    """One scenario's variables: each block's operating cost, the energy that each storage holds at its end, and its
    budget of each target. `total` is the whole cost, so the first block's own is that less all the others.
    """

    def __init__(self, master: Master, system: System, blocks: Partition, total: int) -> None:
        self._master, self._system, self.cutter = master, system, StepCutter(system, blocks.labels)
        self.labels = blocks.labels
        count, every = blocks.size, np.arange(blocks.size)
        variables = [np.append(total, master.add_variables(count - 1))]
        # The master's variables are sums of money, so a level or a budget is held as its worth at these prices.
        self._level_price = system.scale.price_unit * system.case.hours
        self._budget_prices = system.scale.price_unit / typical_uses(system)
        for stock in system.stocks if count > 1 else ():
            variables.append(master.add_variables(count, lower=0.0))
            worth = np.broadcast_to(system.shape(stock), system.case.steps)[self.cutter.lasts] * self._level_price
            room = np.zeros((count, system.width + 1))  # a last column for a stock that has no size
            room[:, stock.limit.size] = stock.limit.per_size * worth
            fits = Cuts(-stock.limit.base * worth, room[:, :-1])
            master.add_cuts(fits, every, variables[-1], -np.ones(count), renewable=False)
        self._target_rows = []
        for target, room, price in zip(system.targets, system.target_room, self._budget_prices, strict=True):
            variables.append(master.add_variables(count, lower=-np.inf if target.is_signed else 0.0))
            self._target_rows.append(
                master.add_row(-target.limit * price, room * price, variables[-1], -np.ones(count))
            )
        self._variables = np.array(variables)

    def add_cuts(self, cuts: Cuts, origin: Origin) -> None:
        (kinds, count), prices = self._variables.shape, origin.prices
        blocks, weights = np.arange(count), np.zeros((count, kinds, count))
        weights[blocks, 0, blocks], weights[0, 0, 1:] = 1.0, -1.0
        for kind, (at_end, before) in enumerate(self.cutter.stock_values(prices), 1):
            weights[blocks, kind, blocks] -= at_end / self._level_price
            weights[blocks, kind, np.roll(blocks, 1)] += before / self._level_price
        for kind, price in enumerate(prices.targets / self._budget_prices, kinds - prices.targets.size):
            weights[blocks, kind, blocks] = price
        rows, *places = np.nonzero(weights)
        self._master.add_cuts(cuts, rows, self._variables[*places], weights[rows, *places], False, (origin, blocks))

    def shadow_prices(self) -> Floats:
        return np.maximum(self._master.duals[self._target_rows], 0.0) * self._budget_prices / self._system.stretch
