import csv

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cssense.io import aligned_energies, read_energies, read_iq, read_sweeps

KIWIS = {
    receiver: f"multisensor/20171127T104156Z_77500_{receiver}_iq.wav"
    for receiver in ("HB9RYZ", "F1JEK", "DF0KL")
}
LABELLED = [
    "iq/dmr_call_48k.sigmf-data",
    "iq/adsb_offair_2m.sigmf-data",
    "iq/g001_433.92M_250k.cu8",
    "iq/radiohead_g001_433.92M_250k.cu8",
    "iq/esaver.complex16s",
    "iq/enocean.complex",
    "iq/orbicraft-z.wav",
    "iq/is7spino.wav",
]


def runs(flags):
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


@pytest.mark.parametrize("name", [*LABELLED, *KIWIS.values()])
def test_samples_and_tuning_are_the_expected_ones(recordings, expected, name):
    recording, want = read_iq(recordings / name), expected[name]
    assert recording.n_total_samples == want["sample_count"]
    assert recording.sample_rate_hz == want["sample_rate_hz"]
    assert recording.center_frequency_hz == want["centre_frequency_hz"]
    assert_allclose(recording.samples(0, 3), [complex(*pair) for pair in want["first_samples"]])
    assert_allclose(recording.samples().mean(), complex(*want["mean_sample"]))
    total = recording.energies(want["sample_count"])
    assert_allclose(total / want["sample_count"], [want["mean_power"]], rtol=1e-10)


@pytest.mark.parametrize("name", LABELLED)
def test_slots_above_the_threshold_are_the_model_labelled_ones(recordings, expected, name):
    want = expected[name]["labels"]
    power = read_iq(recordings / name).energies(want["samples_per_slot"]) / want["samples_per_slot"]
    busy = power > 10 ** (want["threshold_db"] / 10)
    assert (len(busy), busy.sum()) == (want["slot_count"], want["busy_slots"])
    assert (len(runs(busy)), np.sum(power == 0)) == (want["run_count"], want["zero_energy_slots"])


def test_removing_dc_lowers_a_floor_that_is_almost_all_dc(recordings, expected):
    want = expected["iq/enocean.complex"]["idle_samples_10000_to_19000"]
    energies = read_iq(recordings / "iq/enocean.complex").energies(1000, remove_dc=True)
    floor_db = 10 * np.log10(energies[10:19].mean() / 1000)
    assert floor_db == pytest.approx(want["power_without_mean_db"], abs=0.1)


@pytest.mark.parametrize("name", KIWIS.values())
def test_kiwi_start_and_rate_ignore_the_stale_first_stamp(recordings, expected, name):
    recording, want = read_iq(recordings / name), expected[name]
    assert recording.start_seconds == pytest.approx(want["start_gps_s_of_week"], abs=1e-6)
    assert recording.measured_rate_hz == pytest.approx(want["fitted_sample_rate_hz"], abs=1e-4)


