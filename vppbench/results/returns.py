"""What purchases return over the years, after tax.

A unit is bought again when it wears out, and at the end of the longest lifetime it is worth its remaining charges. So
at any rate, the purchases are worth just what their yearly charges are.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vppbench.tables.times.periods import annuity
from vppbench.units.finance import Finance

_LOWEST_RATE, _HIGHEST_RATE = -0.9, 1e3
_MOST_YEARS, _MOST_PURCHASES = 200, 1000


class Purchase(NamedTuple):
    """Its `price` is after any grant."""

    price: float
    lifetime: float
    depreciation: float


class Returns:
    """`saving` is what is left in a year after the charges for the purchases, in this year's money and before tax."""

    def __init__(self, bought: Sequence[Purchase], saving: float, rate: float, finance: Finance) -> None:
        self._bought, self._rate, self._finance = bought, rate, finance
        self.years = max(one.lifetime for one in bought)
        self.gain = saving + self._charges(rate)
        self.net_present_value = (1 - finance.tax_rate) * saving / annuity(finance.real_rate(rate), self.years)
        self._can_pay = min(self.gain, *(one.price for one in bought)) > 0

    @property
    def internal_rate(self) -> float | None:
        """That at which the charges are the gain. They rise with the rate."""
        longest = max(self.years, *(one.depreciation for one in self._bought))
        low, high = max(_LOWEST_RATE, math.expm1(-500 / longest) + max(self._finance.escalation, 0.0)), _HIGHEST_RATE
        if not (self._can_pay and self._charges(low) < self.gain < self._charges(high)):
            return None
        while high - low > 1e-12:
            middle = (low + high) / 2
            low, high = (middle, high) if self._charges(middle) < self.gain else (low, middle)
        return low

    @property
    def payback(self) -> float | None:
        """The years until the gains after tax, not discounted, have made up for the first purchases."""
        left, tax = math.fsum(one.price for one in self._bought), self._finance.tax_rate
        if not self._can_pay or not self._finance.given:
            return left / self.gain if self._can_pay else None
        for year in range(_MOST_YEARS):
            written_off = sum(
                one.price * min(max(one.depreciation - year, 0), 1) / one.depreciation for one in self._bought
            )
            cash = self.gain * (1 + self._finance.escalation) ** (year + 1) * (1 - tax) + tax * written_off
            if cash >= left:
                return year + left / cash
            left -= cash
        return math.inf

    def cash_flow(self) -> list[dict[str, float]]:
        """In each year's own money, at its end; year 0 is the start. The present values add up to the NPV."""
        if self.years > min(_MOST_YEARS, _MOST_PURCHASES * min(one.lifetime for one in self._bought)):
            return []
        year, growth = np.arange(math.ceil(self.years) + 1), 1 + self._finance.escalation
        purchases, written_off, remaining = np.zeros((3, year.size))
        for one in self._bought:
            for time in itertools.takewhile(lambda time: time < self.years - 1e-9, itertools.count(0, one.lifetime)):
                price, first = one.price * growth**time, math.ceil(time - 1e-9)
                purchases[first] -= price
                written_off += price * np.diff(np.clip((year - first) / one.depreciation, 0, 1), prepend=0)
        gain = self.gain * growth**year * np.diff(np.minimum(year, self.years), prepend=0)
        tax, worth = self._finance.tax_rate * (written_off - gain) + 0.0, (1 + self._rate) ** -year.astype(float)
        left = self.net_present_value - (purchases + gain + tax) @ worth
        remaining[-1] = left / worth[-1] if abs(left) > 1e-9 * (abs(purchases[0]) + abs(self.gain)) else 0.0
        net = purchases + gain + tax + remaining
        columns = {"year": year, "purchases": purchases, "gain": gain, "tax": tax, "remaining_value": remaining}
        columns |= {"net": net, "cumulative": np.cumsum(net), "present_value": net * worth}
        return [{key: column[row].item() for key, column in columns.items()} for row in year]

    def _charges(self, rate: float) -> float:
        share = self._finance.yearly_share
        return math.fsum(one.price * share(rate, one.lifetime, one.depreciation) for one in self._bought)
