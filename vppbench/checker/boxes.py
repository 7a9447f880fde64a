"""Splits the allowed plans into a proof's boxes, and finds the least that its cuts leave any of them to cost."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vppbench.base.arrays import Floats, Ints
from vppbench.case.case import Case
from vppbench.checker.costs import EPSILON, Costs, Cut
from vppbench.checker.proof import BOX, BadProof, Cover, Sum
from vppbench.units.flows import NO_SIZE, Purpose

# A box is only ever rounded outwards: by this share of a row's terms or of a size, and by this share of a module.
_OUTWARDS, _OF_A_MODULE = 1e-12, 1e-9
_PASSES = 16


class Corners(NamedTuple):
    """Of a box: the least and the most of each size."""

    lower: Floats
    upper: Floats

    def least(self, cut: Cut) -> float:
        """What a plan within it costs at least. Infinite if there is none."""
        if (self.lower > self.upper).any():
            return math.inf
        bound = cut.constant + float(cut.net_cost @ np.where(cut.net_cost < 0, self.upper, self.lower))
        return -math.inf if math.isnan(bound) else bound


class AllowedPlans:
    """Each size is 0 or from its minimum to its maximum, in whole modules, and together they keep the rows."""

    def __init__(self, costs: Costs) -> None:
        self._costs = costs
        rules = np.array([(size.minimum, size.maximum, size.module) for size in costs.sizes], float)
        minimum, maximum, module = rules.reshape(-1, 3).T
        self._has_modules, self._module = module > 0, np.where(module > 0, module, 1.0)
        modules = np.maximum(np.ceil(minimum / self._module * (1 - _OUTWARDS) - _OF_A_MODULE), 1.0)
        self._minimum = np.where(self._has_modules, modules * module, minimum)
        self.whole = self._narrowed(np.zeros(maximum.size), maximum)
        self._groups = self._generators()

    def split(self, box: Corners, size: int, edge: float) -> tuple[Corners, Corners]:
        """Into the plans with at most this edge of a size, and those with at least the next value that it may have."""
        if not (0 <= size < box.lower.size and 0 <= edge < math.inf):
            raise BadProof("it splits a box where the case has no size")
        below = self._rounded_down(np.full(box.lower.size, edge))[size]
        above = max(below + self._module[size] * self._has_modules[size], self._minimum[size])
        (better, worse), lower, upper = self._swappable(size), box.lower.copy(), box.upper.copy()
        upper[worse] = np.minimum(upper[worse], below)
        lower[better] = np.maximum(lower[better], above * (1 - _OUTWARDS))
        return self._narrowed(box.lower, upper), self._narrowed(lower, box.upper)

    def _rounded_down(self, sizes: Floats) -> Floats:
        whole = np.floor(sizes / self._module * (1 + _OUTWARDS) + _OF_A_MODULE) * self._module
        sizes = np.where(self._has_modules, whole, sizes)
        is_too_small = sizes < self._minimum * (1 - _OUTWARDS)
        return np.where(is_too_small, np.minimum(sizes, 0.0), np.maximum(sizes, self._minimum))

    def _narrowed(self, lower: Floats, upper: Floats) -> Corners:
        """No size can be larger than the room that the others leave it in a row."""
        row, size, weight, most = self._costs.row, self._costs.size, self._costs.weight, self._costs.most
        upper, rising = self._rounded_down(upper), weight > 0
        for _ in range(_PASSES if most.size else 0):
            least = weight * np.where(rising, lower[size], upper[size])
            room = most + _OUTWARDS * np.abs(most) - np.bincount(row, least - _OUTWARDS * np.abs(least), most.size)
            before, upper = upper, upper.copy()
            np.minimum.at(upper, size[rising], (lower[size] + room[row] / weight)[rising])
            upper = self._rounded_down(upper)
            if (upper == before).all() or (upper < lower).any():
                break
        return Corners(lower, upper)

    def _generators(self) -> dict[int, tuple[Ints, Floats]]:
        """By its size, each one's group, and the figures in which those of a group may differ."""
        costs = self._costs
        is_limit, weights = costs.row < costs.limits, np.zeros((len(costs.sizes), costs.limits))
        weights[costs.size[is_limit], costs.row[is_limit]] = costs.weight[is_limit]
        same, figures = dict[int, tuple](), dict[int, list[float]]()
        for flow in (flow for one in costs.scenarios for flow, _ in one.flows if flow.purpose is Purpose.PLANT):
            size, cost = flow.limit.size, flow.cost
            same.setdefault(size, (self._minimum[size], self.whole.upper[size], costs.sizes[size].module))
            same[size] += flow.enters, flow.limit.shape, flow.limit.per_size, cost.weight, id(cost.series)
            figures.setdefault(size, [costs.sizes[size].cost, *weights[size]])
            figures[size] += cost.constant, flow.emissions.constant * ("co2" in costs.case.targets_in_force)
        groups = defaultdict[tuple, list[int]](list)
        for size, key in same.items():
            groups[key].append(size)
        found = [(np.array(group), np.array([figures[size] for size in group])) for group in groups.values()]
        return {size: (group, table) for group, table in found for size in group.tolist()}

    def _swappable(self, size: int) -> tuple[Ints, Ints]:
        """This size, with the generators that differ from its own only in costing, emitting and weighing no more; and
        with those of no less. Of exact twins, the earlier counts as the better.

        Giving the better one the larger of two such sizes keeps a plan allowed, and never raises its cost. So the
        boxes need only cover the plans in which it has that.
        """
        group, figures = self._groups.get(size, (np.array([size]), np.zeros((1, 1))))
        more = figures - figures[group == size]
        better = (more <= 0).all(axis=1) & (more.any(axis=1) | (group <= size))
        worse = (more >= 0).all(axis=1) & (more.any(axis=1) | (group >= size))
        return group[better], group[worse]


@np.errstate(all="ignore")  # prices that overflow prove nothing
def proven_lower_bound(case: Case, cover: Cover | Sum) -> float:
    """No allowed plan of the case costs less. Raises BadProof if the boxes leave out any of them.

    The least of a sum of costs is no less than the sum of their least values, so the bounds of parts add up.
    """
    costs = Costs(case)
    plans = AllowedPlans(costs)
    if isinstance(cover, Cover):
        return _least(plans, costs, cover, range(len(costs.sizes)))
    parts = zip(costs.apart(cover.part_of_row, cover.part_of_size, len(cover.covers)), cover.covers, strict=True)
    bounds = [
        _least(plans, part, own, np.flatnonzero(cover.part_of_size == number).tolist())
        for number, (part, own) in enumerate(parts)
    ]
    if not all(map(math.isfinite, bounds)):
        return min(bounds) if min(bounds) == -math.inf else math.inf
    return math.fsum(bounds) - EPSILON * math.fsum(map(abs, bounds))


def _least(plans: AllowedPlans, costs: Costs, cover: Cover, sizes: Sequence[int]) -> float:
    """Of these costs. The cover's nodes count the `sizes`."""
    cuts = dict(enumerate(map(costs.cut, cover.cuts)))
    waiting, bound = [plans.whole], math.inf
    for size, value in cover.nodes:
        if not waiting:
            raise BadProof("it has more boxes than its splits make")
        box = waiting.pop()
        if size != BOX:
            waiting += reversed(plans.split(box, sizes[size] if 0 <= size < len(sizes) else NO_SIZE, value))
        elif value in cuts:
            bound = min(bound, box.least(cuts[int(value)]))
        else:
            raise BadProof("one of its boxes has no prices")
    if waiting:
        raise BadProof("its boxes do not cover every allowed plan")
    return bound
