"""The numeric variables of a MATLAB file, through SciPy."""

import io
import struct
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from cssense._base.memory import check_memory
from cssense._base.types import AnyArray
from cssense.io.files import FREE_EXPANSION_BYTES, MAX_EXPANSION, first_bytes

_HEADER_BYTES, _MATRIX, _COMPRESSED = 128, 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
# The classes whose parts are matrices again: cells, structs, objects, functions and opaque ones.
_CONTAINERS, _NUMERIC = {1, 2, 3, 16, 17}, range(6, 16)
_COMPLEX_FLAG, _DEEPEST = 0x800, 32
_DAMAGED = "the MATLAB file is cut off or damaged"


def is_mat(path: Path) -> bool:
    """Whether a file starts as MATLAB's do, or else has that suffix and is no text."""
    head = first_bytes(path, 64)
    return head.startswith(b"MATLAB ") or (path.suffix.lower() == ".mat" and b"\0" in head)


def read_variables(path: Path) -> dict[str, AnyArray]:
    """Each numeric array by its name, without axes of one. A struct's are named ``rx.iq``."""
    from scipy.io import loadmat

    head = first_bytes(path, _HEADER_BYTES)
    if head.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise ValueError("this is HDF5, as MATLAB's -v7.3 is; save it again with -v7")
    check_memory("this MATLAB file", 4 * path.stat().st_size)
    data = path.read_bytes()
    if head.startswith(b"MATLAB "):
        data = _checked(data)
    try:
        with warnings.catch_warnings(action="ignore"):
            loaded = loadmat(io.BytesIO(data), squeeze_me=True, struct_as_record=False)
    except Exception as error:  # SciPy raises many kinds for a bad file.
        raise ValueError(f"{_DAMAGED}: {error}") from None
    named = (pair for name, value in loaded.items() for pair in _numeric(name, value))
    if not (variables := dict(named)):
        raise ValueError("the MATLAB file holds no array of numbers; cells and tables are not read")
    return variables


def choose(variables: dict[str, AnyArray], name: str | None) -> AnyArray:
    """The variable of that name, or else the only one."""
    if name in variables or (name is None and len(variables) == 1):
        return variables[name or next(iter(variables))]
    listed = ", ".join(f"{key!r} {array.shape}" for key, array in list(variables.items())[:20])
    raise ValueError(f"name= must choose one of the variables {listed}, got {name!r}")


def _numeric(name: str, value: Any) -> Iterator[tuple[str, AnyArray]]:
    if name.startswith("__"):
        return
    for field in getattr(value, "_fieldnames", ()):
        yield from _numeric(f"{name}.{field}", getattr(value, field))
    if isinstance(value, np.ndarray | int | float | complex):
        array = np.atleast_1d(value)
        if array.dtype.kind in "biufc" and array.size:
            yield name, array


def _checked(data: bytes) -> bytes:
    """The file, expanded. SciPy crashes on a wrong tag, and would expand without limit."""
    order = ">" if data[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"MI" else "<"
    parts: list[bytes | memoryview] = [data[:_HEADER_BYTES]]
    limit = max(FREE_EXPANSION_BYTES, MAX_EXPANSION * len(data))
    for kind, content in _elements(memoryview(data)[_HEADER_BYTES:], order):
        if kind == _COMPRESSED:
            expanded = _expanded(content, order, limit)
            limit -= len(expanded)
            kind, content = next(_elements(memoryview(expanded), order))
        if kind != _MATRIX:
            raise ValueError(_DAMAGED)
        _check_matrix(content, order, _DEEPEST)
        parts += [struct.pack(f"{order}II", kind, len(content)), content]
    return b"".join(parts)


def _expanded(packed: memoryview, order: str, limit: int) -> bytes:
    try:
        _, size = struct.unpack(f"{order}II", zlib.decompressobj().decompress(packed, 8))
        if size > limit:
            raise ValueError(
                f"it expands past the limit of {MAX_EXPANSION} times its size; save it with -v6"
            )
        check_memory("this MATLAB file", 4 * size)
        stream = zlib.decompressobj()
        data = stream.decompress(packed, size + 16)
    except (zlib.error, struct.error):
        raise ValueError(_DAMAGED) from None
    if not stream.eof:
        raise ValueError(_DAMAGED)
    return data


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type and the content of each. One of up to four bytes is packed into its tag."""
    position = 0
    while position < len(data):
        if position + 8 > len(data):
            raise ValueError(_DAMAGED)
        kind, size = struct.unpack_from(f"{order}II", data, position)
        start, stop = position + 8, position + 8 + size + (kind != _COMPRESSED) * (-size % 8)
        if kind >> 16:
            kind, size, start, stop = kind & 0xFFFF, kind >> 16, position + 4, position + 8
        if start + size > min(stop, len(data)):
            raise ValueError(_DAMAGED)
        yield kind, data[start : start + size]
        position = stop


def _check_matrix(data: memoryview, order: str, depth: int) -> None:
    """Its parts are flags, dimensions, a name, and then numbers or further matrices."""
    if not (parts := list(_elements(data, order))):
        return
    if len(parts) < 3 or len(parts[0][1]) != 8 or not depth:
        raise ValueError(_DAMAGED)
    (flags,) = struct.unpack_from(f"{order}I", parts[0][1])
    if flags & 0xFF in _NUMERIC and len(parts) != 4 + bool(flags & _COMPLEX_FLAG):
        raise ValueError(_DAMAGED)
    for kind, content in parts:
        if kind == _MATRIX and flags & 0xFF in _CONTAINERS:
            _check_matrix(content, order, depth - 1)
        elif kind not in _PLAIN_TYPES:
            raise ValueError(_DAMAGED)
    # No count may be larger than the bytes that it would need.
    sizes = np.frombuffer(parts[1][1], f"{order}i4", len(parts[1][1]) // 4)
    if flags & 0xFF in (1, 2, 3) and np.prod(sizes, dtype=float) > len(data):
        raise ValueError(_DAMAGED)
