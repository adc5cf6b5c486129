"""The parts at each sensor's own place: its neighbourhood in place of the network's average."""

import math
from typing import NamedTuple

import numpy as np
from scipy import signal

from cssense._base.storing import record
from cssense._base.types import AnyArray, BoolArray, FloatArray
from cssense.blind.fusion.ears import PLAIN_ROOT, Ears, listen
from cssense.blind.fusion.message import JUMP
from cssense.blind.fusion.neighbours import Neighbourhood, is_passed_by, learn_neighbourhood
from cssense.blind.fusion.noise import is_shaped_by_rounding
from cssense.blind.fusion.readings import Scale, as_read, clean, find_scale
from cssense.blind.fusion.settings import VOTE_SLOTS
from cssense.blind.fusion.votes import jump_together
from cssense.blind.rows import where_rows
from cssense.blind.series.limits import Falls, judge
from cssense.blind.series.model import copy_of
from cssense.blind.series.refit import Hints
from cssense.blind.series.tracking import SeriesModel
from cssense.network.hearing import with_places

# Sensors learn from so many heard values at once. It takes some twenty times their memory.
_BLOCK_VALUES = 500_000


@record
class Local(NamedTuple):
    """The local detector's state. It has a row, and a series, for each sensor of each trial."""

    series: SeriesModel
    scale: Scale
    ears: Ears
    falls: Falls
    heard_falls: Falls  # of the neighbours that it knew at the last refit
    jumps: AnyArray  # of `JUMP`, with the sensor as one half and its neighbours as the other
    running_mean: FloatArray  # of the difference between those halves, negated
    neighbourhood: Neighbourhood | None = None
    past: tuple[FloatArray, ...] = ()  # in parts: its own energies, then the roots heard
    n_slots: int = 0

    @classmethod
    def at_first(cls, series: SeriesModel, spread: FloatArray) -> "Local":
        """Before any slot. `spread` is that of a given floor's roots, or else NaN."""
        n_rows = len(spread)
        ears = Ears.at_first(0 * spread + 1, spread)
        jumps = np.zeros(n_rows, JUMP)
        return cls(
            series,
            Scale.plain(spread.shape),
            ears,
            Falls.none(n_rows),
            Falls.none(0),
            jumps,
            np.zeros((n_rows, 1)),
        )

    def roots(self, energies: FloatArray) -> FloatArray:
        """What each sensor sends of the next slots."""
        return np.cbrt(clean(energies, self.scale, self.n_slots))

    def filter(self, energies: FloatArray, heard: FloatArray) -> tuple["Local", FloatArray]:
        """Also gives the fields of `Verdicts`, stacked, and then where a slot cannot be idle."""
        read = np.cbrt(as_read(energies, self.scale, self.n_slots), order="C")
        limits = self.ears.limits(self.series.options.reach_db, self.series.limits[:, :1])
        plain, is_unknown, falls = judge(read, limits, self.falls)
        state = self
        # Until the first refit, a sensor goes by its own readings.
        fused = heard[0], np.ones(read.shape)
        is_common = np.zeros(read.shape, bool)
        if self.neighbourhood is not None:
            known = with_places(heard, len(self.neighbourhood.floor))
            known, heard_falls = self.neighbourhood.without_fallen(known, self.heard_falls)
            fused = self.neighbourhood.fuse(known)
            is_strong = fused[0] > PLAIN_ROOT * self.ears.floor
            state, is_common = self._find_common(self.neighbourhood.halves(known), is_strong)
            state = state._replace(heard_falls=heard_falls)
        series, found = self.series.filter(*fused, plain, is_common)
        state = state._replace(
            series=series,
            falls=falls,
            past=(*self.past, np.concatenate([energies[None], heard])),
            n_slots=self.n_slots + read.shape[1],
        )
        return state, np.concatenate([found, [is_unknown | (plain < 1)]])

    def _find_common(self, halves: FloatArray, is_strong: BoolArray) -> tuple["Local", BoolArray]:
        from cssense.blind.fusion.kernels import find_common

        own, others = halves
        signed, mean = signal.lfilter(
            [1, -1], [1, 1 / VOTE_SLOTS - 1], own - others, zi=self.running_mean
        )
        seams = np.zeros(own.shape)
        seams[:, 0] = self.series.n_new == 0
        jumps = copy_of(self.jumps)
        _, is_common = find_common(own + others, signed, is_strong, seams, jumps)
        return self._replace(jumps=jumps, running_mean=mean), is_common

    def refitted(self) -> "Local":
        """After learning from the remembered slots."""
        series = self.series
        past = self._remembered()
        n_slots = past.shape[-1]
        falls, waits, are_stale = self.falls.reviewed(self.ears.is_firm[:, 0], n_slots)
        past[:2, are_stale] = np.nan
        # A neighbour that has fallen is learnt anew at once, as the sensor can do without it.
        links = past[2:].reshape(-1, n_slots)
        links[: len(self.heard_falls.cusum)][self.heard_falls.are_before(n_slots)] = np.nan
        had_noise = (self.neighbourhood is not None) & np.isnan(self.scale.zero)
        scale = find_scale(past[0], had_noise, self.scale.silence)
        roots = np.cbrt(clean(past[0], scale, self.n_slots - n_slots))
        ears = listen(roots, self.ears, series.memory, series.switches[:, None])
        # The remembered slots get the dither that is known now.
        past[1] = roots

        n_blocks = min(math.ceil(past[1:].size / _BLOCK_VALUES), past.shape[1])
        blocks = np.array_split(past[1:], n_blocks, axis=1)
        learnt = list(map(learn_neighbourhood, blocks))
        fields = (np.concatenate(field, axis=-2) for field in zip(*learnt, strict=True))
        neighbourhood = Neighbourhood(*fields)
        halves = np.hstack(list(map(Neighbourhood.halves, learnt, blocks)))
        fused = np.hstack(list(map(Neighbourhood.fuse, learnt, blocks)))
        is_calm = ~(fused[0] > PLAIN_ROOT * ears.floor).any(axis=1)
        hints = Hints(
            neighbourhood.margin,
            is_passed_by(roots, ears),
            is_shaped_by_rounding(scale, ears)[:, 0],
            jump_together(*halves)[:, 0] & is_calm,
        )
        series = series.fused_anew(*fused)
        return self._replace(
            series=series.refitted(hints),
            scale=scale,
            ears=where_rows(waits, self.ears, ears),
            falls=falls,
            heard_falls=Falls.none(len(links)),
            neighbourhood=neighbourhood,
            past=(past,),
        )

    def _remembered(self) -> FloatArray:
        """A new array, with NaN for the places that a part lacks."""
        n_slots = min(sum(part.shape[-1] for part in self.past), self.series.memory)
        past = np.full((max(map(len, self.past)), len(self.jumps), n_slots), np.nan)
        for part in reversed(self.past):
            size = min(part.shape[-1], n_slots)
            past[: len(part), :, n_slots - size : n_slots] = part[..., part.shape[-1] - size :]
            n_slots -= size
        return past
