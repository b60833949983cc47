import re

import numpy as np
import pytest

from baselines import max_harvest, solve
from irs_env import Scenario, sample_channels


@pytest.mark.parametrize("method", ["bcd", "direct"])
def test_an_infeasible_result_names_remedies_that_work(method):
    scenario = Scenario(irs="none", n_subcarriers=4, receive_gain_db=3)
    channels = sample_channels(scenario, 1)
    solution = solve(method, scenario, channels)
    assert (solution.status, solution.metrics.score) == ("infeasible", 0)
    assert solution.shortfall_db == pytest.approx(
        10 * np.log10(scenario.watts.need / max_harvest(scenario, channels).harvester_input_w)
    )
    target, boost = map(float, re.search(r"dbm to (\S+), .* by (\S+) dB", solution.message).groups())
    for fields in ({"harvest_target_dbm": target}, {"alice_power_dbm": 34 + boost, "irs_power_dbm": 22 + boost}):
        assert solve(method, scenario.replace(**fields), channels).metrics.feasible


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
    channels = channels.replace(**{link: 0 * getattr(channels, link) for link in dead})
    solution = solve(method, scenario, channels, **options)
    assert solution.status == "infeasible"
    assert "C5, the harvest target, fails" in solution.message
    for other, changed, other_options in followed(solution.message, method, scenario, options):
        assert solve(other, changed, channels, **other_options).metrics.feasible, solution.message
