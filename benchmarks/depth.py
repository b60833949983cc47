"""What training and depth give the equivariant network: mean scores of ``pretrained-full`` on 200 test draws."""

import dataclasses

import agents
from irs_env import Scenario, evaluate
from irs_env.channel import Stream, make_trials

DEPTHS = (2, 4, 8, 16)
SCENARIOS = {
    "The default": Scenario(),
    "Error on Eve's links, 0.1": Scenario(csi_error_eve=0.1),
    "Error on all links, 0.1": Scenario(csi_error_bob=0.1, csi_error_eve=0.1),
    "N_E = 4": Scenario(n_eve=4),
    "`energy-limited`": Scenario.preset("energy-limited"),
}

trained = agents.load("pretrained-full")
zeros = {name: 0 * values for name, values in trained.network.weights.items()}
untrained = dataclasses.replace(trained, network=dataclasses.replace(trained.network, weights=zeros))
columns = {"Untrained, 8 layers": (untrained, 8)} | {f"{depth} layers": (trained, depth) for depth in DEPTHS}

print("| Scenario |", " | ".join(columns), "|\n|" + " --- |" * (1 + len(columns)))
for name, scenario in SCENARIOS.items():
    (estimate,), truth = make_trials(scenario, Stream.TEST, 0, range(200), steps=1)
    designs = (agent.design(scenario, estimate, depth) for agent, depth in columns.values())
    scores = (evaluate(scenario, truth, design).score.mean() for design in designs)
    print(f"| {name} |", " | ".join(f"{score:.1f}" for score in scores), "|")
