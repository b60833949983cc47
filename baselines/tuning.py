"""The option ``tune_power``: a search over both budgets, which makes a maximiser of the rate fair for any objective."""

import copy
from dataclasses import dataclass
from functools import cache
from typing import ClassVar

import numpy as np

from baselines.base.solver import Run, Solver
from irs_env import Channels, Scenario, evaluate
from irs_env.system.evaluation import merit
from irs_env.system.scenario import GOAL_FIELDS
from irs_env.system.targets import with_less_power

FIRST_STEP_DB = 6.0
LEAST_STEP_DB = 0.09
MOST_BACK_OFF_DB = 90.0
FLAT = 0.01  # the search ends where no step changes the objective by this share
# Steps in the back-off of Alice and of the surface. Without an active surface both go to Alice, and move as one.
BOTH_DIRECTIONS = ((1, 1), (-1, -1))
ALL_DIRECTIONS = ((1, 0), (-1, 0), (0, 1), (0, -1), *BOTH_DIRECTIONS)


@dataclass(frozen=True)
class PowerTuned(Solver):
    """A compass search on each draw: it runs the solver under lower budgets, and keeps the design that scores best."""

    name: ClassVar = ""  # an instance takes the name and the label of its solver
    label: ClassVar = ""

    solver: Solver

    def __post_init__(self) -> None:
        vars(self).update(name=self.solver.name, label=self.solver.label)

    def check_sizes(self, scenario: Scenario) -> None:
        self.solver.check_sizes(scenario)

    def plans_for_error(self, scenario: Scenario) -> bool:
        return self.solver.plans_for_error(scenario)

    def ignores(self, scenario: Scenario) -> tuple[str, ...]:
        return tuple(name for name in self.solver.ignores(scenario) if name not in GOAL_FIELDS)

    def run(self, scenario: Scenario, channels: Channels, rng: np.random.Generator) -> Run:
        """Search the budgets. The run's designs are the best so far, from the full budgets on."""
        aim = scenario.without(self.solver.ignores(scenario))
        directions = ALL_DIRECTIONS if scenario.irs == "active" else BOTH_DIRECTIONS

        @cache
        def run_at(back_off_db: tuple[float, float]) -> Run:
            return self.solver.run(with_less_power(aim, *back_off_db), channels.map(np.copy), copy.deepcopy(rng))

        def merit_at(back_off_db: tuple[float, float]) -> float:
            return float(merit(evaluate(scenario, channels, run_at(back_off_db).design), unit))

        unit = abs(float(evaluate(scenario, channels, run_at((0.0, 0.0)).design).objective)) or 1.0

        path = [(0.0, 0.0)]
        step_db = FIRST_STEP_DB
        while step_db > LEAST_STEP_DB:
            alice_db, surface_db = here = path[-1]
            moved = [(alice_db + step_db * alice, surface_db + step_db * surface) for alice, surface in directions]
            neighbours = [each for each in moved if min(each) >= 0 and max(each) <= MOST_BACK_OFF_DB]
            if better := next((each for each in neighbours if merit_at(each) > merit_at(here)), None):
                path.append(better)
            elif all(merit_at(here) - merit_at(each) < FLAT for each in neighbours):
                break
            else:
                step_db /= 2
        return run_at(path[-1])._replace(designs=[run_at(each).design for each in path])
