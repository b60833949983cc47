"""The learners under each control, on the paper's scenario: ``make results``. It resumes.

``python benchmarks/controls.py LABEL ...`` only trains those agents.
"""

import sys
from pathlib import Path

import scores

import agents
from agents.training.store import read_curve
from irs_experiments import compare, plot

FOLDER = Path("runs/results")
DRAWS = 200
TRAININGS = {
    **{f"{algo}-phases": agents.Training(algo=algo, control="phases") for algo in ("ppo", "sac", "td3", "ddpg")},
    "ppo-surface": agents.Training(control="surface"),
}


def trained(label: str) -> agents.Agent:
    return agents.train(FOLDER / label, "paper", TRAININGS[label], resume=True)


def main() -> None:
    learned = {label: trained(label) for label in TRAININGS}
    untrained = {f"{label}, untrained": agents.untrained(agent) for label, agent in learned.items()}
    solvers = {name: name for name in ("direct", "gradient", "bcd", "zf", "random")}
    summary = compare(solvers | learned | untrained, draws=DRAWS, progress=True).summary
    rows = []
    for label in (*solvers, *learned):
        last = read_curve(FOLDER / label)[-1] if label in learned else None
        rows.append(
            summary[label]._asdict()
            | {
                "untrained_score": summary[f"{label}, untrained"].score if last else "",
                "training_steps": last.steps if last else "",
                "training_seconds": last.seconds if last else "",
            }
        )
    scores.keep("controls", "results", rows)
    curves = {label.removesuffix("-phases"): FOLDER / label for label in TRAININGS if label.endswith("-phases")}
    figure = plot(
        curves, baselines=["bcd", "zf", "random"], title="The paper's scenario, phases control", size=(4, 3.2)
    )
    figure.savefig(scores.FIGURES / "phases.png", dpi=150)


if __name__ == "__main__":
    for name in sys.argv[1:]:
        trained(name)
    if not sys.argv[1:]:
        main()
