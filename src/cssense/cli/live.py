"""From a growing input to tables of the slots that it has completed."""

import argparse
import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from cssense._base.checks import check_count, check_positive
from cssense._base.memory import check_memory
from cssense._base.results import gathered_warnings, warn
from cssense._base.types import AnyArray, FloatArray
from cssense.cli.feeds import BLOCK_BYTES, Feed
from cssense.cli.slots import live_samples
from cssense.cli.sources import FOR_READ_IQ, given
from cssense.energy import slot_energy
from cssense.io import EnergyTable, Recording, read_iq
from cssense.io.kinds import file_kind
from cssense.io.samples import subbands
from cssense.io.samples.datatype import Datatype
from cssense.io.samples.recording import seconds_at
from cssense.io.sweeps.live import follow_sweeps
from cssense.io.table import to_dates

# How long a file may rest before it counts as finished. rtl_power writes every 10 s by default.
SAMPLE_PATIENCE, SWEEP_PATIENCE = 5.0, 15.0
_HEADERS = (b"RIFF", b"RIFX", b"RF64", b"BW64", b"\x93NUMPY", b"MATLAB")
_FOR_SAMPLES = (*FOR_READ_IQ, "n_samples", "slot_seconds", "n_bands", "remove_dc")


class NewSlots(NamedTuple):
    """Some new slots, and their length if it is known."""

    table: EnergyTable
    slot_seconds: float | None = None


class _Samples(NamedTuple):
    values: AnyArray  # (n_channels, n)
    rate_hz: float | None
    frequency_hz: float | None
    recording: Recording | None = None


def follow(args: argparse.Namespace, feed: Feed) -> Iterator[NewSlots]:
    """The input's slots, whatever its kind."""
    if feed.is_file and not any(feed.sizes(feed.path, SWEEP_PATIENCE)):
        return
    kind = "iq" if args.datatype else file_kind(feed.path, args.name) if feed.is_file else "sweeps"
    if kind == "iq":
        if args.unit:
            raise ValueError("--unit does not apply to I/Q samples")
        yield from _measure(
            args, _from_file(args, feed) if feed.is_file else _from_pipe(args, feed)
        )
        return
    if option := next(iter(given(args, _FOR_SAMPLES)), None):
        raise ValueError(
            f"--{option.replace('_', '-')} is for samples; from a pipe they need --datatype, "
            "such as cu8 for rtl_sdr"
        )
    yield from map(NewSlots, follow_sweeps(feed.blocks(SWEEP_PATIENCE), args.unit))


def _from_pipe(args: argparse.Namespace, feed: Feed) -> Iterator[_Samples]:
    datatype, spare = Datatype.parse(args.datatype), b""
    if args.sample_rate_hz is not None:
        check_positive("--sample-rate-hz", args.sample_rate_hz)
    for index, block in enumerate(feed.blocks(SAMPLE_PATIENCE)):
        if not index and block.startswith(_HEADERS):
            raise ValueError("a pipe must carry samples with no header; give watch the file itself")
        data = spare + block
        n_whole = len(data) - len(data) % datatype.n_bytes
        spare, stored = data[n_whole:], datatype.unpack(np.frombuffer(data, np.uint8, n_whole))
        yield _Samples(datatype.scale(stored)[None], args.sample_rate_hz, args.center_frequency_hz)


