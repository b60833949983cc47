import csv
import re

import leaderboard
import numpy as np
import pytest

import agents
import baselines
from irs_env import SUITES, TASKS, InputError
from irs_experiments import Result, benchmark, compare, replot
from irs_experiments.runs.leaderboard import standing

TWO = ["default", "passive"]


def rows(path):
    with path.open(newline="") as stream:
        return list(csv.DictReader(stream))


def test_the_command_normalises_compares_scores_by_the_mean_best_known(cli, tmp_path):
    printed = cli("benchmark", "--methods", "zf", "random", "--tasks", *TWO, "--draws", 3, "--out", "b", "--workers", 1)
    found = rows(tmp_path / "b/results.csv")
    compare(["zf"], draws=3, out=tmp_path / "c")
    same = rows(tmp_path / "c/results.csv")
    assert list(found[0]) == ["task", *same[0], "normalised_score"]
    assert [row["score"] for row in found[:3]] == [row["score"] for row in same]
    means = {}
    for task in TWO:
        own = [row for row in found if (row["method"], row["task"]) == ("zf", task)]
        expected = [float(row["score"]) / TASKS[task].best_known[:3].mean() for row in own]
        assert [float(row["normalised_score"]) for row in own] == pytest.approx(expected)
        means[task] = np.mean(expected)
        assert f"{means[task]:.3f}" in printed
    first, _ = rows(tmp_path / "b/aggregates.csv")
    assert first["method"] == "zf"
    assert float(first["mean"]) == pytest.approx(np.mean(list(means.values())))
    assert float(first["worst"]) == pytest.approx(min(means.values()))
    assert (tmp_path / "b/profile.pdf").exists()
    assert cli("replot", "b") in printed


def test_the_default_is_the_core_suite_and_known_channels_have_a_mean_of_their_own(tmp_path):
    board = benchmark(["zf"], tmp_path, draws=1, workers=1)
    assert board.tasks == list(SUITES["core"])
    known = ["default", "passive", "strong-eve", "scarce-energy", "coarse-phases", "wideband"]
    expected = np.mean([board.scores["zf"][task].normalised.value for task in known])
    assert board.known_channels["zf"].value == pytest.approx(expected)
    assert float(rows(tmp_path / "aggregates.csv")[0]["known_channels"]) == pytest.approx(expected)
    assert (tmp_path / "score_against_time.pdf").exists()


@pytest.mark.slow
def test_the_hard_suite_runs_alone_or_beside_a_core_task(cli):
    run = ["benchmark", "--methods", "zf", "--workers", 1]
    assert "These are" not in cli(*run, "--suite", "hard", "--draws", 1)
    assert replot("runs/benchmark").tasks == list(SUITES["hard"])
    assert "1 of the 10 tasks of the core suite" in cli(*run, "--tasks", "default", "--draws", 1)
    assert "100" in cli(*run, "--suite", "hard", "--draws", 101, status=2)
    assert "'hard'" in cli(*run, "--suite", "hart", status=2)
    assert "either" in cli(*run, "--suite", "hard", "--tasks", "default", status=2)


@pytest.mark.slow
def test_a_row_takes_two_commands_and_the_training_resumes(cli):
    train = ["train", "--suite", "core", "--control", "compact", "--episode-length", 1, "--checkpoints", 1]
    train += ["--draws", 1, "--out", "mine", "--baselines"]
    cli(*train, "--steps", 320)
    cli(*train, "--steps", 640, "--resume")
    agent = agents.load("mine")
    trained = [agent.scenario, *(agent.scenario.replace(**changes) for changes in agent.record["mix"])]
    assert trained == [TASKS[name].scenario for name in SUITES["core"]]
    assert "mine" in cli("benchmark", "--methods", "mine", "--draws", 1, "--workers", 1)


@pytest.mark.parametrize("flags", ["--n-eve 3", "--task passive", "--preset high-gain"])
def test_a_suite_to_train_on_is_never_changed_in_silence(cli, flags):
    assert "--suite gives whole scenarios" in cli("train", "--suite", "core", *flags.split(), status=2)


def test_the_aggregates_against_plain_arithmetic():
    scores = np.array([[1.0, 2, 3, 10], [40, 50, 60, 70]])
    results = [[Result("m", draw, score, score, True, 0) for draw, score in enumerate(task)] for task in scores]
    each = standing(results, [np.full(4, 10.0), np.full(4, 100.0)])
    assert each.mean.value == pytest.approx((0.4 + 0.55) / 2)
    assert each.interquartile_mean.value == pytest.approx(np.mean([0.3, 0.4, 0.5, 0.6]))
    assert each.worst.value == pytest.approx(0.4)
    assert each.mean.low < each.mean.value < each.mean.high
    # Draws are resampled with their best known scores, so a constant ratio has no spread.
    assert standing(results, [2 * scores[0], 4 * scores[1]]).mean == pytest.approx([0.375] * 3)


