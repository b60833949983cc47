"""Put your own Stable-Baselines3 model in the table. This one trains for seconds; a real one needs minutes."""

import gymnasium as gym
from stable_baselines3 import PPO

from agents import SB3VecEnv, SharedPpoPolicy
from irs_env import TASKS
from irs_experiments import compare

scenario = TASKS["small-sight"].scenario
env = SB3VecEnv(gym.make_vec("ActiveIRS-SWIPT-v0", 64, scenario=scenario, control="phases", episode_length=2))
model = PPO(SharedPpoPolicy, env, n_steps=8, batch_size=128, gamma=0, learning_rate=3e-3, seed=0, device="cpu")
print(compare({"random": "random", "untrained": model}, scenario))
print(compare({"mine": model.learn(8192), "zf": "zf"}, scenario))
