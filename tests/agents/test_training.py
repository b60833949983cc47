import csv
import signal

import gymnasium as gym
import numpy as np
import pytest

import agents
from agents import Training
from agents._model_free import ModelFree
from agents._store import read_tensors
from agents._train import _divide
from agents._unrolled import _lagrangian, _Slope
from irs_env import InputError, Scenario, evaluate, sample_channels, save_channels
from irs_env._surface import SurfaceControl

ID = "ActiveIRS-SWIPT-v0"


def rows(path):
    with path.open() as stream:
        return list(csv.DictReader(stream))


@pytest.mark.parametrize(("algo", "steps"), [("ppo", 16_000), ("sac", 2_400), ("td3", 2_400), ("unrolled", 3_000)])
def test_learning_happens(tmp_path, small, algo, steps):
    scenario = small.replace(n_elements=8, receive_gain_db=12)
    training = Training(algo=algo, steps=steps, checkpoints=2, episode_length=2 if algo == "unrolled" else 4)
    trained = agents.train(tmp_path / "run", scenario, training, progress=False)
    untrained = agents.train(
        tmp_path / "none",
        scenario,
        Training(algo=algo, steps=1, learning_rate=1e-12, episode_length=training.episode_length),
        progress=False,
    )
    channels = sample_channels(scenario, 0, 32)
    after, before = (
        evaluate(scenario, channels, each.design(scenario, channels)).score.mean() for each in (trained, untrained)
    )
    assert after > before + 0.5
    assert trained.record["validation_score"] == max(float(row["score"]) for row in rows(tmp_path / "run/progress.csv"))


@pytest.mark.parametrize("algo", ["ppo", "sac", "td3"])
@pytest.mark.parametrize(("policy", "control"), [("shared", "surface"), ("mlp", "surface"), ("mlp", "full")])
def test_the_numpy_actor_is_the_trained_policy(small, algo, policy, control):
    learner = ModelFree(Training(algo=algo, policy=policy, control=control, steps=128)._resolved(), [small], None, 0)
    learner.learn(64, 1e-2)
    observations = gym.make_vec(ID, 4, scenario=small, control=control).reset(seed=0)[0]
    expected = learner._model.predict(observations, deterministic=True)[0]
    np.testing.assert_allclose(learner.actor()(observations)[0], expected, atol=1e-5)


@pytest.mark.parametrize("algo", ["sac", "td3"])
def test_the_replay_buffer_is_bounded_under_full_control(algo):
    buffer = ModelFree(
        Training(algo=algo, control="full", steps=10**7)._resolved(), [Scenario()], None, 0
    )._model.replay_buffer
    assert buffer.observations.nbytes + buffer.next_observations.nbytes + buffer.actions.nbytes < 600e6


def test_backpropagation_through_evaluate_gives_the_analytic_gradient(small):
    import torch

    control = SurfaceControl(small)
    control.begin(sample_channels(small, 0, 2))
    control.move(np.full((2, 12), 0.1, np.float32))
    position = torch.tensor(control.position, requires_grad=True)
    _lagrangian(small, control, position).sum().backward()
    gain = np.sqrt(np.mean(abs(control.response.design.reflection) ** 2, axis=-1, keepdims=True))
    np.testing.assert_allclose(position.grad.numpy(), 2 * gain * control.slope, rtol=1e-5)

    pull = np.exp(1j * np.arange(12).reshape(2, 6))
    found = torch.autograd.grad(_Slope.apply(position, control), position, torch.tensor(pull))[0].numpy()
    ends = [control.slope_at(control.position + side * 1e-4 * pull, control.estimate, control.load) for side in (1, -1)]
    np.testing.assert_allclose(found, (ends[0] - ends[1]) / 2e-4, rtol=1e-2)


@pytest.mark.parametrize("algo", ["ppo", "td3", "unrolled"])
def test_mixed_scenarios_train_and_a_seed_repeats(tmp_path, small, algo):
    mix = [small.replace(n_elements=3, irs="passive"), small.replace(speed_mps=5, csi_error_eve=0.01)]
    for name, seed in (("a", 0), ("b", 0), ("c", 1)):
        training = Training(algo=algo, steps=150, checkpoints=1, episode_length=2, seed=seed)
        agents.train(tmp_path / name, small, training, mix=mix, progress=False)
    first, again, other = ((tmp_path / name / "weights.safetensors").read_bytes() for name in "abc")
    assert first == again != other


@pytest.mark.parametrize("settings", [{}, {"fixed_channel": True}, {"enforce_budgets": True}])
def test_an_mlp_acts_in_a_plain_environment_of_its_own_size(tmp_path, small, settings):
    agent = agents.train(tmp_path, small, Training(control="full", steps=128, **settings), progress=False)
    env = gym.make(ID, scenario=small)
    observation, policy = env.reset(seed=0)[0], agent.policy(env)
    for _ in range(16):
        observation = env.step(policy.predict(observation)[0])[0]
    designed = agent.design(small, env.unwrapped.channels)
    np.testing.assert_allclose(designed.information, env.unwrapped.design.information, atol=1e-5)
    with pytest.raises(InputError, match="fits only n_elements=6"):
        agent.design(small.replace(n_elements=7), sample_channels(small.replace(n_elements=7), 0))


