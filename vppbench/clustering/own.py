"""A user's own clusterer: a function, or a scikit-learn clusterer. Any partition bounds, so none is trusted."""

import copy
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from vppbench.base.arrays import Floats, Ints
from vppbench.base.errors import InputError
from vppbench.base.settings import Settings, StoredName
from vppbench.base.user_code import UserCode, failing_as
from vppbench.clustering.growing import Growing
from vppbench.model.fleet import Fleet


class OwnClusterer:
    """Called as a user's function is, it gives labels from 0 up. A module is looked for in the `folders` first."""

    def __init__(self, settings: Settings, folders: Sequence[Path] = ()) -> None:
        name, self.digest = settings.clusterer_name, ""
        self._about = f"the clusterer {name!r}"
        self.__module__, _, self.__qualname__ = name.partition(":")  # so that settings which hold it keep its name
        self._target: Any = settings.clusterer
        self._importable: Callable[[], AbstractContextManager[None]] = nullcontext
        if isinstance(settings.clusterer, StoredName):
            raise InputError(f"{self._about} is named by a stored run, which never imports code; give it yourself")
        if isinstance(settings.clusterer, str):
            code = UserCode(name, [*folders, Path.cwd()], self._about)
            self._target, self.digest, self._importable = code.target, code.digest, code.importable
        if hasattr(self._target, "fit_predict"):
            with failing_as(f"{self._about} failed"), self._importable():
                self._target = self._target() if isinstance(self._target, type) else self._target
                counts = _parameters(self._target, "n_clusters")
            if not counts:
                raise InputError(f"{self._about} has no n_clusters; call it from a function f(features, k, seed)")
        elif not callable(self._target):
            raise InputError(f"{self._about} is neither a function f(features, k, seed) nor a scikit-learn clusterer")

    def __call__(self, features: Floats, count: int, seed: int) -> Ints:
        with failing_as(f"{self._about} failed at k = {count}"), self._importable():
            if hasattr(self._target, "fit_predict"):
                labels = _configured(self._target, count, seed).fit_predict(features.copy())
            else:
                labels = self._target(features.copy(), count, seed)
        if fault := _fault(labels, len(features)):
            raise InputError(
                f"{self._about} must return a whole number for each of the {len(features):,} steps, but {fault}"
            )
        return np.unique(np.asarray(labels), return_inverse=True)[1]

    def make(self, fleet: Fleet, settings: Settings) -> Growing:
        """With storage only runs of consecutive steps give a bound."""
        in_order = bool(fleet.system.linked)
        return Growing(fleet, settings, lambda features, count, _: self(features, count, settings.seed), in_order)


def _parameters(estimator: Any, name: str) -> dict[str, object]:
    """Those of this name, in any step of a pipeline too."""
    known = estimator.get_params() if hasattr(estimator, "get_params") else vars(estimator)
    return {key: value for key, value in known.items() if key.rpartition("__")[2] == name}


def _configured(estimator: Any, count: int, seed: int) -> Any:
    """A copy. It keeps a `random_state` that it was given."""
    estimator = copy.deepcopy(estimator)
    chosen = dict.fromkeys(_parameters(estimator, "n_clusters"), count)
    chosen |= {key: seed for key, state in _parameters(estimator, "random_state").items() if state is None}
    if hasattr(estimator, "set_params"):
        estimator.set_params(**chosen)
    else:
        vars(estimator).update(chosen)
    return estimator


def _fault(returned: object, steps: int) -> str:
    try:
        labels = np.asarray(returned)
    except (ValueError, TypeError):
        return f"it returned a {type(returned).__name__} that is no row of numbers"
    if not labels.ndim:
        return f"it returned {returned!r:.60}"
    if labels.shape != (steps,):
        return f"it returned {f'{labels.size:,} labels' if labels.ndim == 1 else f'an array of shape {labels.shape}'}"
    for label in () if labels.dtype.kind in "biu" else labels.tolist():
        if not (isinstance(label, Real) and float(label).is_integer()):
            return f"one of its labels is {label!r:.60}"
    return ""
