"""What a method returns: a plan, and the bounds that certify it."""

import math
from dataclasses import InitVar, dataclass, field
from typing import TYPE_CHECKING, Any

from vppbench.base.settings import Settings
from vppbench.base.status import Status
from vppbench.search.iteration import Iteration, relative_gap

if TYPE_CHECKING:
    from vppbench.dispatch.dispatch import Priced
    from vppbench.methods.proof import Proof


@dataclass(frozen=True, kw_only=True)
class Result:
    """No allowed plan costs less than `lower_bound`, and this one costs `upper_bound` on the full series.

    `capacities` holds each generator's new MW; `storage` each unit's `power` and `charge` (MW) and
    `energy` (MWh), all new. The three costs add up to `upper_bound`; trade is part of `operating_cost`.
    `markets` holds each one's energy and money, and `peaks` the highest import of each month under a demand
    charge. `emissions` are in tonnes. `simultaneous_mwh` is what storage gives in steps in which it also charges.

    `lines` holds each one's new MW, `targets` each one's `value`, `limit` and `shadow_price`, and `scenarios` each
    one's own figures; the others are then expected ones, and `risk_premium` is part of `operating_cost`. A run that
    stopped before any plan met the targets has no plan, and an infinite `upper_bound`.
    """

    status: Status
    method: str
    solver: str
    settings: Settings
    lower_bound: float = -math.inf
    upper_bound: float = math.inf
    seconds: float = 0.0
    capacities: dict[str, float] = field(default_factory=dict)
    storage: dict[str, dict[str, float]] = field(default_factory=dict)
    investment_cost: float = math.nan
    operating_cost: float = math.nan
    lost_load_cost: float = math.nan
    unserved_mwh: float = math.nan
    markets: dict[str, dict[str, float]] = field(default_factory=dict)
    peaks: dict[str, dict[str, float]] = field(default_factory=dict)
    emissions: float = math.nan
    simultaneous_mwh: float = math.nan
    lines: dict[str, float] = field(default_factory=dict)
    targets: dict[str, dict[str, float]] = field(default_factory=dict)
    scenarios: dict[str, dict[str, Any]] = field(default_factory=dict)
    risk_premium: float = 0.0
    warnings: tuple[str, ...] = ()
    history: tuple[Iteration, ...] = field(default=(), repr=False)
    _dispatch: "Priced | None" = field(default=None, repr=False, compare=False)
    # No field, so that `asdict` leaves it out; `replace` still carries it over.
    _proof: InitVar["Proof | None"] = None

    def __post_init__(self, _proof: "Proof | None") -> None:
        object.__setattr__(self, "_proof", _proof)

    @property
    def gap(self) -> float:
        return relative_gap(self.lower_bound, self.upper_bound)

    @property
    def iterations(self) -> int:
        return len(self.history)

    @property
    def clusters(self) -> int:
        return self.history[-1].clusters if self.history else 0

    def summary(self) -> dict[str, Any]:
        """What `--json` prints. A figure that is not finite becomes None, as JSON has no word for it."""
        names = (
            *("status", "method", "solver", "lower_bound", "upper_bound", "gap", "iterations", "clusters"),
            *("seconds", "capacities", "storage"),
            *("investment_cost", "operating_cost", "lost_load_cost", "unserved_mwh"),
            *("markets", "peaks", "emissions", "simultaneous_mwh"),
            *("lines", "targets", "scenarios", "risk_premium", "warnings"),
        )
        return {name: _finite(getattr(self, name)) for name in names}


def _finite(value: object) -> object:
    if isinstance(value, dict):
        return {key: _finite(own) for key, own in value.items()}
    if isinstance(value, tuple):
        return list(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value
