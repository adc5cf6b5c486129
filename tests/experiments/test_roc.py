import numpy as np
import pytest
from sklearn.metrics import roc_auc_score, roc_curve

import cssense as cs

RNG = np.random.default_rng(0)
IDLE, BUSY = np.sort(RNG.normal(0, 1, 3000).round(1)), np.sort(RNG.normal(2, 1, 2000).round(1))
ROC = cs.ROC(IDLE, BUSY, np.array([[80, 10, 10], [20, 70, 10]]))


def test_area_and_curve_match_scikit_learn_with_ties():
    truth, scores = np.arange(5000) >= 3000, np.r_[IDLE, BUSY]
    assert ROC.auc == pytest.approx(roc_auc_score(truth, scores))
    pfa, pd, _ = roc_curve(truth, scores, drop_intermediate=False)
    targets = [0.01, 0.1, 0.5]
    np.testing.assert_allclose(ROC.pd_at(targets), [pd[pfa <= target].max() for target in targets])
    ours = ROC.curve()
    np.testing.assert_allclose(ours[1], [pd[pfa <= point].max() for point in ours[0]])


def test_own_decisions_never_count_unknown_as_free():
    assert ROC.operating_point == (0.1, 0.7)
    assert (ROC.undecided, ROC.state_error) == (0.1, 0.25)
    assert ROC.throughput(rate_idle=2, rate_busy=1) == (2 * 80 + 20) / 200


def test_it_says_when_idle_trials_are_too_few():
    with pytest.warns(cs.SensingWarning, match="3000 idle trials are too few for pfa=0.001"):
        assert ROC.pd_at(0.001) <= ROC.pd_at(ROC.min_pfa)


@pytest.mark.parametrize("n_trials", [3000, 20_000])
def test_the_interval_covers_the_closed_form_in_95_percent_of_studies(n_trials):
    threshold = cs.theory.energy_threshold(0.01, 12, n_sensors=10)
    pd = cs.theory.detection_probability(threshold, 12, -3, n_sensors=10)
    covered = 0
    for seed in range(200):
        rocs = cs.evaluate(
            cs.Scenario(), {"ED": cs.EnergyDetector()}, n_trials=n_trials, n_slots=1, rng=seed
        )
        low, high = rocs["ED"].pd_interval(0.01)
        covered += low <= pd <= high
    assert 0.92 <= covered / 200 <= 0.99
