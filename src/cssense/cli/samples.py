"""From samples to slots: those of finished recordings, of a growing file, or of a pipe."""

import argparse
import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from cssense._base.checks import check_count, check_positive
from cssense._base.doubts import warn
from cssense._base.memory import check_memory
from cssense._base.types import AnyArray, FloatArray
from cssense.cli.block import Block
from cssense.cli.feeds import BLOCK_BYTES, SAMPLE_PATIENCE, Feed
from cssense.cli.options import FOR_READ_IQ, given
from cssense.energy import slot_energy
from cssense.io import EnergyTable, Recording, aligned_energies, read_iq
from cssense.io.foreign import refuse_other_formats
from cssense.io.samples import subbands
from cssense.io.samples.datatype import Datatype
from cssense.io.samples.raw import doubt_sign
from cssense.io.samples.sigmf import DATA

_HEADERS = (b"RIFF", b"RIFX", b"RF64", b"BW64", b"\x93NUMPY", b"MATLAB")
# A file that still has the last samples that were read is the same recording.
_TAIL_SAMPLES = 64
# With this many complex samples, noise energy scatters by 0.6 dB and short bursts stay sharp.
_SAMPLES = 48
_SAMPLES_WITHOUT_RATE = 100
_MIN_SLOTS = 50
_MAX_SLOTS = 2_000_000
_LIVE_SECONDS = 1e-3
_LIVE_SAMPLES_WITHOUT_RATE = 1000


class _Samples(NamedTuple):
    values: AnyArray  # (n_channels, n)
    rate_hz: float | None
    frequency_hz: float | None
    recordings: tuple[Recording, ...] = ()  # none for a pipe
    n_before: int = 0  # samples of the files that this one has replaced


def read_samples(args: argparse.Namespace) -> Block:
    """All slots of finished recordings. Several are receivers of one channel."""
    opened = (read_iq(path, **given(args, FOR_READ_IQ)) for path in args.files)
    # A shell pattern names both files of a SigMF pair, which are one receiver.
    recordings = tuple({recording.path.resolve(): recording for recording in opened}.values())
    slowest = min(recordings, key=lambda recording: recording.sample_rate_hz or 0)
    rate_hz = slowest.sample_rate_hz
    n_samples = _slot_samples(args, rate_hz, whole=slowest)
    slot_seconds = n_samples / rate_hz if rate_hz else None
    if len(recordings) > 1:  # With no rate, aligning them refuses any length.
        return _aligned(args, recordings, args.slot_seconds or slot_seconds or 1.0)
    options = given(args, ("remove_dc",)) | {"progress": True}
    if args.n_bands is not None:
        table = slowest.subband_energies(n_samples, args.n_bands, window="hann", **options)
        return Block(table, slot_seconds, n_samples, None, recordings)
    energies = np.atleast_2d(slowest.energies(n_samples, **options))
    name = slowest.path.stem
    labels = [name] if len(energies) == 1 else [f"{name}[{k}]" for k in range(len(energies))]
    times = np.arange(energies.shape[1]) * slot_seconds if slot_seconds else None
    table = EnergyTable(energies, times, tuple(labels), doubts=slowest.doubts)
    dof = _dof(len(energies), n_samples, is_complex=slowest.is_complex)
    return Block(table, slot_seconds, n_samples, dof, recordings)


def _aligned(
    args: argparse.Namespace, recordings: tuple[Recording, ...], slot_seconds: float
) -> Block:
    if args.n_bands is not None:
        raise ValueError(f"--n-bands takes one recording, got {len(recordings)}")
    options = given(args, ("start_seconds", "remove_dc"))
    table = aligned_energies(recordings, slot_seconds, **options, progress=True)
    if args.start_seconds is None and all(r.clock == "UTC" for r in recordings):
        table = replace(table, clock="UTC")
    dofs = []
    for recording in recordings:
        n_samples = int(slot_seconds * (recording.sample_rate_hz or 0)) or 1
        dofs.append(_dof(recording.n_channels, n_samples, is_complex=recording.is_complex))
    return Block(table, slot_seconds, None, np.concatenate(dofs), recordings)


