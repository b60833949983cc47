"""The table of ``pretrained-full``'s model card: ``make model-card``, from the scenarios of ``make stress``.

The untrained network beside it gets the same restarts.
"""

import dataclasses
from statistics import fmean

import numpy as np
import scores
import stress

import agents
from irs_env import evaluate
from irs_env.precoding.starts import eve_is_strong


def untrained(agent: agents.Agent) -> agents.Agent:
    """The agent with all weights at zero, which makes it choose the layer's usual values."""
    zeros = {name: 0 * values for name, values in agent.network.weights.items()}
    return dataclasses.replace(agent, network=dataclasses.replace(agent.network, weights=zeros))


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


def main() -> None:
    agent = agents.load("pretrained-full")
    outcomes = [found for found in stress.journalled().values() if found.search]
    if not outcomes:
        raise SystemExit(f"{stress.JOURNAL} holds no outcome. Run `make stress` first.")
    networks = {"Trained": agent, "Untrained": untrained(agent)}
    rows = [{"network": name} | random_scenario_row(each, outcomes) for name, each in networks.items()]
    scores.keep("random-scenarios", "model-card", rows)


if __name__ == "__main__":
    main()
