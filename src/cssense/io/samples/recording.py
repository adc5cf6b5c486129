"""A file of samples, whatever its format."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from cssense._base.checks import check_count
from cssense._base.doubts import ArgumentError, Doubt
from cssense._base.memory import check_memory
from cssense._base.results import ShortRepr
from cssense._base.types import AnyArray, FloatArray, IntArray
from cssense.io.files import report
from cssense.io.samples import subbands
from cssense.io.samples.blocks import mark_missing, mean_sample, slot_energies
from cssense.io.samples.store import SampleStore
from cssense.io.table import EnergyTable


class Capture(NamedTuple):
    """A stretch of a recording with one tuning and no lost samples."""

    first_sample: int = 0
    center_frequency_hz: float | None = None
    start_seconds: float | None = None


class Numbering(NamedTuple):
    """How a SigMF file counts its samples, which its annotations must keep to."""

    offset: int = 0  # its core:offset
    first: int = 0  # the number of the first stored sample
    global_indices: tuple[tuple[int, int], ...] = ()  # of some captures' first samples


@dataclass(frozen=True, eq=False, repr=False)
class Recording(ShortRepr):
    """Samples in a file, from `read_iq`. They are read only when asked for, in blocks.

    Attributes
    ----------
    path
        The file that names the recording: for SigMF, its metadata or archive.
    sample_rate_hz, center_frequency_hz
        As the file, its name or the caller states them, else ``None``. The frequency is that of the
        first capture.
    n_total_samples
        Samples in each channel.
    n_channels
        Receivers or antennas in the file. I and Q together are one channel.
    captures
        The ``first_sample``, ``center_frequency_hz`` and ``start_seconds`` of each stretch between
        two retunings or gaps. Most recordings have one.
    clock
        What ``start_seconds`` counts: ``"UTC"`` is seconds since 1970, and ``"GPS"`` seconds of the
        GPS week. With ``None``, the start is unknown and they count from the first sample.
    measured_rate_hz
        The true sample rate, where the file's GPS stamps give it.
    doubts
        Why the recording is in doubt, such as a file that is cut off. Empty if it is not.
    """

    path: Path
    _store: SampleStore = field(repr=False)
    sample_rate_hz: float | None = None
    center_frequency_hz: float | None = field(init=False)
    n_total_samples: int = field(init=False)
    n_channels: int = field(init=False)
    captures: tuple[Capture, ...] = field(default=(Capture(),), repr=False)
    clock: Literal["UTC", "GPS"] | None = None
    measured_rate_hz: float | None = None
    doubts: tuple[Doubt, ...] = ()
    _numbering: Numbering = field(default=Numbering(), repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "center_frequency_hz", self.captures[0].center_frequency_hz)
        object.__setattr__(self, "n_total_samples", self._store.n_samples)
        object.__setattr__(self, "n_channels", self._store.n_channels)

    @property
    def start_seconds(self) -> float | None:
        """The time of the first sample on `clock`, if it is known."""
        return self.captures[0].start_seconds if self.clock else None

    @property
    def is_complex(self) -> bool:
        """Whether the samples are I/Q, with two degrees of freedom each, and not real."""
        return self._store.datatype.is_complex

    @property
    def files(self) -> tuple[Path, ...]:
        """Every file that the recording reads."""
        return tuple(dict.fromkeys((self.path, self._store.path)))

    def samples(
        self, start: int = 0, stop: int | None = None, *, remove_dc: bool = False
    ) -> AnyArray:
        """Samples at full scale 1: ``(n,)`` for one channel, ``(n_channels, n)`` for several.

        A `stop` past the end means the end. `remove_dc` is as in `energies`.
        """
        start = check_count("start", start, minimum=0)
        stop = self.n_total_samples if stop is None else check_count("stop", stop)
        stop = min(stop, self.n_total_samples)
        if start >= stop:
            raise ValueError(f"start must be below {stop}, where the samples stop, got {start}")
        check_memory(f"{stop - start:,} samples", 24 * self.n_channels * (stop - start))
        samples = self._store.samples(start, stop)
        if remove_dc:
            samples -= mean_sample(self._store, progress=False)
        return samples[0] if self.n_channels == 1 else samples

    def energies(
        self, n_samples: int, *, remove_dc: bool = False, progress: bool = False
    ) -> FloatArray:
        """Sum of ``|sample|**2`` per slot: ``(n_slots,)``, or ``(n_channels, n_slots)``.

        Parameters
        ----------
        n_samples
            Samples per slot. A last partial slot is dropped.
        remove_dc
            Subtract each channel's mean over the whole recording first. This also removes a
            steady carrier at the centre frequency.
        progress
            Show a progress bar on a terminal.
        """
        n_samples = self._check_slot(n_samples)
        starts = range(0, self.n_total_samples - n_samples + 1, n_samples)
        energies = slot_energies(
            self._store, starts, n_samples, remove_dc=remove_dc, progress=progress
        )
        report(self.path.name, mark_missing(energies))
        return energies[0] if self.n_channels == 1 else energies

    def subband_energies(
        self,
        n_samples: int,
        n_bands: int,
        *,
        window: str | None = None,
        channel: int | None = None,
        remove_dc: bool = False,
        progress: bool = False,
    ) -> EnergyTable:
        """Energies of `n_bands` equal parts of the band, labelled by their centres in Hz.

        Without a centre frequency, the labels are offsets from it. Times count from the first
        sample. `remove_dc` and `progress` are as in `energies`.

        Parameters
        ----------
        n_samples
            Samples per slot: a multiple of `n_bands`, or of twice that for real samples.
        window
            A taper such as ``"hann"``, which keeps a strong signal out of the other bands.
            Without one, the bands of a slot add up to its energy.
        channel
            Which channel to split, if there are several.
        """
        n_samples = self._check_slot(n_samples)
        n_bands = check_count("n_bands", n_bands)
        if self.sample_rate_hz is None:
            raise ArgumentError(
                f"{self.path.name} states no rate; give sample_rate_hz to read_iq", "sample_rate_hz"
            )
        index = check_count("channel", 0 if channel is None else channel, minimum=0)
        if index >= self.n_channels or (channel is None and self.n_channels > 1):
            raise ValueError(f"channel must be from 0 to {self.n_channels - 1}, got {channel}")
        offsets_hz = (
            subbands.band_centres(self.is_complex, n_samples, n_bands) * self.sample_rate_hz
        )
        taper = subbands.unit_taper(window, n_samples)
        energies = subbands.band_energies(
            self._store, index, taper, n_bands, remove_dc=remove_dc, progress=progress
        )
        report(self.path.name, doubts := mark_missing(energies))
        return EnergyTable(
            energies,
            times=np.arange(energies.shape[1]) * (n_samples / self.sample_rate_hz),
            labels=offsets_hz + (self.center_frequency_hz or 0.0),
            row_kind="bin",
            doubts=(*self.doubts, *doubts),
        )

    def _check_slot(self, n_samples: int) -> int:
        n_samples = check_count("n_samples", n_samples)
        if n_samples > self.n_total_samples:
            raise ArgumentError(
                f"n_samples must be at most the {self.n_total_samples} samples of "
                f"{self.path.name}, got {n_samples}",
                "n_samples",
            )
        return n_samples


def seconds_at(recording: Recording, samples: IntArray) -> FloatArray | None:
    """When these samples were taken, on the recording's clock. Captures may have gaps between."""
    if (rate_hz := recording.measured_rate_hz or recording.sample_rate_hz) is None:
        return None
    firsts = np.array([capture.first_sample for capture in recording.captures])
    starts = np.array([capture.start_seconds or 0.0 for capture in recording.captures])
    capture = np.searchsorted(firsts, samples, side="right") - 1
    return np.asarray(starts[capture] + (samples - firsts[capture]) / rate_hz)
