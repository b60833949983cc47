import numpy as np
import pytest

from baselines import solve
from baselines.bcd.descent import has_levelled_off
from irs_env import Channels, InputError, Scenario, sample_channels

QUIET = {"antenna_noise_dbm": -100, "processing_noise_dbm": -100, "eve_noise_dbm": -100}


@pytest.mark.parametrize("irs", ["active", "passive", "none"])
def test_each_scheme_keeps_its_rule(small, irs):
    scenario = small.replace(irs=irs)
    channels = sample_channels(scenario, 0)
    assert solve("zf", scenario, channels).metrics.eve_rate.max() < 1e-6
    names = "bcd", "rate-max", "bcd-no-an", "bcd-fixed-split", "bcd-fixed-irs"
    full, careless, silent, split, fixed = (solve(name, scenario, channels, max_iterations=15) for name in names)
    assert all(each.metrics.feasible for each in (full, careless, silent, split, fixed))
    assert careless.metrics.bob_rate.sum() > full.metrics.bob_rate.sum()
    assert careless.metrics.score < 0.8 * full.metrics.score
    assert not silent.design.artificial_noise.any()
    assert (split.design.split == 0.1).all()
    start = solve("bcd-fixed-irs", scenario, channels, max_iterations=0)
    np.testing.assert_allclose(fixed.design.reflection, start.design.reflection, rtol=1e-3)


def test_bcd_takes_a_start(small):
    channels = sample_channels(small, 0)
    good = solve("direct", small, channels)
    assert solve("bcd", small, channels, start=good.design).history[0] == pytest.approx(good.metrics.score, rel=1e-4)
    first, again, other = (
        solve("bcd", small, channels, start="random", seed=seed, max_iterations=3).history for seed in (1, 1, 2)
    )
    assert list(first) == list(again) != list(other)


def test_without_a_null_space_zf_says_so_and_bcd_starts_itself(small):
    scenario = small.replace(n_eve=4)
    channels = sample_channels(scenario, 0)
    assert "ZF sends nothing" in solve("zf", scenario, channels).message
    assert solve("bcd", scenario, channels, max_iterations=30).metrics.score > 2


def score(method, scenario, seed, **options):
    return solve(method, scenario, sample_channels(scenario, seed), **options).metrics.score


@pytest.mark.parametrize("seed", range(2))
def test_bcd_earns_against_eight_antennas(seed):
    assert score("bcd", Scenario(n_eve=8), seed, max_iterations=30) > 50


def test_bcd_does_not_lose_by_a_larger_surface_budget():
    high_gain = Scenario.preset("high-gain")
    small_budget, large_budget = (
        np.mean([score("bcd", high_gain.replace(irs_power_dbm=dbm), seed, max_iterations=30) for seed in range(3)])
        for dbm in (18, 34)
    )
    assert large_budget > 0.98 * small_budget


def test_bcd_does_not_call_a_crawl_converged():
    scenario = Scenario(
        n_subcarriers=1, n_alice=1, n_bob=1, n_eve=1, n_elements=100, irs="passive", harvest_target_dbm=None, **QUIET
    )
    channels = sample_channels(scenario, 0)
    best = solve("direct", scenario, channels).metrics.score
    assert solve("bcd", scenario, channels).metrics.score > 0.9 * best > 25
    crawl = solve("bcd", scenario, channels, start="random", max_iterations=20)
    assert crawl.metrics.score < 0.5 * best
    assert crawl.status == "max_iterations"


def test_the_stopping_rule_reads_the_trend_of_the_gains():
    steps = np.arange(30)
    assert has_levelled_off(100 - 0.5**steps, 1e-4)
    assert not has_levelled_off(100 + 1e-3 * steps, 1e-4)
    assert not has_levelled_off(100 - 0.999**steps, 1e-4)


def test_bcd_refuses_a_surface_too_large_for_it():
    scenario = Scenario(n_subcarriers=1, n_elements=16384)
    with pytest.raises(InputError, match="limit is n_elements=4,096"):
        solve("bcd", scenario, sample_channels(scenario, 0))


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes", [{"normalize_taps": True}, {"harvest_target_dbm": 0}, {"n_eve": 4}, {"phase_bits": 2}]
)
def test_bcd_does_not_lose_to_its_own_restrictions(changes):
    scenario = Scenario(**changes)
    draws = sample_channels(scenario, 5, 6 if scenario.phase_bits else 2)

    def mean_score(method):
        return np.mean([solve(method, scenario, draw).metrics.score for draw in draws])

    slack = 0.01 if scenario.phase_bits else 0.005  # rounding the phases turns a tiny change into a random one
    unrestricted = mean_score("bcd")
    for ablation in ("bcd-no-an", "bcd-fixed-split", "bcd-fixed-irs"):
        assert unrestricted > (1 - slack) * mean_score(ablation), ablation


@pytest.mark.slow
def test_no_block_fails_on_a_passive_link_at_high_snr():
    quiet = {"antenna_noise_dbm": -80, "processing_noise_dbm": -200, "eavesdropper": False, "harvest_target_dbm": None}
    scenario = Scenario(irs="passive", n_subcarriers=1, n_alice=8, n_elements=36, alice_power_dbm=30, **quiet)
    rng = np.random.default_rng(0)
    gains_db = {"alice_bob": -78, "alice_irs": -49, "irs_bob": -49, "alice_eve": -np.inf, "irs_eve": -np.inf}
    for _ in range(18):
        links = {
            link: 10 ** (gains_db[link] / 20) * rng.normal(scale=0.5**0.5, size=(*shape, 2)) @ [1, 1j]
            for link, shape in Channels.shapes(scenario).items()
        }
        assert solve("bcd", scenario, Channels(**links)).status in ("converged", "max_iterations")
