"""What a tariff charges, stated again for the audit. It shares only the calendar with the model."""

import math
from collections.abc import Iterator

import numpy as np

from vppbench.base.arrays import Bools, Floats
from vppbench.case.case import Case
from vppbench.tables.times.periods import Period, years_from
from vppbench.tariffs.tariff import DemandCharge, Tariff
from vppbench.tariffs.when import Calendar
from vppbench.units.market import Market


class TariffAudit:
    """Of a market that has a tariff or a demand charge, in one scenario."""

    def __init__(self, case: Case, market: Market) -> None:
        assert case.start
        self._case, self._market, self._tariff = case, market, market.tariff or Tariff()
        span = case.start, case.steps, case.step_hours, case.timezone
        self._calendar, self._years = Calendar(*span, self._tariff.holidays), years_from(*span)
        self.buying, self.selling = np.zeros((2, case.steps))
        for rate in reversed(self._tariff.energy):
            steps = rate.when.steps(self._calendar)
            self.buying[steps], self.selling[steps] = (
                rate.price,
                rate.price if self._tariff.net_metering else rate.sell or 0,
            )

    def demand_charges(self, imports: Floats) -> float:
        """On the most that may be imported in each step."""
        charges = [*self._tariff.demand, DemandCharge(price=self._market.demand_charge)]
        return math.fsum(amount for charge in charges if charge.price for amount in self._amounts(charge, imports))

    def fixed_charges(self) -> float:
        months, total = self._case.months, 0.0
        in_month, in_year = self._places(months), self._places(self._years)
        month_share = (np.array([month.covered for month in months]) / np.bincount(in_month))[in_month]
        for per in ("day", "month", "year"):
            price = np.zeros(self._case.steps)
            for charge in reversed([charge for charge in self._tariff.fixed if charge.per == per]):
                price[charge.when.steps(self._calendar)] = charge.price
            for place, year in enumerate(self._years if per == "year" else ()):
                total += _due(year) * float(np.average(price, weights=month_share * (in_year == place)))
            for month in months if per != "year" else ():
                days = (np.datetime64(month.name) + 1 - np.datetime64(month.name, "D")).astype(int)
                total += _due(month) * price[month.first_step] * (days if per == "day" else 1)
        return total

    def _places(self, periods: list[Period]) -> np.ndarray:
        return np.searchsorted([period.first_step for period in periods], np.arange(self._case.steps), "right") - 1

    def _amounts(self, charge: DemandCharge, imports: Floats) -> Iterator[float]:
        periods = self._years if charge.per == "year" else self._case.months
        starts = [period.first_step for period in periods]

        def peaks(steps: Bools) -> Floats:
            return np.maximum.reduceat(np.where(steps, imports, -math.inf), starts)

        own, earlier = (
            peaks(charge.when.steps(self._calendar)),
            peaks((charge.ratchet_when or charge.when).steps(self._calendar)),
        )
        for place in np.flatnonzero(own > -math.inf).tolist():
            before = (
                [earlier[other] for other in self._looked_back_on(place, charge.ratchet_months)]
                if charge.ratchet
                else []
            )
            billed = max([own[place], *(charge.ratchet * peak for peak in before)])
            yield charge.price * _due(periods[place]) * max(billed - charge.above, 0.0)

    def _looked_back_on(self, place: int, count: int) -> Iterator[int]:
        numbers = [12 * int(month.name[:4]) + int(month.name[5:]) for month in self._case.months]
        years = self._case.hours / 8766
        shifts = [0, 12 * round(years)] if abs(years - round(years)) <= 0.01 else [0]
        for other, number in enumerate(numbers):
            if any(0 < numbers[place] - (number - shift) <= count for shift in shifts):
                yield other


def _due(period: Period) -> float:
    return 1.0 if period.covered > 0.99 else period.covered
