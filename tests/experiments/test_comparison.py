import numpy as np
import pytest
from scipy import stats

import cssense as cs

DETECTORS = {"ED": cs.EnergyDetector(), "vote": cs.KOutOfN(3), "WSED": cs.WSED()}


def true_pd(scenario, pfa):
    """Of the energy detector and of the vote."""
    snr, local_pfa = 10 ** (scenario.snr_db / 10), stats.beta.ppf(pfa, 3, 8)
    local_pd = stats.ncx2.sf(stats.chi2.isf(local_pfa, 12), 12, 12 * snr)
    return stats.ncx2.sf(stats.chi2.isf(pfa, 120), 120, 120 * snr), stats.binom.sf(2, 10, local_pd)


@pytest.mark.slow
def test_the_intervals_cover_the_closed_forms_as_often_as_they_say():
    scenario, detectors = cs.Scenario(snr_db=-4), {name: DETECTORS[name] for name in ("ED", "vote")}
    truth, covered = np.array(true_pd(scenario, 0.01)), []
    for seed in range(400):
        table = cs.compare(cs.evaluate(scenario, detectors, n_trials=4000, n_slots=1, rng=seed))
        best = table["pd"].argmax()
        other = table.iloc[1 - best]
        difference = truth[1 - best] - truth[best]
        has_pd = (table["pd_low"] <= truth) & (truth <= table["pd_high"])
        covered.append([*has_pd, other["difference_low"] <= difference <= other["difference_high"]])
    np.testing.assert_allclose(np.mean(covered, axis=0), 0.95, atol=4 * np.sqrt(0.95 * 0.05 / 400))


def test_the_table_has_a_row_for_each_detector():
    graph = {"network": cs.random_network(10, 0.4, rng=0), "n_rounds": 5}
    rocs = cs.evaluate(cs.Scenario(), DETECTORS, n_trials=20_000, n_slots=3, rng=0, **graph)
    table = cs.compare(rocs, 0.02)
    assert list(table.index) == list(DETECTORS)
    assert list(table["pd"]) == [roc.pd_at(0.02) for roc in rocs.values()]
    assert list(table["own_pfa"]) == [roc.operating_point.pfa for roc in rocs.values()]
    assert list(table["n_messages"]) == [5 * 36] * 3
    assert list(table.loc["WSED", ["difference", "difference_low", "difference_high"]]) == [0] * 3
    assert (table["difference_high"][:2] < 0).all()


def test_detectors_that_order_the_trials_alike_differ_by_exactly_nothing():
    class Scaled(cs.Detector):
        """It has another scale in each trial, and its p-value takes that out again."""

        def make_tracker(self):
            return self

        def update(self, chunk):
            level = chunk.average(chunk.energies)
            return cs.Verdict(level * chunk.energies[..., :1, :1], np.exp(-level))

    detectors = {"ED": cs.EnergyDetector(), "scaled": Scaled()}
    rocs = cs.evaluate(cs.Scenario(), detectors, n_trials=5000, n_slots=2, precision=0.1, rng=0)
    table = cs.compare(rocs, 0.05)
    assert rocs["scaled"].ranks is not None
    assert (table["pd_high"] - table["pd_low"]).min() > 0.01
    np.testing.assert_array_equal(table[["difference_low", "difference_high"]], 0)


def test_scores_of_your_own_are_paired_and_curves_of_other_trials_are_not():
    rng = np.random.default_rng(0)
    busy = rng.random(8000) < 0.5
    scores = rng.normal(2.0 * busy)
    rocs = {"a": cs.ROC.from_scores(scores, busy), "b": cs.ROC.from_scores(scores**3, busy)}
    assert cs.compare(rocs)["difference_high"].tolist() == [0, 0]
    rocs["b"] = cs.ROC.from_scores(scores[1:], busy[1:])
    table = cs.compare(rocs)
    widths = table["difference_high"] - table["difference_low"], table["pd_high"] - table["pd_low"]
    assert widths[0].max() == pytest.approx(np.hypot(*widths[1]), rel=0.15)


def test_too_few_trials_give_one_warning_and_bad_input_an_error():
    rocs = cs.evaluate(cs.Scenario(), DETECTORS, n_trials=200, n_slots=3, rng=0)
    with pytest.warns(cs.SensingWarning, match="too few") as caught:
        cs.compare(rocs)
    assert len(caught) == 1
    with pytest.raises(TypeError, match="rocs"):
        cs.compare(rocs["ED"])
