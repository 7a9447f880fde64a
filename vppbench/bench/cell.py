"""One timed run of a grid."""

import hashlib
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Literal

from vppbench.base.settings import Settings
from vppbench.runs.run import CaseRecord, CellRecord

Peer = Literal["pypsa", "tsam"]
Probe = Literal["matvec", "dispatch", "command", "import-pypsa"]


@dataclass(frozen=True)
class Cell:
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


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


@cache
def code_version() -> str:
    """Changes with any edit to vppbench and any upgrade of its numerical libraries."""
    package = Path(__file__).parent.parent
    sources = [path.read_text(encoding="utf-8") for path in sorted(package.rglob("*.py"))]
    libraries = ("numpy", "scipy", "numba", "scikit-learn", "kmedoids", "highspy", "gurobipy")
    return digest(sources, [metadata.version(name) for name in libraries])
