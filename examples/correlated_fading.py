"""Your own channel model: fading that is correlated between Alice's antennas, with fresh draws in every episode."""

import gymnasium as gym
import numpy as np

from irs_env import Channels, Scenario, sample_channels
from irs_experiments import compare

CORRELATION = 0.9  # between neighbouring antennas


def correlated(scenario: Scenario, rng: np.random.Generator) -> Channels:
    """The Kronecker model H R^1/2, where R has the entries CORRELATION^|i - j|."""
    antennas = np.arange(scenario.n_alice)
    root = np.linalg.cholesky(CORRELATION ** abs(antennas[:, None] - antennas)).T
    draw = sample_channels(scenario, rng)
    return draw.replace(**{link: getattr(draw, link) @ root for link in ("alice_bob", "alice_irs", "alice_eve")})


env = gym.make("ActiveIRS-SWIPT-v0", scenario="downlink", channels=correlated)
print("An observation has", env.reset(seed=0)[0].size, "numbers.")
print(compare(["wmmse", "zf"], "downlink", channels=correlated, draws=8))
