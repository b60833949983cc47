import dataclasses
import shutil
import subprocess
import sys
from contextlib import nullcontext
from functools import reduce

import gymnasium as gym
import numpy as np
import pytest

import agents
import baselines
from agents.networks.equivariant import moves_at
from agents.networks.features import progress_features
from agents.training.store import PACKAGED, Progress
from irs_env import TASKS, InputError, Scenario, evaluate, sample_channels
from irs_env.channel.process import make_trials
from irs_env.channel.streams import Stream
from irs_env.system.records import LINKS
from irs_env.unfolded.limits import in_double_precision

SCENARIOS = [
    Scenario(),
    Scenario(csi_error_bob=0.05, csi_error_eve=0.3),
    Scenario(n_eve=4),
    Scenario(irs="passive", receive_gain_db=12),
]


@pytest.fixture(scope="module")
def agent():
    return agents.load("pretrained-full")


def assert_same(scenario, channels, found, expected):
    """Single precision, summed in another order, through all the layers."""
    for name in ("covariance", "reflection", "split"):
        values = getattr(expected, name)
        np.testing.assert_allclose(getattr(found, name), values, rtol=0, atol=0.02 * abs(values).max())
    scores = [evaluate(scenario, channels, design).score for design in (found, expected)]
    np.testing.assert_allclose(*scores, rtol=1e-3)
    assert scores[0].min() > 100


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_the_order_of_elements_and_subcarriers_and_each_phase_reference_mean_nothing(agent, scenario):
    rng = np.random.default_rng(0)
    channels = sample_channels(scenario, rng, 2)
    design = agent.design(scenario, channels)

    order = rng.permutation(40)
    moved = channels.replace(
        alice_irs=channels.alice_irs[:, :, order],
        irs_bob=channels.irs_bob[..., order],
        irs_eve=channels.irs_eve[..., order],
    )
    assert_same(scenario, moved, agent.design(scenario, moved), design.replace(reflection=design.reflection[:, order]))

    order = rng.permutation(12)
    moved = channels.map(lambda link: link[:, order])
    expected = design.replace(
        information=design.information[:, order], artificial_noise=design.artificial_noise[:, order]
    )
    assert_same(scenario, moved, agent.design(scenario, moved), expected)

    before, behind = np.exp(2j * np.pi * rng.random((2, 40)))
    moved = channels.replace(
        alice_irs=channels.alice_irs * before[:, None],
        irs_bob=channels.irs_bob * behind,
        irs_eve=channels.irs_eve * behind,
    )
    expected = design.replace(reflection=design.reflection / (before * behind))
    assert_same(scenario, moved, agent.design(scenario, moved), expected)


@pytest.mark.parametrize("link", LINKS)
def test_a_zero_link_is_harmless(agent, link):
    scenario = Scenario(harvest_target_dbm=None)
    channels = sample_channels(scenario, 0, 3)
    channels = channels.replace(**{link: 0 * getattr(channels, link)})
    direct = np.mean([baselines.solve("direct", scenario, draw).metrics.score for draw in channels])
    metrics = evaluate(scenario, channels, agent.design(scenario, channels))
    assert metrics.feasible.all()
    assert metrics.score.mean() > 0.85 * direct


@pytest.mark.parametrize("seed", range(3))
def test_it_keeps_the_limits_on_the_estimate_in_odd_scenarios(agent, odd_scenarios, seed):
    for scenario, estimate in odd_scenarios(seed, 10):
        design = agent.design(scenario, estimate)
        assert evaluate(scenario.replace(harvest_target_dbm=None), estimate, design).feasible.all(), scenario
        starved = design.split.max(axis=-1) == 0
        assert (evaluate(scenario, estimate, design).feasible | starved).all(), scenario


@pytest.mark.parametrize("scenario", SCENARIOS[1:3])
def test_numpy_and_torch_agree(agent, scenario):
    import torch

    channels = sample_channels(scenario, 0, 2)
    network = dataclasses.replace(agent.network, weights={k: torch.tensor(v) for k, v in agent.network.weights.items()})
    unfolding = network.unfolding(scenario, channels, ())
    links, expected = (each._make(map(torch.from_numpy, each)) for each in (unfolding.links, unfolding.expected))
    unfolding = unfolding._replace(links=links, expected=expected)
    *earlier, last = torch.from_numpy(progress_features(moves_at(scenario, network.depth)))
    design = unfolding.finish(reduce(unfolding.advance, earlier, unfolding.start()), last).map(lambda x: x.numpy())
    plain = agent.network.one_pass(scenario, channels, (), len(earlier))
    assert_same(scenario, channels, in_double_precision(scenario, design), plain)


def test_it_acts_in_the_default_environment_from_the_observation(agent):
    env = gym.make("ActiveIRS-SWIPT-v0")
    observation, _ = env.reset(seed=0)
    _, reward, _, _, info = env.step(agent.policy(env).predict(observation)[0])
    scenario, channels = env.unwrapped.scenario, env.unwrapped.channels
    assert info["feasible"]
    assert reward == pytest.approx(evaluate(scenario, channels, agent.design(scenario, channels)).score, rel=1e-3)


