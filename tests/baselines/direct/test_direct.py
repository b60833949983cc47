import numpy as np
import pytest

from baselines import solve
from irs_env import Scenario, sample_channels
from irs_env.system.distribution import NOISES, SURFACE_RICIAN_FACTORS


def test_direct_makes_a_strong_eve_lose_rank():
    scenario = Scenario(n_eve=4)
    solution = solve("direct", scenario, sample_channels(scenario, 0))
    streams = np.linalg.svd(solution.design.information, compute_uv=False)
    assert (streams[:, 1] > 0.2 * streams[:, 0]).all()
    assert solution.metrics.score > 150


def test_restarts_never_hurt(small):
    channels = sample_channels(small, 0)
    once, more = (solve("direct", small, channels, restarts=count) for count in (0, 3))
    np.testing.assert_allclose(more.history[: len(once.history)], once.history)
    assert len(more.history) > len(once.history)
    assert more.metrics.score >= once.metrics.score


def score(method, scenario, seed, **options):
    return solve(method, scenario, sample_channels(scenario, seed), **options).metrics.score


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.slow
def test_more_power_against_a_strong_eve_does_not_cost_direct_its_rate(seed):
    modest, loud = (score("direct", Scenario(n_eve=6, alice_power_dbm=dbm), seed) for dbm in (34, 46))
    assert loud > 0.97 * modest > 130


@pytest.mark.slow
def test_direct_passes_bcd_under_a_low_gain_cap():
    scenario = Scenario(max_gain_db=5)
    assert score("direct", scenario, 1) > max(20, score("bcd", scenario, 1))


def test_restarts_search_anew_without_a_surface(small):
    scenario = small.replace(irs="none")
    once, more = (solve("direct", scenario, sample_channels(scenario, 0), restarts=count) for count in (0, 2))
    assert len(more.history) > len(once.history)
    assert more.metrics.score >= once.metrics.score


def test_one_bit_on_an_active_surface_lets_gains_change_sign():
    scenario = Scenario(phase_bits=1)
    design = solve("direct", scenario, sample_channels(scenario, 0)).design
    assert abs(design.reflection.imag).max() < 1e-9
    assert score("direct", scenario, 0) > 0.85 * score("direct", Scenario(), 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"n_bob": 4, "n_elements": 100, "max_gain_db": 10, "irs_power_dbm": 0, "harvest_target_dbm": None}
        | dict.fromkeys(NOISES, -80)
        | dict.fromkeys(SURFACE_RICIAN_FACTORS, 10),
        {"n_subcarriers": 1, "n_eve": 4, "n_elements": 16, "phase_bits": 2, "harvest_target_dbm": None},
        {"n_subcarriers": 4, "n_bob": 1, "n_eve": 4, "n_elements": 64, "irs_power_dbm": 16},
    ],
)
def test_restarts_find_little_more_on_limited_hardware(changes):
    scenario = Scenario(**changes)
    assert score("direct", scenario, 0) > 0.95 * score("direct", scenario, 0, restarts=3) > 0


def test_a_deep_null_does_not_hold_the_search_at_its_start():
    """With low noise and nearly pure lines of sight, the first start alone ends about 5% short."""
    noises = {"irs_noise_dbm": -80, "antenna_noise_dbm": -90, "processing_noise_dbm": -80, "eve_noise_dbm": -90}
    sight = {f"rician_{link}": 1e4 for link in ("alice_bob", "alice_irs", "irs_bob", "alice_eve", "irs_eve")}
    scenario = Scenario(harvest_target_dbm=None, **noises, **sight)
    draws = sample_channels(scenario, 77, 6)
    usual, restarted = (
        sum(solve("direct", scenario, draw, restarts=restarts).metrics.score for draw in draws) for restarts in (0, 1)
    )
    assert usual > 0.98 * restarted
