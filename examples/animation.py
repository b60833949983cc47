"""Film the pretrained agent on one draw: ``python examples/animation.py [FILE.gif]``."""

import sys

import gymnasium as gym
from PIL import Image

import agents

env = gym.make("ActiveIRS-SWIPT-v0", control="surface", render_mode="rgb_array")
policy = agents.load("pretrained").policy(env)
observation, info = env.reset(seed=0)
frames = [env.render()]
terminated = False
while not terminated:
    observation, reward, terminated, truncated, info = env.step(policy.predict(observation)[0])
    frames.append(env.render())

path = sys.argv[1] if len(sys.argv) > 1 else "pretrained.gif"
last = Image.fromarray(frames[-1]).quantize(64)
first, *rest = (Image.fromarray(frame).quantize(palette=last, dither=Image.Dither.NONE) for frame in frames)
first.save(path, save_all=True, append_images=rest, duration=[900] + [350] * (len(rest) - 1) + [2500], loop=0)
print(f"Saved {path}. Final secrecy rate: {info['secrecy_rate']:.1f} bit/s/Hz")
