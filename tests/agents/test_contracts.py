"""What Stable-Baselines3 expects of a vector environment and of a policy."""

import gymnasium as gym
import numpy as np
import pytest

import agents
from baselines import ExpertPolicy
from irs_env import sample_channels

ID = "ActiveIRS-SWIPT-v0"


def test_set_options_gives_each_copy_its_own_entry(small):
    native, draws = gym.make_vec(ID, 3, scenario=small), sample_channels(small, 5, 2)
    envs = agents.SB3VecEnv(native)
    envs.set_options([{"channels": draws[1]}, {}, {"channels": draws[0]}])
    envs.reset()
    np.testing.assert_array_equal(native.channels.irs_bob[[2, 0]], draws.irs_bob)
    assert not np.isin(native.channels.irs_bob[1], draws.irs_bob).any()
    envs.set_options({"channels": draws[1]})
    envs.reset()
    assert (native.channels.irs_bob == draws.irs_bob[1]).all()


@pytest.mark.parametrize("kind", ["agent", "expert"])
def test_environments_that_share_a_policy_do_not_share_its_memory(small, kind):
    settings = {"control": "surface"} if kind == "agent" else {"speed_mps": 20}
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
