import csv
import subprocess
import sys

import numpy as np
import pytest

import agents
from irs_env import Design, InputError, evaluate, evaluate_under_error, register_objective, sample_channels
from irs_experiments import compare, plot, replot, sweep
from irs_experiments.methods.procedure import Procedure

SCRIPT = """
import sys
import agents, irs_env
from irs_experiments import compare, sweep

@irs_env.register_objective("mine", label="Cost in $ and $", unit="1/W")
def mine(scenario, metrics):
    return 1 / metrics.consumed_power_w

scenario = irs_env.Scenario(n_subcarriers=2, n_elements=4, receive_gain_db=20, objective="mine", rate_target=10)
options = {"scheduler": sys.argv[1]} if sys.argv[1:] else {"workers": 2}
methods = ["zf", "zf:tune_power=True,tune_margin=True"]
sweep({"n_elements": [4, 6]}, methods, "sweep", scenario, draws=2, **options)
compare(methods, scenario, draws=2, out="comparison", **options)
agents.train("run", scenario, agents.Training(control="phases", steps=256, checkpoints=1), progress=False)
"""


def rows_of(path):
    with path.open(newline="") as stream:
        return list(csv.DictReader(stream))


@pytest.mark.slow
@pytest.mark.parametrize("on_dask", [False, True])
def test_a_scripts_objective_reaches_workers_and_its_runs_open_without_it(tmp_path, cli, on_dask):
    (tmp_path / "script.py").write_text(SCRIPT)
    command = [sys.executable, "script.py"]
    if on_dask:
        with pytest.importorskip("distributed").LocalCluster(n_workers=1, dashboard_address=None) as cluster:
            subprocess.run([*command, cluster.scheduler_address], check=True, timeout=500)
    else:
        subprocess.run(command, check=True, timeout=500)
    for folder in ("sweep", "comparison"):
        assert "Cost in $ and $, 1/W" in cli("replot", folder)
        for row in rows_of(tmp_path / folder / "results.csv"):
            assert float(row["score"]) == pytest.approx(1 / float(row["consumed_power_w"]))
    for folder in ("sweep", "comparison", "run"):
        label = plot(tmp_path / folder).axes[0].yaxis.label
        assert (label.get_text(), label.get_parse_math()) == ("Cost in $ and $ (1/W)", False)
    assert agents.load(tmp_path / "run").scenario.objective == "mine"
    for command in (
        ["sweep", "--config", "sweep/scenario.json", "--vary", "n_elements=8", "--out", "sweep"],
        ["train", "--out", "run", "--resume"],
        ["compare", "--methods", "run", "--n-subcarriers", 2],
    ):
        assert "registers it with irs_env.register_objective" in cli(*command, status=2)


def test_a_table_names_its_objective_and_the_methods_that_pursue_another(small):
    scenario = small.replace(objective="energy-efficiency")
    methods = ["zf", "gradient:steps=2", "pretrained", "pretrained-full", "zf:tune_power=True", "random"]
    comparison = compare(methods, scenario, draws=2)
    assert "Secrecy energy efficiency, bit/J/Hz (95% interval)" in str(comparison)
    (note,) = [note for note in comparison.notes if "maximises the secrecy rate" in note]
    assert note.startswith("zf; gradient:steps=2; pretrained; pretrained-full: ")
    for_the_rate = compare(methods[:4], small, draws=2).results
    assert [row.secrecy_rate for row in comparison.results[:8]] == pytest.approx([row.score for row in for_the_rate])
    for row, columns in zip(comparison.results, comparison.columns, strict=True):
        assert row.score == pytest.approx(row.secrecy_rate / columns["consumed_power_w"])


def test_a_tiny_score_keeps_its_digits_and_its_ratio(small):
    register_objective("test-nano")(lambda scenario, metrics: 1e-9 * metrics.secrecy_rate)
    comparison = compare({"bcd": "zf"}, small.replace(objective="test-nano"), draws=2)
    printed = float(str(comparison).splitlines()[1].split()[2])
    assert printed == pytest.approx(comparison.summary["bcd"].score, rel=1e-3, abs=0)
    assert comparison.summary["bcd"].ratio == pytest.approx(1)


