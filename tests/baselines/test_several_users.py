"""WMMSE, user selection and autograd for several users, against closed forms and a search over all selections."""

import itertools

import numpy as np
import pytest
from scipy.optimize import brentq

from baselines import Status, solve
from irs_env import Design, InputError, Scenario, evaluate, precode, register_objective, sample_channels
from irs_experiments import compare

DOWNLINK = Scenario.preset("downlink").replace(n_elements=8)
NO_SURFACE = DOWNLINK.replace(irs="none", n_elements=1)
NOISE_W = 1e-11


def water_filled_rate(gains, weights, power_w):
    """The most of sum w log2(1 + g p)."""
    level = brentq(lambda level: np.maximum(weights * level - 1 / gains, 0).sum() - power_w, 0, 1e9, xtol=1e-18)
    return (weights * np.log2(np.maximum(weights * level * gains, 1))).sum()


def best_zero_forcing(scenario, channels):
    """Over every set of users."""
    weights, rows = np.array(scenario.user_weights or [1] * scenario.n_users), channels.alice_bob[0]
    sets = (list(each) for size in range(1, 5) for each in itertools.combinations(range(scenario.n_users), size))
    gains = ((users, 1 / (abs(np.linalg.pinv(rows[users])) ** 2).sum(axis=0) / NOISE_W) for users in sets)
    return max(water_filled_rate(each, weights[users], scenario.watts.alice) for users, each in gains)


def precoded(scenario, channels):
    return evaluate(scenario, channels, precode(scenario, channels, np.zeros(1, complex))).score


@pytest.mark.parametrize("weights", [(), (0.1, 0.2, 0.3, 0.4), (0, 1, 0, 3)])
@pytest.mark.parametrize("power_dbm", [-15, 10])
def test_users_on_orthogonal_channels_are_single_links_under_one_water_filling(weights, power_dbm):
    scenario = NO_SURFACE.replace(user_weights=weights, alice_power_dbm=power_dbm)
    amplitudes = np.array([8, 4, 2, 1]) * 1e-4
    channels = sample_channels(scenario, 0).replace(alice_bob=np.diag(amplitudes + 0j)[None])
    right = water_filled_rate(amplitudes**2 / NOISE_W, np.array(weights or [1] * 4), scenario.watts.alice)
    for method in ("wmmse", "zf"):
        assert solve(method, scenario, channels).metrics.score == pytest.approx(right, rel=1e-3), method
    assert precoded(scenario, channels) == pytest.approx(right, rel=1e-3)


@pytest.mark.parametrize("power_dbm", [-15, 5, 35])
@pytest.mark.parametrize("changes", [{}, {"n_users": 7, "n_bob": 7}, {"user_weights": (0.1, 0.2, 0.3, 0.4)}], ids=str)
def test_greedy_selection_is_near_the_best_of_all_selections(changes, power_dbm):
    scenario = NO_SURFACE.replace(alice_power_dbm=power_dbm, **changes)
    channels = sample_channels(scenario, 1, 4)
    best = sum(best_zero_forcing(scenario, each) for each in channels)
    by_wmmse = sum(solve("wmmse", scenario, each).metrics.score for each in channels)
    assert by_wmmse > 0.97 * best
    assert by_wmmse * (1 + 1e-9) >= precoded(scenario, channels).sum() > 0.95 * by_wmmse


def test_for_one_user_wmmse_reaches_the_capacity_of_all_subcarriers():
    scenario = NO_SURFACE.replace(n_users=1, n_bob=3, n_subcarriers=4, delay_profile="etu", alice_power_dbm=-3)
    channels = sample_channels(scenario, 0)
    gains = np.linalg.svd(channels.alice_bob, compute_uv=False).ravel() ** 2 / NOISE_W
    right = water_filled_rate(gains, np.ones_like(gains), scenario.watts.alice)
    assert solve("wmmse", scenario, channels).metrics.score == pytest.approx(right, rel=0.005)


