import gymnasium as gym
import numpy as np
import pytest

from irs_env import InputError
from irs_env.controls.protocol import CONTROLS

ID = "ActiveIRS-SWIPT-v0"


def harvested_mw(metrics):
    return 1e3 * metrics.harvested_power_w


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])
@pytest.mark.parametrize("control", list(CONTROLS))
def test_each_reward_is_what_the_metrics_say(small, control, mode):
    settings = {"scenario": small, "control": control, "csi_error_bob": 0.02, "margin_db": 0.2, "penalty_weight": 7}
    rewards = {}
    for reward in ("penalty", "score", harvested_mw):
        envs = gym.make_vec(ID, 24, mode, reward=reward, **settings)
        envs.reset(seed=0), envs.action_space.seed(0)
        rewards[reward] = envs.step(0.3 * envs.action_space.sample())[1]
    m = envs.metrics if mode != "sync" else type(envs.get_attr("metrics")[0]).stack(envs.get_attr("metrics"))
    penalty = 7 * (m.alice_violation + m.irs_violation + m.harvest_violation)
    assert 0 < m.feasible.sum() < 24
    np.testing.assert_allclose(rewards["penalty"], m.secrecy_rate - penalty, atol=1e-6)
    np.testing.assert_allclose(rewards["score"], np.where(m.feasible, m.score, -penalty), atol=1e-6)
    np.testing.assert_allclose(rewards[harvested_mw], 1e3 * m.harvested_power_w)


def test_a_bad_reward_is_named(small):
    with pytest.raises(InputError, match="Did you mean 'score'"):
        gym.make(ID, reward="scor")
    env = gym.make(ID, scenario=small, reward=lambda metrics: metrics.bob_rate)
    env.reset(seed=0)
    with pytest.raises(InputError, match="one finite number"):
        env.step(env.action_space.sample())
