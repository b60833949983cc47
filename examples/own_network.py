"""Train your own torch network through ``precode`` and ``evaluate``, with no gradient written by hand."""

import numpy as np
import torch

from irs_env import TASKS, Channels, Design, Scenario, evaluate, precode, sample_channels
from irs_experiments import compare

scenario = TASKS["small-rayleigh"].scenario  # a passive surface, one subcarrier, and one antenna at Bob and at Eve
torch.manual_seed(0)
network = torch.nn.Sequential(torch.nn.Linear(4, 32), torch.nn.Tanh(), torch.nn.Linear(32, 2)).double()


def learned(scenario: Scenario, channels: Channels) -> Design:
    """One network serves every element. It sees how the element's paths line up with the direct ones."""
    features = []
    for direct, outgoing in [(channels.alice_bob, channels.irs_bob), (channels.alice_eve, channels.irs_eve)]:
        overlap = (outgoing.mT * channels.alice_irs * direct.conj()).sum(axis=(-3, -1))  # (..., M)
        overlap /= abs(overlap).mean(axis=-1, keepdims=True)
        features += [overlap.real, overlap.imag]
    reflection = torch.view_as_complex(network(torch.tensor(np.stack(features, axis=-1))))
    return precode(scenario, channels, reflection / abs(reflection))


print(compare({"untrained": learned, "random": "random"}, scenario))
optimiser = torch.optim.Adam(network.parameters(), 0.01)
rng = np.random.default_rng(0)
for _ in range(150):
    channels = sample_channels(scenario, rng, 64)
    metrics = evaluate(scenario, channels, learned(scenario, channels))
    optimiser.zero_grad()
    (metrics.cost - metrics.objective).mean().backward()
    optimiser.step()
print(compare({"trained": learned, "zf": "zf", "direct": "direct"}, scenario))