def test_for_one_antenna_wmmse_puts_every_element_in_phase():
    scenario = DOWNLINK.replace(n_users=1, n_bob=1, n_alice=1)
    channels = sample_channels(scenario, 0)
    amplitude = abs(channels.alice_bob).sum() + abs(channels.irs_bob.ravel() * channels.alice_irs.ravel()).sum()
    right = np.log2(1 + scenario.watts.alice * amplitude**2 / NOISE_W)
    assert solve("wmmse", scenario, channels).metrics.score == pytest.approx(right, rel=1e-4)


ODD = {
    "active": {"irs": "active", "irs_power_dbm": -10, "irs_noise_dbm": -80},
    "harvesting": {"irs": "active", "alice_power_dbm": 34, "receive_gain_db": 30, "harvest_target_dbm": -10},
    "two antennas a user": {"n_users": 2, "n_subcarriers": 3, "delay_profile": "etu"},
    "an energy receiver": {"n_energy_receivers": 1},
    "one antenna": {"n_alice": 1},
    "32 users": {"n_users": 32, "n_bob": 32},
    "low noise": {"antenna_noise_dbm": -150},
    "coarse phases": {"phase_bits": 1},
    "ten times the elements": {"n_elements": 320},
}


@pytest.mark.parametrize("changes", ODD.values(), ids=ODD)
def test_wmmse_is_feasible_and_no_worse_than_the_simple_methods(changes):
    scenario = DOWNLINK.replace(**changes)
    channels = sample_channels(scenario, 2, 2)
    wmmse, *others = ([solve(method, scenario, each) for each in channels] for method in ("wmmse", "zf", "random"))
    assert [each.status for each in wmmse] == [Status.CONVERGED] * 2
    for other in others:
        assert sum(each.metrics.score for each in wmmse) > 0.999 * sum(each.metrics.score for each in other)


def test_wmmse_says_that_it_ignores_eve_and_that_it_has_not_settled():
    scenario = DOWNLINK.replace(eavesdropper=True)
    solution = solve("wmmse", scenario, sample_channels(scenario, 0), max_iterations=2)
    assert solution.status == Status.MAX_ITERATIONS
    assert "ignores Eve" in solution.message


def test_the_selection_is_differentiable_and_the_same_in_a_batch():
    import torch

    scenario = DOWNLINK.replace(n_users=6, n_bob=6)
    channels, phases = sample_channels(scenario, 0, 3), np.linspace(0, 5, 8)

    def rates(reflection):
        return evaluate(scenario, channels, precode(scenario, channels, reflection)).score

    alone = precode(scenario, channels[1], np.exp(1j * phases))
    assert alone.information.any(axis=-2).sum() <= scenario.n_alice
    assert rates(np.exp(1j * phases))[1] == pytest.approx(evaluate(scenario, channels[1], alone).score)
    tensor = torch.tensor(phases, requires_grad=True)
    rates(torch.exp(1j * tensor)).sum().backward()
    up, down = (rates(np.exp(1j * (phases + step * np.eye(8)[3]))).sum() for step in (1e-5, -1e-5))
    assert tensor.grad[3].item() == pytest.approx((up - down) / 2e-5, rel=1e-3)


@pytest.mark.parametrize("changes", [{"n_users": 8, "n_bob": 8, "alice_power_dbm": 30}, {"n_users": 1, "n_bob": 2}])
def test_autograd_is_never_below_the_quick_methods(changes):
    scenario = DOWNLINK.replace(**changes)
    channels = sample_channels(scenario, 0)
    score = solve("autograd", scenario, channels, max_iterations=1).metrics.score
    assert score >= max(solve(method, scenario, channels).metrics.score for method in ("wmmse", "zf"))


