"""Agents that learn from the channels and the rewards alone."""

import gymnasium as gym
import numpy as np
import pytest

import agents
import irs_env
from agents import Training
from agents.training.store import read_curve
from irs_env import TASKS, InputError, evaluate, sample_channels
from irs_env.channel.process import make_trials
from irs_env.channel.streams import Stream
from irs_env.controls import Control, PhasesControl
from irs_experiments import compare

SIGHT = TASKS["small-sight"].scenario


def trained(folder, scenario, mix=(), **settings):
    return agents.train(folder, scenario, Training(checkpoints=2, **settings), mix=mix, progress=False)


def scores(scenario, **methods):
    return {label: each.score for label, each in compare(methods, scenario, draws=64, seed=1).summary.items()}


@pytest.mark.slow
@pytest.mark.parametrize(("algo", "steps"), [("ppo", 40_000), ("sac", 30_000), ("td3", 30_000)])
def test_under_phases_control_a_learner_rises_from_random_phases_to_near_the_best(tmp_path, algo, steps):
    agent = trained(tmp_path, SIGHT, algo=algo, control="phases", steps=steps)
    found = scores(SIGHT, agent=agent, untrained=agents.untrained(agent), random="random", direct="direct")
    assert found["untrained"] < found["random"] + 0.15 * found["direct"]
    assert found["agent"] > (0.95 if algo == "ppo" else 0.8) * found["direct"]
    first, *_, last = read_curve(tmp_path)
    assert last.episode_reward > 1.3 * first.episode_reward


@pytest.mark.slow
def test_under_full_control_a_stock_network_beats_its_blind_twin(tmp_path):
    twins = {
        name: trained(tmp_path / name, SIGHT, policy="mlp", steps=400_000, blind=name == "blind")
        for name in ("seeing", "blind")
    }
    found = scores(SIGHT, **twins)
    assert found["seeing"] > 1.2 * found["blind"] > 1


@pytest.mark.parametrize(("algo", "control"), [("ppo", "full"), ("td3", "phases")])
@pytest.mark.slow
def test_a_blind_agent_plays_one_action_whatever_it_is_shown(tmp_path, algo, control):
    for blind in (True, False):
        agent = trained(tmp_path / str(blind), SIGHT, algo=algo, control=control, steps=256, blind=blind)
        envs = gym.make_vec(TASKS["small-sight"].id, 2, control=control)
        one, other = agent.policy(envs).predict(envs.reset(seed=0)[0])[0]
        assert np.allclose(one, other, rtol=0, atol=1e-7) == blind
    with pytest.raises(InputError, match="cannot be blind"):
        Training(algo="unrolled", blind=True)


@pytest.mark.parametrize("algo", ["ppo", "sac", "unrolled"])
def test_the_untrained_network_is_the_one_at_the_start_of_the_curve(tmp_path, small, algo):
    scenarios = [small, small.replace(n_elements=9)]
    control = "surface" if algo == "unrolled" else "phases"
    agent = agents.untrained(
        trained(tmp_path, small, scenarios[1:], algo=algo, control=control, steps=64, episode_length=2)
    )
    draws = [make_trials(each, Stream.VALIDATION, 0, range(32), 2).truth for each in scenarios]
    found = [
        evaluate(each, truth, agent.design(each, truth)).score for each, truth in zip(scenarios, draws, strict=True)
    ]
    assert np.mean(found) == pytest.approx(read_curve(tmp_path)[0].score, rel=1e-6)


def test_a_shared_network_under_phases_control_fits_any_surface_and_no_other_size(tmp_path, small):
    agent = trained(tmp_path, small, control="phases", steps=64)
    larger = small.replace(n_elements=11)
    channels, order = sample_channels(larger, 0), np.roll(np.arange(11), 3)
    reordered = channels.replace(
        alice_irs=channels.alice_irs[:, order],
        irs_bob=channels.irs_bob[..., order],
        irs_eve=channels.irs_eve[..., order],
    )
    one, other = (agent.design(larger, each, steps=1).reflection for each in (channels, reordered))
    np.testing.assert_allclose(one[order], other, atol=1e-3 * abs(one).max())
    with pytest.raises(InputError, match="fits only n_subcarriers=3"):
        compare([agent], small.replace(n_subcarriers=4))
    with pytest.raises(InputError, match="only n_elements may differ"):
        trained(tmp_path / "mix", small, [small.replace(n_bob=1)], control="phases", steps=64)
    with pytest.raises(InputError, match="Random scenarios"):
        Training(control="phases", random_scenarios=0.5)
    with pytest.raises(InputError, match="limit for ppo.*Lower n_elements"):
        trained(tmp_path / "huge", {"n_elements": 400, "n_subcarriers": 120}, control="phases")


def test_the_shared_policy_refuses_a_control_without_rows():
    from stable_baselines3 import PPO

    with pytest.raises(InputError, match='control="phases"'):
        PPO(agents.SharedPpoPolicy, gym.make("ActiveIRS-SWIPT-v0", control="compact"), device="cpu")


@pytest.mark.slow
def test_a_users_control_trains_loads_and_plays_in_workers(tmp_path, small):
    @irs_env.register_control
    class OnePhase(Control):
        """It shares nothing with a built-in control's layout: one number turns all elements."""

        name = "one-phase"
        needs_surface = True
        sized_by = ()
        action_size = 1
        observation_size = 1

        def __init__(self, scenario, settings):
            self.inner = PhasesControl(scenario)
            self.elements = scenario.n_elements

        def begin(self, estimate):
            self.draws = len(estimate)
            self.inner.begin(estimate)

        def see(self, estimate):
            self.inner.see(estimate)

        def observe(self, elapsed):
            return np.full((self.draws, 1), elapsed, np.float32)

        def move(self, actions):
            self.inner.move(np.tile(np.hstack([np.cos(np.pi * actions), np.sin(np.pi * actions)]), self.elements))

        def act(self, actions, truth):
            self.move(actions)
            return self.performance_on(truth)

        def performance_on(self, truth):
            return self.inner.performance_on(truth)

        def design(self):
            return self.inner.design()

    for algo in ("ppo", "sac"):
        trained(tmp_path / algo, small, algo=algo, control="one-phase", steps=256)
    here, there = (compare([tmp_path / "ppo", tmp_path / "sac"], small, draws=2, workers=n).results for n in (1, 2))
    assert [row.score for row in here] == [row.score for row in there]
    assert max(row.score for row in here) > 0
    stored = tmp_path / "ppo/agent.json"
    stored.write_text(stored.read_text().replace("one-phase", "forgotten"))
    with pytest.raises(InputError, match="'forgotten'.*register_control"):
        agents.load(tmp_path / "ppo")


@pytest.mark.slow
def test_ppo_stays_finite_under_full_control_at_the_papers_size(tmp_path):
    """There one round of updates can move 660 means so far that the probability ratio overflows."""
    training = agents.Training(policy="mlp", enforce_budgets=True, steps=70_000, checkpoints=1)
    weights = agents.train(tmp_path, "paper", training, progress=False).network.weights
    assert all(np.isfinite(array).all() for array in weights.values())
