"""``gradient``: tuned ascent under surface control, which gets the same help as the agents there."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import ClassVar

import numpy as np

from baselines.base.solver import USUAL_STEPS, PapersSolver, PolicySolver, Run, tuning_progress
from baselines.base.starts import random_phases
from irs_env import SURFACE_FEATURES, Channels, Design, Scenario, evaluate
from irs_env.channel.datasets import VALIDATION_DRAWS
from irs_env.channel.process import make_trials
from irs_env.channel.streams import Stream
from irs_env.controls.position import closed_form_design
from irs_env.controls.protocol import Policy, play
from irs_env.controls.surface import SurfaceControl, feature_column
from irs_env.support.arrays import RealArray
from irs_env.support.checks import check_steps

_GRADIENT = feature_column("gradient")
_LAST_STEP = feature_column("last_step")
_ELAPSED = feature_column("elapsed")

COARSE_GRID = {"first_size": (0.04, 0.3, 1.5), "decay": (0.02, 0.2), "momentum": (0.1, 0.6)}
REFINING_FACTORS = {"first_size": 2.0, "decay": 3.0, "momentum": 1.4}
REFINING_EXPONENTS = (1.0, 0.4)  # each round of refining raises the factors to its exponent


@dataclass(frozen=True)
class MomentumAscent:
    """Gradient ascent with momentum.

    A step is size x gradient + momentum x last step, where size = first_size x decay^(elapsed share).
    """

    first_size: float
    decay: float
    momentum: float

    def __call__(self, observations: RealArray) -> RealArray:
        rows = observations.reshape(len(observations), -1, len(SURFACE_FEATURES))
        size = self.first_size * self.decay ** rows[..., _ELAPSED, None]
        steps = size * rows[..., _GRADIENT] + self.momentum * rows[..., _LAST_STEP]
        return steps.reshape(len(rows), -1)


def best_along_the_way(begun: SurfaceControl, seen: Sequence[Channels], policy: Policy, steps: int) -> Design:
    """Play an episode, and keep each draw's best design on the latest estimate.

    Near a deep null of Eve's, one step can lose what no later one finds again.
    """
    best = begun.design()
    best_rate = begun.solution.performance.secrecy_rate
    for step, control in enumerate(play(begun, seen, policy, steps)):
        rate = control.solution.performance.secrecy_rate
        is_outdated = 0 < step < len(seen)
        kept = (best_rate > rate) & (not is_outdated)
        best = Design.where(kept, best, control.design()) if kept.any() else control.design()
        best_rate = np.where(kept, best_rate, rate)
    return best


@lru_cache(maxsize=256)
def tuned_ascent(scenario: Scenario, steps: int) -> MomentumAscent:
    """The ascent that does best on validation draws, from a coarse grid and then finer ones around its winner."""
    trials = make_trials(scenario, Stream.VALIDATION, 0, range(VALIDATION_DRAWS), steps)
    control = SurfaceControl(scenario)
    control.begin(trials.seen[0])

    coarse = list(itertools.starmap(MomentumAscent, itertools.product(*COARSE_GRID.values())))
    refinements = list(itertools.product(REFINING_EXPONENTS, REFINING_FACTORS.items()))
    with tuning_progress("gradient", len(coarse) + 2 * len(refinements)) as progress:

        @cache
        def merit(policy: MomentumAscent) -> tuple[float, float]:
            metrics = evaluate(scenario, trials.truth, best_along_the_way(control, trials.seen, policy, steps))
            progress.update()
            return float(metrics.score.mean()), float(metrics.secrecy_rate.mean())

        best = max(coarse, key=merit)
        for exponent, (field, factor) in refinements:
            values = (getattr(best, field) * factor ** (side * exponent) for side in (0, -1, 1))
            best = max((replace(best, **{field: value}) for value in values), key=merit)
    return best


@dataclass(frozen=True, kw_only=True)
class GradientAscent(PapersSolver, PolicySolver):
    """Ascent with momentum on the reflection, with step sizes tuned for each scenario."""

    name: ClassVar = "gradient"
    label: ClassVar = "Gradient ascent"
    control: ClassVar = SurfaceControl

    steps: int | None = None
    """The steps to play. None: the episode's length in a comparison, and otherwise 16."""

    def __post_init__(self) -> None:
        if self.steps is not None:
            check_steps("steps", self.steps)

    def policy(self, scenario: Scenario, steps: int) -> Policy:
        return tuned_ascent(scenario, steps)

    def track(self, scenario: Scenario, seen: Sequence[Channels], policy: Policy, steps: int) -> Design:
        control = SurfaceControl(scenario)
        control.begin(seen[0])
        return best_along_the_way(control, seen, policy, steps)

    def run(self, scenario: Scenario, channels: Channels, rng: np.random.Generator) -> Run:
        if scenario.irs == "none":
            return Run([closed_form_design(scenario, channels, random_phases(scenario, rng), compiled=False)])
        steps = self.steps or USUAL_STEPS
        return Run([self.track(scenario, [channels[None]], self.policy(scenario, steps), steps)[0]])
