import threading

import numpy as np
import pytest

from vppbench.base.threads import each


@pytest.mark.skipif(np.__version__.startswith("1."), reason="NumPy 1 keeps its error state by thread")
def test_every_thread_is_as_silent_on_overflow_as_its_caller():
    both = threading.Barrier(2, timeout=60)

    def on_overflow(_):
        both.wait()
        return np.geterr()["over"]

    with np.errstate(all="ignore"):
        assert each(on_overflow, [0, 1], 2) == ["ignore", "ignore"]
