"""A tariff read one step at a time, with the standard library's clock. It shares no code with vppbench."""

import calendar
from collections import defaultdict
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import holidays

MONTHS, DAYS = list(calendar.month_abbr)[1:], list(calendar.day_abbr)


class PlainCalendar:
    """Of some of a case's steps."""

    def __init__(self, case, steps, place=None):
        self.zone, self.steps = ZoneInfo(case.timezone or "UTC"), steps
        self.start, self.end = (case.start + timedelta(hours=case.step_hours * t) for t in (steps[0], steps[-1] + 1))
        self.local = {t: (case.start + timedelta(hours=case.step_hours * t)).astimezone(self.zone) for t in steps}
        self.holidays = holidays.country_holidays(*place.split("-")) if place else ()

    def holds(self, when, t):
        return not when.texts or any(
            all(self._has(part, self.local[t]) for part in text.split()) for text in when.texts
        )

    def _has(self, ranges, time):
        for part in ranges.split(","):
            first, last = part.split("-")[0], part.split("-")[-1]
            if ":" in part:
                now = f"{time:%H:%M}"
                is_within = first <= now < last if first < last else now >= first or now < last
            else:
                names = MONTHS if first in MONTHS else DAYS
                now = time.month - 1 if first in MONTHS else 6 if time.date() in self.holidays else time.weekday()
                is_within = (now - names.index(first)) % len(names) <= (names.index(last) - names.index(first)) % len(
                    names
                )
            if is_within:
                return True
        return False

    def months(self):
        """Each one's steps, and the share of it that the series cover, by its name."""
        steps, months = defaultdict(list), {}
        for t, time in self.local.items():
            steps[time.year, time.month].append(t)
        for (year, month), own in steps.items():
            first = datetime(year, month, 1, tzinfo=self.zone)
            months[f"{year}-{month:02}"] = own, self._covered(first, first + timedelta(days=days_in(year, month)))
        return months

    def years(self):
        """Likewise, from the first step's date."""
        first, years = self.local[self.steps[0]], {}
        for year in range(first.year, self.end.year + 1):
            begin, end = (
                datetime(n, first.month, 1, tzinfo=self.zone) + timedelta(first.day - 1) for n in (year, year + 1)
            )
            if own := [t for t, time in self.local.items() if begin <= time < end]:
                years[year] = own, self._covered(begin, end)
        return years

    def _covered(self, first, last):
        first, last = first.astimezone(UTC), last.astimezone(UTC)
        return (min(last, self.end) - max(first, self.start)) / (last - first)

    def months_before(self, name, count):
        """Where the series are whole years, they go round."""
        years = (self.end - self.start) / timedelta(days=365.25)
        year, month, found = int(name[:4]), int(name[5:]), []
        for _ in range(count):
            year, month = (year, month - 1) if month > 1 else (year - 1, 12)
            found.append(f"{year}-{month:02}")
            if abs(years - round(years)) <= 0.01:
                found.append(f"{year + round(years)}-{month:02}")
        return found


def days_in(year, month):
    return calendar.monthrange(year, month)[1]


def due(covered):
    return 1 if covered > 0.99 else covered


def energy_prices(tariff, days, t):
    """Of buying and of selling."""
    rate = next((rate for rate in tariff.energy if days.holds(rate.when, t)), None)
    return (rate.price, rate.price if tariff.net_metering else rate.sell or 0) if rate else (0, 0)


def demand_charges(tariff, days):
    """Yield each one's price and threshold in each period, and the steps that count for it with their shares."""
    months = days.months()
    for charge in tariff.demand:
        for name, (steps, covered) in (months if charge.per == "month" else days.years()).items():
            if not (counted := [(t, 1) for t in steps if days.holds(charge.when, t)]):
                continue
            for before in days.months_before(name, charge.ratchet_months) if charge.ratchet else ():
                earlier = months.get(before, [()])[0]
                counted += [(t, charge.ratchet) for t in earlier if days.holds(charge.ratchet_when or charge.when, t)]
            yield charge.price * due(covered), charge.above, counted


def fixed_charges(tariff, days):
    def price(per, t):
        return next((one.price for one in tariff.fixed if one.per == per and days.holds(one.when, t)), 0)

    total, weights = 0, {}
    for name, (steps, covered) in days.months().items():
        total += due(covered) * (
            price("month", steps[0]) + price("day", steps[0]) * days_in(*map(int, name.split("-")))
        )
        weights |= dict.fromkeys(steps, covered / len(steps))
    for steps, covered in days.years().values():
        total += due(covered) * sum(price("year", t) * weights[t] for t in steps) / sum(weights[t] for t in steps)
    return total
