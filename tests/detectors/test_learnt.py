"""The paper's detectors give the Pfa that they are asked for."""

import pickle

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import cssense as cs

CLASSIC = cs.WSED, cs.IED, cs.MultiSlotED
FIVE = *CLASSIC, cs.EMMWSED, cs.ViterbiDetector
User = cs.MarkovPrimaryUser

pytestmark = pytest.mark.filterwarnings("ignore:some windows hold one state")


def run(detector, scenario, n_slots, n_trials=1, **options):
    """The trials' states, and the result."""
    trials = scenario.simulate(n_slots, n_trials=n_trials, rng=0)
    pipeline = cs.DCSSPipeline(detector=detector, **{"noise": scenario.noise} | options)
    return trials.busy, pipeline.run(trials.energies)


def rates(detector, scenario, n_slots, **options):
    """Pd and Pfa, after the first window."""
    busy, result = run(detector, scenario, n_slots, **options)
    busy, said = busy[0, 150:], result.busy[0, 0, 150:]
    return said[busy].mean(), said[~busy].mean()


def error_of(pfa, n_idle):
    """Four standard errors. False alarms come in runs, which at most doubles the variance."""
    return 4 * np.sqrt(2 * pfa / n_idle)


@pytest.mark.parametrize("kind", FIVE)
def test_the_default_keeps_its_rate_in_the_papers_setting(kind):
    assert rates(kind(), cs.Scenario(), 40_000)[1] == pytest.approx(
        0.01, abs=error_of(0.01, 20_000)
    )


@pytest.mark.parametrize("noise", [None, cs.NoiseFloor(12), cs.NoiseFloor(dof=12)], ids=repr)
def test_em_mwsed_keeps_its_rate_with_less_than_the_whole_floor(noise):
    pd, pfa = rates(cs.EMMWSED(), cs.Scenario(), 40_000, noise=noise)
    assert pfa == pytest.approx(0.01, abs=error_of(0.01, 20_000))
    assert pd > 0.833  # the energy detector's, which is told the floor


def test_with_the_true_floor_em_viterbi_finds_a_weak_user_at_the_asked_rate():
    pd, pfa = rates(cs.ViterbiDetector(), cs.Scenario(snr_db=-8), 30_000)
    assert pfa < 0.014 + error_of(0.014, 15_000)
    threshold = cs.theory.energy_threshold(0.01, 12, n_sensors=10)
    assert pd > cs.theory.detection_probability(threshold, 12, -8, n_sensors=10)


@pytest.mark.parametrize("snr_db", [-8, -6])
@pytest.mark.parametrize("kind", [cs.ViterbiDetector, cs.EMMWSED])
def test_a_given_floor_does_not_lower_the_calibrated_pd(kind, snr_db):
    def calibrated(**options):
        busy, result = run(kind(), cs.Scenario(snr_db=snr_db), 20_000, **options)
        return cs.ROC.from_scores(result.score[:, 0], busy).pd_at(0.01)

    assert calibrated() > calibrated(noise=None)


def test_a_floor_does_not_make_the_path_call_whole_windows_busy():
    def errors(**options):
        detector = cs.ViterbiDetector(threshold="path", **options)
        pd, pfa = rates(detector, cs.Scenario(snr_db=-8), 20_000)
        return 1 - pd + pfa

    assert errors() < errors(one_state_rule=False)


