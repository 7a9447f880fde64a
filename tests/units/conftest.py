import pytest

from vppbench.units.kinds import KINDS


@pytest.fixture
def listed():
    """Lists a kind for one test."""
    before = list(KINDS)
    yield KINDS.append
    KINDS[:] = before
