"""A tariff laid on some steps: each one's prices, each period's demand charges, and the fixed ones."""

import hashlib
import math
from collections.abc import Iterator
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from vppbench.base.arrays import Bools, Floats, Ints
from vppbench.tables.times.periods import HOURS_PER_YEAR, Period, months_of, years_from
from vppbench.tariffs.tariff import DemandCharge, FixedCharge, Tariff
from vppbench.tariffs.when import Calendar, cut_words, first_match, unmatched_words

# Series this near to a number of years, as a share of one, are whole years.
_NEARLY = 0.01
_ROUNDING = 1e-9
_MEAN_YEAR = HOURS_PER_YEAR + 6


class PeakWindow(NamedTuple):
    """The steps among which a highest import is found."""

    name: str
    steps: Ints


class Charge(NamedTuple):
    """A demand charge in one period. `months` has the share of its price that is due with each month's bill."""

    terms: DemandCharge
    window: PeakWindow
    earlier: list[PeakWindow]
    """Those that its ratchet looks back on."""
    months: dict[int, float]

    @property
    def price(self) -> float:
        return self.terms.price * math.fsum(self.months.values())

    def billed(self, imports: Floats) -> float:
        """In MW."""
        before = max((imports[window.steps].max() for window in self.earlier), default=0.0)
        return float(max(max(imports[self.window.steps].max(), self.terms.ratchet * before) - self.terms.above, 0.0))

    def setting_steps(self, imports: Floats) -> Ints:
        """Those of its own that have the highest import."""
        own = imports[self.window.steps]
        return np.asarray(self.window.steps[own == own.max()])