@pytest.mark.parametrize(("algo", "stop"), [("sac", signal.SIGKILL), ("unrolled", signal.SIGINT)])
def test_training_resumes_after_a_real_kill(cli, launch, tmp_path, small_flags, algo, stop):
    run = tmp_path / "run"
    command = [
        "train",
        *small_flags,
        "--algo",
        algo,
        "--out",
        "run",
        "--baselines",
        "zf",
        "--draws",
        2,
        "--checkpoints",
        5000,
    ]
    process = launch(*command, "--steps", 1_280_000, until=(run / "progress.csv").exists)
    assert "Another process" in cli(*command, "--resume", status=2)
    process.send_signal(stop)
    assert process.wait(timeout=60) == (130 if stop == signal.SIGINT else -stop)
    before, saved = rows(run / "progress.csv"), read_tensors(run / "checkpoint.safetensors")

    assert "--resume" in cli(*command, status=2)
    assert "n_bob: 2 there, 3 now" in cli(*command, "--resume", "--n-bob", 3, status=2)
    done = int(saved["curve"][-1, 0])
    cli(*command, "--resume", "--steps", done + 16)
    after, resumed = rows(run / "progress.csv"), read_tensors(run / "checkpoint.safetensors")
    assert after[: len(before)] == before
    assert int(after[-1]["steps"]) >= done + 16
    assert saved["optimizer0/0/step"] < resumed["optimizer0/0/step"] <= saved["optimizer0/0/step"] + 2
    for name in (name for name in saved if name.startswith("network")):
        np.testing.assert_allclose(resumed[name], saved[name], atol=0.02)


def test_the_command_writes_a_whole_run_and_never_overwrites_unasked(cli, tmp_path, small_flags):
    command = [
        "train",
        *small_flags,
        "--steps",
        256,
        "--episode-length",
        2,
        "--draws",
        3,
        "--baselines",
        "zf",
        "gradient",
    ]
    assert "Over 2 seeds" in cli(*command, "--seeds", 2, "--tensorboard")
    run = tmp_path / "runs/ppo"
    results = rows(run / "results.csv")
    assert [row["method"] for row in results[::3]] == ["zf", "gradient", "ppo seed 0", "ppo seed 1"]
    assert (run / "learning_curve.png").exists()
    assert list(run.glob("seed-1/tensorboard/events*"))
    assert agents.load(run).record["validation_score"] == max(
        agents.load(path).record["validation_score"] for path in run.glob("seed-*")
    )

    cli("train", "--config", run / "scenario.json")
    assert [row["score"] for row in rows(tmp_path / "runs/ppo-2/results.csv")] == [row["score"] for row in results]
    assert "not empty" in cli(*command, "--out", run, status=2)
    (run / "notes.txt").write_text("mine")
    cli(*command, "--out", run, "--overwrite")
    assert (run / "notes.txt").read_text() == "mine"
    assert not list(run.glob("seed-*/agent.json"))


def test_a_files_test_draws_stay_apart(cli, tmp_path, small):
    channels = sample_channels(small, 0, 20)
    parts = [channels[:4], *_divide(Training(), small, channels)]
    assert sorted(x for part in parts for x in part.alice_bob[:, 0, 0, 0].real) == sorted(
        channels.alice_bob[:, 0, 0, 0].real
    )
    save_channels(tmp_path / "c.mat", channels)
    cli("train", "--channels", "c.mat", "--steps", 128, "--baselines", "zf", "--out", "run")
    assert {row["channel"] for row in rows(tmp_path / "run/results.csv")} == set("0123")
    assert "left only 4" in cli("compare", "--channels", "c.mat", "--methods", "run", "--draws", 5, status=2)


def test_the_adapter_resets_in_the_same_step_and_spawns_its_seeds(small):
    envs, firsts = agents.SB3VecEnv(gym.make_vec(ID, 3, scenario=small, episode_length=1)), []
    for seed in (0, 1):
        envs.seed(seed)
        firsts += list(envs.reset()[:, 0])
    assert len(set(firsts)) == 6
    observations, rewards, done, infos = envs.step(np.ones((3, *envs.action_space.shape), np.float32))
    assert done.all()
    assert (observations[:, -1] == 0).all()
    assert infos[2]["terminal_observation"][[0, -1]].tolist() == [firsts[-1], 1]
    assert rewards[2] == pytest.approx(infos[2]["secrecy_rate"] - infos[2]["penalty"])


def test_stock_ppo_runs_on_subprocess_workers(small):
    from stable_baselines3 import PPO
    from stable_baselines3.common.env_util import make_vec_env
    from stable_baselines3.common.vec_env import SubprocVecEnv

    envs = make_vec_env(f"irs_env:{ID}", 2, env_kwargs={"scenario": small}, vec_env_cls=SubprocVecEnv)
    try:
        model = PPO("MlpPolicy", envs, n_steps=32, n_epochs=1, device="cpu").learn(64)
        assert [episode["l"] for episode in model.ep_info_buffer] == [16] * 4
        assert agents.load("pretrained").policy(envs).predict(envs.reset())[0].shape == (2, *envs.action_space.shape)
    finally:
        envs.close()
