"""What a plan is held to besides its cost: targets, and a dislike of bad scenarios."""

from dataclasses import dataclass, fields
from numbers import Real

from vppbench.base.errors import Problems
from vppbench.base.limits import MAX_NUMBER

_SHARE = "must be from 0 to 1 (write 20% as 0.2)"
_RULES = {
    "co2": (MAX_NUMBER, "must be a finite number of tonnes, at least 0"),
    "unserved_share": (1.0, _SHARE),
    "import_share": (1000.0, "must be from 0 to 1000 (write 20% as 0.2)"),
    "alpha": (1 - 1e-9, "must be at least 0 and below 1 (0.8 looks at the worst 20%)"),
    "weight": (1.0, _SHARE),
}


@dataclass(frozen=True, kw_only=True)
class Targets:
    """Limits that hold in every scenario.

    `co2` is in tonnes in a year of 8760 hours. The shares are the energy unserved, and bought, over demand.
    """

    co2: float | None = None
    unserved_share: float | None = None
    import_share: float | None = None

    def __post_init__(self) -> None:
        _check(self, "targets")

    @property
    def given(self) -> dict[str, float]:
        return {field.name: limit for field in fields(self) if (limit := getattr(self, field.name)) is not None}


@dataclass(frozen=True)
class Risk:
    """Running costs count as `(1 - weight) * mean + weight * CVaR`: the mean of the worst `1 - alpha` of them."""

    alpha: float
    weight: float

    def __post_init__(self) -> None:
        _check(self, "risk")


def broken_rule(key: str, value: object) -> str | None:
    if isinstance(value, str):
        return "must be a number, without quotes unless it has a unit"
    highest, rule = _RULES[key]
    return None if isinstance(value, Real) and not isinstance(value, bool) and 0 <= float(value) <= highest else rule


def _check(section: Targets | Risk, name: str) -> None:
    problems = Problems()
    for field in fields(section):
        if (value := getattr(section, field.name)) is field.default:
            continue
        if rule := broken_rule(field.name, value):
            problems.append(f"{name}.{field.name}: {value!r:.60}: {rule}")
        else:
            object.__setattr__(section, field.name, float(value) + 0.0)
    problems.raise_any()
