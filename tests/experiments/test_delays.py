import numpy as np
import pytest
from scipy import stats

import cssense as cs

WEAK = cs.Scenario(snr_db=-9, primary_user=cs.MarkovPrimaryUser(0.01, 0.01))
ED = {"ED": cs.EnergyDetector()}


def pd_of_a_slot(pfa):
    return stats.ncx2.sf(stats.chi2.isf(pfa, 120), 120, 120 * 10**-0.9)


@pytest.mark.slow
@pytest.mark.parametrize("n_slots", [1, 20, 150, 1000])
def test_delays_follow_the_geometric_law_whatever_the_length_of_a_trial(n_slots):
    roc = cs.evaluate(WEAK, ED, n_trials=4000, n_slots=n_slots, delay=True, rng=0)["ED"]
    goes_on = (1 - pd_of_a_slot(0.01)) * 0.99
    missed, error = 1 - pd_of_a_slot(0.01) / (1 - goes_on), 4 / np.sqrt(roc.delays.sum())
    assert roc.delays.sum() > 1000
    assert roc.mean_delay_slots == pytest.approx(goes_on / (1 - goes_on), abs=10 * error)
    assert roc.missed_bursts == pytest.approx(missed, abs=0.3 * error)


def test_a_detector_has_filled_its_window_before_a_delay_is_measured():
    class Late(cs.EnergyDetector):
        """It decides nothing in its first 40 slots."""

        window = 41

        def score(self, energies, average):
            return np.where(
                np.arange(energies.shape[-1]) < 40, np.nan, super().score(energies, average)
            )

        def p_value(self, score, dof):
            return super().p_value(score, dof)

    with pytest.warns(cs.SensingWarning, match="made no decision in 100% of the trials"):
        roc = cs.evaluate(
            cs.Scenario(1, 20), {"": Late()}, n_trials=50, n_slots=6, delay=True, rng=0
        )[""]
    assert (roc.mean_delay_slots, roc.missed_bursts) == (0, 0)


def test_asking_for_delays_changes_nothing_else():
    without, with_delays = (
        cs.evaluate(WEAK, ED, n_trials=300, delay=delay, rng=0)["ED"] for delay in (False, True)
    )
    np.testing.assert_array_equal(with_delays.busy_scores, without.busy_scores)


def test_recorded_trials_that_cut_their_bursts_get_a_warning():
    class Recorded:
        noise, trial = WEAK.noise, WEAK.simulate(40, n_trials=500, rng=0)

        def simulate(self, n_slots, *, n_trials, rng):
            return self.trial

    with pytest.warns(cs.SensingWarning, match="delays of 'ED' are too short"):
        cs.evaluate(Recorded(), ED, n_trials=500, n_slots=40, delay=True)


@pytest.mark.slow
def test_quickest_detection_has_the_energy_detectors_laws_and_cusum_is_quicker():
    detectors = ED | {"CUSUM": cs.baselines.CusumDetector()}
    table = cs.quickest_detection(WEAK, detectors, n_trials=1500, pfa=[0.1, 0.01], rng=0)
    pfa, delays = np.array(table["pfa"]), np.array(table["mean_delay_slots"])
    error = 4 / np.sqrt(1500)
    np.testing.assert_allclose(table["false_alarm_slots"], 1 / pfa, rtol=error)
    np.testing.assert_allclose(delays[::2] + 1, 1 / pd_of_a_slot(pfa[::2]), rtol=error)
    assert table["mean_delay_slots_high"][3] < table["mean_delay_slots_low"][2]


def test_a_detector_that_never_alarms_or_cannot_decide_is_named(monkeypatch):
    monkeypatch.setattr("cssense.experiments.quickest._LONGEST_WAIT", 1000)
    deaf = cs.DCSSPipeline(None, cs.EnergyDetector(), noise=cs.NoiseFloor(1e6, 12))
    with pytest.warns(cs.SensingWarning, match="'deaf' ended without an alarm"):
        table = cs.quickest_detection(WEAK, {"deaf": deaf}, n_trials=10, pfa=0.1, rng=0)
    assert np.isnan(table["mean_delay_slots"]).all()
    with pytest.raises(ValueError, match="must decide by itself"):
        cs.quickest_detection(WEAK, ED, n_trials=10, noise=None)
