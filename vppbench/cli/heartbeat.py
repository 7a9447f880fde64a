"""Says what a command is busy with, whenever it has been silent for some seconds."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import click

from vppbench.base.activity import current_activity

# It waits for this long, or for this share of the time so far if that is longer.
_SILENCE_SECONDS, _SILENT_SHARE = 4.0, 0.05
_POLL_SECONDS = 0.25
_last_output = 0.0


def note_output() -> None:
    global _last_output
    _last_output = time.monotonic()


@contextmanager
def heartbeat() -> Iterator[None]:
    started, ended = time.monotonic(), threading.Event()

    def beat() -> None:
        while not ended.wait(_POLL_SECONDS):
            now = time.monotonic()
            if now - max(_last_output, started) > max(_SILENCE_SECONDS, _SILENT_SHARE * (now - started)):
                note_output()
                with suppress(OSError):
                    click.echo(f"Still {current_activity()}, after {now - started:,.0f} s.", err=True)

    thread = threading.Thread(target=beat, name="vppbench-heartbeat", daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()
