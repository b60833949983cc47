"""A user's model is tested on a real episode, on draws that it has not met, and is left as it was."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO

from irs_env import InputError, Scenario, sample_channels
from irs_experiments import ModelInEnv, compare
from irs_experiments.methods.procedure import Procedure

ID = "irs_env:ActiveIRS-SWIPT-v0"
BASE = Scenario(n_subcarriers=2, n_elements=8, receive_gain_db=18)


def test_a_policy_that_uses_its_feedback_scores_as_in_the_environment():
    scenario = BASE.replace(csi_error_bob=1, eavesdropper=False)
    env = gym.make(ID, scenario=scenario, episode_length=4).unwrapped
    size = env.action_space.shape[0]

    def policy(observation):
        return 0.5 * np.sin(np.arange(size) * (1 + observation[-5]))  # that entry is the last step's rate

    (result,) = compare([ModelInEnv(policy, env=env)], scenario, draws=1).results
    observation, _ = env.reset(seed=0, options={"channels": Procedure().problem(scenario, 0)[1]})
    for _ in range(4):
        observation, *_, info = env.step(policy(observation))
    assert result.secrecy_rate == pytest.approx(info["secrecy_rate"], rel=1e-4)
    assert result.secrecy_rate > 0


def test_a_loaded_model_must_state_its_draws_before_a_test_on_a_file(tmp_path):
    channels = sample_channels(BASE, 0, 10)
    env = gym.make(ID, scenario=BASE, control="phases", channels=channels[4:])
    PPO("MlpPolicy", env, n_steps=8, batch_size=8, n_epochs=1, device="cpu").learn(8).save(tmp_path / "model")
    model = PPO.load(tmp_path / "model", device="cpu")

    def tested(**stated):
        results = compare([ModelInEnv(model, control="phases", **stated)], BASE, channels=channels).results
        return [row.channel for row in results]

    with pytest.raises(InputError, match="State the draws that it was trained on"):
        tested()
    assert tested(channels=channels[4:]) == [0, 1, 2, 3]
    assert tested(channels=None) == list(range(10))


def test_a_torch_module_is_tested_in_evaluation_mode_and_left_as_it_was():
    env = gym.make(ID, scenario=BASE, control="phases", episode_length=2)
    (inputs,), (outputs,) = env.observation_space.shape, env.action_space.shape
    torch.manual_seed(0)
    layers = [torch.nn.Linear(inputs, outputs), torch.nn.BatchNorm1d(outputs), torch.nn.Dropout(), torch.nn.Tanh()]
    module = torch.nn.Sequential(*layers)
    layers[3].eval()
    in_training = compare([ModelInEnv(module, env=env)], BASE, draws=2).results
    assert [layer.training for layer in layers] == [True, True, True, False]
    assert layers[1].num_batches_tracked == 0
    right = compare([ModelInEnv(module.eval(), env=env)], BASE, draws=2).results
    assert [row.score for row in in_training] == [row.score for row in right]
