import csv
import json

import gymnasium as gym
import numpy as np
import pytest
from scipy.io import loadmat

import agents
import baselines
from irs_env import Design, InputError, evaluate, load_channels, load_scenario, sample_channels, save_channels
from irs_experiments import ModelInEnv, Result, compare
from irs_experiments._summary import summarise

ID = "ActiveIRS-SWIPT-v0"


def scores(comparison, method):
    return [row.score for row in comparison.results if row.method == method]


def rows(path):
    with path.open(newline="") as stream:
        return list(csv.DictReader(stream))


@pytest.mark.parametrize("fields", [{}, {"csi_error_eve": 0.01, "csi_error_bob": 1e-3, "margin_db": 1, "speed_mps": 3}])
def test_every_kind_of_method_meets_the_same_draws(small, fields):
    scenario, agent = small.replace(**fields), agents.load("pretrained")
    policy = agent.policy(gym.make(ID, scenario=scenario, control="surface"))
    methods = {
        "zf": "zf",
        "function": lambda scenario, channels: baselines.solve("zf", scenario, channels).design,
        "expert": ModelInEnv(baselines.ExpertPolicy("zf", gym.make(ID, scenario=scenario), resolve_every=1)),
        "agent": agent,
        "policy": ModelInEnv(policy, control="surface"),
    }
    comparison = compare(methods, scenario, draws=3, resolve_every=1)
    assert scores(comparison, "function") == scores(comparison, "zf")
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
    bare, padded = (compare(["direct"], noisy.replace(margin_db=db), draws=8).summary["direct"] for db in (0, 1))
    assert bare.feasible < 0.7 < padded.feasible
    stale, fresh = (compare(["zf"], moving, draws=4, resolve_every=k).summary["zf"].score for k in (None, 5))
    assert stale < 0.7 * fresh


def test_an_infeasible_design_scores_zero(small):
    def greedy(scenario, channels):
        design = baselines.solve("zf", scenario, channels).design
        return Design(1.01 * design.information, design.artificial_noise, design.reflection, design.split)

    row = compare([greedy], small, draws=1).results[0]
    assert (row.score, row.feasible) == (0, False)
    assert row.secrecy_rate > 10


def test_intervals_match_normal_theory_and_ratios_are_paired():
    values = np.random.default_rng(0).normal(100, 20, 400)
    results = [
        Result(name, i, factor * x, x, True, 0.002)
        for name, factor in (("bcd", 1), ("b", 1.1))
        for i, x in enumerate(values)
    ]
    reference, other = summarise(results)
    assert reference.score_high - reference.score_low == pytest.approx(2 * 1.96 * values.std() / 20, rel=0.1)
    assert [other.ratio, other.ratio_low, other.ratio_high, other.milliseconds] == pytest.approx([1.1, 1.1, 1.1, 2])


def test_labels_stay_text(tmp_path, small):
    label = "=1+1 | $\\bad_{x}$ 50%"
    compare({label: "zf", "_hidden": "random"}, small, draws=2, out=tmp_path)
    assert rows(tmp_path / "results.csv")[0]["method"] == "'" + label
    assert r"=1+1 \| \$\\bad\_{x}\$ 50%" in (tmp_path / "table.md").read_text()
    assert r"\$\textbackslash{}bad\_\{x\}\$ 50\%" in (tmp_path / "table.tex").read_text()
    with pytest.raises(InputError, match="not empty"):
        compare(["zf"], small, draws=1, out=tmp_path)


def test_a_runs_scenario_file_repeats_it_and_flags_override_it(cli, tmp_path, small, small_flags):
    table = cli(
        "compare", *small_flags, "--methods", "zf", "bcd=bcd:max_iterations=3", "--draws", 2, "--seed", 5, "--out", "a"
    )
    assert "ratio to bcd" in table
    assert load_scenario(tmp_path / "a/scenario.json") == small
    cli("compare", "--config", "a/scenario.json", "--out", "b", "--workers", 2)
    assert [row["score"] for row in rows(tmp_path / "b/results.csv")] == [
        row["score"] for row in rows(tmp_path / "a/results.csv")
    ]
    cli("compare", "--config=a/scenario.json", "--irs", "passive", "--harvest-target-dbm", "None", "--out", "c")
    assert load_scenario(tmp_path / "c/scenario.json") == small.replace(irs="passive", harvest_target_dbm=None)
    assert json.loads((tmp_path / "c/comparison.json").read_text())["versions"]["numpy"] == np.__version__


