"""`make test-long` runs some suites again with numba's bounds checks on."""

import os

import numpy as np
import pytest

from csspark.kernels.baskets import tally


@pytest.mark.skipif(not os.environ.get("NUMBA_BOUNDSCHECK"), reason="the bounds checks are off")
def test_the_checks_reach_a_kernel():
    with pytest.raises(IndexError):
        tally(np.array([0, 5], np.int32), 3)
