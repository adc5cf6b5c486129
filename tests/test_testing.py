import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.svm import SVC

import cssense as cs
from cssense import baselines
from cssense.testing import check_detector

BUILT_IN = [
    cs.EnergyDetector(),
    cs.WSED(),
    cs.IED(),
    cs.MultiSlotED(),
    cs.MWSED(20),
    cs.ViterbiDetector(30),
    cs.EMMWSED(30),
    cs.PosteriorDetector(),
    cs.LocalDetector(),
    cs.KnownParameterDetector(-3, 0.1, 0.1),
    cs.KOutOfN(1, local=cs.WSED()),
    cs.KOutOfN(1, local=baselines.CovarianceDetector(2)),
    cs.OnStatistic(baselines.CovarianceDetector(2)),
    baselines.EigenvalueDetector("hadamard"),
    baselines.CovarianceDetector(2),
    baselines.CyclostationaryDetector(lags=[0]),
    baselines.MatchedFilterDetector(),
    baselines.WeightedDetector([-3, 0, 2]),
    baselines.ChairVarshneyDetector([-3, 0, 2]),
    baselines.CusumDetector(),
    baselines.WMSRDetector(1, 2),
    baselines.DiffusionHMMDetector(),
    baselines.ReputationDetector(),
    baselines.LearnedDetector(SVC()),
    baselines.LearnedDetector(LogisticRegression(), 2, features="average"),
]


@pytest.mark.slow
@pytest.mark.parametrize("detector", BUILT_IN, ids=repr)
def test_a_built_in_detector_keeps_the_rules(detector):
    few = cs.Scenario(3, -6, 16, complex_samples=True) if detector.needs_samples else None
    assert check_detector(detector, scenario=few) is None


def test_that_list_has_every_built_in_detector():
    public = [getattr(module, name) for module in (cs, baselines) for name in module.__all__]
    kinds = {kind for kind in public if isinstance(kind, type) and issubclass(kind, cs.Detector)}
    assert kinds - set(map(type, BUILT_IN)) == {cs.Detector}


class Scoring(cs.Detector):
    def __init__(self, function, window=None):
        self.function, self.window = function, window

    def score(self, energies, average):
        return self.function(energies, average)


class Forgetting(cs.Detector):
    """It starts its sum again with each chunk."""

    def make_tracker(self):
        return self

    def update(self, chunk):
        return cs.Verdict(np.cumsum(chunk.average(chunk.energies), axis=-1))


class Peaks(cs.Detector):
    window, covariance_only = 1, True

    def measure(self, samples):
        return abs(samples).max(axis=-1)

    def score(self, energies, average):
        return average(energies)


def against_the_first_trial(energies, average):
    return average(energies - energies[(0,) * (energies.ndim - 2)] / 2)


@pytest.mark.parametrize(
    ("detector", "rule"),
    [
        (Scoring(lambda x, mean: mean(np.roll(x, -1, axis=-1))), "looks ahead"),
        (Scoring(lambda x, mean: mean(x / x.max(axis=-1, keepdims=True))), "looks ahead"),
        (Scoring(lambda x, mean: mean(x).cumsum(axis=-1), window=5), "past its window of 5"),
        (Scoring(lambda x, mean: x.max(axis=-2, keepdims=True), 1), "another sensor's row"),
        (Scoring(lambda x, mean: x + np.roll(x, 3, axis=-2), 1), "another sensor's row"),
        (Scoring(against_the_first_trial, 1), "between a batch of trials and a loop"),
        (Scoring(lambda x, mean: np.random.default_rng().random(x.shape)), "not repeatable"),
        (Forgetting(), "between a stream and one run"),
        (Peaks(), "says covariance_only"),
    ],
)
def test_a_broken_rule_is_named(detector, rule):
    with pytest.raises(AssertionError, match=rule):
        check_detector(detector)


def test_a_declared_fusion_centre_passes_and_is_refused_on_a_network():
    detector = Scoring(lambda x, mean: x.max(axis=-2, keepdims=True), 1)
    detector.needs_fusion_centre = True
    check_detector(detector)
    network = cs.random_network(10, 0.3, rng=0)
    with pytest.raises(ValueError, match="Scoring needs a fusion centre"):
        cs.evaluate(cs.Scenario(), {"": detector}, n_trials=10, network=network, n_rounds=0)


def test_a_detector_that_counts_its_rows_fails_as_sensors_unless_it_is_for_pipelines_only():
    class Summing(cs.Detector):
        window = 1

        def score(self, energies, average):
            return average(energies) * energies.shape[-2]

    with pytest.raises(AssertionError, match="another score in Sensors"):
        check_detector(Summing())
    check_detector(Summing(), as_sensors=False)


def test_a_detector_that_only_a_simulation_can_run_is_not_tried_as_sensors():
    class Median(cs.Detector):
        window = 1

        def score(self, energies, average):
            return average.kth_largest(energies, 1)

    assert check_detector(Median()) is None
