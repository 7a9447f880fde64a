"""The units of prices and of emissions, as people write them."""

import re
import unicodedata
from typing import NamedTuple

from vppbench.tables.quantities import CENTS, size_of
from vppbench.units.columns import Role

EXAMPLE_UNITS: dict[Role, str] = {
    "demand": "'W', 'kW', 'MW', 'GW', 'Wh', 'kWh', 'MWh' or 'GWh'",
    "profile": "'W', 'kW', 'MW', 'GW', 'Wh', 'kWh', 'MWh' or 'GWh'",
    "power": "'W', 'kW', 'MW', 'GW', 'Wh', 'kWh', 'MWh' or 'GWh'",
    "reserve price": "'EUR/MW/h' or 'EUR/MWh'",
    "price": "'EUR/MWh', 'EUR/kWh' or 'ct/kWh'",
    "emissions": "'t/MWh' or 'g/kWh'",
    "CO2 price": "'EUR/t'",
    "efficiency": "'%' or 'MWh/MWh'",
}
_PER_MWH = {word: float(1 / size_of(word)) for word in ("wh", "kwh", "mwh", "gwh", "gj", "mmbtu", "therm")}
_PER_TONNE = {word: float(1 / size_of(word)) for word in ("t", "tonne", "kg")}
_TONNES = {word: float(size_of(word)) for word in ("g", "kg", "t", "tonne", "tonnes", "lb", "lbs")}
_SIGNS = "[€$£]?"
_START, _END = r"(?<![^\W\d_])", r"(?![^\W\d_])"
_GAS = r"(?:[\s_]*co[2₂][\s_-]*(?:eq?)?\.?)?"
_PER = r"\.?[\s_]*(?:/|per|pro|je|[\s_])[\s_]*"


class RateUnit(NamedTuple):
    """`factor` turns figures in `name` into those of the model; it is None if `name` says only half of that."""

    name: str
    factor: float | None


def rate_unit(text: str, role: Role) -> RateUnit | None:
    """What a text says of a figure per MWh, of a CO2 price per tonne, or of an efficiency."""
    if role == "efficiency":
        if found := re.search(r"(?i)%|\bpercent\b", text):
            return RateUnit(found[0], 0.01)
        found = re.search(r"([kMG]Wh?)\w*\s*/\s*\1", text)
        return RateUnit(found[0], 1.0) if found else None
    per = _PER_TONNE if role == "CO2 price" else _PER_MWH
    text = re.sub(r"(?i)(?<![^\W\d_])([kMG])[\s_-](Wh)", r"\1\2", unicodedata.normalize("NFKC", text))
    if role == "reserve price":  # a MW is held for an hour, unless another time is given
        text = re.sub(r"(?i)(?<=[km])w(?: ?(?:[/·*-]|per)? ?h(?:our|r)?)?(?= *(?:[\])]|$))", "Wh", text)
    below = rf"(?P<per>{'|'.join(per)}){_GAS}{_END}"
    if role == "emissions":
        if found := _find(rf"(?P<mass>{'|'.join(_TONNES)}){_GAS}{_PER}{below}", text):
            return RateUnit(found[0], _TONNES[found["mass"].lower()] * per[found["per"].lower()])
        found = _find(below, text)
        return RateUnit(found[0], None) if found else None
    # A single letter counts as a hundredth only before a stroke, as in `c/kWh`.
    if found := _find(rf"{_SIGNS}(?:(?:{CENTS}){_SIGNS}|[cp]{_SIGNS}(?=\.?/)|c[€$]){_PER}{below}", text):
        return RateUnit(found[0], per[found["per"].lower()] / 100)
    cents = _find(rf"(?:{CENTS}){_END}(?=\.?[\])]|$)", text)
    if not cents and (found := _find(below, text)):
        return RateUnit(f"money per {found[0]}", per[found["per"].lower()])
    return RateUnit(cents[0], None) if cents else None


def is_rate_unit(text: str, role: Role) -> bool:
    stated = rate_unit(text, role)
    return bool(stated and stated.factor)


def _find(pattern: str, text: str) -> re.Match[str] | None:
    return re.search(_START + pattern, text, re.IGNORECASE)
