"""Causal decisions for ``cssense watch``, by the methods that ``cssense sense`` has."""

import argparse

import numpy as np

import cssense as cs
from cssense._base.doubts import Doubt, warn
from cssense._base.types import BoolArray, FloatArray
from cssense.cli.block import Block
from cssense.cli.complaints import warn_once
from cssense.cli.options import LEVEL_OPTIONS, given
from cssense.cli.report import Report
from cssense.detectors.posterior.report import ONE_LEVEL
from cssense.io.tables.band_plan import BandPlan
from cssense.labelling.band_filter import BandFilter
from cssense.labelling.busy_rule import BusyRule
from cssense.labelling.channel_bins import find_channels
from cssense.labelling.floor_doubts import doubt_floor
from cssense.labelling.sensors import above_threshold

_PFA = 0.01
# The floor of one channel is checked on so many slots at a time.
_CHECKED_SLOTS = 5000


class Decisions:
    """Of a plan's channels, of a band's bins, or of the one channel that all sensors watch."""

    def __init__(self, args: argparse.Namespace, first: Block, plan: BandPlan | None) -> None:
        table = first.dated_table()
        self.min_bin_share = args.min_bin_share or 0.0
        level = BusyRule.checked(len(table.energies), **given(args, LEVEL_OPTIONS))
        of_bins = table.row_kind == "bin"
        if plan is not None and not of_bins:
            raise ValueError("--channels needs bins: a sweep log, or samples with --n-bands")
        self.rows: BandFilter | _OneChannel
        if of_bins and len(table.energies) > 1:
            self.rows = BandFilter(len(table.energies), level, **given(args, ("pfa",)))
        else:
            self.rows = _OneChannel(level, args.pfa or _PFA, first.dof)
        self.told = set[str]()
        self.channels = None
        self.names: list[Report] = [{}]
        if plan is not None:
            self.channels, doubts = find_channels(table, plan)
            warn(*doubts)
            self.names = [{"channel": channel.name} for channel in self.channels]
        elif of_bins:
            self.names = [{"frequency_hz": hertz} for hertz in np.asarray(table.labels).tolist()]
        if table.time_zone:
            self.names = [name | {"time_zone": table.time_zone} for name in self.names]

    def update(self, energies: FloatArray) -> tuple[BoolArray, BoolArray]:
        """When each is busy, and when its state is known."""
        busy, idle = self.rows.update(energies)
        warn_once(self.rows.doubts.values(), self.told)
        if self.channels is None:
            return busy, busy | idle
        states = [channel.states(busy, idle, self.min_bin_share) for channel in self.channels]
        busy, known = np.swapaxes(states, 0, 1)
        return busy, known

    def finish(self) -> None:
        """Give the doubts that the last slots leave."""
        if isinstance(self.rows, _OneChannel):
            self.rows.check_floor()
            warn_once(self.rows.doubts.values(), self.told)
            if self.rows.has_one_level:
                warn(ONE_LEVEL)


class _OneChannel:
    def __init__(self, level: BusyRule, pfa: float, dof: FloatArray | None) -> None:
        if level.above_floor_db is not None:
            raise ValueError("--above-floor-db needs bins; for one channel, give --margin-db")
        detector = cs.PosteriorDetector(margin_db=level.margin_db)
        self.stream = cs.DCSSPipeline(detector=detector, pfa=pfa).stream()
        self.level = level
        self.dof = dof
        self.has_one_level = False
        self.unchecked = list[tuple[FloatArray, BoolArray]]()
        self.doubts = dict[str, Doubt]()  # by kind

    def update(self, energies: FloatArray) -> tuple[BoolArray, BoolArray]:
        if self.level.threshold is not None:
            busy, idle, *_ = above_threshold(energies, self.level.threshold)
            return busy[None], idle[None]
        result = self.stream.update(energies)
        self.has_one_level = not np.any(result.two_states)
        self.unchecked.append((energies, result.idle[0]))
        if sum(len(idle) for _, idle in self.unchecked) >= _CHECKED_SLOTS:
            self.check_floor()
        return result.busy[:1], result.idle[:1]

    def check_floor(self) -> None:
        if self.unchecked:
            energies, idle = map(np.hstack, zip(*self.unchecked, strict=True))
            self.unchecked = []
            if self.level.is_unset:
                self.doubts |= {d.code: d for d in doubt_floor(energies, idle, self.dof)}
