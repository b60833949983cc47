import subprocess
import sys

import numpy as np
import pytest
import torch
from scipy.special import lambertw

import baselines
from irs_env import Channels, InputError, Scenario, register_objective, sample_channels
from irs_env.channel.process import make_trials
from irs_env.channel.streams import Stream

UNIT_NOISE = {"antenna_noise_dbm": 30, "processing_noise_dbm": -200, "eve_noise_dbm": 30}
BARE = {"n_subcarriers": 1, "irs": "none", "n_elements": 1, "harvest_target_dbm": None, "compensate_power": False}


def bare_link(gain, **fields):
    """One antenna on each side, with unit noise, no surface and no Eve."""
    scenario = Scenario(n_alice=1, n_bob=1, n_eve=1, eavesdropper=False, **BARE, **UNIT_NOISE, **fields)
    nothing = np.zeros((1, 1, 1))
    return scenario, Channels(np.full((1, 1, 1), gain**0.5), nothing, nothing, nothing, nothing)


@pytest.mark.parametrize("gain", [5.0, 1e4])
@pytest.mark.parametrize(("method", "options", "share"), [("autograd", {}, 1e-4), ("zf", {"tune_power": True}, 1e-2)])
def test_a_single_links_efficiency_is_lamberts(gain, method, options, share):
    scenario, channels = bare_link(gain, objective="energy-efficiency", alice_power_dbm=45)
    best_w = (np.exp(1 + lambertw((gain * 0.8 - 1) / np.e).real) - 1) / gain
    best = np.log2(1 + gain * best_w) / (best_w / 0.8 + 1)
    solution = baselines.solve(method, scenario, channels, **options)
    assert solution.metrics.score == pytest.approx(best, rel=share)
    assert solution.status == "converged"
    assert solution.history[-1] == pytest.approx(solution.metrics.score)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
@pytest.mark.parametrize(("method", "options", "share"), [("autograd", {}, 5e-3), ("zf", {"tune_power": True}, 5e-2)])
@pytest.mark.slow
def test_the_least_power_for_a_rate_is_shannons_at_any_scale_of_the_objective(scale, method, options, share):
    register_objective("test-least-power")(lambda scenario, metrics: scale / metrics.alice_power_w)
    scenario, channels = bare_link(1e4, objective="test-least-power", rate_target=6)
    metrics = baselines.solve(method, scenario, channels, **options).metrics
    assert metrics.feasible
    assert metrics.alice_power_w == pytest.approx((2**6 - 1) / 1e4, rel=share)


def test_a_target_out_of_reach_is_named():
    solution = baselines.solve("autograd", *bare_link(100, objective="energy-efficiency", rate_target=9))
    assert solution.status == "infeasible"
    assert "misses C6 (the rate target)" in solution.message
    assert solution.metrics.secrecy_rate == pytest.approx(np.log2(1 + 100 * 10**0.4), rel=1e-3)


def test_it_says_when_it_has_not_settled(small):
    scenario = small.replace(objective="harvest", rate_target=20)
    solution = baselines.solve("autograd", scenario, sample_channels(scenario, 0), max_iterations=1)
    assert solution.status == "max_iterations"
    assert "Raise max_iterations" in solution.message


def test_it_runs_whatever_torchs_settings_are_and_leaves_them():
    threads = torch.get_num_threads()
    with torch.inference_mode():
        assert baselines.solve("autograd", *bare_link(100)).metrics.score == pytest.approx(np.log2(1 + 100 * 10**0.4))
        assert not torch.is_grad_enabled()
    assert torch.get_num_threads() == threads


def test_an_objective_that_torch_cannot_differentiate_gets_the_remedy():
    register_objective("test-numpy-only")(lambda scenario, metrics: np.log1p(metrics.secrecy_rate))
    with pytest.raises(InputError, match=r"test-numpy-only.*array_namespace"):
        baselines.solve("autograd", *bare_link(100, objective="test-numpy-only"))


def test_torch_is_not_imported_before_it_runs():
    code = "import sys, baselines; baselines.registry.make_solver('autograd', {}); sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], timeout=500, check=False).returncode == 0


SETUPS = {
    "default": {},
    "strong Eve": {"n_eve": 4},
    "line of sight": {"rician_alice_irs": 100, "rician_irs_bob": 100, "rician_irs_eve": 100},
    "one bit": {"phase_bits": 1},
    "capped": {"phase_bits": 2, "max_gain_db": 20},
    "no harvesting": {"harvest_target_dbm": None},
    "passive": {"irs": "passive", "receive_gain_db": 18},
    "one antenna": {"n_alice": 1, "n_bob": 1, "n_eve": 1, "receive_gain_db": 18},
}


@pytest.mark.slow
@pytest.mark.parametrize("changes", list(SETUPS.values())[::2], ids=list(SETUPS)[::2])
def test_its_efficiency_is_no_less_than_that_of_direct_with_tuned_budgets(changes):
    scenario = Scenario(
        objective="energy-efficiency", n_subcarriers=2, n_elements=12, **{"receive_gain_db": 12} | changes
    )
    channels = sample_channels(scenario, 0)
    tuned = baselines.solve("direct", scenario, channels, tune_power=True).metrics.score
    assert tuned > 1.3 * baselines.solve("direct", scenario, channels).metrics.score
    assert baselines.solve("autograd", scenario, channels).metrics.score > 0.98 * tuned


def test_a_solver_of_the_rate_gives_its_usual_design_and_says_so(small):
    channels = sample_channels(small, 0)
    usual = baselines.solve("zf", small, channels)
    solution = baselines.solve("zf", small.replace(objective="energy-efficiency", rate_target=1e3), channels)
    assert solution.design.information == pytest.approx(usual.design.information)
    assert solution.status == "infeasible"
    assert "zf maximises the secrecy rate, not the objective energy-efficiency" in solution.message
    assert usual.message == ""


@pytest.mark.slow
@pytest.mark.parametrize("draw", [7])
def test_a_larger_budget_costs_no_efficiency_where_an_energy_beam_is_best(draw):
    scenario = Scenario(irs="none", receive_gain_db=9, objective="energy-efficiency", compensate_power=False)
    channels = make_trials(scenario, Stream.VALIDATION, 0, [draw], 1).truth[0]
    small, large = (
        baselines.solve("autograd", scenario.replace(alice_power_dbm=dbm), channels).metrics.score for dbm in (36, 54)
    )
    assert large > 0.98 * small > 0
