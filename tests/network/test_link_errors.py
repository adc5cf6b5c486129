"""The doubt about links that alter values, against the Pfa that they leave."""

import warnings

import numpy as np
import pytest
from scipy import stats

import cssense as cs

GRAPH, N_SLOTS = cs.random_network(10, 0.5, rng=0), 20_000


def on_graph(**links):
    return {"network": GRAPH, "n_rounds": 15, "links": cs.Links(**links)}


def at_centre(*arguments):
    return {"network": cs.FusionCentre(*arguments)}


def run(detector, dof, options):
    """The false alarms on idle slots, and whether the links were doubted."""
    energies = np.random.default_rng(0).chisquare(dof, (10, N_SLOTS))
    pipeline = cs.DCSSPipeline(detector=detector, noise=cs.NoiseFloor(dof, dof), rng=0, **options)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        n_alarms = pipeline.run(energies).busy[0].sum()
    return n_alarms, any("quantise or disturb" in str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("detector", "dof", "fine", "coarse"),
    [
        (cs.EnergyDetector(), 12, on_graph(bits=8), on_graph(bits=3)),
        (cs.EnergyDetector(), 2000, on_graph(bits=12), on_graph(bits=6)),
        (cs.EnergyDetector(), 12, on_graph(snr_db=30), on_graph(snr_db=5)),
        (cs.EnergyDetector(), 2000, on_graph(snr_db=55), on_graph(snr_db=25)),
        (cs.EnergyDetector(), 12, at_centre(5), at_centre(1)),
        (cs.EnergyDetector(), 2000, at_centre(10, 1e-5), at_centre(10, 0.01)),
        (cs.KOutOfN(1), 12, at_centre(1), at_centre(1, 0.002)),
        (cs.KOutOfN(), 12, at_centre(1, 0.001), at_centre(1, 0.05)),
        (cs.KOutOfN(), 12, on_graph(bits=8), on_graph(bits=2)),
    ],
)
def test_links_are_doubted_where_they_move_the_pfa_and_only_there(detector, dof, fine, coarse):
    fewest, most = stats.binom.interval(1 - 1e-4, N_SLOTS, 0.01)
    n_alarms, is_doubted = run(detector, dof, fine)
    assert fewest <= n_alarms <= most
    assert not is_doubted
    n_alarms, is_doubted = run(detector, dof, coarse)
    assert n_alarms > most
    assert is_doubted


def test_a_forger_is_doubted():
    assert run(cs.EnergyDetector(), 12, on_graph(forger=cs.ForgerFault([3])))[1]


def test_a_detector_without_a_threshold_has_none_to_spoil():
    options = {"n_trials": 20, "n_slots": 1, "rng": 0, **on_graph(bits=2)}
    roc = cs.evaluate(cs.Scenario(), {"d": cs.baselines.WMSRDetector()}, **options)["d"]
    assert np.isnan(roc.operating_point.pfa)
