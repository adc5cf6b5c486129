import numpy as np
import pytest
from scipy import stats

from cssense import theory


@pytest.mark.parametrize(("n_sensors", "complex_samples"), [(1, False), (10, False), (3, True)])
def test_samples_needed_is_the_first_count_that_is_enough(n_sensors, complex_samples):
    dof = np.arange(1, 400) * n_sensors * (1 + complex_samples)
    enough = stats.ncx2.sf(stats.chi2.isf(0.01, dof), dof, dof * 10**-0.3) >= 0.9
    found = theory.samples_needed(
        0.9, 0.01, -3, n_sensors=n_sensors, complex_samples=complex_samples
    )
    assert found == 1 + np.argmax(enough)


def test_no_number_of_samples_passes_the_snr_wall():
    wall = theory.snr_wall_db(1)
    assert wall == pytest.approx(10 * np.log10(10**0.1 - 10**-0.1))
    needed = theory.samples_needed(
        0.9, 0.01, wall + np.array([3, 0.1, -0.1]), noise_uncertainty_db=1
    )
    assert needed[0] < 1000 < 100_000 < needed[1] < needed[2] == np.inf


def test_throughput_counts_found_gaps_and_missed_bursts():
    found = theory.throughput(0.1, 0.7, 0.25, rate_idle=4, rate_busy=2)
    assert found == pytest.approx(0.75 * 0.9 * 4 + 0.25 * 0.3 * 2)
