import numpy as np

from pystanres.results.completed import _accumulate


def test_a_gap_is_bridged_by_imputed_increments_of_any_sign():
    increments = np.array([[10.0, 1, 3, 5], [10, 0, 0, 5], [10, 2, -2, 5]])
    filled = _accumulate(increments, np.array([10, np.nan, 18, np.nan]), np.arange(4) == 3)
    np.testing.assert_allclose(filled, [[10, 12, 18, 23], [10, 14, 18, 23], [10, 14, 18, 23]])