def _from_file(args: argparse.Namespace, feed: Feed) -> Iterator[_Samples]:
    """It is opened anew whenever it has grown. Its doubts count only once it is finished."""

    def opened() -> Recording:
        with gathered_warnings():
            return read_iq(feed.path, **given(args, FOR_READ_IQ))

    recording, position = opened(), 0
    for _ in feed.sizes(recording._store.path, SAMPLE_PATIENCE):
        recording = opened() if position else recording
        step = max(BLOCK_BYTES // recording._store.stride, 1)
        while position < recording.n_total_samples and not feed.stop.is_set():
            values = np.atleast_2d(recording.samples(position, position + step))
            position += values.shape[1]
            yield _Samples(
                values, recording.sample_rate_hz, recording.center_frequency_hz, recording
            )
    if recording.doubts and not feed.stop.is_set():
        warn(f"{recording.path.name}: {'; '.join(recording.doubts)}")


def _measure(args: argparse.Namespace, blocks: Iterator[_Samples]) -> Iterator[NewSlots]:
    if (first := next(blocks, None)) is None:
        return
    n_samples, rate_hz = _slot_samples(args, first.rate_hz), first.rate_hz
    labels: tuple[str, ...] | FloatArray = tuple(map(str, range(len(first.values))))
    if args.n_bands is not None:
        if rate_hz is None or len(first.values) > 1:
            raise ValueError("--n-bands needs one receiver and its rate; give --sample-rate-hz")
        centres = subbands.band_centres(np.iscomplexobj(first.values), n_samples, args.n_bands)
        labels = centres * rate_hz + (first.frequency_hz or 0)
        taper = subbands.unit_taper("hann", n_samples)
    n_slots, total, n_summed = 0, np.zeros((len(first.values), 1)), np.zeros((len(first.values), 1))
    for slots, recording in _cut(itertools.chain([first], blocks), n_samples):
        with np.errstate(all="ignore"):
            if args.remove_dc:  # the mean so far, which is all that a live receiver can know
                is_finite = np.isfinite(means := slots.mean(axis=-1))
                total = total[:, -1:] + np.cumsum(np.where(is_finite, means, 0), axis=1)
                n_summed = n_summed[:, -1:] + np.cumsum(is_finite, axis=1)
                slots = slots - (total / n_summed)[..., None]
            if args.n_bands is None:
                energies = slot_energy(slots, n_samples)[..., 0]
            else:
                energies = subbands.split_energies(slots[0] * taper, args.n_bands)
        starts = (n_slots + np.arange(slots.shape[1])) * n_samples
        times = None if rate_hz is None else starts / rate_hz
        if recording is not None and recording.clock == "UTC" and rate_hz:
            times = to_dates(np.asarray(seconds_at(recording, starts)))
        n_slots += slots.shape[1]
        energies[np.isinf(energies)] = np.nan
        table = EnergyTable(energies, times, labels, "sensor" if args.n_bands is None else "bin")
        yield NewSlots(table, None if rate_hz is None else n_samples / rate_hz)


def _cut(blocks: Iterable[_Samples], n_samples: int) -> Iterator[tuple[AnyArray, Recording | None]]:
    """Whole slots ``(n_channels, n_slots, n_samples)``."""
    waiting: list[AnyArray] = []
    for block in blocks:
        waiting.append(block.values)
        if n_slots := sum(part.shape[1] for part in waiting) // n_samples:
            samples = np.concatenate(waiting, axis=1)
            waiting = [samples[:, n_slots * n_samples :]]
            yield samples[:, : n_slots * n_samples].reshape(-1, n_slots, n_samples), block.recording


def _slot_samples(args: argparse.Namespace, rate_hz: float | None) -> int:
    n_bands = 1 if args.n_bands is None else check_count("--n-bands", args.n_bands)
    if args.n_samples is not None:
        n_samples = check_count("--n-samples", args.n_samples)
    elif args.slot_seconds is not None and rate_hz is None:
        raise ValueError("--slot-seconds needs the rate; give --sample-rate-hz or -n")
    else:
        if args.slot_seconds is not None:
            check_positive("--slot-seconds", args.slot_seconds)
        wanted = args.slot_seconds and max(round(args.slot_seconds * rate_hz), 1)
        multiple = 1 if args.n_bands is None else 2 * n_bands
        n_samples = max((wanted or live_samples(rate_hz, n_bands)) // multiple, 1) * multiple
    check_memory(f"a slot of {n_samples:,} samples", 48.0 * n_samples)
    return int(n_samples)
