"""Figures with their units, as people type them: `12.5 ct/kWh`, `400 kW`, `$1,050/kW-year`, `95%`."""

import math
import re
import unicodedata
from fractions import Fraction
from functools import lru_cache
from typing import Literal, NamedTuple

import pyarrow as pa

from vppbench.tables import numerals

Dimension = Literal["money", "power", "energy", "mass", "time", "share", "count", "memory"]
Period = Literal["hour", "day", "month", "year"]

# Hundredths of a currency.
CENTS = r"(?:euro|us)?-?(?:cents?|cts?)|centimes?|c[eé]ntimos?|pence|rp|rappen|[oøö]re|snt|gr|paise|¢"
_SIGN = "[$€£¥₹₩₪₺₽₴₦₱₫฿\u5186\u5143]"
_CURRENCY = (
    rf"[a-z]{{0,2}}{_SIGN}|euros?|dollars?|pounds?|francs?|franken|fr|kr|zł|kč|ft|lei|yen|rs|(?-i:[A-Z]{{3}})"
    "|eur|usd|gbp|chf|aud|cad|nzd|dkk|nok|sek|pln|czk|jpy|inr"
)
_MULTIPLES = {"k|thousand|tsd|t(?=eur|€)": "1e3", "m|mn|mio|million": "1e6", "bn|billion|mrd": "1e9"}
_PREFIXES = {"": "1e-6", "k|kilo": "1e-3", "m|mega": "1", "g|giga": "1e3", "t|tera": "1e6"}
_HOURS: dict[Period, Fraction] = {
    "hour": Fraction(1),
    "day": Fraction(24),
    "month": Fraction(730),
    "year": Fraction(8760),
}
_OF_WHAT = r"(?:p|e|el|ac|dc|th|peak)?"
# What each word is worth in MW, MWh, tonnes, hours, money or GB. The first that fits holds.
_WORDS: list[tuple[str, Dimension, Fraction]] = [
    *((rf"(?:{prefix})(?:wh|watt ?hours?){_OF_WHAT}", "energy", Fraction(n)) for prefix, n in _PREFIXES.items()),
    *((rf"(?:{prefix})(?:w|watts?){_OF_WHAT}", "power", Fraction(n)) for prefix, n in _PREFIXES.items()),
    ("gj", "energy", 1 / Fraction("3.6")),
    ("mmbtu", "energy", 1 / Fraction("3.412142")),
    ("therms?", "energy", 1 / Fraction("34.12142")),
    ("g|grams?", "mass", Fraction("1e-6")),
    ("kg", "mass", Fraction("1e-3")),
    ("t|tonnes?|tons?", "mass", Fraction(1)),
    ("kt", "mass", Fraction("1e3")),
    ("mt", "mass", Fraction("1e6")),
    ("lbs?", "mass", Fraction("4.5359237e-4")),
    ("s|secs?|seconds?", "time", Fraction(1, 3600)),
    ("mins?|minutes?", "time", Fraction(1, 60)),
    ("h|hrs?|hours?|std|stunden?", "time", _HOURS["hour"]),
    ("d|days?|tage?", "time", _HOURS["day"]),
    ("weeks?", "time", Fraction(168)),
    ("mo|mon|mth|months?|monate?", "time", _HOURS["month"]),
    ("a|y|yrs?|years?|annum|jahre?|ans?", "time", _HOURS["year"]),
    ("%|percent|pct", "share", Fraction(1, 100)),
    ("-|pu|share|fraction", "share", Fraction(1)),
    ("cycles?|zyklen", "count", Fraction(1)),
    ("gb", "memory", Fraction(1)),
    ("mb", "memory", Fraction("1e-3")),
    ("gib", "memory", Fraction(2**30, 10**9)),
    (rf"{_SIGN}? ?(?:{CENTS}|c|p) ?{_SIGN}?", "money", Fraction(1, 100)),
    *((rf"(?:{multiple}) ?(?:{_CURRENCY})", "money", Fraction(n)) for multiple, n in _MULTIPLES.items()),
    (_CURRENCY, "money", Fraction(1)),
]
_REWRITES = (
    (r"(?i)[ _]?co2[ _-]?(?:eq?)?(?![a-z])", ""),
    (r"(?i)(?<=w)[ ·*.-]h(?![a-z])", "h"),
    (r"(?i)(?:(?<=w)|(?<=wh))[ _](?:p|e|el|ac|dc|th|peak)(?![a-z.])", ""),
    (r"(?i)\bp\. ?a\.?$", "/year"),
    (r"[_()]", " "),
    (r"\.", ""),
    (r"(?i)^ *in ", ""),
    (r"(?i)\b(?:per|pro|je|par)\b", "/"),
)
_FIGURE = re.compile(
    r"(?P<sign>[-+\u2212]?)(?P<currency>[^\d\s.,+\u2212(-]{0,4}) ?"
    r"(?P<number>[-+\u2212]?[.,]?\d(?:[\d.,'\u2019 ]*\d)?(?:[eE][-+]?\d+)?) ?(?P<unit>\D.*)?"
)
_LONGEST = 60


