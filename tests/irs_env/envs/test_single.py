import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env

import irs_env
from irs_env import InputError, evaluate, sample_channels

ID = "ActiveIRS-SWIPT-v0"
KINDS = [("full", "active"), ("full", "passive"), ("full", "none"), ("surface", "active"), ("surface", "passive")]
KINDS += [("compact", irs) for irs in ("active", "passive", "none")]
IMPERFECT = {
    "csi_error_bob": 0.01, "csi_error_eve": 0.05, "margin_db": 0.5, "speed_mps": 10, "phase_bits": 3,
    "max_gain_db": 12, "rician_irs_bob": 2, "bob_region_m": 1, "n_eve": 3, "eve_positions_m": [(8, 0), (7, 1)],
}  # fmt: skip


def started(scenario, seed=0, **settings):
    env = gym.make(ID, scenario=scenario, **settings)
    env.action_space.seed(seed)
    return env, env.reset(seed=seed)[0]


@pytest.mark.filterwarnings("error", "ignore::pyparsing.PyparsingDeprecationWarning")  # older Matplotlib causes those
@pytest.mark.parametrize(("control", "irs"), KINDS)
def test_both_checkers_pass(control, irs):
    from stable_baselines3.common import env_checker

    check_env(gym.make(ID, control=control, irs=irs).unwrapped, skip_render_check=irs != "active")
    env_checker.check_env(gym.make(ID, control=control, irs=irs))


@pytest.mark.parametrize("fields", [{}, IMPERFECT])
@pytest.mark.parametrize(("control", "irs"), KINDS)
def test_the_reward_is_evaluate_less_the_penalties(small, control, irs, fields):
    env, _ = started(small, control=control, irs=irs, episode_length=3, reward="penalty", **fields)
    for step in range(3):
        channels = env.unwrapped.channels
        observation, reward, terminated, truncated, info = env.step(env.action_space.sample())
        m = evaluate(env.unwrapped.scenario, channels, env.unwrapped.design)
        cost = m.alice_violation + m.irs_violation + m.harvest_violation
        assert reward == pytest.approx(m.secrecy_rate - 24 * cost, abs=1e-6)
        assert reward == pytest.approx(info["secrecy_rate"] - info["penalty"])
        assert info["cost"] == pytest.approx(cost, abs=1e-9)
        assert info["feasible"] == m.feasible == env.unwrapped.metrics.feasible
        assert (terminated, truncated, observation[-1]) == (step == 2, False, np.float32((step + 1) / 3))
    with pytest.raises(gym.error.ResetNeeded):
        env.step(env.action_space.sample())


def test_a_seed_and_actions_keep_their_rewards():
    """A change here needs a new environment version."""
    rewards = []
    for control in ("full", "surface"):
        env, _ = started("paper", control=control)
        action = 0.5 * np.sin(np.arange(env.action_space.shape[0]))
        rewards += [env.step(action)[1], env.step(-action[::-1])[1]]
    np.testing.assert_allclose(rewards, [-76.302827, -45.793773, 143.391993, 149.517147], rtol=1e-6)
    env, _ = started("paper", control="compact")
    action = 0.5 * np.sin(np.arange(env.action_space.shape[0]))
    np.testing.assert_allclose([env.step(action)[1], env.step(-action[::-1])[1]], [143.40245, 149.77985], rtol=1e-4)


@pytest.mark.parametrize("control", ["full", "surface", "compact"])
def test_a_bad_action_raises_and_changes_nothing(small, control):
    (env, _), (twin, _) = (started(small, control=control, speed_mps=5) for _ in range(2))
    zero = np.zeros(env.action_space.shape, np.float32)
    env.step(zero), twin.step(zero)
    for bad in (zero[1:], zero + np.nan, zero + np.inf, zero + 1j, "up"):
        with pytest.raises(InputError, match="action"):
            env.step(bad)
    np.testing.assert_array_equal(env.step(zero + 5)[0], twin.step(zero + 1)[0])


@pytest.mark.parametrize("fixed", [False, True])
def test_each_episode_has_a_new_draw_unless_it_is_fixed(small, fixed):
    env, first = started(small, fixed_channel=fixed)
    assert np.array_equal(env.reset()[0], first) == fixed


def test_episodes_come_from_the_given_channels(small):
    channels = sample_channels(small, 0, 3)
    env, _ = started("paper", channels=channels, receive_gain_db=20)
    met = {(env.reset(), env.unwrapped.channels.irs_bob.tobytes())[1] for _ in range(30)}
    assert met == {draw.irs_bob.tobytes() for draw in channels}
    env.reset(options={"channels": sample_channels(small, 5)})
    np.testing.assert_array_equal(env.unwrapped.channels.irs_eve, sample_channels(small, 5).irs_eve)
    with pytest.raises(InputError, match="Sizes come from the channels"):
        gym.make(ID, channels=channels, n_elements=40)


def test_a_spec_survives_json(small):
    env, observation = started(small.replace(**IMPERFECT), control="surface")
    np.testing.assert_array_equal(gym.make(EnvSpec.from_json(env.spec.to_json())).reset(seed=0)[0], observation)


@pytest.mark.parametrize("size", [{"n_elements": 4096}, {"n_subcarriers": 1024}])
@pytest.mark.parametrize("control", ["full", "surface", "compact"])
def test_large_sizes_work(control, size):
    env, _ = started("paper", control=control, **size)
    assert np.isfinite(env.step(env.action_space.sample())[1])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"control": "surfce"}, "Did you mean 'surface'"),
        ({"episode_lenght": 4}, "Did you mean 'episode_length'"),
        ({"scenario": "high_gain"}, "Did you mean 'high-gain'"),
        ({"control": "surface", "irs": "none"}, "needs a surface"),
        ({"penalty_weight": -1}, "penalty_weight"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises((InputError, TypeError), match=message):
        gym.make(ID, **settings)


@pytest.mark.parametrize(
    "config", [{"n_elements": 5}, {"scenario": {"n_elements": 5}}, {"scenario": "high-gain", "n_elements": 5}]
)
def test_one_dict_may_hold_all_settings_as_rllib_passes_them(config):
    env = irs_env.ActiveIrsSwiptEnv(config | {"control": "phases", "episode_length": 3})
    assert (env.action_space.shape, env.episodes.length) == ((10,), 3)
