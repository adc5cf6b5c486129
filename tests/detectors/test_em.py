import networkx as nx
import numpy as np
import pytest

import cssense as cs

SCENARIO = cs.Scenario()
ENERGIES = SCENARIO.simulate(260, rng=0).energies


@pytest.mark.parametrize("noise", [None, SCENARIO.noise])
@pytest.mark.filterwarnings("ignore:.*did not converge")
def test_each_slot_is_decided_by_a_fit_of_its_own_window(noise):
    weighted, viterbi = (
        cs.DCSSPipeline(None, d, noise=noise).run(ENERGIES)
        for d in (cs.EMMWSED(threshold="exact"), cs.ViterbiDetector(threshold="path"))
    )
    for t in (90, 149, 150, 200, 259):
        x = ENERGIES.mean(axis=0)[max(t - 149, 0) : t + 1]
        fit = cs.em_viterbi(x, max_iter=20)
        weights = np.exp(np.arange(-len(x), 0)) * (fit.busy == fit.busy[-1])
        statistic, floor = np.average(x, weights=weights), 12 if noise else fit.params.mean_idle
        dof = 120 if noise else 2 * floor**2 / fit.params.var_idle
        p_value = cs.theory.false_alarm_probability(
            statistic, dof, noise_mean=floor, weights=weights
        )
        assert weighted.score[0, t] == pytest.approx(statistic / floor)
        assert weighted.p_value[0, t] == pytest.approx(p_value, rel=0.02, abs=1e-5)
        assert viterbi.busy[0, t] == fit.busy[-1] == (viterbi.score[0, t] > 0)
    assert np.isnan(viterbi.p_value).all()


@pytest.mark.parametrize("detector", [cs.EMMWSED(), cs.ViterbiDetector()], ids=repr)
def test_one_state_is_unknown_without_a_floor_and_decided_with_one(detector):
    # Windows overlap, so one split by chance lasts for dozens of slots. Many trials even that out.
    noise = np.random.default_rng(0).chisquare(12, (20, 10, 400))
    with pytest.warns(cs.SensingWarning, match="one state") as caught:
        blind = cs.DCSSPipeline(None, detector).run(noise)
    assert len(caught) == 1
    assert blind.two_states.mean() < 0.05
    np.testing.assert_array_equal(blind.busy | blind.idle, blind.two_states)
    told = cs.DCSSPipeline(None, detector, noise=SCENARIO.noise)
    assert told.run(noise).idle[..., 19:].mean() > 0.95
    assert told.run(noise * 2).busy[..., 19:].mean() > 0.99
    assert not (told.run(noise).idle | told.run(noise).busy)[..., :19].any()


@pytest.mark.filterwarnings("ignore::cssense.SensingWarning")
def test_three_real_receivers_in_a_line_find_the_time_signals_drops(recordings):
    path, line = recordings / "multisensor/dcf77_energies.csv", nx.path_graph(3)
    energies, truth = (
        cs.read_energies(path).energies,
        cs.read_energies(path, columns=["busy"]).energies[0],
    )
    paths = cs.em_viterbi(cs.consensus(line, energies).values).busy
    assert np.mean(paths == truth, axis=1).min() >= 0.995
    assert np.sum(np.diff(paths.astype(int)) == -1, axis=1).tolist() == [28] * 3
    causal = cs.DCSSPipeline(line, cs.ViterbiDetector(window=300)).run(energies)
    assert np.where(truth, causal.busy, causal.idle)[:, 300:].mean(axis=1).min() >= 0.99


def test_every_edge_of_a_real_call_is_found_within_one_slot(recordings):
    busy = cs.em_viterbi(cs.read_iq(recordings / "iq/dmr_call_48k.sigmf-meta").energies(48)).busy
    np.testing.assert_allclose(np.flatnonzero(np.diff(busy)) + 1, 167 + 30 * np.arange(52), atol=1)
