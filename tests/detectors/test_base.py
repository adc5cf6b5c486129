from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import cssense as cs

SCENARIO = cs.Scenario(4)
TRIAL = SCENARIO.simulate(3000, rng=0)


class Mean(cs.Detector):
    def __init__(self, window=2):
        self.window = window

    def score(self, energies, average):
        total = np.cumsum(average(energies), axis=-1)
        total[..., self.window :] -= total[..., : -self.window].copy()
        return total / self.window


class OwnED(cs.Detector):
    window = 1

    def score(self, energies, average):
        return average(energies)

    def p_value(self, score, dof):
        return stats.chi2.sf(score * dof, dof)


def test_a_detector_without_p_values_asks_for_calibration_and_then_decides():
    pipeline = cs.DCSSPipeline(None, Mean(), pfa=0.05)
    with pytest.raises(ValueError, match=r"Mean has no p_value.*calibrate"):
        pipeline.run(TRIAL.energies)
    result = pipeline.calibrate(TRIAL.energies, TRIAL.busy).run(TRIAL.energies)
    np.testing.assert_allclose(
        result.score[0], np.convolve(TRIAL.energies.mean(axis=0), [0.5, 0.5])[:-1]
    )
    assert result.busy[0, ~TRIAL.busy].sum() == int(0.05 * np.sum(~TRIAL.busy))


def test_a_users_p_value_gets_the_degrees_of_freedom_of_the_average():
    network = nx.path_graph(4)
    weights = np.linalg.matrix_power(cs.consensus_weights(network).toarray(), 2)
    dof = 12 / np.sum(weights**2, axis=1, keepdims=True)
    result = cs.DCSSPipeline(network, OwnED(), noise=SCENARIO.noise, n_rounds=2).run(TRIAL.energies)
    np.testing.assert_allclose(
        result.p_value, stats.chi2.sf(weights @ TRIAL.energies / 12 * dof, dof)
    )


@pytest.mark.parametrize("window", [3, None])
def test_a_stream_keeps_as_many_slots_as_the_window_says(window):
    class Recent(Mean):
        def score(self, energies, average):
            return np.minimum(np.cumsum(np.ones_like(energies), axis=-1), window or np.inf)

        def p_value(self, score):
            return 1 / score

    stream = cs.DCSSPipeline(None, Recent(window)).stream(n_sensors=1)
    assert [stream.update(1.0).score for _ in range(5)] == [1, 2, 3, window or 4, window or 5]


def test_a_subclass_of_a_built_in_detector_can_change_its_score():
    class Doubled(cs.WSED):
        def score(self, energies, average):
            return 2 * super().score(energies, average)

    rocs = cs.evaluate(SCENARIO, {"plain": cs.WSED(), "doubled": Doubled()}, n_trials=50, rng=0)
    np.testing.assert_allclose(rocs["doubled"].busy_scores, 2 * rocs["plain"].busy_scores)


def test_a_score_of_the_wrong_shape_is_named():
    class Flat(cs.Detector):
        def score(self, energies, average):
            return energies.ravel()

    with pytest.raises(ValueError, match=r"Flat.score must return the energies' shape \(4, 3000\)"):
        cs.DCSSPipeline(None, Flat()).run(TRIAL.energies)


@pytest.mark.parametrize(
    "kind", [cs.EnergyDetector, cs.WSED, cs.EMMWSED, cs.PosteriorDetector, OwnED]
)
def test_a_new_score_does_not_get_its_parents_p_value(kind):
    class Blanked(kind):
        def score(self, energies, average):
            score = super().score(energies, average)
            return np.where(score > 5, 0, score)

    pipeline = cs.DCSSPipeline(None, Blanked(), noise=SCENARIO.noise)
    with pytest.raises(ValueError, match=r"Blanked has no p_value method of its own.*calibrate"):
        pipeline.run(TRIAL.energies[:, :30])


