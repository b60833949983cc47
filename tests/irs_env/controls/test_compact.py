import gymnasium as gym
import numpy as np
import pytest

import baselines
from baselines.constant import FixedAction
from irs_env import COMPACT_ACTIONS, COMPACT_FEATURES, Scenario, evaluate, sample_channels
from irs_env.controls import CompactControl
from irs_env.controls.protocol import roll_out

ID = "ActiveIRS-SWIPT-v0"
ZERO = FixedAction(np.zeros(len(COMPACT_ACTIONS)))


def test_no_size_depends_on_the_scenario_and_the_errors_are_observed():
    for fields in ({}, {"n_elements": 3, "n_subcarriers": 50, "n_alice": 2, "n_eve": 5, "csi_error_eve": 0.25}):
        env = gym.make(ID, control="compact", **fields)
        assert (env.action_space.shape, env.observation_space.shape) == ((29,), (24,))
        seen = dict(zip(COMPACT_FEATURES, env.reset(seed=0)[0], strict=True))
        assert (seen["root_error_bob"], seen["root_error_eve"]) == (0, 1 if fields else 0)


@pytest.mark.parametrize("seed", range(4))
def test_any_action_keeps_the_limits_on_the_estimate_in_odd_scenarios(odd_scenarios, seed):
    rng = np.random.default_rng(seed)

    def extremes(observations):
        assert abs(observations).max() < 30
        return rng.choice([-1.0, 0, 1], (len(observations), len(COMPACT_ACTIONS)))

    for scenario, estimate in odd_scenarios(seed, 12):
        design = roll_out(CompactControl(scenario), [estimate], extremes, 5)
        assert evaluate(scenario.replace(harvest_target_dbm=None), estimate, design).feasible.all(), scenario
        starved = design.split.max(axis=-1) == 0
        assert (evaluate(scenario, estimate, design).feasible | starved).all(), scenario


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"n_elements": 400},
        {"n_subcarriers": 120},
        {"n_alice": 1, "n_bob": 1, "n_eve": 1, "harvest_target_dbm": None},
        {"n_eve": 4},
        {"irs": "passive", "receive_gain_db": 12},
        {"phase_bits": 3, "max_gain_db": 12},
    ],
)
def test_the_zero_action_comes_near_direct(fields):
    scenario = Scenario(**fields)
    channels = sample_channels(scenario, 0, 2)
    design = roll_out(CompactControl(scenario), [channels], ZERO, 16)
    direct = np.mean([baselines.solve("direct", scenario, draw).metrics.score for draw in channels])
    assert evaluate(scenario, channels, design).score.mean() > 0.8 * direct