class UnitOfMeasure(NamedTuple):
    """`size` is in MW, MWh, tonnes, hours and money. It is also per some `hours`, if those are given."""

    dimension: Dimension
    per: Dimension | None
    size: Fraction
    hours: Fraction | None


class Measure(NamedTuple):
    """What a figure is of. A bare one counts in units of `size`, and for the `period` if it has one."""

    noun: str
    example: str
    dimension: Dimension
    per: Dimension | None = None
    period: Period | None = None
    size: Fraction = Fraction(1)


POWER = Measure("a power", "400 kW", "power")
ENERGY = Measure("an energy", "200 kWh", "energy")
PRICE = Measure("a price of energy", "12.5 ct/kWh", "money", "energy")
CO2_PRICE = Measure("a price of CO2", "80 EUR/t", "money", "mass")
EMISSIONS = Measure("emissions for some energy", "350 g/kWh", "mass", "energy")
YEARLY_TONNES = Measure("a mass", "50 t/year", "mass", period="year")
MONEY = Measure("a sum of money", "100 EUR", "money")
SHARE = Measure("a share", "95%", "share")
YEARLY_SHARE = Measure("a rate", "5%", "share", period="year")
YEARLY_CYCLES = Measure("a number of cycles in a year", "1.5 cycles/day", "count", period="year")
HOURLY_LOSS = Measure("a share that is lost", "0.1%/day", "share", period="hour")
SECONDS = Measure("a time", "10 min", "time", size=Fraction(1, 3600))
HOURS = Measure("a time", "2 h", "time")
YEARS = Measure("a time", "15 years", "time", size=_HOURS["year"])
GIGABYTES = Measure("memory", "4 GB", "memory")
POWER_COST = Measure("a cost of power, paid once", "1050 EUR/kW", "money", "power")
ENERGY_COST = Measure("a cost of energy held, paid once", "330 EUR/kWh", "money", "energy")
YEARLY_POWER_COST = Measure("a yearly cost of power", "18 EUR/kW/year", "money", "power", "year")
YEARLY_ENERGY_COST = Measure("a yearly cost of energy held", "30 EUR/kWh/year", "money", "energy", "year")
PEAK_PRICE = Measure("a price of power", "11 EUR/kW", "money", "power")
RESERVE_PRICE = Measure("a price of holding power ready", "9 EUR/MW/h", "money", "power", "hour")
DEMAND_CHARGE = Measure("a charge on each month's peak", "11 EUR/kW/month", "money", "power", "month")


