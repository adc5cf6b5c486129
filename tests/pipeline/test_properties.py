"""What must hold for every detector, on any network and any data."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cssense as cs

pytestmark = pytest.mark.filterwarnings("ignore::cssense.SensingWarning")
few = settings(max_examples=12)


@st.composite
def cases(draw):
    """A pipeline's settings, and two trials for it."""
    seed, n = draw(st.integers(0, 1000)), draw(st.integers(2, 6))
    faults = [cs.DropoutFault(range(n), draw(st.sampled_from([0, 0.3])))]
    snr_db = draw(st.sampled_from([-np.inf, 0, 40]))
    scenario = cs.Scenario(n, snr_db, noise_power=np.arange(1, n + 1), faults=faults)
    options = {"noise": scenario.noise, "network": cs.random_network(n, max(0.5, 2 / n), rng=seed)}
    options["n_rounds"] = draw(st.sampled_from([None, 0, 2]))
    return options, scenario.simulate(130, n_trials=2, rng=seed).energies


def run(detector, options, energies, blind=False, **changes):
    learns = isinstance(detector, cs.PosteriorDetector | cs.EMMWSED | cs.ViterbiDetector)
    options = options | changes | ({"noise": None} if blind and learns else {})
    return cs.DCSSPipeline(detector=detector, rng=0, **options).run(energies)


def decisions(result):
    return result.busy.astype(int) - result.idle


@few
@given(case=cases(), blind=st.booleans(), cut=st.integers(1, 129), loss=st.sampled_from([0, 0.3]))
def test_later_slots_never_change_an_earlier_decision(detector, case, blind, cut, loss):
    options, energies = case
    changed = energies.copy()
    changed[..., cut:] = np.nan_to_num(changed[..., cut:]) * 1000
    before, after, short = (
        run(detector, options, e, blind, links=cs.Links(loss=loss))
        for e in (energies, changed, energies[..., :cut])
    )
    np.testing.assert_array_equal(decisions(after)[..., :cut], decisions(before)[..., :cut])
    np.testing.assert_array_equal(decisions(short), decisions(before)[..., :cut])


@few
@given(case=cases(), blind=st.booleans(), exponent=st.floats(-15, 15))
def test_scaling_changes_no_decision(detector, case, blind, exponent):
    options, energies = case
    noise = cs.NoiseFloor(options["noise"].mean * 10**exponent, 12)
    scaled = run(detector, options, energies * 10**exponent, blind, noise=noise)
    np.testing.assert_array_equal(
        decisions(scaled), decisions(run(detector, options, energies, blind))
    )


@few
@given(case=cases(), blind=st.booleans(), data=st.data())
def test_renumbering_sensors_renumbers_results(detector, case, blind, data):
    options, energies = case
    order = data.draw(st.permutations(range(energies.shape[1])))
    network = nx.relabel_nodes(options["network"], {old: new for new, old in enumerate(order)})
    noise = cs.NoiseFloor(options["noise"].mean[order], 12)
    renumbered = run(detector, options, energies[:, order], blind, network=network, noise=noise)
    np.testing.assert_array_equal(
        decisions(renumbered), decisions(run(detector, options, energies, blind))[:, order]
    )


@few
@given(case=cases(), blind=st.booleans())
def test_a_batch_equals_a_loop(detector, case, blind):
    options, energies = case
    looped = [run(detector, options, trial, blind).score for trial in energies]
    np.testing.assert_allclose(
        run(detector, options, energies, blind).score, looped, rtol=1e-9, atol=1e-9
    )


@few
@given(case=cases(), blind=st.booleans(), pfa=st.floats(1e-9, 0.5))
def test_a_lower_pfa_never_adds_a_detection(detector, case, blind, pfa):
    strict, lenient = (run(detector, *case, blind, pfa=p).busy for p in (pfa, pfa * 1.9))
    assert not np.any(strict & ~lenient)


@given(
    case=cases(),
    n_rounds=st.integers(0, 30),
    loss=st.floats(0, 0.9),
    bits=st.none() | st.integers(1, 16),
    gossip=st.booleans(),
)
def test_consensus_keeps_the_mean(case, n_rounds, loss, bits, gossip):
    values, links = np.nan_to_num(case[1]), cs.Links(loss=loss, bits=bits, gossip=gossip)
    after = cs.consensus(
        case[0]["network"], values, tol=0, max_iter=n_rounds, links=links, rng=0
    ).values
    np.testing.assert_allclose(after.mean(axis=1), values.mean(axis=1), rtol=1e-11)