@pytest.mark.slow
def test_jax_gives_torchs_scores_and_compiles_once_for_all_draws_and_powers():
    import jax

    compiles = []
    jax.monitoring.register_event_duration_secs_listener(lambda event, *_, **__: compiles.append(event))
    for seed, power_dbm in enumerate((10, 0, 25)):
        scenario = DOWNLINK.replace(alice_power_dbm=power_dbm, receive_gain_db=seed)
        channels = sample_channels(scenario, seed)
        compiles.clear()
        by_jax = solve("autograd", scenario, channels, backend="jax").metrics.score
        assert any("compile" in event for event in compiles) == (seed == 0)
        if seed:
            assert by_jax == pytest.approx(solve("autograd", scenario, channels).metrics.score, rel=2e-3)
    assert not jax.config.jax_enable_x64


@pytest.mark.slow
def test_autograd_meets_each_users_rate_target():
    free = solve("autograd", DOWNLINK, channels := sample_channels(DOWNLINK, 0), max_iterations=30).metrics
    target = free.user_rates.min() + 0.5
    solution = solve("autograd", DOWNLINK.replace(user_rate_targets=[target] * 4), channels)
    assert solution.status == Status.CONVERGED
    assert solution.metrics.user_rates.min() == pytest.approx(target, rel=2e-3)


@pytest.mark.slow
def test_a_root_of_a_power_that_is_zero_does_not_stop_autograd():
    register_objective("test-root")(lambda s, m: m.secrecy_rate / (1 + m.irs_power_w**0.5 + m.rate_violation**0.5))
    scenario = Scenario(n_subcarriers=2, n_elements=8, receive_gain_db=18, irs="passive", n_users=2)
    channels = sample_channels(scenario, 0)
    rooted = solve("autograd", scenario.replace(objective="test-root"), channels)
    assert rooted.status == Status.CONVERGED
    assert rooted.metrics.score == pytest.approx(solve("autograd", scenario, channels).metrics.score, rel=0.01)


def test_a_registered_objective_never_gets_a_negative_rate():
    least = []

    @register_objective("test-geometric")
    def geometric_mean(scenario, metrics):
        least.append(metrics.user_rates.min().item())
        return (metrics.user_rates[..., 0] * metrics.user_rates[..., 1]) ** 0.5

    scenario = Scenario(
        n_subcarriers=2, n_elements=8, receive_gain_db=18, n_users=2, n_eve=4, objective="test-geometric"
    )
    assert solve("autograd", scenario, sample_channels(scenario, 0), max_iterations=4).metrics.score > 0
    assert min(least) >= 0


def test_autograd_steps_back_from_where_the_model_fails_and_does_not_call_that_converged():
    from contextlib import contextmanager

    from baselines.autograd.backends import with_torch
    from baselines.autograd.lagrangian import Nulling
    from baselines.autograd.local import LocalSearch

    @contextmanager
    def failing_far_out(*arguments):
        with with_torch(*arguments) as loss_and_gradient:
            first = []

            def failing(vector):
                first.append(vector.copy())
                return (np.nan, vector) if np.linalg.norm(vector - first[0]) > 0.3 else loss_and_gradient(vector)

            yield failing

    channels = sample_channels(DOWNLINK, 0)
    start = Design.without_noise(0.05 * np.eye(4, dtype=complex)[None], np.ones(8, complex), np.ones(4))
    search = LocalSearch(DOWNLINK, channels, start, 1.0, Nulling(np.array(1.0), np.ones((4, 1, 1, 1))), failing_far_out)
    search.run_round(20)
    assert evaluate(DOWNLINK, channels, search.design()).score > 1.05 * evaluate(DOWNLINK, channels, start).score
    assert search.has_failed
    assert not search.has_converged


def test_a_system_past_wmmses_memory_is_refused_before_any_work():
    scenario = DOWNLINK.replace(n_users=32, n_bob=32, n_subcarriers=64, n_elements=1024)
    for method in ("wmmse", "autograd"):
        with pytest.raises(InputError, match="Lower n_subcarriers"):
            compare([method], scenario)
