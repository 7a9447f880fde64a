"""The errors that vppbench raises on purpose."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches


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
