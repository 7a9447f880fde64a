"""Money over the years: what a purchase comes to in each of them, in this year's money and before tax."""

import math
from dataclasses import dataclass, fields
from numbers import Real

from vppbench.base.errors import Problems
from vppbench.tables.times.periods import annuity

_RULES = {
    "escalation": (-0.5, "must be from -0.5 to below 1 (write 2% as 0.02)"),
    "tax_rate": (0.0, "must be at least 0 and below 1 (write 30% as 0.3)"),
}


@dataclass(frozen=True, kw_only=True)
class Finance:
    """Prices, charges and running costs rise by the share `escalation` a year. Gains are taxed at the `tax_rate`."""

    escalation: float = 0.0
    tax_rate: float = 0.0

    def __post_init__(self) -> None:
        problems = Problems()
        for field in fields(self):
            value, (lowest, rule) = getattr(self, field.name), _RULES[field.name]
            if isinstance(value, Real) and not isinstance(value, bool) and lowest <= float(value) < 1:
                object.__setattr__(self, field.name, float(value) + 0.0)
            else:
                problems.append(f"finance.{field.name}: {value!r:.60}: {rule}")
        problems.raise_any()

    @property
    def given(self) -> dict[str, float]:
        return {key: value for key, value in vars(self).items() if value}

    def real_rate(self, rate: float) -> float:
        return (1 + rate) / (1 + self.escalation) - 1 if self.escalation else rate

    def yearly_share(self, rate: float, lifetime: float, depreciation: float | None) -> float:
        """Of a purchase: the yearly gain which, after tax, just repays what depreciation does not."""
        years = depreciation or lifetime
        spared = self.tax_rate / annuity(rate, years) / years if self.tax_rate else 0.0
        return annuity(self.real_rate(rate), lifetime) * ((1 - spared) / (1 - self.tax_rate))

    def mean_output(self, rate: float, lifetime: float, degradation: float) -> float:
        """The share of itself that a unit is over its lifetime, with each year weighted by what its money is worth."""

        def total(growth: float) -> float:
            """Of `exp(growth * n)`, for n from 0 to the lifetime less 1."""
            return math.expm1(growth * lifetime) / math.expm1(growth) if growth else lifetime

        discounting = -math.log1p(self.real_rate(rate))
        return total(discounting + math.log1p(-degradation)) / total(discounting)
