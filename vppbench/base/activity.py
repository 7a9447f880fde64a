"""What the process is busy with, in words for whoever waits for it."""

from collections.abc import Iterator
from contextlib import contextmanager

_activities: list[str] = []


@contextmanager
def doing(activity: str) -> Iterator[None]:
    _activities.append(activity)
    try:
        yield
    finally:
        _activities.remove(activity)


def current_activity() -> str:
    return next(reversed(_activities), "working")
