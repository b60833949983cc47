import numpy as np
import pytest

from baselines import solve
from irs_env import Scenario, sample_channels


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


def test_direct_passes_bcd_under_a_low_gain_cap():
    scenario = Scenario(max_gain_db=5)
    assert score("direct", scenario, 1) > max(20, score("bcd", scenario, 1))


def test_restarts_search_anew_without_a_surface(small):
    scenario = small.replace(irs="none")
    once, more = (solve("direct", scenario, sample_channels(scenario, 0), restarts=count) for count in (0, 2))
    assert len(more.history) > len(once.history)
    assert more.metrics.score >= once.metrics.score
