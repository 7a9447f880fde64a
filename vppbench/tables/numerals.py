"""Numbers as people write them: either decimal mark, thousands marks, percent and currency signs."""

import re
from contextlib import suppress
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vppbench.base.arrays import Bools, Floats

Mark = Literal[".", ","]

MISSING_WORDS = "(?i:-+|\u2013|\u2014|#?n/?[ae]|n\\.a\\.|-?nan|null|none|missing|empty|unavailable|unknown)"
MISSING = f"^{MISSING_WORDS}?$"
CURRENCY_SIGNS = "$€£"
AMBIGUOUS = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}%?$"
_SPACES = r"\x{20}\x{a0}\x{202f}\x{2009}"
_GROUPING = rf"{_SPACES}'\x{{2019}}"


def _grammar(mark: str, thousands: str) -> str:
    grouped = rf"[1-9]\d{{0,2}}([{thousands}{_GROUPING}]\d{{3}})+|[1-9]\d?({thousands}\d\d)+{thousands}\d{{3}}"
    return rf"^[+-]?((({grouped}|\d+)({mark}\d*)?|{mark}\d+)([eE][+-]?\d+|%)?|(?i:inf|infinity))$"


_GRAMMARS = {".": _grammar(r"\.", ","), ",": _grammar(",", r"\.")}


def matches(text: pa.Array, pattern: str) -> Bools:
    return np.asarray(pc.match_substring_regex(text, pattern), bool)


def is_number(cell: str) -> bool:
    """At a glance: whether a cell is meant as a number, in any spelling."""
    return bool(re.fullmatch(r"[^\w:/]{0,3}\d[\d.,'\u2019\s]*([eE][+-]?\d+)?[^\w:/]{0,2}", cell))


def tidy(text: pa.Array) -> pa.Array:
    """Without currency signs, and with a plain minus."""
    text = pc.replace_substring_regex(text, r"^\((.*\d.*)\)$|^(.*\d)-$", r"-\1\2")  # as accountants write it
    text = pc.replace_substring_regex(text, r"^[\x{2212}\x{2013}](.)", r"-\1")
    text = pc.replace_substring_regex(
        text, rf"^(-?)[{CURRENCY_SIGNS}][{_SPACES}]*|[{_SPACES}]*[{CURRENCY_SIGNS}]$", r"\1"
    )
    return pc.replace_substring_regex(text, rf"[{_SPACES}]+%$", "%")


def evidence(text: pa.Array) -> Mark | None:
    """The decimal mark under which more cells are numbers. `1,234` is one under both."""
    text = tidy(text)
    point, comma = (int(matches(text, grammar).sum()) for grammar in _GRAMMARS.values())
    return None if point == comma else "." if point > comma else ","


def parse(text: pa.Array, mark: Mark) -> Floats:
    """NaN wherever a cell is not a number."""
    if mark == ".":
        with suppress(pa.ArrowInvalid):
            return np.array(text.cast(pa.float64()))
    text = tidy(text)
    valid = matches(text, _GRAMMARS[mark])
    digits = pc.replace_substring_regex(text.filter(valid), rf"^\+|[{',' if mark == '.' else '.'}{_GROUPING}]", "")
    digits = pc.replace_substring(pc.replace_substring(digits, mark, "."), "%", "e-2")
    values = np.full(len(text), np.nan)
    values[valid] = np.asarray(digits.cast(pa.float64()))
    return values
