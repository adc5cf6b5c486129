import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import cssense as cs
from cssense.envs import ChannelAccessEnv, ParallelChannelAccessEnv

BAND = cs.Band([cs.Scenario(4, 0, 12, cs.MarkovPrimaryUser(0.05, 0.05))] * 3)
SHORT = {"n_slots": 30, "warm_up_slots": 50}


def fixed(*states):
    """A band whose channels are always in these states, and a detector that needs no learning."""
    band = cs.Band([cs.Scenario(3, 20, 12, cs.ReplayPrimaryUser([state])) for state in states])
    return band, cs.DCSSPipeline(nx.path_graph(3), cs.EnergyDetector(), noise=band.noise, pfa=1e-9)


def test_gymnasium_accepts_the_environment():
    check_env(ChannelAccessEnv(BAND, **SHORT), skip_render_check=True)


@pytest.mark.filterwarnings("ignore::DeprecationWarning:pettingzoo")
def test_pettingzoo_accepts_the_twin():
    from pettingzoo.test import parallel_api_test, parallel_seed_test

    parallel_api_test(ParallelChannelAccessEnv(BAND, **SHORT), num_cycles=40)
    parallel_seed_test(lambda: ParallelChannelAccessEnv(BAND, **SHORT), num_cycles=20)


def test_the_myopic_policy_beats_a_random_one_and_stays_under_a_genie():
    env, rng = ChannelAccessEnv(BAND, n_slots=1500), np.random.default_rng(0)

    def earned(choose):
        (observation, _), rewards, is_over = env.reset(seed=0), [], False
        while not is_over:
            observation, reward, _, is_over, _ = env.step([choose(observation)] * 2)
            rewards.append(reward)
        return np.mean(rewards)

    myopic = earned(lambda observation: observation["probability_busy_next"].argmin())
    random = earned(lambda _: rng.integers(3))
    genie = env._episodes.idle[:, 0, 400:].any(axis=0).mean()
    assert random + 0.3 < myopic < genie


def test_the_reward_and_the_observation_follow_the_action():
    env = ChannelAccessEnv(*fixed(0, 1), n_slots=3, collision_cost=5)
    env.reset(seed=0)
    steps = [env.step(action) for action in ([0, 1], [1, 0], [1, 2])]
    assert [step[1:] for step in steps] == [(r, False, r == 0, {}) for r in (-5, 1, 0)]
    assert [step[0]["decision"].tolist() for step in steps] == [[0, 2], [2, 1], [2, 1]]
    with pytest.raises(RuntimeError, match="call reset"):
        env.step([0, 0])


def test_neighbours_share_what_they_sense_and_cannot_share_a_channel():
    env = ParallelChannelAccessEnv(*fixed(0, 0, 1))
    env.reset(seed=0)
    seen, rewards, *_ = env.step(dict(zip(env.agents, [[0, 0], [1, 1], [2, 0]], strict=True)))
    assert seen["sensor_0"]["decision"].tolist() == [0, 0, 1]
    assert list(rewards.values()) == [1, 1, 1]
    _, rewards, *_ = env.step(dict(zip(env.agents, [[0, 0], [0, 0], [0, 1]], strict=True)))
    assert list(rewards.values()) == [0, 0, 1]


@pytest.mark.parametrize("action", [0, [2, 0], [0, 3], [-1, 0], [0.5, 0]])
def test_an_action_outside_the_band_is_refused(action):
    env = ChannelAccessEnv(*fixed(0, 1))
    env.reset()
    with pytest.raises(ValueError, match="channel to sense"):
        env.step(action)


@pytest.mark.slow
def test_the_library_works_without_the_extra():
    program = (
        "import sys; sys.modules.update(gymnasium=None, pettingzoo=None)\n"
        "from cssense import *\n"
        "print(Band([Scenario()]).n_channels)\n"
        "import cssense.envs"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout == "1\n"
    assert "cssense[rl]" in done.stderr
