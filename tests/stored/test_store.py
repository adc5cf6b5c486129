"""`cssense.store` opens what is within users' own objects, and loads only for old data."""

import gzip
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import cssense as cs

HERE = Path(__file__).parent


def stored(release, name):
    return pickle.loads(gzip.decompress((HERE / release / f"{name}.pkl.gz").read_bytes()))


WRAPPED = {release: stored(release, "wrapped") for release in ("c0dc08a", "a9ec202")}


@pytest.mark.parametrize(
    ("release", "name"), [(release, name) for release in WRAPPED for name in WRAPPED[release][0]]
)
def test_a_stream_carries_on_also_within_a_users_tracker(release, name):
    streams, energies, busy = WRAPPED[release]
    data, expected = streams[name]
    stream = pickle.loads(pickle.dumps(pickle.loads(data)))
    first = stream.update(energies[:, :1]).busy
    said = np.c_[first, pickle.loads(pickle.dumps(stream)).update(energies[:, 1:]).busy]
    if release == "c0dc08a" and "Posterior" in name:  # Its model is another one now.
        assert np.mean(said != busy) < np.mean(expected != busy) + 0.03
    else:
        np.testing.assert_array_equal(said, expected)


@pytest.mark.parametrize("release", ["ac89ee3", "c0dc08a"])
def test_a_restored_stream_is_as_good_as_a_new_one_that_was_fed_its_slots(release):
    trial = cs.Scenario(5, 0, fading=cs.Rayleigh()).simulate(3500, rng=0)
    new = cs.DCSSPipeline().run(trial.energies[:, 1000:]).busy[0, 1000:]
    restored = stored(release, "long_stream")["stream"].update(trial.energies[:, 2000:]).busy[0]
    for slots in np.split(np.arange(1500), 3):
        errors = [np.mean(said[slots] != trial.busy[2000 + slots]) for said in (restored, new)]
        assert errors[0] < errors[1] + 0.02


@pytest.mark.parametrize("release", ["ac89ee3", "c0dc08a"])
def test_a_stored_recording_reads_its_file(release, monkeypatch):
    monkeypatch.chdir(HERE / "ac89ee3")
    energies = stored(release, "long_stream")["recording"].energies(40)
    np.testing.assert_array_equal(energies, cs.read_iq("call.sigmf-meta").energies(40))


def in_a_new_process(code):
    subprocess.run([sys.executable, "-W", "error", "-c", code], check=True, cwd=HERE.parent)


@pytest.mark.slow
def test_an_ordinary_run_loads_nothing_for_old_data(tmp_path):
    in_a_new_process(f"""
import pickle, sys
import cssense as cs
scenario = cs.Scenario(2)
stream = cs.DCSSPipeline(None, cs.WSED(), noise=scenario.noise).stream()
result = stream.update(scenario.simulate(5).energies)
pickle.loads(pickle.dumps([scenario, stream, result, cs.Sensor(n_rounds=1), cs.DCSSPipeline()]))
for _ in range(2):
    cs.evaluate(scenario, {{"": cs.EnergyDetector()}}, n_trials=9, checkpoint={str(tmp_path)!r})
assert "cssense.store" not in sys.modules
""")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["pipelines", "results", "scenarios", "streams", "long_stream"])
def test_a_pickle_of_the_first_release_opens_with_nothing_imported(name):
    in_a_new_process(f"import gzip, pickle; pickle.load(gzip.open('stored/ac89ee3/{name}.pkl.gz'))")


def test_a_module_that_no_release_had_is_still_missing():
    with pytest.raises(ModuleNotFoundError):
        __import__("cssense.no_such_module")
