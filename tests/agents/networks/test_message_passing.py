"""The shared policy of full control, as a function of its weights and the channels."""

import itertools
import math

import gymnasium as gym
import numpy as np
import pytest
import torch
from plain_model import paired, plain_model

from agents import Agent
from agents.networks import message_passing
from agents.networks.message_passing import MessagePassing, actions_for
from agents.networks.message_weights import LAYERS as MESSAGE_LAYERS
from irs_env import Scenario, evaluate, register_surface, sample_channels
from irs_env.controls.protocol import ControlSettings
from irs_env.system import evaluation

register_surface("test-paired")(paired)

BASE = Scenario(n_subcarriers=2, n_elements=6, receive_gain_db=25, harvester_efficiency=0.5)
CHANGES = [
    {},
    {"irs": "passive", "phase_bits": 1},
    {"irs": "none"},
    {"phase_bits": 2, "max_gain_db": 15},
    {"n_alice": 1, "n_bob": 1, "n_eve": 1},
    {"n_alice": 2, "n_bob": 5},
    {"n_eve": 6, "n_elements": 30},
    {"n_eve": 6, "irs": "passive"},
    {"n_bob": 6, "n_users": 6, "eavesdropper": False, "harvest_target_dbm": None},
    {"n_bob": 3, "n_users": 2, "objective": "max-min"},
    {"n_bob": 3, "n_users": 3, "n_energy_receivers": 2},
    {"n_eve": 2, "eves_collude": False, "eve_positions_m": [(8, 0), (9, -1)]},
    {"n_active_elements": 2, "element_min_amplitude": 0.2},
    {"irs": "passive", "surface_model": "test-paired"},
    {"objective": "energy-efficiency", "margin_db": 1, "irs_noise_on_all_subcarriers": True},
    {f"{source}_noise_dbm": -90 for source in ("irs", "antenna", "processing", "eve")},
]
in_each_scenario = pytest.mark.parametrize(
    "scenario", [BASE.replace(**each) for each in CHANGES], ids=map(str, CHANGES)
)


def weights_of_size(size):
    """At the size 0 they are those of the untrained policy, whose heads ignore the other layers."""
    rng = np.random.default_rng(0)
    weights = {}
    for name, (inputs, outputs) in MESSAGE_LAYERS.items():
        weights[f"{name}.weight"] = size * rng.normal(size=(outputs, inputs))
        weights[f"{name}.bias"] = size * rng.normal(size=outputs)
    return weights


def design_of(weights, scenario, channels):
    return MessagePassing(weights).design(scenario, channels, (), None)


@in_each_scenario
def test_the_design_is_feasible_by_the_plain_loop(scenario):
    channels = sample_channels(scenario, 0, 3)
    for draw, design in zip(channels, design_of(weights_of_size(0.03), scenario, channels), strict=True):
        assert plain_model(scenario, draw, design).feasible


@in_each_scenario
@pytest.mark.slow
def test_torch_gives_numpys_action_and_a_finite_gradient(scenario):
    weights, channels = weights_of_size(0.03), sample_channels(scenario, 0, 2)
    tensors = {name: torch.tensor(array, requires_grad=True) for name, array in weights.items()}
    actions = actions_for(tensors, scenario, channels.map(torch.tensor))
    np.testing.assert_allclose(actions.detach(), actions_for(weights, scenario, channels), atol=1e-3)
    actions.sum().backward()
    assert all(each.grad.isfinite().all() and each.grad.any() for each in tensors.values())


@pytest.mark.slow
def test_corners_and_dead_links_give_legal_actions_and_finite_gradients(odd_scenarios):
    for scenario, channels in odd_scenarios(0, 25):
        weights = weights_of_size(0.1)
        assert abs(actions_for(weights, scenario, channels)).max() <= 1 + 1e-9, scenario
        tensors = {name: torch.tensor(array, requires_grad=True) for name, array in weights.items()}
        actions_for(tensors, scenario, channels.map(torch.tensor)).sum().backward()
        assert all(each.grad.isfinite().all() for each in tensors.values()), scenario


