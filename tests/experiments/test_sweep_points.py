"""A point of a sweep is `evaluate` on the same thing built by hand, or else it is refused."""

import dataclasses

import networkx as nx
import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression

import cssense as cs
from cssense.experiments.graphs import RandomGraphs

PLACES = [[0, 0], [50, 0], [100, 0], [150, 0]]
BASE = {"n_sensors": 4, "snr_db": 0, "positions_m": PLACES}
STUDY = {"network": nx.path_graph(4), "n_rounds": 1, "pfa": 0.1, "n_trials": 150, "n_slots": 4}

# For each swept name: its value, and what that changes in the scenario and in the study.
OF_SCENARIO = {
    "snr_db": -4,
    "n_samples": 20,
    "complex_samples": True,
    "noise_power": 2.0,
    "fading": cs.Rayleigh(),
    "shadowing": cs.Shadowing(4),
    "signal": "gaussian",
    "noise_uncertainty_db": 1.0,
    "rounding_db": 1.0,
}
OF_STUDY = {
    "n_rounds": 3,
    "network": nx.complete_graph(4),
    "links": cs.Links(loss=0.4),
    "noise": cs.NoiseFloor(13, 10),
    "pfa": 0.3,
    "sensor": 2,
    "n_slots": 2,
    "n_trials": 90,
}
SETTINGS = {name: (value, {name: value}, {}) for name, value in OF_SCENARIO.items()}
SETTINGS |= {name: (value, {}, {name: value}) for name, value in OF_STUDY.items()}
SETTINGS |= {
    "primary_user__alpha": (0.4, {"primary_user": cs.MarkovPrimaryUser(0.4, 0.1)}, {}),
    "links__loss": (0.4, {}, {"links": cs.Links(loss=0.4)}),
    "noise__mean": (13, {}, {"noise": cs.NoiseFloor(13, 12)}),
    "connectivity": (0.7, {}, {"network": RandomGraphs(4, 0.7), "sensor": None}),
    "range_m": (120, {}, {"range_m": 120, "network": None}),
    "window": (2, {}, {}),
}


def pipeline(detector, study, noise=None):
    own = {name: study.get(name) for name in ("network", "n_rounds", "links", "pfa")}
    return cs.DCSSPipeline(detector=detector, rng=0, noise=study.get("noise", noise), **own)


def taught(detector, scenario, study):
    trial = scenario.simulate(600, rng=1)
    return pipeline(detector, study).fit(trial.energies, trial.busy)


# Each builds the thing for a scenario, a study's settings and a window.
KINDS = {
    "detector": lambda scenario, study, window: cs.WSED(window),
    "pipeline": lambda scenario, study, window: pipeline(cs.WSED(window), study),
    "pipeline with a floor": lambda scenario, study, window: pipeline(
        cs.WSED(window), study, scenario.noise
    ),
    "calibrated": lambda scenario, study, window: taught(cs.WSED(window), scenario, study),
    "trained": lambda scenario, study, window: taught(
        cs.baselines.LearnedDetector(LogisticRegression(), window), scenario, study
    ),
}


def is_refused(kind, name, as_function):
    is_taught = kind in ("calibrated", "trained")
    if kind != "detector" and name in ("connectivity", "range_m"):
        return True
    if is_taught and name.partition("__")[0] in ("n_rounds", "network", "links", "noise", "window"):
        return True
    is_fixed = not as_function and (is_taught or kind == "pipeline with a floor")
    return is_fixed and name in ("n_samples", "complex_samples")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::cssense.SensingWarning")
@pytest.mark.parametrize("as_function", [False, True], ids=["as it is", "from a function"])
@pytest.mark.parametrize("kind", KINDS)
def test_every_setting_reaches_every_kind_of_thing_or_is_refused(kind, as_function):
    base, make = cs.Scenario(**BASE), KINDS[kind]
    entry = (lambda here: make(here, STUDY, 3)) if as_function else make(base, STUDY, 3)
    for name, (value, of_scenario, of_study) in SETTINGS.items():
        key = {"window": "d__window" if kind == "detector" else "d__detector__window"}.get(
            name, name
        )
        options = {**STUDY, "network": None} if name == "range_m" else STUDY
        if is_refused(kind, name, as_function):
            with pytest.raises(ValueError, match=r"pass|calibrate"):
                cs.sweep(base, {"d": entry}, {key: [value]}, rng=0, **options)
            continue
        table = cs.sweep(base, {"d": entry}, {key: [value]}, rng=0, **options)

        scenario, study = dataclasses.replace(base, **of_scenario), STUDY | of_study
        thing = make(scenario if as_function else base, study, 2 if name == "window" else 3)
        seed = int(np.random.default_rng(0).integers(2**63))  # the one that a sweep draws
        roc = cs.evaluate(scenario, {"d": thing}, rng=seed, **study)["d"]
        found = [table[column][0] for column in ("auc", "own_pfa", "own_pd", "n_messages")]
        assert found == [roc.auc, *roc.operating_point, roc.n_messages], name
