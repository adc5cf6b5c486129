import os
import struct
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.io import wavfile

from cssense.io import read_iq

VALUES = np.array([-1, 0.5, 0.25, -0.125, 0, 0.75] * 4)
INT16 = (VALUES * 32768).astype("<i2")
SAMPLES = VALUES.view(complex)


@pytest.mark.parametrize("extensible", [False, True])
@pytest.mark.parametrize(("tag", "n_bits"), [(1, 8), (1, 16), (1, 24), (1, 32), (3, 32), (3, 64)])
def test_every_sample_width_is_read(save, wav_bytes, chunk, tag, n_bits, extensible):
    want = VALUES
    if tag == 3:
        data = VALUES.astype(f"<f{n_bits // 8}")
    elif n_bits == 8:
        data = (VALUES * 128 + 128).astype("u1")
        want = (data - 127.5) / 127.5
    else:
        whole = [int(value * 2 ** (n_bits - 1)) for value in VALUES]
        data = b"".join(value.to_bytes(n_bits // 8, "little", signed=True) for value in whole)
    content = wav_bytes(chunk(b"data", data), tag=tag, n_bits=n_bits, extensible=extensible)
    recording = read_iq(save("x.wav", content))
    assert_array_equal(recording.samples(), want.view(complex))
    assert recording.sample_rate_hz == 8000


@pytest.mark.parametrize(("n_parts", "want"), [(1, VALUES), (4, SAMPLES.reshape(-1, 2).T)])
def test_one_wav_channel_is_real_and_four_are_two_receivers(tmp_path, n_parts, want):
    wavfile.write(tmp_path / "x.wav", 8000, INT16.reshape(-1, n_parts))
    assert_array_equal(read_iq(tmp_path / "x.wav").samples(), want)


@pytest.mark.parametrize("last", [b"LIST", b"cue ", b"_PMX"])
def test_other_chunks_around_the_data_are_not_samples(save, wav_bytes, chunk, last):
    auxi = struct.pack("<H30xI", 2024, 7_100_000)
    chunks = [chunk(b"JUNK", b"odd"), chunk(b"auxi", auxi), chunk(b"data", INT16)]
    recording = read_iq(save("x.iq", wav_bytes(*chunks, chunk(last, b"notes"))))
    assert_array_equal(recording.samples(), SAMPLES)
    assert recording.center_frequency_hz == 7_100_000


@pytest.mark.parametrize("size", [0, 4, 44, 400, 2**32 - 1])
def test_wrong_size_field_gives_the_samples_present(save, wav_bytes, chunk, one_warning, size):
    with one_warning(f"{size:,} bytes of samples"):
        recording = read_iq(save("x.wav", wav_bytes(chunk(b"data", INT16, size))))
    assert_array_equal(recording.samples(), SAMPLES)
    assert recording.doubts


def test_rf64_takes_its_size_from_ds64(save, wav_bytes, chunk):
    sizes = chunk(b"ds64", struct.pack("<QQQI", 0, INT16.nbytes, 12, 0))
    content = wav_bytes(sizes, chunk(b"data", INT16, 2**32 - 1), chunk(b"LIST", b"notes"))
    assert_array_equal(read_iq(save("x.wav", b"RF64" + content[4:])).samples(), SAMPLES)


def test_unreadable_header_is_refused_with_its_cause(save, wav_bytes, chunk):
    data = chunk(b"data", INT16)
    for content, cause in [
        (wav_bytes(chunk(b"JUNK", b"", 2**32 - 2), data), "claims a wrong size"),
        (wav_bytes(data, tag=7, n_bits=8), "format 0x7"),
        (wav_bytes(data, n_parts=0), "0 channels"),
        (bytes(INT16), "no WAV header"),
    ]:
        with pytest.raises(ValueError, match=cause):
            read_iq(save("x.wav", content))


@pytest.mark.skipif(sys.platform == "win32", reason="needs a sparse file")
def test_samples_that_look_like_a_chunk_do_not_end_a_file_past_4_gib(save, wav_bytes, chunk):
    path = save("x.wav", wav_bytes(chunk(b"data", bytes(16) + b"LIST" + bytes(12), size=16)))
    os.truncate(path, 44 + 16 + 2**32)
    assert read_iq(path).n_total_samples == (16 + 2**32) // 4
