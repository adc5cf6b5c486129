"""From the files on the command line to blocks of slots, for ``sense`` and ``watch`` alike."""

import argparse
from collections.abc import Generator, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from cssense._base.checks import check_count, check_positive
from cssense._base.doubts import Doubt
from cssense.cli.block import Block
from cssense.cli.complaints import held_doubts, warn_once
from cssense.cli.feeds import SWEEP_PATIENCE, Feed
from cssense.cli.options import FOR_CLOCK, FOR_READ_IQ, FOR_TABLES, flag, given
from cssense.cli.samples import follow_samples, read_samples
from cssense.io import EnergyTable, read_energies, read_sweeps
from cssense.io.arrays import is_array_file
from cssense.io.clock import check_clock, join_in_time, on_bins, with_steady_clock
from cssense.io.files import existing_file, report
from cssense.io.kinds import file_kind
from cssense.io.samples.reader import with_sigmf_suffix
from cssense.io.sweeps.live import follow_sweeps
from cssense.io.text.source import is_gzip

_KINDS = {"iq": "I/Q samples", "energies": "a table of energies", "sweeps": "sweeps"}
_OPTIONS = {
    "iq": (*FOR_READ_IQ, "n_samples", "slot_seconds", "n_bands", "remove_dc", "start_seconds"),
    "energies": (*FOR_TABLES, "slot_seconds"),
    "sweeps": ("unit", "slot_seconds", "row_kind", *FOR_CLOCK),
}
_OTHER_BINS = Doubt(
    "other bins", "some sweeps have other bins than the first; what they lack is missing"
)


def read_blocks(args: argparse.Namespace, feed: Feed | None = None) -> Iterator[Block]:
    """The slots of `args.files`: in one block, or from their `feed` as soon as they are whole."""
    if feed is None:
        yield _read_whole(args, _kind_of_files(args))
        return
    kind: str | None = "iq" if args.datatype else "sweeps"
    if feed.is_file and not args.datatype:
        kind = yield from _read_at_each_change(args, feed)
    if kind == "iq":
        _check_options(args, kind)
        yield from follow_samples(args, feed)
    elif kind == "sweeps":
        yield from _follow_log(args, feed)


def _read_whole(args: argparse.Namespace, kind: str) -> Block:
    _check_options(args, kind)
    if kind == "iq":
        return read_samples(args)
    table = _read_table(args, kind)
    if args.slot_seconds is not None:
        times = np.arange(table.energies.shape[1]) * args.slot_seconds
        table = replace(table, times=times, clock=None, time_zone=None)
    return Block(table, args.slot_seconds)


def _check_options(args: argparse.Namespace, kind: str) -> None:
    """Refuse those that do not apply to this kind of file."""
    for name in given(args, _OPTIONS["iq"] + _OPTIONS["energies"]):
        if name not in _OPTIONS[kind]:
            raise ValueError(f"{flag(name)} does not apply to {_KINDS[kind]}")
    if args.slot_seconds is not None:
        check_positive("--slot-seconds", args.slot_seconds)
    if args.n_bands is not None:
        check_count("--n-bands", args.n_bands)


def _kind_of_files(args: argparse.Namespace) -> str:
    kinds = {_kind_of(args, path) for path in args.files}
    if len(kinds) > 1:
        got = " and ".join(_KINDS[kind] for kind in sorted(kinds))
        raise ValueError(f"files that are sensed together must be of one kind, got {got}")
    return kinds.pop()


def _kind_of(args: argparse.Namespace, path: Path) -> str:
    """A real array holds samples if an option for samples says so."""
    is_cut = args.n_samples is not None or args.sample_rate_hz is not None
    if args.datatype or (is_cut and is_array_file(existing_file(with_sigmf_suffix(path)))):
        return "iq"
    return file_kind(path, args.name)


def _read_table(args: argparse.Namespace, kind: str) -> EnergyTable:
    """Logs of a band are joined in time, and tables of sensors side by side."""
    paths = args.files
    if kind == "sweeps":
        if args.row_kind == "sensor":
            raise ValueError("--row-kind sensor does not apply to sweeps")
        return read_sweeps(paths, unit=args.unit, **given(args, FOR_CLOCK), progress=True)
    if len(paths) == 1:
        return read_energies(paths[0], **given(args, FOR_TABLES), progress=True)
    # The hour that a zone has twice may span two logs, so they get their zone as they are joined.
    check_clock(args.time_zone, args.day_first)
    tables = [_read_as_written(args, path) for path in paths]
    of_sensors = any(table.row_kind == "sensor" for table in tables)
    if of_sensors:
        tables = [with_steady_clock(table, args.time_zone) for table in tables]
    for path, table in zip(paths, tables, strict=True):
        report(path.name, table.doubts)
    if of_sensors:
        return _side_by_side(tables, paths)
    joined = join_in_time(tables, [path.name for path in paths], args.time_zone)
    report(f"{len(paths)} logs", joined.doubts[sum(len(table.doubts) for table in tables) :])
    return joined


