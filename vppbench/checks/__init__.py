"""What must be known of a case: how it was read, what the model leaves out, and what is likely a mistake."""

from weakref import WeakKeyDictionary

from vppbench.case.case import Case
from vppbench.case.scenarios import years_left_out
from vppbench.case.zones import unsupplied_zones
from vppbench.checks.doubts import doubts
from vppbench.checks.slips import slips
from vppbench.model.fleet import Fleet

_known: WeakKeyDictionary[Case, tuple[str, ...]] = WeakKeyDictionary()


def case_warnings(case: Case, fleet: Fleet | None = None) -> tuple[str, ...]:
    """They are worked out once for a case. Its `fleet` spares making one."""
    if case not in _known:
        unsupplied = unsupplied_zones(case.zone_demand, [*case.units, *case.markets])
        _known[case] = (*case.warnings, *unsupplied, *years_left_out(case), *slips(case), *doubts(fleet or Fleet(case)))
    return _known[case]