class Contract:
    def __init__(self, tariff: Tariff, calendar: Calendar) -> None:
        self.tariff, self.calendar = tariff, calendar
        self._span = calendar.start, calendar.steps, calendar.step_hours, calendar.timezone
        self.months = months_of(*self._span)
        self.month_starts: Ints = np.array([month.first_step for month in self.months], np.int64)
        self._lengths = np.diff(self.month_starts, append=calendar.steps)
        self._dates = np.array([month.name for month in self.months], "M8[M]")
        self._paid = np.array([month.paid for month in self.months])

    @property
    def months_of_year(self) -> list[int]:
        """Of each month, with January as 0."""
        return [int(number) % 12 for number in self._dates.astype(int)]

    @cached_property
    def rates(self) -> Ints:
        """Which of the tariff's energy rates each step has, or -1."""
        return first_match((rate.when for rate in self.tariff.energy), self.calendar)

    @cached_property
    def buying(self) -> float | Floats:
        return self._by_step([rate.price for rate in self.tariff.energy])

    @cached_property
    def selling(self) -> float | Floats:
        return self.buying if self.tariff.net_metering else self._by_step([r.sell or 0.0 for r in self.tariff.energy])

    @cached_property
    def charges(self) -> list[Charge]:
        """Those that cost something, in the periods in which they have steps."""
        charges = []
        for number, terms in enumerate(self.tariff.demand, 1):
            periods = self.months if terms.per == "month" else self._years
            windows = self._windows(periods, terms.when.steps(self.calendar), f"charge {number}")
            earlier = windows
            if terms.ratchet_when:
                earlier = self._windows(periods, terms.ratchet_when.steps(self.calendar), f"ratchet {number}")
            for place, window in windows.items() if terms.price else ():
                before = self._months_before(place, terms.ratchet_months) if terms.ratchet else []
                due = {place: periods[place].paid} if terms.per == "month" else self._instalments[place]
                charges.append(Charge(terms, window, [earlier[month] for month in before if month in earlier], due))
        return charges

    @cached_property
    def fixed(self) -> list[tuple[FixedCharge, Floats]]:
        """Each with how many of its periods are due in each month."""
        yearly = np.zeros(len(self.months))
        for instalments in self._instalments if any(one.per == "year" for one in self.tariff.fixed) else ():
            yearly[list(instalments)] += list(instalments.values())
        due = {"day": self.days, "month": self._paid, "year": yearly}
        found = []
        for one in self.tariff.fixed:
            applies = one.when.steps(self.calendar)[self.month_starts]
            found.append((one, due[one.per] * applies))
            due[one.per] = due[one.per] * ~applies
        return found

    @cached_property
    def fixed_by_step(self) -> Floats:
        return self.spread(sum((one.price * due for one, due in self.fixed), np.zeros(len(self.months))))

    def spread(self, monthly: Floats) -> Floats:
        """Evenly over each month's steps."""
        return np.repeat(monthly / self._lengths, self._lengths)

    @cached_property
    def days(self) -> Floats:
        """That are paid for in each month."""
        whole = ((self._dates + 1).astype("M8[D]") - self._dates).astype(int)
        return np.asarray(whole * self._paid)

    @cached_property
    def dearest_peak(self) -> float:
        """The most that a MW more in one step can add to the demand charges."""
        prices = np.zeros(self.calendar.steps)
        for charge in self.charges:
            prices[charge.window.steps] += charge.price
            for window in charge.earlier:
                prices[window.steps] += charge.price * charge.terms.ratchet
        return float(prices.max())

    def demand_charges(self, imports: Floats) -> Floats:
        """In each month."""
        amounts = np.zeros(len(self.months))
        for charge in self.charges:
            billed = charge.billed(imports)
            for month, share in charge.months.items():
                amounts[month] += billed * (charge.terms.price * share)
        return amounts

    def leaves_its_tier(self, imports: Floats) -> Bools:
        """For each month, whether its prices are not the right ones for what is bought in it."""
        leaves, starts = np.zeros(len(self.months), bool), self.month_starts
        for tier in self.tariff.tiers:
            chosen = tier.when.steps(self.calendar)
            energy = np.add.reduceat(imports * chosen, starts) * self.calendar.step_hours
            peak = np.maximum.reduceat(imports * chosen, starts)
            figure = {"energy": energy, "demand": peak, "hours": energy / np.where(peak > 0, peak, 1.0)}[tier.of]
            whole = self.days if tier.per == "day" else self._paid
            figure = figure if tier.of == "demand" else figure / whole
            is_within = (figure >= tier.least * (1 - _ROUNDING)) & (figure <= (tier.most or math.inf) * (1 + _ROUNDING))
            leaves |= np.logical_or.reduceat(chosen, starts) & ~is_within
        return leaves

    @cached_property
    def fingerprint(self) -> str:
        """A hash of all that it charges, however that is written."""
        always = np.zeros(self.calendar.steps)
        figures = [always + self.buying, always + self.selling, self.fixed_by_step]
        figures.append(np.array([self.tariff.sells, self.tariff.net_metering], float))
        for charge in self.charges:
            figures.append(np.array([charge.price, charge.terms.above, charge.terms.ratchet, len(charge.earlier)]))
            figures += [np.append(window.steps, -1.0) for window in (charge.window, *charge.earlier)]
        names = "\n".join(charge.window.name for charge in self.charges)  # a run's peaks go by these
        return hashlib.sha256((np.concatenate(figures) + 0.0).astype("<f8").tobytes() + names.encode()).hexdigest()

    def faults(self) -> Iterator[str]:
        if self.tariff.energy and (words := unmatched_words(self.rates, self.calendar)):
            yield f"no [[energy]] rate matches {words}"

    def suspect_entries(self) -> Iterator[str]:
        """What is allowed, but may not be what was meant."""
        tariff, said = self.tariff, set[object]()
        for place, entry in tariff.entries:
            for when in filter(None, (entry.when, getattr(entry, "ratchet_when", None))):
                if when not in said and (words := cut_words(when, self.calendar)):
                    yield f"{place}: {words}"
                said.add(when)
        for number, rate in enumerate(tariff.energy):
            if number not in self.rates and rate.when.steps(self.calendar).any():
                yield f"[[energy]] {number + 1} never holds, as those before it match all its steps"
        for number, (one, due) in enumerate(self.fixed, 1):
            if not due.any() and one.when.steps(self.calendar)[self.month_starts].any():
                yield f"[[fixed]] {number} never holds, as those before it match all its months; to pay both, add them"
        if tariff.holidays and not self.calendar.days_off:
            yield f"no holidays of {tariff.holidays} are known for the years of the series"
        if tariff.net_metering and any(rate.sell is not None for rate in tariff.energy):
            yield "`sell` has no effect: under net_metering, sales earn the energy price and are at most purchases"
        if any(terms.per == "year" and terms.price for terms in tariff.demand) and not self._years[-1].is_whole:
            yield (
                f"the series have {self._years[-1].covered:.0%} of the {self._years[-1].name}, so its yearly demand "
                "charge is paid pro rata, on the peak of that part alone"
            )

    def _by_step(self, prices: list[float]) -> float | Floats:
        """A number, if it is the same in all."""
        return np.array(prices)[self.rates] if len(set(prices)) > 1 else max(prices, default=0.0)

    @cached_property
    def _years(self) -> list[Period]:
        return years_from(*self._span)

    @cached_property
    def _instalments(self) -> list[dict[int, float]]:
        """For each year, the share of a yearly charge that each of its months bears. Whole months bear alike."""
        month = np.repeat(np.arange(len(self.months)), self._lengths)
        weight = self.spread(np.array([month.covered for month in self.months]))
        found = []
        for year, steps in zip(self._years, self._slices(self._years), strict=True):
            shares = np.bincount(month[steps], weight[steps]) * year.paid / weight[steps].sum()
            found.append({int(place): float(shares[place]) for place in np.flatnonzero(shares)})
        return found

    def _slices(self, periods: list[Period]) -> list[slice]:
        starts = [period.first_step for period in periods]
        return list(map(slice, starts, [*starts[1:], self.calendar.steps]))

    def _windows(self, periods: list[Period], chosen: Bools, word: str) -> dict[int, PeakWindow]:
        """By the place of each period that has any of the chosen steps."""
        windows = {}
        for place, (period, steps) in enumerate(zip(periods, self._slices(periods), strict=True)):
            if chosen[steps].any():
                name = period.name if chosen[steps].all() else f"{period.name}, {word}"
                windows[place] = PeakWindow(name, steps.start + np.flatnonzero(chosen[steps]))
        return windows

    def _months_before(self, place: int, count: int) -> list[int]:
        """In series of whole years, those before the start are the last ones."""
        years = self.calendar.steps * self.calendar.step_hours / _MEAN_YEAR
        cycle = 12 * round(years) if abs(years - round(years)) <= _NEARLY else 0
        ago = (self._dates[place] - self._dates).astype(int)
        is_before = ((ago > 0) & (ago <= count)) | ((ago < 0) & (ago + cycle > 0) & (ago + cycle <= count))
        return np.flatnonzero(is_before).tolist()


@lru_cache(64)
def contract_of(tariff: Tariff, calendar: Calendar) -> Contract:
    """Scenarios, and the cases of a sweep, mostly have the same."""
    return Contract(tariff, calendar)