def test_the_interval_covers_tasks_that_share_their_fading():
    shared = np.random.default_rng(0).normal(1, 0.2, 200)
    results = [[Result("m", draw, score, score, True, 0) for draw, score in enumerate(shared)]] * 10
    mean = standing(results, [np.ones(200)] * 10).mean
    assert mean.high - mean.low == pytest.approx(2 * 1.96 * shared.std() / np.sqrt(200), rel=0.1)


def test_it_resumes_and_extends_and_refuses_another_method_under_one_label(tmp_path):
    calls = []

    def mine(scenario, channels):
        calls.append(scenario.irs)
        return baselines.solve("zf", scenario, channels).design

    benchmark([mine], tmp_path, tasks=TWO[:1], draws=1, workers=1)
    benchmark([mine], tmp_path, tasks=TWO, draws=2, workers=1)
    assert calls == ["active", "active", "passive", "active", "passive"]  # the second checks the function
    board = benchmark(["zf"], tmp_path, tasks=TWO[:1], draws=1, workers=1)
    assert list(board.standings) == ["mine"]
    assert re.search(r"^zf .* not run$", str(board), re.M)
    with pytest.raises(InputError, match="another label"):
        benchmark({"mine": "zf"}, tmp_path, tasks=TWO, draws=1)


@pytest.mark.slow
def test_a_method_that_cannot_run_is_shown_and_scores_zero(tmp_path):
    board = benchmark({"some": {"default": "zf"}}, tmp_path, tasks=TWO, draws=2, workers=1)
    assert board.scores["some"]["passive"].cannot_run
    assert board.standings["some"].worst.value == 0
    assert board.standings["some"].mean.value == pytest.approx(board.scores["some"]["default"].normalised.value / 2)
    assert "cannot run" in (tmp_path / "tasks.md").read_text()
    assert "some failed on 2 of 4 draws: InputError: It was given for other tasks" in str(replot(tmp_path))
    completed = benchmark({"some": "zf"}, tmp_path, tasks=TWO, draws=2, workers=1)
    assert completed.standings["some"].worst.value > 0


@pytest.mark.slow
def test_each_task_can_have_its_own_agent(cli):
    for task in TWO:
        cli("train", "--task", task, "--out", task, "--algo", "unrolled", "--steps", 16, "--episode-length", 1,
            "--checkpoints", 1, "--draws", 1, "--baselines")  # fmt: skip
    assert "mine" in cli("benchmark", "--methods", "mine=./{task}", "--tasks", *TWO, "--draws", 1, "--workers", 1)
    assert agents.load("passive").scenario == TASKS["passive"].scenario


def test_other_draws_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("irs_env.channel.process.stream_rng", lambda *_: np.random.default_rng(1))
    with pytest.raises(InputError, match="checksum"):
        benchmark(["zf"], tmp_path / "b", tasks=["default"], draws=1)
    assert not (tmp_path / "b").exists()


@pytest.mark.slow
def test_a_cluster_that_makes_other_draws_is_refused(tmp_path):
    from distributed import Client, LocalCluster

    def draw_other_numbers():
        import irs_env.channel.process

        irs_env.channel.process.stream_rng = lambda *_: np.random.default_rng(1)

    quiet = {"dashboard_address": None, "silence_logs": 50, "local_directory": str(tmp_path)}
    with LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", **quiet) as cluster:
        run = {"tasks": ["ageing"], "draws": 1, "scheduler": cluster.scheduler_address}
        assert benchmark(["zf"], tmp_path / "same", **run).results
        assert compare(["zf"], draws=1, scheduler=run["scheduler"]).results[0].score > 0
        with Client(cluster) as client:
            client.run(draw_other_numbers)
        with pytest.raises(InputError, match="checksum"):
            benchmark(["zf"], tmp_path / "other", **run)


@pytest.mark.slow
@pytest.mark.parametrize("task", ["default", "coarse-phases", "ageing", "passive-miso", "small-swipt"])
def test_the_search_finds_the_best_known_scores_again_and_no_solver_passes_them(tmp_path, task):
    as_when_frozen = leaderboard.long_search(task) if task in SUITES["hard"] else "search"
    board = benchmark([f"search={as_when_frozen}", "robust"], tmp_path, tasks=[task], draws=1, workers=1)
    search, robust = (board.scores[method][task].normalised.value for method in ("search", "robust"))
    assert robust < 1.01
    assert 0.9 < search < 1.01
