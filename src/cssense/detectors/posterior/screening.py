"""Which sensors and values to believe, judged from the majority and not from any fitted model.

A fit can be taken over by a few loud sensors. Here each sensor has one bounded voice.
"""

from typing import NamedTuple

import numpy as np

from cssense._base.types import AnyArray, BoolArray, FloatArray
from cssense.detectors.posterior.columns import columns, dot, tally
from cssense.network.exchange import Exchange

FAULTS = ("", "stuck", "inverted", "unrelated", "outliers")
SOUND, STUCK, INVERTED, UNRELATED, OUTLIERS = range(len(FAULTS))

# Thresholds in standard errors. The common pattern is fitted, which on pure noise doubles the
# spread of a sensor's agreement with it.
_AGREES, _LEANS, _PERSISTS, _FAR = 7.0, 3.0, 5.0, 6.0
CLEAR, FIRM = 4.0, 7.0  # for two states, and for remembering them through a long burst
_LAGS = (1, 2, 3)


class Screening(NamedTuple):
    """The majority's view of the remembered slots."""

    stray: BoolArray  # far values that nothing else backs up
    fault: AnyArray  # each sensor's index into FAULTS
    loading: FloatArray  # each sensor's part in the common pattern
    vote: FloatArray  # per slot: a first guess at the state, standardised
    hears: BoolArray  # sound sensors that show a signal on their own
    clarity: FloatArray  # standard errors by which the sound sensors differ from noise


class _Traits(NamedTuple):
    """What each sensor shows. Noise gives about one standard error of the first two."""

    agreement: FloatArray  # with the other sensors
    persistence: FloatArray  # with its own recent past
    frozen: BoolArray


def screen(roots: FloatArray, exchange: Exchange, last: Screening | None) -> Screening:
    """Look at the cube roots of the energies, which for noise are close to Gaussian."""
    z, frozen = _robust_scores(roots)
    voice, root_n = _standardised(np.clip(z, -3, 3)), np.sqrt(roots.shape[-1])
    own = exchange.own_weight(roots.shape)

    # One step of the power method per refit follows the pattern that sensors have in common.
    weighted = voice * (1.0 if last is None else last.loading + 0.05)
    pattern = exchange.mean(weighted)
    others = _standardised(pattern - own * weighted)
    traits = _Traits(dot(voice, others) / root_n, _persistence(voice), frozen)
    leaning = np.sign(traits.agreement) * (np.abs(traits.agreement) > _LEANS)
    majority, n_agreeing = tally(exchange, leaning, np.abs(traits.agreement) > _AGREES)
    in_common = n_agreeing > 1.5
    fault = keep_minority(_charges(traits, majority, in_common, last), exchange)

    far = z > _FAR
    unbacked = dot(far, others) < 4 * np.sqrt(far.sum(axis=-1, keepdims=True))
    stray = far & ((in_common & unbacked) | _mostly_lone(far, exchange, own))

    sound = fault == SOUND
    margin = sound * np.maximum(traits.persistence - _PERSISTS, np.abs(traits.agreement) - _AGREES)
    clarity = _clarity(voice * sound, margin, exchange)
    vote = exchange.mean(voice * (sound * _promise(voice, traits)))
    loading = dot(voice, pattern) / (root_n * np.sqrt(dot(pattern, pattern) + 1e-20))
    return Screening(stray, fault, loading, _standardised(vote), margin > 0, clarity)


def _charges(
    traits: _Traits, majority: FloatArray, in_common: BoolArray, last: Screening | None
) -> AnyArray:
    agreement, persistence, frozen = traits
    against = (agreement * np.sign(majority) < -_PERSISTS) & (np.abs(majority) > 0.5)
    wanders = (persistence > _PERSISTS) & (np.abs(agreement) < persistence / 5)
    fault = np.where(wanders, UNRELATED, np.where(against, INVERTED, SOUND))
    # While the sensors hear nothing in common there is nobody to compare with: charges stand.
    standing = SOUND if last is None else np.where(last.fault == STUCK, SOUND, last.fault)
    return np.where(frozen, STUCK, np.where(in_common, fault, standing))


