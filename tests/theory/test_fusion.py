import numpy as np
import pytest
from scipy import stats

from cssense import theory


def test_k_out_of_n_is_a_binomial_tail():
    k = np.arange(1, 8)
    np.testing.assert_allclose(theory.k_out_of_n(0.3, k, 7), stats.binom.sf(k - 1, 7, 0.3))


def test_fusion_of_ten_sensors_matches_an_independent_implementation():
    k = [1, 6, 10]
    threshold = theory.energy_threshold(theory.local_probability(0.01, k, 10), 12)
    pd = theory.k_out_of_n(theory.detection_probability(threshold, 12, -3), k, 10)
    np.testing.assert_allclose(pd, [0.26760, 0.64485, 0.34861], atol=5e-6)
    threshold = theory.energy_threshold(0.01, 12, n_sensors=10)
    assert theory.detection_probability(threshold, 12, -3, n_sensors=10) == pytest.approx(
        0.83299, abs=5e-6
    )


def test_more_votes_than_sensors_are_refused():
    with pytest.raises(ValueError, match="k must be at most"):
        theory.k_out_of_n(0.5, 4, 3)
