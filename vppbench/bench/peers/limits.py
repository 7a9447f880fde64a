"""What PyPSA cannot be given. A grid refuses such a cell, rather than time a peer on another problem."""

from vppbench.model.fleet import Fleet


def beyond_pypsa(fleet: Fleet, on_typical_days: bool) -> str:
    """In words; empty if it can have the whole case."""
    has_peaks, has_scenarios = fleet.is_monthly.any(), len(fleet.systems) > 1
    counted = (target.use(flow) for own in fleet.systems for target in own.targets for flow in own.stack.flows)
    lacks = {
        "demand charges by scenario": has_peaks and has_scenarios,
        "scenarios of different lengths": len({system.case.steps for system in fleet.systems}) > 1,
        "a target on emissions that vary": any(rate.series is not None for rate in counted),
        "demand charges on typical days": on_typical_days and has_peaks,
        "scenarios on typical days": on_typical_days and bool(fleet.case.scenarios),
    }
    return " or ".join(name for name, applies in lacks.items() if applies)
