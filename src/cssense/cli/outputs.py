"""The files that ``cssense sense`` writes. None of them ever replaces an input."""

import argparse
import textwrap
import warnings
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

import cssense as cs
from cssense._base.extras import import_extra
from cssense._base.writing import whole_file
from cssense.cli import channels
from cssense.cli.block import Block
from cssense.cli.report import Report, write_csv
from cssense.io.samples.annotations import write_annotations
from cssense.io.samples.raw import sidecar
from cssense.labelling import Occupancy

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SUFFIXES = {"plot": (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps"), "sigmf": (".sigmf-meta",)}
_LONGEST_LABEL = 40


def check_paths(args: argparse.Namespace, inputs: Iterable[Path]) -> None:
    """Refuse an output that cannot or must not be written, before any work is done."""
    targets = {name: path for name in ("plot", "csv", "sigmf") if (path := getattr(args, name))}
    present = [file for file in map(Path.expanduser, inputs) if file.exists()]
    for name, path in targets.items():
        # Comparing the files themselves, not their names, sees through links of both kinds.
        if path.exists() and any(path.samefile(file) for file in present):
            raise ValueError(f"--{name} must not be an input, got {path}")
        if path.is_dir() or not path.resolve().parent.is_dir():
            raise ValueError(f"--{name} must name a file in a folder that exists, got {path}")
        if name in _SUFFIXES and _suffix(path) not in _SUFFIXES[name]:
            raise ValueError(f"--{name} must end in {' or '.join(_SUFFIXES[name])}, got {path}")
        if name != "plot" and path.is_file() and not args.overwrite:
            raise ValueError(f"--{name} must be a new file unless --overwrite is given, got {path}")
    if len({path.resolve() for path in targets.values()}) < len(targets):
        raise ValueError("--plot, --csv and --sigmf must name different files")
    if args.plot:
        import_extra("matplotlib", "plot")


def check_block(args: argparse.Namespace, block: Block) -> None:
    """The checks that need the inputs opened: a recording may read a file that was not named."""
    files = [file for recording in block.recordings for file in recording.files]
    check_paths(args, [*files, *filter(None, map(sidecar, files))])
    if args.channels and block.table.row_kind != "bin":
        raise ValueError("--channels needs frequency bins: a sweep log, or samples with --n-bands")
    if args.sigmf and (len(block.recordings) != 1 or block.table.row_kind == "bin"):
        raise ValueError("--sigmf needs one recording of samples, and no --n-bands; try --csv")


def write_all(args: argparse.Namespace, block: Block, found: Occupancy, report: Report) -> None:
    """Write each file that was asked for."""
    if args.sigmf:
        samples = np.multiply(found.bursts, block.n_samples or 1)
        write_annotations(block.recordings[0], samples, args.sigmf, overwrite=args.overwrite)
    if args.csv:
        with whole_file(args.csv) as draft:
            write_csv(draft, report, block)
    if args.plot:
        _write_plot(args.plot, partial(_draw, block, found))


def write_channels(args: argparse.Namespace, by_period: Any, report: Report) -> None:
    """The same for a report by channel."""
    if args.csv:
        with whole_file(args.csv) as draft:
            channels.write_csv(draft, report)
    if args.plot:
        _write_plot(args.plot, partial(_draw_channels, by_period))


def _write_plot(path: Path, draw: Callable[["Axes"], object]) -> None:
    from matplotlib.figure import Figure

    # A figure made without pyplot needs no display.
    figure = Figure(figsize=(10, 4.5), layout="constrained")
    with whole_file(path) as draft, warnings.catch_warnings():
        # A name in a script that the font lacks is drawn as boxes, which needs no warning each.
        warnings.filterwarnings("ignore", "Glyph |Matplotlib currently does not support")
        draw(figure.add_subplot())
        figure.savefig(draft, dpi=150, format=_suffix(path)[1:])


def _draw(block: Block, found: Occupancy, ax: "Axes") -> None:
    if (table := block.table).row_kind == "bin":
        cs.plot.waterfall(table, found, ax=ax)
        return
    busy = found.busy if (found.busy | found.idle).any() else None
    labels = [_shortened(str(label)) for label in table.labels]
    cs.plot.timeline(
        table.energies, busy=busy, slot_seconds=block.step_seconds(), labels=labels, ax=ax
    )


def _draw_channels(by_period: Any, ax: "Axes") -> None:
    rule = by_period.attrs["threshold"]
    cs.plot.channel_map(by_period, ax=ax).set_title(
        textwrap.fill(rule[0].upper() + rule[1:], 120), fontsize=9
    )


def _shortened(label: str) -> str:
    """A long name would leave the axes no room."""
    half = _LONGEST_LABEL // 2
    return label if len(label) <= _LONGEST_LABEL else f"{label[:half]}...{label[-half:]}"


def _suffix(path: Path) -> str:
    """Also of a name that is nothing else, such as ``.png``."""
    return "".join(path.name.lower().rpartition(".")[1:])