def random_channel(seed):
    """Every eighth is empty, every third has few rounds, and half of them fade."""
    rng = np.random.default_rng(seed)
    alpha, beta = np.exp(rng.uniform(*np.log([0.02, 0.4]), 2))
    user = User(1, 0) if seed % 8 == 7 else User(alpha, beta)
    fading = cs.Rayleigh() if rng.random() < 0.5 else None
    snr_db = rng.uniform(-8, 5)
    if seed % 3:
        return cs.Scenario(10, snr_db, primary_user=user, fading=fading), {}
    network = {"network": nx.path_graph(3), "n_rounds": int(rng.integers(1, 4))}
    return cs.Scenario(3, snr_db, 40, primary_user=user, fading=fading), network


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(16))
def test_on_any_channel_the_pfa_is_kept_and_the_pd_is_that_of_a_calibration(seed):
    """The sampling errors come from drawing the trials anew, with replacement."""
    scenario, network = random_channel(seed)
    n_trials = 20
    picks = np.random.default_rng(seed).integers(n_trials, size=(40, n_trials))
    for kind in FIVE:
        busy, result = run(kind(), scenario, 2500, n_trials, **network)
        busy, p_value, score = busy[:, 150:], result.p_value[:, 0, 150:], result.score[:, 0, 150:]
        for pfa in (0.1, 0.01, 0.001):
            counts = np.sum((p_value <= pfa) & ~busy, axis=1), np.sum(~busy, axis=1)
            spread = np.std(counts[0][picks].sum(axis=1) / counts[1][picks].sum(axis=1))
            error = 3 * max(spread, np.sqrt(pfa / counts[1].sum()))
            assert counts[0].sum() / counts[1].sum() < 1.4 * pfa + error, (kind, pfa)
        assert np.mean(p_value[~busy] <= 0.1) > 0.05, kind
        if busy.any():
            losses = [pd_loss(busy[p], p_value[p], score[p]) for p in picks]
            assert pd_loss(busy, p_value, score) < 0.03 + 3 * np.std(losses), kind


def pd_loss(busy, p_value, score):
    calibrated = score[busy] > np.quantile(score[~busy], 0.99)
    return calibrated.mean() - np.mean(p_value[busy] <= 0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    "network",
    [
        {"network": nx.path_graph(4), "n_rounds": 2, "links": cs.Links(loss=0.3)},
        {"network": cs.MovingNetwork([nx.path_graph(4), nx.star_graph(3)], 7), "n_rounds": 1},
        {"network": cs.FusionCentre(loss=0.3)},
    ],
    ids=["lossy", "moving", "centre"],
)
@pytest.mark.parametrize("kind", FIVE)
def test_the_rate_is_kept_where_each_slot_has_another_law(kind, network):
    scenario = cs.Scenario(4, 0, faults=[cs.DropoutFault([0, 1], 0.2)])
    pfa = rates(kind(), scenario, 20_000, rng=0, pfa=0.02, **network)[1]
    assert pfa == pytest.approx(0.02, abs=error_of(0.02, 10_000))


@pytest.mark.parametrize("detector", [cs.WSED(8, weights="equal"), cs.IED(7), cs.MultiSlotED(4)])
def test_other_windows_keep_the_rate(detector):
    pfa = rates(detector, cs.Scenario(), 40_000, pfa=0.05)[1]
    assert pfa == pytest.approx(0.05, abs=error_of(0.05, 20_000))


@pytest.mark.parametrize(
    "detector", [cs.WSED(), cs.WSED(4, weights="equal"), cs.IED(), cs.IED(4), cs.MultiSlotED(3)]
)
def test_the_needed_energy_is_the_least_that_reaches_a_score(detector):
    energies = np.random.default_rng(0).chisquare(4, 30) / 4
    energies[[4, 11, 12]] = np.nan
    level = 1.2
    needed = detector._needed(energies[None])(np.full((1, 1, 1), level), np.s_[:, None, :])[0, 0]
    for slot, least in enumerate(needed):
        tried = np.maximum([least - 1e-6, least + 1e-6], 0)
        windows = np.c_[np.tile(energies[:slot], (2, 1)), tried][:, None]
        under, over = detector.score(windows, cs.Average())[:, 0, -1]
        assert over >= level
        assert under < level or least <= 0


@pytest.mark.parametrize("kind", CLASSIC)
def test_the_closed_form_serves_at_first_and_for_a_signal_that_is_always_on(kind):
    for scenario, n_slots in (cs.Scenario(), 20), (cs.Scenario(2, 6, primary_user=User(0, 1)), 300):
        learnt, closed = (
            run(kind(threshold=threshold), scenario, n_slots)[1].p_value
            for threshold in ("learnt", "exact")
        )
        assert_array_equal(learnt, closed)


