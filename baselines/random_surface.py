"""``random``: a floor for the methods that set the surface."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from baselines.base.solver import Run, Solver
from baselines.base.starts import random_phases
from irs_env import Channels, Scenario
from irs_env.controls.position import closed_form_design
from irs_env.precoding.reflections import design_along


@dataclass(frozen=True, kw_only=True)
class RandomSurface(Solver):
    """Random phases at one common gain, with the precoder and split that phases control would give them."""

    name: ClassVar = "random"
    label: ClassVar = "Random IRS"

    def run(self, scenario: Scenario, channels: Channels, rng: np.random.Generator) -> Run:
        phases = random_phases(scenario, rng)
        if scenario.has_papers_optimum:
            return Run([closed_form_design(scenario, channels, phases, compiled=False, may_save=True)])
        return Run([design_along(scenario, channels, phases)])