def _clarity(voice: FloatArray, margin: FloatArray, exchange: Exchange) -> FloatArray:
    """From the plain mean of the voices, or from one sensor that is clear on its own."""
    power = dot(voice, voice)
    n_heard, n_clear, n_firm = tally(exchange, power > 0, margin > 0, margin > FIRM - CLEAR)
    alone = np.where(n_firm > 0.5, FIRM + 1, np.where(n_clear > 0.5, CLEAR + 1, 0))
    # A common part makes the mean vary more than that of independent voices would.
    mean = exchange.mean(voice)
    excess = dot(mean, mean) / np.maximum(exchange.variance(power), 1e-300)
    together = (np.cbrt(excess) - 1) * 3 * np.sqrt(voice.shape[-1] / 2) * (n_heard > 1.5)
    lasting = _persistence(_standardised(mean))
    return np.asarray(np.max([together, lasting, (together + lasting) / np.sqrt(2), alone], axis=0))


def _promise(voice: FloatArray, traits: _Traits) -> FloatArray:
    """Roughly the share of a voice that is signal, so that deaf sensors do not drown a good one."""
    n, square = voice.shape[-1], voice * voice
    # Pearson's bound: this is 0 for a voice of two values, and about 2 for noise.
    blur = dot(square, square) / n - (dot(square, voice) / n) ** 2 - 1
    shares = traits.agreement**2 / n, traits.persistence / np.sqrt(len(_LAGS) * n), 1 - 2 * blur
    return np.asarray(np.max(shares, axis=0) + 1 / np.sqrt(n))


def keep_minority(fault: AnyArray, exchange: Exchange) -> AnyArray:
    """Drop the charges where half of the sensors or more are accused."""
    return np.where(exchange.mean(1.0 * (fault != SOUND)) < 0.499, fault, SOUND)


def _robust_scores(roots: FloatArray) -> tuple[FloatArray, BoolArray]:
    """Each sensor's deviations from its median (0 if missing), and whether it is frozen."""
    missing = np.isnan(roots)
    last = np.maximum(roots.shape[-1] - 1 - missing.sum(axis=-1, keepdims=True), 0)
    marks = (last * np.array([0, 0.25, 0.5, 0.75, 1])).round().astype(int)
    lowest, low, median, high, highest = columns(np.take_along_axis(np.sort(roots), marks, -1))
    z = (roots - median) * (1 / np.maximum((high - low) / 1.349, 1e-6 * highest + 1e-100))
    z[missing] = 0
    recent = roots[..., -50:]
    frozen = (recent == recent[..., -1:]).all(axis=-1, keepdims=True) & (recent[..., -1:] > 0)
    return z, frozen | (lowest == highest)


def _mostly_lone(far: BoolArray, exchange: Exchange, own: FloatArray) -> BoolArray:
    """Whether most of a sensor's far values have no company, in the next slots or elsewhere."""
    values = far.astype(float)
    lone = far & (exchange.mean(values) - own < 0.5 / exchange.size(far.shape))
    lone[..., 1:] &= ~far[..., :-1]
    lone[..., :-1] &= ~far[..., 1:]
    return 2 * dot(lone, values) > dot(values, values)


def _standardised(series: FloatArray) -> FloatArray:
    """Mean 0 and mean square 1 along the slots; all zero for a constant."""
    centred: FloatArray = series - series.mean(axis=-1, keepdims=True)
    square = dot(centred, centred) / series.shape[-1]
    scale: FloatArray = np.where(square > 1e-20, 1 / np.sqrt(square + 1e-300), 0)
    return centred * scale


def _persistence(voice: FloatArray) -> FloatArray:
    """Standard errors by which a series resembles its own recent past."""
    products = np.sum([dot(voice[..., lag:], voice[..., :-lag]) for lag in _LAGS], axis=0)
    return np.asarray(products / np.sqrt(len(_LAGS) * voice.shape[-1]))
