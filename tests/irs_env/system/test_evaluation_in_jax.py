import subprocess
import sys

import jax
import numpy as np
import pytest
import torch

from irs_env import Design, evaluate, sample_channels

CHANGES = [
    {"irs": "passive", "phase_bits": 2, "harvest_target_dbm": None},
    {"n_alice": 1, "n_eve": 3, "harvester_curve_w": ((1e-6, 0.0), (1e-3, 4e-4), (0.1, 0.02))},
]


@pytest.fixture(autouse=True)
def double_precision():
    with jax.enable_x64(True):
        yield


def everything(scenario, channels, design):
    metrics = evaluate(scenario, channels, design)
    powers = metrics.irs_power_w + metrics.harvested_power_w + metrics.harvester_input_w
    return (metrics.bob_rate - metrics.eve_rate).sum() + metrics.energy_efficiency + powers


@pytest.mark.parametrize("changes", [{}, *(pytest.param(each, marks=pytest.mark.slow) for each in CHANGES)])
def test_the_gradient_is_torchs(small, any_design, changes):
    scenario = small.replace(eve_noise_dbm=0, **changes)
    channels, design = sample_channels(scenario, 0), any_design(scenario)
    design.split[0] = 1  # on its bound
    tensors = design.map(lambda array: torch.tensor(array, requires_grad=True))
    everything(scenario, channels, tensors).backward()
    gradient = jax.jit(jax.grad(lambda *arrays: everything(scenario, channels, Design(*arrays)), range(4)))
    for found, tensor in zip(gradient(*design.arrays()), tensors.arrays(), strict=True):
        assert tensor.grad.abs().max() > 0
        np.testing.assert_allclose(np.conj(found), tensor.grad, rtol=1e-6, atol=1e-9)  # JAX's is the conjugate


def test_records_pass_through_jit_and_vmap(small, any_design):
    channels = sample_channels(small, 0, 3)
    designs = Design.stack([any_design(small, seed) for seed in range(3)])
    found = jax.jit(jax.vmap(lambda draw, design: evaluate(small, draw, design)))(channels, designs)
    for traced, plain in zip(found.arrays(), evaluate(small, channels, designs).arrays(), strict=True):
        np.testing.assert_allclose(traced, plain, rtol=1e-8, atol=1e-12)


def test_jaxs_default_precision_gives_the_rate_to_three_digits(small, any_design):
    scenario = small.replace(eve_noise_dbm=0)
    channels, design = sample_channels(scenario, 0), any_design(scenario)
    with jax.enable_x64(False):
        rate = jax.jit(lambda phi: evaluate(scenario, channels, design.replace(reflection=phi)).secrecy_rate)
        found = rate(design.reflection)
    assert found.dtype == np.float32
    assert float(found) == pytest.approx(evaluate(scenario, channels, design).secrecy_rate, rel=1e-3)


def test_a_record_from_before_jax_was_imported_says_what_to_do_and_then_works():
    code = """
import irs_env
channels = irs_env.sample_channels(irs_env.Scenario(), 0)
import jax
shape_of = jax.jit(lambda draw: draw.alice_bob.shape[0])
try:
    shape_of(channels)
except irs_env.InputError as error:
    print(error)
print(shape_of(channels))
"""
    advice, answer = subprocess.check_output([sys.executable, "-c", code], text=True, timeout=500).splitlines()
    assert ("repeat this call" in advice, answer) == (True, "12")
