"""The same weights score the same however they enter a table, and no method is tested on what it learned from."""

import json

import gymnasium as gym
import numpy as np
import pytest

import agents
import baselines
from irs_env import InputError, InputWarning, load_channels, sample_channels, save_channels, split_draws
from irs_env.channel.process import ChannelProcess
from irs_experiments import ModelInEnv, compare, replot, sweep

ID = "ActiveIRS-SWIPT-v0"


def scores(comparison, method):
    return [row.score for row in comparison.results if row.method == method]


def rates(comparison, method):
    return [row.secrecy_rate for row in comparison.results if row.method == method]


def small_ppo(env):
    from stable_baselines3 import PPO

    return PPO("MlpPolicy", env, n_steps=8, batch_size=16, n_epochs=1, seed=0, device="cpu").learn(16)


def test_an_agent_scores_the_same_inside_model_in_env_under_estimation_error(tmp_path, small):
    scenario = small.replace(csi_error_bob=0.1, csi_error_eve=0.1, margin_db=1, harvest_target_dbm=None)
    agent = agents.train(tmp_path, scenario, agents.Training(control="full", steps=128), progress=False)
    wrapped = ModelInEnv(agent.policy(gym.make(ID, scenario=scenario)))
    comparison = compare({"agent": agent, "model": wrapped}, scenario, draws=4)
    assert max(rates(comparison, "agent")) > 0
    np.testing.assert_allclose(rates(comparison, "model"), rates(comparison, "agent"), rtol=1e-6)


def test_a_models_feedback_comes_from_the_true_channels_and_the_table_says_so(small, any_design):
    scenario = small.replace(csi_error_eve=0.5)
    env, seen, believed = gym.make(ID, scenario=scenario).unwrapped, [], []

    def function(scenario, estimate):
        believed.append(baselines.solve("zf", scenario, estimate))
        return believed[-1].design

    class Watcher:
        expert = baselines.ExpertPolicy("zf", env)

        def predict(self, observation, deterministic=True):
            seen.append(observation[-5] * 60)
            return self.expert.predict(observation)

    comparison = compare([function, Watcher()], scenario, draws=1)
    assert seen[-1] == pytest.approx(rates(comparison, "Watcher")[0], rel=1e-4)
    assert seen[-1] < 0.9 * believed[0].metrics.secrecy_rate
    (line,) = [line for line in str(comparison).splitlines() if "feedback" in line]
    assert "Watcher" in line
    assert "function" not in line


def test_a_model_gets_the_normalised_inputs_that_it_was_trained_on(small):
    from stable_baselines3.common.vec_env import VecNormalize

    env = VecNormalize(agents.SB3VecEnv(gym.make_vec(ID, 2, scenario=small, control="surface")))
    model = small_ppo(env)

    class ByHand:
        def predict(self, observation, deterministic=True):
            return model.predict(env.normalize_obs(observation), deterministic=deterministic)

    methods = {
        "by hand": ModelInEnv(ByHand(), control="surface"),
        "held": ModelInEnv(model, control="surface", as_trained=True),
        "given": ModelInEnv(model.policy, control="surface", vec_normalize=env, as_trained=True),
        "raw": ModelInEnv(model.policy, control="surface"),
    }
    comparison = compare(methods, small, draws=2)
    assert scores(comparison, "by hand") == scores(comparison, "held") == scores(comparison, "given")
    assert scores(comparison, "raw") != scores(comparison, "held")


@pytest.mark.parametrize("told", [True, False])
def test_a_model_is_not_tested_on_the_draws_that_it_was_trained_on(small, told):
    channels = sample_channels(small, 0, 6)
    model = small_ppo(agents.SB3VecEnv(gym.make_vec(ID, 2, scenario=small, channels=channels[2:])))
    method = ModelInEnv(model.policy, channels=channels[2:], enforce_budgets=False) if told else model
    assert [row.channel for row in compare([method], small, channels=channels).results] == [0, 1]
    with pytest.raises(InputError, match="none is left to test on"):
        compare([method], small, channels=channels[3:])


def test_a_slice_of_the_file_does_not_bring_training_draws_to_the_test(tmp_path, small):
    channels = sample_channels(small, 0, 20)
    agent = agents.train(tmp_path / "run", small, agents.Training(steps=64), channels=channels, progress=False)
    for method in (agent, tmp_path / "run", ModelInEnv(agent.policy(gym.make(ID, scenario=small)))):
        assert [row.channel for row in compare([method], small, channels=channels[:1:-1]).results] == [16, 17]


