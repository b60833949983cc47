import gymnasium as gym
import numpy as np
import pytest

import agents
from irs_env import sample_channels
from irs_env.support.checks import InputError

ID = "ActiveIRS-SWIPT-v0"


def test_the_adapter_resets_in_the_same_step_and_spawns_its_seeds(small):
    envs, firsts = agents.SB3VecEnv(gym.make_vec(ID, 3, scenario=small, episode_length=1)), []
    for seed in (0, 1):
        envs.seed(seed)
        firsts += list(envs.reset()[:, 0])
    assert len(set(firsts)) == 6
    observations, rewards, done, infos = envs.step(np.ones((3, *envs.action_space.shape), np.float32))
    assert done.all()
    assert (observations[:, -1] == 0).all()
    assert infos[2]["terminal_observation"][[0, -1]].tolist() == [firsts[-1], 1]
    assert rewards[2] == pytest.approx(infos[2]["secrecy_rate"] - infos[2]["penalty"])


@pytest.mark.slow
def test_stock_ppo_runs_on_subprocess_workers(small):
    from stable_baselines3 import PPO
    from stable_baselines3.common.env_util import make_vec_env
    from stable_baselines3.common.vec_env import SubprocVecEnv

    envs = make_vec_env(f"irs_env:{ID}", 2, env_kwargs={"scenario": small}, vec_env_cls=SubprocVecEnv)
    try:
        model = PPO("MlpPolicy", envs, n_steps=32, n_epochs=1, device="cpu").learn(64)
        assert [episode["l"] for episode in model.ep_info_buffer] == [16] * 4
        assert agents.load("pretrained").policy(envs).predict(envs.reset())[0].shape == (2, *envs.action_space.shape)
    finally:
        envs.close()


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


def test_get_attr_gives_each_copy_its_own(small):
    first, second = (gym.make_vec(ID, 2, scenario=small, render_mode="ansi") for _ in range(2))
    envs = agents.SB3VecEnv(first, second)
    envs.reset()
    (channels,) = envs.get_attr("channels", [3])
    np.testing.assert_array_equal(channels.irs_bob, second.channels.irs_bob[1], strict=True)
    assert [each.batch_shape for name in ("estimate", "design", "metrics") for each in envs.get_attr(name)] == [()] * 12
    assert envs.get_attr("action_space", 0) == [envs.action_space]
    assert envs.env_method("render", indices=[1]) == [first.render()[1]]
    with pytest.raises(InputError, match="all of them"):
        envs.set_attr("note", 1, [0])
