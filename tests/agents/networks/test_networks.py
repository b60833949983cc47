import gymnasium as gym
import numpy as np
import pytest

from agents.learners.protocol import ALGORITHMS, LearningSetup
from agents.networks import NETWORKS
from agents.networks.protocol import Actor

ID = "ActiveIRS-SWIPT-v0"


def new_learner(algo, scenario, control, policy, steps):
    return ALGORITHMS[algo].start(LearningSetup([scenario], None, control, policy, 16, False, steps, 0))


@pytest.mark.parametrize("algo", ["ppo", "sac", "td3", "ddpg"])
@pytest.mark.parametrize(("policy", "control"), [("shared", "surface"), ("mlp", "surface"), ("mlp", "full")])
def test_the_numpy_actor_is_the_trained_policy(small, algo, policy, control):
    learner = new_learner(algo, small, control, policy, steps=128)
    learner.learn(64, 1e-2)
    observations = gym.make_vec(ID, 4, scenario=small, control=control).reset(seed=0)[0]
    expected = learner.model.predict(observations, deterministic=True)[0]
    np.testing.assert_allclose(learner.network()(observations)[0], expected, atol=1e-5)


@pytest.mark.parametrize("name", [name for name in NETWORKS if Actor in NETWORKS[name].__mro__])
def test_one_forward_pass_serves_numpy_and_torch(name):
    import torch

    rng, kind = np.random.default_rng(0), NETWORKS[name]
    hidden = {"0.bias": np.zeros(7), "0.weight": None, "1.bias": None, "1.weight": None}
    weights = {}
    for layer, (inputs, outputs) in kind(hidden).layers(54, 6).items():
        weights |= {
            f"{layer}.weight": rng.normal(size=(outputs, inputs)) / 9,
            f"{layer}.bias": rng.normal(size=outputs) / 9,
        }
    assert kind(weights).is_whole(54, 6)
    tensors = {key: torch.tensor(value, requires_grad=True) for key, value in weights.items()}
    memory = tensor_memory = None
    for observations in rng.normal(size=(2, 4, 54)):
        actions, memory = kind(weights)(observations, memory)
        tensor_actions, tensor_memory = kind(tensors)(torch.tensor(observations), tensor_memory)
        np.testing.assert_allclose(tensor_actions.detach(), actions, atol=1e-12)
    tensor_actions.sum().backward()
    assert all(tensor.grad.any() for tensor in tensors.values())
