"""What people really type."""

import pytest

import agents
from irs_env import Scenario, load_scenario
from irs_experiments import compare
from irs_experiments.cli import main


@pytest.mark.parametrize("flags", [[], ["--config", "run/scenario.json"]])
@pytest.mark.parametrize("seeds", [1, 2])
@pytest.mark.slow
def test_resume_goes_on_with_the_folders_own_settings(cli, tmp_path, small, small_flags, flags, seeds):
    settings = ["--algo", "unrolled", "--episode-length", 2, "--baselines", "zf", "--draws", 2, "--seeds", seeds]
    cli("train", *small_flags, *settings, "--mix", "n_elements=3", "--steps", 64, "--out", "run")
    progress = tmp_path / ("run" if seeds == 1 else "run/seed-1") / "progress.csv"
    finished = progress.read_text()
    cli("train", "--resume", "--out", "run", *flags)
    assert progress.read_text() == finished
    cli("train", "--resume", "--out", "run", "--steps", 128, *flags)
    assert progress.read_text().startswith(finished)
    assert progress.read_text().splitlines()[-1].startswith("128,")
    agent = agents.load(tmp_path / "run")
    assert (agent.scenario, agent.episode_length, agent.record["mix"]) == (small, 2, [{"n_elements": 3}])


def test_resume_from_the_command_line_a_run_begun_in_python(cli, tmp_path, small):
    agents.train(tmp_path / "run", small, agents.Training(steps=64, episode_length=2), progress=False)
    finished = (tmp_path / "run/progress.csv").read_text()
    assert "ppo" in cli("train", "--resume", "--out", "run", "--baselines", "zf", "--draws", 1)
    assert (tmp_path / "run/progress.csv").read_text() == finished


def test_replot_takes_a_comparison(cli, tmp_path, small):
    comparison = compare({"=zf": "zf", "agent": "pretrained"}, small, draws=3, out=tmp_path / "c")
    table = (tmp_path / "c/table.md").read_text()
    (tmp_path / "c/score_against_time.png").unlink()
    assert cli("replot", "c").strip() == str(comparison)
    assert (tmp_path / "c/table.md").read_text() == table
    assert (tmp_path / "c/score_against_time.png").exists()


def test_the_version_is_shown(cli):
    from importlib.metadata import version

    assert cli("--version").split() == ["irs-swipt", version("active-irs-swipt")]


@pytest.mark.parametrize("flags", [["--harvest-target-dbm", "none"], ["--harvest-target-dbm=NONE"]])
def test_none_is_accepted_for_an_optional_flag(cli, tmp_path, flags):
    cli("compare", "--methods", "zf", "--draws", 1, "--irs", "none", "--phase-bits", "none", *flags, "--out", "c")
    assert load_scenario(tmp_path / "c/scenario.json") == Scenario(irs="none", harvest_target_dbm=None)


def test_a_carrier_in_gigahertz_gets_one_warning(capsys):
    assert main(["solve", "--method", "zf", "--carrier-hz", "28"]) == 0
    assert capsys.readouterr().err.count("Write 28e9 for 28 GHz") == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("sweep --vary n_elements=10:10:100", "the step last, unlike in MATLAB"),
        ("sweep --vary alice_power_dbm=1:99:0.01 irs_power_dbm=1:99:0.01", "limit of 100,000 points"),
        ("sweep --vary n_elements=40,16384 --methods bcd", "limit is n_elements=4,096"),
        ("solve --n-elements 16384", "limit is n_elements=4,096"),
        ("train --n-elements 16384 --baselines zf", "limit for ppo with a shared network"),
        ("train --n-alice 64 --n-bob 64 --baselines zf", "One round of the shared policy"),
        ("train --policy mlp --n-elements 16384 --baselines zf", "limit for ppo with an MLP"),
        ("train --episode-length 1000000000", "episode_length must be"),
        ("compare --methods gradient --episode-length 1000000000", "to 10,000"),
        ("compare --methods gradient:steps=1000000000", "to 10,000"),
        ("demonstrations --episode-length 1000000000", "to 10,000"),
    ],
)
def test_what_cannot_end_well_is_refused_at_once(cli, tmp_path, arguments, message):
    assert message in cli(*arguments.split(), status=2)
    assert not list(tmp_path.iterdir())
