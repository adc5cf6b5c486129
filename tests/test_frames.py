"""Input as pandas users hold it, and arrays that look like a mistake, at every door."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import cssense as cs

SCENARIO = cs.Scenario(3, 3)
TRIAL = SCENARIO.simulate(1500, rng=0)
ENERGIES, NAMES = TRIAL.energies, ["roof", "yard", "hall"]
ED = cs.DCSSPipeline(None, cs.EnergyDetector(), pfa=0.1, noise=SCENARIO.noise)
DOORS = {
    "run": lambda x: ED.run(x).score,
    "stream": lambda x: ED.stream().update(x).score,
    "calibrate": lambda x: (
        cs.DCSSPipeline(None, cs.WSED(), pfa=0.1).calibrate(x, TRIAL.busy).run(x).p_value
    ),
    "occupancy": lambda x: cs.occupancy(x).busy,
    "floor": lambda x: cs.NoiseFloor.fit(x).mean,
    "em_viterbi": lambda x: cs.em_viterbi(x).busy,
    "consensus": lambda x: cs.consensus(nx.path_graph(3), x).values,
    "score": lambda x: cs.WSED().score(x, cs.Average()),
    "average": lambda x: cs.Average()(x),
    "slot_energy": lambda x: cs.slot_energy(x, 10),
    "run_samples": lambda x: ED.run_samples(x, 10).score,
}
GAPS = np.where(np.arange(ENERGIES.size).reshape(3, -1) % 97 == 5, np.nan, ENERGIES)
FORMS = {
    "counted": pd.DataFrame(GAPS.T),
    "named": pd.DataFrame(GAPS.T, columns=NAMES),
    "timed": pd.DataFrame(GAPS.T, pd.date_range("2024", periods=1500, freq="s"), [7, 8, 9]),
    "wide and timed": pd.DataFrame(GAPS, columns=pd.date_range("2024", periods=1500, freq="s")),
    "wide and named": pd.DataFrame(GAPS, index=NAMES),
    "pd.NA": pd.DataFrame(GAPS.T, columns=NAMES).astype("Float64"),
    "rows with pd.NA": [pd.Series(row, dtype="Float64").tolist() for row in GAPS],
    "masked rows": list(np.ma.array(ENERGIES, mask=np.isnan(GAPS))),
}


@pytest.mark.parametrize("door", DOORS)
def test_every_form_gives_the_result_of_the_array(door):
    wanted = DOORS[door](GAPS)
    for name, form in FORMS.items():
        np.testing.assert_allclose(DOORS[door](form), wanted, err_msg=name)


def test_columns_and_a_slots_series_are_matched_to_the_nodes_by_name():
    network = nx.path_graph(sorted(NAMES))
    pipeline = cs.DCSSPipeline(network, cs.EnergyDetector(), noise=cs.NoiseFloor(1, 2), n_rounds=1)
    frame, wanted = pd.DataFrame([[3, 30, 300]], columns=NAMES), [111, 21, 201]
    np.testing.assert_allclose(pipeline.run(frame).score[:, 0], wanted)
    np.testing.assert_allclose(pipeline.stream().update(frame.iloc[0]).score, wanted)
    np.testing.assert_allclose(
        cs.consensus(network, frame.iloc[0], tol=0, max_iter=1).values, wanted
    )


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (pd.DataFrame(ENERGIES), "looks turned round"),
        (pd.DataFrame(ENERGIES[:, :4]), "looks turned round"),
        (pd.DataFrame(ENERGIES[:, :3]), "looks turned round"),
        (pd.DataFrame(ENERGIES, index=[7, 8, 9]), "looks turned round"),
        (pd.DataFrame(ENERGIES, index=NAMES).rename(columns=str), "looks turned round"),
        (pd.DataFrame(ENERGIES).rename(columns=str), "looks turned round"),
        (pd.DataFrame(ENERGIES.T).rename(index=str), "looks turned round"),
        (FORMS["named"].assign(t=np.arange(1500) / 10), r"\['t'\] look like times"),
        (FORMS["named"].assign(busy=1 * TRIAL.busy, note="x"), r"\['busy', 'note'\] look like"),
        (FORMS["timed"].reset_index(), r"\['index'\] look like times"),
    ],
)
def test_a_frame_that_could_be_misread_is_refused(frame, message):
    with pytest.raises(ValueError, match=message):
        ED.run(frame)


def test_a_masked_state_is_not_taken_for_its_hidden_value():
    with pytest.raises(ValueError, match="booleans"):
        cs.detection_delays(np.ma.array([False, True], mask=[0, 1]), [0, 1])


@pytest.mark.filterwarnings("ignore:(?!.*transpose):cssense.SensingWarning")
@pytest.mark.parametrize("door", ["run", "stream", "occupancy", "floor", "em_viterbi"])
def test_an_array_that_is_plainly_transposed_is_named(door):
    with pytest.raises(cs.SensingWarning, match="transpose them"):
        DOORS[door](ENERGIES.T[:500])


@pytest.mark.parametrize("door", ["run", "stream", "calibrate", "occupancy", "floor"])
def test_positive_levels_in_db_are_named(door):
    energies = cs.Scenario(noise_power=100).simulate(1500, rng=0).energies
    with pytest.warns(cs.SensingWarning, match="if they are in dB"):
        DOORS[door](10 * np.log10(energies))


@pytest.mark.parametrize("step", [2, 4])
def test_coarsely_rounded_energies_are_not_taken_for_db(step):
    noise = np.random.default_rng(0).normal(0, 0.45, (3, 20_000))
    for mean in np.arange(30, 31, 0.05):
        floor = cs.NoiseFloor.fit(step * np.round(mean + noise))  # A warning would be an error.
        assert floor.mean / step == pytest.approx([mean] * 3, abs=0.03)


def test_steady_levels_in_db_are_told_by_the_given_floor():
    scenario = cs.Scenario(1, n_samples=5000)
    pipeline = cs.DCSSPipeline(None, cs.EnergyDetector(), noise=scenario.noise)
    with pytest.warns(cs.SensingWarning, match="near its level in dB"):
        pipeline.run(10 * np.log10(scenario.simulate(200, rng=0).energies))


@pytest.mark.parametrize("n_slots", [5, 20, 50, 200])
def test_the_rows_of_a_frame_without_labels_are_slots_however_many(n_slots):
    energies = np.random.default_rng(0).chisquare(12, (4, n_slots))
    pipeline = cs.DCSSPipeline(None, cs.EnergyDetector(), noise=cs.NoiseFloor(12, 12))
    result = pipeline.run(pd.DataFrame(energies.T))
    assert result.busy.shape == (4, n_slots)
    np.testing.assert_allclose(result.score, pipeline.run(energies).score)


@pytest.mark.parametrize("n_slots", [1, 2, 5])
def test_a_stream_that_knows_its_sensors_takes_a_short_frame(n_slots):
    found = ED.stream(n_sensors=3).update(pd.DataFrame(ENERGIES[:, :n_slots].T))
    np.testing.assert_allclose(found.score, ED.run(ENERGIES[:, :n_slots]).score)


@pytest.mark.parametrize("n_slots", [2, 3, 5])
def test_the_number_of_sensors_never_turns_a_frame(n_slots):
    with pytest.raises(ValueError, match=r"frame.to_numpy\(\) if each row is a sensor"):
        ED.stream(n_sensors=3).update(pd.DataFrame(ENERGIES[:, :n_slots]))
