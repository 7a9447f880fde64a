"""A scenario as it is given."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real

import numpy as np

from vppbench.base.arrays import Floats, as_floats, is_pandas
from vppbench.base.errors import Problems, wrong_type
from vppbench.base.limits import MAX_NUMBER
from vppbench.case.zones import is_demand

YEARS = "years"


@dataclass(frozen=True, eq=False)
class Scenario:
    """One way in which things may turn out. Those without a `probability` share equally what the others leave.

    `timeseries` replaces some of the case's series, step by step, and `scale` then multiplies some. Both go by name:
    a profile, a price, `demand`, or `demand:ZONE`. Scaling `demand` scales that of every zone.
    """

    name: str
    probability: float | None = None
    timeseries: Mapping[str, Floats] = field(default_factory=dict, repr=False)
    scale: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        about, problems = f"scenario {self.name!r}", Problems()
        if not isinstance(self.name, str) or not self.name.strip():
            problems.append(f"{about}: every scenario needs a name")
        if self.probability is not None and not (isinstance(self.probability, Real) and 0 < self.probability <= 1):
            problems.append(f"{about}, probability: {self.probability!r:.60}: must be above 0 and at most 1")
        for key in ("timeseries", "scale"):
            if not isinstance(given := getattr(self, key), Mapping) and not is_pandas(given, "DataFrame", "Series"):
                problems.append(wrong_type(f"{about}, {key}", given, "a dict by the names of series"))
        problems.raise_any()
        series = {name: np.array(as_floats(f"{about}, series {name!r}", one)) for name, one in self.timeseries.items()}
        for name, factor in self.scale.items():
            if not (isinstance(factor, Real) and abs(factor) <= MAX_NUMBER):
                problems.append(f"{about}, scale of {name!r}: {factor!r:.60}: must be a finite number")
            elif factor < 0 and is_demand(name):
                problems.append(f"{about}, scale of {name!r}: {factor!r}: must not be negative")
        problems.raise_any()
        for values in series.values():
            values.flags.writeable = False
        object.__setattr__(self, "probability", self.probability and float(self.probability))
        object.__setattr__(self, "timeseries", series)
        object.__setattr__(self, "scale", {name: float(factor) for name, factor in self.scale.items()})
