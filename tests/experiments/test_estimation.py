import numpy as np
import pytest

import cssense as cs


def test_errors_match_those_from_the_closed_form_parameters():
    snr = 10**-0.3
    truth = np.array([12, 12 * (1 + snr), 2.4, 2.4 * (1 + 2 * snr), 0.1, 0.1])[:, None, None]
    windows = cs.Scenario().simulate(150, n_trials=4000, rng=1).energies.mean(axis=1)
    fit = cs.em_viterbi(windows, max_iter=20, tol=0, one_state_rule=False, history=True)
    expected = np.linalg.norm(fit.params_history.to_array() - truth, axis=0).mean(axis=0)
    errors = cs.evaluate_fit(cs.Scenario(), n_trials=4000, rng=0)
    np.testing.assert_allclose(errors.parameter_error, expected, rtol=0.05)
    assert errors.state_error == pytest.approx(0.0203, abs=0.001)
