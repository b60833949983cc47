import gymnasium as gym
import numpy as np
import pytest

import baselines
from irs_env import InputError, estimate_channels, evaluate, evaluate_under_error, sample_channels
from irs_env.channel import Posterior
from irs_env.system.records import LINKS

ID = "ActiveIRS-SWIPT-v0"
ERRORS = {"csi_error_bob": 0.03, "csi_error_eve": 0.2}


@pytest.mark.parametrize(
    ("fields", "own_channels"),
    [
        ({}, False),
        ({"csi_error_eve": 1, "eve_region_m": 3}, False),
        ({"rician_alice_irs": 2, "rician_alice_eve": 5, "bob_region_m": 2, "eve_region_m": 3}, False),
        ({"receive_gain_db": 0}, True),
    ],
)
def test_it_predicts_the_environments_own_statistics(small, fields, own_channels):
    """Given its estimate, the environment's truth is one more sample, so over many draws the two must agree."""
    mine = sample_channels(small.replace(receive_gain_db=14, irs_position_m=(3, 2)), 0, 400) if own_channels else None
    envs = gym.make_vec(ID, 400, scenario=small, control="surface", margin_db=0.3, channels=mine, **ERRORS | fields)
    envs.reset(seed=0)
    info = envs.step(np.zeros(envs.action_space.shape))[4]
    predicted = [
        evaluate_under_error(envs.scenario, estimate, design, seed, 20)
        for seed, (estimate, design) in enumerate(zip(envs.estimate, envs.design, strict=True))
    ]
    pairs = {
        "score": (info["secrecy_rate"] * info["feasible"], [each.score for each in predicted]),
        "outage": (~info["feasible"], [each.outage for each in predicted]),
        "C2": (info["irs_violation"] > 1e-4, [each.irs_outage for each in predicted]),
        "C5": (info["harvest_violation"] > 1e-4, [each.harvest_outage for each in predicted]),
        "rate": (info["secrecy_rate"], [each.samples.secrecy_rate.mean() for each in predicted]),
    }
    assert 0.1 < np.mean(pairs["outage"][1]) < 0.7
    for name, (met, foreseen) in pairs.items():
        surprise = met - np.array(foreseen)
        assert abs(surprise.mean()) < 3.5 * surprise.std() / 20 + 1e-9, name
    below_median = info["secrecy_rate"] < [each.rate_quantiles[0.5] for each in predicted]
    at_median = info["secrecy_rate"] == [each.rate_quantiles[0.5] for each in predicted]
    assert np.mean(below_median + at_median / 2) == pytest.approx(0.5, abs=0.09)


def test_without_an_error_it_is_evaluate(small):
    channels = sample_channels(small, 0)
    design = baselines.solve("zf", small, channels).design
    result = evaluate_under_error(small, channels, design, 0, 3)
    assert [result.score, *result.rate_quantiles.values()] == pytest.approx(
        [evaluate(small, channels, design).score] * 7
    )
    assert (result.outage, evaluate_under_error(small, channels, design.amplified(1.1), 0).alice_outage) == (0, 1)


def test_the_errors_power_is_supplied_or_the_scenarios_or_measured(small):
    scenario, rng = small.replace(n_elements=40, **ERRORS), np.random.default_rng(0)
    drawn = sample_channels(scenario, 0, 2000)

    def error_powers(truth, **supplied):
        estimate = estimate_channels(scenario, truth, 1)
        truths = Posterior(scenario, estimate, rng, supplied).sample(rng, 2000)
        return {link: np.mean(abs(getattr(truths, link) - getattr(estimate, link)) ** 2) for link in LINKS}

    nominal = {link: np.mean(abs(getattr(drawn, link)) ** 2) * (0.2 if "eve" in link else 0.03) for link in LINKS}
    assert error_powers(drawn[0]) == pytest.approx(nominal, rel=0.1, abs=0)
    assert error_powers(drawn[0], irs_eve=-10)["irs_eve"] == pytest.approx(0.02, rel=0.05)
    louder = drawn[0].map(lambda link: 10 * link)
    assert error_powers(louder)["alice_irs"] == pytest.approx(0.03 * np.mean(abs(louder.alice_irs) ** 2), rel=0.1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"samples": 0}, "samples"), ({"link_gain_db": {"alice_eva": 0}}, "alice_eve"), ({"link_gain_db": -50}, "dict")],
)
def test_bad_arguments_are_named(small, any_design, arguments, message):
    with pytest.raises(InputError, match=message):
        evaluate_under_error(small, sample_channels(small, 0), any_design(small), 0, **arguments)
