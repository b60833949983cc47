import numpy as np
import pytest

import baselines
from baselines.constant import Constant, FixedAction, tuned_action
from irs_env import SUITES, TASKS, InputError, Scenario, evaluate, sample_channels
from irs_env.channel.process import make_trials
from irs_env.channel.streams import Stream
from irs_env.controls import CompactControl
from irs_env.controls.protocol import roll_out


def score(scenario, policy):
    trials = make_trials(scenario, Stream.VALIDATION, 0, range(64), 1)
    return evaluate(scenario, trials.truth, roll_out(CompactControl(scenario), trials.seen, policy, 3)).score.mean()


def test_the_tuned_action_beats_the_zero_action_and_one_tuned_elsewhere(small):
    uncertain = small.replace(csi_error_bob=0.1, csi_error_eve=0.5)
    here, elsewhere = (tuned_action((each,), 3, 20) for each in (uncertain, small))
    zero = FixedAction(np.zeros(CompactControl.action_size))
    assert score(uncertain, here) > 1.1 * max(score(uncertain, zero), score(uncertain, elsewhere))


def test_a_mix_gives_one_action_for_all_its_scenarios(small):
    solver = Constant(mix=[{"csi_error_eve": 0}, {"csi_error_eve": 1}], generations=2)
    first, second = (solver.policy(small.replace(csi_error_eve=error), 2) for error in (0, 1))
    np.testing.assert_array_equal(first.action, second.action)
    assert not np.array_equal(first.action, Constant(generations=2).policy(small, 2).action)


def test_a_suite_gives_one_action_whatever_the_scenario_and_its_episode(small, monkeypatch):
    asked = []
    monkeypatch.setattr("baselines.constant.tuned_action", lambda *arguments: asked.append(arguments))
    solver = Constant(suite="hard", steps=32)
    solver.policy(small, 32)
    solver.policy(Scenario(speed_mps=10), 16)
    assert asked == [(tuple(TASKS[name].scenario for name in SUITES["hard"]), 32, 80)] * 2
    with pytest.raises(InputError, match="core"):
        Constant(suite="cor")


def test_bad_options_and_sizes_are_named(small):
    with pytest.raises(TypeError, match="mix must be a list of dicts"):
        baselines.solve("constant", small, sample_channels(small, 0), mix="n_eve=3")
    with pytest.raises(InputError, match="constant tries 32 actions at once"):
        Constant().check_sizes(Scenario(n_elements=4096, n_subcarriers=512))
