import csv

import numpy as np
import pytest

import agents
from agents import Training
from agents.learners.protocol import ALGORITHMS, LearningSetup
from agents.learners.unrolled import Slope, lagrangian
from irs_env import Scenario, evaluate, sample_channels
from irs_env.controls import SurfaceControl


def new_learner(algo, scenario, control, policy, steps):
    return ALGORITHMS[algo].start(LearningSetup([scenario], None, control, policy, 16, False, steps, 0))


def rows(path):
    with path.open() as stream:
        return list(csv.DictReader(stream))


@pytest.mark.parametrize(
    ("algo", "steps"), [("ppo", 16_000), ("sac", 2_400), ("td3", 2_400), ("ddpg", 2_400), ("unrolled", 3_000)]
)
@pytest.mark.slow
def test_learning_happens(tmp_path, small, algo, steps):
    scenario = small.replace(n_elements=8, receive_gain_db=12)
    training = Training(
        algo=algo, control="surface", steps=steps, checkpoints=2, episode_length=2 if algo == "unrolled" else 4
    )
    trained = agents.train(tmp_path / "run", scenario, training, progress=False)
    untrained = agents.train(
        tmp_path / "none",
        scenario,
        Training(algo=algo, control="surface", steps=1, learning_rate=1e-12, episode_length=training.episode_length),
        progress=False,
    )
    channels = sample_channels(scenario, 0, 32)
    after, before = (
        evaluate(scenario, channels, each.design(scenario, channels)).score.mean() for each in (trained, untrained)
    )
    assert after > before + 0.5
    assert trained.record["validation_score"] == max(float(row["score"]) for row in rows(tmp_path / "run/progress.csv"))


@pytest.mark.parametrize("algo", ["sac", "td3"])
def test_the_replay_buffer_is_bounded_under_full_control(algo):
    buffer = new_learner(algo, Scenario(), "full", "mlp", steps=10**7).model.replay_buffer
    assert buffer.observations.nbytes + buffer.next_observations.nbytes + buffer.actions.nbytes < 600e6


@pytest.mark.parametrize(("control", "policy"), [("surface", "shared"), ("compact", "mlp")])
def test_ddpg_has_none_of_td3s_additions(small, control, policy):
    ddpg, td3 = (new_learner(algo, small, control, policy, steps=64).model for algo in ("ddpg", "td3"))
    assert (len(ddpg.critic.q_networks), ddpg.policy_delay, ddpg.target_noise_clip) == (1, 1, 0)
    assert (len(td3.critic.q_networks), td3.policy_delay) == (2, 2)


def test_backpropagation_through_evaluate_gives_the_analytic_gradient(small):
    import torch

    control = SurfaceControl(small)
    control.begin(sample_channels(small, 0, 2))
    control.move(np.full((2, 12), 0.1, np.float32))
    position = torch.tensor(control.position, requires_grad=True)
    lagrangian(small, control, position).sum().backward()
    gain = np.sqrt(np.mean(abs(control.solution.design.reflection) ** 2, axis=-1, keepdims=True))
    np.testing.assert_allclose(position.grad.numpy(), 2 * gain * control.slope, rtol=1e-5)

    pull = np.exp(1j * np.arange(12).reshape(2, 6))
    found = torch.autograd.grad(Slope.apply(position, control), position, torch.tensor(pull))[0].numpy()
    ends = [
        control.slope_at(control.position + side * 1e-4 * pull, control.estimate, control.incident_guess_w)
        for side in (1, -1)
    ]
    np.testing.assert_allclose(found, (ends[0] - ends[1]) / 2e-4, rtol=1e-2)


@pytest.mark.parametrize(("algo", "steps"), [("ppo", 16_000), ("sac", 4_000), ("td3", 4_000), ("ddpg", 12_000)])
@pytest.mark.slow
def test_learning_happens_under_compact_control_and_the_agent_fits_any_size(tmp_path, small, algo, steps):
    scenario = small.replace(csi_error_eve=0.5)
    training = Training(algo=algo, control="compact", steps=steps, checkpoints=2, episode_length=4)
    agent = agents.train(tmp_path, scenario, training, mix=[scenario.replace(n_elements=9)], progress=False)
    untrained, *_, trained = (float(row["score"]) for row in rows(tmp_path / "progress.csv"))
    assert trained > 1.05 * untrained
    channels = sample_channels(Scenario(), 0)
    assert evaluate(Scenario(), channels, agent.design(Scenario(), channels)).feasible


def test_skipped_updates_are_counted_and_warned_of_where_they_are_common():
    import torch

    from agents.learners.backpropagation import Descent

    weight = torch.ones(1, requires_grad=True)
    descent = Descent(torch.optim.SGD([weight]))
    for factor in [1.0] * 38 + [np.nan] * 2:
        descent.step(factor * weight.sum(), 0.1)
    with pytest.warns(RuntimeWarning, match="3 of 41 updates were skipped"):
        descent.step(np.inf * weight.sum(), 0.1)
    assert weight.item() == pytest.approx(1 - 38 * 0.01, rel=1e-4)
