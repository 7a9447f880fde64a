"""The command line. This file loads nothing else until Ctrl-C is taken care of."""

import atexit
import gc
import os
import signal
import sys
import threading
from types import FrameType

_STOPPED = 3  # options.Exit has it too, but loads click


def launch() -> None:
    """`main`, in a process of its own, which is spared two waits that can each take as long as a small case."""
    atexit.register(gc.freeze)  # nothing needs collecting on the way out
    has_own_clusterer = "tsa" in sys.argv and any(":" in word for word in sys.argv[1:])
    if not (has_own_clusterer or {"import", "compare"} & set(sys.argv)):
        sys.meta_path.insert(0, _WithoutPandas())
    main()


class _WithoutPandas:
    """Arrow loads pandas wherever that is installed. Only PyPSA, Dask, pvlib and a user's clusterer need it."""

    def find_spec(self, name: str, *_: object, **__: object) -> None:
        if name == "pandas" and "pvlib" not in sys.modules:
            raise ModuleNotFoundError("this command runs without pandas", name=name)


def main() -> None:
    before = signal.getsignal(signal.SIGINT)
    if before is signal.default_int_handler:
        signal.signal(signal.SIGINT, _interrupt)
    try:
        for stream in (sys.stdout, sys.stderr):
            if hasattr(stream, "reconfigure"):
                stream.reconfigure(errors="backslashreplace")
        from vppbench.base.status import SOLVER_THREAD
        from vppbench.cli.commands import run

        code = run()
    finally:
        atexit.register(signal.signal, signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGINT, before)
    if any(thread.name == SOLVER_THREAD for thread in threading.enumerate()):
        # A solver that ignored its stop is still at work, and would crash an orderly exit.
        sys.stdout.flush()
        os._exit(code)
    sys.exit(code)


def _interrupt(_: int, frame: FrameType | None) -> None:
    """A library that is interrupted while it loads turns that into another error, or swallows it. So leave at once."""
    while frame and frame.f_code is not main.__code__:
        if frame.f_code.co_filename.startswith("<frozen importlib"):
            try:
                os.write(2, b"\nInterrupted.\n")
            finally:
                os._exit(_STOPPED)
        frame = frame.f_back
    raise KeyboardInterrupt
