"""Records what went into a run."""

from dataclasses import asdict
from numbers import Real
from typing import Any

from vppbench.case.case import Case, known_timezone
from vppbench.case.scenarios import named_series
from vppbench.case.units import DEFAULTS, UNIT_KINDS, Unit, kind_of
from vppbench.checks import case_warnings
from vppbench.runs.digest import InputRecord


def record_inputs(case: Case) -> InputRecord:
    settings: dict[str, Any] = {"investment_cost_per": case.investment_cost_per, "discount_rate": case.discount_rate}
    settings |= {"value_of_lost_load": (case.value_of_lost_load or None) if case.demand.any() else None}
    settings |= {"co2_price": case.co2_price or None, "risk": case.risk and asdict(case.risk)}
    series = [
        {
            "name": str(name),
            "role": role,
            "lowest": float(one.min()),
            "mean": float(one.mean()),
            "highest": float(one.max()),
        }
        for name, one in named_series(case).items()
        if (
            role := case.roles.get(name) if name in case.profiles or name in case.prices else "demand" * bool(one.any())
        )
    ]
    return InputRecord(
        start=case.start.isoformat() if case.start else None,
        timezone=known_timezone(case),
        zones=case.zones if len(case.zones) > 1 else [],
        settings={
            key: float(own) if isinstance(own, Real) else own for key, own in settings.items() if own is not None
        },
        units={key: [_row(unit) for unit in getattr(case, key)] for key in UNIT_KINDS if getattr(case, key)},
        series=series,
        notes=list(case.notes),
        warnings=list(case_warnings(case)),
    )


def _row(unit: Unit) -> dict[str, Any]:
    given = ((key, getattr(unit, key), default) for key, default in DEFAULTS[kind_of(unit)].items())
    return {key: value if isinstance(value, float) else str(value) for key, value, default in given if value != default}
