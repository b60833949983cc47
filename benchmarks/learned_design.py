"""The tables of ``pretrained-full``'s model card. The untrained network beside it gets the same restarts.

``make layers`` gives one. ``make model-card`` gives the other, from the scenarios and best designs of ``make stress``.
"""

import dataclasses
import sys
from statistics import fmean

import numpy as np
import scores
import stress

import agents
from irs_env import Scenario, evaluate
from irs_env.channel.process import make_trials
from irs_env.channel.streams import Stream
from irs_env.precoding.starts import eve_is_strong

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
    """The agent with all weights at zero, which makes it choose the layer's usual values."""
    zeros = {name: 0 * values for name, values in agent.network.weights.items()}
    return dataclasses.replace(agent, network=dataclasses.replace(agent.network, weights=zeros))


def depth_rows(agent: agents.Agent, name: str) -> list[dict[str, object]]:
    scenario = SCENARIOS[name]
    (estimate,), (truth,) = make_trials(scenario, Stream.TEST, 0, range(DRAWS), steps=1)
    designs = {f"Untrained, {agent.network.depth} layers": untrained(agent).design(scenario, estimate)}
    designs |= {f"{depth} layers": agent.design(scenario, estimate, depth) for depth in DEPTHS}
    return [
        {"scenario": name, "network": network, "score": evaluate(scenario, truth, design).score.mean()}
        for network, design in designs.items()
    ]


def random_scenario_row(agent: agents.Agent, outcomes: list[stress.Outcome]) -> dict[str, object]:
    """A draw's best is that of the long search, or the agent's own if that is higher."""
    weak_eve = []
    strong_eve = []
    feasible = []
    for found in outcomes:
        scenario, _, draws = stress.case_of(found.seed)
        metrics = evaluate(scenario, draws, agent.design(scenario, draws))
        feasible.extend(metrics.feasible[np.array(found.direct) > 0])
        if stress.counts(found):
            shares = strong_eve if eve_is_strong(scenario) else weak_eve
            shares.append(metrics.score.sum() / np.maximum(metrics.score, found.search).sum())
    return {
        "weak": fmean(weak_eve),
        "weak_tenth": np.percentile(weak_eve, 10),
        "weak_scenarios": len(weak_eve),
        "strong": fmean(strong_eve),
        "strong_scenarios": len(strong_eve),
        "feasible": fmean(feasible),
    }


def main(target: str) -> None:
    agent = agents.load("pretrained-full")
    if target == "layers":
        scores.keep("layers", target, [row for name in SCENARIOS for row in depth_rows(agent, name)])
        return
    outcomes = [found for found in stress.journalled().values() if found.search]
    if not outcomes:
        raise SystemExit(f"{stress.JOURNAL} holds no outcome. Run `make stress` first.")
    networks = {"Trained": agent, "Untrained": untrained(agent)}
    rows = [{"network": name} | random_scenario_row(each, outcomes) for name, each in networks.items()]
    scores.keep("random-scenarios", target, rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
