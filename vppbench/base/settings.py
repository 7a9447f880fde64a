"""What a user can choose about a run. Imports nothing heavy: the command line reads its defaults here."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any, Literal, Protocol, get_args, get_origin

from vppbench.base.errors import Problems, did_you_mean

Method = Literal["solve", "tsa", "benders", "interior", "full-scale"]
SolverChoice = Literal["auto", "gurobi", "highs"]
Formulation = Literal["pooled", "paper"]
ClustererName = Literal["adaptive", "kmeans", "kmedoids", "gmm", "hierarchical", "chronological"]
FeatureSet = Literal["net-load", "inputs", "scaled"]
KMedoidsBackend = Literal["fasterpam", "sklearn-extra"]
Example = Literal["site", "merchant", "island", "heat", "depot", "community"]
Normalization = Literal["minmax", "clip"]
ControllerName = Literal["forecast", "self-consumption"]
PricesKnown = Literal["day-ahead", "never"]

# What `solve` aims for when no gap is given: at 1%, sizes can be threefold apart.
SOLVE_AIM = 1e-4


class Estimator(Protocol):
    def fit_predict(self, features: Any, /) -> Any: ...


class StoredName(str):
    """That of a user's clusterer, as a stored run has it. It is only text: nothing is ever imported by it."""


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How a method runs. Each field but `aim` is the command-line option of the same name.

    A run has converged at `gap`, or at `gap_abs` in the case's currency. With an `aim` below `gap`, it then goes on
    towards that, for a bounded amount of work. With `proof`, a stored run has what `verify` needs to prove both bounds.

    Beside the names of vppbench's, `clusterer` takes a function `f(features, k, seed)` that returns a label for each
    step, a scikit-learn clusterer with `n_clusters`, or the `"module:name"` of either.
    """

    gap: float = 0.01
    gap_abs: float | None = None
    aim: float | None = None
    time_limit: float | None = None
    solver: SolverChoice = "auto"
    seed: int = 0
    threads: int | None = None
    max_iterations: int = 1000
    formulation: Formulation = "pooled"
    clusterer: ClustererName | str | Callable[[Any, int, int], Any] | Estimator = "adaptive"
    features: FeatureSet = "net-load"
    k0: int = 5
    alpha: float = 100.0
    kmedoids_backend: KMedoidsBackend = "fasterpam"
    proof: bool = field(default=False, repr=False)  # the names of stored cells and sweeps follow from the repr

    def __post_init__(self) -> None:
        _check(
            self,
            gap=(Real, 0, 1),
            gap_abs=(Real, 0, math.inf),
            aim=(Real, 0, 1),
            time_limit=(Real, 0, math.inf),
            seed=(Integral, 0, 2**31 - 1),
            threads=(Integral, 1, 1024),
            max_iterations=(Integral, 1, math.inf),
            k0=(Integral, 1, math.inf),
            alpha=(Real, 0, math.inf),
            clusterer=_clusterer_fault,
            proof=_flag_fault,
        )

    @property
    def sought_gap(self) -> float:
        return self.gap if self.aim is None else min(self.gap, self.aim)

    @property
    def has_own_clusterer(self) -> bool:
        return ":" in self.clusterer_name

    @property
    def clusterer_name(self) -> str:
        """A user's is `module:name`; that of an object is its class's."""
        if isinstance(self.clusterer, str):
            return self.clusterer
        named = getattr(self.clusterer, "func", self.clusterer)  # a partial function's
        named = named if hasattr(named, "__qualname__") else type(named)
        return f"{getattr(named, '__module__', '')}:{named.__qualname__}"


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """The paper's synthetic instance. Each field is the `generate` option of the same name."""

    periods: int = 8760
    generators: int = 100
    seed: int = 0
    normalize: Normalization = "minmax"
    shared_profile: bool = False
    spread: float = 0.0

    def __post_init__(self) -> None:
        _check(
            self,
            periods=(Integral, 1, math.inf),
            generators=(Integral, 1, math.inf),
            seed=(Integral, 0, 2**31 - 1),
            spread=(Real, 0, 1),
        )

    @property
    def label(self) -> str:
        parts = [f"{self.periods} x {self.generators}"]
        parts += ["clip"] * (self.normalize == "clip") + ["shared profile"] * self.shared_profile
        parts += [f"spread {self.spread:g}"] * (self.spread > 0)
        return ", ".join(parts)


def _is_a_clusterer(value: object) -> bool:
    if not isinstance(value, str):
        return callable(value) or hasattr(value, "fit_predict")
    is_reference = value.count(":") == 1 and all(re.fullmatch(r"[\w-]+", part) for part in re.split("[:.]", value))
    return is_reference or isinstance(value, StoredName) or value in get_args(ClustererName)


def _clusterer_fault(value: object) -> str:
    if _is_a_clusterer(value):
        return ""
    hint = did_you_mean(str(value), get_args(ClustererName))
    return f"{value!r:.80} is not one of the choices, nor the module:name of your own{hint}"


def _flag_fault(value: object) -> str:
    return "" if isinstance(value, bool) else f"{value!r} must be True or False"


def _check(options: Any, **rules: tuple[type, float, float] | Callable[[object], str]) -> None:
    """Check choices and rules, and turn NumPy's numbers into plain ones, which can be stored.

    A rule is a range, or a function that says what is wrong.
    """
    problems = Problems()
    for option in fields(options):
        value = getattr(options, option.name)
        if get_origin(option.type) is Literal and value not in get_args(option.type):
            hint = did_you_mean(str(value), get_args(option.type))
            problems.append(f"{option.name}: {value!r} is not one of the choices{hint}")
        if option.name not in rules or (value is None and option.default is None):
            continue
        if callable(rule := rules[option.name]):
            if fault := rule(value):
                problems.append(f"{option.name}: {fault}")
            continue
        kind, low, high = rule
        number: Any = value
        if isinstance(value, kind) and low <= number <= high and number != math.inf:
            object.__setattr__(options, option.name, int(number) if kind is Integral else float(number))
        else:
            noun = "a whole number" if kind is Integral else "a finite number"
            span = f"of at least {low}" if high == math.inf else f"from {low} to {high}"
            problems.append(f"{option.name}: {value!r} must be {noun} {span}")
    problems.raise_any()
