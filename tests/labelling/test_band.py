import numpy as np
import pytest
from scipy import stats

from cssense import SensingWarning
from cssense.labelling import occupancy


@pytest.mark.parametrize("dof", [2, 40, 2000])
def test_each_bin_is_compared_with_the_sloping_floor_around_it(rng, dof):
    floor, busy = np.logspace(0, 0.6, 400), np.zeros((400, 200), dtype=bool)
    busy[100:104] = busy[300, 50:150] = True
    found = occupancy(
        floor[:, None] * (rng.chisquare(dof, busy.shape) / dof + 100 * busy), row_kind="bin"
    )
    assert np.mean(found.busy == busy) > 0.999
    assert np.array_equal(found.idle, ~found.busy)
    assert found.duty_cycle[[20, 101]].tolist() == [0, 1]
    # With 2 degrees of freedom, the bin with the burst has a false alarm in one band of 50.
    assert 0.5 <= found.duty_cycle[300] <= (0.52 if dof == 2 else 0.5)
    assert found.two_states[[20, 101, 300]].tolist() == [False, False, True]
    assert [found.bursts[k].tolist() for k in (20, 101)] == [[], [[0, 200]]]
    assert max(found.bursts[300], key=np.ptp) == pytest.approx([50, 150], abs=1 if dof == 2 else 0)
    # A bin's mean over the 200 sweeps has this standard error.
    error = np.sqrt(2 / dof / 200)
    assert found.floor == pytest.approx(floor, rel=0.15 + 4 * error)
    assert np.median(found.floor / floor) == pytest.approx(1, abs=0.05 + error)
    assert found.snr_db[101] == pytest.approx(20, abs=0.5 + 10 * np.log10(1 + error))


@pytest.mark.parametrize("dof", [1, 2, 200])
@pytest.mark.parametrize("shape", [(4000, 1), (1000, 4), (8, 1000)])
def test_a_band_of_noise_is_idle(rng, dof, shape):
    shares = [
        occupancy(band, row_kind="bin").busy.mean() for band in rng.chisquare(dof, (5, *shape))
    ]
    assert np.mean(shares) < (0.01 if dof == 1 else 0.005)


def test_one_sweep_may_be_a_flat_array_and_hold_a_wide_signal(rng):
    busy = abs(np.arange(1000) - 500) < 200
    found = occupancy(rng.chisquare(100, 1000) * np.where(busy, 1000, 1), row_kind="bin")
    assert np.array_equal(found.busy, busy[:, None])


def test_many_sweeps_show_a_signal_that_one_would_hide(rng):
    energies = rng.exponential(size=(1000, 200))
    energies[10::25] *= 4
    found = occupancy(energies, row_kind="bin").duty_cycle
    assert found[10::25].mean() > 0.95 - 3 * stats.sem(found[10::25])
    assert np.delete(found, np.s_[10::25]).mean() < 0.01


def test_a_floor_of_zero_is_idle():
    found = occupancy([[0, 0], [0, 5], [0, 0], [3, 3], [0, 0]], row_kind="bin")
    assert found.duty_cycle.tolist() == [0, 0.5, 0, 1, 0]


def test_a_bin_or_cell_with_no_data_is_unknown(rng):
    energies = rng.chisquare(100, (50, 20))
    energies[7] = energies[9, 3] = np.nan
    with pytest.warns(SensingWarning, match="1 of 50 bins"):
        found = occupancy(energies, row_kind="bin")
    assert np.array_equal(found.idle, ~np.isnan(energies))
    assert not found.busy.any()
    assert np.flatnonzero(np.isnan(found.duty_cycle)).tolist() == [7]


def test_a_lone_bin_needs_two_states_of_its_own(rng, busy):
    noise = rng.chisquare(100, (1, 2000))
    assert np.array_equal(occupancy(noise * (1 + 9 * busy), row_kind="bin").busy, [busy])
    with pytest.warns(SensingWarning, match="1 of 1 bins"):
        assert not occupancy(noise, row_kind="bin").idle.any()


@pytest.mark.parametrize(
    ("n_bins", "n_sweeps", "dof"), [(64, 144, 400), (300, 48, 40), (20, 900, 8)]
)
def test_the_floor_follows_a_daily_swing(rng, n_bins, n_sweeps, dof):
    swing = 10 ** (0.3 * np.sin(2 * np.pi * np.arange(n_sweeps) / n_sweeps))
    busy = np.zeros((n_bins, n_sweeps), bool)
    busy[10:13, np.arange(n_sweeps) % 12 < 3] = True
    energies = swing * (rng.chisquare(dof, busy.shape) / dof + 100 * busy)
    found = occupancy(energies, row_kind="bin")
    assert np.mean(found.busy != busy) < 0.001
    assert found.floor == pytest.approx(swing.mean(), rel=0.1)


def test_a_burst_across_the_whole_band_is_not_the_floor(rng, busy):
    found = occupancy(rng.chisquare(100, (40, 2000)) * (1 + 9 * busy), row_kind="bin")
    assert np.mean(found.busy == busy) > 0.999


@pytest.mark.parametrize(("n_tunings", "width", "power"), [(8, 128, 2), (3, 200, 4), (60, 17, 2)])
def test_the_dips_between_tunings_neither_make_a_signal_nor_hide_one(rng, n_tunings, width, power):
    passband = np.tile(10 ** -(np.linspace(-1, 1, width) ** power), n_tunings)
    busy = np.isin(np.arange(len(passband)), [width - 1, width + width // 2])
    energies = rng.chisquare(200, (len(passband), 10)) * (passband * (1 + 7 * busy))[:, None]
    assert np.array_equal(occupancy(energies, row_kind="bin").duty_cycle, busy)


@pytest.mark.parametrize("n_on", [1, 10, 14])
def test_evenly_spaced_signals_are_no_passband(rng, n_on):
    busy = np.arange(800) % 20 < n_on
    energies = rng.chisquare(200, (800, 10)) * (1 + 9 * busy[:, None])
    assert np.array_equal(occupancy(energies, row_kind="bin").duty_cycle, busy)
