import numpy as np
import pytest
import torch

import baselines
from irs_env import InputError, Scenario, evaluate, precode, sample_channels

SETUPS = {
    "default": {},
    "one antenna": {"n_alice": 1, "n_bob": 1, "eavesdropper": False},
    "more antennas at Bob": {"n_alice": 2, "n_bob": 4},
    "strong Eve": {"n_eve": 4, "n_elements": 24},
    "line of sight": {"rician_alice_irs": 100, "rician_irs_bob": 100},
    "coarse phases": {"phase_bits": 1, "max_gain_db": 20},
    "no harvesting": {"harvest_target_dbm": None},
    "passive": {"irs": "passive"},
    "no surface": {"irs": "none"},
}


@pytest.mark.parametrize("changes", SETUPS.values(), ids=SETUPS)
def test_it_keeps_the_reflection_and_comes_near_the_solver_that_found_it(small, changes):
    scenario = small.replace(**changes)
    channels = sample_channels(scenario, 0)
    solved = baselines.solve("direct", scenario, channels)
    design = precode(scenario, channels, solved.design.reflection)
    assert np.array_equal(design.reflection, solved.design.reflection)
    assert evaluate(scenario, channels, design).score > 0.9 * solved.metrics.score


def test_a_batch_is_its_draws_one_by_one_and_both_budgets_hold_under_any_gain(small):
    channels = sample_channels(small, 1, 4)
    reflections = np.exp(2j * np.arange(6)) * np.array([1, 30, 100, 400])[:, None]
    designs = precode(small, channels, reflections)
    metrics = evaluate(small, channels, designs)
    assert metrics.feasible.all()
    assert metrics.alice_power_w[0] == pytest.approx(small.watts.alice)
    assert metrics.irs_power_w[-1] == pytest.approx(small.watts.irs)
    assert metrics.harvester_input_w == pytest.approx([small.watts.need] * 4)
    for draw in range(4):
        alone = precode(small, channels[draw], reflections[draw])
        assert alone.covariance == pytest.approx(designs[draw].covariance, abs=1e-9)
    assert precode(small, channels, reflections[0]).batch_shape == (4,)


def test_it_follows_the_objective_unless_the_power_is_given(small):
    channels, reflection = sample_channels(small, 2), np.ones(6)
    plain = precode(small, channels, reflection)
    for objective, gain in [("energy-efficiency", 2), ("harvest", 5)]:
        scenario = small.replace(objective=objective, rate_target=15)
        own = precode(scenario, channels, reflection)
        assert evaluate(scenario, channels, own).score > gain * evaluate(scenario, channels, plain).score
    efficient = small.replace(objective="energy-efficiency")
    assert precode(efficient, channels, reflection, alice_power_w=0.5).alice_power_w == pytest.approx(0.5)


def _rate_and_a_direction(small):
    channels = sample_channels(small, 3)
    direction = np.exp(1j * np.arange(6))
    start = 200 * np.exp(-2j * np.arange(6))  # so large that Alice backs off

    def rate(reflection):
        return evaluate(small, channels, precode(small, channels, reflection)).secrecy_rate

    return rate, start, direction, (rate(start + 1e-3 * direction) - rate(start - 1e-3 * direction)) / 2e-3


@pytest.mark.parametrize("dtype", [torch.complex128, torch.complex64])
def test_torchs_gradient_is_the_finite_difference(small, dtype):
    rate, start, direction, slope = _rate_and_a_direction(small)
    reflection = torch.tensor(start, dtype=dtype, requires_grad=True)
    rate(reflection).backward()
    found = np.vdot(reflection.grad.numpy(), direction).real
    assert found == pytest.approx(slope, rel=1e-4 if dtype == torch.complex128 else 0.1)


@pytest.mark.slow
def test_jax_compiles_it_and_its_gradient_is_the_finite_difference(small):
    jax = pytest.importorskip("jax")
    rate, start, direction, slope = _rate_and_a_direction(small)
    with jax.enable_x64():
        found = jax.jit(jax.grad(lambda step: rate(start + step * jax.numpy.asarray(direction))))(0.0)
    assert float(found) == pytest.approx(slope, rel=1e-4)


def test_wrong_reflections_are_refused(small):
    channels = sample_channels(small, 0, 2)
    for reflection, words in [(np.ones(5), "n_elements=6"), (np.ones((3, 6)), "broadcast"), ([np.nan] * 6, "NaN")]:
        with pytest.raises(InputError, match=words):
            precode(small, channels, reflection)
    with pytest.raises(InputError, match="n_subcarriers"):
        precode(Scenario(), channels, np.ones(40))


def test_odd_scenarios_give_finite_designs_within_alices_budget(odd_scenarios):
    for scenario, estimate in odd_scenarios(5, 40):
        design = precode(scenario, estimate, np.ones(scenario.n_elements))
        assert all(np.isfinite(array).all() for array in design.arrays()), scenario
        assert (design.alice_power_w <= scenario.watts.alice * (1 + 1e-9)).all(), scenario


def test_the_energy_beam_jams_only_one_of_many_nearly_equal_subcarriers():
    scenario = Scenario(irs="none", receive_gain_db=7, delay_profile="eva")
    channels = sample_channels(scenario, 0, 8)
    beams_w = (abs(precode(scenario, channels, np.zeros(40)).artificial_noise) ** 2).sum(axis=(-2, -1))
    in_use = beams_w[beams_w.sum(axis=-1) > 0]
    assert len(in_use) > 1
    assert np.median(in_use.max(axis=-1) / in_use.sum(axis=-1)) > 0.999
