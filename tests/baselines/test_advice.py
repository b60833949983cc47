import numpy as np
import pytest

from baselines import max_harvest, solve
from irs_env import Scenario, sample_channels


@pytest.mark.parametrize("method", ["bcd", "direct"])
def test_an_infeasible_result_names_its_shortfall(method):
    scenario = Scenario(irs="none", n_subcarriers=4, receive_gain_db=3)
    channels = sample_channels(scenario, 1)
    solution = solve(method, scenario, channels)
    assert (solution.status, solution.metrics.score) == ("infeasible", 0)
    assert solution.shortfall_db == pytest.approx(
        10 * np.log10(scenario.watts.need / max_harvest(scenario, channels).harvester_input_w)
    )
    assert f"is {solution.shortfall_db:.2f} dB short" in solution.message
    louder = {"alice_power_dbm": 34.01 + solution.shortfall_db, "irs_power_dbm": 22.01 + solution.shortfall_db}
    assert solve(method, scenario.replace(**louder), channels).metrics.feasible


@pytest.mark.parametrize("method", ["zf", "bcd", "direct"])
@pytest.mark.slow
def test_a_margin_out_of_reach_is_reported_with_a_design_for_the_real_constraints(method):
    scenario = Scenario.preset("energy-limited").replace(n_subcarriers=4)
    channels = sample_channels(scenario, 0)
    plain = solve(method, scenario, channels)
    padded = solve(method, scenario.replace(margin_db=4), channels)
    assert padded.status == ("margin_missed" if plain.metrics.feasible else "infeasible")
    assert "margin_db=4" in padded.message
    assert padded.metrics.score == pytest.approx(plain.metrics.score)
    assert method == "zf" or plain.metrics.score > 1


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
def test_an_infeasible_result_names_the_missed_constraint(small, method, fields, options, dead):
    scenario = small.replace(**fields)
    channels = sample_channels(scenario, 0)
    channels = channels.replace(**{link: 0 * getattr(channels, link) for link in dead})
    solution = solve(method, scenario, channels, **options)
    assert solution.status == "infeasible"
    assert "misses C5 (the harvest target)" in solution.message
