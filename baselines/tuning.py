"""The options ``tune_margin`` and ``tune_power``, which keep a solver from being a straw man.

The first finds the margin that serves it best under estimation error. The second searches over both budgets, so that a
maximiser of the rate is a fair baseline for another objective.
"""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import ClassVar

import numpy as np

from baselines.base.solver import Run, Solver, tuning_progress
from irs_env import Channels, Design, Scenario, evaluate, evaluate_under_error
from irs_env.channel.process import make_trials
from irs_env.channel.streams import Stream, stream_rng
from irs_env.system.evaluation import merit
from irs_env.system.scenario import GOAL_FIELDS
from irs_env.system.targets import with_less_power

MARGINS_DB = (0.0, 0.01, 0.02, 0.04, 0.07, 0.1, 0.15, 0.2, 0.3, 0.45, 0.7, 1.0, 1.4, 2.0, 2.8, 4.0, 5.5, 7.5, 10.0)
FIRST_GUESS_DB = 6.0  # the first margin to try is this times the root of the error
MARGIN_DRAWS = 8
MARGIN_SAMPLES = 128  # posterior samples around each draw

FIRST_STEP_DB = 6.0
LEAST_STEP_DB = 0.09
MOST_BACK_OFF_DB = 90.0
FLAT = 0.01  # the search ends where no step changes the objective by this share
# Steps in the back-off of Alice and of the surface. Without an active surface both go to Alice, and move as one.
BOTH_DIRECTIONS = ((1, 1), (-1, -1))
ALL_DIRECTIONS = ((1, 0), (-1, 0), (0, 1), (0, -1), *BOTH_DIRECTIONS)


def tune_margin(design_for: Callable[[Scenario, Channels], Design], scenario: Scenario) -> float:
    """Walk along ``MARGINS_DB`` to the best expected score on validation draws.

    Both constraints depend on Bob's links alone, so where those are known, no margin is best.
    """
    if not scenario.csi_error_bob:
        return 0.0
    (estimates,) = make_trials(scenario, Stream.VALIDATION, 0, range(MARGIN_DRAWS), steps=1).seen
    progress = tuning_progress("the margin", None)

    @cache
    def score(index: int) -> float:
        scores = []
        for draw, estimate in enumerate(estimates):
            design = design_for(scenario.replace(margin_db=MARGINS_DB[index]), estimate)
            rng = stream_rng(Stream.VALIDATION, 0, draw, 1)
            scores.append(evaluate_under_error(scenario, estimate, design, rng, MARGIN_SAMPLES).score)
        progress.update()
        return float(np.mean(scores))

    best = int(np.abs(np.array(MARGINS_DB) - FIRST_GUESS_DB * math.sqrt(scenario.csi_error_bob)).argmin())
    with progress:
        while True:
            neighbours = [index for index in (best, best + 1, best - 1) if 0 <= index < len(MARGINS_DB)]
            better = max(neighbours, key=score)
            if better == best:
                return MARGINS_DB[best]
            best = better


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
