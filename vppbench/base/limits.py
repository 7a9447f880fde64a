"""The largest inputs accepted, checked before anything large is allocated."""

from vppbench.base.errors import TooLargeError
from vppbench.base.machine import available_memory

MAX_VALUES = 500_000_000
MAX_STEPS = 20_000_000
MAX_UNITS = 100_000
MAX_SCENARIOS = 10_000
MAX_FILE_BYTES = 8_000_000_000
MAX_FILES = 10_000
MAX_TOML_BYTES = 10_000_000
MAX_TOML_DEPTH = 20
MAX_NUMBER = 1e15
MAX_PRICE_RATIO = 1e10
_NEGLIGIBLE_BYTES = 10_000_000


def require_memory(what: str, needed: float, advice: str = "") -> None:
    if needed < _NEGLIGIBLE_BYTES:
        return
    available = available_memory()
    if needed > available:
        raise TooLargeError(
            f"{what} needs about {needed / 1e9:,.1f} GB of memory, and {available / 1e9:,.1f} GB is available{advice}"
        )


def require_series_fit(what: str, steps: int, columns: int, bytes_per_value: int = 8) -> None:
    if steps > MAX_STEPS:
        raise TooLargeError(f"{what}: {steps:,} steps; the limit is {MAX_STEPS:,}")
    if steps * columns > MAX_VALUES:
        raise TooLargeError(
            f"{what}: {steps:,} steps x {columns:,} columns is {steps * columns:,} values; the limit is {MAX_VALUES:,}"
        )
    require_memory(what, steps * columns * bytes_per_value)
