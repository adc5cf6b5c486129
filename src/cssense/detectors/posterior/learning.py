"""From a fit of the remembered slots to the model for the next ones."""

import numpy as np

from cssense._base.types import AnyArray, BoolArray, FloatArray
from cssense.detectors.posterior.chain import idle_predictions
from cssense.detectors.posterior.columns import choose, dot, tally
from cssense.detectors.posterior.fitting import Fit, Memory, fit_states, usable_snr
from cssense.detectors.posterior.model import Floor, Given, Model
from cssense.detectors.posterior.screening import (
    CLEAR,
    FIRM,
    OUTLIERS,
    SOUND,
    Screening,
    keep_minority,
    screen,
)
from cssense.network.exchange import Exchange

MIN_SLOTS = 10  # values that a sensor needs before its floor is used

_TOP_UP_SLOTS = 200.0  # an earlier floor fills up the idle slots to this number
_ONE_STATE_DUTY = 0.05


class Learner:
    """Keeps the model, and what the next refit starts from."""

    def __init__(self, shape: tuple[int, ...], given: Given, exchange: Exchange) -> None:
        ones = np.ones((*shape[:-1], 1))
        floor = Floor(ones, ones if given.shape is None else given.shape * ones, 0 * ones)
        known = np.full(ones.shape, given.mean and given.shape is not None)
        self.given, self.model = given, _one_state_model(floor, known, exchange)
        self.fault: AnyArray = np.full(ones.shape, SOUND)
        self.anchor: FloatArray = floor.mean
        self.screening: Screening | None = None
        self.fit: Fit | None = None

    def refit(self, energies: FloatArray, roots: FloatArray, exchange: Exchange) -> None:
        """Renew the model from the remembered `energies` and their cube roots."""
        old = self.model
        self.screening = screening = screen(roots, exchange, self.screening)
        memory = Memory(energies, roots, screening.stray, self.given)
        fit, found = fit_states(memory, screening, exchange, self.fit, old.two_states)
        clarity = _clarity(memory, screening, fit, exchange)
        two_states = clarity > CLEAR

        idle = np.where(two_states, found.smoothed[..., 0, :], 1.0)
        self.fault = _with_outliers(screening, idle, exchange)
        used = (self.fault == SOUND) & ((memory.level.n_slots >= MIN_SLOTS / 2) | (old.snr > 0))

        measured = choose(two_states, fit.floor, memory.with_given(memory.level))
        snr, floor = _pooled(fit, _topped_up(measured, old.floor), used, exchange)
        floor = memory.with_given(floor)
        new = Model(
            floor,
            snr * used,
            fit.snr,
            fit.alpha,
            fit.beta,
            *idle_predictions(found.predicted, idle, fit.alpha, fit.beta),
            two_states=two_states,
            firm=old.firm | (clarity > FIRM),
        )
        new = choose(two_states, new, _one_state_model(floor, used, exchange))

        old = old._replace(snr=old.snr * used)
        hold = old.firm & self._floor_has_risen(old, measured, new, screening.hears, exchange)
        self.model = choose(hold, old, new)
        held = Fit(old.floor, old.snr, np.ones(()), fit.n_busy, old.alpha, old.beta)
        self.fit = choose(hold, held, fit)
        # The anchor follows a drift and the estimate's own error, but not a floor that creeps up
        # to a burst in a few refits.
        step = 0.08 * old.snr + 1 / np.sqrt(old.floor.shape * np.maximum(old.floor.n_slots, 1))
        limit = np.where(old.firm & (old.snr > 0), self.anchor * (1 + step * ~hold), np.inf)
        self.anchor = np.minimum(self.model.floor.mean, limit)

    def _floor_has_risen(
        self, old: Model, measured: Floor, new: Model, hears: BoolArray, exchange: Exchange
    ) -> BoolArray:
        """Whether most sensors that hear the signal find their floor well on the way to it.

        Then the memory holds no idle slot: that is a long burst, not a new floor. The sensors that
        still hear the channel switch have the say; if there are none, those that used to.
        """
        error = 1 / np.maximum(old.floor.n_slots, 1) + 1 / np.maximum(measured.n_slots, 1)
        signal = np.where(hears, np.minimum(old.snr, new.snr), old.snr)
        needed = np.maximum(0.4 * signal, 2 * np.sqrt(error / old.floor.shape))
        level = np.maximum(self.anchor * (1 + needed), old.floor.mean)
        risen = (measured.mean > level) & (old.floor.n_slots > 0)
        opinion = np.where(risen, 1.0, -1.0) * (measured.n_slots > 0)
        heard = np.minimum(old.floor.shape * old.snr**2, 1)
        n_hearing, now, before, evidence = tally(
            exchange, hears, opinion * hears, opinion * heard, heard
        )
        # A model whose only witnesses have since been left out is not worth keeping.
        return (np.where(n_hearing > 0.5, now, before) > 0) & (evidence > 0.1)


