"""Whether links that alter values leave a closed-form threshold as it is."""

import copy
from dataclasses import replace

import numpy as np
from scipy import special

from cssense._base.doubts import Doubt
from cssense._base.results import gathered_warnings
from cssense.detectors import Detector, KOutOfN, LocalDetector, PosteriorDetector, Verdict
from cssense.energy import floor_columns
from cssense.network.centre import FusionCentre, Reports
from cssense.network.joined import mixing_of_parts
from cssense.network.mixing import Mixing
from cssense.network.moving import Moving
from cssense.pipeline.engine import Engine
from cssense.pipeline.inputs import Slots
from cssense.pipeline.samples import SampleSource, sample_slots
from cssense.simulation.receiver import white_noise

# Idle slots to try it on. They measure the links' error to a tenth of its variance.
_N_SLOTS = 200
# A vote errs rarely, so it takes more slots to see that.
_N_VOTE_SLOTS = 2000
# An error with this share of the noise's variance raises a Pfa of 0.01 by a third.
_MOST_ERROR = 0.1
_ALTERED = (
    "the links quantise or disturb what {} sends, which its threshold does not allow for, so its "
    "own Pfa is not the one that was asked for; calibrate a pipeline, or compare at a measured Pfa"
)


def spoiled_by_links(engine: Engine) -> Doubt | None:
    """A doubt, if the links alter values and the detector's threshold does not allow for that."""
    is_spoiled = engine.calibration is None and not _learns_noise(engine.detector)
    if is_spoiled and engine.noise.dof is not None and _unaltered(engine) is not None:
        return Doubt("altered by links", _ALTERED.format(type(engine.detector).__name__))
    return None


def link_doubt(engine: Engine, like: Slots) -> str | None:
    """A warning, if idle slots like these come out otherwise than on links that alter nothing."""
    detector = engine.detector
    if engine.calibration is not None or _learns_noise(detector):
        return None
    if not detector.needs_samples and engine.noise.dof is None:
        return None  # It has no closed form then.
    if (exact := _unaltered(engine)) is None:
        return None
    idle = _idle_slots(engine, like)
    with gathered_warnings():
        altered, plain = (_idle_verdict(engine, mixing, idle) for mixing in (engine.mixing, exact))
    if altered.p_value is not None and plain.p_value is not None:
        z = special.ndtri(np.clip(np.broadcast_arrays(altered.p_value, plain.p_value), 1e-9, 0.5))
        errors = (z[0] - z[1])[~np.isnan(z[0] + z[1])]
        # Only the half of the slots above the median counts.
        is_off = errors.size and 2 * np.mean(errors**2) > _MOST_ERROR
    elif altered.busy is not None and plain.busy is not None:
        is_off = np.mean(altered.busy != plain.busy) > engine.pfa / 2
    else:
        return None
    return _ALTERED.format(type(detector).__name__) if is_off else None


def _unaltered(engine: Engine) -> Mixing | None:
    """The same network with the same losses, if its links alter values."""
    mixing = engine.mixing
    links = engine.links
    if isinstance(mixing, Reports):
        exact = FusionCentre(loss=mixing.centre.loss)
        return None if exact == mixing.centre else Reports(exact)
    if engine.topology is None or not links._alter_values:
        return None
    links = replace(links, bits=None, snr_db=None, forger=None)
    if isinstance(mixing, Moving):
        return Moving(mixing.timeline, links, engine.n_rounds)
    return mixing_of_parts(engine.topology, links, engine.n_rounds)


def _learns_noise(detector: Detector) -> bool:
    """Whether a blind detector models what arrives, and so measures the links' noise too."""
    inner = getattr(detector, "_inner", detector)
    return isinstance(inner, PosteriorDetector | LocalDetector) and not isinstance(
        detector, KOutOfN
    )


def _idle_slots(engine: Engine, like: Slots) -> Slots:
    rng = np.random.default_rng(0)
    detector = engine.detector
    n_slots = _N_VOTE_SLOTS if isinstance(detector, KOutOfN) else _N_SLOTS
    rows = like.shape[-3 if engine.n_channels else -2 : -1]
    mean, dof = floor_columns(engine.noise, rows)
    mean = np.ones(1) if mean is None else mean
    if dof is not None and not detector.needs_samples:
        return Slots.of(mean * rng.chisquare(dof, (*rows, n_slots)) / dof)
    n_samples = like.n_samples or 1
    samples = white_noise((*rows, n_slots * n_samples), like.complex_samples, rng)
    source = SampleSource.of(samples * np.sqrt(mean / n_samples))
    return sample_slots(source, n_samples, detector, engine.noise)


def _idle_verdict(engine: Engine, mixing: Mixing, idle: Slots) -> Verdict:
    states = np.zeros((*idle.shape[:-2], 1, idle.shape[-1]), bool)
    apart = replace(engine, mixing=mixing, detector=copy.copy(engine.detector))
    return apart.started(0).decide(idle, states)
