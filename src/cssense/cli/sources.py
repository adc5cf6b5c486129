"""From the files on the command line to one table of energies."""

import argparse
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from cssense._base.checks import check_count, check_positive
from cssense._base.types import AnyArray
from cssense.cli.slots import default_samples
from cssense.io import EnergyTable, Recording, aligned_energies, read_energies, read_iq, read_sweeps
from cssense.io.arrays import is_array_file
from cssense.io.files import existing_file
from cssense.io.kinds import file_kind
from cssense.io.samples.reader import with_sigmf_suffix
from cssense.io.samples.recording import seconds_at
from cssense.io.table import clock_times, join_tables, to_dates

_KINDS = {"iq": "I/Q samples", "energies": "a table of energies", "sweeps": "sweeps"}
FOR_READ_IQ = ("sample_rate_hz", "center_frequency_hz", "datatype", "name")
_FOR_TABLES = ("unit", "columns", "decimal", "slot_axis", "row_kind", "frequency_unit", "name")
_OPTIONS = {
    "iq": (*FOR_READ_IQ, "n_samples", "slot_seconds", "n_bands", "remove_dc", "start_seconds"),
    "energies": (*_FOR_TABLES, "slot_seconds"),
    "sweeps": ("unit", "slot_seconds", "row_kind"),
}


@dataclass(frozen=True)
class Source:
    """Energies, and what is known of where they came from."""

    paths: list[Path]
    table: EnergyTable
    slot_seconds: float | None = None
    n_samples: int | None = None
    recordings: tuple[Recording, ...] = ()

    def dates(self) -> AnyArray | None:
        """When each slot starts, if the files tell the date."""
        if self.n_samples is None or self.recordings[0].clock != "UTC":
            return clock_times(self.table)
        starts = np.arange(self.table.energies.shape[1]) * self.n_samples
        seconds = seconds_at(self.recordings[0], starts)
        return None if seconds is None else to_dates(seconds)


def load(args: argparse.Namespace) -> Source:
    """Read `args.files`, which are all of one kind, with the options that suit that kind."""
    kinds = {_kind(args, path) for path in args.files}
    if len(kinds) > 1:
        got = " and ".join(_KINDS[kind] for kind in sorted(kinds))
        raise ValueError(f"files that are sensed together must be of one kind, got {got}")
    kind = kinds.pop()
    for name in given(args, _OPTIONS["iq"] + _OPTIONS["energies"]):
        if name not in _OPTIONS[kind]:
            raise ValueError(f"--{name.replace('_', '-')} does not apply to {_KINDS[kind]}")
    if args.slot_seconds is not None:
        check_positive("--slot-seconds", args.slot_seconds)
    if kind == "iq":
        return _load_samples(args)
    if kind == "sweeps" and len(args.files) > 1:
        raise ValueError(f"logs of sweeps must be sensed one at a time, got {len(args.files)}")
    table = _read_tables(args) if kind == "energies" else _read_sweeps(args)
    if args.slot_seconds is not None:
        times = np.arange(table.energies.shape[1]) * args.slot_seconds
        table = replace(table, times=times, clock=None)
    return Source(args.files, table, args.slot_seconds or _even_step(table))


def _kind(args: argparse.Namespace, path: Path) -> str:
    """A real array holds samples if an option for samples says so."""
    is_cut = args.n_samples is not None or args.sample_rate_hz is not None
    if args.datatype or (is_cut and is_array_file(existing_file(with_sigmf_suffix(path)))):
        return "iq"
    return file_kind(path, args.name)


def given(args: argparse.Namespace, names: tuple[str, ...]) -> dict[str, Any]:
    """Those of these options that are on the command line."""
    values = {name: getattr(args, name) for name in names}
    return {
        name: value for name, value in values.items() if value is not None and value is not False
    }


def _read_sweeps(args: argparse.Namespace) -> EnergyTable:
    if args.row_kind == "sensor":
        raise ValueError("--row-kind sensor does not apply to sweeps")
    return read_sweeps(args.files[0], unit=args.unit, progress=True)


def _read_tables(args: argparse.Namespace) -> EnergyTable:
    """The sensors of one or several tables, which must have the same slots."""
    options = given(args, _FOR_TABLES)
    tables = [read_energies(path, **options, progress=True) for path in args.files]
    return tables[0] if len(tables) == 1 else join_tables(tables, args.files)


def _even_step(table: EnergyTable) -> float | None:
    """The time from one slot to the next, if it is always about the same."""
    if table.times is None or len(table.times) < 2:
        return None
    steps = np.diff(table.times)
    steps = steps / np.timedelta64(1, "s") if steps.dtype.kind == "m" else steps
    # Seconds since 1970 are exact only to a fifth of a microsecond.
    step = float(f"{np.mean(steps.round(6) if table.clock else steps):.9g}")
    return step if step > 0 and np.all(abs(steps - step) < 0.25 * step) else None


def _load_samples(args: argparse.Namespace) -> Source:
    opened = (read_iq(path, **given(args, FOR_READ_IQ)) for path in args.files)
    # A shell pattern names both files of a SigMF pair, which are one receiver.
    recordings = tuple({recording.path.resolve(): recording for recording in opened}.values())
    slowest = min(recordings, key=lambda recording: recording.sample_rate_hz or 0)
    rate_hz, n_samples = slowest.sample_rate_hz, _slot_samples(args, slowest)
    slot_seconds = n_samples / rate_hz if rate_hz else None
    options = {"remove_dc": args.remove_dc, "progress": True}
    if len(recordings) > 1:
        if args.n_bands is not None:
            raise ValueError(f"--n-bands takes one recording, got {len(recordings)}")
        slot_seconds = args.slot_seconds or slot_seconds or 1.0  # With no rate, it refuses.
        table = aligned_energies(
            recordings, slot_seconds, start_seconds=args.start_seconds, **options
        )
        if args.start_seconds is None and all(r.clock == "UTC" for r in recordings):
            table = replace(table, clock="UTC")
        return Source(args.files, table, slot_seconds, None, recordings)
    if args.n_bands is not None:
        table = slowest.subband_energies(n_samples, args.n_bands, window="hann", **options)
    else:
        energies, name = np.atleast_2d(slowest.energies(n_samples, **options)), slowest.path.stem
        labels = [name] if len(energies) == 1 else [f"{name}[{k}]" for k in range(len(energies))]
        times = np.arange(energies.shape[1]) * slot_seconds if slot_seconds else None
        table = EnergyTable(energies, times, tuple(labels), doubts=slowest.doubts)
    return Source(args.files, table, slot_seconds, n_samples, recordings)


def _slot_samples(args: argparse.Namespace, recording: Recording) -> int:
    if args.n_samples is not None:
        return check_count("--n-samples", args.n_samples)
    n_bands = 1 if args.n_bands is None else check_count("--n-bands", args.n_bands)
    rate_hz = recording.sample_rate_hz
    if args.slot_seconds is None:
        n_samples = default_samples(recording.n_total_samples, rate_hz, n_bands)
    elif rate_hz is None:
        raise ValueError(f"{recording.path.name} states no rate; give --sample-rate-hz or -n")
    elif not 0.5 < args.slot_seconds * rate_hz < recording.n_total_samples + 0.5:
        raise ValueError(
            f"--slot-seconds must be from one sample, {1 / rate_hz:g} s, to the whole recording, "
            f"{recording.n_total_samples / rate_hz:g} s, got {args.slot_seconds:g}"
        )
    else:
        n_samples = round(args.slot_seconds * rate_hz)
    multiple = 1 if args.n_bands is None else 2 * n_bands
    return max(n_samples // multiple, 1) * multiple
