"""Where the case of a stored run may be now."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from vppbench.runs.run import Run


def case_file(run: Run) -> Path | None:
    places = [run.path.resolve().parent / path for path in run.case.paths] if run.path else []
    return next((place for place in places if place.exists()), None)


def protect_cases(runs: Iterable[Run], outputs: Sequence[Path]) -> None:
    """Raise InputError if any of the outputs is a file that one of the runs' cases reads."""
    if files := set(filter(None, map(case_file, runs))):
        from vppbench.case.read import inputs_at  # it loads the readers

        for inputs in map(inputs_at, files):
            for output in outputs:
                inputs.protect(output)
