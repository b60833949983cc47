"""What an earlier release offered still works, and what it stored still opens. ``record.py`` made each folder here."""

import csv
import json
import runpy
import shutil
from pathlib import Path
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
from scipy.io import loadmat

import agents
import baselines
import irs_env
from agents.training.store import read_tensors
from irs_env import Design, Scenario, evaluate, load_channels, load_scenario, sample_channels
from irs_env.io.writing import versions
from irs_env.support.checks import InputError
from irs_experiments import compare, replot, sweep
from irs_experiments.cli.commands import Train
from irs_experiments.cli.entry import parse

HERE = Path(__file__).parent
record = SimpleNamespace(**runpy.run_path(str(HERE / "record.py")))
TINY = Scenario(**record.TINY, compensate_power=True)
RELEASES = {path.parent.name: json.loads(path.read_text()) for path in sorted(HERE.glob("*/offered.json"))}
LATEST = list(RELEASES)[-1:]  # it was held to the earlier ones, so its record has all that they promised
since_1_1 = pytest.mark.parametrize("offered", list(RELEASES)[1:], indirect=True)
NO_RATE = 1e-6  # bit/s/Hz: a constraint that one processor meets exactly, another misses by rounding


@pytest.fixture(params=RELEASES)
def offered(request, tmp_path, monkeypatch):
    """What the release offered. A copy of its files is the current folder."""
    shutil.copytree(HERE / request.param, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return RELEASES[request.param]


def for_each(argument, entries, releases=RELEASES):
    """Run a test on each entry that ``entries`` finds in the record of these releases."""
    pairs = [(release, entry) for release in releases for entry in entries(RELEASES[release])]
    return pytest.mark.parametrize(("offered", argument), pairs, indirect=["offered"])


def rows(path):
    with Path(path).open(newline="") as stream:
        return sorted(csv.DictReader(stream), key=lambda row: row.get("task", ""))


def stored_columns(table, stored):
    """The rows, without the columns that a later release added."""
    return [{column: row[column] for column in stored[0]} for row in table]


def test_every_solver_option_remains():
    channels = sample_channels(TINY, 0)
    descent = {"start": "random", "tolerance": 0.1, "max_iterations": 1, "backend": "dual", "artificial_noise": False}
    options = {
        "direct": {"restarts": 1, "max_iterations": 2, "artificial_noise": False},
        "gradient": {"steps": 1},
        **dict.fromkeys(
            ["bcd", "rate-max", "bcd-no-an", "bcd-fixed-split", "bcd-fixed-irs"],
            descent | {"fixed_split": 0.2, "fixed_irs": True},
        ),
    }
    for method, given in options.items():
        assert baselines.solve(method, TINY, channels, seed=1, **given).metrics.feasible, method


def assert_same_episode(now, then, index):
    if record.EPISODES[index]["control"] == "compact":  # in single precision, processors drift apart with each step
        drift = 1e-3 * len(then["rewards"])
        np.testing.assert_allclose(now["rewards"], then["rewards"], rtol=1e-3, atol=1e-3)
        np.testing.assert_allclose(now["observations"], then["observations"], rtol=1e-3, atol=drift)
    else:
        np.testing.assert_allclose(now["rewards"], then["rewards"], rtol=1e-5, atol=NO_RATE)
        np.testing.assert_allclose(now["observations"], then["observations"], rtol=1e-3, atol=1e-4)


@for_each("index", lambda offered: range(len(offered["episodes"])), LATEST)
def test_a_seed_and_actions_give_what_they_gave(offered, index):
    settings = record.EPISODES[index]
    assert_same_episode(record.episode(settings), offered["episodes"][index], index)


@for_each("index", lambda offered: range(len(offered["whole_episodes"])), LATEST)
def test_so_they_do_over_a_whole_episode(offered, index):
    settings = record.EPISODES[index]
    assert len(offered["whole_episodes"][index]["rewards"]) == 16
    assert_same_episode(record.whole_episode(settings), offered["whole_episodes"][index], index)


@pytest.mark.parametrize("offered", LATEST, indirect=True)
def test_the_tasks_and_compact_control_are_as_they_were(offered):
    now = json.loads(json.dumps(record.tasks()))
    for name, then in offered["tasks"].items():
        assert (now[name]["id"], now[name]["best"]) == (then["id"], pytest.approx(then["best"], abs=1e-6))
        assert Scenario(**now[name]["scenario"]) == Scenario(**then["scenario"])
    assert [list(irs_env.COMPACT_ACTIONS), list(irs_env.COMPACT_FEATURES)] == offered["compact"]
    for suite, names in offered["suites"].items():
        assert list(irs_env.SUITES[suite]) == names
    rank_loss_start = irs_env.SURFACE_FEATURES.index("rank_loss_start")
    assert offered["episodes"][7]["observations"][0][rank_loss_start] == 1  # so that start is pinned too


@for_each("method", lambda offered: offered["solver_rates"], LATEST)
def test_a_solver_scores_no_less_than_it_did(offered, method):
    for now, then in zip(record.rates_of(method, TINY), offered["solver_rates"][method], strict=True):
        assert now >= then - 2e-3 * abs(then) - NO_RATE


@for_each("index", lambda offered: range(len(offered.get("designer_rates", ()))))
def test_a_stored_copy_of_pretrained_full_keeps_its_scores(offered, index):
    now = record.rates_of(record.STORED_DESIGNER, record.DESIGNED_IN[index])
    np.testing.assert_allclose(now, offered["designer_rates"][index], rtol=1e-3, atol=1e-3)


@for_each("index", lambda offered: range(len(offered.get("ppo_rates", ()))))
def test_a_stored_copy_of_pretrained_ppo_keeps_its_scores(offered, index):
    now = record.rates_of(record.STORED_PPO, record.DESIGNED_IN[index])
    np.testing.assert_allclose(now, offered["ppo_rates"][index], rtol=5e-3, atol=1e-3)  # 32 steps in single precision


@for_each("name", lambda offered: offered["actions"])
def test_an_agent_acts_as_it_did(offered, name):
    agent = agents.load(name)
    slack = 5e-3 if name == "equivariant" else 1e-5  # in single precision, processors differ by up to 2e-3
    np.testing.assert_allclose(record.actions_of(agent), offered["actions"][name], atol=slack)
    objective = "energy-efficiency" if name == "efficiency" else "secrecy-rate"
    assert (agent.scenario, agent.episode_length) == (TINY.replace(objective=objective), 2)
    assert agent.record == json.loads(Path(name, "agent.json").read_text())["record"]


@pytest.mark.parametrize(("factor", "is_the_same"), [(1 + 1e-15, True), (1.01, False)])
def test_an_agent_acts_the_same_if_another_processor_rounded_its_link_gains(offered, factor, is_the_same):
    path = Path("mlp-ppo/agent.json")
    stored = json.loads(path.read_text())
    path.write_text(json.dumps(stored | {"amplitudes": [factor * each for each in stored["amplitudes"]]}))
    actions = record.actions_of(agents.load("mlp-ppo"))
    assert np.allclose(actions, offered["actions"]["mlp-ppo"], atol=1e-5) == is_the_same


def test_an_agent_is_not_tested_on_its_files_training_draws(offered):
    assert [row.channel for row in compare(["mlp-ppo"], channels="channels.npz").results] == [0, 1]


@pytest.mark.slow
@for_each("name", lambda offered: [name for name in offered["actions"] if name != "mlp-sac"])
def test_a_training_run_resumes(offered, cli, name):
    curve, stored = rows(f"{name}/progress.csv"), read_tensors(Path(name, "checkpoint.safetensors"))
    cli("train", "--resume", "--out", name)
    assert stored_columns(rows(f"{name}/progress.csv"), curve) == curve
    cli("train", "--resume", "--out", name, "--steps", int(curve[-1]["steps"]) + 16)
    longer, resumed = rows(f"{name}/progress.csv"), read_tensors(Path(name, "checkpoint.safetensors"))
    assert stored_columns(longer[:-1], curve) == curve
    assert resumed.keys() == stored.keys()
    assert resumed["optimizer0/0/step"] > stored["optimizer0/0/step"]
    for key in (key for key in stored if key.startswith("network")):
        np.testing.assert_allclose(resumed[key], stored[key], atol=0.02)


@pytest.mark.parametrize("name", ["ppo", "mlp-ppo"])
def test_a_training_runs_scenario_file_asks_for_the_network_that_it_has(offered, name):
    training = parse(Train, ["--config", f"{name}/scenario.json"]).training
    agent = agents.load(name)
    assert (training.control, training.network_name) == (agent.control, agent.network.name)


def test_the_usual_baselines_of_an_earlier_release_still_adapt_to_the_problem(tmp_path):
    run = {"command": "train", "baselines": ["random", "gradient", "zf", "bcd"]}
    for version, expected in ((3, Train.baselines), (4, tuple(run["baselines"]))):
        (tmp_path / "scenario.json").write_text(json.dumps({"version": version, "n_users": 2, "run": run}))
        assert parse(Train, ["--config", str(tmp_path / "scenario.json")]).baselines == expected


def test_a_sweep_opens_and_extends(offered, cli):
    stored, journal = rows("sweep/results.csv"), Path("sweep/journal.jsonl").read_text()
    replot("sweep")
    assert stored_columns(rows("sweep/results.csv"), stored) == stored
    cli("sweep", "--config", "sweep/scenario.json", "--out", "sweep", "--draws", 3, "--workers", 1)
    extended = stored_columns(rows("sweep/results.csv"), stored)
    assert Path("sweep/journal.jsonl").read_text().startswith(journal)
    assert [row for row in extended if row["channel"] != "2"] == stored
    assert len(extended) == 12
    assert "zf has changed" not in Path("sweep/table.md").read_text()


@pytest.mark.parametrize("offered", list(RELEASES)[2:], indirect=True)
def test_a_stored_function_is_told_from_another(offered):
    def extended(function, draws):
        return sweep({"alice_power_dbm": [30]}, {"mine": function}, "own-sweep", TINY, draws=draws, workers=1)

    is_mixed = json.loads(Path("own-sweep/sweep.json").read_text())["versions"] != versions()
    notes = extended(record.own_method, 3).notes
    assert [note.partition(":")[0] for note in notes] == ["The results are of mixed versions"] * is_mixed
    with pytest.raises(InputError, match="mine has changed"):
        extended(lambda scenario, channels: record.own_method(scenario, channels).amplified(0.5), 4)


def test_a_comparison_opens_and_repeats(offered, cli):
    stored = rows("comparison/results.csv")
    opened = replot("comparison").results
    assert [(row.method, row.score) for row in opened] == [(row["method"], float(row["score"])) for row in stored]
    cli("compare", "--config", "comparison/scenario.json", "--out", "again")
    for then, now in zip(stored, rows("again/results.csv"), strict=True):
        assert (now["method"], now["channel"]) == (then["method"], then["channel"])
        if then["method"] != "short":  # BCD may get a better start
            assert float(now["score"]) == pytest.approx(float(then["score"]), rel=1e-4, abs=NO_RATE)


@since_1_1
def test_a_benchmark_opens_and_extends(offered, cli):
    stored = rows("benchmark/results.csv")
    kept_no_margin = json.loads(Path("benchmark/benchmark.json").read_text())["version"] < 4
    assert replot("benchmark").tasks == ["default", "ageing"]
    assert stored_columns(rows("benchmark/results.csv"), stored) == stored
    again = ["--workers", 1, "--methods", "zf", "compact", "--tasks", "default"]
    cli("benchmark", *again, "--draws", 3, "--out", "benchmark")
    if kept_no_margin:
        assert "zf has changed" in cli("benchmark", *again, "ageing", "--draws", 3, "--out", "benchmark", status=2)
    extended = [row for row in rows("benchmark/results.csv") if row["channel"] != "2"]
    assert [(row["score"], row["seconds"]) for row in extended] == [(row["score"], row["seconds"]) for row in stored]
    cli("benchmark", *again, "ageing", "--draws", 2, "--out", "anew")
    for now, then in zip(rows("anew/results.csv"), stored, strict=True):
        if not kept_no_margin or (then["task"], then["method"]) != ("ageing", "zf"):
            assert float(now["secrecy_rate"]) == pytest.approx(float(then["secrecy_rate"]), rel=1e-3, abs=1e-3)


def test_a_scenario_opens(offered):
    assert load_scenario("scenario.json") == TINY.replace(**record.IMPERFECT)


@pytest.mark.parametrize("offered", list(RELEASES)[4:], indirect=True)
def test_a_scenario_with_several_users_opens(offered):
    assert load_scenario("users.json") == Scenario(**record.SEVERAL_USERS)


@pytest.mark.parametrize("suffix", ["npz", "mat"])
def test_channels_and_a_design_open(offered, suffix):
    for stored, drawn in zip(
        load_channels(f"channels.{suffix}").arrays(), sample_channels(TINY, 0, 10).arrays(), strict=True
    ):
        np.testing.assert_allclose(stored, drawn, rtol=0, atol=1e-12 * abs(drawn).max())
    saved = loadmat("design.mat") if suffix == "mat" else dict(np.load("design.npz"))
    design = Design(
        saved["information"], saved["artificial_noise"], saved["reflection"].ravel(), saved["split"].ravel()
    )
    metrics = evaluate(TINY, load_channels(f"design.{suffix}"), design)
    stored = [name for name in vars(metrics) if name in saved]
    assert len(stored) >= 11
    for name in stored:
        np.testing.assert_allclose(
            np.ravel(getattr(metrics, name)), saved[name].ravel(), rtol=1e-8, atol=1e-9, err_msg=name
        )


def test_demonstrations_replay(offered):
    saved = dict(np.load("demonstrations.npz"))
    env = gym.make(record.ID, **json.loads(str(saved["environment"])))
    for episode, seed in enumerate(saved["seeds"]):
        observation, _ = env.reset(seed=int(seed))
        np.testing.assert_allclose(observation, saved["observations"][episode, 0], rtol=1e-6, atol=1e-6)
        rewards = [env.step(action)[1] for action in saved["actions"][episode]]
        np.testing.assert_allclose(rewards, saved["rewards"][episode], rtol=1e-8, atol=NO_RATE)


@pytest.mark.slow
def test_a_run_from_before_a_field_was_added_goes_on(offered, cli):
    for path in map(Path, ("sweep/sweep.json", "unrolled/training.json")):
        document = json.loads(path.read_text())
        del document.get("settings", document)["scenario"]["irs_position_m"]
        path.write_text(json.dumps(document))
    assert "Saved" in cli("sweep", "--config", "sweep/scenario.json", "--out", "sweep")
    assert "Saved" in cli("train", "--resume", "--out", "unrolled")
    moved = ["--irs-position-m", 7, 4]
    assert "[8.0, 4.0] there" in cli("sweep", "--config", "sweep/scenario.json", "--out", "sweep", *moved, status=2)


@pytest.mark.parametrize("offered", list(RELEASES)[:4], indirect=True)
def test_a_run_that_holds_a_setting_which_is_now_refused_opens_and_goes_on(offered, cli):
    for path in map(Path, ("scenario.json", "sweep/sweep.json", "sweep/scenario.json", "ppo/agent.json")):
        document = json.loads(path.read_text())
        holder = document.get("settings", document)
        holder.get("scenario", holder)["delay_spread_ns"] = 30.0
        path.write_text(json.dumps(document))
    assert load_scenario("scenario.json") == TINY.replace(**record.IMPERFECT)
    assert agents.load("ppo").scenario == TINY
    assert "Saved" in cli("sweep", "--config", "sweep/scenario.json", "--out", "sweep", "--draws", 3, "--workers", 1)
