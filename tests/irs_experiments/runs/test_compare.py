import json
import shutil
from concurrent.futures import ThreadPoolExecutor

import gymnasium as gym
import numpy as np
import pytest

import agents
import baselines
from irs_env import Design, InputError
from irs_experiments import ModelInEnv, compare, replot, sweep

ID = "ActiveIRS-SWIPT-v0"


def scores(comparison, method):
    return [row.score for row in comparison.results if row.method == method]


@pytest.mark.parametrize("fields", [{}, {"csi_error_eve": 0.01, "csi_error_bob": 1e-3, "margin_db": 1, "speed_mps": 3}])
def test_every_kind_of_method_meets_the_same_draws(small, fields):
    scenario, agent = small.replace(**fields), agents.load("pretrained")
    policy = agent.policy(gym.make(ID, scenario=scenario, control="surface"))
    methods = {
        "zf": "zf",
        "last": "zf:track=False",
        "function": lambda scenario, channels: baselines.solve("zf", scenario, channels).design,
        "expert": ModelInEnv(baselines.ExpertPolicy("zf", gym.make(ID, scenario=scenario), resolve_every=1)),
        "agent": agent,
        "policy": ModelInEnv(policy, control="surface"),
    }
    comparison = compare(methods, scenario, draws=3, resolve_every=1)
    assert scores(comparison, "function") == scores(comparison, "last")
    np.testing.assert_allclose(scores(comparison, "expert"), scores(comparison, "zf"), rtol=1e-4)
    np.testing.assert_allclose(scores(comparison, "policy"), scores(comparison, "agent"), rtol=1e-6)
    assert len(set(scores(comparison, "agent"))) == 3


def test_methods_see_the_estimate_and_the_truth_scores_them(small):
    believed = []

    def zf(scenario, channels):
        believed.append(baselines.solve("zf", scenario, channels))
        return believed[-1].design

    comparison = compare([zf], small.replace(csi_error_eve=0.1), draws=4)
    assert comparison.summary["zf"].score < 0.9 * np.mean([solution.metrics.score for solution in believed])


def test_a_margin_buys_feasibility_and_solving_again_buys_rate(small):
    noisy, moving = small.replace(csi_error_bob=0.01), small.replace(speed_mps=10)
    bare, padded = (
        compare(["d=direct:tune_margin=False"], noisy.replace(margin_db=db), draws=8).summary["d"] for db in (0, 1)
    )
    assert bare.feasible < 0.7 < padded.feasible
    stale, fresh = (compare(["zf"], moving, draws=4, resolve_every=k).summary["zf"].score for k in (16, 5))
    assert stale < 0.7 * fresh


def test_an_infeasible_design_scores_zero(small):
    def greedy(scenario, channels):
        design = baselines.solve("zf", scenario, channels).design
        return Design(1.01 * design.information, design.artificial_noise, design.reflection, design.split)

    row = compare([greedy], small, draws=1).results[0]
    assert (row.score, row.feasible) == (0, False)
    assert row.secrecy_rate > 10


class Stopping:
    """ZF, and Ctrl-C at its third call."""

    calls = 0

    def __call__(self, scenario, channels):
        self.calls += 1
        if self.calls == 3:
            raise KeyboardInterrupt
        return baselines.solve("zf", scenario, channels).design


def stopped_in(folder, scenario, **options):
    methods = {"mine": Stopping(), "random": "random"}
    with pytest.raises(KeyboardInterrupt):
        compare(methods, scenario, draws=4, out=folder, **options)
    return methods


def test_a_stopped_comparison_goes_on_and_a_finished_one_is_refused(tmp_path, small):
    methods = stopped_in(tmp_path, small)
    assert "stopped after 2 of 4 draws" in str(replot(tmp_path))
    with pytest.raises(InputError, match="overwrite"):
        compare(methods, small, draws=4, seed=1, out=tmp_path)
    comparison = compare(methods, small, draws=4, out=tmp_path)
    assert methods["mine"].calls == 3 + 1 + 2  # before the stop, to check it, and for the rest
    assert scores(comparison, "mine") == scores(compare(["zf"], small, draws=4), "zf")
    assert (replot(tmp_path).results, comparison.notes) == (comparison.results, [])
    with pytest.raises(InputError, match="overwrite"):
        compare(methods, small, draws=4, out=tmp_path)


def test_overwriting_begins_anew_and_leaves_no_old_table(tmp_path, small):
    compare(["zf"], small, draws=1, out=tmp_path)
    methods = stopped_in(tmp_path, small, overwrite=True)
    assert not (tmp_path / "table.md").exists()
    compare(methods, small, draws=4, out=tmp_path, overwrite=True)
    assert methods["mine"].calls == 7


@pytest.mark.slow
def test_a_killed_command_goes_on_unless_it_overwrites(cli, launch, tmp_path, small_flags):
    journal = tmp_path / "c/journal.jsonl"
    command = ["compare", *small_flags, "--methods", "zf", "--draws", 100, "--out", "c"]
    process = launch(*command, until=lambda: journal.exists() and journal.read_text().count("zf") > 1)
    process.kill(), process.wait(timeout=60)
    kept = journal.read_text()
    shutil.copytree(tmp_path / "c", tmp_path / "again")
    cli(*command[:-1], "again", "--overwrite")
    assert not (tmp_path / "again/journal.jsonl").read_text().startswith(kept)
    cli(*command)
    assert journal.read_text().startswith(kept)
    assert kept.count("zf") < len(replot("c").results) == 100


def test_a_method_that_fails_at_once_raises_and_destroys_nothing(tmp_path, small):
    earlier = compare(["zf"], small, draws=2, out=tmp_path / "c")
    with pytest.raises(ZeroDivisionError, match="In the method mine, on draw 0"):
        compare({"mine": lambda scenario, channels: 1 / 0}, small, out=tmp_path / "c", overwrite=True)
    assert replot(tmp_path / "c").results == earlier.results
    sweep({"n_eve": [1]}, ["zf"], tmp_path / "s", small, draws=1, workers=1)
    with pytest.raises(InputError, match="holds a sweep"):
        compare(["zf"], small, out=tmp_path / "s", overwrite=True)


def test_the_folder_is_held_while_the_methods_run(tmp_path, small):
    def intruding(scenario, channels):
        with ThreadPoolExecutor() as pool, pytest.raises(InputError, match="Another process"):
            pool.submit(compare, ["zf"], small, draws=1, out=tmp_path, overwrite=True).result()
        return baselines.solve("zf", scenario, channels).design

    compare([intruding], small, draws=1, out=tmp_path)
    assert list(replot(tmp_path).summary) == ["intruding"]


def test_results_keep_the_versions_that_made_them(tmp_path, small):
    def extended(draws):
        return str(sweep({"n_eve": [1]}, ["zf"], tmp_path, small, draws=draws, workers=1))

    assert "versions" not in extended(2)
    path = tmp_path / "sweep.json"
    path.write_text(path.read_text().replace(np.__version__, "0.1"))
    assert "versions" not in extended(2)
    extended(3)
    assert f"mixed versions: 2 from numpy 0.1; 1 from numpy {np.__version__}" in (tmp_path / "table.md").read_text()
    assert json.loads(path.read_text())["versions"]["numpy"] == "0.1"
