"""Clone an expert under surface control, and go on with PPO. It takes about half a minute."""

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

from agents import SB3VecEnv, SharedPpoPolicy
from irs_experiments import compare
from irs_experiments.cli import main as irs_swipt

command = "demonstrations --method gradient --control surface --episodes 32 --out runs/expert.npz --overwrite"
irs_swipt(command.split())
with np.load("runs/expert.npz") as recorded:
    observations = torch.from_numpy(recorded["observations"]).flatten(0, 1)
    actions = torch.from_numpy(recorded["actions"]).flatten(0, 1)

envs = VecNormalize(SB3VecEnv(gym.make_vec("ActiveIRS-SWIPT-v0", 32, control="surface")), norm_obs=False, gamma=0.5)
gentle = {"learning_rate": 1e-4, "policy_kwargs": {"log_std_init": -3.5}}  # so that PPO keeps what was cloned
model = PPO(SharedPpoPolicy, envs, n_steps=16, batch_size=128, n_epochs=3, gamma=0.5, seed=0, device="cpu", **gentle)

optimiser = torch.optim.Adam(model.policy.parameters(), lr=0.01)
schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, 800)
for batch in torch.randint(len(actions), (800, 64)):
    loss = torch.nn.functional.mse_loss(model.policy.get_distribution(observations[batch]).mode(), actions[batch])
    optimiser.zero_grad()
    loss.backward()
    optimiser.step()
    schedule.step()

print(compare({"gradient": "gradient", "pretrained": "pretrained", "cloned": model}, draws=32))
model.learn(16_384)
print(compare({"cloned, then PPO": model}, draws=32))
