"""What release c0dc08a stored still opens, and carries on."""

import gzip
import pickle
import runpy
import shutil
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import cssense as cs

FOLDER, N_SEEN, LINE = Path(__file__).with_name("c0dc08a"), 330, nx.path_graph(4)
with np.load(FOLDER / "expected.npz") as file:
    EXPECTED = dict(file)
ENERGIES, BUSY = EXPECTED.pop("energies"), EXPECTED.pop("busy")
RADIOS = [name for name in EXPECTED if "radios" in name]

pytestmark = pytest.mark.filterwarnings("ignore:the calibration is of")


def stored(name):
    return pickle.loads(gzip.decompress((FOLDER / f"{name}.pkl.gz").read_bytes()))


def errors(decisions, first=N_SEEN):
    return np.mean(decisions != BUSY[first : first + decisions.shape[-1]])


def talk(radios):
    while any(radio.talking for radio in radios):
        sent = [radio.message(len(LINE[node])) for node, radio in enumerate(radios)]
        for node, radio in enumerate(radios):
            radio.receive([sent[other] for other in LINE[node]])
    return [radio.result for radio in radios]


def decide(radios, energies):
    said = []
    for readings in energies.T:
        for radio, reading in zip(radios, readings, strict=True):
            radio.sense(reading)
        results = talk(radios)
        assert all(result.busy | result.idle for result in results)
        said.append([result.busy for result in results])
    return np.transpose(said)


@pytest.mark.parametrize("name", sorted(EXPECTED.keys() - RADIOS))
def test_a_stream_decides_at_once_and_as_well_as_it_would_have(name):
    stream = pickle.loads(pickle.dumps(stored("streams")[name]))
    assert stream.n_slots == N_SEEN
    result = stream.update(ENERGIES[:, N_SEEN:])
    assert (result.busy | result.idle)[:, :10].all()
    assert errors(result.busy) < errors(EXPECTED[name]) + 0.02
    whole = stored("pipelines")[name].run(ENERGIES)
    assert errors(whole.busy[:, N_SEEN:]) < errors(EXPECTED[name]) + 0.02


def test_a_calibration_is_used_unless_it_is_of_the_earlier_scores():
    pipelines = stored("pipelines")
    busy = pipelines["WSED, calibrated"].run(ENERGIES).busy
    np.testing.assert_array_equal(busy[:, N_SEEN:], EXPECTED["WSED, calibrated"])
    with pytest.warns(cs.SensingWarning, match="calibrate again"):
        busy = pipelines["default, calibrated"].run(ENERGIES).busy
    np.testing.assert_array_equal(busy, cs.DCSSPipeline(pfa=0.05).run(ENERGIES).busy)


def test_a_stream_that_was_stored_in_a_long_burst_keeps_its_floor():
    stream = stored("odd_streams")["long burst"]
    assert stream.update(ENERGIES[:, BUSY][:, :300]).busy.mean() > 0.95
    assert stream.update(ENERGIES[:, ~BUSY][:, :100]).idle.mean() > 0.9


@pytest.mark.parametrize(("name", "n_seen"), [("new", 0), ("young", 4)])
def test_a_stream_from_before_the_first_refit_loses_nothing(name, n_seen):
    result = stored("odd_streams")[name].update(ENERGIES[:, n_seen:])
    np.testing.assert_array_equal(result.busy, cs.DCSSPipeline().run(ENERGIES).busy[:, n_seen:])


@pytest.mark.parametrize("name", RADIOS)
def test_radios_carry_on_from_their_next_slot(name):
    said = decide(stored("radios")[name], ENERGIES[:, N_SEEN:600])
    assert errors(said) <= errors(EXPECTED[name][:, :270]) + 0.02 * ("default" in name)


@pytest.mark.slow
@pytest.mark.parametrize("name", [*RADIOS, "in a refit"])
def test_radios_that_were_talking_finish_their_slot(name):
    radios = stored("talking_radios").get(name) or stored("refitting_radios")
    slot = radios[0].slot
    assert all(result.busy | result.idle for result in talk(radios))
    assert errors(decide(radios, ENERGIES[:, slot + 1 : slot + 101]), slot + 1) < 0.1


def test_a_stored_radio_talks_with_a_new_one_and_names_one_that_was_not_upgraded():
    old = stored("talking_radios")["default radios"][1]
    unchanged = pickle.loads(pickle.dumps(old)).__getstate__()["last_sent"]
    new = cs.Sensor(cs.PosteriorDetector(200), n_rounds=3, name=0)
    new.sense(1.0)
    with pytest.warns(cs.SensingWarning, match="version 1") as caught:
        new.receive([unchanged, unchanged])
    old.sense(1.0)
    new.receive([old.message(1)])
    assert (len(caught), new.left_out, new.slot) == (1, {"other version": 2}, old.slot)


@pytest.mark.slow
def test_a_checkpoint_gives_its_stored_numbers_or_is_run_again(tmp_path):
    study = runpy.run_path(str(FOLDER.with_name("write_checkpoints.py")))["study"]
    folder = shutil.copytree(FOLDER / "study", tmp_path / "copy")
    with pytest.warns(cs.SensingWarning, match="holds the numbers of other versions"):
        np.testing.assert_array_equal(
            study(folder).busy_scores, np.load(FOLDER / "busy_scores.npy")
        )
    (folder / "block-00000001.npz").unlink()
    with pytest.warns(cs.SensingWarning, match="left unfinished"):
        assert len((roc := study(folder)).busy_scores) + len(roc.idle_scores) == 30
