"""Whether links that alter values leave a detector's own threshold as it is.

It follows from the settings. What the links add to an average is taken to be Gaussian, and each
value to spread like an energy. Most other statistics spread more, and so bear coarser links.
"""

import math

import numpy as np
from scipy import special, stats

from cssense._base.doubts import Doubt
from cssense.detectors import Detector, KOutOfN, LocalDetector, PosteriorDetector
from cssense.detectors.base import p_value_of
from cssense.detectors.fusion import votes_needed
from cssense.network.centre import FusionCentre, Reports
from cssense.network.mixing import RunPlace
from cssense.network.weights import edge_weights
from cssense.pipeline.engine import Engine
from cssense.theory import local_probability

# A Pfa that is within this share of the one on exact links is kept.
_MOST_CHANGE = 1 / 3
# A value near 1 is as often in the range up to 1 as in that up to 2.
_MEAN_SQUARE_RANGE = (1 + 4) / 2
# Where neither the floor nor the caller tells the slot length, a long one is the worst case.
_LONG_SLOT = 10**5
_ALTERED = (
    "the links quantise or disturb what {} sends, which its threshold does not allow for, so its "
    "own Pfa is not the one that was asked for; calibrate a pipeline, or compare at a measured Pfa"
)


def spoiled_by_links(engine: Engine, n_sensors: int, n_samples: int | None) -> Doubt | None:
    """A doubt, if the links alter values by enough to move the Pfa of the detector's threshold.

    `n_samples` is the slot length of a detector that works on samples, if that is known.
    """
    if not (alters_values(engine) and _trusts_a_law(engine)):
        return None
    if engine.links.forger is not None:
        change = math.inf
    elif isinstance(engine.detector, KOutOfN):
        change = _change_of_vote(engine, engine.detector, n_sensors)
    else:
        dof = engine.noise.dof if engine.noise.dof is not None else n_samples or _LONG_SLOT
        change = _change_of_mean(engine, float(np.mean(2 / np.asarray(dof))))
    if abs(change) <= _MOST_CHANGE:
        return None
    return Doubt("altered by links", _ALTERED.format(type(engine.detector).__name__), "links")


def alters_values(engine: Engine) -> bool:
    """Whether what arrives is quantised, disturbed or forged."""
    if isinstance(engine.mixing, Reports):
        return engine.mixing.centre != FusionCentre(loss=engine.mixing.centre.loss)
    return engine.links._alter_values and engine.n_rounds != 0


def _trusts_a_law(engine: Engine) -> bool:
    """Whether the threshold comes from the law of the noise, and not from what arrives."""
    detector = engine.detector
    if engine.calibration is not None or _learns_noise(detector):
        return False
    has_own_score = type(detector).score is not Detector.score
    if has_own_score and p_value_of(detector) is None:
        return False
    return detector.needs_samples or engine.noise.dof is not None


def _learns_noise(detector: Detector) -> bool:
    """Whether a blind detector models what arrives, and so measures the links' noise too."""
    if isinstance(detector, KOutOfN):
        return False
    inner = getattr(detector, "_inner", detector)
    return isinstance(inner, PosteriorDetector | LocalDetector)


def _change_of_mean(engine: Engine, variance: float) -> float:
    """The Pfa's relative change, for an average of values with the mean 1 and this `variance`."""
    if isinstance(engine.mixing, Reports):
        added_share = _error_of_report(engine.mixing.centre) / variance
    else:
        gain = _noise_gain(engine)
        added_share = _error_of_rounds(engine, gain) / (gain * variance)
    pfa = special.ndtr(special.ndtri(engine.pfa) / math.sqrt(1 + added_share))
    return float(pfa / engine.pfa - 1)


def _change_of_vote(engine: Engine, vote: KOutOfN, n_sensors: int) -> float:
    """The Pfa's relative change. A vote is one bit to a centre, and a number on a graph."""
    mixing = engine.mixing
    if isinstance(mixing, Reports) and not mixing.centre.error_rate:
        return 0.0
    k = votes_needed(vote.k, n_sensors)
    cast = float(local_probability(engine.pfa, k, n_sensors))
    if isinstance(mixing, Reports):
        error_rate = mixing.centre.error_rate
        received = cast * (1 - error_rate) + (1 - cast) * error_rate
        arriving = (1 - mixing.centre.loss) * np.array([cast, received])
        exact, altered = special.bdtrc(k - 1, n_sensors, arriving)
        return float(altered / exact - 1)
    if not (error := _error_of_rounds(engine, _noise_gain(engine))):
        return 0.0
    counts = np.arange(1, n_sensors + 1)
    chances = stats.binom.pmf(counts, n_sensors, cast)
    passes = special.ndtr((counts - k + 0.5) / (counts * math.sqrt(error)))
    return float(chances @ passes / engine.pfa - 1)


def _error_of_report(centre: FusionCentre) -> float:
    """The mean square error with which a value near 1 reaches the centre."""
    if centre.bits is None:
        return centre.error_rate
    n_steps = 2.0**centre.bits - 1
    by_dither = 1 / 6
    by_flips = centre.error_rate * (4.0**centre.bits - 1) / 3
    return _MEAN_SQUARE_RANGE * (by_dither + by_flips) / n_steps**2


def _noise_gain(engine: Engine) -> float:
    """The share of one value's variance that is left in a sensor's average."""
    ones = np.ones((engine.n_sensors or 1, 1))
    return float(engine.mixing.weigh(ones, RunPlace(), 2).mean())


def _error_of_rounds(engine: Engine, gain: float) -> float:
    """The variance that the links add to a sensor's average of values near 1."""
    links = engine.links
    graph = engine.topology
    if graph is None or not len(graph.edges):
        return 0.0
    error = 0.0
    if links.bits is not None:
        # The range has both signs. Rounds shrink its errors as fast as they add new ones.
        mean_square_step = 4 * _MEAN_SQUARE_RANGE / (2.0**links.bits - 1) ** 2
        error += mean_square_step / 6 * (1 - gain)
    if links.snr_db is not None:
        weights = edge_weights(graph, links)
        used_share = (1 - links.loss) / (len(weights) if links.gossip else 1)
        per_round = 2 * used_share * np.sum(weights**2) / len(graph.nodes)
        # Each round's noise stays in the mean, and that of the last few is not yet averaged.
        lasting = engine.mixing.n_rounds * per_round * gain
        recent = np.sum(weights**2) / np.sum(weights) * (1 - gain)
        error += 10 ** (-links.snr_db / 10) * float(lasting + recent)
    return error
