"""Whether each preset can feed the harvester at all: ``python benchmarks/link_budget.py``."""

import numpy as np

from baselines import max_harvest
from irs_env import Scenario, sample_channels

DRAWS = 200
SURFACES = ("active", "passive", "none")


def cell(scenario: Scenario) -> str:
    """The median of the most input power found, and the share of draws on which that meets the need."""
    draws = sample_channels(scenario, 0, DRAWS)
    inputs_w = np.array([max_harvest(scenario, draw).harvester_input_w for draw in draws])
    return f"{10 * np.log10(np.median(inputs_w)) + 30:.1f} dBm, {np.mean(inputs_w >= scenario.watts.need):.0%}"


if __name__ == "__main__":
    print("| Preset | Active | Passive | None |\n| --- | --- | --- | --- |")
    for preset in ("energy-limited", "paper", "high-gain"):
        print(f"| `{preset}` |", *(f"{cell(Scenario.preset(preset).replace(irs=irs))} |" for irs in SURFACES))
