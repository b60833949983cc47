"""Train skrl's PPO under compact control, against an uncertain Eve. More steps bring it further."""

import gymnasium as gym
import numpy as np
import torch
from skrl.envs.wrappers.torch import wrap_env
from skrl.utils.runner.torch import Runner

from irs_env import Scenario
from irs_experiments import ModelInEnv, compare

scenario = Scenario(csi_error_eve=0.1)
envs = gym.make_vec("ActiveIRS-SWIPT-v0", 64, scenario=scenario, control="compact", autoreset_mode="SameStep")
network = [{"name": "net", "input": "OBSERVATIONS", "layers": [64, 64], "activations": "tanh"}]
settings = {
    "seed": 0,
    "models": {
        "separate": True,
        "policy": {"class": "GaussianMixin", "network": network, "output": "ACTIONS", "initial_log_std": -1.0},
        "value": {"class": "DeterministicMixin", "network": network, "output": "ONE"},
    },
    "memory": {"class": "RandomMemory", "memory_size": -1},
    "agent": {
        "class": "PPO",
        "rollouts": 16,
        "discount_factor": 0.7,
        "value_preprocessor": "RunningStandardScaler",
        "experiment": {"write_interval": 0, "checkpoint_interval": 0},
    },
    "trainer": {"class": "SequentialTrainer", "timesteps": 128, "headless": True, "close_environment_at_exit": False},
}
runner = Runner(wrap_env(envs), settings)
runner.run()


class Trained:
    """The policy as the table tests it: it plays its mean action."""

    def predict(self, observation: np.ndarray) -> np.ndarray:
        mean, _ = runner.agent.policy.compute({"observations": torch.tensor(observation[None])})
        return mean[0].detach().numpy()


methods = {"direct": "direct", "pretrained-full": "pretrained-full", "skrl": ModelInEnv(Trained(), control="compact")}
print(compare(methods, scenario, draws=4))
