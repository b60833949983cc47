import numpy as np
import pytest

import baselines
from irs_env import Scenario, evaluate, sample_channels
from irs_env.precoding.streams import refilled

QUIET = {"irs_noise_dbm": -90, "eve_noise_dbm": -100, "rician_alice_irs": 10}


@pytest.mark.parametrize("fields", [{}, QUIET, {"n_bob": 1, "harvest_target_dbm": None, "phase_bits": 2}])
def test_at_directs_reflection_it_comes_near_directs_precoder(fields):
    scenario = Scenario(**fields)
    channels = sample_channels(scenario, 0)
    solution = baselines.solve("direct", scenario, channels)
    scores = []
    for irs_share in (0.1, 0.5, 0.9):
        design = refilled(scenario.watts, channels, solution.design, irs_share)
        metrics = evaluate(scenario, channels, design)
        np.testing.assert_array_equal(design.reflection, solution.design.reflection)
        tighter = max(metrics.alice_power_w / scenario.watts.alice, metrics.irs_power_w / scenario.watts.irs)
        assert tighter == pytest.approx(1)
        scores.append(metrics.score)
    assert max(scores) > 0.98 * solution.metrics.score