def _with_outliers(screening: Screening, idle: FloatArray, exchange: Exchange) -> AnyArray:
    """Stray values are a fault if they fall on idle slots. Fading gives them on busy ones."""
    too_many = dot(screening.stray, idle) > 1.5 + 0.002 * idle.sum(axis=-1, keepdims=True)
    charged = too_many & (screening.fault == SOUND)
    return keep_minority(np.where(charged, OUTLIERS, screening.fault), exchange)


def _clarity(memory: Memory, screening: Screening, fit: Fit, exchange: Exchange) -> FloatArray:
    """Standard errors by which the memory holds a signal."""
    level, sound = memory.level, screening.fault == SOUND
    # Splitting one level in two narrows it about threefold. Far more is a gap between two levels.
    narrowed = fit.floor.shape > level.shape * (6 + 600 / np.maximum(fit.floor.n_slots, 1))
    spread = np.sqrt(memory.with_given(level).shape * level.n_slots)
    above = (level.mean - 1) * spread * memory.given.mean
    n_narrowed, above, n_sound = tally(
        exchange, narrowed & sound, above.clip(-30, 30) * sound, sound
    )
    # A level above a given floor is a signal too, even if it never stops.
    above = above / np.sqrt(np.maximum(n_sound, 1)) - 1
    return np.asarray(np.max([screening.clarity, above, (FIRM + 1) * (n_narrowed > 0.5)], axis=0))


def _one_state_model(floor: Floor, used: BoolArray, exchange: Exchange) -> Model:
    """Cell-averaging CFAR: a chain with no memory, and a nominal signal that all hear equally."""
    snr = 2.5 / np.sqrt(floor.shape * exchange.size(used.shape))
    beta = np.full((1, 1), _ONE_STATE_DUTY)
    never = np.zeros((1, 1), dtype=bool)
    return Model(
        floor,
        snr * used,
        snr,
        1 - beta,
        beta,
        np.log(beta / (1 - beta)),
        np.full((1, 1), 0.1),
        never,
        never,
    )


def _topped_up(new: Floor, old: Floor) -> Floor:
    """Where few idle slots are remembered, add the weight of the earlier floor, if that fits."""
    lacking = np.maximum(np.minimum(old.n_slots, _TOP_UP_SLOTS) - new.n_slots, 0)
    lacking *= np.abs(np.log(new.mean / old.mean)) * np.sqrt(old.shape * new.n_slots) < 5
    n_slots = new.n_slots + lacking
    kept = np.where(new.n_slots > 0, lacking / (n_slots + 1e-300), 1.0)
    return Floor(
        new.mean ** (1 - kept) * old.mean**kept, new.shape ** (1 - kept) * old.shape**kept, n_slots
    )


def _pooled(
    fit: Fit, floor: Floor, used: BoolArray, exchange: Exchange
) -> tuple[FloatArray, Floor]:
    """Shrink each sensor's SNR and shape towards the others', as far as they seem alike."""
    idle, busy = np.maximum(floor.n_slots, 1), np.maximum(fit.n_busy, 1)
    snr = np.minimum(fit.snr, usable_snr(floor, fit.snr))
    values = np.concatenate([np.log1p(np.maximum(snr, -0.5)), np.log(floor.shape)], axis=-1)
    errors = np.concatenate([1.5 * (1 / idle + 1 / busy) / floor.shape, 2.5 / idle], axis=-1)
    weight = used / (1 + errors * 100)
    total, mean, square, error = exchange.mean(
        weight * np.stack([np.ones_like(values), values, values**2, errors])
    )
    mean, square, error = (a / np.maximum(total, 1e-100) for a in (mean, square, error))
    between = np.maximum(square - mean**2 - error, 0.1 * np.abs(error))
    shrunk = np.where(used, mean + (values - mean) * between / (between + errors), values)
    shrunk = np.clip(shrunk, -1.4, 30)
    return np.maximum(np.expm1(shrunk[..., :1]), 1e-6), floor._replace(
        shape=np.exp(shrunk[..., 1:])
    )
