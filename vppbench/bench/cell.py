"""One timed run of a grid."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple

from vppbench.base.settings import Settings
from vppbench.results.result import Result
from vppbench.runs.groups import Solver
from vppbench.runs.run import CaseRecord, CellRecord

Peer = Literal["pypsa", "tsam", Solver]
Process = Literal["command", "solve-command", "first-command", "import-pypsa", "import-libraries"]
"""The probes that time another process."""
Probe = Literal["matvec", "dispatch", Process]
LIBRARIES = {
    "pypsa": ["pypsa"],
    "import-pypsa": ["pypsa"],
    "tsam": ["pypsa", "tsam"],
    "piqp": ["piqp"],
    "clarabel": ["clarabel"],
    "hipo": ["highspy_extras"],
}
"""What some methods need of the peers extra."""


@dataclass(frozen=True)
class GridCell:
    """`key` names its file in the store. With no `case_path`, the case is `case.recipe`."""

    key: str
    case: CaseRecord
    case_path: Path | None
    method: str
    settings: Settings
    typical_days: int
    memory_limit: float | None
    code: str
    record: CellRecord
    once_beyond: float | None = None
    """It is left out if its first repeat has failed, or has taken more seconds than this."""
    keep_beyond: float | None = None
    """A stored run of its peer on the same problem stands in for it, if that took more seconds than this."""
    clusterer_folders: tuple[Path, ...] = ()
    """Where a user's clusterer is looked for. Its source must still have the `clusterer_digest`."""
    clusterer_digest: str = ""


class Outcome(NamedTuple):
    """Of the work that is timed. `score` runs after the clock has stopped, and gives fields of a CellRecord."""

    result: Result
    score: Callable[[], dict[str, Any]] = dict
