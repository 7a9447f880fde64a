"""Clusterers. Each is a module, named as in `settings.ClustererName`, with a `make(fleet, settings)`."""

from collections.abc import Callable
from importlib import import_module
from typing import Protocol

from vppbench.base.errors import InputError
from vppbench.base.settings import Settings
from vppbench.dispatch.dispatch import Dispatch
from vppbench.model.fleet import Fleet
from vppbench.model.partition import Partition

_KEEP_STEPS_IN_ORDER = ("adaptive", "chronological")


class Clusterer(Protocol):
    refines: bool
    """Whether each partition is a split of the one before."""

    def partition(self, previous: Partition, dispatch: Dispatch | None, gap: float) -> Partition:
        """The next partition, or `previous` itself if there is no other. `dispatch` is None at first."""


MakeClusterer = Callable[[Fleet, Settings], Clusterer]


def load_clusterer(settings: Settings, storage: bool) -> MakeClusterer:
    """Import a clusterer and its libraries, so that none of that is timed."""
    if storage and settings.clusterer not in _KEEP_STEPS_IN_ORDER:
        raise InputError(
            f"--clusterer {settings.clusterer} mixes steps from different times, which with storage gives no "
            f"lower bound; use {' or '.join(_KEEP_STEPS_IN_ORDER)}, or `vppbench solve`"
        )
    module = import_module(f"{__name__}.{settings.clusterer}")
    if hasattr(module, "load"):
        module.load(settings)
    make: MakeClusterer = module.make
    return make
