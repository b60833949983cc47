"""Train sb3-contrib's TRPO under compact control, against an uncertain Eve. More steps bring it further."""

import gymnasium as gym
from sb3_contrib import TRPO
from stable_baselines3.common.vec_env import VecNormalize

from agents import SB3VecEnv
from irs_env import Scenario
from irs_experiments import compare

scenario = Scenario(csi_error_eve=0.1)
envs = gym.make_vec("ActiveIRS-SWIPT-v0", 64, scenario=scenario, control="compact")
model = TRPO("MlpPolicy", VecNormalize(SB3VecEnv(envs), norm_obs=False), n_steps=16, gamma=0.7, seed=0, device="cpu")
model.learn(8192)
methods = {"direct": "direct", "pretrained-full": "pretrained-full", "trpo": model}
print(compare(methods, scenario, draws=4))