def follow_samples(args: argparse.Namespace, feed: Feed) -> Iterator[Block]:
    """The slots of a growing input, as soon as each is whole."""
    pieces = _from_file(args, feed) if feed.is_file else _from_pipe(args, feed)
    if (first := next(pieces, None)) is None:
        return
    rate_hz = first.rate_hz
    n_samples = _slot_samples(args, rate_hz)
    check_memory(f"a slot of {n_samples:,} samples", 48.0 * n_samples)
    slot_seconds = n_samples / rate_hz if rate_hz else None
    dof = _dof(len(first.values), n_samples, is_complex=np.iscomplexobj(first.values))
    measure = _meter(first, n_samples, args.n_bands)
    whole_slots = _cut(itertools.chain([first], pieces), n_samples)
    position = 0
    for slots, piece in _less_mean_so_far(whole_slots) if args.remove_dc else whole_slots:
        starts = position + np.arange(slots.shape[1]) * n_samples
        table = measure(slots, starts / rate_hz if rate_hz else None)
        first_sample = position - piece.n_before
        yield Block(table, slot_seconds, n_samples, dof, piece.recordings, first_sample)
        position += slots.shape[1] * n_samples


def _from_pipe(args: argparse.Namespace, feed: Feed) -> Iterator[_Samples]:
    datatype = Datatype.parse(args.datatype)
    spare = b""
    if args.sample_rate_hz is not None:
        check_positive("--sample-rate-hz", args.sample_rate_hz)
    for index, piece in enumerate(feed.pieces(SAMPLE_PATIENCE)):
        if not index and piece.startswith(_HEADERS):
            raise ValueError("a pipe must carry samples with no header; give watch the file itself")
        if not index:
            refuse_other_formats(piece)
        data = spare + piece
        n_whole = len(data) - len(data) % datatype.n_bytes
        spare = data[n_whole:]
        stored = datatype.unpack(np.frombuffer(data, np.uint8, n_whole))
        if not index:
            warn(*doubt_sign(datatype, [stored]))
        yield _Samples(datatype.scale(stored)[None], args.sample_rate_hz, args.center_frequency_hz)


