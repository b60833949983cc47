"""A row is what its label says, and the notes under a table say why a row is low or flat."""

import csv
import dataclasses
import json
from dataclasses import dataclass

import numpy as np
import pytest

import agents
import baselines
from baselines.zf import ZeroForcing
from irs_env import InputError
from irs_experiments import ModelInEnv, benchmark, compare, replot, sweep


def zf(scenario, channels):
    return baselines.solve("zf", scenario, channels).design


def quieter(scenario, channels):
    return zf(scenario, channels).amplified(0.5)


def rows(path):
    with path.open(newline="") as stream:
        return list(csv.DictReader(stream))


@pytest.fixture
def extend(tmp_path, small):
    def run(method, powers=(30,), draws=2):
        return sweep({"alice_power_dbm": powers}, {"mine": method}, tmp_path, small, draws=draws, workers=1)

    return run


def constant_model(step):
    return ModelInEnv(lambda observation: np.full(12, step), control="surface", episode_length=2)


def designer(depth):
    agent = agents.load("pretrained-full")
    return dataclasses.replace(agent, network=dataclasses.replace(agent.network, depth=depth))


PAIRS = {
    "function": lambda: (zf, quieter),
    "model": lambda: (constant_model(0), constant_model(0.3)),
    "episode length": lambda: [dataclasses.replace(agents.load("pretrained"), episode_length=n) for n in (16, 2)],
    "depth": lambda: (designer(8), designer(2)),
}


@pytest.mark.parametrize("kind", PAIRS)
@pytest.mark.slow
def test_another_method_under_the_same_label_is_noticed(extend, tmp_path, kind):
    first, second = PAIRS[kind]()
    stored = extend(first).results[30,]
    assert "changed" not in str(extend(first, draws=3))
    with pytest.raises(InputError, match="(?s)mine has changed.*another label|another label.*mine's steps"):
        extend(second, powers=[34])  # at a new point alone
    assert list(replot(tmp_path).results) == [(30,)]
    assert extend(first).results[30,][:2] == stored


@pytest.mark.parametrize("edited_at", [30, 34])
def test_a_function_that_changed_at_one_point_alone_extends_no_row(extend, tmp_path, edited_at):
    extend(zf, powers=[30, 34])
    stored = (tmp_path / "journal.jsonl").read_text()
    with pytest.raises(InputError, match=f"mine has changed.* at {edited_at}"):
        extend(lambda s, c: (quieter if s.alice_power_dbm == edited_at else zf)(s, c), powers=[30, 34], draws=4)
    assert (tmp_path / "journal.jsonl").read_text() == stored


def test_an_edited_solver_extends_its_row_only_once_the_edit_is_undone(extend, monkeypatch):
    extend("zf")
    run = ZeroForcing.run
    with monkeypatch.context() as patch, pytest.raises(InputError, match="mine has changed"):
        patch.setattr(ZeroForcing, "run", lambda *arguments: baselines.Run([run(*arguments).design.amplified(0.5)]))
        extend("zf", draws=3)
    assert len(extend("zf", draws=3).results[30,]) == 3


def test_a_benchmark_checks_on_an_earlier_task_only_the_methods_that_serve_all(tmp_path):
    benchmark({"all": zf, "each": {"default": zf}}, tmp_path, tasks=["default"], draws=1, workers=1)
    with pytest.raises(InputError, match="all has changed"):
        benchmark({"all": quieter}, tmp_path, tasks=["passive"], draws=1, workers=1)
    board = benchmark({"each": {"passive": quieter}}, tmp_path, tasks=["passive"], draws=1, workers=1)
    assert list(board.standings) == ["each"]


def test_a_row_has_no_mean_until_its_failed_draws_are_run(extend, tmp_path):
    calls = []

    def crashes(scenario, channels):
        calls.append(1)
        return zf(scenario, channels) if len(calls) % 2 else 1 / 0

    broken = extend(crashes, draws=4)
    assert np.isnan(broken.summary[0][1].score)
    for table in (str(broken), *((tmp_path / name).read_text() for name in ("table.md", "table.tex"))):
        assert "mine failed on 2 of 4 draws" in table
        assert "n/a" in table
    mended = extend(zf, draws=4)
    assert mended.summary[0][1].score == pytest.approx(np.mean([row.score for row in mended.results[30,]]))
    assert min(row.score for row in mended.results[30,]) > 0


