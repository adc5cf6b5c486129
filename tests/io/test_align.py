import numpy as np
import pytest
from numpy.testing import assert_allclose

from cssense.io import aligned_energies, read_iq


@pytest.fixture
def receiver(save_sigmf):
    """A recording whose power at time t is ``1 + floor(10 t)``."""

    def receiver(name, rate_hz, start, stop, dated=True):
        times = start + (np.arange(round((stop - start) * rate_hz)) + 0.5) / rate_hz
        capture = {"datetime": f"2024-01-31T12:00:{start:09.6f}Z"} if dated else {}
        samples = np.sqrt(1 + np.floor(10 * times))
        return read_iq(save_sigmf(samples, "rf64_le", [capture], name, sample_rate=rate_hz))

    return receiver


def test_different_starts_and_rates_share_one_grid(receiver):
    table = aligned_energies([receiver("a", 1000, 0.123, 0.95), receiver("b", 250, 0.3, 2)], 0.1)
    assert (table.labels, table.row_kind) == (("a", "b"), "sensor")
    assert_allclose(table.energies, np.outer([100, 25], np.arange(4, 10)))
    assert_allclose(table.times - 1706702400, np.arange(3, 9) / 10, atol=1e-6)


def test_grid_does_not_drift_when_a_slot_is_no_whole_number_of_samples(receiver):
    table = aligned_energies([receiver("a", 104, 0, 50)], 0.1)
    assert_allclose(table.energies[0], 10 * np.arange(1, 501))


def test_recordings_without_times_need_start_seconds(receiver, one_warning):
    untimed = [receiver("a", 100, 0, 1, dated=False), receiver("b", 100, 0.5, 1, dated=False)]
    table = aligned_energies(untimed, 0.1, start_seconds=[7, 7.5])
    assert_allclose(table.energies, [10 * np.arange(6, 11)] * 2)
    with one_warning("start together"):
        assert_allclose(aligned_energies(untimed, 0.1).energies[:, 0], [10, 60])
    with pytest.raises(ValueError, match="give start_seconds"):
        aligned_energies([untimed[0], receiver("c", 100, 0, 1)], 0.1)


def test_each_channel_is_a_row_and_only_a_real_gap_is_missing(save_sigmf, one_warning):
    captures = [
        {"sample_start": start, "datetime": f"2024-01-31T12:00:0{second}Z"}
        for start, second in [(0, 0), (15, 1.5), (20, 4)]
    ]
    path = save_sigmf(np.tile([1.0, 2.0], 30), "rf64_le", captures, sample_rate=10, num_channels=2)
    with one_warning("core:datetime jumps between its captures 1 time(s), by up to 2 s"):
        table = aligned_energies([read_iq(path)], 1)
    assert table.labels == ("take[0]", "take[1]")
    assert_allclose(table.energies, np.outer([10, 40], [1, 1, np.nan, np.nan, 1]))


def test_utc_and_gps_clocks_are_brought_together(receiver, save, kiwi_bytes):
    noon_on_wednesday = 3.5 * 86400 + 18
    kiwi = read_iq(save("k.wav", kiwi_bytes(noon_on_wednesday + 0.5 + np.arange(9) * 512 / 12000)))
    table = aligned_energies([receiver("a", 100, 0, 2), kiwi], 0.1)
    assert_allclose(table.energies[0], [60, 70, 80])
    assert table.times[0] == pytest.approx(noon_on_wednesday + 0.5, abs=1e-6)


def test_impossible_alignment_is_refused_with_its_cause(receiver, save):
    early, late = receiver("a", 100, 0, 1), receiver("b", 100, 5, 6)
    for recordings, slot_seconds, cause in [
        ([early, late], 0.1, "do not overlap: a ends 4 s before"),
        ([early], 2, "at most the 1 s"),
        ([early], 0.001, "at least one sample"),
        ([], 0.1, "at least one recording"),
        ([read_iq(save("x.cu8", bytes(8)))], 0.1, "give sample_rate_hz"),
    ]:
        with pytest.raises(ValueError, match=cause):
            aligned_energies(recordings, slot_seconds)
    with pytest.raises(TypeError, match="read_iq"):
        aligned_energies(["a.sigmf-meta"], 0.1)
