import json

import numpy as np
import pytest

import cssense as cs
from cssense.labelling import occupancy


@pytest.fixture(scope="module")
def expected(recordings):
    return json.loads((recordings / "expected.json").read_text())["files"]


@pytest.mark.parametrize(
    ("name", "agreement"),
    [
        ("dmr_call_48k.sigmf-data", 0.99),
        ("esaver.complex16s", 0.99),
        ("orbicraft-z.wav", 0.99),
        ("is7spino.wav", 0.99),
        ("g001_433.92M_250k.cu8", 0.99),
        ("radiohead_g001_433.92M_250k.cu8", 0.99),
        ("enocean.complex", 0.983),
        ("adsb_offair_2m.sigmf-data", 0.947),
    ],
)
def test_labels_agree_with_the_model_labelled_threshold(recordings, expected, name, agreement):
    labels = expected[f"iq/{name}"]["labels"]
    energies = cs.read_iq(recordings / "iq" / name).energies(labels["samples_per_slot"])
    busy = energies / labels["samples_per_slot"] > 10 ** (labels["threshold_db"] / 10)
    found = occupancy(energies)
    assert np.mean(found.busy == busy) >= agreement
    # What is neither is the edge of a burst, 5 dB or more over the quiet slots.
    assert (
        energies[~(found.busy | found.idle)] >= 3 * np.quantile(energies[found.idle], 0.1)
    ).all()
    if "burst_intervals_slots" in labels:
        np.testing.assert_allclose(found.bursts, labels["burst_intervals_slots"], atol=1)


def test_three_receivers_give_the_dcf77_bits(recordings, expected):
    files = sorted(recordings.glob("multisensor/*_iq.wav"))
    bursts = occupancy(cs.aligned_energies([cs.read_iq(file) for file in files], 0.01)).bursts
    bits = expected["multisensor/dcf77_drops.csv"]["bits_from_gps_second_124935"].replace("-", "")
    assert (bursts[1:, 0] - bursts[:-1, 1]).tolist() == [10 + 10 * int(bit) for bit in bits]


@pytest.mark.parametrize("name", ["powder_2022-04-25.csv", "powder_2022-04-25_all.csv"])
def test_powder_is_idle_where_no_transmitter_is_on(recordings, name):
    path = recordings / "multisensor" / name
    busy = cs.read_energies(path, columns="n_tx").energies[0] > 0
    found = occupancy(cs.read_energies(path, unit="dB"))
    assert found.idle[~busy].all()
    assert found.busy[busy].mean() > 0.99


def test_the_usrp_noise_is_one_state(recordings):
    table = cs.read_energies(next(recordings.glob("energy/*_off.dat")))
    with pytest.warns(cs.SensingWarning, match="one state"):
        assert not occupancy(table).two_states


def test_an_fm_station_is_always_busy_and_a_free_bin_always_idle(recordings):
    table = cs.read_sweeps(recordings / "sweeps/rtl_power_fm.csv.gz")
    found = occupancy(table)
    assert found.busy[np.argmin(abs(table.labels - 101.7047e6))].all()
    assert found.idle[np.argmin(abs(table.labels - 94.7891e6))].all()


def test_a_receivers_uneven_passband_is_no_signal(recordings):
    assert occupancy(cs.read_sweeps(recordings / "sweeps/rtl_power_fftw_noise.dat")).idle.all()


@pytest.mark.parametrize(
    ("name", "min_off_slots", "n_bursts"), [("two_participants", 1, 18), ("elektromaten", 100, 11)]
)
def test_eight_bit_recordings_give_their_messages(recordings, name, min_off_slots, n_bursts):
    energies = cs.read_iq(recordings / f"iq/{name}.complex16s").energies(100)
    assert len(occupancy(energies, min_off_slots=min_off_slots).bursts) == n_bursts
