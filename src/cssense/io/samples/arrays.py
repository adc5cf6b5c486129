"""Samples in a ``.npy`` or a ``.mat`` file."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from cssense._base.doubts import Doubt
from cssense._base.types import AnyArray
from cssense.io.arrays import map_npy, mat
from cssense.io.samples.datatype import Datatype
from cssense.io.samples.filenames import tuning_from_name
from cssense.io.samples.recording import Capture, Recording
from cssense.io.samples.store import ArrayStore, SampleStore

# With more lines than this, a matrix likelier holds frames one after another than receivers.
_MOST_CHANNELS = 64
_RATE = re.compile(r"fs|f_?samp(le)?|samp(le|ling)?_?(rate|freq(uency)?)", re.IGNORECASE)
_FREQUENCY = re.compile(r"f_?c|(cent(er|re)|carrier)_?freq(uency)?", re.IGNORECASE)


def read_npy(path: Path) -> Recording:
    """Open an array in place."""
    mapped = map_npy(path)
    datatype = _datatype(mapped.dtype)
    by_sample = np.moveaxis(mapped, _long_axis(mapped.shape), 0)
    n_channels = mapped.size // len(by_sample)
    doubts = list[Doubt]()
    store: SampleStore
    if by_sample.flags.c_contiguous:  # The channels are interleaved, as in a raw file.
        spans = [(mapped.offset, mapped.nbytes)]
        store = SampleStore.from_spans(path, datatype, n_channels, spans, doubts)
    else:
        store = ArrayStore.of(path, datatype, by_sample)
    frequency_hz, rate_hz = tuning_from_name(path.stem, doubts)
    return Recording(path, store, rate_hz, (Capture(0, frequency_hz),), doubts=tuple(doubts))


def read_mat(path: Path, name: str | None) -> Recording:
    """Load one variable: that of the name, or else the only complex one, or the only one."""
    variables = mat.read_variables(path)
    doubts = list[Doubt]()
    arrays = {key: array for key, array in variables.items() if array.size > 1} or variables
    of_iq = {key: array for key, array in arrays.items() if array.dtype.kind == "c"}
    array = mat.choose(variables if name else of_iq or arrays, name)
    by_sample = np.moveaxis(array, _long_axis(array.shape), 0)
    store = ArrayStore.of(path, _datatype(array.dtype), by_sample)
    frequency_hz = _stated(variables, _FREQUENCY)
    rate_hz = _stated(variables, _RATE)
    named = tuning_from_name(path.stem, doubts, frequency=not frequency_hz, rate=not rate_hz)
    captures = (Capture(0, frequency_hz or named[0]),)
    return Recording(path, store, rate_hz or named[1], captures, doubts=tuple(doubts))


def _stated(variables: dict[str, AnyArray], names: re.Pattern[str]) -> float | None:
    values = {
        float(array.item())
        for key, array in variables.items()
        if array.size == 1 and array.dtype.kind != "c" and names.fullmatch(key.split(".")[-1])
    }
    return values.pop() if len(values) == 1 and 0 < max(values) < np.inf else None


def _long_axis(shape: tuple[int, ...]) -> int:
    if len(shape) > 2 or (len(shape) == 2 and min(shape) > _MOST_CHANNELS):
        raise ValueError(
            f"an array of shape {shape} may hold frames or receivers; save the samples as one "
            f"vector, or as up to {_MOST_CHANNELS} with one for each receiver"
        )
    return int(len(shape) == 2 and shape[1] >= shape[0])


def _datatype(dtype: np.dtype[Any]) -> Datatype:
    is_complex = dtype.kind == "c"
    kind = "f" if is_complex else dtype.kind
    n_bits = 8 * dtype.itemsize // (1 + is_complex)
    if n_bits not in {"f": (32, 64), "i": (8, 16, 32), "u": (8, 16, 32)}.get(kind, ()):
        raise ValueError(
            f"samples must be complex, floats of 32 or 64 bits or integers of up to 32, got {dtype}"
        )
    return Datatype(is_complex, kind, n_bits, dtype.str.startswith(">"))
