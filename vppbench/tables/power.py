"""Units of power and energy, as people write them."""

import re
import unicodedata
from typing import NamedTuple

RATED_RULE = 'must be a power above 0: a number, or one with its unit such as "4.5 kW"'
_MEGAWATTS = {"": 1e-6, "k": 1e-3, "M": 1.0, "G": 1e3, "T": 1e6}
_UNIT = (
    r"(?P<prefix>kilo|mega|giga|[kMG]|T(?=Wh))?[ -]??(?:watts?|W)(?P<energy>[ .\u00b7*-]?(?:hours?|hrs?|h))?"
    r"(?:_?(?:el|e|ac|dc|th))?"
    r"(?: ?(?:/|per ) ?(?P<per>m\^?2|kWp|kW|hours?|hr?|day|d|"
    r"hh|half[ -]?hour|interval|step|period|\d+ ?min\w*|1/4 ?h))?"
)
# Set apart from the words around it, or joined to one as in `LoadMW`, `usagekwh` and `kWhDelivered`.
_BEFORE = (
    r"(?<![^\s\[(_,:;-])(?<!per )|(?-i:(?<=[a-z])(?=[kKMG]W))"
    r"|(?<=[a-z])(?<!per)(?=[km]wh|kw\b|(?-i:[KM]w))|(?-i:(?<=[a-fh-jln-z])(?<![Pp]er)(?=Wh))"
)
_AFTER = r"(?![^\s\])_,:;.])|(?<=[km]wh)(?-i:(?=[A-Z][a-z]))"
_WITHIN = re.compile(rf"(?i)(?:{_BEFORE}){_UNIT}(?:{_AFTER})")
_PER_HOUR = {"h": 1.0, "hr": 1.0, "hour": 1.0, "hours": 1.0, "d": 1 / 24, "day": 1 / 24}
_OTHER_UNITS = (
    r"[kMG]?(VA|VAr|var|VAR|J|BTU|Btu|btu|cal|V)h?|(?i:[km]var?h?|mmbtu|therms?|dth|hp|horsepower|amps?|amperes?|volts?)"
    r"|(?i:joules?|tons?|ccf|m3|toe|lit(re|er)s?|gal(lons?)?|[kmg]?wp|p\.?u\.?)|TW|%"
)
_HEADER = re.compile(r"\s*demand\s*:\s*(\S.*?)\s*(\([^()]*\)|\[[^\[\]]*\])?\s*", re.IGNORECASE | re.DOTALL)


class Power(NamedTuple):
    """A figure of 1 is `megawatts`; of an energy, that many MWh in its step. `per` is "m2" or "kW" of a plant."""

    name: str
    megawatts: float
    is_energy: bool = False
    per: str | None = None


class Rated(NamedTuple):
    """A plant's power. Without a `unit`, it is in the prefix of the file's own."""

    size: float
    unit: Power | None = None


def power_unit(text: str) -> Power | None:
    """The unit that a text is, as a whole."""
    found = re.fullmatch(rf"(?i)[\[(]? ?(?:in )?{_UNIT} ?[\])]?", _plain(text))
    return _power(found) if found else None


def power_unit_in(header: str) -> Power | None:
    """The unit that a header holds: one in brackets before one without, and either before one after a number."""
    text = _plain(header)

    def rank(found: re.Match[str]) -> tuple[bool, bool]:
        before = text[: found.start()]
        return bool(re.search(r"\d ?$", before)), not re.search(r"[\[(][^\])]*$", before)

    units = (_power(found) for found in sorted(_WITHIN.finditer(text), key=rank))
    return next(filter(None, units), None)


def looks_like_unit(header: str) -> str | None:
    """The part of a header that seems meant as a unit."""
    text = _plain(header)
    patterns = (
        r"[\[(][^\[(]*(/|\bper\b|[kMGT]W|Wh\b)[^\[(]*[\])]",
        r"\[[^\[]*\]|\([kMG][A-Z][a-z]?\)(?<!\([MG][A-Z]\))|\(A\)",
        rf"(?<![^\s\[(_])({_OTHER_UNITS})(?![^\s\])_/])",
        r"[^\s_]*([kMG]W|k[wW]h)[^\s_]*",
    )
    return next((found[0] for pattern in patterns if (found := re.search(pattern, text))), None)


def rated_power(text: str) -> Rated:
    """Of a text such as `4 kW`, `4.5kWp` or `1000 W/m2`. Raises ValueError for any other."""
    found = re.fullmatch(r"([0-9]{1,12}(?:\.[0-9]*|,[0-9]{1,2})?) ?(\D.*?)p?", _plain(text))
    unit, size = (power_unit(found[2]), float(found[1].replace(",", "."))) if found else (None, 0.0)
    if not unit or unit.is_energy or not size:
        raise ValueError(RATED_RULE)
    return Rated(size, unit)


def _plain(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).split())


def _power(found: re.Match[str]) -> Power | None:
    prefix = (found["prefix"] or "")[:1].upper().replace("K", "k")
    name, size, per = f"{prefix}W{'h' * bool(found['energy'])}", _MEGAWATTS[prefix], (found["per"] or "").lower()
    if per.startswith(("m", "kw")):
        per = "m2" if per.startswith("m") else "kW"
        return Power(f"{name}/{per}", size, bool(found["energy"]), per)
    if per and not found["energy"]:  # such as kW/h, which may be meant as either
        return None
    minutes = re.match(r"([1-9]\d*) ?min", per)
    times = 60 / int(minutes[1]) if minutes else 4.0 if "/" in per else 2.0 if per.startswith(("hh", "half")) else None
    if times := times or _PER_HOUR.get(per):
        return Power(f"{name}/{per}", size * times)
    return Power(name, size, bool(found["energy"]))


def zone_in(header: str) -> tuple[str, str] | None:
    """The zone and the unit. Brackets that hold no unit are part of the zone's name, as is a bare `kW`."""
    if not (found := _HEADER.fullmatch(header)):
        return None
    return (found[1], found[2]) if found[2] and power_unit(found[2]) else (header[found.start(1) :].strip(), "")
