"""Cleaning each sensor's readings: lost samples, noise under one step, and rounding.

Energies are ``(..., n_sensors, n_slots)``, and what is known of a sensor is a column.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from cssense._base.storing import record
from cssense._base.types import AnyArray, BoolArray, FloatArray
from cssense.blind.fusion import settings
from cssense.blind.fusion.rounding import NEARLY, Clamp, find_clamp, find_step
from cssense.blind.robust import SAME_READING, count, count_stretches, filled, quantiles
from cssense.blind.series.settings import MAX_SMOOTHING, MIN_RECURRENCES, MIN_VALUES

_SEED_SLOTS = 63  # one bit each
_SEED_RESOLUTION = 1e4
_WHOLE = 1e-4  # a count is whole to this, also from samples in single precision
_NO_ENERGY = 1e-60  # stands for zero until there has been another reading


@record
class Scale(NamedTuple):
    """How a sensor's readings are to be taken."""

    zero: FloatArray  # the energy that stands for a reading of zero; NaN if that is lost
    silence: FloatArray  # readings up to this count as zero
    step: FloatArray  # of the rounding near the floor, or 0
    seed: AnyArray  # from its own readings, so that no two sensors draw alike
    floor: FloatArray  # the energy that has this step, which grows with it; NaN if all have it
    clamp: Clamp = Clamp(*np.full((3, 1), np.nan))

    @classmethod
    def plain(cls, shape: tuple[int, ...]) -> "Scale":
        """That of readings which have not been looked at yet."""
        zeros = np.zeros(shape)
        unknown = np.full(shape, np.nan)
        return cls(
            unknown,
            zeros,
            zeros,
            zeros.astype(np.uint64),
            unknown,
            Clamp(unknown, unknown, unknown),
        )

    def shared(self, share: FloatArray) -> "Scale":
        """The sum needs one sensor's dither, of which each adds its `share` of the noise."""
        return self._replace(step=self.step * np.sqrt(np.minimum(share, 1)))


def find_scale(
    energies: FloatArray,
    had_noise: BoolArray,
    had_silence: FloatArray,
    least_zeros: float = settings.MIN_ZERO_SHARE,
) -> Scale:
    """Inspect the readings of sensors that may have had a floor above zero, or a `silence`.

    Zeros in less than the share `least_zeros` of the slots are lost samples.
    """
    before, after = energies[..., :-1], energies[..., 1:]
    rises = after > before * NEARLY
    recent = rises[..., -_SEED_SLOTS:]
    seed = (recent @ (1 << np.arange(recent.shape[-1])))[..., None].astype(np.uint64)
    values = filled(energies)
    latest = values[..., -1:] / np.maximum(values.mean(axis=-1, keepdims=True), 1e-300)
    seed = _mix(_mix(seed) + seed_of(latest))

    n_ties = count(~rises & (before <= after * NEARLY))
    is_coarse = (n_ties > settings.MIN_TIES * count(~np.isnan(energies)))[..., 0]
    zero = np.full(seed.shape, np.nan)
    silence = np.zeros(seed.shape)
    step = np.zeros(seed.shape)
    floor = np.full(seed.shape, np.nan)
    if is_coarse.any():
        earlier = had_noise[is_coarse], had_silence[is_coarse]
        found = _inspect_coarse(energies[is_coarse], *earlier, least_zeros)
        zero[is_coarse], silence[is_coarse], step[is_coarse], floor[is_coarse] = found
    clamp = find_clamp(np.where(np.isnan(zero), energies, np.nan))
    return Scale(zero, silence, step, seed, floor, clamp)


def clean(energies: FloatArray, scale: Scale, first_slot: int) -> FloatArray:
    """Readings with NaN for lost samples, and rounded or clamped ones spread over their cell."""
    return dithered(as_read(energies, scale, first_slot), scale, first_slot)


def as_read(energies: FloatArray, scale: Scale, first_slot: int) -> FloatArray:
    """With NaN for lost samples, and an energy for each reading that is too low for the scale."""
    if np.count_nonzero(is_zero := energies <= scale.silence):
        energies = np.where(is_zero, scale.zero, energies)
    if np.count_nonzero(is_clamped := abs(energies - scale.clamp.energy) < SAME_READING * energies):
        draws = uniform(~scale.seed, first_slot + np.arange(energies.shape[-1]))
        energies = np.where(is_clamped, scale.clamp.draw(draws), energies)
    return energies


def dithered(energies: FloatArray, scale: Scale, first_slot: int) -> FloatArray:
    """Spread over their step. It is the same array if none is rounded."""
    if not np.count_nonzero(scale.step):
        return energies
    slots = first_slot + np.arange(energies.shape[-1])
    dither = scale.step * settings.DITHER * special.ndtri(uniform(scale.seed, slots))
    in_decibels = energies * np.exp(dither / scale.floor)
    return np.asarray(np.where(np.isnan(scale.floor), np.abs(energies + dither), in_decibels))


