"""Ties a result's certificate to the plan and the case that it was proven for."""

from typing import TYPE_CHECKING

from vppbench.base.errors import InputError

if TYPE_CHECKING:
    from vppbench.case.case import Case
    from vppbench.dispatch.dispatch import Schedule
    from vppbench.methods.result import Result

_FIGURES = (
    *("lower_bound", "upper_bound", "investment_cost", "operating_cost", "lost_load_cost", "unserved_mwh"),
    *("emissions", "simultaneous_mwh", "risk_premium"),
)
_PARTS = ("capacities", "storage", "markets", "peaks", "lines", "targets", "scenarios", "baseline", "appraisal")


class Proof:
    """It holds the case itself until a fingerprint is needed, since hashing takes as long as a quick solve.

    It has the `schedules` of storage and lines where the upper bound is the cost of just those.
    """

    def __init__(
        self, case: "Case | str", claims: dict[str, object], schedules: "list[Schedule] | None" = None
    ) -> None:
        self._case, self._claims, self.schedules = case, claims, schedules

    def __reduce__(self) -> tuple[object, ...]:
        return Proof, (self._fingerprint, self._claims, self.schedules)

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


def sealed(result: "Result", case: "Case | str", schedules: "list[Schedule] | None" = None) -> "Result":
    """The result, with its proof. `case` may be a fingerprint."""
    object.__setattr__(result, "_proof", Proof(case, _claims(result), schedules))
    return result


def proof_of(result: "Result") -> Proof | None:
    proof: Proof | None = vars(result).get("_proof")
    return proof


def _claims(result: "Result") -> dict[str, object]:
    return {name: _copied(getattr(result, name)) for name in ("status", *_FIGURES, *_PARTS)}


def _copied(claim: object) -> object:
    """So that it compares equal to itself, even if it is not a number."""
    if isinstance(claim, dict):
        return {key: _copied(own) for key, own in claim.items()}
    return claim if claim == claim else "nan"
