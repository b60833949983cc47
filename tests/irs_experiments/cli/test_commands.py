import csv
import io
import json

import gymnasium as gym
import numpy as np
import pytest
from scipy.io import loadmat

import baselines
import baselines.constant
from irs_env import Design, evaluate, load_channels, load_scenario, sample_channels, save_channels

ID = "ActiveIRS-SWIPT-v0"


def rows(path):
    with path.open(newline="") as stream:
        return list(csv.DictReader(stream))


@pytest.mark.slow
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
        ("sweep --vary n_eve=4:1:1", "must reach its end"),
        ("sweep --vary n_eve=1:4:0", "START:STOP:STEP"),
        ("replot gone", "no sweep.json"),
        ("figures --only elemnts", "Did you mean 'elements'"),
        ("train --algo unrolled --control full", "surface"),
        ("train --mix n_element=3", "Did you mean 'n_elements'"),
        ("demonstrations --episodes 1000000", "2 GiB"),
        ("demonstrations --minari ../bcd", "as in irs/bcd-v0"),
        ("benchmark --tasks strong_eve", "Did you mean 'strong-eve'"),
        ("benchmark --draws 201", "draws must be"),
        ("benchmark --methods runs/{task}", "does not exist"),
        ("benchmark --methods search:hop=1", "Did you mean 'hops'"),
        ("compare --task nope", "Unknown task"),
        ("compare --task ageing --preset high-gain", "whole scenario"),
        ("compare --labels bcd", "METHOD=NAME"),
        ("sweep --vary n_eve=1 --size 1000 2", "inches"),
    ],
)
def test_a_mistake_gets_a_message_and_writes_nothing(cli, tmp_path, arguments, message):
    assert message in cli(*arguments.split(), status=2)
    assert not list(tmp_path.iterdir())


def test_a_missing_extra_names_its_command(cli, monkeypatch):
    monkeypatch.setitem(__import__("sys").modules, "cvxpy", None)
    assert 'pip install ".[cvxpy]"' in cli("solve", "--method", "bcd:backend=cvxpy", status=2)


def test_help_shows_every_field_and_every_preset(cli, small):
    text = cli("compare", "--help")
    assert [name for name in small.to_dict() if f"--{name.replace('_', '-')}" not in text] == []
    assert all(preset in text for preset in ("paper", "energy-limited", "high-gain", "downlink"))


def test_a_compact_agent_stands_beside_a_constant_for_its_whole_mix(cli, small_flags, monkeypatch):
    tuned_on = set()
    tune = baselines.constant.tuned_action

    def briefly(scenarios, steps, generations):
        tuned_on.add(tuple(each.csi_error_eve for each in scenarios))
        return tune(scenarios, steps, 1)

    monkeypatch.setattr(baselines.constant, "tuned_action", briefly)
    flags = [*small_flags, "--draws", 2, "--episode-length", 2]
    training = "--control compact --steps 128 --checkpoints 1 --baselines zf --mix csi_error_eve=1 --out run"
    assert "Mean of the mix: constant" in cli("train", *training.split(), *flags)
    assert tuned_on == {(0, 1)}
    assert "Add the method constant" in cli("compare", "--methods", "run", *flags)
    assert "Add the method constant" not in cli("compare", "--methods", "run", "constant", *flags)


def test_a_label_in_another_script_survives_a_redirected_code_page(cli, monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), encoding="cp1252", write_through=True)
    monkeypatch.setattr("sys.stdout", stream)
    cli("compare", "--methods", "\u96f6\xe9=zf", "--draws", 1)
    assert b"\\u96f6\xe9" in stream.buffer.getvalue()
