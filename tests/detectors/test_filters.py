"""A detector's state is a value."""

import pickle

import networkx as nx
import numpy as np
import pytest

import cssense as cs
from cssense._base.storing import as_plain, from_plain
from cssense.pipeline.dcss import check_pipeline
from cssense.pipeline.engine import Progress
from cssense.pipeline.inputs import Slots

SCENARIO = cs.Scenario(4, 0, faults=[cs.DropoutFault([0], 0.1)])
ENERGIES = SCENARIO.simulate(400, rng=0).energies


@pytest.mark.parametrize(
    "detector",
    [
        cs.PosteriorDetector(100),
        cs.LocalDetector(100),
        cs.WSED(),
        cs.EMMWSED(30),
        cs.KOutOfN(2, local=cs.PosteriorDetector(100)),
        cs.KnownParameterDetector(0, 0.1, 0.1),
        cs.baselines.CusumDetector(),
        cs.baselines.DiffusionHMMDetector(),
        cs.baselines.ReputationDetector(),
    ],
    ids=repr,
)
def test_a_step_leaves_the_state_before_it_as_it_was(detector):
    pipeline = cs.DCSSPipeline(nx.path_graph(4), detector, noise=SCENARIO.noise, n_rounds=2)
    engine = check_pipeline(pipeline).started(0)
    progress = Progress()
    for energies in np.split(ENERGIES, [1, 9, 10, 11, 150, 151, 300], axis=1):
        before = pickle.dumps(as_plain(progress.state))
        engine.step(progress, Slots.of(energies * 7))  # and is let go
        later, verdict = engine.step(progress, Slots.of(energies))
        assert pickle.dumps(as_plain(progress.state)) == before
        restored = progress._replace(state=from_plain(pickle.loads(before)))
        np.testing.assert_array_equal(
            engine.step(restored, Slots.of(energies))[1].score, verdict.score
        )
        progress = later
    np.testing.assert_allclose(verdict.score, engine.decide(Slots.of(ENERGIES)).score[:, 300:])
