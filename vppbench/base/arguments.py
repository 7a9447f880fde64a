"""The types of what a program passes to the library, checked where it comes in."""

import os
from pathlib import Path

from vppbench.base.errors import InputError


def wrong_type(name: str, value: object, wanted: str) -> str:
    return f"{name}: must be {wanted}, not {type(value).__name__}"


def require_type(value: object, kind: type, name: str, hint: str = "") -> None:
    if not isinstance(value, kind):
        raise InputError(wrong_type(name, value, f"a {kind.__name__}") + hint)


def as_path(value: object, name: str) -> Path:
    if not isinstance(value, str | os.PathLike) or not isinstance(text := os.fspath(value), str):
        raise InputError(wrong_type(name, value, "a path"))
    if "\0" in text:
        raise InputError(f"{name}: {text!r}: a path cannot hold a null character")
    return Path(text)
