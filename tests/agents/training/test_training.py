import csv
import signal

import gymnasium as gym
import numpy as np
import pytest

import agents
from agents import Training
from agents.training.settings import learning_draws, validation_draws
from agents.training.store import read_tensors
from irs_env import InputError, sample_channels, save_channels

ID = "ActiveIRS-SWIPT-v0"


def rows(path):
    with path.open() as stream:
        return list(csv.DictReader(stream))


@pytest.mark.parametrize(
    ("algo", "control"), [("ppo", "full"), *((algo, "surface") for algo in ("ppo", "td3", "unrolled"))]
)
def test_mixed_scenarios_train_and_a_seed_repeats(tmp_path, small, algo, control):
    mix = [small.replace(n_elements=3, irs="passive"), small.replace(speed_mps=5, csi_error_eve=0.01)]
    for name, seed in (("a", 0), ("b", 0), ("c", 1)):
        training = Training(algo=algo, control=control, steps=150, checkpoints=1, episode_length=2, seed=seed)
        agents.train(tmp_path / name, small, training, mix=mix, progress=False)
    first, again, other = ((tmp_path / name / "weights.safetensors").read_bytes() for name in "abc")
    assert first == again != other


@pytest.mark.parametrize("settings", [{}, {"fixed_channel": True}, {"enforce_budgets": True}])
def test_an_mlp_acts_in_a_plain_environment_of_its_own_size(tmp_path, small, settings):
    agent = agents.train(tmp_path, small, Training(policy="mlp", steps=128, **settings), progress=False)
    env = gym.make(ID, scenario=small)
    observation, policy = env.reset(seed=0)[0], agent.policy(env)
    for _ in range(16):
        observation = env.step(policy.predict(observation)[0])[0]
    designed = agent.design(small, env.unwrapped.channels)
    np.testing.assert_allclose(designed.information, env.unwrapped.design.information, atol=1e-5)
    with pytest.raises(InputError, match="fits only n_elements=6"):
        agent.design(small.replace(n_elements=7), sample_channels(small.replace(n_elements=7), 0))


@pytest.mark.parametrize(("algo", "stop"), [("sac", signal.SIGKILL), ("unrolled", signal.SIGINT)])
@pytest.mark.slow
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


@pytest.mark.slow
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
    assert [row["method"] for row in results[::3]] == [
        "zf",
        "gradient",
        "untrained network",
        "ppo seed 0",
        "ppo seed 1",
    ]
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
    parts = [
        channels[:4],
        learning_draws(Training(), small, channels),
        validation_draws(Training(), small, channels)[0],
    ]
    assert sorted(x for part in parts for x in part.alice_bob[:, 0, 0, 0].real) == sorted(
        channels.alice_bob[:, 0, 0, 0].real
    )
    save_channels(tmp_path / "c.mat", channels)
    cli("train", "--channels", "c.mat", "--steps", 128, "--baselines", "zf", "--out", "run")
    assert {row["channel"] for row in rows(tmp_path / "run/results.csv")} == set("0123")
    assert "left only 4" in cli("compare", "--channels", "c.mat", "--methods", "run", "--draws", 5, status=2)


def test_the_reward_flag_reaches_the_learner_and_is_kept_with_the_run(cli, tmp_path, small_flags):
    command = ["train", *small_flags, "--csi-error-bob", 0.05, "--steps", 128, "--baselines", "zf", "--draws", 1]
    for reward in ("penalty", "score"):
        cli(*command, "--control", "surface", "--reward", reward, "--out", reward)
    assert len({(tmp_path / reward / "weights.safetensors").read_bytes() for reward in ("penalty", "score")}) == 2
    assert "reward: 'score' there" in cli("train", "--resume", "--out", "score", "--reward", "penalty", status=2)
    with pytest.raises(InputError, match="meets no reward"):
        Training(algo="unrolled", reward="score")
