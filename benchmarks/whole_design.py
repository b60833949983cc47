"""What the shared policy of full control is given, and what it learns: ``make whole-design``. It resumes.

``python benchmarks/whole_design.py NAME ...`` measures those scenarios alone, and keeps the rest as it is.
"""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import gymnasium as gym
import scores
import torch

import agents
from agents.networks.message_weights import DRAW_INPUTS, PAIR_INPUTS
from agents.training.store import read_curve
from irs_env import TASKS, Scenario
from irs_experiments import compare

FOLDER = Path("runs/whole-design")
FOUR_USERS = TASKS["small-rayleigh"].scenario.replace(n_users=4, n_bob=4, eavesdropper=False)
DRAWS_BESIDE_AUTOGRAD = 48
# The first so many inputs of these layers depend on the channels.
SEEING_LAYERS = {"draw.hidden": len(DRAW_INPUTS), "draw.head": len(DRAW_INPUTS), "pair.first": len(PAIR_INPUTS)}


class Case(NamedTuple):
    """One row of the table. A task is measured against its best known scores, and any other against ``autograd``."""

    label: str
    scenario: Scenario
    seeds: int = 1
    has_twins: bool = False  # whether the constants alone and a stock MLP are trained too


CASES = {
    "default": Case("The paper's", Scenario(), seeds=3, has_twins=True),
    "passive": Case("`passive`", TASKS["passive"].scenario, seeds=3),
    "uncertain-eve": Case("`uncertain-eve`", TASKS["uncertain-eve"].scenario, seeds=3),
    "strong-eve": Case("`strong-eve`", TASKS["strong-eve"].scenario),
    "efficiency": Case("Energy efficiency", Scenario(objective="energy-efficiency")),
    "two-users": Case("Two users", Scenario(n_users=2), seeds=3),
    "four-users": Case("Four users, small", FOUR_USERS, has_twins=True),
    "eight-users": Case(
        "Eight users, small", FOUR_USERS.replace(n_users=8, n_bob=8, alice_power_dbm=20), has_twins=True
    ),
}


def constants_alone(scenario: Scenario) -> agents.Agent:
    """The policy after its usual training, with networks that see nothing of the channels.

    They still know the round and each pair's kind, so what they learn is a table of constants.
    """
    model = agents.make_ppo(gym.make("ActiveIRS-SWIPT-v0", scenario=scenario))
    for layer, hidden_inputs in SEEING_LAYERS.items():
        weight = model.policy.action_net.by_name()[f"{layer}.weight"]
        is_kept = torch.arange(weight.shape[1]) >= hidden_inputs
        weight.data *= is_kept
        weight.register_hook(is_kept.mul)
    return model.learn(agents.Training().schedule.steps).policy.as_agent()


def measure(name: str) -> None:
    """Train and test in one scenario, unless that is done. A label is the policy, and then any seed."""
    case = CASES[name]
    folder = FOLDER / name
    if (folder / "test/table.md").exists():
        return
    trainings = {f"trained:{seed}": agents.Training(seed=seed) for seed in range(case.seeds)}
    trainings |= {"stock MLP": agents.Training(policy="mlp")} if case.has_twins else {}
    methods: dict[str, object] = {
        label: agents.train(run_of(name, label), case.scenario, training, resume=True)
        for label, training in trainings.items()
    }
    methods["untrained"] = agents.untrained(agents.load(run_of(name, "trained:0")))
    methods |= {"constants alone": constants_alone(case.scenario)} if case.has_twins else {}
    solver = "bcd" if name in TASKS else "autograd"
    draws = TASKS[name].draws if name in TASKS else DRAWS_BESIDE_AUTOGRAD
    compare(methods | {solver: solver}, case.scenario, draws=draws, out=folder / "test", overwrite=True, progress=True)


def run_of(name: str, label: str) -> Path:
    return FOLDER / name / label.replace(":", "-").replace(" ", "-")


def rows_of(name: str) -> list[dict[str, object]]:
    summaries = {str(each["method"]): each for each in scores.summaries_in(FOLDER / name / "test")}
    best = TASKS[name].best_known.mean() if name in TASKS else summaries["autograd"]["score"]
    rows = []
    for label, summary in summaries.items():
        policy, _, seed = label.partition(":")
        curve = read_curve(run_of(name, label))
        rows.append(
            {"scenario": CASES[name].label, "policy": policy, "seed": seed}
            | {"reference": "The best known" if name in TASKS else "`autograd`", "share": summary["score"] / best}
            | {column: summary[column] for column in ("draws", "score", "score_low", "score_high", "feasible")}
            | {"milliseconds": summary["milliseconds"], "training_seconds": curve[-1].seconds if curve else ""}
        )
    return rows


def main(names: Sequence[str]) -> None:
    torch.set_num_threads(1)
    for name in names:
        measure(name)
        others = [line for line in scores.kept("whole-design") if line["scenario"] != CASES[name].label]
        scores.keep("whole-design", "whole-design", rows_of(name), others)


if __name__ == "__main__":
    main(sys.argv[1:] or list(CASES))
