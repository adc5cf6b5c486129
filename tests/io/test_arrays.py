import struct
import zlib

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from cssense.io import read_energies, read_iq
from cssense.io.kinds import file_kind

IQ = np.random.default_rng(0).normal(size=(3, 40, 2)) @ [1, 1j]
ENERGIES = abs(IQ) ** 2


@pytest.mark.parametrize("dtype", ["<c8", ">c16"])
@pytest.mark.parametrize("array", [IQ[0], IQ[:1], IQ, IQ.T, IQ.T.copy(), np.asfortranarray(IQ)])
def test_a_complex_npy_holds_samples_along_its_longer_axis(tmp_path, array, dtype):
    np.save(path := tmp_path / "x_868M_250k.npy", array.astype(dtype, order="K"))
    recording, wanted = read_iq(path), IQ if array.size == IQ.size else IQ[0]
    assert (file_kind(path), recording.sample_rate_hz) == ("iq", 250e3)
    assert_allclose(recording.samples(5, 30), wanted[..., 5:30], rtol=1e-6)
    assert_allclose(recording.energies(1), abs(wanted) ** 2, rtol=1e-6)
    with pytest.raises(ValueError, match="leave out datatype"):
        read_iq(path, datatype="cf32")


@pytest.mark.parametrize("options", [{}, {"do_compression": True}, {"format": "4"}])
def test_a_matlab_file_gives_its_samples_rate_and_frequency(tmp_path, options):
    variables = {"rx": IQ.T, "t": np.arange(40.0), "Fs": 2e6, "fc": 915e6, "note": "roof"}
    savemat(path := tmp_path / "x.mat", variables, **options)
    recording = read_iq(path)
    assert (file_kind(path), recording.sample_rate_hz, recording.center_frequency_hz) == (
        "iq",
        2e6,
        915e6,
    )
    assert_array_equal(recording.samples(), IQ)


def test_matlab_variables_are_chosen_by_name_also_within_a_struct(tmp_path):
    savemat(path := tmp_path / "x.mat", {"a": IQ[0], "run": {"b": IQ[1], "cells": [[], "x"]}})
    with pytest.raises(ValueError, match=r"name= must choose .* 'a' \(40,\), 'run.b'"):
        read_iq(path)
    assert_array_equal(read_iq(path, name="run.b").samples(), IQ[1])


@pytest.mark.parametrize(
    "variables",
    [{"E": ENERGIES}, {"E": ENERGIES.T, "snr": [1, 2]}, dict(zip("abc", ENERGIES, strict=True))],
)
def test_real_matlab_variables_are_a_table(tmp_path, variables):
    savemat(path := tmp_path / "x.mat", variables | {"time": np.arange(40) / 2, "L": 12})
    table = read_energies(path)
    assert file_kind(path) == "energies"
    assert_array_equal(table.energies, ENERGIES)
    assert_array_equal(table.times, np.arange(40) / 2)


def test_a_matlab_file_that_cannot_be_read_says_what_to_do(save, tmp_path):
    with pytest.raises(ValueError, match="save it again with -v7"):
        read_iq(save("new.mat", b"MATLAB 7.3 MAT-file".ljust(512) + b"\x89HDF"))
    bomb = zlib.compress(struct.pack("<II", 14, 2**32 - 8) + bytes(2**20))
    head = b"MATLAB 5.0".ljust(124) + b"\0\1IM" + struct.pack("<II", 15, len(bomb))
    with pytest.raises(ValueError, match="limit of 100 times"):
        read_iq(save("bomb.mat", head + bomb))
    savemat(path := tmp_path / "frames.mat", {"frames": np.ones((100, 128), complex)})
    with pytest.raises(ValueError, match="frames or receivers"):
        read_iq(path)


@pytest.mark.parametrize("name", ["x.sdriq", "x.bin"])
@pytest.mark.parametrize(
    ("n_bits", "stamp", "values"),
    [
        (16, 1_700_000_000, np.int16([2**14, -(2**13)])),
        (24, 17 * 10**11, np.int32([2**22, -(2**21)])),
    ],
)
def test_an_sdrangel_header_is_read_and_is_no_sample(save, name, n_bits, stamp, values):
    fields = struct.pack("<IQQII", 250_000, 433_920_000, stamp, n_bits, 0)
    recording = read_iq(
        path := save(name, fields + struct.pack("<I", zlib.crc32(fields)) + bytes(values))
    )
    assert (recording.sample_rate_hz, recording.center_frequency_hz) == (250e3, 433.92e6)
    assert (recording.clock, recording.start_seconds) == ("UTC", 1.7e9)
    assert recording.samples().tolist() == [0.5 - 0.25j]
    with pytest.raises(ValueError, match="leave out datatype"):
        read_iq(path, datatype="ci16")
