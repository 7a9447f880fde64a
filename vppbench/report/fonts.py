"""Finds fonts for names in scripts that matplotlib's own lacks."""

from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.ft2font import FT2Font

_USUAL = "DejaVu Sans"


def families_for(text: str) -> list[str]:
    """The usual one, then those installed that have the rest of the text's letters. A browser finds its own."""
    return [_USUAL, *_covering(frozenset(ord(letter) for letter in text if not letter.isascii())), "sans-serif"]


@cache
def _covering(letters: frozenset[int]) -> list[str]:
    def order(font: font_manager.FontEntry) -> tuple[bool, bool, str]:
        return font.name != _USUAL, "Sans" not in font.name, font.name

    missing, families = set(letters), []
    plain = (
        font for font in font_manager.fontManager.ttflist if font.style == "normal" and font.weight in (400, "normal")
    )
    for font in sorted(plain, key=order):
        if missing and "Last Resort" not in font.name:
            with suppress(OSError, RuntimeError):
                face = FT2Font(font.fname)
                if face.scalable and (found := set(filter(face.get_char_index, missing))):
                    missing -= found
                    families += [font.name] * (font.name != _USUAL)
    return families
