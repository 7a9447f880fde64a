"""A master with a cut for each block of consecutive steps, and the stocks between the blocks."""

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.model.cuts import Cuts, StepCutter
from vppbench.model.partition import Partition
from vppbench.search.master import Master, Point
from vppbench.search.search import Search
from vppbench.search.tree import Tree


class BlockMaster:
    """A variable for each block's operating cost, and for the energy that each storage holds at its end.

    Variable 0 is the whole cost, so the first block's own is that less all the others.
    """

    def __init__(self, search: Search, blocks: Partition) -> None:
        self._search, self._cutter = search, StepCutter(search.fleet, blocks.labels)
        fleet, count = search.fleet, blocks.size
        stocks = [flow.limit for flow in fleet.linked if flow.kept is not None and count > 1]
        self._levels = count + np.arange(len(stocks) * count).reshape(-1, count)
        # The master's variables are sums of money, so a level is held as its worth at this price.
        self._level_price = fleet.scale.price_unit * fleet.case.hours
        with search.clock.phase("build"):
            self._master = Master(search)
            self._master.add_variables(count - 1)
            for limit, levels in zip(stocks, self._levels, strict=True):
                self._master.add_variables(count, lower=0.0)
                room = np.zeros((count, len(fleet.sizes)))
                room[:, limit.size] = limit.per_size * self._level_price
                fits = Cuts(np.full(count, -limit.base * self._level_price), room)
                self._master.add_cuts(fits, np.arange(count), levels, -np.ones(count), renewable=False)
        self._tree = Tree(search, self._master, tighten=lambda point: False)

    def add_cuts(self, prices: Floats) -> None:
        with self._search.clock.phase("build"):
            cuts = self._cutter.cuts(prices)
            blocks = np.arange(cuts.constant.size)
            weights = np.eye(blocks.size, blocks.size + self._levels.size)
            weights[0, blocks[1:]] = -1.0
            for levels, (at_end, before) in zip(self._levels, self._cutter.stock_values(prices), strict=True):
                weights[blocks, levels] -= at_end / self._level_price
                weights[blocks, np.roll(levels, 1)] += before / self._level_price
            rows, variables = np.nonzero(weights)
            self._master.add_cuts(cuts, rows, variables, weights[rows, variables], renewable=False)

    def solve(self) -> Point | None:
        with self._search.clock.phase("solve"):
            return self._tree.solve()
