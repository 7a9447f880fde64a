"""Guesses what kind of plant a unit is, to draw it in the colour that people expect and to judge its figures."""

import re

from vppbench.base.arrays import Floats
from vppbench.tables.header import words

SOLAR, WIND, HYDROGEN, BATTERY, HEAT_PUMP = "solar", "wind", "hydrogen", "battery", "heat pump"
_OF_THE_WEATHER = {
    WIND: r"\b(on|off)?wind|\bvind|\b(on|off)shore|\b[eé]ol|\bwiatr|[風风]|풍력",
    SOLAR: r"solar|\b(sun|sol|zon|(rt|t)?pv)\b|(ph|f)otovolt|\broof|\bsonne|\bsol(eil|aire)|太[陽阳]|光伏|태양",
}
_OTHERS = {
    HYDROGEN: r"hydrog[eè]n|wasserstoff|electroly|\bfuel cell|\bh2\b|水素",
    "hydro": r"hydro|wasser|\b(river|ror)\b|水力",
    "nuclear": r"nucl[eé]a|\b(kern|atom)",
    "biomass": r"\bbio",
    "coal": r"coal\b|kohle|lignite|charbon",
    "oil": r"diesel|\boil\b|\bgenset",
    "gas": r"\b(erd)?ga[sz]|\b([co]cgt|cc|ct|gt|chp|bhkw)\b|combined cycle|peaker",
}
_BULK = {"heat": r"heat|therm|w[äa]e?rme|tank|\bpit\b", "water": r"water|reservoir|pump", "air": r"caes|cavern"}


def of_generator(name: str, profile: str | None, factors: Floats | None = None, step_hours: float = 1.0) -> str:
    """By the name of its profile, else by its own, else by the profile's shape. Empty if there is no telling."""
    known = _OTHERS if profile is None else _OF_THE_WEATHER | _OTHERS
    if named := _named(str(profile or ""), known) or _named(name, known):
        return named
    return SOLAR if factors is not None and sunny_day(factors, step_hours) is not None else ""


def is_named_after_the_weather(name: str) -> bool:
    """As sun or wind, and as nothing else: not `Windsor` or `roof CHP`."""
    whole_words = [word for word in words(name) if not re.match(r"wind(sor|ow|ing|ham|ermere|y)|solaris", word)]
    return bool(_named(" ".join(whole_words), _OF_THE_WEATHER)) and not _named(name, _OTHERS)


def is_named_as_bulk_storage(name: str) -> bool:
    """Of fuel, heat, water or air, which cost little to hold."""
    return bool(_named(name, _OTHERS | _BULK))


def of_storage(name: str) -> str:
    return _named(name, {HYDROGEN: _OTHERS[HYDROGEN]}) or BATTERY


def of_converter(name: str) -> str:
    return _named(name, {HEAT_PUMP: r"pump|pompe|\b(a|g)?s?hp\b"} | _OTHERS | {"heater": r"boil|kessel|heater|chaudi"})


def _named(name: str, patterns: dict[str, str]) -> str:
    text = " ".join([*words(name), name.casefold()])
    return next((technology for technology, pattern in patterns.items() if re.search(pattern, text)), "")


def sunny_day(factors: Floats, step_hours: float) -> Floats | None:
    """The mean day of a profile that is dark for the same hours of every day, and so is the sun's."""
    per_day = 24 / step_hours
    if per_day < 8 or per_day % 1 or factors.size < per_day:
        return None
    day: Floats = factors[: int(factors.size // per_day * per_day)].reshape(-1, int(per_day)).mean(axis=0)
    return day if day.max() > 0 and 0.15 <= (day <= 0.005 * day.max()).mean() <= 0.75 else None
