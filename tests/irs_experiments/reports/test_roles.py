"""Every table says what an agent sets and what it is given."""

import gymnasium as gym
import pytest
from stable_baselines3 import PPO

import agents
from baselines import ExpertPolicy
from irs_experiments import benchmark, compare, replot, sweep

ID = "ActiveIRS-SWIPT-v0"
METHODS = {"zf": "zf", "50%_mine": "pretrained"}
WORDS = "sets steps on the reflection. It is given the rate's gradient, a good start"
RUNS = {
    "comparison": lambda scenario, out: compare(METHODS, scenario, draws=1, out=out),
    "sweep": lambda scenario, out: sweep({"n_eve": [1]}, METHODS, out, scenario, draws=1, workers=1),
    "benchmark": lambda scenario, out: benchmark(METHODS, out, tasks=["small-swipt"], draws=1, workers=1),
}


@pytest.mark.parametrize("kind", RUNS)
@pytest.mark.slow
def test_the_terminal_markdown_and_latex_say_it_once_also_after_replotting(tmp_path, small, kind):
    for printed in (str(RUNS[kind](small, tmp_path)), str(replot(tmp_path))):
        assert printed.count(f"50%_mine: {WORDS}") == printed.count(": sets") == 1
    for suffix, label in (("md", r"50%\_mine"), ("tex", r"50\%\_mine")):
        for path in tmp_path.glob(f"*.{suffix}"):
            assert path.read_text().count(f"{label}: {WORDS}") == 1
    assert (tmp_path / "table.tex").read_text().endswith("\\\\\n\\end{tabular}\n")


def test_a_model_has_the_words_of_its_control_and_its_policy(small):
    env = gym.make(ID, scenario=small, episode_length=1)
    methods = {
        "shared": agents.make_ppo(env),
        "stock": PPO("MlpPolicy", env, device="cpu", n_steps=64),
        "phases": agents.make_ppo(gym.make(ID, scenario=small, control="phases", episode_length=1)),
        "planned": agents.load("pretrained").policy(env),
        "expert": ExpertPolicy("zf", env),
    }
    printed = str(compare(methods, small, draws=1))
    lines = dict(line.split(": sets ") for line in printed.splitlines() if ": sets " in line)
    assert lines.keys() == methods.keys() - {"expert"}
    assert lines["stock"].endswith("It is given the channel estimates.")
    assert "form of optimal beams" in lines["shared"]
    assert lines["phases"].startswith("the reflection. ")
    assert "closed-form precoder" in lines["phases"]
    assert "gradient" in lines["planned"]


@pytest.mark.slow
def test_a_training_run_and_its_curves_say_it(cli, small_flags):
    flags = ["--steps", 64, "--episode-length", 2, "--draws", 1, "--blind", "--out", "run", "--baselines"]
    words = "sets the whole design (precoders, reflection and split). It is given no observation."
    assert f"untrained network; ppo: {words}" in cli("train", *small_flags, *flags)
    assert f"run: {words}" in str(replot(["run"], out="curves"))
