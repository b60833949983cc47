"""The obvious trick on each of the manual's open problems: ``make open-problems``. It resumes.

For PPO under phases control, the learning curve of ``make results`` already shows what more training gives.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import scores

import agents
from agents.networks.equivariant import moves_at
from irs_env import SUITES, Channels, Design, Scenario
from irs_env.channel import tracked
from irs_experiments import benchmark
from irs_experiments.methods.kinds import AgentMethod, DrawAsSeen

FOLDER = Path("runs/open-problems")
DRAWS = 16
USUAL_LAYERS = 8
MORE_LAYERS = 32
MORE_STEPS = 128

Function = Callable[[Scenario, Channels], Design]


class Trick(NamedTuple):
    """A method on some tasks, before and after one change."""

    problem: str
    tasks: Sequence[str]
    trick: str
    before: object
    after: object


@dataclass(frozen=True)
class BehindKalmansFilter(AgentMethod):
    """An agent that plays its whole episode on the filter's last estimate."""

    def run(self, problem: DrawAsSeen) -> tuple[Design, str]:
        return self.agent.design(*tracked(problem.scenario, problem.seen))[0], ""


def with_layers(agent: agents.Agent, layers: int) -> Function:
    return lambda scenario, channels: agent.design(scenario, channels, layers)


def without_restarts(agent: agents.Agent, layers: int) -> Function:
    def design(scenario: Scenario, channels: Channels) -> Design:
        return agent.network.one_pass(scenario, channels[None], (), moves_at(scenario, layers))[0]

    return design


def tricks() -> list[Trick]:
    network = agents.load("pretrained-full")
    compact = agents.load("pretrained-ppo")
    deeper = f"{MORE_LAYERS} layers, not {USUAL_LAYERS}"
    return [
        Trick("Limited surface", SUITES["hard"], deeper, network, with_layers(network, MORE_LAYERS)),
        Trick(
            "No restarts",
            ["strong-eve", "scarce-energy", "coarse-phases"],
            deeper,
            without_restarts(network, USUAL_LAYERS),
            without_restarts(network, MORE_LAYERS),
        ),
        Trick(
            "Compact control",
            ["scarce-energy"],
            f"{MORE_STEPS} steps of play, not {compact.episode_length}",
            compact,
            replace(compact, episode_length=MORE_STEPS),
        ),
        Trick("Compact control", ["ageing"], "A Kalman filter in front", compact, BehindKalmansFilter(compact)),
    ]


def main() -> None:
    rows = []
    for index, (problem, tasks, trick, before, after) in enumerate(tricks()):
        methods = {"before": before, "after": after}
        board = benchmark(methods, FOLDER / f"trick-{index}", tasks=tasks, draws=DRAWS, workers=1, progress=True)
        shares = {label: board.standings[label].mean.value for label in methods}
        rows.append({"problem": problem, "tasks": " ".join(tasks), "trick": trick, "draws": DRAWS, **shares})
    scores.keep("open-problems", "open-problems", rows)


if __name__ == "__main__":
    main()
