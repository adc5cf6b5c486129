import pickle

import networkx as nx
import numpy as np
import pytest

import cssense as cs

LEARNT = np.s_[..., 1000:]


def town(rng, n_slots):
    """60 sensors in a square kilometre, linked within 200 m, and three users."""
    positions, transmitters = rng.uniform(0, 1000, (60, 2)), rng.uniform(0, 1000, (3, 2))
    scenario = cs.Scenario(
        60,
        -3,
        100,
        [cs.MarkovPrimaryUser(0.1, 0.05)] * 3,
        positions_m=positions,
        path_loss=cs.PathLoss(4, 250, transmitters),
        shadowing=cs.Shadowing(4, hold_slots=None),
        fading=cs.Rayleigh(),
        protection_m=250,
        guard_m=200,
    )
    graph = cs.geometric_network(positions, 200, connected=False)
    return scenario.simulate(n_slots, rng=rng), cs.MovingNetwork([graph])


def rates(busy, truth):
    return busy[LEARNT][..., truth[LEARNT]].mean()


@pytest.mark.slow
def test_in_a_town_each_sensor_finds_the_users_near_it():
    rng, found = np.random.default_rng(0), []
    for trial, network in (town(rng, 1600) for _ in range(10)):
        busy = cs.DCSSPipeline(network, cs.LocalDetector()).run(trial.energies).busy
        found.append([rates(busy, trial.busy), rates(busy, trial.idle)])
    pd, pfa = np.mean(found, axis=0)
    pd_error, pfa_error = np.std(found, axis=0, ddof=1) / np.sqrt(len(found))  # Layouts differ.
    assert pd >= 0.96 - 2 * min(pd_error, 0.02)
    assert 0.005 <= pfa <= 0.015 + 2 * min(pfa_error, 0.002)


def test_with_one_user_for_all_it_is_near_the_default():
    trial = cs.Scenario().simulate(12_000, rng=0)
    local, default = (
        cs.DCSSPipeline(nx.complete_graph(10), detector).run(trial.energies).busy
        for detector in (cs.LocalDetector(), None)
    )
    assert rates(local, trial.busy) >= rates(default, trial.busy) - 0.05
    assert rates(local, trial.idle) == pytest.approx(0.01, abs=0.008)


@pytest.mark.slow
@pytest.mark.parametrize("has_floor", [False, True])
def test_on_an_empty_channel_it_holds_its_pfa(has_floor):
    scenario = cs.Scenario(8, -np.inf, noise_power=2.0 ** np.arange(8))
    noise = scenario.noise if has_floor else None
    pipeline = cs.DCSSPipeline(nx.cycle_graph(8), cs.LocalDetector(), noise=noise)
    busy = pipeline.run(scenario.simulate(3000, rng=0).energies).busy
    assert busy[LEARNT].mean() == pytest.approx(0.01, abs=0.005)


@pytest.mark.slow
def test_a_loud_neighbour_that_hears_another_user_is_left_out():
    rng = np.random.default_rng(0)
    pipeline = cs.DCSSPipeline(detector=cs.LocalDetector())
    pfa, lost_pd = [], []
    for _ in range(10):
        north, south = (cs.Scenario(5, snr_db).simulate(3000, rng=rng) for snr_db in (-2, 20))
        among = pipeline.run(np.r_[north.energies, south.energies]).busy[:5]
        apart = pipeline.run(north.energies).busy
        pfa.append(rates(among, north.idle & south.busy))
        lost_pd.append(rates(apart, north.busy) - rates(among, north.busy))
    assert 0.002 < np.mean(pfa) < 0.025
    assert np.mean(lost_pd) < 0.05


def test_a_weak_user_is_found_between_the_bursts_of_a_strong_one():
    users, path_loss = (
        [cs.MarkovPrimaryUser(0.1, 0.05)] * 2,
        cs.PathLoss(4, 100, [[20, 0], [100, 0]]),
    )
    scenario = cs.Scenario(4, -4, 200, users, positions_m=np.zeros((4, 2)), path_loss=path_loss)
    trial = scenario.simulate(3000, rng=0)
    busy = cs.DCSSPipeline(detector=cs.LocalDetector()).run(trial.energies).busy
    assert rates(busy, trial.active[1] & ~trial.active[0]) > 0.95


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{"links": cs.Links(loss=0.3)}, {"links": cs.Links(bits=6)}, {"n_rounds": 0}]
)
def test_it_holds_its_pfa_with_flawed_links_and_missing_readings(options):
    trial = cs.Scenario(6, 0, faults=[cs.DropoutFault([0, 1], 0.2)]).simulate(4000, rng=0)
    pipeline = cs.DCSSPipeline(nx.complete_graph(6), cs.LocalDetector(), rng=0, **options)
    busy = pipeline.run(trial.energies).busy[2:]
    assert 0.002 < rates(busy, trial.idle) < 0.025
    assert rates(busy, trial.busy) > (0.9 if "links" in options else 0.3)


def test_a_stored_stream_carries_on():
    energies = cs.Scenario(5, 0).simulate(700, rng=0).energies
    pipeline = cs.DCSSPipeline(nx.path_graph(5), cs.LocalDetector(memory=200))
    stream, scores = pipeline.stream(), []
    for part in np.split(energies, [3, 250, 251], axis=1):
        stream = pickle.loads(pickle.dumps(stream))
        scores.append(stream.update(part).score)
    np.testing.assert_allclose(np.hstack(scores), pipeline.run(energies).score, atol=1e-6)


def test_the_default_warns_when_full_consensus_joins_different_users():
    energies = np.vstack([cs.Scenario(4, 3).simulate(1200, rng=k).energies for k in (0, 1)])
    with pytest.warns(cs.SensingWarning) as caught:
        cs.DCSSPipeline(nx.path_graph(8)).run(energies)
    assert any("LocalDetector" in str(warning.message) for warning in caught)


@pytest.mark.filterwarnings("ignore:.*silenced", "ignore:only one level")
def test_the_default_warns_in_a_town_but_not_after_one_round():
    trial, network = town(np.random.default_rng(0), 1100)
    cs.DCSSPipeline(network, n_rounds=1).run(trial.energies)
    with pytest.warns(cs.SensingWarning) as caught:
        cs.DCSSPipeline(network).run(trial.energies)
    assert any("LocalDetector" in str(warning.message) for warning in caught)