def _read_as_written(args: argparse.Namespace, path: Path) -> EnergyTable:
    """A table in its own clock. Its doubts are not told, and lack any that its zone will settle."""
    options = given(args, FOR_TABLES)
    zone = options.pop("time_zone", None)
    with held_doubts():
        table = read_energies(path, **options, progress=True)
    if zone is None:
        return table
    return replace(table, doubts=tuple(d for d in table.doubts if d.keyword != "time_zone"))


def _side_by_side(tables: list[EnergyTable], paths: list[Path]) -> EnergyTable:
    """The sensors of several files as one table. They must have the same slots."""
    if any(table.row_kind == "bin" for table in tables):
        raise ValueError("tables of frequencies cannot be sensed together with tables of sensors")
    timed = next((table for table in tables if table.times is not None), tables[0])
    times = timed.times
    labels = list[str]()
    for path, table in zip(paths, tables, strict=True):
        is_shifted = table.times is not None and not np.array_equal(table.times, np.asarray(times))
        if is_shifted or table.energies.shape[1] != tables[0].energies.shape[1]:
            raise ValueError(
                "tables that are sensed together must have the same slots and times, but "
                f"{path.name} ({table.energies.shape[1]} slots) differs from those before it"
            )
        labels += [f"{path.stem}:{name}" for name in table.labels]
    return replace(
        timed,
        energies=np.vstack([table.energies for table in tables]),
        labels=tuple(labels),
        ignored_columns=tuple(dict.fromkeys(n for table in tables for n in table.ignored_columns)),
        doubts=tuple(doubt for table in tables for doubt in table.doubts),
    )


def _read_at_each_change(
    args: argparse.Namespace, feed: Feed
) -> Generator[Block, None, str | None]:
    """The slots of a table or a compressed log, which cannot be read a piece at a time.

    It returns the kind of a file that turns out to be another, as a header may be a log's.
    """

    def read() -> str | EnergyTable:
        kind = _kind_of_files(args)
        if kind == "iq" or (kind == "sweeps" and not is_gzip(feed.path)):
            return kind
        return _read_whole(args, kind).dated_table()

    def part(table: EnergyTable, slots: slice) -> Iterator[Block]:
        if (energies := table.energies[:, slots]).size:
            times = None if table.times is None else table.times[slots]
            yield Block(replace(table, energies=energies, times=times), args.slot_seconds)

    last = None
    n_given = 0
    for table in feed.readings(read, [feed.path], SWEEP_PATIENCE):
        if isinstance(table, str):
            return table
        if last is not None and not _continues(table, last, n_given):
            yield from part(last, slice(n_given, None))
            feed.note_replacement()
            n_given = 0
        if table.energies.shape[1] > 1:  # The last slot may be unfinished, and the first its bins.
            yield from part(table, slice(n_given, -1))
        last = table
        n_given = table.energies.shape[1] - 1
    if last is not None:
        yield from part(last, slice(n_given, None))
    return None


def _continues(table: EnergyTable, last: EnergyTable, n_slots: int) -> bool:
    if n_slots and not np.array_equal(table.labels, last.labels):
        raise ValueError("the table's sensors or bins have changed; watch it anew")
    now = table.energies[:, :n_slots]
    before = last.energies[:, :n_slots]
    return not n_slots or np.array_equal(now, before, equal_nan=True)


def _follow_log(args: argparse.Namespace, feed: Feed) -> Iterator[Block]:
    """The sweeps of a pipe or a plain file. A pipe is taken for a log unless it has a datatype."""
    if misplaced := list(given(args, _OPTIONS["iq"])):
        raise ValueError(
            f"{flag(misplaced[0])} is for samples; from a pipe they need --datatype, "
            "such as cu8 for rtl_sdr"
        )
    _check_options(args, "sweeps")
    first = None
    told = set[str]()
    pieces = feed.pieces(SWEEP_PATIENCE)
    for table in follow_sweeps(pieces, args.unit, **given(args, FOR_CLOCK)):
        first = first or table
        doubts = list(table.doubts)
        if not np.array_equal(table.labels, first.labels):
            doubts.append(_OTHER_BINS)
            table = replace(table, energies=on_bins(table, np.asarray(first.labels)))
        warn_once(doubts, told)
        yield Block(table)
