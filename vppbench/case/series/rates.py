"""The units of prices and of emissions, as people write them."""

import re
import unicodedata
from typing import NamedTuple

from vppbench.case.units import Role

EXAMPLE_UNITS: dict[Role, str] = {
    "demand": "'W', 'kW', 'MW', 'GW', 'Wh', 'kWh', 'MWh' or 'GWh'",
    "profile": "'W', 'kW', 'MW', 'GW', 'Wh', 'kWh', 'MWh' or 'GWh'",
    "price": "'EUR/MWh', 'EUR/kWh' or 'ct/kWh'",
    "emissions": "'t/MWh' or 'g/kWh'",
    "CO2 price": "'EUR/t'",
}
_PER_MWH = {"wh": 1e6, "kwh": 1e3, "mwh": 1.0, "gwh": 1e-3, "gj": 3.6, "mmbtu": 3.412142, "therm": 34.12142}
_PER_TONNE = {"t": 1.0, "tonne": 1.0, "kg": 1e3}
_TONNES = {"g": 1e-6, "kg": 1e-3, "t": 1.0, "tonne": 1.0, "tonnes": 1.0, "lb": 4.5359237e-4, "lbs": 4.5359237e-4}
# Hundredths of a currency. The single letters count only before a stroke, as in `c/kWh`.
_CENTS = r"(?:euro|us)?-?(?:cents?|cts?)|centimes?|c[eé]ntimos?|pence|rp|rappen|[oøö]re|snt|gr|paise|¢"
_SIGNS = "[€$£]?"
_START, _END = r"(?<![^\W\d_])", r"(?![^\W\d_])"
_GAS = r"(?:[\s_]*co[2₂][\s_-]*(?:eq?)?\.?)?"
_PER = r"\.?[\s_]*(?:/|per|pro|je|[\s_])[\s_]*"


class Measure(NamedTuple):
    """`factor` turns figures in `name` into those of the model; it is None if `name` says only half of that."""

    name: str
    factor: float | None


def rate_unit(text: str, role: Role) -> Measure | None:
    """What a text says of a figure per MWh, or of a CO2 price per tonne."""
    per = _PER_TONNE if role == "CO2 price" else _PER_MWH
    text = re.sub(r"(?i)(?<![^\W\d_])([kMG])[\s_-](Wh)", r"\1\2", unicodedata.normalize("NFKC", text))
    below = rf"(?P<per>{'|'.join(per)}){_GAS}{_END}"
    if role == "emissions":
        if found := _find(rf"(?P<mass>{'|'.join(_TONNES)}){_GAS}{_PER}{below}", text):
            return Measure(found[0], _TONNES[found["mass"].lower()] * per[found["per"].lower()])
        found = _find(below, text)
        return Measure(found[0], None) if found else None
    if found := _find(rf"{_SIGNS}(?:(?:{_CENTS}){_SIGNS}|[cp]{_SIGNS}(?=\.?/)|c[€$]){_PER}{below}", text):
        return Measure(found[0], per[found["per"].lower()] / 100)
    cents = _find(rf"(?:{_CENTS}){_END}(?=\.?[\])]|$)", text)
    if not cents and (found := _find(below, text)):
        return Measure(f"money per {found[0]}", per[found["per"].lower()])
    return Measure(cents[0], None) if cents else None


def is_rate_unit(text: str, role: Role) -> bool:
    stated = rate_unit(text, role)
    return bool(stated and stated.factor)


def _find(pattern: str, text: str) -> re.Match[str] | None:
    return re.search(_START + pattern, text, re.IGNORECASE)
