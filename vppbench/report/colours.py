"""The colours that people expect of each technology. A unit has the same one in every figure."""

from collections import Counter
from collections.abc import Iterable

from matplotlib.colors import to_hex, to_rgb

from vppbench.units.technology import BATTERY, HYDROGEN, SOLAR, WIND

# Okabe and Ito's palette, which people with colour blindness can tell apart, and three more.
SERIES = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#8C6D31", "#D5C600", "#7F7F7F", "#5E3C99")
INK, ALERT, TRADE = "#1C2530", "#D62728", "#A9B3BE"
_TECHNOLOGIES = {
    SOLAR: "#F5C211",
    WIND: "#3D8FD9",
    BATTERY: "#2FA06A",
    HYDROGEN: "#D873B8",
    "hydro": "#14607A",
    "nuclear": "#7C5CB8",
    "biomass": "#8A9A3B",
    "gas": "#D9732B",
    "coal": "#4A4A4A",
    "oil": "#7A4A2B",
}
STORAGE = _TECHNOLOGIES[BATTERY]
# For what has no known technology. None of these could be taken for sun, wind or storage.
_OTHERS = ("#8C7B6B", "#B5651D", "#5F5470", "#C9A98A", "#A0526B", "#5B4636", "#9C8FB0", "#D9A0A0")
_SHADES = (0.0, -0.25, 0.45, -0.5, 0.7)


def colours_of(technologies: Iterable[str]) -> list[str]:
    """Several of one technology get shades of its colour."""
    seen, colours = Counter[str](), []
    for technology in technologies:
        number = seen[technology]
        seen[technology] += 1
        known = _TECHNOLOGIES.get(technology)
        colours.append(shade(known, _SHADES[number % len(_SHADES)]) if known else _OTHERS[number % len(_OTHERS)])
    return colours


def shade(colour: str, lighter: float) -> str:
    """That share of the way to white; if negative, to black."""
    red, green, blue = (own + lighter * (1 - own if lighter > 0 else own) for own in to_rgb(colour))
    return to_hex((red, green, blue))