@lru_cache(1000)
def unit_named(text: str) -> UnitOfMeasure | None:
    """The unit that a text is, as a whole. `per kW` is money per kW."""
    text = " ".join(unicodedata.normalize("NFKC", text[: _LONGEST + 1]).split())
    if len(text) > _LONGEST:
        return None
    for pattern, plain in _REWRITES:
        text = re.sub(pattern, plain, text)
    above, stroke, below = text.partition("/")
    top = ("money", Fraction(1)) if stroke and not above.strip() else _word(above.strip())
    under = [_word(word) for word in re.split(r"(?i)(?:[/·*, -]|\band\b|\bund\b)+", below) if word]
    times, others = ([word for word in under if word and (word[0] == "time") == is_time] for is_time in (True, False))
    if not top or None in under or bool(stroke) != bool(under) or len(times) > 1 or len(others) > 1:
        return None
    per, size = others[0] if others else (None, Fraction(1))
    return UnitOfMeasure(top[0], per, top[1] / size, times[0][1] if times else None)  # type: ignore[arg-type]


def size_of(word: str) -> Fraction:
    """Of a unit that is known, in MW, MWh, tonnes or hours."""
    found = _word(word)
    assert found
    return found[1]


def _word(word: str) -> tuple[Dimension, Fraction] | None:
    fits = ((dimension, size) for pattern, dimension, size in _WORDS if re.fullmatch(pattern, word, re.IGNORECASE))
    return next(fits, None)


def converted(value: float, text: str, measure: Measure) -> float:
    """A figure in this unit, as the bare one that means the same. Raises ValueError if it is of another kind."""
    unit = unit_named(text)
    if measure is RESERVE_PRICE and unit and unit.per == "energy":  # a MW for an hour is often written as a MWh
        measure = PRICE
    fits = unit and (unit.dimension, unit.per) == (measure.dimension, measure.per)
    # A charge on the peak of a year, or of a day, is another tariff.
    periods = {_HOURS["month"]} if measure is DEMAND_CHARGE else {unit and unit.hours} if measure.period else set()
    if not unit or not fits or unit.hours not in {None, *periods}:
        fault = "is a unit of another kind" if unit else "is no unit that is known"
        raise ValueError(f"{text!r} {fault}: this is {measure.noun}, such as {measure.example!r}")
    if not math.isfinite(value):
        return value
    exact = Fraction(repr(value)) * unit.size / measure.size  # so that 12.5 ct/kWh is the very case that 125 is
    times = _HOURS[measure.period] / unit.hours if measure.period and unit.hours else 1
    if measure is HOURLY_LOSS and times != 1 and 0 <= exact < 1:
        return -math.expm1(math.log1p(-exact) * times)
    return float(exact * times) if abs(exact * times) < 1e300 else math.copysign(math.inf, value)


def split_figure(text: str) -> tuple[str, str] | None:
    """Its number as written, and its unit; None unless it has both. The unit may be of any kind."""
    found = len(text) < 2 * _LONGEST and _FIGURE.fullmatch(" ".join(unicodedata.normalize("NFKC", text).split()))
    if not found or (found["sign"] and not found["number"][0].isdigit()):
        return None
    unit = f"{found['currency']} {found['unit'] or ''}".strip().replace(" /", "/")
    return (found["sign"] + found["number"], unit) if unit_named(unit) else None


def period_in(text: str) -> Period | None:
    """The period that a figure such as `95 EUR/month` is for."""
    unit = unit_named(parts[1]) if (parts := split_figure(text)) else None
    return next((period for period, hours in _HOURS.items() if unit and hours == unit.hours), None)


def figure_in(text: str, measure: Measure) -> float | None:
    """The bare figure that a text such as `400 kW` means; None if it is no number with a unit."""
    if not (parts := split_figure(text)):
        return None
    number = pa.array([parts[0]])
    if "," in parts[0] and numerals.matches(numerals.tidy(number), numerals.AMBIGUOUS).all():
        raise ValueError("its comma could be a decimal or thousands; write a point, or no mark")
    value = float(numerals.parse(number, numerals.evidence(number) or ".")[0])
    return None if math.isnan(value) else converted(value, parts[1], measure)
