"""The precoders at low noise, at large budgets and at large sizes."""

import tracemalloc

import gymnasium as gym
import numpy as np
import pytest

from baselines import solve
from irs_env import Scenario, evaluate, precode, sample_channels
from irs_env.controls.position import closed_form_design

BASE = Scenario(n_subcarriers=2, n_elements=8, receive_gain_db=18)
NOISES = ("antenna_noise_dbm", "processing_noise_dbm", "eve_noise_dbm", "irs_noise_dbm")


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize(
    "changes", [dict.fromkeys(NOISES, -90), dict.fromkeys(NOISES, -120), {"alice_power_dbm": 70, "irs_power_dbm": 60}]
)
def test_the_closed_form_keeps_its_nulls_for_the_reflection_that_is_played(changes, compiled):
    scenario = Scenario.preset("high-gain").replace(n_subcarriers=4, n_elements=16, **changes)
    for seed in range(3):
        channels = sample_channels(scenario, seed)
        phases = np.exp(2j * np.pi * np.random.default_rng(seed).random(16))
        design = closed_form_design(scenario, channels, phases, compiled=compiled)
        ours = evaluate(scenario, channels, design)
        other = evaluate(scenario, channels, precode(scenario, channels, design.reflection))
        assert ours.feasible
        assert ours.eve_rate.sum() < 0.02 * ours.score
        assert ours.score > 0.98 * other.score


@pytest.mark.parametrize("changes", [{"n_active_elements": 2}, {}, {"n_users": 2}], ids=str)
def test_a_larger_surface_budget_need_not_be_spent(changes):
    def scores(budget_dbm):
        scenario = BASE.replace(irs_power_dbm=budget_dbm, **changes)
        envs = gym.make_vec("ActiveIRS-SWIPT-v0", 6, scenario=scenario, control="phases")
        envs.reset(seed=0)
        by_random = np.mean([solve("random", scenario, channels).metrics.score for channels in envs.channels])
        info = envs.step(np.tile(np.cos(np.arange(envs.single_action_space.shape[0])), (6, 1)))[-1]
        return np.array([by_random, np.mean(info["secrecy_rate"] * info["feasible"])])

    low, middle, high = map(scores, (10, 25, 40))
    assert (high > 0.93 * np.maximum(low, middle)).all()
    assert (middle > 0.93 * low).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sizes", "draws"),
    [({"n_users": 16, "n_bob": 16, "n_alice": 32, "n_subcarriers": 120, "fft_size": 128}, 1), ({}, 128)],
)
def test_precode_stays_under_a_gigabyte(sizes, draws):
    scenario = Scenario(objective="energy-efficiency", **sizes)
    channels = sample_channels(scenario, 0, draws)
    tracemalloc.start()
    try:
        precode(scenario, channels, np.ones((draws, scenario.n_elements), complex))
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 1e9


@pytest.mark.parametrize("power_w", [0.5, 0.0])
def test_precode_is_differentiable_by_alices_power_alone(power_w):
    import torch

    channels = sample_channels(BASE, 0)

    def spent(power):
        return evaluate(BASE, channels, precode(BASE, channels, np.ones(8, complex), alice_power_w=power)).alice_power_w

    power = torch.tensor(power_w, dtype=torch.float64, requires_grad=True)
    spent(power).backward()
    assert torch.isfinite(power.grad)
    assert not power_w or power.grad.item() == pytest.approx((spent(power_w + 1e-6) - spent(power_w)) / 1e-6, rel=1e-3)