@pytest.mark.parametrize(
    ("fields", "solver", "share"),
    [
        ({}, "direct", 0.98),
        ({"csi_error_eve": 0.1}, "robust", 0.97),
        ({"n_eve": 4}, "direct", 0.95),
        ({"phase_bits": 1}, "direct", 0.96),
        ({"rician_alice_irs": 100, "rician_irs_bob": 100, "rician_irs_eve": 100}, "direct", 0.95),
        ({"delay_profile": "flat", "normalize_taps": True, "irs_noise_dbm": -70, "n_bob": 1}, "direct", 0.8),
        ({"n_elements": 256, "n_subcarriers": 64, "n_alice": 8}, "direct", 0.95),
    ],
)
@pytest.mark.slow
def test_the_packaged_weights_come_near_the_best_solver(agent, fields, solver, share):
    scenario = Scenario(**fields)
    (estimates,), (truth,) = make_trials(scenario, Stream.VALIDATION, 1, range(3), 1)
    designs = [baselines.solve(solver, scenario, draw).design for draw in estimates]
    best = evaluate(scenario, truth, designs[0].stack(designs)).score.mean()
    assert evaluate(scenario, truth, agent.design(scenario, estimates)).score.mean() > share * best


def test_it_is_small_and_runs_without_torch():
    assert sum(path.stat().st_size for path in PACKAGED["pretrained-full"].iterdir()) < 500_000
    script = (
        "import sys, agents, irs_env; s = irs_env.Scenario();"
        "agents.load('pretrained-full').design(s, irs_env.sample_channels(s, 0)); print('torch' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True, timeout=500).strip() == "False"


@pytest.mark.slow
def test_a_short_training_improves_on_the_untrained_network_and_resumes(tmp_path, small):
    scenario = small.replace(csi_error_bob=0.05, csi_error_eve=0.3)
    training = agents.Training(algo="equivariant", layers=2, steps=320, checkpoints=1)
    agents.train(tmp_path, scenario, training, progress=False)
    trained = agents.train(tmp_path, scenario, dataclasses.replace(training, steps=640), resume=True, progress=False)
    assert (trained.control, trained.network.depth) == ("full", 2)
    zeros = {name: 0 * values for name, values in trained.network.weights.items()}
    untrained = dataclasses.replace(trained, network=dataclasses.replace(trained.network, weights=zeros))
    (estimates,), (truth,) = make_trials(scenario, Stream.VALIDATION, 1, range(256), 1)
    after, before = (
        evaluate(scenario, truth, each.design(scenario, estimates)).score.mean() for each in (trained, untrained)
    )
    assert after > 1.02 * before


def test_meeting_the_surfaces_budget_does_not_ruin_a_deep_null(agent):
    scenario = Scenario(irs_noise_dbm=-90, eve_noise_dbm=-100)
    channels = sample_channels(scenario, 0, 4)
    direct = np.mean([baselines.solve("direct", scenario, draw).metrics.score for draw in channels])
    metrics = evaluate(scenario, channels, agent.design(scenario, channels))
    assert metrics.eve_rate.mean() < 0.2
    assert metrics.score.mean() > 0.9 * direct


def test_under_ageing_it_remembers_alike_in_the_environment_and_in_a_test(agent):
    scenario = TASKS["ageing"].scenario
    env = gym.make(TASKS["ageing"].id)
    policy, state, seen = agent.policy(env), None, []
    observation, _ = env.reset(seed=0)
    for _ in range(8):
        seen.append(env.unwrapped.estimate[None])
        truth = env.unwrapped.channels
        action, state = policy.predict(observation, state)
        observation, _, _, _, info = env.step(action)
    remembering, forgetting = (
        evaluate(scenario, truth, agent.track(scenario, each, 8)[0]).secrecy_rate for each in (seen, seen[-1:])
    )
    assert info["secrecy_rate"] == pytest.approx(remembering, rel=2e-3)
    assert remembering > 1.03 * forgetting


def test_fine_tuning_begins_at_the_start_and_inherits_its_draws(tmp_path, small):
    channels = sample_channels(small, 0, 20)
    training = agents.Training(algo="equivariant", layers=2, steps=16, checkpoints=1)
    start = agents.train(tmp_path / "start", small, training, channels=channels, progress=False)
    further = dataclasses.replace(training, start_from=str(tmp_path / "start"), learning_rate=1e-9, seed=1)
    tuned = agents.train(tmp_path / "tuned", small, further, progress=False)
    for name, weights in start.network.weights.items():
        np.testing.assert_allclose(tuned.network.weights[name], weights, atol=1e-6)
    shutil.rmtree(tmp_path / "start")
    resumed = agents.train(
        tmp_path / "tuned", small, dataclasses.replace(further, steps=32), resume=True, progress=False
    )
    assert len(start.trained_on) == 16
    assert tuned.trained_on == resumed.trained_on == start.trained_on


@pytest.mark.parametrize(("scores", "best_steps"), [((5, 3, 4), 0), ((5, 6, 4), 16), ((5, 3, 6), 32)])
def test_fine_tuning_keeps_its_start_unless_a_checkpoint_beats_it(tmp_path, small, monkeypatch, scores, best_steps):
    def validate(run, seconds, show):
        return Progress(run.steps_done, seconds, scores[len(run.curve)], 0, 1, 0)

    monkeypatch.setattr("agents.training.loop._TrainingState.validate", validate)
    training = agents.Training(algo="equivariant", start_from="pretrained-full", layers=2, steps=32, checkpoints=2)
    with nullcontext() if best_steps else pytest.warns(UserWarning, match="No checkpoint beat start_from"):
        tuned = agents.train(tmp_path, small, training, progress=False)
    assert (tuned.record["steps"], tuned.record["validation_score"]) == (best_steps, max(scores))
    start = agents.load("pretrained-full").network.weights
    is_the_start = all(np.array_equal(tuned.network.weights[name], weights) for name, weights in start.items())
    assert is_the_start == (best_steps == 0)


def test_only_the_same_kind_of_network_can_be_fine_tuned(tmp_path, small):
    with pytest.raises(InputError, match="cannot fine-tune"):
        agents.train(tmp_path / "run", small, agents.Training(algo="equivariant", start_from="pretrained"))
    assert not (tmp_path / "run").exists()