@pytest.mark.parametrize("name", ["d.npz", "d.mat"])
def test_solve_saves_the_design_that_it_prints(cli, tmp_path, small, small_flags, name):
    printed = cli("solve", *small_flags, "--method", "bcd:max_iterations=5", "--seed", 3, "--out", name)
    saved = loadmat(tmp_path / name) if name.endswith("mat") else dict(np.load(tmp_path / name))
    design = Design(
        saved["information"], saved["artificial_noise"], saved["reflection"].ravel(), saved["split"].ravel()
    )
    assert f"{evaluate(small, load_channels(tmp_path / name), design).secrecy_rate:.2f} bit/s/Hz, feasible" in printed
    assert (tmp_path / "d.png").exists()
    assert "exists" in cli("solve", "--out", name, status=2)


def test_commands_read_channel_files(cli, tmp_path, small):
    channels = sample_channels(small, 0, 3)
    np.savez(tmp_path / "c.npz", **{name.upper(): link.transpose(2, 3, 1, 0) for name, link in vars(channels).items()})
    flags = [
        "--channels",
        "c.npz",
        "--axes",
        "rx",
        "tx",
        "subcarrier",
        "draw",
        "--names",
        *(f"{n}={n.upper()}" for n in vars(channels)),
    ]
    expected = baselines.solve("zf", small, channels[2]).metrics.score
    assert f"{expected:.2f} bit" in cli("solve", *flags, "--method", "zf", "--draw", 2)
    cli("sweep", *flags, "--methods", "zf", "--vary", "alice_power_dbm=34", "--workers", 1, "--out", "s")
    assert float(rows(tmp_path / "s/results.csv")[2]["score"]) == pytest.approx(expected)
    assert "cannot vary" in cli("sweep", *flags, "--vary", "n_elements=4,6", status=2)
    save_channels(tmp_path / "c.mat", channels)
    assert "leave n_elements out" in cli("compare", "--channels", "c.mat", "--n-elements", 40, status=2)


@pytest.mark.parametrize(("method", "control"), [("zf", "full"), ("pretrained", "surface"), ("gradient", "surface")])
def test_demonstrations_replay(cli, tmp_path, small_flags, method, control):
    cli(
        "demonstrations",
        *small_flags,
        "--method",
        method,
        "--control",
        control,
        "--episodes",
        2,
        "--episode-length",
        3,
        "--speed-mps",
        2,
    )
    saved = dict(np.load(tmp_path / "demonstrations.npz"))
    env = gym.make(ID, **json.loads(str(saved["environment"])))
    for episode, seed in enumerate(saved["seeds"]):
        np.testing.assert_array_equal(env.reset(seed=int(seed))[0], saved["observations"][episode, 0])
        assert [env.step(action)[1] for action in saved["actions"][episode]] == list(saved["rewards"][episode])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("compar", "Did you mean 'compare'"),
        ("compare --methods bdc", "Did you mean 'bcd'"),
        ("compare --methods runs/gone", "does not exist"),
        ("compare --methods bcd:tolerance", "name=value"),
        ("compare --draws 0", "draws must be"),
        ("compare --n-bob 0", "n_bob must be"),
        ("compare --preset high_gain", "Did you mean 'high-gain'"),
        ("compare --config gone.toml", "cannot be opened"),
        ("compare --methods pretrained --irs none", "controls a surface"),
        ("solve --harvest-target-dbm 10", "saturation"),
        ("solve --out design.txt", ".npz or .mat"),
        ("sweep", "--vary"),
        ("sweep --vary n_element=1,2", "Did you mean 'n_elements'"),
        ("sweep --vary n_eve=4:1:1", "Check its step"),
        ("sweep --vary n_eve=1:4:0", "START:STOP:STEP"),
        ("replot gone", "no sweep.json"),
        ("figures --only elemnts", "Did you mean 'elements'"),
        ("train --algo unrolled --control full", "surface"),
        ("train --mix n_element=3", "Did you mean 'n_elements'"),
        ("demonstrations --episodes 1000000", "2 GiB"),
    ],
)
def test_a_mistake_gets_a_message_and_writes_nothing(cli, tmp_path, arguments, message):
    assert message in cli(*arguments.split(), status=2)
    assert not list(tmp_path.iterdir())


def test_a_missing_extra_names_its_command(cli, monkeypatch):
    monkeypatch.setitem(__import__("sys").modules, "cvxpy", None)
    assert 'pip install ".[cvxpy]"' in cli("solve", "--method", "bcd:backend=cvxpy", status=2)


def test_help_shows_every_field(cli, small):
    text = cli("compare", "--help")
    assert [name for name in small.to_dict() if f"--{name.replace('_', '-')}" not in text] == []
