"""Breaks text to the terminal's width: between words, and never between a figure and its unit."""

import os
import re
import sys
import unicodedata
from contextlib import suppress
from typing import TextIO

_WORD = re.compile(r" *\S*\d (?:[A-Z]{3}|[kMG]Wh?|[sht])\b\S*| *\S+")


def width_of(stream: TextIO) -> int | None:
    """None for a pipe or a file. COLUMNS sets it for the standard output, but a log of messages is never wrapped."""
    width = None
    with suppress(AttributeError, OSError, ValueError):
        width = os.get_terminal_size(stream.fileno()).columns or 80
    with suppress(KeyError, ValueError):
        width = max(int(os.environ["COLUMNS"]), 20) if width or stream is sys.stdout else None
    return width


def wrapped(text: str, stream: TextIO) -> str:
    """A word that is too long, such as a path, stays whole so that it can be copied."""
    width, lines, used = width_of(stream), [""], 0
    if width is None:
        return text
    for word in _WORD.findall(text):
        length = sum(1 + (unicodedata.east_asian_width(letter) in "WF") for letter in word)
        if used and used + length > width:
            lines.append("")
            word, used = word.lstrip(), len(word.lstrip()) - len(word)
        lines[-1] += word
        used += length
    return "\n".join(lines)
