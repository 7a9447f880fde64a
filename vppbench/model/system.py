"""One scenario's flows: a stack for each zone, the flows that link the rows, and the targets over them all."""

import copy
import math
from collections.abc import Collection, Iterator, Sequence
from functools import reduce
from operator import add

import numpy as np

from vppbench.base.arrays import Floats, Ints
from vppbench.base.settings import Formulation
from vppbench.case.case import Case
from vppbench.case.data import Future
from vppbench.model.scale import Scaling
from vppbench.model.stack import Periods, Stack, Steps
from vppbench.model.targets import Target, targets_of
from vppbench.units.flows import NO_SIZE, Flow, Limit, Purpose, Size
from vppbench.units.statement import Statement


class System:
    """Its first `zones` rows must meet their demand, and each later one is a unit's own.

    `stacks` has the flows that touch one zone alone. The `linked` flows are all others, and take a schedule.
    """

    scale: Scaling
    """The fleet's, which it sets once it knows all its systems."""
    empty_at_first: Collection[tuple[str, str]] = ()
    """The keys of the stocks that are. For the others, the first step follows the last."""

    def __init__(self, future: Future[Case], model: Statement, threads: int) -> None:
        self.name, self.probability, self.case, self.stretch, self.first_step = future
        self.threads, self.demand, self.factors = threads, self.case.consumption, model.factors
        self.zones, self.rows, self.width = len(self.case.zones), model.rows, len(model.sizes)
        """`width` is the length of a plan."""
        self.peaks: Ints = np.array(model.peaks, np.int64)
        """The sizes that are its own, and count as its running costs: `charges` for each MW."""
        self.charges = np.array([model.sizes[size].cost for size in model.peaks], float)
        self.fixed_cost = model.fixed_cost
        """In each step."""
        self.targets = targets_of(self.case, model)
        self.flexible = model.flexible
        self.periods = Periods.of([flow.limit for flow in model.flows.values()], self.case.steps)
        self._take(list(model.flows.values()), [self.case.consumption_in(zone) for zone in self.case.zones])

    def _take(self, flows: list[Flow], demands: list[Floats]) -> None:
        def stack(local_flows: list[Flow], demand: Floats) -> Stack:
            steps = Steps(demand, self.factors, self.periods, self.threads)
            return Stack(local_flows, steps, self.targets, is_alone=not (self.linked or self.targets))

        self.target_limits = np.array([target.limit for target in self.targets], float)
        self.target_room = np.zeros((len(self.targets), self.width))
        """What a MW or MWh of each size adds to those."""
        for room, most in zip(self.target_room, (target.most for target in self.targets), strict=True):
            room[[most.size] if most.size != NO_SIZE else []] = most.per_size
        self.linked = [flow for flow in flows if flow.is_linked]
        local = [flow for flow in flows if not flow.is_linked]
        self.stack = stack(local, self.demand)
        """Of all zones, as if they were one."""
        self.stacks = [self.stack]
        if self.zones > 1:
            by_zone = [list[Flow]() for _ in demands]
            for flow in local:
                by_zone[flow.row].append(flow)
            self.stacks = list(map(stack, by_zone, demands))

    @property
    def weight(self) -> float:
        """What its costs and energies count for in an expected figure."""
        return self.probability * self.stretch

    @property
    def whole_fixed_cost(self) -> float:
        return float(np.sum(self.fixed_cost))

    def target(self, name: str) -> Target:
        return next(target for target in self.targets if target.name == name)

    def target_limits_under(self, plan: Floats) -> Floats:
        return self.target_limits + self.target_room @ plan

    @property
    def stocks(self) -> list[Flow]:
        return [flow for flow in self.linked if flow.kept is not None]

    @property
    def stores(self) -> list[Flow]:
        """The stocks that are storage: a flow from a zone, or to one, enters their row."""
        rows = {row for flow in self.linked if min(dict(flow.enters)) < self.zones for row, _ in flow.enters}
        return [stock for stock in self.stocks if stock.row in rows]

    @property
    def storing(self) -> list[Flow]:
        """Those, and the flows that fill and empty them."""
        rows = {stock.row for stock in self.stores}
        return [flow for flow in self.linked if not rows.isdisjoint(dict(flow.enters))]

    @property
    def flows(self) -> list[Flow]:
        return [*self.stack.flows, *self.linked]

    @property
    def fallbacks(self) -> list[Flow]:
        """A row's right side is what these enter it with at their limits."""
        return [flow for flow in self.linked if flow.is_fallback]

    def right_sides(self) -> Iterator[tuple[int, Floats]]:
        """In MW, with the unit's row that each is of."""
        for flow in self.fallbacks:
            yield flow.row, np.asarray(flow.share(flow.row) * self.limit(flow, np.empty(0)))

    @property
    def opposites(self) -> list[tuple[Flow, Flow]]:
        """Each flow that another undoes, and that other, where both have constant shares."""
        simple = {flow.key: flow for flow in self.linked if len(flow.enters) > 1 and flow.has_constant_shares}
        return [(simple[key], back) for back in simple.values() if (key := (back.undoes, back.unit)) in simple]

    @property
    def between_zones(self) -> list[Flow]:
        """The flows that enter several zones, and no other row."""
        return [flow for flow in self.linked if len(flow.enters) > 1 and max(dict(flow.enters)) < self.zones]

    @property
    def zones_fed_by_others(self) -> set[int]:
        """Those that a line or a converter gives to, and that cannot buy."""
        fed = {row for flow in self.between_zones for row, share in flow.enters if np.max(share) > 0}
        return fed - {
            flow.row for flow in self.stack.flows if flow.purpose is Purpose.TRADE and flow.share(flow.row) > 0
        }

    def margin(self, flow: Flow, prices: Floats, target_prices: Floats) -> Floats:
        """What a MWh of a linked flow earns in each step, at these prices on the rows and the targets."""
        margin: Floats = reduce(add, (share * prices[row] for row, share in flow.enters))
        margin -= flow.cost.values
        for target, price in zip(self.targets, target_prices.tolist(), strict=False):
            margin -= price * target.use(flow).values
        return margin if flow.kept is None else margin + flow.kept * np.roll(prices[flow.row], -1)

    def left_of_rows(self, flows: Floats) -> Floats:
        """By how many MW these values of the linked flows are above each unit's row. A zone's has what they give it."""
        hours, left = self.case.step_hours, np.zeros((self.rows, self.case.steps))
        for flow, values in zip(self.linked, flows, strict=True):
            for row, share in flow.enters:
                left[row] += share * values if flow.kept is None else share / hours * values
            if flow.kept is not None:
                before = np.append(0.0 if flow.key in self.empty_at_first else values[-1], values[:-1])
                left[flow.row] += flow.kept / hours * before
        for row, side in self.right_sides():
            left[row] -= side
        return left

    def fit_slacks(self, flows: Floats) -> None:
        """Among these values of the linked flows, make each slack the least that its row needs, whatever its limit."""
        if slacks := [number for number, flow in enumerate(self.linked) if flow.purpose is Purpose.SLACK]:
            flows[slacks] = 0.0
            left = self.left_of_rows(flows)
            for number in slacks:
                ((row, sign),) = self.linked[number].enters
                flows[number] = np.maximum(-sign * left[row], 0.0)

    def far_out(self) -> "System":
        """As a plan without end sees it: demand, the targets, and every limit that is a number count for nothing."""

        def endless(limit: Limit) -> Limit:
            if limit.is_endless:
                return limit
            return limit._replace(base=0.0, peaks=limit.peaks and limit.peaks._replace(otherwise=0.0))

        far = copy.copy(self)
        far.demand, far.fixed_cost = np.zeros(self.case.steps), 0.0
        far.targets = [target._replace(stated=0.0, most=endless(target.most)) for target in self.targets]
        far._take([flow._replace(limit=endless(flow.limit)) for flow in self.flows], [far.demand] * self.zones)
        return far

    def with_built(self, plan: Floats) -> "System":
        """With these sizes as if they existed already."""

        def raised(limit: Limit) -> Limit:
            return (
                limit if limit.size == NO_SIZE else limit._replace(base=limit.base + limit.per_size * plan[limit.size])
            )

        built, flows = copy.copy(self), self.flows
        built.targets = [target._replace(most=raised(target.most)) for target in self.targets]
        built._take([f._replace(limit=raised(f.limit)) for f in flows], [stack.steps.demand for stack in self.stacks])
        return built

    def steered(self, trades: Sequence[Flow], sizes: Sequence[Size]) -> "System":
        """As a controller runs it: from empty storage, and with these trades scheduled after the linked flows."""
        steered, keys = copy.copy(self), {flow.key for flow in trades}
        flows = [flow for flow in self.flows if flow.key not in keys]
        for flow in trades:
            limit = Limit(sizes[flow.limit.size].maximum) if flow.limit.peaks else flow.limit
            flows.append(flow._replace(limit=limit, is_linked=True))
        steered.empty_at_first = {stock.key for stock in self.stores}
        steered.targets = [target for target in self.targets if not target.counts]
        steered._take(flows, [stack.steps.demand for stack in self.stacks])
        return steered

    def sparing(self, name: str, kept: Collection[str], whole: float, probability: float) -> "System":
        """With only the `kept` targets and the units' totals. Its only cost is another's use, in which 1 of that
        target's figure counts as `whole`, at the case's price unit.
        """
        spare, target = copy.copy(self), self.target(name)
        spare.probability, spare.stretch, spare.charges = probability, 1.0, np.zeros(self.peaks.size)
        spare.targets = [other for other in self.targets if other.name in kept or other.counts]
        spare.fixed_cost, price = 0.0, self.scale.price_unit * whole / target.per
        flows = [flow._replace(cost=target.use(flow).times(price)) for flow in self.flows]
        spare._take(flows, [stack.steps.demand for stack in self.stacks])
        return spare

    def charged(self, target_prices: Floats) -> list[Stack]:
        """The stacks, with each flow paying for what it counts towards the targets."""
        return [stack.charged(target_prices) for stack in self.stacks] if target_prices.any() else self.stacks

    def shape(self, flow: Flow) -> float | Floats:
        """The series that a flow's limit follows."""
        return (self.stack if flow.is_linked else self.stacks[flow.row]).steps.shape(flow.limit.shape)

    def limit(self, flow: Flow, plan: Floats) -> float | Floats:
        """The most that a flow can be in each step. Sizes may be infinite."""
        limit, shape = flow.limit, self.shape(flow)
        if limit.peaks:
            return np.append(plan, limit.peaks.otherwise)[limit.peaks.by_step]
        size = 0.0 if limit.size == NO_SIZE else plan[limit.size]
        most = limit.base + limit.per_size * size
        if isinstance(shape, np.ndarray) and most == math.inf:
            return np.where(shape > 0, math.inf, 0.0)
        return shape * most

    def by_peak(self, flow: Flow, values: Floats, reduce: np.ufunc) -> Floats:
        """For each size, the most or the sum of the values in the steps in which it limits this flow."""
        assert flow.limit.peaks
        found, starts = np.zeros(self.width + 1), self.periods.starts
        reduce.at(found, flow.limit.peaks.by_step[starts], reduce.reduceat(values, starts))
        return found[:-1]


def pools_of(system: System, formulation: Formulation = "pooled") -> list[list[Flow]]:
    """A zone's plants of one cost are a pool, if the targets count them alike. The linked flows come last."""
    pools: dict[object, list[Flow]] = {}
    for zone, stack in enumerate(system.stacks):
        for i in range(len(stack.flows)) if formulation == "paper" else stack.running.tolist():
            is_pooled = stack.is_plant[i] and formulation == "pooled"
            key = (stack.price[i], stack.weight[i], stack.row[i], stack.emissions[i]) if is_pooled else i
            pools.setdefault((zone, key), []).append(stack.flows[i])
    return [*pools.values(), *([flow] for flow in system.linked)]
