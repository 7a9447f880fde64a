"""What a backtest's result has besides: how its plan was run, and what the other ways cost."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any


@dataclass(frozen=True, kw_only=True)
class Rung:
    """One way to build and run a case: its `cost`, three parts of that, and its new `sizes` as in a run's JSON."""

    cost: float
    demand_charges: float
    lost_load_cost: float
    risk_premium: float
    sizes: dict[str, dict[str, Any]]


@dataclass(frozen=True, kw_only=True)
class WorstMonth:
    """That in which the controller's cost is furthest above that with foresight, by `loss`.

    `drawn` is the MW from a `market`, or unserved where there is none, and `stored` the MWh in a `storage` above its
    minimum, if there is one. Each has the controller's series and then foresight's, as the highest in every
    `point_hours`.
    """

    name: str
    scenario: str
    loss: float
    point_hours: float
    market: str
    storage: str
    drawn: list[list[float]] = field(repr=False)
    stored: list[list[float]] = field(repr=False)


@dataclass(frozen=True, kw_only=True)
class Backtest:
    """How a plan was run without foresight. `plans_tried` is 0 unless it was resized; `best_cost` is `solve`'s.

    The `ladder` has this plan under each controller by name, and with `foresight`. Where they apply, it also has the
    best plan with `no_storage` that is new, and the plan `before_resizing`, both under the controller.
    """

    controller: str
    prices_known: str
    plans_tried: int
    best_cost: float
    ladder: dict[str, Rung]
    worst_month: WorstMonth | None

    @classmethod
    def of_json(cls, stored: dict[str, Any]) -> "Backtest":
        ladder, month = {name: Rung(**rung) for name, rung in stored["ladder"].items()}, stored["worst_month"]
        return replace(cls(**stored), ladder=ladder, worst_month=month and WorstMonth(**month))

    def summary(self) -> dict[str, Any]:
        """Without the worst month's series."""
        month = self.worst_month and {key: getattr(self.worst_month, key) for key in ("name", "scenario", "loss")}
        return asdict(replace(self, worst_month=None)) | {"worst_month": month}
