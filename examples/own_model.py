"""Put your own Stable-Baselines3 model in the table. This one trains for seconds; a real one needs minutes."""

import gymnasium as gym
from stable_baselines3 import PPO

from agents import SB3VecEnv
from irs_experiments import compare

env = SB3VecEnv(gym.make_vec("ActiveIRS-SWIPT-v0", 16, control="surface", episode_length=8))
model = PPO("MlpPolicy", env, n_steps=32, n_epochs=4, seed=0, device="cpu").learn(2048)
print(compare({"bcd": "bcd", "pretrained": "pretrained", "mine": model}, draws=4))