def test_one_antenna_at_bob_and_no_eve_get_the_matched_beam():
    scenario = BASE.replace(n_subcarriers=1, n_bob=1, irs="none", eavesdropper=False, harvest_target_dbm=None)
    weights = weights_of_size(0)
    weights["draw.head.bias"][:4] = [9, 9, 9, -9]  # spend all, decode all, and do not jam
    channels = sample_channels(scenario, 0, 4)
    powers = scenario.watts
    gains = (abs(channels.alice_bob) ** 2).sum(axis=(1, 2, 3))
    snr = math.exp(-message_passing.MARGIN) * powers.alice * gains / (powers.antenna_noise + powers.processing_noise)
    found = evaluate(scenario, channels, design_of(weights, scenario, channels)).score
    np.testing.assert_allclose(found, np.log2(1 + snr), rtol=1e-5)


def test_the_split_is_the_best_at_a_high_snr_and_feeds_the_harvester_no_more_than_its_need():
    """There the rate grows with the sum of log d, which a search over a grid maximises too."""
    scenario = Scenario(harvest_target_dbm=-12)
    weights = weights_of_size(0)
    weights["draw.head.bias"][2] = 9
    channels = sample_channels(scenario, 0, 6)
    for draw, design in zip(channels, design_of(weights, scenario, channels), strict=True):
        assert evaluate(scenario, draw, design).harvester_input_w == pytest.approx(scenario.watts.need, rel=0.003)
        grid = np.array(list(itertools.product(np.linspace(0.01, 1, 100), repeat=2)))
        received_w = [evaluate(scenario, draw, design.replace(split=each)).harvester_input_w for each in 1 - np.eye(2)]
        feeds = (1 - grid) @ received_w >= scenario.watts.need * math.exp(message_passing.MARGIN)
        assert design.split.prod() >= grid[feeds].prod(axis=1).max() - 1e-4


def test_the_design_follows_a_reordering_of_elements_and_subcarriers():
    weights, channels = weights_of_size(0.03), sample_channels(BASE, 0, 2)
    order = np.roll(np.arange(6), 2)
    reordered = channels.replace(
        alice_irs=channels.alice_irs[:, :, order],
        irs_bob=channels.irs_bob[..., order],
        irs_eve=channels.irs_eve[..., order],
    ).map(lambda link: link[:, ::-1])
    one, other = (design_of(weights, BASE, each) for each in (channels, reordered))
    np.testing.assert_allclose(one.reflection[:, order], other.reflection, rtol=1e-3)
    np.testing.assert_allclose(one.information[:, ::-1], other.information, atol=1e-3)


def test_the_damped_step_is_the_same_by_either_system():
    """Elements that nothing reaches make M the larger side, and leave the others' steps as they are."""
    rng = np.random.default_rng(0)
    scenario = BASE.replace(n_subcarriers=1, n_eve=3, n_elements=10)
    channels = sample_channels(scenario, 0, 1)
    step, arriving = rng.normal(size=(1, 20)).view(complex), rng.normal(size=(1, 1, 2, 20)).view(complex)
    arriving[..., 4:] = 0
    found = []
    for size in (4, 10):
        cut = {"alice_irs": channels.alice_irs[:, :, :size]}
        cut |= {link: getattr(channels, link)[..., :size] for link in ("irs_bob", "irs_eve")}
        rounds = message_passing._Rounds(scenario.replace(n_elements=size), channels.replace(**cut))
        rounds.scales = np.full((1, 1, 5, 1), 10.0)
        found.append(
            rounds._damped(step[:, :size], np.full((1, size), 2.0), np.ones((1, 1, 2, 3)), arriving[..., :size])
        )
    np.testing.assert_allclose(found[0], found[1][:, :4], rtol=1e-8)
    assert np.linalg.norm(found[0]) < 0.9 * np.linalg.norm(step[:, :4])


@in_each_scenario
def test_the_environment_plays_the_design_and_the_policy_computes_no_rate(scenario, monkeypatch):
    agent = Agent(MessagePassing(weights_of_size(0.03)), scenario, "full", 16, ControlSettings())
    env = gym.make("ActiveIRS-SWIPT-v0", scenario=scenario, penalty_weight=1)
    observation, _ = env.reset(seed=0)
    with monkeypatch.context() as patched:
        patched.setattr(evaluation, "_rate", None)
        action, _ = agent.policy(env).predict(observation)
        design = agent.design(scenario, env.unwrapped.estimate)
    env.step(action)
    expected = evaluate(scenario, env.unwrapped.channels, design).score
    assert env.unwrapped.metrics.score == pytest.approx(expected, rel=0.02, abs=1e-3)
    assert agent.ignores(scenario) == ()