def test_aligned_receivers_show_the_28_dcf77_drops_at_their_times(recordings):
    table = aligned_energies({key: read_iq(recordings / name) for key, name in KIWIS.items()}, 0.01)
    with (recordings / "multisensor/dcf77_drops.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["receiver"] == "F1JEK"]
    want = [[float(row["start_gps_s"]), float(row["end_gps_s"])] for row in rows]
    assert (table.labels, len(want)) == (tuple(KIWIS), 28)
    levels = table.energies / np.median(table.energies, axis=1, keepdims=True)
    for level in (levels[0], levels[1], levels.mean(axis=0)):
        drops = runs(level < 0.5)
        assert_allclose(table.times[drops], want, rtol=0, atol=0.005)
        assert np.diff(drops).ravel().tolist() == [10 + 10 * int(row["bit"]) for row in rows]


def test_dcf77_table_has_three_sensors_and_its_truth_only_on_request(recordings):
    path = recordings / "multisensor/dcf77_energies.csv"
    table, columns = read_energies(path), np.loadtxt(path, delimiter=",", skiprows=1).T
    assert (table.labels, table.ignored_columns) == (tuple(KIWIS), ("gps_s", "busy"))
    assert_array_equal(table.times, columns[0])
    assert_array_equal(table.energies, columns[1:4])
    assert_array_equal(read_energies(path, columns=["busy"]).energies, columns[4:])


@pytest.mark.parametrize("ending", ["", "_all"])
def test_powder_tables_match_pandas(recordings, expected, ending):
    pandas = pytest.importorskip("pandas")
    name = f"multisensor/powder_2022-04-25{ending}.csv"
    table, want = read_energies(recordings / name, unit="dB"), expected[name]
    frame = pandas.read_csv(recordings / name, parse_dates=["time"])
    assert list(table.labels) == want["receivers"]
    assert np.isnan(table.energies).sum() == want["empty_cells"]
    assert_allclose(10 * np.log10(table.energies), frame[want["receivers"]].to_numpy().T)
    assert_array_equal(table.times, frame["time"].to_numpy())


@pytest.mark.parametrize("level", ["off", "m87_0dbm", "m86_0dbm"])
def test_usrp_lists_are_the_expected_ones(recordings, expected, level):
    name = f"energy/sim_usrp_micsoft_fs1mhz_Ns25ks_ed_{level}.dat"
    energies, want = read_energies(recordings / name).energies, expected[name]
    assert energies.shape == (1, want["count"])
    assert energies[0, :3].tolist() == want["first_values"]
    assert_allclose(energies.mean(), want["mean"])


def test_list_in_dbm_is_the_expected_one(recordings, expected):
    name = "energy/meyer-heavy.txt"
    energies, want = read_energies(recordings / name, unit="dB").energies, expected[name]
    assert energies.shape == (1, want["count"])
    assert 10 * np.log10(energies.mean()) == pytest.approx(want["mean_power_dbm"], abs=1e-4)


@pytest.mark.parametrize(
    "name",
    [
        "rtl_power_fm.csv.gz",
        "rtl_power_wide_nan.csv.gz",
        "rtl_power_1mhz_bins.csv.gz",
        "hackrf_sweep_0-6ghz.csv",
        "hackrf_sweep_2g4.csv",
    ],
)
def test_sweeps_are_the_expected_ones(recordings, expected, name):
    table, want = read_sweeps(recordings / "sweeps" / name), expected[f"sweeps/{name}"]
    levels = 10 * np.log10(table.energies)
    assert levels.shape == (want["bins"], want["sweeps"])
    assert np.all(np.diff(table.labels) > 0)
    assert_allclose(table.labels[[0, -1]], [want["first_bin_hz"], want["last_bin_hz"]], rtol=1e-11)
    assert table.times[0] == np.datetime64(want["first_time"])
    assert want["sweeps"] == 1 or table.times[-1] == np.datetime64(want["last_time"])
    assert np.isnan(levels).sum() == want["missing_cells"]
    assert_allclose(levels[:3, 0], want["first_values_db"])
    assert np.nanmean(levels) == pytest.approx(want["mean_of_finite_db_values"], abs=1e-4)
    for hz, level in want.get("first_sweep_values_at_bins", {}).items():
        assert_allclose(levels[table.labels == float(hz)], [[level]])
    for bin_ in (want["labels"][k] for k in ("always_busy", "always_idle") if "labels" in want):
        assert table.labels[bin_["bin_index"]] == pytest.approx(bin_["bin_hz"], abs=0.01)
        assert levels[bin_["bin_index"]].min() == pytest.approx(bin_["min_db"])


def test_rtl_power_fftw_is_linear_although_its_header_says_db(recordings, expected):
    name = "sweeps/rtl_power_fftw_noise.dat"
    table, want = read_sweeps(recordings / name), expected[name]
    assert table.energies.shape == (want["bins"], want["sweeps"])
    assert table.labels[[0, -1]].tolist() == [want["first_bin_hz"], want["last_bin_hz"]]
    assert table.energies[:3, 0].tolist() == want["first_values"]
    assert_allclose(table.energies.mean(), want["mean_value"])
    assert table.times[-1] == np.datetime64(want["last_time"].removesuffix(" UTC"))
