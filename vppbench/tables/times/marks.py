"""Whether a time marks the start of its step or the end."""

import re

from vppbench.tables.table import Table
from vppbench.tables.times.columns import names_a_start, names_an_end
from vppbench.tables.times.dates import DAY, Stamps
from vppbench.tables.times.steps import usual_interval

# But not of the whole file's period, as in "Billing period ending 31 July".
_ENDING = (
    r"(?i)\b((hour|interval|period)s?[ -]ending|end of (the |each |its |their )?(\w+[ -])?(hour|interval|period|step)"
    r"|preceding (hour|interval|period)|(intervall|perioden)ende)\b(?![\s:,]*(\w+\.? ){0,2}\d)"
)


def marks_ends(table: Table, stamps: Stamps, is_typical: bool) -> tuple[bool, str]:
    """The answer, and what to say of it."""
    if stamps.period or stamps.spans is not None:
        return False, "each row gives its own period"
    headers = [text for column in stamps.columns for text in (column.name, *column.below)]
    is_date = not (stamps.clock % DAY).any()
    says_start = any(map(names_a_start, headers))
    header_ends = not says_start and not is_date and any(map(names_an_end, headers))
    note_ends = not says_start and any(re.search(_ENDING, line) for line in table.remarks)
    if key := table.dialect.stamps:
        if says_start if key == "end" else header_ends or note_ends:
            table.warnings.append(f"{table.path}: times were read as {key}s, by `stamps`, but the file says otherwise")
        return key == "end", f"each marks the {key} of its step, by `stamps`"
    if header_ends or note_ends:
        return True, f"each marks the end of its step, as {'its header' if header_ends else 'the file'} says"
    if stamps.twin:
        table.warnings.append(
            f"{table.path}: {stamps.columns[-1].name!r} and {stamps.twin.name!r} do not differ by a step, so both were "
            'read as its end. In a [series] table, set stamps = "end", or stamps = "start"'
        )
        return True, f"each marks the end of its step, as {stamps.twin.name!r} does"
    if is_typical and stamps.has_hour_24:
        return True, "each marks the end of its step, as its days run to 24:00"
    if not says_start and (sign := _sign_of_ends(stamps)):
        table.warnings.append(
            f"{table.path}: {sign}, so its times look like the ends of their steps; they were read as starts. "
            'In a [series] table, set stamps = "end", or stamps = "start"'
        )
    return False, "each marks the start of its step"


def _sign_of_ends(stamps: Stamps) -> str | None:
    if stamps.has_hour_24:
        return "its days run to 24:00"
    step, first, last = usual_interval(stamps.clock), stamps.clock[0], stamps.clock[-1]
    if not 0 < step < DAY / 2 or stamps.clock.size < 4:
        return None
    whole = DAY if step >= 3600 else 3600
    if (first - step) % whole == 0 and last % whole == 0 and ((first - step) % DAY == 0 or last % DAY == 0):
        return f"it starts one step after {'midnight' if whole == DAY else 'the hour'} and ends on it"
    return None
