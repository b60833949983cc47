"""Stable-Baselines3's PPO under compact control, with only its rollout length changed and its rewards normalised."""

import time

import gymnasium as gym
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

from agents import SB3VecEnv
from irs_env import Scenario
from irs_experiments import compare

SCENARIO = Scenario(csi_error_eve=0.1)
STEPS = 102_400

torch.set_num_threads(1)
for seed in range(3):
    envs = SB3VecEnv(gym.make_vec("ActiveIRS-SWIPT-v0", 64, scenario=SCENARIO, control="compact"))
    started = time.perf_counter()
    model = PPO("MlpPolicy", VecNormalize(envs, norm_obs=False), n_steps=32, seed=seed, device="cpu").learn(STEPS)
    seconds = time.perf_counter() - started
    comparison = compare({"ppo": model}, SCENARIO, draws=200)
    print(f"Seed {seed}: {comparison.summary['ppo'].score:.1f} after {seconds:.0f} s", flush=True)
