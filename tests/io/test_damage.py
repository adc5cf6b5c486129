"""A damaged file gives a sound result, with one warning at most, or an error that names it."""

import gzip
import io
import json
import struct
import tarfile
import warnings
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from cssense._base.doubts import SensingWarning
from cssense.io import aligned_energies, read_energies, read_iq, read_sweeps
from cssense.io.kinds import file_kind

FLOATS = np.random.default_rng(0).random(96).astype("<f4")
METADATA = {
    "global": {"core:datatype": "cf32_le", "core:sample_rate": 8, "core:dataset": "x.cf32"},
    "captures": [
        {"core:sample_start": 0, "core:header_bytes": 8, "core:datetime": "2024-01-31T12:00:00Z"},
        {"core:sample_start": 10, "core:global_index": 10, "core:frequency": 1e8},
    ],
}
TABLE = "Run 7\ntime;a;b;busy\n" + "".join(
    f"31.01.2024 12:00:0{k};{k % 3},25;{9 - k},5e-1;{k % 2}\n" for k in range(9)
)
ROWS = "".join(
    f"2024-01-31, 12:00:0{k // 2}, {k % 2 + 1}000, {k % 2 + 2}000, 500.00, 8, -1.25, -2.50, -2.50\n"
    for k in range(6)
)
SDRIQ = struct.pack("<IQQII", 8, 10**8, 17 * 10**11, 16, 0)
BLOCK = "# rtl-power-fftw output\n# Acquisition start: 2024-01-31 12:00:00 UTC\n1e8 -3\n2e8 -4\n\n"
NAMES = ["x.cf32", "x.sigmf-meta", "x.sigmf", "x.wav", "kiwi.wav", "x.npy", "x.csv", "x.txt"]
NAMES += ["x.csv.gz", "rows.csv", "blocks.dat", "iq.mat", "packed.mat", "x.sdriq", "bins.csv"]
PIECES = [b"\xff" * 4, bytes(4), b"\n", b",", b";", b'"', b"-", b"e999", b"9" * 30, b"nan", b"#"]
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 8), st.sampled_from(PIECES) | st.binary(max_size=4)),
    max_size=3,
)


def matlab(variables, **options):
    savemat(file := io.BytesIO(), variables, **options)
    return b"MATLAB 5.0".ljust(116) + file.getvalue()[116:]  # without the date


@pytest.fixture(scope="module")
def folder(tmp_path_factory, wav_bytes, chunk, kiwi_bytes):
    """One sound file of each format."""
    folder, array = tmp_path_factory.mktemp("sound"), io.BytesIO()
    np.save(array, FLOATS.reshape(-1, 3))
    contents = {
        "x.cf32": bytes(FLOATS),
        "x.sigmf-meta": json.dumps(METADATA).encode(),
        "x.wav": wav_bytes(chunk(b"data", FLOATS[:16]), tag=3, n_bits=32, extensible=True),
        "kiwi.wav": kiwi_bytes(1 + np.arange(3) * 512 / 12000),
        "x.npy": array.getvalue(),
        "x.csv": TABLE.encode(),
        "x.txt": b"0 1.5\n1 2.5\n2 0.5\n",
        "x.csv.gz": gzip.compress(TABLE.encode(), mtime=0),
        "rows.csv": ROWS.encode(),
        "iq.mat": matlab({"rx": {"iq": FLOATS[:8].view("<c8"), "fs": 8.0, "note": "x"}}),
        "packed.mat": matlab({"iq": FLOATS.view("<c8")}, do_compression=True),
        "x.sdriq": SDRIQ + zlib.crc32(SDRIQ).to_bytes(4, "little") + bytes(FLOATS[:8]),
        "bins.csv": b"time,850.0,851.0,852.0,853.0\n" + b"1,1.5,2.5,3.5,1.5\n" * 3,
        "blocks.dat": 3 * BLOCK.encode(),
    }
    with tarfile.open(folder / "x.sigmf", "w") as tar:
        for name, content in contents.items():
            (folder / name).write_bytes(content)
        for name in ("x.sigmf-meta", "x.cf32"):
            member = tarfile.TarInfo(name)
            member.size = len(contents[name])
            tar.addfile(member, io.BytesIO(contents[name]))
    return folder


def once_at_most(call, *arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = call(*arguments)
    assert [warning.category for warning in caught] in ([], [SensingWarning])
    return result


def energies_or_error(name, path):
    try:
        assert file_kind(path) in ("iq", "sweeps", "energies")
        if name.startswith(("rows", "blocks")):
            return once_at_most(read_sweeps, path).energies
        if name.endswith((".npy", ".csv", ".txt", ".gz")):
            return once_at_most(read_energies, path).energies
        recording = once_at_most(read_iq, path)
        if recording.sample_rate_hz and len(recording.captures) == 1:
            once_at_most(aligned_energies, [recording], 1.001 / recording.sample_rate_hz)
        return once_at_most(recording.energies, 1)
    except (ValueError, FileNotFoundError) as error:
        return str(error)


def check(folder, name, content):
    path = folder / f"damaged.{name}"
    path.write_bytes(content)
    result = energies_or_error(name, path)
    if isinstance(result, str):
        assert "damaged." in result
    else:
        assert result.size
        assert not np.any(np.isinf(result) | (result < 0))


@pytest.mark.parametrize("name", NAMES)
def test_sound_file_is_read(folder, name):
    assert np.isfinite(energies_or_error(name, folder / name)).all()


@pytest.mark.parametrize("name", NAMES)
@given(share=st.floats(0, 1))
def test_truncated_file_gives_a_result_or_a_clear_error(folder, name, share):
    content = (folder / name).read_bytes()
    check(folder, name, content[: int(share**2 * len(content))])


@pytest.mark.parametrize("name", NAMES)
@given(edits=EDITS)
def test_corrupted_file_gives_a_result_or_a_clear_error(folder, name, edits):
    content = bytearray((folder / name).read_bytes())
    for share, n_replaced, piece in edits:
        start = int(share**2 * len(content))  # Headers are at the front, and matter most.
        content[start : start + n_replaced] = piece
    check(folder, name, content)