@pytest.mark.parametrize("kind", [cs.WSED, cs.IED, cs.EMMWSED, cs.ViterbiDetector])
@pytest.mark.parametrize("snr_db", [10, 90])
def test_a_strong_user_is_found_at_a_tiny_pfa_from_its_first_burst_on(kind, snr_db):
    states = np.r_[np.zeros(205), np.arange(1500) % 50 < 30, np.ones(1500), np.zeros(50)]
    user = cs.ReplayPrimaryUser(states > 0, random_start=False)
    busy, result = run(kind(), cs.Scenario(10, snr_db, primary_user=user), len(states), pfa=1e-6)
    assert result.busy[0, 0, busy[0]].mean() > 0.97


@pytest.mark.parametrize(
    "detector", [*(kind() for kind in CLASSIC), cs.KOutOfN(1, local=cs.WSED())]
)
def test_a_stream_gives_the_p_values_of_a_run_beyond_its_memory(detector):
    scenario = cs.Scenario(3, 0, faults=[cs.DropoutFault([0], 0.1)])
    energies = scenario.simulate(2400, rng=0).energies
    lossy = {"n_rounds": 2, "links": cs.Links(loss=0.2), "rng": 0}
    pipeline = cs.DCSSPipeline(nx.path_graph(3), detector, noise=scenario.noise, **lossy)
    stream, parts = pipeline.stream(), []
    for chunk in np.split(energies, [1, 19, 21, 700, 1019, 1020, 1021, 1039, 1040, 2300], axis=1):
        parts.append(stream.update(chunk))
        stream = pickle.loads(pickle.dumps(stream))
    whole = pipeline.run(energies)
    for field in ("p_value", "score"):
        streamed = np.hstack([getattr(part, field) for part in parts])
        assert_allclose(streamed, getattr(whole, field), rtol=1e-6)


def test_a_streams_memory_is_bounded():
    scenario = cs.Scenario()
    stream = cs.DCSSPipeline(None, cs.WSED(), noise=scenario.noise).stream()
    sizes = []
    for seed in range(3):
        stream.update(scenario.simulate(2000, rng=seed).energies)
        sizes.append(len(pickle.dumps(stream)))
    assert max(sizes) == min(sizes)


@pytest.mark.parametrize("kind", FIVE)
def test_a_study_keeps_the_rate_and_its_curve_passes_through_that_point(kind):
    roc = cs.evaluate(cs.Scenario(), {"": kind()}, n_trials=20_000, rng=0)[""]
    pfa, pd = roc.operating_point
    assert pfa == pytest.approx(0.01, abs=4 * np.sqrt(0.01 / 10_000))
    curve = dict(zip(*roc.curve(), strict=True))
    # The curve goes on to just under the next idle trial, which takes in a few busy ones.
    assert pd <= curve[pfa] < pd + 0.01


@pytest.mark.parametrize("kind", FIVE)
def test_an_unknown_threshold_is_named(kind):
    with pytest.raises(ValueError, match=r"threshold must be one of .*learnt"):
        run(kind(threshold="learned"), cs.Scenario(), 5)


def test_told_nothing_em_mwsed_follows_a_real_time_signal(recordings):
    path = recordings / "multisensor/dcf77_energies.csv"
    truth = cs.read_energies(path, columns=["busy"]).energies[0, 150:] > 0
    result = cs.DCSSPipeline(nx.path_graph(3), cs.EMMWSED()).run(cs.read_energies(path).energies)
    assert result.busy[0, 150:][~truth].mean() < 0.01 + error_of(0.01, np.sum(~truth))
    assert result.idle[0, 150:][truth].mean() < 0.01
    assert result.busy[0, 150:][truth].mean() > 0.98  # One window of the minute has no drop.
