"""The same work, written with other libraries."""

import logging

import numpy as np
from hmmlearn.hmm import GaussianHMM
from sklearn.cluster import KMeans

logging.getLogger("hmmlearn").setLevel(logging.ERROR)


def hmmlearn_path(window, means, variances, alpha=0.1, beta=0.1):
    """20 EM iterations and Viterbi. True is the state with the larger mean."""
    model = GaussianHMM(
        2,
        params="tmc",
        init_params="",
        covars_prior=0,
        tol=-np.inf,
        n_iter=20,
        implementation="scaling",
    )
    model.startprob_, model.transmat_ = [0.5, 0.5], [[1 - beta, beta], [alpha, 1 - alpha]]
    model.means_, model.covars_ = np.reshape(means, (2, 1)), np.reshape(variances, (2, 1))
    return model.fit(window[:, None]).predict(window[:, None]) == model.means_.argmax()


def dynamax_paths(means, variances):
    """A compiled function that does that for many windows, or None if dynamax is absent.

    It uses dynamax's smoother and Viterbi with the plain M-step, as its models add priors.
    """
    try:
        import jax
        from dynamax.hidden_markov_model import hmm_posterior_mode, hmm_smoother
    except ImportError:
        return None
    jax.config.update("jax_enable_x64", True)
    jnp, first = jax.numpy, np.array([0.5, 0.5])

    def one_window(x):
        def densities(mean, variance):
            return jax.scipy.stats.norm.logpdf(x[:, None], mean, jnp.sqrt(variance))

        def iterate(params, _):
            found = hmm_smoother(first, params[2], densities(*params[:2]))
            weights = found.smoothed_probs / found.smoothed_probs.sum(axis=0)
            mean = x @ weights
            variance = jnp.sum(weights * (x[:, None] - mean) ** 2, axis=0)
            return (
                mean,
                variance,
                found.trans_probs / found.trans_probs.sum(1, keepdims=True),
            ), None

        start = (
            jnp.array(means, float),
            jnp.array(variances, float),
            jnp.array([[0.9, 0.1], [0.1, 0.9]]),
        )
        (mean, variance, moves), _ = jax.lax.scan(iterate, start, length=20)
        return hmm_posterior_mode(first, moves, densities(mean, variance)) == mean.argmax()

    compiled = jax.jit(jax.vmap(one_window))
    return lambda windows: np.asarray(compiled(windows))


def script_statistic(energies, weights=None, n_rounds=0):
    """EM-mWSED for one trial, as a researcher writes it without this library."""
    for _ in range(n_rounds):
        energies = weights @ energies
    window = energies.mean(axis=0) if weights is None else energies[0]
    labels = KMeans(2, n_init=1, random_state=0).fit_predict(window[:, None])
    groups = sorted((window[labels == label] for label in (0, 1)), key=np.mean)
    path = hmmlearn_path(window, [g.mean() for g in groups], [g.var() + 1e-6 for g in groups])
    shares = np.exp(np.arange(-len(window), 0)) * (path == path[-1])
    return shares @ window / shares.sum()


def script_trial(rng, weights=None, n_rounds=0):
    """One trial at the paper's base setting: the last slot's truth, and the statistic."""
    busy = np.cumsum(np.r_[rng.random() < 0.5, rng.random(149) < 0.1]) % 2
    energies = rng.noncentral_chisquare(12, 12 * 10**-0.3 * busy, (10, 150))
    return busy[-1], script_statistic(energies, weights, n_rounds)
