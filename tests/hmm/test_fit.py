import dataclasses
import itertools

import numpy as np
import pytest
from hmmlearn.hmm import GaussianHMM
from scipy import special, stats
from sklearn.cluster import KMeans

import cssense as cs

pytestmark = pytest.mark.filterwarnings("ignore::cssense.SensingWarning")
both_backends = pytest.mark.parametrize("backend", ["numba", "numpy"])
both_precisions = pytest.mark.parametrize("precision", ["double", "single"])

TRIALS = cs.Scenario().simulate(150, n_trials=3000, rng=0)
WINDOWS = TRIALS.energies.mean(axis=1)
START = cs.HMMParams(12.5, 17, 3, 4, 0.2, 0.15)


def enumerate_paths(x, params, first_busy=0.5):
    """Every path, and the log of its joint density with `x`."""
    mean, variance, (alpha, beta) = params.to_array().reshape(3, 2)
    paths = np.array(list(itertools.product([0, 1], repeat=len(x))))
    moves = np.log([[1 - beta, beta], [alpha, 1 - alpha]])[paths[:, :-1], paths[:, 1:]]
    densities = stats.norm.logpdf(x, mean[paths], np.sqrt(variance[paths]))
    first = np.log(np.where(paths[:, 0], first_busy, 1 - first_busy))
    return paths, first + moves.sum(axis=1) + np.nansum(densities, axis=1)


@both_backends
@pytest.mark.parametrize(("first_slot", "first_busy"), [("even", 0.5), ("stationary", 0.15 / 0.35)])
def test_inference_matches_enumeration_of_all_paths(backend, first_slot, first_busy):
    windows = np.random.default_rng(0).uniform(12, 17, (20, 9))
    windows[::2, 4] = np.nan
    options = {
        "start": START,
        "one_state_rule": False,
        "first_slot": first_slot,
        "backend": backend,
    }
    fit = cs.em_viterbi(windows, max_iter=0, probabilities=True, **options)
    for row, x in enumerate(windows):
        paths, joint = enumerate_paths(x, START, first_busy)
        np.testing.assert_array_equal(fit.busy[row], paths[joint.argmax()])
        np.testing.assert_allclose(fit.log_likelihood[row], special.logsumexp(joint))
        np.testing.assert_allclose(fit.smoothed[row], special.softmax(joint) @ paths)
        paths, joint = enumerate_paths(x[:6], START, first_busy)
        np.testing.assert_allclose(fit.filtered[row, 5], special.softmax(joint) @ paths[:, 5])


@both_backends
@pytest.mark.filterwarnings("ignore::DeprecationWarning:hmmlearn")
def test_the_fit_matches_hmmlearn_from_the_same_start(backend):
    options = {"max_iter": 20, "tol": 0, "start": START, "one_state_rule": False}
    fit = cs.em_viterbi(WINDOWS[:100], backend=backend, **options)
    for row, window in enumerate(WINDOWS[:100, :, None]):
        peer = GaussianHMM(
            2,
            params="tmc",
            init_params="",
            covars_prior=0,
            tol=-np.inf,
            n_iter=20,
            implementation="scaling",
        )
        peer.startprob_, peer.transmat_ = [0.5, 0.5], [[0.85, 0.15], [0.2, 0.8]]
        peer.means_, peer.covars_ = [[12.5], [17]], [[3], [4]]
        np.testing.assert_array_equal(fit.busy[row], peer.fit(window).predict(window))
        expected = [
            *peer.means_.flat,
            *peer.covars_.flat,
            peer.transmat_[1, 0],
            peer.transmat_[0, 1],
        ]
        np.testing.assert_allclose(fit.params.to_array()[:, row], expected, rtol=1e-8)
        assert fit.log_likelihood[row] == pytest.approx(peer.score(window))


def test_single_precision_finds_the_paths_and_parameters_of_double_precision():
    windows = np.where(np.random.default_rng(0).random(WINDOWS.shape) < 0.05, np.nan, WINDOWS)
    for energies in (WINDOWS, windows):
        double, single = (
            cs.em_viterbi(energies, max_iter=20, tol=0, start=START, precision=precision)
            for precision in ("double", "single")
        )
        assert np.mean(single.busy == double.busy) > 0.9999
        np.testing.assert_allclose(single.params.to_array(), double.params.to_array(), rtol=2e-3)
        np.testing.assert_allclose(single.log_likelihood, double.log_likelihood, atol=0.01)
        assert (single.log_likelihood != double.log_likelihood).mean() > 0.99


