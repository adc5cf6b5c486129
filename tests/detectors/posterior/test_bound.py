import numpy as np
import pytest
from hmmlearn import _hmmc
from scipy import special, stats

import cssense as cs


@pytest.mark.parametrize(("n_samples", "snr_db"), [(1, 3), (6, 0), (12, -3), (1000, -12)])
def test_it_is_the_forward_filter_of_the_true_densities(n_samples, snr_db):
    scenario = cs.Scenario(
        3, snr_db + np.array([0, -3, -np.inf]), n_samples, cs.MarkovPrimaryUser(0.3, 0.05)
    )
    energies = scenario.simulate(60, rng=0).energies
    energies[0, 7] = np.nan
    shifts = n_samples * 10 ** (scenario.snr_db[:, None] / 10)
    ratios = stats.ncx2.logpdf(energies, n_samples, shifts) - stats.chi2.logpdf(energies, n_samples)
    busy, expected = 0.05 / 0.35, []
    for ratio in np.nansum(ratios, axis=0):
        expected.append(special.logit(busy * 0.7 + (1 - busy) * 0.05) + ratio)
        busy = special.expit(expected[-1])
    detector = cs.KnownParameterDetector.for_scenario(scenario)
    result = cs.DCSSPipeline(None, detector, noise=scenario.noise).run(energies)
    np.testing.assert_allclose(result.score[0], expected, atol=2e-3)
    np.testing.assert_allclose(result.probability_busy[0], special.expit(expected), atol=1e-3)


def test_it_reaches_the_bound_of_an_independent_implementation():
    """hmmlearn's forward pass over SciPy's densities, on energies that NumPy draws."""
    rng, n_slots, shift = np.random.default_rng(0), 100_000, 12 * 10**-0.3
    busy = np.cumsum(rng.random(n_slots) < 0.1) % 2 == 1
    energies = rng.noncentral_chisquare(12, shift * busy, (10, n_slots))
    densities = [
        law.logpdf(energies).sum(axis=0) for law in (stats.chi2(12), stats.ncx2(12, shift))
    ]
    moves = np.array([[0.9, 0.1], [0.1, 0.9]])
    _, forward = _hmmc.forward_log(np.array([0.5, 0.5]), moves, np.column_stack(densities))

    detector = cs.KnownParameterDetector(-3, 0.1, 0.1)
    result = cs.DCSSPipeline(None, detector, noise=cs.NoiseFloor(12, 12)).run(energies)
    ours, theirs = (
        np.mean(score[busy] > np.quantile(score[~busy], 0.99))
        for score in (result.score[0], forward[:, 1] - forward[:, 0])
    )
    assert ours == pytest.approx(theirs, abs=0.001)
    # Its own threshold gives 5 % too few false alarms. Beside that, four standard errors of 500.
    assert result.busy[0, ~busy].mean() == pytest.approx(0.01, rel=0.05 + 4 / np.sqrt(500))


def test_it_needs_the_floor():
    with pytest.raises(ValueError, match="NoiseFloor"):
        cs.DCSSPipeline(None, cs.KnownParameterDetector(0, 0.1, 0.1)).run([1.0, 2.0])
