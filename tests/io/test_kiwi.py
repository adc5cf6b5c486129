import numpy as np
import pytest
from numpy.testing import assert_array_equal

from cssense.io import aligned_energies, read_iq

RATE_HZ = 12001.25
STAMPS = 5000.5 + np.arange(40) * 512 / RATE_HZ


@pytest.mark.parametrize(
    "first",
    [[], [0, 0, 0], [4700.0] * 3, STAMPS[:5] - 300, [0, 604000.0, 5000.0], STAMPS[:2] + 9],
    ids=["good", "zero", "stuck", "stale but running", "scattered", "ahead"],
)
def test_first_stamps_that_are_zero_or_stale_do_not_move_the_clock(save, kiwi_bytes, first):
    recording = read_iq(save("x.wav", kiwi_bytes([*first, *STAMPS[len(first) :]])))
    assert_array_equal(recording.samples() * 32768, np.arange(40 * 512))
    assert recording.start_seconds == pytest.approx(5000.5, abs=1e-7)
    assert recording.measured_rate_hz == pytest.approx(RATE_HZ, abs=1e-4)


def test_wrong_stamp_in_the_middle_is_no_gap(save, kiwi_bytes):
    recording = read_iq(save("x.wav", kiwi_bytes(STAMPS + (np.arange(40) == 25))))
    assert len(recording.captures) == 1


def test_clock_runs_on_through_the_end_of_the_gps_week(save, kiwi_bytes):
    early = read_iq(save("a.wav", kiwi_bytes((STAMPS - 5001) % 604800)))
    late = read_iq(save("b.wav", kiwi_bytes(STAMPS - 5000.25)))
    assert early.start_seconds == pytest.approx(604799.5, abs=1e-7)
    energies = aligned_energies([early, late], 1 / RATE_HZ).energies
    assert np.sqrt(energies[:, 0]) * 32768 == pytest.approx([round(0.75 * RATE_HZ), 0])


@pytest.mark.parametrize(("n_cut", "n_lost"), [(1, 1), (1000, 250), (2050, 512), (2056, 512)])
def test_last_chunk_cut_short_gives_its_whole_samples(save, kiwi_bytes, one_warning, n_cut, n_lost):
    with one_warning("cut off"):
        recording = read_iq(save("x.wav", kiwi_bytes(STAMPS)[:-n_cut]))
    assert_array_equal(recording.samples() * 32768, np.arange(40 * 512 - n_lost))


def test_lost_chunks_become_missing_slots(save, kiwi_bytes, one_warning):
    with one_warning("1 gap"):
        recording = read_iq(save("x.wav", kiwi_bytes(np.delete(STAMPS, [20, 21]))))
    energies = aligned_energies([recording], 512 / RATE_HZ).energies[0]
    assert np.flatnonzero(np.isnan(energies)).tolist() == [20, 21]
    assert_array_equal(np.delete(energies, [20, 21]), recording.energies(512))


def test_receiver_without_a_fix_has_no_start(save, kiwi_bytes, one_warning):
    with one_warning("no usable GPS stamps"):
        recording = read_iq(save("x.wav", kiwi_bytes(STAMPS, age=255)))
    assert (recording.start_seconds, recording.n_total_samples) == (None, 40 * 512)
