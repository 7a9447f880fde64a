"""What a method returns: a plan, the bounds that certify it, and the seal that ties those to its case."""

import math
from dataclasses import InitVar, asdict, dataclass, field
from typing import TYPE_CHECKING, Any

from vppbench.base.errors import InputError
from vppbench.base.hooks import ShownInNotebooks
from vppbench.base.settings import Settings
from vppbench.base.status import Status
from vppbench.case.plan import PlanViews, plan_frame
from vppbench.results.ladder import Backtest
from vppbench.search.iteration import CROSSING, Iteration, relative_gap
from vppbench.units.flows import ENERGY

if TYPE_CHECKING:
    from pandas import DataFrame

    from vppbench.case.case import Case
    from vppbench.checker.proof import Proof
    from vppbench.dispatch.dispatch import Priced, Schedule

_FIGURES = (
    *("lower_bound", "upper_bound", "investment_cost", "operating_cost", "lost_load_cost", "unserved_mwh"),
    *("emissions", "simultaneous_mwh", "risk_premium", "proven_lower_bound"),
)
# A cost of 0 has no share to go by, so it is proven to this amount.
_HALF_A_CENT = 0.005
UNIT_FIGURES = ("cycles", "loads", "reserves")
"""The fields that have each unit's own `figures`."""
_PARTS = (
    *UNIT_FIGURES,
    "unmanaged",
    "sites",
    "capacities",
    "storage",
    "markets",
    "peaks",
    "lines",
    "other_sizes",
    "targets",
    "scenarios",
    "bills",
    "cash_flow",
    "baseline",
    "appraisal",
    "backtest",
)


@dataclass(frozen=True, kw_only=True)
class Baseline:
    """The case with nothing new built: it can be run for `cost`, and not for less than `lower_bound`.

    Both are infinite if it misses a target. The other figures are as a Result's, with all markets together.
    """

    cost: float
    lower_bound: float
    lost_load_cost: float = 0.0
    unserved_mwh: float = 0.0
    emissions: float = 0.0
    risk_premium: float = 0.0
    purchases: float = 0.0
    sales: float = 0.0
    demand_charges: float = 0.0
    bills: dict[str, dict[str, Any]] = field(default_factory=dict, repr=False, hash=False)
    reserve_revenue: float = 0.0
    sites: dict[str, float] = field(default_factory=dict, repr=False, hash=False)
    """Each one's cost."""

    @property
    def is_mostly_lost_load(self) -> bool:
        """Then a saving would only reflect the value that is put on lost load."""
        return self.lost_load_cost > abs(
            self.cost + self.sales + self.reserve_revenue - self.risk_premium - self.lost_load_cost
        )


@dataclass(frozen=True, kw_only=True)
class Unmanaged:
    """A plan, were each flexible load served as early as it asks. Its `cost` is infinite if it then misses a target.

    `connection_mw` is the most that is then drawn from the markets in a step, with what goes unserved in it, and
    `managed_connection_mw` the same under the plan as it is. Both count only the carriers of such loads.
    """

    cost: float
    unserved_mwh: float = math.nan
    lost_load_cost: float = math.nan
    connection_mw: float = math.nan
    managed_connection_mw: float = math.nan


@dataclass(frozen=True, kw_only=True)
class Appraisal:
    """A plan as an investment. A figure that does not apply is None.

    The plan saves at least `saving` against the baseline, and none saves more than `most_saving`. `purchase_cost` is
    of the units with a lifetime, and `yearly_gain` the expected saving in a year before their annuities. The
    returns are for `years`, the longest lifetime, and are after tax. All else is before tax, in this year's money.
    """

    cost_per_mwh: float | None = None
    saving: float | None = None
    most_saving: float | None = None
    purchase_cost: float | None = None
    discount_rate: float | None = None
    yearly_gain: float | None = None
    years: float | None = None
    net_present_value: float | None = None
    internal_rate_of_return: float | None = None
    payback_years: float | None = None


