import gymnasium as gym
import numpy as np
import pytest

import agents
import baselines
from agents.training.store import PACKAGED
from baselines import ExpertPolicy
from irs_env import InputError, Scenario, evaluate, sample_channels

ID = "ActiveIRS-SWIPT-v0"


@pytest.fixture(scope="module")
def pretrained():
    return agents.load("pretrained")


def test_the_pretrained_agent_is_small_and_near_direct(pretrained):
    scenario = Scenario()
    channels = sample_channels(scenario, 0, 6)
    metrics = evaluate(scenario, channels, pretrained.design(scenario, channels))
    assert metrics.feasible.all()
    assert metrics.score.mean() > 0.97 * np.mean(
        [baselines.solve("direct", scenario, c).metrics.score for c in channels]
    )
    assert sum(path.stat().st_size for path in PACKAGED["pretrained"].iterdir()) < 500_000


def test_a_batch_gets_the_designs_of_its_draws(pretrained, small):
    channels = sample_channels(small, 0, (2, 40))
    together = evaluate(small, channels, pretrained.design(small, channels, steps=3)).score
    alone = evaluate(small, channels[1, 37], pretrained.design(small, channels[1, 37], steps=3)).score
    assert together[1, 37] == pytest.approx(alone, rel=1e-4)


def test_the_order_of_the_elements_does_not_matter(pretrained, small):
    c, order = sample_channels(small, 0), [3, 0, 5, 1, 4, 2]
    shuffled = c.replace(alice_irs=c.alice_irs[:, order], irs_bob=c.irs_bob[..., order], irs_eve=c.irs_eve[..., order])
    first, second = (pretrained.design(small, each, steps=3).reflection for each in (c, shuffled))
    np.testing.assert_allclose(second, first[order], rtol=1e-3)


@pytest.mark.parametrize("control", ["full", "surface"])
@pytest.mark.parametrize("fields", [{}, {"irs": "passive", "phase_bits": 3}])
def test_the_policy_plays_the_agents_design_under_either_control(pretrained, small, control, fields):
    env = gym.make(ID, scenario=small, control=control, **fields)
    policy, scenario = pretrained.policy(env), env.unwrapped.scenario
    for seed in range(2):
        observation, _ = env.reset(seed=seed)
        expected = evaluate(scenario, env.unwrapped.channels, pretrained.design(scenario, env.unwrapped.channels))
        for _ in range(16):
            observation, reward, *_ = env.step(policy.predict(observation)[0])
        assert reward == pytest.approx(expected.score, rel=2e-3)


def test_an_agent_needs_a_surface(pretrained, small):
    with pytest.raises(InputError, match='irs="none"'):
        pretrained.design(small.replace(irs="none"), sample_channels(small, 0))


@pytest.mark.parametrize("kind", ["agent", "expert"])
def test_environments_that_share_a_policy_do_not_share_its_memory(small, kind):
    settings = {"control": "surface"} if kind == "agent" else {"speed_mps": 20, "csi_error_eve": 0.1}
    envs = [gym.make(ID, scenario=small, episode_length=4, **settings) for _ in range(2)]

    def new_policy():
        return agents.load("pretrained").policy(envs[0]) if kind == "agent" else ExpertPolicy("zf", envs[0])

    def play(policies, with_state):
        observations, states, rewards = [env.reset(seed=seed)[0] for seed, env in enumerate(envs)], [None, None], []
        for step in range(4):
            for i, (env, policy) in enumerate(zip(envs, policies, strict=True)):
                memory = (states[i], np.array([step == 0])) if with_state else ()
                action, states[i] = policy.predict(observations[i], *memory)
                observations[i], reward, *_ = env.step(action)
                rewards.append(reward)
        return rewards

    apart = play([new_policy(), new_policy()], with_state=False)
    assert play([new_policy()] * 2, with_state=True) == apart
    assert play([new_policy()] * 2, with_state=False) != apart


def test_episode_start_clears_the_memory(small):
    env = gym.make(ID, scenario=small, control="surface")
    policy = agents.load("pretrained").policy(env)
    action, state = policy.predict(env.reset(seed=0)[0])
    observation = env.step(action)[0]
    remembering, cleared = (policy.predict(observation, state, np.array([start]))[0] for start in (False, True))
    np.testing.assert_array_equal(cleared, agents.load("pretrained").policy(env).predict(observation)[0])
    assert not np.allclose(remembering, cleared)
