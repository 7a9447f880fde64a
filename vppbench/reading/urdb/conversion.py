"""A rate as the keys of a tariff. What a tariff cannot state is refused by name."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from vppbench.base.arrays import Bools, Ints
from vppbench.base.errors import Problems
from vppbench.reading.urdb.hours import in_months, when_of
from vppbench.reading.urdb.rate import Schedule, Step, Structure, UtilityRate

DROPPABLE = ("coincident", "dgrules", "kva", "minimum", "ratchet", "reactive")
_KNOWN_RULES = ("", "net metering", "net billing instantaneous", "net billing hourly")
# By the unit of an energy tier's end: what is measured, its unit in a tariff, and what it is counted for.
_TIER_ENDS = {
    "kwh": ("energy", "kWh", "month"),
    "kwh daily": ("energy", "kWh", "day"),
    "kwh/kw": ("hours", "h", "month"),
}


class _Line(NamedTuple):
    """Within a tier, from `least` to `most`, the charge is `constant + step.price * use`."""

    step: Step
    constant: float
    least: float
    most: float | None


class Conversion:
    """`tier` counts from 1, and is infinite for the last."""

    def __init__(self, path: Path, rate: UtilityRate, tier: float | None, dropped: set[str]) -> None:
        self._path, self._rate, self._tier, self._dropped = path, rate, tier, dropped
        self._problems, self.warnings = Problems(), list[str]()
        self._entries = defaultdict[str, list[dict[str, Any]]](list)
        self._fixed = {per: np.zeros(12) for per in ("day", "month", "year")}

    def tariff(self, net_metering: bool) -> dict[str, Any]:
        """The keys of its file."""
        rate = self._rate
        for name, what in self._beyond_a_tariff():
            self._leave_out(name, what)
        self._add_demand()
        self._add_energy(net_metering)
        self._add_fixed()
        Problems(dict.fromkeys(f"{self._path}: {problem}" for problem in self._problems)).raise_any()
        self.warnings = list(dict.fromkeys([*self.warnings, *self._remarks(net_metering)]))
        head = {"name": ", ".join(filter(None, (rate.utility, rate.name))), "net_metering": net_metering}
        entries = {key: self._entries[key] for key in ("fixed", "energy", "demand", "tiers")}
        return {key: value for key, value in (head | entries).items() if value}

    def _beyond_a_tariff(self) -> Iterator[tuple[str, str]]:
        rate = self._rate
        if rate.mincharge or rate.minmonthlycharge or rate.annualmincharge:
            yield "minimum", "a minimum charge (mincharge)"
        if rate.demandreactivepowercharge:
            yield "reactive", "a charge on reactive power (demandreactivepowercharge)"
        if _has_prices(rate.coincidentratestructure):
            yield "coincident", "a coincident charge, on the demand at the grid's own peak (coincidentratestructure)"
        if any(rate.demandratchetpercentage):
            yield "ratchet", "a ratchet that does not say what it looks back on (demandratchetpercentage)"
        if rate.dgrules.lower() not in _KNOWN_RULES:
            yield "dgrules", f"the rule {rate.dgrules!r} for own generation (dgrules)"
        yield from ((key, f"the field {key!r}, which is not known") for key in rate.unknown)

    def _leave_out(self, name: str, what: str) -> None:
        if name in self._dropped:
            self.warnings.append(f"left out {what}")
        else:
            self._problems.append(f"a tariff cannot state {what}; --drop {name} leaves it out")

    def _remarks(self, net_metering: bool) -> Iterator[str]:
        rate = self._rate
        if rate.dgrules.lower() == "net metering" and not net_metering:
            yield "the rate allows net metering, which is left off; if the site has it, add --net-metering"
        if rate.demandwindow and self._entries["demand"]:
            yield f"its peaks are means of {rate.demandwindow:g} minutes, and a case's are those of its steps"
        if others := [key for key in ("energyattrs", "demandattrs", "fixedattrs") if getattr(rate, key)]:
            yield f"its remarks in {' and '.join(others)} may name further charges, and are not read"

    def _periods(
        self, field: str, structure: Structure, *schedules: Schedule | None
    ) -> Iterator[tuple[list[Step], Bools]]:
        """Each one's tiers, and its hours by month, weekday or weekend, and hour."""
        if None in schedules and len(structure) > 1:
            self._problems.append(f"{field} has several periods, and no schedule to say when each holds")
            return
        by_hour: Ints = np.zeros((12, 2, 24), int) if None in schedules else np.array(schedules).transpose(1, 0, 2)
        if structure and by_hour.max() >= len(structure):
            self._problems.append(f"the schedule of {field} names the period {by_hour.max()}, which it does not have")
        for period, steps in enumerate(structure):
            ends = [step.max for step in steps[:-1]]
            if not (by_hour == period).any():
                continue
            if not all(ends) or ends != sorted(set(filter(None, ends))):
                self._problems.append(f"{field}: each tier but the last needs a `max`, above that of the one before")
            else:
                yield steps, by_hour == period

    def _line(self, field: str, steps: list[Step]) -> _Line | None:
        """That of the tier which was asked for; None if there are several, and none was."""
        if len({(step.price, step.sell) for step in steps}) == 1:
            return _Line(steps[0], 0.0, 0.0, None)
        if self._tier is None:
            self._problems.append(
                f"a tariff cannot state the tiers of {field}; --tier last, or --tier N, bills all on the line of one"
            )
            return None
        place = int(min(self._tier, len(steps))) - 1
        ends = [step.max or 0.0 for step in steps]
        constant = sum(
            (one.price - following.price) * (one.max or 0.0) for one, following in pairwise(steps[: place + 1])
        )
        self.warnings.append(f"{field} is billed on the line of one tier; a run warns of each month that leaves it")
        return _Line(
            steps[place], constant, ends[place - 1] if place else 0.0, ends[place] if place < len(steps) - 1 else None
        )

    def _add(self, key: str, hours: Bools, **keys: Any) -> None:
        when = when_of(hours)
        entry = {name: value for name, value in (keys | {"when": when[0] if len(when) == 1 else when}).items() if value}
        if entry not in self._entries[key] or key == "demand":
            self._entries[key].append(entry)

    def _add_tier(self, line: _Line, hours: Bools, of: str, unit: str, per: str = "month") -> None:
        if line.least or line.most:
            least, most = (end and _figure(end, unit) for end in (line.least, line.most))
            self._add("tiers", hours, of=of, least=least, most=most, per=per if per == "day" else None)

    def _add_energy(self, net_metering: bool) -> None:
        rate, field = self._rate, "energyratestructure"
        structure = rate.energyratestructure or [[Step()]]
        schedules = (rate.energyweekdayschedule, rate.energyweekendschedule) if rate.energyratestructure else (None,)
        constants = [set[tuple[float, str]]() for _ in range(12)]
        fuel = np.array(rate.fueladjustmentsmonthly)
        for steps, hours in self._periods(field, structure, *schedules):
            if not (line := self._line(field, steps)):
                continue
            units = {(step.unit or steps[0].unit or "kWh").lower() for step in steps[:-1]}
            is_tiered = line.least or line.most
            if is_tiered and (len(units) > 1 or not units <= _TIER_ENDS.keys()):
                self._problems.append(
                    f"a tariff cannot state tiers of energy that end in {' and '.join(sorted(units))}"
                )
                continue
            months, unit = np.asarray(hours.any(axis=(1, 2))), units.pop() if is_tiered else "kwh"
            self._add_tier(line, in_months(months), *_TIER_ENDS[unit])
            for month in np.flatnonzero(months):
                constants[month].add((float(f"{line.constant:.12g}"), unit if line.constant else ""))
            sell = None if line.step.sell is None or net_metering else _figure(line.step.sell, "USD/kWh")
            for adjustment in np.unique(fuel[months]).tolist():
                price = _figure(line.step.price + adjustment, "USD/kWh")
                self._add("energy", hours & in_months(fuel == adjustment), price=price, sell=sell)
        self._add_constants(constants)

    def _add_constants(self, constants: list[set[tuple[float, str]]]) -> None:
        """Of the energy tiers' lines, by month. One that is for each kW of the peak is a demand charge."""
        if any(len(found) > 1 for found in constants):
            self._problems.append("a tariff cannot state tiers of energy that differ between the periods of one month")
            return
        for constant, unit in sorted(set().union(*constants) - {(0.0, "")}):
            months = np.array([(constant, unit) in found for found in constants])
            if unit != "kwh/kw":
                self._fixed[_TIER_ENDS[unit][2]] += constant * months
            elif constant < 0:
                self._problems.append("a tariff cannot state rising tiers in kWh/kW, which pay for a higher peak")
            else:
                name = "the lower tiers of energy"
                self._add("demand", in_months(months), name=name, price=_figure(constant, "USD/kW"), **self._ratchet())

    def _add_demand(self) -> None:
        rate = self._rate
        flat = [[period] * 24 for period in rate.flatdemandmonths] if rate.flatdemandmonths else None
        if rate.lookbackpercent and not _has_prices(rate.flatdemandstructure):
            self._leave_out("ratchet", "a ratchet (lookbackpercent) in a rate that has no flat demand charge")
        elif rate.lookbackpercent and not (rate.lookbackrange or any(rate.lookbackmonths)):
            self._leave_out("ratchet", "a ratchet (lookbackpercent) that looks back on no month")
        self._add_charges("flatdemandstructure", rate.flatdemandunit, self._ratchet(), flat, flat)
        self._add_charges(
            "demandratestructure", rate.demandrateunit, {}, rate.demandweekdayschedule, rate.demandweekendschedule
        )

    def _ratchet(self) -> dict[str, Any]:
        """It looks back on all hours of the months that are marked, or of all if none is."""
        rate, marked = self._rate, np.array(self._rate.lookbackmonths)
        is_usable = _has_prices(rate.flatdemandstructure) and (rate.lookbackrange or marked.any())
        if not (rate.lookbackpercent and is_usable) or "ratchet" in self._dropped:
            return {}
        when = when_of(in_months(marked)) if marked.any() else []
        return {
            "ratchet": rate.lookbackpercent,
            "ratchet_months": rate.lookbackrange or 11,
            "ratchet_when": when or "Jan-Dec",
        }

    def _add_charges(self, field: str, unit: str, ratchet: dict[str, Any], *schedules: Schedule | None) -> None:
        if not _has_prices(structure := getattr(self._rate, field)):
            return
        for other in {name for name in (unit, *(step.unit for steps in structure for step in steps)) if name}:
            if other.lower() == "kva":
                self._leave_out("kva", f"the reactive part of demand that is measured in kVA ({field})")
            elif other.lower() != "kw":
                self._problems.append(f"a tariff cannot state demand in {other!r} ({field})")
        for steps, hours in self._periods(field, structure, *schedules):
            rises = [(steps[0].price, 0.0), *((two.price - one.price, one.max or 0.0) for one, two in pairwise(steps))]
            if any(step.price < 0 for step in steps):
                self._problems.append(f"a tariff cannot state a negative demand charge ({field})")
                continue
            if any(rise < 0 for rise, _ in rises):
                if not (line := self._line(field, steps)):
                    continue
                rises = [(line.step.price, 0.0)]
                self._fixed["month"] += line.constant * hours.any(axis=(1, 2))
                self._add_tier(line, hours, "demand", "kW")
            for rise, above in (rise for rise in rises if rise[0]):
                self._add(
                    "demand", hours, price=_figure(rise, "USD/kW"), above=above and _figure(above, "kW"), **ratchet
                )

    def _add_fixed(self) -> None:
        rate = self._rate
        per = rate.fixedchargeunits.lower().removeprefix("$/")
        if rate.fixedchargefirstmeter and per not in self._fixed:
            self._problems.append(
                f"a tariff cannot state a fixed charge in {rate.fixedchargeunits!r} (fixedchargeunits)"
            )
        elif rate.fixedchargefirstmeter:
            self._fixed[per] += rate.fixedchargefirstmeter
        else:  # the field of the API's older versions
            self._fixed["month"] += rate.fixedmonthlycharge
        for per, prices in self._fixed.items():
            for price in np.unique(prices[prices != 0]).tolist():
                self._add("fixed", in_months(prices == price), price=_figure(price, f"USD/{per}"))


def _has_prices(structure: Structure) -> bool:
    return any(step.price for steps in structure for step in steps)


def _figure(value: float, unit: str) -> str:
    return f"{value:.12g} {unit}"
