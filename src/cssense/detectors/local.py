"""`LocalDetector`: each sensor decides for its own place."""

import math
from typing import NamedTuple

import numpy as np

from cssense._base.storing import record
from cssense._base.types import FloatArray
from cssense.blind.fusion.neighbours import Neighbourhood, learn_neighbourhood
from cssense.blind.fusion.noise import mean_root, spread_of
from cssense.blind.fusion.readings import Scale, clean, find_scale
from cssense.blind.series.refit import Given
from cssense.blind.series.settings import WANDER_DB
from cssense.blind.series.survey import SeriesOptions
from cssense.blind.series.tracking import SeriesModel, Verdicts
from cssense.detectors.base import Detector, derived
from cssense.detectors.filters import Filter
from cssense.detectors.posterior.detector import check_model
from cssense.detectors.posterior.filter import next_refit, verdict_of
from cssense.detectors.protocol import Chunk, Verdict
from cssense.network.hearing import with_places

# So many sensors learn at once. It takes several times the memory of what they have heard.
_BLOCK_ROWS = 64


class LocalDetector(Detector):
    """Blind detection at each sensor's own place, with the neighbours that hear what it hears.

    Use it where a channel may be busy in one part of the network and free in another. In each slot
    a sensor sends the cube root of its energy to its neighbours, in one round. Sensor i then tests

        z = sum_j w_j g_j z_j / sum_j w_j

    as `PosteriorDetector` tests an average. Here z_j is the reading of i or of a neighbour, in
    deviations over its floor. The weight w_j is its correlation with z_i, if that is beyond chance,
    and else 0. The gain g_j is under 1 for a neighbour that hears more than i does. If such a
    neighbour is loud, a z of under half a deviation is a user somewhere else, and counts as idle.

    Parameters
    ----------
    memory, wander_db
        As for `PosteriorDetector`. Weak neighbours take some hundreds of slots to prove themselves.
    margin_db
        As for `PosteriorDetector`, but 0 by default: beside the bursts of a near user, a rise of
        under 2 dB may be a farther one. Give ``None`` for receivers whose floor steps.

    Returns
    -------
    score, p_value : ndarray
        As for `PosteriorDetector`, for each sensor's own place.
    probability_busy, probability_busy_next : ndarray
        P(busy) there, in this slot and in the next.

    References
    ----------
    Rashid and Nanzer, "Expectation Maximization Aided Modified Weighted Sequential Energy Detector
    for Distributed Cooperative Spectrum Sensing", whose appendix has the forward filter that this
    builds on.

    Examples
    --------
    >>> import cssense as cs
    >>> north, south = (cs.Scenario(4, snr_db=3).simulate(1000, rng=seed) for seed in (0, 1))
    >>> result = cs.DCSSPipeline(detector=LocalDetector()).run([*north.energies, *south.energies])
    >>> [bool((result.busy[k] == t.busy).mean() > 0.9) for k, t in ((0, north), (7, south))]
    [True, True]
    """

    learning_slots = derived(lambda self: self.memory)

    def __init__(
        self, memory: int = 1000, *, wander_db: float = WANDER_DB, margin_db: float | None = 0.0
    ) -> None:
        self.memory = memory
        self.wander_db = wander_db
        self.margin_db = margin_db

    def _filter(self) -> Filter:
        return LocalFilter(*check_model(self.memory, self.wander_db, self.margin_db))


@record
class Local(NamedTuple):
    """The local detector's state. It has a series for each sensor of each trial."""

    series: SeriesModel
    scale: Scale
    neighbourhood: Neighbourhood | None = None
    past: tuple[FloatArray, ...] = ()  # in parts: its own energies, then the roots heard
    n_slots: int = 0

    def fuse(self, heard: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Each sensor's root and its variance. Until the first refit it goes by its own."""
        if self.neighbourhood is None:
            return heard[0], np.ones(heard[0].shape)
        return self.neighbourhood.fuse(with_places(heard, len(self.neighbourhood.floor)))

    def refitted(self) -> "Local":
        """After learning from the remembered slots."""
        n_places = max(map(len, self.past))
        past = np.concatenate([with_places(part, n_places) for part in self.past], axis=-1)
        past = past[..., -self.series.memory :].copy()
        had_noise = (self.neighbourhood is not None) & np.isnan(self.scale.zero)
        scale = find_scale(past[0], had_noise, self.scale.silence)
        blocks = np.array_split(past[1:], math.ceil(past.shape[1] / _BLOCK_ROWS), axis=1)
        learnt = list(map(learn_neighbourhood, blocks))
        fields = (np.concatenate(field, axis=-2) for field in zip(*learnt, strict=True))
        neighbourhood = Neighbourhood(*fields)
        series = self.series.fused_anew(*np.hstack(list(map(Neighbourhood.fuse, learnt, blocks))))
        series = series.refitted(neighbourhood.margin)
        return Local(series, scale, neighbourhood, (past,), self.n_slots)


class LocalFilter(NamedTuple):
    """It refits on the default detector's schedule."""

    memory: int
    options: SeriesOptions

    def init(self, chunk: Chunk) -> Local:
        """What is known before any slot."""
        n_rows = math.prod(chunk.shape[:-1])
        given = Given(chunk.floor_given, chunk.uncertainty_db)
        series = SeriesModel.at_first(n_rows, self.memory, self.options, given)
        return Local(series, Scale.plain((n_rows, 1)))

    def step(self, state: Local, chunk: Chunk) -> tuple[Local, Verdict]:
        """Decide the next slots."""
        *rows, n_slots = chunk.shape
        # The series model puts a given floor at a mean root of 1.
        unit = 1 if chunk.dof is None else mean_root(spread_of(chunk.dof))
        first = 0
        parts = []
        while first < n_slots:
            n_until_refit = next_refit(state.n_slots + 1, self.memory) - state.n_slots
            part = chunk.energies[..., first : first + n_until_refit]
            size = part.shape[-1]
            energies = part.reshape(-1, size)
            roots = np.cbrt(clean(energies, state.scale, state.n_slots)).reshape(part.shape) / unit
            heard = chunk.average.shifted(first).heard(roots).reshape(-1, *energies.shape)
            series, found = state.series.filter(*state.fuse(heard))
            past = *state.past, np.concatenate([energies[None], heard])
            state = state._replace(series=series, past=past, n_slots=state.n_slots + size)
            if size == n_until_refit:
                state = state.refitted()
            parts.append(found)
            first += size
        found = np.concatenate(parts, axis=-1).reshape(-1, *rows, n_slots)
        return state, verdict_of(Verdicts(*found))
