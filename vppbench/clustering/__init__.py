"""Clusterers. Each is a module, named as in `settings.ClustererName`, with a `make(fleet, settings)`.

`own.py` makes one of what a user gives.
"""

from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from vppbench.base.errors import InputError
from vppbench.base.settings import Settings
from vppbench.dispatch.dispatch import Dispatch
from vppbench.model.builder import obstacle_to_means
from vppbench.model.fleet import Fleet
from vppbench.model.partition import Partition

if TYPE_CHECKING:
    from vppbench.clustering.own import OwnClusterer

_KEEP_STEPS_IN_ORDER = ("adaptive", "chronological")


class Clusterer(Protocol):
    refines: bool
    """Whether each partition is a split of the one before."""

    def partition(self, previous: Partition, dispatch: Dispatch | None, gap: float) -> Partition:
        """The next partition, or `previous` itself if there is no other. `dispatch` is None at first."""


MakeClusterer = Callable[[Fleet, Settings], Clusterer]


def require_bounds(fleet: Fleet, settings: Settings) -> None:
    """Refuse a case on which this clusterer's clusters give no lower bound."""
    case = fleet.case
    beyond = {"zones": len(case.zones) > 1, "targets": case.targets.given, "scenarios": case.scenarios}
    beyond |= {target.name: True for target in fleet.system.targets if target.counts}
    if features := [feature for feature, has in beyond.items() if has]:
        raise InputError(
            f"tsa cannot bound a case with {' and '.join(features)}, as it clusters the steps of one zone in one "
            "scenario, each by its own cost; use `vppbench solve`, or `full-scale`"
        )
    name = f"--clusterer {settings.clusterer_name}"
    if fleet.system.linked and (obstacle := obstacle_to_means(fleet)):
        raise InputError(f"tsa cannot bound this case with storage: {obstacle}; use `vppbench solve`")
    if fleet.system.linked and not settings.has_own_clusterer and settings.clusterer not in _KEEP_STEPS_IN_ORDER:
        raise InputError(
            f"{name} mixes steps from different times, which with storage gives no "
            f"lower bound; use {' or '.join(_KEEP_STEPS_IN_ORDER)}, or `vppbench solve`"
        )
    if settings.clusterer != "adaptive" and (obstacle := obstacle_to_means(fleet)):
        raise InputError(f"{name} cannot bound this case: {obstacle}; use adaptive, or `vppbench solve`")


def own_clusterer(settings: Settings, folders: Sequence[Path] = ()) -> "OwnClusterer":
    from vppbench.clustering.own import OwnClusterer  # it loads scikit-learn

    return settings.clusterer if isinstance(settings.clusterer, OwnClusterer) else OwnClusterer(settings, folders)


def load_clusterer(settings: Settings) -> MakeClusterer:
    """Import a clusterer and its libraries, so that none of that is timed."""
    if settings.has_own_clusterer:
        return own_clusterer(settings).make
    module = import_module(f"{__name__}.{settings.clusterer}")
    if hasattr(module, "load"):
        module.load(settings)
    make: MakeClusterer = module.make
    return make
