"""`LocalDetector`: each sensor decides for its own place."""

import math
from typing import NamedTuple

import numpy as np

from cssense._base.memory import check_memory
from cssense._base.types import FloatArray
from cssense.blind.fusion.noise import mean_root, spread_of
from cssense.blind.fusion.settings import LOCAL_BURSTS
from cssense.blind.local import Local
from cssense.blind.series.refit import Given
from cssense.blind.series.settings import WANDER_DB
from cssense.blind.series.survey import SeriesOptions
from cssense.blind.series.tracking import SeriesModel, Verdicts
from cssense.detectors.base import Detector, derived
from cssense.detectors.filters import Filter
from cssense.detectors.posterior.detector import check_model
from cssense.detectors.posterior.filter import REFITS_PER_MEMORY, next_refit, verdict_of
from cssense.detectors.protocol import Chunk, Verdict

# The old memory and the new one are both held during a refit, beside the newest slots.
_BYTES_PER_HEARD = 24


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
    memory, wander_db, margin_db
        As for `PosteriorDetector`. Weak neighbours take some hundreds of slots to prove themselves.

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
        self, memory: int = 1000, *, wander_db: float = WANDER_DB, margin_db: float | None = None
    ) -> None:
        self.memory = memory
        self.wander_db = wander_db
        self.margin_db = margin_db

    def _filter(self) -> Filter:
        memory, options = check_model(self.memory, self.wander_db, self.margin_db)
        return LocalFilter(memory, options._replace(least_bursts=LOCAL_BURSTS))


class LocalFilter(NamedTuple):
    """It refits on the default detector's schedule."""

    memory: int
    options: SeriesOptions

    def init(self, chunk: Chunk) -> Local:
        """What is known before any slot."""
        n_rows = math.prod(chunk.shape[:-1])
        given = Given(chunk.floor_given, chunk.uncertainty_db)
        series = SeriesModel.at_first(n_rows, self.memory, self.options, given)
        is_known = chunk.dof is not None and chunk.floor_given
        spread = spread_of(np.asarray(chunk.dof)) if is_known else np.nan
        spreads = np.full((*chunk.shape[:-1], 1), spread)
        return Local.at_first(series, spreads.reshape(-1, 1))

    def step(self, state: Local, chunk: Chunk) -> tuple[Local, Verdict]:
        """Decide the next slots."""
        *rows, n_slots = chunk.shape
        # The series model puts a given floor at a mean root of 1.
        unit = 1 if chunk.dof is None else mean_root(spread_of(chunk.dof))
        unit = np.broadcast_to(unit, (*rows, 1)).reshape(-1, 1)
        first = 0
        parts = []
        while first < n_slots:
            n_until_refit = next_refit(state.n_slots + 1, self.memory) - state.n_slots
            part = chunk.energies[..., first : first + n_until_refit]
            size = part.shape[-1]
            energies = part.reshape(-1, size) / unit**3
            sent = state.roots(energies).reshape(part.shape)
            heard = chunk.average.shifted(first).heard(sent).reshape(-1, *energies.shape)
            state, found = state.filter(energies, heard)
            first += size
            if size == n_until_refit:
                self._check_size(heard, state.n_slots + n_slots - first)
                state = state.refitted()
            parts.append(found)
        *fields, not_idle = np.concatenate(parts, axis=-1).reshape(-1, *rows, n_slots)
        return state, verdict_of(Verdicts(*fields), not_idle=not_idle > 0)

    def _check_size(self, heard: FloatArray, n_slots: int) -> None:
        """Refuse a network whose sensors could not remember what they hear in so many slots."""
        n_places, n_rows, _ = heard.shape
        n_kept = min(n_slots, self.memory + self.memory // REFITS_PER_MEMORY)
        what = f"what {n_rows:,} sensors remember of up to {n_places - 1:,} neighbours each"
        check_memory(what, _BYTES_PER_HEARD * (n_places + 1.0) * n_rows * n_kept)