@dataclass(frozen=True, kw_only=True)
class Result(PlanViews[float], ShownInNotebooks):
    """No allowed plan costs less than `lower_bound`, and this one costs `upper_bound` on the full series.

    `capacities` holds each generator's new MW; `storage` each unit's `power` and `charge` (MW) and
    `energy` (MWh), all new. The three costs add up to `upper_bound`; trade is part of `operating_cost`.
    `markets` holds each one's energy and money, and `peaks` the highest import of each month under a demand
    charge. `emissions` are in tonnes. `simultaneous_mwh` is what storage gives in steps in which it also charges.

    Under a tariff or a demand charge, `bills` has each market's by month. `cash_flow` has the appraisal year by year.

    `lines` holds each one's new MW, `targets` each one's `value`, `limit` and `shadow_price`, and `scenarios` each
    one's own figures; the others are then expected ones, and `risk_premium` is part of `operating_cost`. A run that
    stopped before any plan met the targets has no plan, and an infinite `upper_bound`.

    `cycles` has how often each storage discharges its energy in 8760 hours. `loads` has each flexible one's energy and
    peaks, and `unmanaged` what the plan comes to if they are not managed. `reserves` has each one's `mean_mw` and its
    `revenue`, which is part of `operating_cost`.

    In a case of several `sites`, that has what each one builds, pays and saves.

    With `Settings(proof=True)`, `proven_lower_bound` is what `verify` proves of the stored run without a solver.

    All figures are with foresight, unless it has a `backtest`.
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
    other_sizes: dict[str, dict[str, Any]] = field(default_factory=dict)
    bills: dict[str, dict[str, Any]] = field(default_factory=dict, repr=False)
    cash_flow: list[dict[str, float]] = field(default_factory=list, repr=False)
    baseline: Baseline | None = None
    appraisal: Appraisal | None = None
    backtest: Backtest | None = field(default=None, repr=False)
    warnings: tuple[str, ...] = ()
    history: tuple[Iteration, ...] = field(default=(), repr=False)
    cycles: dict[str, float] = field(default_factory=dict)
    loads: dict[str, dict[str, float]] = field(default_factory=dict)
    reserves: dict[str, dict[str, float]] = field(default_factory=dict)
    unmanaged: Unmanaged | None = None
    proven_lower_bound: float | None = None
    sites: dict[str, dict[str, Any]] = field(default_factory=dict, repr=False)
    _dispatch: "Priced | None" = field(default=None, repr=False, compare=False)
    # No field, so that `asdict` leaves it out; `replace` still carries it over.
    _seal: InitVar["Seal | None"] = None

    def __post_init__(self, _seal: "Seal | None") -> None:
        object.__setattr__(self, "_seal", _seal)

    @property
    def gap(self) -> float:
        return relative_gap(self.lower_bound, self.upper_bound)

    @property
    def is_proven_in_full(self) -> bool:
        """Whether its proof has the lower bound, to a tenth of the gap that was asked for."""
        if self.proven_lower_bound is None:
            return False
        settings, cost = self.settings, abs(self.foresight_cost)
        asked = max(settings.sought_gap * cost, settings.gap_abs or 0.0)
        rounding = CROSSING * (abs(self.investment_cost) + abs(self.operating_cost) + self.lost_load_cost)
        return self.lower_bound - self.proven_lower_bound <= max(asked / 10, rounding, _HALF_A_CENT - cost)

    @property
    def baseline_cost(self) -> float | None:
        """With nothing new built. None if that misses a target, or is not known."""
        return self.baseline.cost if self.baseline and self.baseline.cost < math.inf else None

    @property
    def unmanaged_cost(self) -> float | None:
        """None without flexible loads, or if it then misses a target."""
        return self.unmanaged.cost if self.unmanaged and self.unmanaged.cost < math.inf else None

    @property
    def reserve_revenue(self) -> float:
        return math.fsum(reserve["revenue"] for reserve in self.reserves.values())

    @property
    def builds_storage(self) -> bool:
        return any(size for key, size in self.plan.items() if key.part == ENERGY)

    @property
    def foresight_cost(self) -> float:
        """What its plan costs with foresight. Only for a backtest is that not the upper bound."""
        return self.backtest.ladder["foresight"].cost if self.backtest else self.upper_bound

    @property
    def iterations(self) -> int:
        return len(self.history)

    @property
    def clusters(self) -> int:
        return self.history[-1].clusters if self.history else 0

    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        names = (
            *("status", "method", "solver", "lower_bound", "upper_bound", "gap", "iterations", "clusters"),
            *("seconds", "capacities", "storage"),
            *("investment_cost", "operating_cost", "lost_load_cost", "unserved_mwh"),
            *("markets", "peaks", "emissions", "simultaneous_mwh"),
            *("lines", "targets", "scenarios", "risk_premium", "baseline_cost", "appraisal", "warnings"),
            *("bills", "cash_flow", *UNIT_FIGURES, "unmanaged_cost", "unmanaged", "proven_lower_bound", "sites"),
        )
        found = {name: as_json(getattr(self, name)) for name in names} | self.later_views
        if self.backtest:
            found |= {"foresight_cost": self.foresight_cost, "backtest": self.backtest.summary()}
        return found

    def to_frame(self) -> "DataFrame":
        """The plan, with a row for each unit. `evaluate` takes it back."""
        return plan_frame(self.plan.rows())


def as_json(value: object) -> Any:
    """A figure that is not finite becomes None, as JSON has no word for it."""
    if isinstance(value, Appraisal | Unmanaged):
        value = asdict(value)
    if isinstance(value, dict):
        return {key: as_json(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return list(map(as_json, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


class Seal:
    """It holds the case itself until a fingerprint is needed, since hashing takes as long as a quick solve.

    It has the `schedules` of the linked flows where the upper bound is the cost of just those. A backtest's are the
    controller's moves in each scenario, and then those with nothing new built, if its baseline rests on any.
    """

    def __init__(
        self, case: "Case | str", claims: dict[str, object], schedules: "list[Schedule] | None", proof: "Proof | None"
    ) -> None:
        self._case, self._claims, self.schedules, self.proof = case, claims, schedules, proof

    def __reduce__(self) -> tuple[object, ...]:
        return Seal, (self._fingerprint, self._claims, self.schedules, self.proof)

    @property
    def _fingerprint(self) -> str:
        return self._case if isinstance(self._case, str) else self._case.fingerprint

    @property
    def case(self) -> "Case | None":
        """None once the result has been stored or sent."""
        return None if isinstance(self._case, str) else self._case

    def require(self, case: "Case", result: "Result") -> None:
        """Raise InputError unless this is the result that was proven, and for this case."""
        if case is not self._case and case.fingerprint != self._fingerprint:
            raise InputError(
                f"the result is that of another case, so its bounds do not hold for {case.name!r}; solve that"
            )
        if changed := [name for name, claim in _claims(result).items() if claim != self._claims[name]]:
            raise InputError(
                f"the result was changed after it was proven ({', '.join(changed)}), so its certificate is not its "
                "own; `evaluate` prices other sizes"
            )


def sealed(
    result: "Result", case: "Case | str", schedules: "list[Schedule] | None" = None, proof: "Proof | None" = None
) -> "Result":
    """The result, with its seal. `case` may be a fingerprint."""
    object.__setattr__(result, "_seal", Seal(case, _claims(result), schedules, proof))
    return result


def seal_of(result: "Result") -> Seal | None:
    seal: Seal | None = vars(result).get("_seal")
    return seal


def _claims(result: "Result") -> dict[str, object]:
    return {name: _copied(getattr(result, name)) for name in ("status", *_FIGURES, *_PARTS)}


def _copied(claim: object) -> object:
    """So that it compares equal to itself, even if it is not a number."""
    if isinstance(claim, dict):
        return {key: _copied(item) for key, item in claim.items()}
    if isinstance(claim, list):
        return list(map(_copied, claim))
    return claim if claim == claim else "nan"