def is_frozen(energies: FloatArray) -> BoolArray:
    """Whether a sensor has several readings, and all of them the same."""
    highest = np.fmax.reduce(energies, axis=-1, keepdims=True)
    are_same = highest <= np.fmin.reduce(energies, axis=-1, keepdims=True) * NEARLY
    return np.asarray(are_same & (count(~np.isnan(energies)) >= MIN_VALUES))


def seed_of(ratios: FloatArray) -> AnyArray:
    """Seeds from the leading digits of ratios of energies, which a last digit does not change."""
    return np.asarray(np.round(np.log1p(filled(ratios)) * _SEED_RESOLUTION).astype(np.uint64))


def uniform(seed: AnyArray, index: AnyArray) -> FloatArray:
    """Draw number `index` of the SplitMix64 stream that `seed` picks, in (0, 1)."""
    bits = _mix(_mix(seed) + index.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15))
    return np.asarray(((bits >> np.uint64(12)) + 0.5) * 2.0**-52)


def _mix(bits: AnyArray) -> AnyArray:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.asarray(bits ^ (bits >> np.uint64(31)))


def _inspect_coarse(
    energies: FloatArray,
    had_noise: BoolArray,
    had_silence: FloatArray,
    least_zeros: float,
) -> tuple[FloatArray, ...]:
    """The `zero`, `silence`, `step` and `floor` of a `Scale`, for sensors whose readings repeat."""
    is_zero = energies == 0
    positive = np.where(is_zero, np.nan, energies)
    low, highest = np.split(quantiles(positive, [0.1, 1]), 2, axis=-1)
    above = np.fmin.reduce(np.where(positive > low * NEARLY, positive, np.nan), -1, keepdims=True)
    below = np.fmax.reduce(np.where(positive * NEARLY < low, positive, np.nan), -1, keepdims=True)
    gap = np.fmin(above - low, low - below)
    flickers = _flickers(energies, low) | _flickers(energies, above)

    flip = _flip(energies, low, gap, flickers)
    has_bursts = highest > settings.BURST_OVER_FLIPS * settings.CONVERTER_FLIPS * flip
    silence = np.where(has_bursts, settings.CONVERTER_FLIPS * NEARLY * flip, had_silence)
    n_over = count((energies > silence) & (energies <= 2 * silence))
    is_silent = (silence > 0) & (n_over < settings.MAX_OVER_SILENCE * count(energies <= silence))

    n_values = count(~np.isnan(energies))
    is_common = count(is_zero) >= least_zeros * n_values
    recurs = count_stretches(is_zero) >= MIN_RECURRENCES
    zero_is_floor = (flip > 0) | is_silent | (is_common & (recurs | ~had_noise))

    width, is_relative = find_step(positive, low, gap)
    # A logger that holds its readings repeats them too, but does not come back to them.
    is_low = np.abs(energies - low) < SAME_READING * low
    is_constant = count(is_low) > np.maximum(n_values / 4, MAX_SMOOTHING)
    is_rounded = (count_stretches(is_low) > 1) | is_constant
    weakest = np.fmin.reduce(positive, axis=-1, keepdims=True, initial=np.inf)
    zero = np.where(np.isinf(weakest), _NO_ENERGY, weakest / 10 ** (settings.ZERO_DB / 10))
    zero = np.where(is_silent, silence, zero)
    step = np.select(
        [is_silent, zero_is_floor, is_rounded & (width > 0), is_rounded],
        [
            settings.LEAST_STEP * zero,
            np.fmax(flip, settings.LEAST_STEP * zero),
            width,
            settings.LEAST_STEP * low,
        ],
    )
    return (
        np.where(zero_is_floor, zero, np.nan),
        np.where(is_silent, silence, 0.0),
        step,
        np.where(zero_is_floor | ((width > 0) & ~is_relative), np.nan, low),
    )


def _flip(
    energies: FloatArray, low: FloatArray, gap: FloatArray, flickers: BoolArray
) -> FloatArray:
    """The energy of one step of the converter, where the noise is a count of those. Else NaN.

    Its `low` readings are then a few times their `gap`, or else it flickers to zero and back.
    """
    least = np.fmin.reduce(np.where(energies > 0, energies, np.nan), -1, keepdims=True)
    is_least = abs(energies - least) < _WHOLE * least
    n_drops = count(is_least[..., :-1] & (energies[..., 1:] == 0))
    n_flips = np.minimum(low, settings.CONVERTER_FLIPS * gap) / gap
    is_count = (n_flips < settings.FEW_FLIPS) & (abs(n_flips - n_flips.round()) < _WHOLE)
    is_sparse = (n_drops >= MIN_RECURRENCES) & _flickers(energies, least)
    return np.where(is_sparse, least, np.where(is_count & flickers, gap, np.nan))


def _flickers(energies: FloatArray, reading: FloatArray) -> BoolArray:
    """Whether a reading is visited often and briefly."""
    there = np.abs(energies - reading) <= SAME_READING * reading
    visits = count_stretches(there)
    return (visits >= MIN_RECURRENCES) & (count(there) <= settings.FLICKER_SLOTS * visits)