@pytest.mark.parametrize("dof", [2, 120, 1e6, 1e10])
def test_single_precision_holds_for_any_strength_and_spread(dof):
    busy, rng = TRIALS.busy[:400], np.random.default_rng(0)
    rises = np.sqrt(2 / dof) * np.geomspace(6, 1e12, len(busy))[:, None]
    windows = rng.chisquare(dof, busy.shape) * (1 + rises * busy)
    double, single = (cs.em_viterbi(windows, precision=name) for name in ("double", "single"))
    assert np.mean(single.busy == double.busy) > 0.999
    same = single.n_iterations == double.n_iterations
    np.testing.assert_allclose(single.params.var_idle[same], double.params.var_idle[same], 0.01)


@pytest.mark.parametrize("kind", [cs.EMMWSED, cs.ViterbiDetector])
def test_the_em_detectors_decide_alike_in_single_precision(kind):
    double, single = (
        cs.DCSSPipeline(detector=kind(precision=name)).run(TRIALS.energies[:20]).busy
        for name in ("double", "single")
    )
    assert np.mean(single == double) > 0.999


def test_the_log_likelihood_never_falls():
    noise = np.random.default_rng(0).chisquare(12, (500, 150))
    fit = cs.em_viterbi(np.vstack([WINDOWS[:500], noise]), max_iter=40, tol=0, history=True)
    assert np.diff(fit.log_likelihood_history).min() > -1e-9
    np.testing.assert_array_equal(fit.params_history.to_array()[..., -1], fit.params.to_array())


@both_backends
def test_the_start_is_never_worse_than_scikit_learns_k_means(backend):
    start = cs.em_viterbi(WINDOWS[:60], max_iter=0, backend=backend).params
    for x, idle, busy in zip(WINDOWS, start.mean_idle, start.mean_busy, strict=False):
        inertia = np.minimum((x - idle) ** 2, (x - busy) ** 2).sum()
        assert inertia <= KMeans(2, n_init=2, random_state=0).fit(x[:, None]).inertia_ * (1 + 1e-12)


@both_backends
def test_the_start_takes_the_likeliest_point_of_the_grid(backend):
    x, grid = WINDOWS[3, :10], np.arange(1, 10) / 10
    start = cs.em_viterbi(x, max_iter=0, backend=backend).params
    scores = {
        (alpha, beta): special.logsumexp(
            enumerate_paths(x, dataclasses.replace(start, alpha=alpha, beta=beta))[1]
        )
        for alpha, beta in itertools.product(grid, grid)
    }
    assert (start.alpha, start.beta) == max(scores, key=scores.get)


def test_the_state_error_at_the_papers_setting():
    assert np.mean(cs.em_viterbi(WINDOWS).busy != TRIALS.busy) == pytest.approx(0.020, abs=0.002)


def test_each_window_stops_on_its_own():
    fit = cs.em_viterbi(WINDOWS[:50], history=True)
    small = np.abs(np.diff(fit.log_likelihood_history)) < 1e-3
    np.testing.assert_array_equal(fit.n_iterations, 1 + small.argmax(axis=1))
    assert fit.converged.all()
    assert len(set(fit.n_iterations)) > 3


def test_running_out_of_iterations_is_not_convergence():
    with pytest.warns(cs.SensingWarning, match="did not converge") as caught:
        fit = cs.em_viterbi(WINDOWS[:50], max_iter=2, tol=1e-12)
    assert not fit.converged.any()
    assert [warning.filename for warning in caught] == [__file__]


def test_the_larger_mean_is_busy_whatever_the_start_says():
    swapped = cs.HMMParams(17, 12.5, 4, 3, 0.15, 0.2)
    fits = [cs.em_viterbi(WINDOWS[:9], start=start, history=True) for start in (START, swapped)]
    np.testing.assert_array_equal(fits[0].busy, fits[1].busy)
    np.testing.assert_allclose(*(fit.params_history.to_array() for fit in fits))


