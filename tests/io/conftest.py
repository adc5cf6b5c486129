import json
import struct
import warnings
from contextlib import contextmanager

import numpy as np
import pytest

from cssense._base.doubts import SensingWarning


@pytest.fixture(scope="session")
def expected(recordings):
    """What a right reader gives for each real recording."""
    return json.loads((recordings / "expected.json").read_text(encoding="utf-8"))["files"]


@pytest.fixture
def save(tmp_path):
    """Write text, bytes or an array to a new file, exactly as given."""

    def save(name, content):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else bytes(content))
        return path

    return save


@pytest.fixture
def save_sigmf(save):
    """Write a SigMF pair. Keywords are core fields of `global`, and captures lack the prefix."""

    def save_sigmf(data, datatype="cf32_le", captures=({},), name="take", **fields):
        def core(fields):
            return {f"core:{key}": value for key, value in fields.items()}

        document = {
            "global": core({"datatype": datatype, "version": "1.2.0", **fields}),
            "captures": [core({"sample_start": 0, **capture}) for capture in captures],
            "annotations": [],
        }
        save(f"{name}.sigmf-data", data)
        return save(f"{name}.sigmf-meta", json.dumps(document))

    return save_sigmf


@pytest.fixture(scope="session")
def chunk():
    """One RIFF chunk, whose size field may be made wrong."""

    def chunk(name, body, size=None):
        body = bytes(body)
        size = len(body) if size is None else size
        return name + struct.pack("<I", size) + body + bytes(len(body) % 2)

    return chunk


@pytest.fixture(scope="session")
def wav_bytes(chunk):
    """A WAV file of a format chunk and then the given chunks."""

    def wav_bytes(*chunks, n_bits=16, tag=1, n_parts=2, rate=8000, extensible=False):
        stride = n_parts * n_bits // 8
        fields = (0xFFFE if extensible else tag, n_parts, rate, rate * stride, stride, n_bits)
        form = struct.pack("<HHIIHH", *fields)
        if extensible:
            form += struct.pack("<HHII12x", 22, n_bits, 3, tag)
        return chunk(b"RIFF", b"WAVE" + chunk(b"fmt ", form) + b"".join(chunks))

    return wav_bytes


@pytest.fixture(scope="session")
def kiwi_bytes(wav_bytes, chunk):
    """A KiwiSDR file with 512 samples per stamp, in which sample n is ``n / 32768``."""

    def kiwi_bytes(stamps, age=0):
        chunks = []
        for index, stamp in enumerate(stamps):
            values = np.zeros((512, 2), "<i2")
            values[:, 0] = 512 * index + np.arange(512)
            body = struct.pack("<BBII", age, 0, *divmod(round(stamp * 1e9), 10**9))
            chunks += [chunk(b"kiwi", body), chunk(b"data", values)]
        return wav_bytes(*chunks, rate=12000)

    return kiwi_bytes


@pytest.fixture(scope="session")
def one_warning():
    """Like `pytest.warns`, but a second warning fails too."""

    @contextmanager
    def one_warning(text):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            yield
        assert [warning.category for warning in caught] == [SensingWarning]
        assert text in str(caught[0].message)

    return one_warning