def test_a_new_score_is_tested_by_the_p_value_that_it_names():
    class Blanked(cs.EnergyDetector):
        p_value = cs.EnergyDetector.p_value

        def score(self, energies, average):
            score = super().score(energies, average)
            return np.where(score > 5, 0, score)

    result = cs.DCSSPipeline(None, Blanked(), noise=cs.NoiseFloor(12, 12)).run([12, 1200, 36])
    np.testing.assert_allclose(result.p_value, stats.chi2.sf([12, 0, 36], 12))


def test_a_p_value_that_came_without_a_score_serves_its_subclasses():
    class ChiSquare(cs.Detector):
        p_value = OwnED.p_value

    class Plain(ChiSquare):
        window, score = 1, OwnED.score

    result = cs.DCSSPipeline(None, Plain(), noise=cs.NoiseFloor(12, 12)).run([12, 36])
    np.testing.assert_allclose(result.p_value, stats.chi2.sf([12, 36], 12))


def test_a_new_p_value_tests_the_inherited_score():
    class Halved(cs.EnergyDetector):
        def p_value(self, score, dof):
            return super().p_value(score, dof) / 2

    result = cs.DCSSPipeline(None, Halved(), noise=cs.NoiseFloor(12, 12)).run([12, 36])
    np.testing.assert_allclose(result.p_value, stats.chi2.sf([12, 36], 12) / 2)


class Smoothed(cs.Detector):
    def make_tracker(self):
        return Smoother()


class Smoother:
    level = 0.0

    def update(self, chunk):
        levels = chunk.average(chunk.energies)
        for level in np.moveaxis(levels, -1, 0):
            level[...] = self.level = (self.level + level) / 2
        return cs.Verdict(levels, busy=levels > 1 / chunk.pfa, probability_busy=levels / 100)


def test_a_users_tracker_keeps_state_sees_pfa_and_reports_probabilities():
    stream = cs.DCSSPipeline(None, Smoothed(), pfa=0.1).stream(n_sensors=1)
    assert stream.update([8.0, 8.0]).score.tolist() == [4, 6]
    result = stream.update([20.0, 1.0])
    assert result.busy.tolist() == [True, False]
    assert result.probability_busy.tolist() == [0.13, 0.07]
    cs.testing.check_detector(Smoothed())


def doubled(kind):
    class Doubled(kind):
        def score(self, energies, average):
            self.n_calls = getattr(self, "n_calls", 0) + 1
            return 2 * super().score(energies, average)

    return Doubled


def raised(kind):
    class Raised(kind):
        def make_tracker(self):
            inner = super().make_tracker()
            return SimpleNamespace(update=lambda chunk: cs.Verdict(inner.update(chunk).score + 1))

    return Raised


def scores_of(kind):
    pipeline = cs.DCSSPipeline(None, kind(), noise=SCENARIO.noise, pfa=0.2)
    energies = TRIAL.energies[:, :200]
    return pipeline.calibrate(energies, TRIAL.busy[:200]).run(energies).score


@pytest.mark.parametrize("base", [cs.WSED, cs.EMMWSED, cs.PosteriorDetector, Mean])
def test_a_score_builds_on_its_parents(base):
    np.testing.assert_allclose(scores_of(doubled(doubled(base))), 4 * scores_of(base))


@pytest.mark.parametrize("base", [cs.WSED, cs.PosteriorDetector, Mean])
def test_a_tracker_builds_on_its_parents_score(base):
    np.testing.assert_allclose(scores_of(raised(doubled(base))), 2 * scores_of(base) + 1)


@pytest.mark.parametrize("base", [raised(cs.WSED), Smoothed])
def test_a_score_that_an_inherited_tracker_would_not_call_is_refused(base):
    with pytest.raises(TypeError, match=r"Doubled writes score, but inherits a make_tracker"):
        scores_of(doubled(base))


def test_a_subclass_stays_as_it_was_written_and_keeps_what_its_score_stores():
    detector = doubled(cs.WSED)()
    assert {name for name in vars(type(detector)) if not name.startswith("_")} <= {
        "score",
        "set_score_request",  # from scikit-learn
    }
    cs.DCSSPipeline(None, detector, pfa=0.2).calibrate(TRIAL.energies, TRIAL.busy)
    assert vars(detector).keys() - vars(cs.WSED()).keys() == {"n_calls"}
