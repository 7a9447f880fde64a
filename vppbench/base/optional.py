"""Libraries that only some features need."""

from importlib import import_module
from typing import Any


def pandas() -> Any:
    try:
        return import_module("pandas")
    except ImportError:
        raise ImportError("a DataFrame needs pandas, which vppbench does not install: pip install pandas") from None