def _from_file(args: argparse.Namespace, feed: Feed) -> Iterator[_Samples]:
    """It is opened anew whenever it has grown."""
    paths = dict.fromkeys([feed.path, feed.path.with_suffix(DATA)])
    read = partial(read_iq, feed.path, **given(args, FOR_READ_IQ))
    position = 0
    n_before = 0
    tail = np.zeros(0)
    for recording in feed.readings(read, paths.keys(), SAMPLE_PATIENCE):
        paths |= dict.fromkeys(recording.files)
        n_samples = recording.n_total_samples
        store = recording._store
        is_replaced = n_samples < position
        if position and not is_replaced:
            is_replaced = store.stored(position - len(tail), position).tobytes() != tail.tobytes()
        if is_replaced:
            feed.note_replacement()
            position, n_before = 0, n_before + position
        step = max(BLOCK_BYTES // store.stride, 1)
        while position < n_samples and not feed.stop.is_set():
            values = np.atleast_2d(recording.samples(position, position + step))
            position += values.shape[1]
            tail = store.stored(max(position - _TAIL_SAMPLES, 0), position)
            tuning = recording.sample_rate_hz, recording.center_frequency_hz
            yield _Samples(values, *tuning, (recording,), n_before)


def _cut(pieces: Iterable[_Samples], n_samples: int) -> Iterator[tuple[AnyArray, _Samples]]:
    """Whole slots ``(n_channels, n_slots, n_samples)``, and the piece that completes them."""
    waiting: list[AnyArray] = []
    for piece in pieces:
        waiting.append(piece.values)
        if n_slots := sum(part.shape[1] for part in waiting) // n_samples:
            samples = np.concatenate(waiting, axis=1)
            waiting = [samples[:, n_slots * n_samples :]]
            yield samples[:, : n_slots * n_samples].reshape(-1, n_slots, n_samples), piece


def _less_mean_so_far(
    whole_slots: Iterable[tuple[AnyArray, _Samples]],
) -> Iterator[tuple[AnyArray, _Samples]]:
    """That mean is all that a live receiver can know of its DC offset."""
    total = n_summed = np.zeros((1, 1))
    for slots, piece in whole_slots:
        with np.errstate(all="ignore"):
            is_finite = np.isfinite(means := slots.mean(axis=-1))
            total = total[:, -1:] + np.cumsum(np.where(is_finite, means, 0), axis=1)
            n_summed = n_summed[:, -1:] + np.cumsum(is_finite, axis=1)
            centred = slots - (total / n_summed)[..., None]
        yield centred, piece


def _meter(
    first: _Samples, n_samples: int, n_bands: int | None
) -> Callable[[AnyArray, FloatArray | None], EnergyTable]:
    """From whole slots and their times to the energies of each receiver, or of each band."""
    labels: tuple[str, ...] | FloatArray = tuple(map(str, range(len(first.values))))
    if n_bands is not None:
        if first.rate_hz is None or len(first.values) > 1:
            raise ValueError("--n-bands needs one receiver and its rate; give --sample-rate-hz")
        centres = subbands.band_centres(np.iscomplexobj(first.values), n_samples, n_bands)
        labels = centres * first.rate_hz + (first.frequency_hz or 0)
        taper = subbands.unit_taper("hann", n_samples)

    def measure(slots: AnyArray, times: FloatArray | None) -> EnergyTable:
        with np.errstate(all="ignore"):
            if n_bands is None:
                energies = slot_energy(slots, n_samples)[..., 0]
            else:
                energies = subbands.split_energies(slots[0] * taper, n_bands)
        energies[np.isinf(energies)] = np.nan
        return EnergyTable(energies, times, labels, "sensor" if n_bands is None else "bin")

    return measure


def _dof(n_channels: int, n_samples: int, *, is_complex: bool) -> FloatArray:
    return np.full(n_channels, n_samples * (2.0 if is_complex else 1.0))


def _slot_samples(
    args: argparse.Namespace, rate_hz: float | None, whole: Recording | None = None
) -> int:
    """The samples in a slot of a `whole` recording, or else of a live input."""
    if args.n_samples is not None:
        return check_count("--n-samples", args.n_samples)
    n_bands = args.n_bands or 1
    if args.slot_seconds is None and whole:
        n_samples = _default_samples(whole.n_total_samples, rate_hz, n_bands)
    elif args.slot_seconds is None:
        n_samples = _live_samples(rate_hz, n_bands)
    elif rate_hz is None:
        name = whole.path.name if whole else "the input"
        raise ValueError(f"{name} states no rate; give --sample-rate-hz or -n")
    elif whole and not 0.5 < args.slot_seconds * rate_hz < whole.n_total_samples + 0.5:
        raise ValueError(
            f"--slot-seconds must be from one sample, {1 / rate_hz:g} s, to the whole recording, "
            f"{whole.n_total_samples / rate_hz:g} s, got {args.slot_seconds:g}"
        )
    else:
        n_samples = round(args.slot_seconds * rate_hz)
    multiple = 1 if args.n_bands is None else 2 * n_bands
    return int(max(n_samples // multiple, 1) * multiple)


def _default_samples(n_total_samples: int, sample_rate_hz: float | None, n_bands: int = 1) -> int:
    """Samples in the shortest round slot (1, 2 or 5 times a power of ten seconds) that has 48.

    A long recording gets longer slots, to bound the memory, and a very short one shorter slots.

    Examples
    --------
    >>> _default_samples(10**6, 48_000), _default_samples(10**6, 2e6)
    (48, 100)
    >>> _default_samples(10**10, 2e6)
    10000
    """
    wanted = _SAMPLES if sample_rate_hz else _SAMPLES_WITHOUT_RATE
    needed = max(wanted, n_total_samples / _MAX_SLOTS) * n_bands
    rate_hz = sample_rate_hz or 1.0
    decade = 10.0 ** math.floor(math.log10(needed / rate_hz))
    lengths = (round(step * decade * rate_hz) for step in (1, 2, 5, 10, 20))
    n_samples = next(n for n in lengths if n >= needed)
    return max(min(n_samples, n_total_samples // _MIN_SLOTS), 1)


def _live_samples(sample_rate_hz: float | None, n_bands: int) -> int:
    """Samples in a slot of a millisecond, which leaves a live detector most of its time."""
    if sample_rate_hz is None:
        return _LIVE_SAMPLES_WITHOUT_RATE * n_bands
    return max(round(sample_rate_hz * _LIVE_SECONDS), _SAMPLES * n_bands)
