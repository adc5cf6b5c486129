import pickle
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cssense.io import read_iq
from cssense.io.samples import blocks


def noise(*shape):
    return np.random.default_rng(0).normal(size=(*shape, 2)) @ [1, 1j]


@pytest.mark.parametrize("n_samples", [1, 7, 50, 333])
@pytest.mark.parametrize("remove_dc", [False, True])
def test_energies_do_not_depend_on_the_blocks(save_sigmf, monkeypatch, n_samples, remove_dc):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 32 * 50)
    samples = noise(1000, 2) + np.array([3, -2j])
    recording = read_iq(save_sigmf(samples, "cf64_le", num_channels=2))
    samples = (samples - remove_dc * samples.mean(axis=0)).T
    slots = samples[:, : 1000 // n_samples * n_samples].reshape(2, -1, n_samples)
    assert_allclose(recording.energies(n_samples, remove_dc=remove_dc), (abs(slots) ** 2).sum(2))
    assert_allclose(recording.samples(10, 2000, remove_dc=remove_dc), samples[:, 10:])


@pytest.mark.parametrize("datatype", ["cu8", "ci8", "ci16_be", "ru16_le"])
def test_kernel_for_long_files_matches_numpy(save, monkeypatch, datatype):
    data = np.random.default_rng(0).bytes(4000) + b"\0" * 400 + b"\xff" * 400 + b"\x80" * 400
    recording = read_iq(save("x.bin", data), datatype=datatype)
    plain = recording.energies(30)
    monkeypatch.setattr(blocks, "KERNEL_FROM_BYTES", 0)
    monkeypatch.setattr(blocks, "slot_energy", None)
    assert_allclose(recording.energies(30), plain, rtol=1e-13)


def test_memory_is_far_less_than_the_samples_would_take(save):
    recording = read_iq(save("x.cu8", bytes(2**24)))
    tracemalloc.start()
    energies = recording.energies(2**23)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_allclose(energies, [2**24])
    assert peak < 2**23


def test_slot_with_a_sample_that_is_not_finite_is_missing(save, one_warning):
    recording = read_iq(save("x.cf32", np.array([1, 3, np.inf, 2, np.nan, 2], "<c8")))
    with one_warning("2 slot(s)"):
        assert_allclose(recording.energies(2, remove_dc=True), [2, np.nan, np.nan])


def test_tone_falls_in_the_band_that_has_its_frequency(save):
    tone = 2 * np.exp(-2j * np.pi * 250 / 1000 * np.arange(256))
    recording = read_iq(save("x_100M_1k.cf64", tone))
    table = recording.subband_energies(8, 8)
    assert table.row_kind == "bin"
    assert_allclose(table.labels - 100e6, np.arange(-500, 500, 125))
    assert_allclose(table.times, np.arange(32) * 0.008)
    assert_allclose(table.energies[:, 5], 32 * (table.labels == 100e6 - 250), atol=1e-12)


@pytest.mark.parametrize("datatype", ["cf64_le", "rf64_le"])
def test_bands_add_up_to_the_energy_of_the_slot(save_sigmf, datatype):
    recording = read_iq(save_sigmf(noise(600, 2), datatype, sample_rate=1e3, num_channels=2))
    table = recording.subband_energies(24, 4, channel=1, remove_dc=True)
    assert_allclose(table.energies.sum(axis=0), recording.energies(24, remove_dc=True)[1])
    with pytest.raises(ValueError, match="channel must be from 0 to 1"):
        recording.subband_energies(24, 4)


def test_window_keeps_a_strong_tone_out_of_far_bands(save):
    recording = read_iq(save("x_1k.cf64", np.exp(2j * np.pi * 8.5 / 64 * np.arange(64))))
    bands = recording.subband_energies(64, 4, window="hann").energies[:, 0]
    assert bands[2] == pytest.approx(64, rel=1e-4)
    assert bands[0] < 1e-4 * recording.subband_energies(64, 4).energies[0, 0]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda r: r.energies(0), "at least 1"),
        (lambda r: r.energies(9), "at most the 8 samples"),
        (lambda r: r.samples(8), "start must be below 8"),
        (lambda r: r.subband_energies(6, 4), "multiple of 4"),
    ],
)
def test_impossible_request_is_refused_with_its_cause(save, call, cause):
    with pytest.raises(ValueError, match=cause):
        call(read_iq(save("x_1k.cu8", bytes(16))))


def test_file_that_shrinks_after_opening_is_an_error(save):
    recording = read_iq(save("x.cu8", bytes(16)))
    save("x.cu8", bytes(4))
    with pytest.raises(ValueError, match="shorter"):
        recording.energies(2)


def test_recording_can_be_sent_to_another_process(save):
    recording = pickle.loads(pickle.dumps(read_iq(save("x.cu8", bytes(8)))))
    assert_allclose(recording.energies(2), [4, 4])


def test_progress_is_quiet_off_a_terminal(save, capsys):
    assert_allclose(read_iq(save("x.cu8", bytes(8))).energies(2, progress=True), [4, 4])
    assert capsys.readouterr() == ("", "")


def test_reading_a_short_file_loads_no_heavy_package(save):
    code = (
        # The top level is not run: it imports scikit-learn, which loads pandas if it is installed.
        "import sys, importlib.util as u;"
        "sys.modules['cssense'] = u.module_from_spec(u.find_spec('cssense'));"
        "import cssense.io; cssense.io.read_iq(sys.argv[1]).energies(2);"
        "print(*{'numba', 'pandas', 'sigmf', 'matplotlib'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", code, save("x.cu8", bytes(8))]
    assert subprocess.check_output(command, text=True).split() == []
