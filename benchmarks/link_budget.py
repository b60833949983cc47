"""Whether each preset can feed the harvester at all: ``make link-budget``."""

import numpy as np
import scores

from baselines import max_harvest
from irs_env import Scenario, sample_channels

DRAWS = 200
PRESETS = ("energy-limited", "paper", "high-gain")
SURFACES = ("active", "passive", "none")


def row(preset: str, irs: str) -> dict[str, object]:
    """The median of the most input power found, and the share of draws on which that meets the need."""
    scenario = Scenario.preset(preset).replace(irs=irs, compensate_power=True)
    draws = sample_channels(scenario, 0, DRAWS)
    inputs_w = np.array([max_harvest(scenario, draw).harvester_input_w for draw in draws])
    median_dbm = 10 * np.log10(np.median(inputs_w)) + 30
    return {"preset": preset, "irs": irs, "median_dbm": median_dbm, "enough": np.mean(inputs_w >= scenario.watts.need)}


if __name__ == "__main__":
    scores.keep("link-budget", "link-budget", [row(preset, irs) for preset in PRESETS for irs in SURFACES])