def test_an_objective_that_was_edited_does_not_extend_a_sweep_in_silence(small, tmp_path):
    register_objective("test-edited")(lambda scenario, metrics: metrics.secrecy_rate)
    scenario = small.replace(objective="test-edited")
    sweep({"n_eve": [1]}, ["zf"], tmp_path, scenario, draws=1, workers=1)
    register_objective("test-edited")(lambda scenario, metrics: 2 * metrics.secrecy_rate)
    with pytest.raises(InputError, match="zf has changed"):
        sweep({"n_eve": [2]}, ["zf"], tmp_path, scenario, draws=1, workers=1)


@pytest.fixture
def swept(small, tmp_path):
    vary = {"harvest_target_dbm": [25, -10, 0]}  # the first is out of reach
    return sweep(
        vary, ["zf"], tmp_path, small.replace(harvester_efficiency=0.5), draws=3, workers=1, store_designs=True
    )


def test_the_stored_designs_give_the_stored_powers(swept, small, tmp_path):
    for row in rows_of(tmp_path / "results.csv"):
        scenario = small.replace(harvester_efficiency=0.5, harvest_target_dbm=float(row["harvest_target_dbm"]))
        with np.load(tmp_path / row["design_file"]) as arrays:
            design = Design(**{name: arrays[name] for name in Design.axes})
        metrics = evaluate(scenario, Procedure().problem(scenario, int(row["channel"]))[1], design)
        for name in ("secrecy_rate", "alice_power_w", "irs_power_w", "consumed_power_w", "harvested_power_w"):
            assert float(row[name]) == pytest.approx(getattr(metrics, name))
        kept = swept.designs[scenario.harvest_target_dbm,]["zf"][int(row["channel"])]
        assert np.array_equal(kept.information, design.information)


def test_designs_are_stored_only_on_request_and_go_with_an_overwritten_comparison(small, tmp_path):
    assert list(compare(["zf"], small, draws=2, store_designs=True).designs["zf"]) == [0, 1]
    compare(["zf", "random"], small, draws=2, out=tmp_path, store_designs=True)
    assert list(replot(tmp_path).designs) == ["zf", "random"]
    assert compare(["zf"], small, draws=1, out=tmp_path, overwrite=True).designs == {}
    assert list(tmp_path.glob("designs/*")) == []


def test_one_quantity_is_drawn_against_another_and_infeasible_designs_achieve_nothing(swept, tmp_path):
    axes = plot(tmp_path, quantity="harvested_power_w", against="secrecy_rate").axes[0]
    rates, harvests_mw = axes.lines[0].get_data()
    assert harvests_mw == pytest.approx([0.1, 1, 0], rel=1e-3)
    assert rates == pytest.approx([np.mean([row.score for row in swept.results[dbm,]]) for dbm in (-10, 0, 25)])
    assert axes.get_ylabel() == "Harvested power (mW)"


def test_the_secrecy_outage_probability_is_the_share_of_draws_below_a_rate(swept, small, tmp_path, cli):
    middle = sorted(row.secrecy_rate for row in swept.results[-10,])[1]
    line = plot(swept, quantity="secrecy_outage", outage_rate=middle).axes[0].lines[0]
    assert line.get_ydata()[[0, 2]] == pytest.approx([1 / 3, 1])
    assert "--outage-rate" in cli("replot", tmp_path, "--quantity", "secrecy_outage", status=2)
    cli("replot", tmp_path, "--quantity", "secrecy_outage", "--outage-rate", 40, "--out", "outage.png")
    assert (tmp_path / "outage.pdf").exists()

    uncertain = small.replace(csi_error_eve=0.1)
    found = evaluate_under_error(uncertain, sample_channels(uncertain, 0), swept.designs[-10,]["zf"][0], 0, 200)
    assert found.secrecy_outage(0) == found.outage
    assert found.secrecy_outage(1e3) == 1


def test_a_long_label_stays_beside_its_own_panel(swept):
    for figure in (plot(swept, quantity="energy_efficiency"), plot(swept, quantity="secrecy_outage", outage_rate=100)):
        figure.draw_without_rendering()
        upper, lower = (axes.yaxis.label.get_window_extent() for axes in figure.axes)
        assert upper.y0 > lower.y1
        assert upper.y1 < figure.bbox.y1


def test_a_wrong_quantity_is_refused_before_any_work(small, tmp_path):
    with pytest.raises(InputError, match="Did you mean 'alice_power_w'"):
        compare(["zf"], small, out=tmp_path / "out", quantity="alice_power")
    assert not (tmp_path / "out").exists()
