"""Register a solver of your own. It then works in solve, ExpertPolicy, compare and sweep."""

from dataclasses import dataclass

import numpy as np

from baselines import Run, Solver, register_solver
from baselines.base import reach_target
from irs_env import Channels, Design, Scenario
from irs_env.precoding import Modes, fit_split, strongest_reflection, water_fill
from irs_env.support import squared
from irs_env.system import effective_channels, received_power
from irs_experiments import compare


@register_solver
@dataclass(frozen=True)
class NullAndFill(Solver):
    """Send where Eve hears least, and water-fill over those directions."""

    name = "null-and-fill"
    label = "Null and fill"
    gain: float = 1.0  # an option: of the reflection, over the one that spends the surface's budget

    def run(self, scenario: Scenario, channels: Channels, rng: np.random.Generator) -> Run:
        powers = scenario.watts
        reflection = self.gain * strongest_reflection(powers, channels)
        effective = effective_channels(powers, channels, reflection)
        directions = np.linalg.svd(effective.eve).Vh[:, -scenario.n_streams :].conj().mT
        bob_w, eve_w = (powers.alice * squared(h @ directions).sum(1).ravel() for h in (effective.bob, effective.eve))
        shares = water_fill(Modes(bob_w / powers.processing_noise, eve_w / powers.eve_noise, bob_w)).shares
        information = directions * np.sqrt(powers.alice * shares).reshape(scenario.n_subcarriers, 1, -1)
        received_w = received_power(effective, information @ information.conj().mT)
        design = Design.without_noise(information, reflection, fit_split(received_w**-0.5, received_w, powers.need))
        return Run([reach_target(scenario, channels, design)])  # it makes the design feasible, if any nearby is


print(compare(["zf", "null-and-fill", "half=null-and-fill:gain=0.5"], draws=4))
