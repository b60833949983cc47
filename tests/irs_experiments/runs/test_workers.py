"""Whatever happens to the workers, a run ends, keeps its finished draws and says what went wrong."""

import os
import threading
from dataclasses import dataclass
from functools import partial

import gymnasium as gym
import pytest

import agents
import baselines
from baselines.gradient import GradientAscent, MomentumAscent
from irs_env import InputError
from irs_experiments import ModelInEnv, WorkerError, compare, replot, sweep
from irs_experiments.runs.workers import Workers

POWERS = {"alice_power_dbm": [30, 34]}


def cluster_of(workers, folder, **settings):
    from distributed import LocalCluster

    quiet = {"dashboard_address": None, "silence_logs": 50, "local_directory": str(folder)}
    return LocalCluster(n_workers=workers, threads_per_worker=1, host="127.0.0.1", **quiet, **settings)


def fatal_at_34_dbm(folder):
    """It lets the other point finish first."""

    def fatal(scenario, channels):
        import time

        deadline = time.monotonic() + 100
        while scenario.alice_power_dbm == 34:
            if (folder / "journal.jsonl").exists() or time.monotonic() > deadline:
                os._exit(1)
            time.sleep(0.05)
        return baselines.solve("zf", scenario, channels).design

    return fatal


def test_a_local_workers_death_is_explained(tmp_path, small):
    with pytest.raises(WorkerError, match="worker process died.*Finished draws are kept"):
        sweep(POWERS, [fatal_at_34_dbm(tmp_path)], tmp_path, small, draws=1, workers=2)
    assert list(replot(tmp_path).results) == [(30,)]


@pytest.mark.slow
def test_a_task_that_kills_dask_workers_ends_the_sweep(tmp_path, small):
    folder = tmp_path / "sweep"
    with (
        cluster_of(2, tmp_path, scheduler_kwargs={"allowed_failures": 1}) as cluster,
        pytest.raises(WorkerError, match="killed every Dask worker.*Finished draws are kept"),
    ):
        sweep(POWERS, [fatal_at_34_dbm(folder)], folder, small, draws=1, scheduler=cluster.scheduler_address)
    assert list(replot(folder).results) == [(30,)]


@pytest.mark.slow
def test_a_jobs_own_timeout_is_raised_on_a_cluster(tmp_path, small):
    def impatient(scenario, channels):
        raise TimeoutError("my own")

    with cluster_of(1, tmp_path) as cluster, pytest.raises(TimeoutError, match="my own"):
        compare([impatient], small, draws=1, scheduler=cluster.scheduler_address)


@pytest.fixture
def model(small):
    """It holds a monitored environment, which does not pickle."""
    from stable_baselines3 import PPO
    from stable_baselines3.common.monitor import Monitor

    env = gym.make("ActiveIRS-SWIPT-v0", scenario=small, control="surface")
    env.lock = threading.Lock()
    return ModelInEnv(PPO("MlpPolicy", Monitor(env), seed=0, device="cpu"), control="surface")


@pytest.mark.slow
def test_a_cluster_of_one_thread_does_the_work_also_for_a_model_with_its_environment(tmp_path, small, model):
    client = os.getpid()

    def elsewhere(scenario, channels):
        assert os.getpid() != client
        return agents.load("pretrained").design(scenario, channels)

    with cluster_of(1, tmp_path) as cluster:
        methods = {"elsewhere": elsewhere, "model": model}
        remote = sweep(POWERS, methods, tmp_path / "s", small, draws=2, scheduler=cluster.scheduler_address)
    assert [summary.failed for _, summary in remote.summary] == [0] * 4
    assert remote.summary[-1][1].score == pytest.approx(compare([model], small, draws=2).summary["ModelInEnv"].score)


@pytest.mark.slow
def test_a_model_with_its_environment_runs_on_local_workers(small, model):
    one, two = (compare({"model": model}, small, draws=2, workers=count).summary["model"] for count in (1, 2))
    assert two.score == pytest.approx(one.score)


def test_a_method_that_cannot_be_sent_is_explained(small):
    lock = threading.Lock()
    with pytest.raises(InputError, match="cannot be sent to another process"):
        compare([lambda scenario, channels: lock], small, draws=2, workers=2)


@pytest.mark.slow
def test_a_solver_is_tuned_once_for_each_point_whatever_the_workers(small, tmp_path):
    @baselines.register_solver
    @dataclass(frozen=True, kw_only=True)
    class Counted(GradientAscent):
        name = "counted"

        def policy(self, scenario, steps):
            with (tmp_path / "tunings").open("a") as log:
                log.write(f"{scenario.n_elements}\n")
            return MomentumAscent(0.1, 1, 0)

    def tunings_after_a_sweep():
        sweep({"n_elements": [4, 6]}, ["counted"], tmp_path / "sweep", small, draws=6, workers=2, episode_length=2)
        return sorted((tmp_path / "tunings").read_text().split())

    assert tunings_after_a_sweep() == ["4", "6"]
    assert len(tunings_after_a_sweep()) == 3  # nothing is left to do, but a user's solver repeats one draw


def test_a_worker_does_not_reserve_the_gpu_and_the_caller_is_left_alone(monkeypatch):
    name = "XLA_PYTHON_CLIENT_PREALLOCATE"
    monkeypatch.delenv(name, raising=False)
    assert list(Workers(2).run([partial(os.getenv, name)] * 2, 2)) == ["false"] * 2
    assert name not in os.environ
