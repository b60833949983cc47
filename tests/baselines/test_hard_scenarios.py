"""Away from the default: solvers reach what can be reached, and say truly how they ended."""

import re

import numpy as np
import pytest
from stress import faults

from baselines import solve
from baselines._stopping import has_levelled_off
from irs_env import Design, InputError, Scenario, evaluate, sample_channels

QUIET = {"antenna_noise_dbm": -100, "processing_noise_dbm": -100, "eve_noise_dbm": -100}


def score(method, scenario, seed, **options):
    return solve(method, scenario, sample_channels(scenario, seed), **options).metrics.score


@pytest.mark.parametrize("seed", range(2))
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


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1000, 1016))
def test_random_scenarios_show_no_fault(seed):
    assert list(faults(seed)) == []


@pytest.mark.parametrize("method", ["zf", "bcd", "direct"])
def test_a_margin_out_of_reach_is_reported_with_a_design_for_the_real_constraints(method):
    scenario = Scenario.preset("energy-limited").replace(n_subcarriers=4)
    channels = sample_channels(scenario, 0)
    plain = solve(method, scenario, channels)
    padded = solve(method, scenario.replace(margin_db=4), channels)
    assert padded.status == ("margin_missed" if plain.metrics.feasible else "infeasible")
    assert "margin_db=4" in padded.message
    assert padded.metrics.score == pytest.approx(plain.metrics.score)
    assert method == "zf" or plain.metrics.score > 1


def followed(message, method, scenario, options):
    """Each remedy of a message, as the arguments that follow it."""
    for words in message.partition("To close the gap, ")[2].rstrip(".").split(", or "):
        if found := re.fullmatch(r"lower harvest_target_dbm to (\S+)", words):
            yield method, scenario.replace(harvest_target_dbm=float(found[1])), options
        elif found := re.fullmatch(r"raise alice_power_dbm and irs_power_dbm by (\S+) dB each", words):
            raised = {name: getattr(scenario, name) + float(found[1]) for name in ("alice_power_dbm", "irs_power_dbm")}
            yield method, scenario.replace(**raised), options
        else:
            yield {
                "set harvest_target_dbm=None": (method, scenario.replace(harvest_target_dbm=None), options),
                'set irs="active"': (method, scenario.replace(irs="active"), options),
                "set fixed_split=None": (method, scenario, options | {"fixed_split": None}),
                "use the method direct": ("direct", scenario, {}),
            }[words]


@pytest.mark.parametrize(
    ("method", "fields", "options", "dead"),
    [
        ("bcd", {}, {}, ["alice_bob", "irs_bob"]),
        ("direct", {}, {}, ["alice_bob", "irs_bob"]),
        ("bcd", {}, {"fixed_split": 1}, []),
        ("zf", {"n_eve": 4}, {}, []),
        ("zf", {"irs": "passive", "receive_gain_db": 0}, {}, []),
        ("random", {"receive_gain_db": -5}, {}, []),
    ],
)
def test_every_piece_of_advice_works_when_followed(small, method, fields, options, dead):
    scenario = small.replace(**fields)
    channels = sample_channels(scenario, 0)
    channels = channels._with(**{link: 0 * getattr(channels, link) for link in dead})
    solution = solve(method, scenario, channels, **options)
    assert solution.status == "infeasible"
    assert "C5, the harvest target, fails" in solution.message
    for other, changed, other_options in followed(solution.message, method, scenario, options):
        assert solve(other, changed, channels, **other_options).metrics.feasible, solution.message


def test_bcd_refuses_a_surface_too_large_for_it():
    scenario = Scenario(n_subcarriers=1, n_elements=16384)
    with pytest.raises(InputError, match="limit is n_elements=4,096"):
        solve("bcd", scenario, sample_channels(scenario, 0))


def test_the_gradient_of_evaluate_is_finite_at_a_split_of_zero(small, any_design):
    import torch

    channels, design = sample_channels(small, 0), any_design(small)

    def bob_rate(split):
        return evaluate(small, channels, Design(**vars(design) | {"split": split})).bob_rate.sum()

    split = torch.tensor([0.0, 0.5], dtype=torch.float64, requires_grad=True)
    bob_rate(split).backward()
    numeric = (bob_rate(np.array([1e-10, 0.5])) - bob_rate(np.array([0, 0.5]))) / 1e-10
    assert split.grad[0].item() == pytest.approx(numeric, rel=1e-2)
