"""Every shaping ranks policies as the environment's own reward does, also where the estimate misleads."""

import gymnasium as gym
import numpy as np
import pytest

import agents
from agents.learners.protocol import LearningSetup
from agents.learners.tunings import OFF_POLICY, ON_POLICY
from baselines import ExpertPolicy
from irs_env import COMPACT_ACTIONS, SURFACE_FEATURES, Scenario

ID = "ActiveIRS-SWIPT-v0"
COPIES = 16
STEPS = 8


def policies(control, env):
    """Two, of which the first is far better."""
    if control == "surface":

        def gradient(observations):
            return observations.reshape(COPIES, -1, len(SURFACE_FEATURES))[..., :2].reshape(COPIES, -1)

        return lambda seen: 0.2 * gradient(seen), lambda seen: -0.5 * gradient(seen)
    if control == "compact":
        noise = np.outer(np.ones(COPIES), np.array(COMPACT_ACTIONS) == "noise_power")
        return lambda seen: noise, lambda seen: -noise
    expert = ExpertPolicy("zf", env)
    return lambda seen: expert.predict(seen)[0], lambda seen: np.zeros((COPIES, *env.action_space.shape))


def returns(tuning, control, scenario, reward):
    """Of the two policies, which alternate over the copies: the environment's discounted return, and the shaped one."""
    envs = gym.make_vec(ID, COPIES, scenario=scenario, control=control, episode_length=STEPS, reward=reward)
    env = tuning.shaped(agents.SB3VecEnv(envs), LearningSetup([scenario], None, control, "mlp", STEPS, False, 1, 0))
    good, bad = policies(control, env)
    plays_good = np.arange(COPIES) % 2 == 0
    env.seed(0)
    observations = env.reset()
    totals = np.zeros((2, COPIES))
    for step in range(2 * STEPS):
        observations, shaped, _, infos = env.step(np.where(plays_good[:, None], good(observations), bad(observations)))
        true = [each["secrecy_rate"] * (each["feasible"] or reward == "penalty") - each["penalty"] for each in infos]
        totals += tuning.gamma ** (step % STEPS) * np.array([true, shaped])
    return totals[:, plays_good].mean(axis=1), totals[:, ~plays_good].mean(axis=1)


@pytest.mark.parametrize("reward", ["penalty", "score"])
@pytest.mark.parametrize("control", ["surface", "compact", "full"])
@pytest.mark.parametrize("tunings", [ON_POLICY, OFF_POLICY], ids=["on-policy", "off-policy"])
def test_a_shaping_prefers_what_the_environment_prefers(tunings, control, reward):
    of_good, of_bad = returns(tunings[control], control, Scenario(csi_error_eve=0.1), reward)
    assert (of_good > of_bad).tolist() == [True, True]


def test_improvements_add_up_to_the_true_gain_over_the_start():
    imperfect = {"csi_error_eve": 0.1, "csi_error_bob": 0.1, "speed_mps": 5}
    envs = gym.make_vec(ID, 2, control="surface", episode_length=3, reward="penalty", **imperfect)
    env = ON_POLICY["surface"].shaped(agents.SB3VecEnv(envs), None)
    env.reset()
    for _ in range(2):
        metrics = envs.metrics
        start = metrics.secrecy_rate - 96 * (metrics.irs_violation + metrics.harvest_violation)
        steps = [env.step(np.full((2, 80), 0.1)) for _ in range(3)]
        last = [info["secrecy_rate"] - info["penalty"] for info in steps[-1][3]]
        np.testing.assert_allclose(24 * sum(step[1] for step in steps), last - start, atol=1e-3)
