import numpy as np
import pytest

from epiweave.inference.nnls._rows import _distance_to_hull


def test_the_distance_to_a_hull_is_that_of_geometry_or_a_little_less():
    segment = np.array([[1.0, 1.0], [30.0, -30.0]])
    assert 0.999 < _distance_to_hull(segment) <= 1
    assert _distance_to_hull(np.array([[1.0, -1, 0], [1, 1, -1]])) == pytest.approx(0, abs=1e-12)