@pytest.mark.parametrize("dof", [1, 12, 120, 10_000])
@pytest.mark.parametrize("n_slots", [30, 150, 3000])
@both_precisions
def test_pure_noise_has_one_state_and_is_not_called_free(dof, n_slots, precision):
    noise = np.random.default_rng(0).chisquare(dof, (90_000 // n_slots, n_slots))
    with pytest.warns(cs.SensingWarning, match="one state"):
        fit = cs.em_viterbi(noise, precision=precision)
    assert fit.two_states.mean() < 0.05
    assert not (fit.busy | fit.idle)[~fit.two_states].any()


def test_a_weak_signal_has_two_states():
    trials = cs.Scenario(snr_db=-5).simulate(150, n_trials=1000, rng=0)
    assert cs.em_viterbi(trials.energies.mean(axis=1)).two_states.mean() > 0.98


@pytest.mark.parametrize("dof", [120, None])
def test_a_floor_says_whether_a_single_level_is_busy(dof):
    levels = np.random.default_rng(0).chisquare(120, (3, 150)) / 10 * [[1], [1.2], [1.2]]
    fit = cs.em_viterbi(levels, noise=cs.NoiseFloor([12, 12, 14.4], dof))
    assert fit.busy.mean(axis=1).tolist() == [0, 1, 0]
    assert fit.idle.mean(axis=1).tolist() == [1, 0, 1]


@both_backends
@pytest.mark.parametrize("window", [np.zeros(150), np.full(150, 0.3), [7.0], np.full(9, np.nan)])
@both_precisions
def test_a_window_with_nothing_in_it_gives_finite_results(backend, window, precision):
    fit = cs.em_viterbi(window, probabilities=True, backend=backend, precision=precision)
    assert not fit.two_states
    assert not fit.busy.any()
    assert np.isfinite([*fit.params.to_array(), fit.log_likelihood, *fit.smoothed]).all()


@pytest.mark.parametrize("floor", [0, 1])
@both_precisions
def test_one_spike_is_the_only_busy_slot(floor, precision):
    window = floor * np.random.default_rng(0).chisquare(12, 150)
    window[70] = 1e4
    assert np.flatnonzero(cs.em_viterbi(window, precision=precision).busy).tolist() == [70]


@both_precisions
def test_the_idle_variance_survives_beside_a_burst_90_db_higher(precision):
    busy = TRIALS.busy[0]
    window = np.random.default_rng(0).chisquare(96, 150) * np.where(busy, 1e9, 1)
    fit = cs.em_viterbi(window, precision=precision)
    assert fit.params.var_idle == pytest.approx(window[~busy].var(), rel=1e-9)


def test_a_long_window_gives_the_true_chain():
    trial = cs.Scenario(primary_user=cs.MarkovPrimaryUser(0.05, 0.2)).simulate(100_000, rng=0)
    fit = cs.em_viterbi(trial.energies.mean(axis=0))
    # Gaussian laws on skewed energies put the rates up to 7 % low. There are 4,000 bursts.
    tolerance = 0.07 + 4 / np.sqrt(4000)
    np.testing.assert_allclose([fit.params.alpha, fit.params.beta], [0.05, 0.2], rtol=tolerance)
    assert np.mean(fit.busy != trial.busy) < 0.02


@pytest.mark.parametrize(
    "convert",
    [
        np.ndarray.tolist,
        np.asfortranarray,
        lambda x: x.astype(np.int16),
        lambda x: x.astype(np.float32),
        lambda x: np.broadcast_to(x, x.shape),
        lambda x: np.stack([x, x], axis=-1)[..., 0],
        lambda x: x * 1e-15,
        lambda x: x * 1e15,
    ],
)
@both_precisions
def test_the_form_and_scale_of_the_input_do_not_matter(convert, precision):
    windows = np.round(WINDOWS[:12] * 100).reshape(3, 4, 150)
    found, plain = (cs.em_viterbi(x, precision=precision) for x in (convert(windows), windows))
    np.testing.assert_array_equal(found.busy, plain.busy)


def test_masked_values_are_missing():
    hidden = WINDOWS[0] > 20
    masked, with_nan = np.ma.masked_array(WINDOWS[0], hidden), np.where(hidden, np.nan, WINDOWS[0])
    assert cs.em_viterbi(masked).log_likelihood == cs.em_viterbi(with_nan).log_likelihood


@both_precisions
def test_threads_change_nothing(precision):
    one, two = (cs.em_viterbi(WINDOWS, n_jobs=n, precision=precision) for n in (1, 2))
    np.testing.assert_array_equal(one.params.to_array(), two.params.to_array())


@pytest.mark.parametrize(
    ("energies", "options", "message"),
    [
        ([1, -90], {}, "got -90; is this in dB"),
        ([1, np.inf], {}, "finite"),
        ([], {}, "non-empty"),
        ([[1, 2], [3]], {}, "equal length"),
        ([1j, 2], {}, "slot_energy"),
        ([1, 2], {"max_iter": -1}, "max_iter"),
        ([1, 2], {"tol": -1}, "tol"),
        ([1, 2], {"precision": "half"}, "precision must be one of"),
        ([1, 2], {"noise": 12}, "NoiseFloor"),
        ([1, 2], {"start": cs.HMMParams(1, 2, 0, 1, 0.1, 0.1)}, "start.var_idle"),
        ([1, 2], {"start": cs.HMMParams([1, 1], 2, 1, 1, 0.1, 0.1)}, "one per window"),
    ],
)
def test_bad_input_is_named(energies, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        cs.em_viterbi(energies, **options)
