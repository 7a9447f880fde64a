"""The errors that vppbench raises on purpose, and the checks of arguments that raise them."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from importlib import import_module
from pathlib import Path
from typing import Any


class VppbenchError(Exception):
    """Base of every error whose message is meant for the user."""


class InputError(VppbenchError, ValueError):
    """Bad files or settings. `problems` holds one line for each."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        if len(self.problems) == 1:
            return self.problems[0]
        return "\n  ".join([f"{len(self.problems)} problems:", *self.problems])


class TooLargeError(InputError):
    """The work would pass a stated limit, or would not fit in memory."""


class LicenceError(InputError):
    """Gurobi's licence does not cover the model."""


class SolverError(VppbenchError):
    """The solver failed, or the bounds contradict each other."""


class WriteError(VppbenchError, OSError):
    """A file could not be written. What was there before is unchanged."""

    def __str__(self) -> str:
        return f"{self.filename}: cannot be written: {self.strerror}"


class Problems(list[str]):
    """Gathers input problems, so that one message can name them all."""

    @contextmanager
    def gather(self) -> Iterator[None]:
        """Note an InputError from the block and carry on after it."""
        try:
            yield
        except TooLargeError:
            raise
        except InputError as error:
            self.extend(error.problems)

    def raise_any(self) -> None:
        if self:
            raise InputError(*dict.fromkeys(self))


def closest(word: str, choices: Iterable[str]) -> str | None:
    """The choice that a word was likely meant to be, if any."""
    known = {choice.casefold(): choice for choice in choices}
    close = get_close_matches(word.casefold(), known, n=1) or [
        name for name in known if word and word.casefold() in name
    ]
    return known[close[0]] if close else None


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown name: the closest choice, or else the first few."""
    known = list({choice.casefold(): choice for choice in choices}.values())
    if (meant := closest(word, known)) is not None:
        return f"; did you mean {meant!r}?"
    return f"; known: {first_few(known, 12)}" if known else ""


def first_few(items: Sequence[object], count: int) -> str:
    return ", ".join(map(repr, items[:count])) + ", ..." * (len(items) > count)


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


def pandas() -> Any:
    try:
        return import_module("pandas")
    except ImportError:
        raise ImportError("a DataFrame needs pandas, which vppbench does not install: pip install pandas") from None
