"""The method of `occupancy` for frequency bins, on sweeps as they arrive."""

import numpy as np

from cssense._base.doubts import Doubt
from cssense._base.types import BoolArray, FloatArray
from cssense.blind.robust import quantiles, step_deviation
from cssense.hmm.backends import fastest_backend
from cssense.labelling import settings
from cssense.labelling.band import is_beyond_noise, label_band, log_ratios
from cssense.labelling.band_floor import find_band_floor, quiet_levels, spread_over_bins
from cssense.labelling.busy_rule import BusyRule
from cssense.labelling.floor_doubts import doubt_band_floor


class BandFilter:
    """It learns the floor and the chains from its memory, and filters with them until a refit.

    A cell that noise reaches with less than the chance `pfa` is busy, whatever its chain says.
    """

    def __init__(self, n_bins: int, level: BusyRule, pfa: float = settings.BEYOND_NOISE) -> None:
        self.level = level
        self.pfa = pfa
        self.size = int(np.clip(settings.MEMORY_VALUES // n_bins, *settings.MEMORY_SWEEPS))
        self.memory = np.empty((n_bins, 0))
        self.recent = list[FloatArray]()
        self.n_before_refit = 0
        self.doubts = dict[str, Doubt]()  # the latest of each kind that a refit has raised

    def update(self, energies: FloatArray) -> tuple[BoolArray, BoolArray]:
        """Which of ``(n_bins, n_sweeps)`` are busy, and which idle. Each uses no later sweep."""
        if self.level.threshold is not None:
            return energies > self.level.threshold, energies <= self.level.threshold
        busy, idle = np.zeros((2, *energies.shape), bool)
        first = 0
        while first < energies.shape[1]:
            part = slice(first, first + max(self.n_before_refit, 1))
            self.recent.append(new := energies[:, part])
            first += new.shape[1]
            if filtered := self._filter(new) if self.n_before_refit else self._refit():
                found, ratios = filtered
                busy[self.rows, part] = self.level.over_floor(ratios, found)
                idle[self.rows, part] = ~busy[self.rows, part] & ~np.isnan(ratios)
        return busy, idle

    def _refit(self) -> tuple[BoolArray, FloatArray] | None:
        """The newest sweep's states and its energies in floors, unless there is no band yet."""
        self.memory = np.hstack([self.memory, *self.recent])[:, -self.size :]
        self.recent = []
        self.rows = np.flatnonzero(~np.isnan(self.memory).all(axis=1))
        if len(self.rows) < 2:
            return None
        floor = find_band_floor(self.rows, self.memory[self.rows])
        busy, self.chains = label_band(floor)
        if (n_sweeps := self.memory.shape[1]) >= settings.MIN_GAIN_SWEEPS:
            self.doubts |= {doubt.code: doubt for doubt in doubt_band_floor(floor, busy)}
        self.floor = floor.unit * spread_over_bins(floor.gains[:, -1], len(self.rows))
        self.shape = floor.shape
        quiet_db = 10 * np.log10(quiet_levels(floor.ratios))
        self.usual_db = quantiles(quiet_db, [0.5])[:, 0]
        self.noise_db = np.nan_to_num(step_deviation(np.diff(quiet_db), 0.5)[:, 0])
        self.gain_db = np.zeros(len(quiet_db))
        self.n_before_refit = int(settings.REFIT_SHARE * n_sweeps)
        ratios = floor.ratios[:, -1:]
        return busy[:, -1:] | is_beyond_noise(ratios, self.shape, self.pfa), ratios

    def _filter(self, energies: FloatArray) -> tuple[BoolArray, FloatArray]:
        self.n_before_refit -= energies.shape[1]
        ratios = np.maximum(energies[self.rows] / self.floor[:, None], 1e-100)
        ratios /= spread_over_bins(10 ** (self._follow_gain(ratios) / 10), len(ratios))
        level, alpha, beta, is_used, last = self.chains
        ahead = beta + last * (1 - alpha - beta)
        evidence = log_ratios(ratios, level, self.shape)
        filtered = fastest_backend().infer(evidence, alpha, beta, ahead / (1 - ahead))[0]
        self.chains = self.chains._replace(last=filtered[:, -1])
        is_likely = (filtered > 0.5) & is_used[:, None] & ~np.isnan(ratios)
        return is_likely | is_beyond_noise(ratios, self.shape, self.pfa), ratios

    def _follow_gain(self, ratios: FloatArray) -> FloatArray:
        """Each window's gain in dB since the refit. A sudden rise is a signal across the window."""
        levels_db = 10 * np.log10(quiet_levels(ratios)) - self.usual_db[:, None]
        pull = 1 / (1 + (self.noise_db / settings.GAIN_ERROR_DB) ** 2)
        most_db = np.maximum(settings.LEAST_RISE_DB, 3 * self.noise_db)
        for sweep, level_db in enumerate(levels_db.T):
            rise_db = level_db - self.gain_db
            self.gain_db = self.gain_db + np.where(rise_db < most_db, pull * rise_db, 0)
            levels_db[:, sweep] = self.gain_db
        return np.asarray(levels_db)
