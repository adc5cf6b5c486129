"""Which bins of a table belong to each channel of a band plan."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from cssense._base import checks
from cssense._base.doubts import ArgumentError, Doubt
from cssense._base.types import BoolArray, FloatArray, IntArray
from cssense.io import EnergyTable
from cssense.labelling.settings import LEAST_OVERLAP


class Channel(NamedTuple):
    """A channel's bins, and the share of its width that each of them covers."""

    name: Hashable
    rows: IntArray
    shares: FloatArray

    def states(
        self, busy: BoolArray, idle: BoolArray, min_bin_share: float
    ) -> tuple[BoolArray, BoolArray]:
        """When it is busy, and when its state is known, from the states of all bins."""
        n_busy = busy[self.rows].sum(axis=0)
        n_known = n_busy + idle[self.rows].sum(axis=0)
        return n_busy > min(min_bin_share, 1 - 1e-12) * n_known, n_known > 0


def find_channels(table: EnergyTable, plan: Mapping[Any, Any]) -> tuple[list[Channel], list[Doubt]]:
    """The plan's channels, and doubts that name those that the bins do not suit."""
    checks.check_type("channels", plan, Mapping, "a mapping such as {'A': (868e6, 868.6e6)}")
    labels = checks.check_finite("table.labels", table.labels)
    centres = labels + table.bin_offset_hz
    widths = _widths(labels, table.bin_width_hz)
    lows = centres - widths / 2
    highs = centres + widths / 2
    channels = []
    by_centre = []
    narrow = []
    for name, given in plan.items():
        edges = checks.check_finite(f"the edges of channel {name!r}", given)
        if edges.ndim == 0:
            rows = np.flatnonzero((lows <= edges) & (edges <= highs))[-1:]
            channels.append(Channel(name, rows, np.ones(len(rows))))
            by_centre += [name] * len(rows)
            continue
        if edges.shape != (2,) or edges[0] >= edges[1]:
            raise ValueError(f"channel {name!r} must be (low, high) in Hz, got {given!r}")
        low, high = edges
        shares = (np.minimum(highs, high) - np.maximum(lows, low)) / (high - low)
        is_inside = (low <= centres) & (centres < high)
        # A bin that is centred on an edge belongs to the channel above it.
        overlaps = (shares >= LEAST_OVERLAP) & ((labels != high) | (not is_inside.any()))
        rows = np.flatnonzero(is_inside | overlaps)
        channels.append(Channel(name, rows, shares[rows] if widths.any() else np.ones(len(rows))))
        narrow += [name] * bool(np.any(widths[rows] > (1 + LEAST_OVERLAP) * (high - low)))

    outside = [channel.name for channel in channels if not len(channel.rows)]
    covered = f"the table covers {lows.min():,.0f} to {highs.max():,.0f} Hz"
    if len(outside) == len(channels):
        raise ArgumentError(
            f"channels must hold a channel with bins, in Hz, got {plan!r:.100}; {covered}",
            "channels",
        )
    width = f"{np.median(widths) / 1e3:.6g} kHz"
    no_bins = f"have no bins, and no duty cycle, as {covered}"
    one_bin = f"have only a centre, and each is taken to be its bin of {width}"
    wide_bins = f"also show their neighbours' signals, as the bins of {width} are wider"
    return channels, [
        *doubt_channels("no bins", outside, no_bins),
        *doubt_channels("only a centre", by_centre, one_bin),
        *doubt_channels("wide bins", narrow, wide_bins),
    ]


def doubt_channels(code: str, names: list[Any], note: str) -> list[Doubt]:
    """The doubt that these channels share, if there are any."""
    return [Doubt(code, f"{len(names)} channel(s) {note}: {names!r:.200}")] if names else []


def _widths(labels: FloatArray, stated_hz: float | None) -> FloatArray:
    """As stated. Else bins reach their nearest neighbours, but are no wider than is usual."""
    if stated_hz is not None or len(labels) < 2:
        return np.full(len(labels), stated_hz or 0.0)
    order = np.argsort(labels)
    steps = np.diff(labels[order])
    nearest = np.minimum(np.append(steps, np.inf), np.append(np.inf, steps))
    return np.asarray(np.minimum(nearest, np.median(steps))[np.argsort(order)])