@pytest.mark.slow
def test_fine_tuning_on_a_shuffled_file_or_repeated_draws_bring_no_training_draw_to_the_test(cli, tmp_path, small):
    def train(channels, out, *flags, status=0):
        save_channels(tmp_path / f"{out}.npz", channels)
        command = ["train", "--algo", "unrolled", "--steps", 16, "--episode-length", 1, "--baselines", "--out", out]
        return cli(*command, "--channels", f"{out}.npz", *flags, status=status)

    def tested(out):
        return [row.channel for row in replot(tmp_path / out).results if row.method != "untrained network"]

    channels = sample_channels(small, 0, 20)
    train(channels, "first")
    train(channels[np.r_[9, 0, 15, 3, 1:3, 4:9, 10:15, 16:20]], "tuned", "--start-from", "first")
    assert tested("tuned") == [1, 3]
    train(channels[np.r_[0:19, 2]], "repeat")
    assert tested("repeat") == [0, 1, 3]
    assert "saved in twice, but" in train(channels[np.r_[0:10, 0:10]], "twice", status=2)
    cli("compare", "--methods", "first", "--channels", "first.npz", "--gain-db", 3, "--out", "louder")
    assert tested("louder") == [0, 1, 2, 3]


def test_demonstrations_use_only_the_training_part_and_store_the_file(cli, tmp_path, small, small_flags):
    save_channels(tmp_path / "c.npz", sample_channels(small, 0, 5))
    cli("demonstrations", "--channels", "c.npz", "--method", "zf", "--episodes", 30, "--episode-length", 1)
    saved = dict(np.load(tmp_path / "demonstrations.npz"))
    env, met = gym.make(ID, **json.loads(str(saved["environment"]))), set()
    for episode, seed in enumerate(saved["seeds"]):
        np.testing.assert_array_equal(env.reset(seed=int(seed))[0], saved["observations"][episode, 0])
        met.add(env.unwrapped.channels.alice_bob.tobytes())
    assert met == {draw.alice_bob.tobytes() for draw in split_draws(load_channels(tmp_path / "c.npz")).training}


@pytest.fixture
def draws_met(monkeypatch):
    """Runs some work, and returns a mark of each true channel on which an episode began."""
    marks, begin = [], ChannelProcess.begin

    def recording(process, *arguments):
        begin(process, *arguments)
        marks.extend(process.truth.alice_bob[:, 0, 0, 0].tolist())

    def run(work):
        marks.clear()
        work()
        return set(marks)

    monkeypatch.setattr(ChannelProcess, "begin", recording)
    return run


@pytest.mark.parametrize("algo", ["ppo", "unrolled"])
def test_training_and_validation_never_meet_a_test_draw(tmp_path, small, draws_met, algo):
    training = agents.Training(algo=algo, steps=64, episode_length=2, checkpoints=1)
    learned = draws_met(lambda: agents.train(tmp_path, small, training, progress=False))
    tested = draws_met(lambda: compare(["random"], small, draws=40))
    assert (len(learned) > 32, len(tested)) == (True, 40)
    assert not learned & tested


def test_tuning_never_meets_a_test_draw(small, draws_met):
    scenario = small.replace(alice_power_dbm=33.125)  # no other test has tuned for it
    tuned = draws_met(lambda: baselines.solve("gradient", scenario, sample_channels(scenario, 0), steps=1))
    assert len(tuned) == 32
    assert not tuned & draws_met(lambda: compare(["random"], scenario, draws=40))


def test_a_field_that_cannot_act_on_given_channels_is_named(tmp_path, small):
    channels = sample_channels(small, 0, 2)
    with pytest.warns(InputWarning, match="receive_gain_db, exponent_irs_bob"):
        gym.make(ID, channels=channels, receive_gain_db=12, exponent_irs_bob=3)
    with pytest.warns(InputWarning, match="delay_profile"):
        compare(["zf"], {"delay_profile": "epa", "receive_gain_db": 20}, channels=channels)
    with pytest.raises(InputError, match="receive_gain_db cannot vary"):
        sweep({"receive_gain_db": [0, 6]}, ["zf"], tmp_path, channels=channels)


def test_a_run_from_another_scenario_is_flagged(tmp_path, small):
    agents.train(tmp_path, small, agents.Training(steps=64), progress=False)
    assert "another scenario" not in str(compare([tmp_path], small, draws=1))
    assert "another scenario: n_eve=1 there, 2 here" in str(compare([tmp_path], small.replace(n_eve=2), draws=1))


def test_a_measured_curve_is_shortened_in_that_note():
    curve = [(watts, watts / 2) for watts in np.linspace(1e-5, 1e-2, 60)]
    (note,) = compare(["pretrained"], {"harvester_curve_w": curve}, draws=1).notes
    assert "harvester_curve_w=() there" in note
    assert len(note) < 150
