"""Checks the proof of a random case, against its optimum by brute force."""

import math
from contextlib import suppress

import vppbench
from tests.random_cases import tolerance
from vppbench import InputError, Settings
from vppbench.checker.boxes import proven_lower_bound
from vppbench.checker.proof import Proof
from vppbench.results.result import seal_of
from vppbench.results.solve import run_method
from vppbench.runs.run import CaseRecord, Run

GAP = 1e-4
OTHER_METHODS = [
    ("interior", {}),
    ("benders", {}),
    ("full-scale", {}),
    ("tsa", {"clusterer": "chronological"}),
    ("full-scale", {"formulation": "paper"}),
]


def assert_proves(case, best, seed):
    """By `solve`, and by one other method in turn."""
    if not math.isfinite(best):
        return
    for method, options in (("solve", {}), OTHER_METHODS[seed % len(OTHER_METHODS)]):
        result = None
        with suppress(InputError):  # the case's own test says which methods may decline it
            result = run_method(method, case, Settings(gap=GAP, proof=True, **options), is_timed_only=True)
        if result is None:
            continue
        proven = proven_lower_bound(case, Proof.from_bytes(seal_of(result).proof.to_bytes()).cover)
        assert result.proven_lower_bound <= proven <= best + tolerance(case)
        is_the_solvers_word = method != "solve" and "own branch and bound" in " ".join(result.warnings)
        assert result.lower_bound - proven <= GAP / 10 * abs(best) + tolerance(case) or is_the_solvers_word
        assert result.is_proven_in_full or is_the_solvers_word
        if not case.other_units:
            checked = vppbench.verify(Run(result, CaseRecord.of(case, [])), case)
            assert (checked.failures, checked.proven_lower_bound) == ((), result.proven_lower_bound)
