"""The values that each size may have on its own: 0, or at least its minimum, and in whole modules if it has any."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from vppbench.base.arrays import Bools, Floats, Ints
from vppbench.units.flows import Size

# As a share of a module, or of their number: this near to a whole number is one.
_WHOLE, _ROUNDING = 1e-9, 1e-13


@dataclass(frozen=True, eq=False)
class SizeRules:
    """A `minimum` is an allowed value, so it is at least a module. A `module` is 0 where there is none."""

    minimum: Floats
    module: Floats
    _denominators: Floats
    """With which three modules of 0.1 are 0.3, to the last digit."""

    @classmethod
    def of(cls, sizes: Sequence[Size]) -> "SizeRules":
        minimum, module = (np.array([getattr(size, key) for size in sizes], float) for key in ("minimum", "module"))
        denominators = np.ones(module.size)
        for size in np.flatnonzero(module).tolist():
            fraction = Fraction(module[size]).limit_denominator(10**9)
            denominators[size] = fraction.denominator if float(fraction) == module[size] else 1
        rules = cls(minimum, module, denominators)
        return cls(rules._whole(np.maximum(minimum, module), np.ceil), module, denominators)

    @cached_property
    def has_modules(self) -> bool:
        return bool(self.module.any())

    def only(self, keeps_minimum: Bools, keeps_module: Bools) -> "SizeRules":
        module = self.module * keeps_module
        minimum = np.where(keeps_minimum, self.minimum, self._whole(module, np.rint))
        return SizeRules(minimum, module, self._denominators)

    def at(self, sizes: Ints) -> "SizeRules":
        return SizeRules(self.minimum[sizes], self.module[sizes], self._denominators[sizes])

    def is_between(self, plan: Floats) -> Bools:
        """Whether a size lies between two allowed values, and so is none."""
        is_small = (plan > 0) & (plan < self.minimum)
        return is_small | (self._whole(plan, np.floor) != self._whole(plan, np.ceil)) if self.has_modules else is_small

    def below(self, plan: Floats) -> Floats:
        """The largest allowed values that are no more, but for rounding."""
        whole = self._whole(plan, np.floor)
        return np.where(whole < self.minimum * (1 - _ROUNDING), 0.0, np.maximum(whole, self.minimum))

    def above(self, plan: Floats) -> Floats:
        """The least that are no less."""
        return np.where(plan > 0, np.maximum(self._whole(plan, np.ceil), self.minimum), plan)

    def nearest(self, plan: Floats) -> Floats:
        below, above = self.below(plan), self.above(plan)
        return np.where(2 * plan >= below + above, above, below)

    def _whole(self, plan: Floats, rounding: np.ufunc) -> Floats:
        if not self.has_modules or not (sizes := np.flatnonzero((self.module > 0) & np.isfinite(plan))).size:
            return plan
        module, denominators, whole = self.module[sizes], self._denominators[sizes], plan.copy()
        counts = plan[sizes] / module
        is_whole = np.abs(counts - np.rint(counts)) <= _WHOLE + _ROUNDING * counts
        numerators = np.where(denominators > 1, np.rint(module * denominators), module)
        whole[sizes] = np.where(is_whole, np.rint(counts), rounding(counts)) * numerators / denominators
        return whole
