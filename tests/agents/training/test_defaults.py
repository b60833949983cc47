"""The plainest call trains PPO on the whole design, and the options of ``train`` work on it."""

import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest

import agents
from agents import Training
from agents.learners.protocol import ALGORITHMS, LearningSetup
from irs_env import InputError

QUICK = ["--steps", 64, "--checkpoints", 1, "--episode-length", 2, "--draws", 1]
USUAL_CONTROLS = {"ppo": "full", "sac": "phases", "td3": "phases", "ddpg": "phases", "unrolled": "surface"}


def trained_as(folder):
    agent = agents.load(folder)
    return agent.control, agent.network.name


@pytest.mark.parametrize(("algo", "control"), USUAL_CONTROLS.items())
def test_a_control_that_is_not_named_follows_the_algorithm(algo, control):
    assert Training(algo=algo).control == dataclasses.replace(Training(), algo=algo).control == control
    assert dataclasses.replace(Training(control="surface"), algo=algo).control == "surface"


@pytest.mark.parametrize(
    ("flags", "control", "network"),
    [
        ([], "full", "message-passing"),
        (["--policy", "mlp"], "full", "mlp"),
        (["--blind"], "full", "mlp"),
        (["--algo", "td3"], "phases", "shared"),
        (["--algo", "td3", "--control", "full"], "full", "mlp"),
    ],
)
@pytest.mark.slow
def test_the_command_has_the_same_defaults(cli, small_flags, flags, control, network):
    cli("train", *small_flags, *QUICK, *flags, "--baselines", "--out", "run")
    assert trained_as("run") == (control, network)


@pytest.mark.slow
@pytest.mark.parametrize(("flags", "beside"), [([], []), (["--control", "surface"], ["gradient"])])
def test_the_usual_baselines_have_gradient_only_under_surface_control(cli, small_flags, flags, beside):
    cli("train", *small_flags, *QUICK, *flags, "--out", "run")
    methods = json.loads(Path("run/comparison.json").read_text())["methods"]
    assert list(methods) == ["random", "zf", "bcd", *beside, "untrained network", "ppo"]


@pytest.mark.parametrize("settings", [{"blind": True}, {"algo": "sac", "control": "full"}, {"control": "compact"}])
def test_a_shared_policy_that_does_not_exist_is_refused(settings):
    with pytest.raises(InputError, match='Use policy="mlp"'):
        Training(policy="shared", **settings)


@pytest.mark.parametrize("earlier", [{"control": "surface"}, {"policy": "mlp", "learning_rate": 1e-4}])
@pytest.mark.slow
def test_a_run_resumes_with_its_own_settings_where_none_are_named(tmp_path, small, earlier):
    settings = {"checkpoints": 1, "episode_length": 2}
    first = agents.train(tmp_path, small, Training(steps=64, **settings, **earlier), progress=False)
    again = agents.train(tmp_path, small, Training(steps=1024, **settings), resume=True, progress=False)
    assert again.record["training"] | {"steps": 64} == first.record["training"]
    with pytest.raises(InputError, match="other settings"):
        agents.train(tmp_path, small, Training(control="full", policy="shared", **settings), resume=True)


def test_every_scenario_of_a_mix_moves_the_one_set_of_weights(small):
    scenarios = [small, small.replace(n_users=2, n_subcarriers=1, irs="passive"), small.replace(n_alice=2)]
    learner = ALGORITHMS["ppo"].start(LearningSetup(scenarios, None, "full", "shared", 2, False, 4096, 0))
    for turn in range(1, 4):
        before = learner.network().weights["pair.head.bias"]
        learner.learn(1, 0.01)
        assert abs(learner.network().weights["pair.head.bias"] - before).max() > 1e-3
        assert {state["step"].item() for state in learner.optimizers[0].state.values()} == {turn}
    assert np.isfinite(learner.episode_reward())