def test_values_that_differ_by_rounding_are_one_point(tmp_path, small):
    def points(values):
        return list(sweep({"csi_error_eve": values}, ["zf"], tmp_path, small, draws=1, workers=1).results)

    assert points([0.1 + 0.2, 0.3]) == [(0.1 + 0.2,)]
    assert points([0.3, 0.30001]) == [(0.1 + 0.2,), (0.30001,)]


@pytest.mark.parametrize("irs", ["passive", "none"])
def test_alice_has_the_power_that_was_asked_for(small, irs):
    scenario = small.replace(irs=irs, alice_power_dbm=-10, harvest_target_dbm=None)
    for changes, watts in (({}, 1e-4), ({"compensate_power": True}, 1e-4 + 10**-0.8)):
        (columns,) = compare(["zf"], scenario.replace(**changes), draws=1).columns
        assert columns["alice_power_w"] == pytest.approx(watts, rel=1e-3)


@pytest.mark.parametrize(
    ("spoil", "named"),
    [
        (lambda design: design.amplified(1.01), "C1 (Alice's power) on 2"),
        (lambda design: design.replace(reflection=0.9 * design.reflection), "cannot realise the reflection"),
        (lambda design: design.replace(split=design.split - 2), "C4"),
        (lambda design: design.replace(split=np.ones(2)), "C5 (the harvest target) on 2 of 2 draws"),
    ],
)
def test_an_infeasible_row_names_its_constraint(small, spoil, named):
    methods = {"zf": zf, "mine": lambda scenario, channels: spoil(zf(scenario, channels))}
    (note,) = compare(methods, small.replace(irs="passive"), draws=2).notes
    assert note.startswith("mine misses")
    assert named in note


def test_a_solvers_status_reaches_every_kind_of_results_file(tmp_path, small):
    @baselines.register_solver
    @dataclass(frozen=True)
    class Failing(baselines.Solver):
        name = "failing"
        label = "Failing"

        def run(self, scenario, channels, rng):
            return baselines.Run([zf(scenario, channels)], baselines.Status.SOLVER_FAILED)

    methods = {"failing": "failing", "zf": "zf", "function": zf}
    results = {
        "c": compare(methods, small, draws=1, out=tmp_path / "c"),
        "s": sweep({"n_eve": [1]}, methods, tmp_path / "s", small, draws=1, workers=1),
        "b": benchmark(methods, tmp_path / "b", tasks=["default"], draws=1, workers=1),
    }
    for folder, result in results.items():
        assert [row["status"] for row in rows(tmp_path / folder / "results.csv")] == ["solver_failed", "converged", ""]
        assert "failing ends in solver_failed on 1 of 1 draws" in str(result)
    assert [row["status"] for row in replot(tmp_path / "c").columns] == ["solver_failed", "converged", ""]
    assert compare(["zf"], small.replace(receive_gain_db=-40), draws=1).columns[0]["status"] == "infeasible"


def test_a_models_settings_are_stored_with_its_results(extend, tmp_path):
    extend(constant_model(0))
    (setup,) = json.loads((tmp_path / "sweep.json").read_text())["tested_with"]["mine"]
    assert (setup["control"], setup["episode_length"], setup["wrappers"]) == ("surface", 2, [])


def test_a_label_with_line_breaks_stays_in_its_row(tmp_path, small):
    labels = ["a\rb", "c\nd", "e\r\n"]
    compare(dict.fromkeys(labels, "zf"), small, draws=1, out=tmp_path)
    assert [row["method"] for row in rows(tmp_path / "results.csv")] == labels == list(replot(tmp_path).summary)


def test_no_tasks_are_refused_with_the_names_of_all(tmp_path):
    with pytest.raises(InputError, match="for the core suite. Tasks: default, .*gain-cap"):
        benchmark(["zf"], tmp_path, tasks=[])
