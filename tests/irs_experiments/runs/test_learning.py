import csv
import shutil
from pathlib import Path

import numpy as np
import pytest

import agents
from irs_env import InputError
from irs_experiments import compare, plot, replot

STORED = Path(__file__).parents[2] / "releases/1.2.0"
TRAINING = agents.Training(control="phases", steps=512, episode_length=2, checkpoints=2)


def column(path, name):
    with path.open() as stream:
        return [float(row[name]) for row in csv.DictReader(stream)]


def lines(figure):
    names = [text.get_text() for text in figure.legends[0].get_texts()]
    return dict(zip(names, (line.get_ydata() for line in figure.axes[0].lines), strict=True))


def test_runs_share_a_figure_with_bands_over_seeds_and_lines_for_baselines(cli, tmp_path, small, small_flags):
    flags = ["--control", "phases", "--steps", 512, "--episode-length", 2, "--checkpoints", 2, "--draws", 2]
    assert "untrained network" in cli(
        "train", *small_flags, *flags, "--seeds", 2, "--baselines", "random", "--out", "two"
    )
    agents.train("one", small, TRAINING, progress=False)
    for quantity, name, steps in (("score", "score", 1), ("reward", "episode_reward", 2)):
        figure = plot(["one", "two"], quantity=quantity)
        seeds = np.array([column(tmp_path / f"two/seed-{seed}/progress.csv", name) for seed in range(2)])
        drawn = lines(figure)
        np.testing.assert_allclose(drawn["one"], column(tmp_path / "one/progress.csv", name))
        np.testing.assert_allclose(drawn["two"], seeds.mean(axis=0))
        band = figure.axes[0].collections[1].get_paths()[0].vertices[:, 1]
        assert (band.min(), band.max()) == pytest.approx((seeds.min(), seeds.max()))
        asked = lines(plot("one", baselines=["random"]))["Random IRS"]
        np.testing.assert_allclose(drawn["Random IRS"], steps * np.array(asked))

    assert "--out" in cli("replot", "one", "two", status=2)
    assert "one" in cli("replot", "one", "two", "--quantity", "reward", "--out", "both.pdf")
    cli("replot", "one")
    assert all((tmp_path / name).exists() for name in ("both.png", "both.pdf", "one/learning_curve.png"))
    assert list(replot("two").summary) == ["random", "untrained network", "ppo seed 0", "ppo seed 1"]


def test_the_logged_reward_is_the_environments_own(tmp_path, small):
    """Nothing reaches this surface, so on one fixed draw every step earns the score."""
    scenario = small.replace(irs="passive", n_elements=1, harvest_target_dbm=None, exponent_alice_irs=9)
    training = agents.Training(control="phases", steps=1024, episode_length=3, fixed_channel=True, checkpoints=1)
    agents.train(tmp_path, scenario, training, progress=False)
    rewards, scores = (column(tmp_path / "progress.csv", name) for name in ("episode_reward", "score"))
    np.testing.assert_allclose(rewards, 3 * np.array(scores), rtol=1e-3)


def test_an_earlier_releases_run_has_a_curve_of_scores_alone(tmp_path, small):
    run = shutil.copytree(STORED / "ppo", tmp_path / "old")
    np.testing.assert_allclose(lines(plot([run]))["old"], column(run / "progress.csv", "score"))
    with pytest.raises(InputError, match="no episode reward"):
        plot(run, quantity="reward")
    with pytest.raises(InputError, match="no checkpoint"):
        plot([run, tmp_path])
    with pytest.raises(InputError, match="for learning curves"):
        plot(compare(["zf"], small, draws=1), quantity="reward")
