"""The flows that touch nothing but one zone, as arrays. Sorted by price, they are a step's supply curve."""

import copy
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vppbench.base.arrays import Floats, Ints
from vppbench.model.targets import CO2, Target
from vppbench.units.flows import ALWAYS, DEMAND, NO_SIZE, Flow, Limit, Purpose


class Periods(NamedTuple):
    """Steps in which the same peaks limit the flows are a period. Without peaks, all are one."""

    by_step: Ints
    firsts: Ints
    """The first step of each."""
    starts: Ints
    """The steps whose period is not that of the step before."""

    @classmethod
    def of(cls, limits: Sequence[Limit], steps: int) -> "Periods":
        sizes = np.array([limit.peaks.by_step for limit in limits if limit.peaks]).reshape(-1, steps)
        if not sizes.size:
            return cls(np.zeros(steps, np.int64), np.zeros(1, np.int64), np.zeros(1, np.int64))
        starts = np.flatnonzero(np.diff(sizes, prepend=NO_SIZE - 1).any(axis=0))
        _, firsts, period = np.unique(sizes[:, starts], axis=1, return_index=True, return_inverse=True)
        return cls(np.repeat(period.ravel(), np.diff(starts, append=steps)), starts[firsts], starts)


class Steps(NamedTuple):
    """What a stack's limits follow in time, and the threads that a pass over that may take."""

    demand: Floats
    factors: Floats
    periods: Periods
    threads: int

    def shape(self, shape: int) -> float | Floats:
        return 1.0 if shape == ALWAYS else self.demand if shape == DEMAND else self.factors[shape]


class Stack:
    """Each array has one entry for each flow.

    A source has `sign` 1, and runs where the grid's price is above its own. A sink has -1, and runs where it is
    below. A flow's own price in step t is `price + weight * series[row, t]`, or `price` where `row` is -1.
    A stack `is_alone` if no linked flow and no target can make energy worth more than lost load is.
    """

    def __init__(self, flows: list[Flow], steps: Steps, targets: Sequence[Target], is_alone: bool) -> None:
        self.counts_co2 = any(target.name == CO2 for target in targets)
        if self.counts_co2:  # of generators at one price, the cleaner then runs first
            flows = sorted(
                flows, key=lambda flow: flow.emissions.constant if flow.purpose is Purpose.PLANT else math.inf
            )
        self.flows, self.steps, self._targets, self._is_alone = flows, steps, targets, is_alone
        _, _, _, enters, limits, costs, emissions, purposes, *_ = zip(*flows, strict=True)
        constant, weight, series = zip(*costs, strict=True)
        base, size, per_size, shape, peaks, _ = zip(*limits, strict=True)
        self.sign = np.array([entries[0][1] for entries in enters])
        self.price, self.weight = self.sign * constant, self.sign * weight
        distinct = {id(values): values for values in series if values is not None}
        position = {key: row for row, key in enumerate(distinct)}
        self.row = np.array([position.get(id(values), -1) for values in series], np.int64)
        self.series = np.array(list(distinct.values()), float).reshape(-1, steps.demand.size)

        self.shape, self.per_size, firsts = np.array(shape, np.int64), np.array(per_size, float), steps.periods.firsts
        self.size: Ints = np.tile(np.array(size, np.int64), (firsts.size, 1))
        """The size that limits each flow in each period, shape (periods, flows), as `base` has."""
        self.base = np.tile(np.array(base, float), (firsts.size, 1))
        self.with_peaks = [flow for flow, by_step in zip(flows, peaks, strict=True) if by_step]
        for number, (by_step, otherwise) in ((number, one) for number, one in enumerate(peaks) if one):
            self.size[:, number] = by_step[firsts]
            self.base[self.size[:, number] == NO_SIZE, number] = otherwise
        self.endless = np.flatnonzero((self.base == math.inf).any(axis=0)).tolist()
        """The flows that have no limit, in some steps or in all."""
        self.most_taken = float(self.base[0, self.sign < 0].sum())
        """The MW that all sinks together can take."""
        self.is_plant = np.array([purpose is Purpose.PLANT for purpose in purposes])
        self.others = np.flatnonzero(~self.is_plant)
        """Plants can be thousands, so a dispatch keeps only the other flows step by step."""
        self.emissions = np.zeros(len(flows))
        """Of generators, where a target counts them."""
        if self.counts_co2:
            self.emissions += self.is_plant * np.array([rate.constant for rate in emissions])
        self._sort()

    def _sort(self) -> None:
        order = np.argsort(self.price, kind="stable")
        last = int(np.argmax(self.shape[order] == DEMAND)) + 1
        is_simple = not self.series.size and self.shape[self.others].tolist() == [DEMAND]
        self.is_plain = is_simple and (self._is_alone or last == order.size)
        """Whether there are only generators of constant cost and lost load, and nothing runs after that."""
        self.running: Ints = order[:last] if self.is_plain else np.arange(order.size)
        """The flows that may ever run. In a plain stack they are in merit order, which ends at lost load."""
        self.mean_price = self.price + self.weight * np.append(self.series.mean(axis=1), 0.0)[self.row]

    def charged(self, target_prices: Floats) -> "Stack":
        """With what each flow counts towards the targets added to its cost."""
        new, priced = copy.copy(self), list(zip(self._targets, target_prices.tolist(), strict=True))
        new.price = self.price + sum(price for target, price in priced if target.name == CO2) * self.emissions
        new.weight, new.row = self.weight.copy(), self.row.copy()
        for number in self.others.tolist():
            flow = self.flows[number]
            charge = self.sign[number] * sum(price * target.use(flow).values for target, price in priced)
            if isinstance(charge, np.ndarray):
                new.price[number], new.weight[number], new.row[number] = 0.0, 1.0, len(new.series)
                new.series = np.vstack([new.series, self.prices(number) + charge])
            else:
                new.price[number] += charge
        new._sort()
        return new

    def prices(self, flow: int) -> float | Floats:
        row = self.row[flow]
        return self.price[flow] if row < 0 else self.price[flow] + self.weight[flow] * self.series[row]

    def capacity(self, plan: Floats) -> Floats:
        """Each flow's limit before its shape, as (periods, flows)."""
        return self.base + self.per_size * np.append(plan, 0.0)[self.size]

    @property
    def dearest(self) -> float:
        """No flow's price is ever further from 0."""
        swing = np.append(np.abs(self.series).max(axis=1), 0.0)[self.row] * np.abs(self.weight)
        return float((np.abs(self.price) + swing).max())

    @property
    def lost_load_price(self) -> float:
        return float(self.price[self.shape == DEMAND].max())

    @property
    def has_paid_source(self) -> bool:
        """Only then can a price be below 0."""
        is_paid = any(np.min(self.prices(flow)) < 0 for flow in np.flatnonzero(self.sign > 0).tolist())
        return is_paid or any(target.is_signed for target in self._targets)

    def price_range(self) -> tuple[float | Floats, float | Floats]:
        """The zone's price lies between these, or a flow that has no limit would earn without end."""
        low: float | Floats = -math.inf
        high: float | Floats = math.inf
        for flow in self.endless:
            if self.sign[flow] < 0:
                low = np.maximum(low, self.prices(flow))
            else:
                high = np.minimum(high, self.endless_prices(flow))
        return low, high

    def endless_prices(self, flow: int) -> float | Floats:
        """A source's, and infinite in the steps in which it has a limit."""
        is_endless = self.base[:, flow] == math.inf
        if is_endless.all():
            return self.prices(flow)
        return np.where(is_endless[self.steps.periods.by_step], self.prices(flow), math.inf)
