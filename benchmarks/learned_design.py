"""The tables of ``pretrained-full``'s model card. The untrained network beside it gets the same second try.

The random scenarios and their best designs are those of ``make stress``, which must have run.
"""

import dataclasses
from statistics import fmean

import numpy as np
import stress

import agents
from irs_env import Scenario, evaluate
from irs_env.channel import Stream, make_trials
from irs_env.precoding import eve_is_strong

DRAWS = 200
DEPTHS = (2, 4, 8, 16)
SCENARIOS = {
    "The default": Scenario(),
    "Error on Eve's links, 0.1": Scenario(csi_error_eve=0.1),
    "Error on all links, 0.1": Scenario(csi_error_bob=0.1, csi_error_eve=0.1),
    "N_E = 4": Scenario(n_eve=4),
    "`energy-limited`": Scenario.preset("energy-limited"),
}


def untrained(agent: agents.Agent) -> agents.Agent:
    """With zero weights, it plays the layer's usual ones."""
    zeros = {name: 0 * values for name, values in agent.network.weights.items()}
    return dataclasses.replace(agent, network=dataclasses.replace(agent.network, weights=zeros))


def print_table(header: list[str], rows: list[list[str]]) -> None:
    for cells in [header, ["---"] * len(header), *rows]:
        print("|", " | ".join(cells), "|")
    print()


def depth_row(agent: agents.Agent, scenario: Scenario) -> list[str]:
    (estimate,), truth = make_trials(scenario, Stream.TEST, 0, range(DRAWS), steps=1)
    designs = [untrained(agent).design(scenario, estimate)]
    designs += [agent.design(scenario, estimate, depth) for depth in DEPTHS]
    return [f"{evaluate(scenario, truth, design).score.mean():.1f}" for design in designs]


def random_scenario_row(agent: agents.Agent, outcomes: list[stress.Outcome]) -> list[str]:
    """A draw's best is that of the long search, or the agent's own if that is higher."""
    weak_eve, strong_eve, feasible = [], [], []
    for found in outcomes:
        scenario, _, draws = stress.case_of(found.seed)
        metrics = evaluate(scenario, draws, agent.design(scenario, draws))
        feasible.extend(metrics.feasible[np.array(found.direct) > 0])
        if stress.counts(found):
            shares = strong_eve if eve_is_strong(scenario) else weak_eve
            shares.append(metrics.score.sum() / np.maximum(metrics.score, found.search).sum())
    return [
        f"{fmean(weak_eve):.3f}, in {len(weak_eve)} scenarios",
        f"{np.percentile(weak_eve, 10):.3f}",
        f"{fmean(strong_eve):.3f}, in {len(strong_eve)} scenarios",
        f"{fmean(feasible):.1%}",
    ]


def main() -> None:
    agent = agents.load("pretrained-full")
    outcomes = [found for found in stress.journalled().values() if found.search]
    if not outcomes:
        raise SystemExit(f"{stress.JOURNAL} holds no outcome. Run `make stress` first.")
    networks = {"Trained": agent, "Untrained": untrained(agent)}
    print_table(
        ["Network", "Weak Eve: mean", "10th percentile", "Strong Eve: mean", "Feasible where `direct` scores"],
        [[name, *random_scenario_row(each, outcomes)] for name, each in networks.items()],
    )
    print_table(
        ["Scenario", "Untrained, 8 layers", *(f"{depth} layers" for depth in DEPTHS)],
        [[name, *depth_row(agent, scenario)] for name, scenario in SCENARIOS.items()],
    )


if __name__ == "__main__":
    main()
