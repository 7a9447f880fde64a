"""A lower bound on every plan, however large, and the size limits that follow from it."""

import math
from dataclasses import dataclass

import numpy as np

from vppbench.base.activity import doing
from vppbench.base.arrays import Floats
from vppbench.dispatch.pricing import needs_solver
from vppbench.model.cuts import Cuts, Duals, Prices, price_cuts
from vppbench.model.fleet import Fleet
from vppbench.model.partition import Partition
from vppbench.model.system import System
from vppbench.search.unbounded import Mixes, cut_far_out
from vppbench.search.witness import Witness, WitnessedCut
from vppbench.solvers.program import Options
from vppbench.units.flows import ALWAYS

FLOOR_SECONDS = 1.0
"""It gets this long under any time limit, as a run has no lower bound without it."""
_SMOOTHING_HOURS = (168, 24, 6)


@dataclass(frozen=True)
class Floor:
    """Every allowed plan costs at least `constant + net_cost @ plan`, and so at least `bound`."""

    fleet: Fleet
    constant: float
    net_cost: Floats
    witness: Witness | None = None

    @classmethod
    def unknown(cls, fleet: Fleet) -> "Floor":
        return cls(fleet, -math.inf, np.zeros(len(fleet.sizes)))

    @property
    def bound(self) -> float:
        gaining = self.net_cost < 0
        return self.constant + float(self.net_cost[gaining] @ self.fleet.maximum[gaining])

    def beyond(self, cost: float) -> Floats:
        """Every plan with a size above these costs more than `cost`. Finite for every size that costs something."""
        limits, costly = self.fleet.maximum.copy(), self.net_cost > 0
        budget = cost - self.bound + 1e-9 * (abs(cost) + abs(self.bound))
        limits[costly] = np.minimum(limits[costly], budget / self.net_cost[costly])
        return self.fleet.capped(limits)

    def limits(self, upper_bound: float) -> Floats:
        """The largest each size need be, given a plan that costs `upper_bound`: an optimum lies within."""
        fleet, stack, limits = self.fleet, self.fleet.system.stack, self.beyond(upper_bound)
        if not fleet.system.linked:  # then nothing can use more than peak demand and the sinks
            most, needed = fleet.peak + stack.most_taken, np.full(limits.size + 1, -1.0)
            enough = np.where(stack.shape == ALWAYS, most / stack.per_size, math.inf)
            np.maximum.at(needed, stack.size.ravel(), np.tile(enough, len(stack.size)))
            firm = np.flatnonzero((needed[:-1] >= 0) & (fleet.investment > 0) & ~fleet.rows.makes_room)
            limits[firm] = np.minimum(limits[firm], np.maximum(fleet.minimum, fleet.rules.above(needed[:-1]))[firm])
        return limits


def find_floor(fleet: Fleet, whole: Partition, options: Options | None = None) -> Floor:
    """A cut at which no unlimited size earns its cost. Raises InputError if there is none.

    The fleet must have passed `require_no_arbitrage`. `whole` has all steps of the first scenario as one cluster.
    It raises Stopped at the deadline of the `options`.
    """
    cut = _with_rows_priced(fleet, _cut_at_low_prices(fleet, whole))
    for hours in _SMOOTHING_HOURS if needs_solver(fleet.system) else ():  # far out, each try takes an LP of all steps
        if not _is_floor(fleet, cut):
            prices = [_smooth_prices(scenario, hours) for scenario in fleet.systems]
            cut = _with_rows_priced(fleet, WitnessedCut.at(fleet, prices, fleet.weighting.probabilities))
    if not _is_floor(fleet, cut):
        with doing("deciding whether the case's profit has an end"):
            cut = cut_far_out(fleet, options or Options())
    return Floor(fleet, float(cut.constant[0]), fleet.investment - cut.rent[0], cut.witness)


def _with_rows_priced(fleet: Fleet, cut: WitnessedCut) -> WitnessedCut:
    """A peak that costs nothing may earn, and those above it then pay for that."""
    return Mixes(fleet).most_promising([cut]).cut if len(fleet.rows) and not _is_floor(fleet, cut) else cut


def _is_floor(fleet: Fleet, cut: Cuts) -> bool:
    rent = cut.rent[0]
    return bool(((rent < fleet.investment) | (rent == 0))[fleet.maximum == math.inf].all())


def _smooth_prices(system: System, hours: float) -> Prices:
    """A moving mean of the markets' prices, as storage earns little where prices move slowly."""
    stack, steps, width = system.stack, system.case.steps, math.ceil(hours / system.case.step_hours)
    buying = [np.broadcast_to(stack.prices(flow), steps) for flow, one in enumerate(stack.flows) if one.limit.peaks]
    selling, highest = stack.price_range()
    highest = np.min([np.broadcast_to(highest, steps), *buying], axis=0)
    edges = [edge for edge in (selling, highest) if np.isfinite(edge).all()]
    middle = sum(edges, np.zeros(steps)) / (len(edges) or 1)
    sums = np.cumsum(np.pad(middle, (width // 2 + 1, (width - 1) // 2), "wrap"))
    rows = np.tile(np.maximum((sums[width:] - sums[:-width]) / width, 0.0), (system.rows, 1))
    rows[: system.zones] = np.minimum(rows[: system.zones], highest)
    return Prices(rows, np.zeros(len(system.targets)))


def _cut_at_low_prices(fleet: Fleet, whole: Partition) -> WitnessedCut:
    """At the cheapest source's price no source earns anything, and at 0 no storage does."""
    system = fleet.system
    if system.stack.is_plain and len(fleet.systems) == system.zones == 1 and not needs_solver(system):
        price = np.zeros(1) if system.linked else system.stack.price.min(keepdims=True)
        cut = price_cuts(system, whole, np.zeros(1, int), price)
        prices = Prices(np.broadcast_to(price, (system.rows, fleet.steps)), np.zeros(len(system.targets)))
        return WitnessedCut(cut.constant, cut.rent, lambda: Duals([prices], np.ones(1), np.zeros(len(fleet.rows))))
    return WitnessedCut.at(fleet, [_low_prices(scenario) for scenario in fleet.systems], fleet.weighting.probabilities)


def _low_prices(system: System) -> Prices:
    rows = np.zeros((system.rows, system.case.steps))
    for stack, price in zip(() if system.linked else system.stacks, rows, strict=False):
        price[:] = math.inf
        for flow in np.flatnonzero(stack.sign > 0).tolist():
            np.minimum(price, stack.prices(flow), out=price)
    return Prices(rows, np.zeros(len(system.targets)))
