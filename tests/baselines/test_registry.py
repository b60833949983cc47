import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest

import baselines
from irs_env import InputError

EXAMPLE = Path(__file__).parents[2] / "examples/own_solver.py"
USE_IT_EVERYWHERE = """
import gymnasium as gym
import baselines, irs_env, irs_experiments
from irs_experiments.reports.canvas import paper_name

env = gym.make("ActiveIRS-SWIPT-v0")
observation, _ = env.reset(seed=0)
scores = [baselines.solve("null-and-fill", Scenario(), env.unwrapped.channels, gain=g).metrics.score for g in (1, 0.7)]
reward = env.step(baselines.ExpertPolicy("null-and-fill", env, gain=0.7).predict(observation)[0])[1]
assert scores[0] > scores[1] > 50 and abs(reward / scores[1] - 1) < 1e-4, (scores, reward)

methods = ["null-and-fill", "less=null-and-fill:gain=0.7"]
swept = irs_experiments.sweep({"n_elements": [40]}, methods, "sweep", draws=2, workers=2)
assert [row.score for row in swept.results[40,]] == [row.score for row in compare(methods, draws=2).results]
print(paper_name("null-and-fill"))
"""


@pytest.mark.slow
def test_a_solver_from_a_users_script_works_everywhere_also_in_workers(tmp_path):
    assert len(EXAMPLE.read_text().splitlines()) < 40
    (tmp_path / "script.py").write_text(EXAMPLE.read_text() + USE_IT_EVERYWHERE)
    printed = subprocess.check_output([sys.executable, "script.py"], cwd=tmp_path, text=True, timeout=500)
    assert printed.endswith("Null and fill\n")


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"name": "bcd", "label": "Mine"}, "not built in"),
        ({"name": "a:b", "label": "Mine"}, "without : or ="),
        ({"name": "mine"}, "needs a name and a label"),
        ({"name": "mine", "label": "Mine", "seed": 0, "__annotations__": {"seed": int}}, "option named seed"),
    ],
)
def test_a_mistake_in_registering_is_named(members, message):
    with pytest.raises(InputError, match=message):
        baselines.register_solver(dataclass(type("Mine", (baselines.Solver,), members)))


def test_a_solver_must_be_a_dataclass():
    with pytest.raises(InputError, match="@dataclass"):
        baselines.register_solver(type("Mine", (baselines.Solver,), {"name": "mine", "label": "Mine"}))
