"""Two yardsticks for agents under surface control: a random surface, and tuned gradient ascent."""

import itertools
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from irs_env import Channels, Design, Scenario, evaluate
from irs_env._process import Stream
from irs_env._records import Array
from irs_env._response import padded, respond_plainly
from irs_env._starts import even_load
from irs_env._surface import FEATURES, SurfaceControl, play_out
from irs_env._surface_start import normalised, respond_to
from irs_env._trials import make_trials

TUNING_DRAWS = 32
_GRADIENT, _LAST_STEP = FEATURES.index("gradient_real"), FEATURES.index("last_step_real")


@dataclass(frozen=True)
class Ascent:
    """A policy: step = size x gradient + momentum x last step, the size falling geometrically."""

    first: float
    decay: float  # the size at the end of the episode, over the first
    momentum: float

    def __call__(self, observations: Array) -> Array:
        rows = observations.reshape(len(observations), -1, len(FEATURES))
        size = self.first * self.decay ** rows[..., FEATURES.index("elapsed"), None]
        steps = size * rows[..., _GRADIENT : _GRADIENT + 2] + self.momentum * rows[..., _LAST_STEP : _LAST_STEP + 2]
        return steps.reshape(len(rows), -1)


@lru_cache(maxsize=256)
def tuned_ascent(scenario: Scenario, steps: int) -> Ascent:
    """The best on validation draws of a coarse grid, then of a finer one around its winner."""
    trials = make_trials(scenario, Stream.VALIDATION, 0, range(TUNING_DRAWS), steps)
    control = SurfaceControl(scenario)
    control.begin(trials.seen[0])

    def score(policy: Ascent) -> tuple[float, float]:
        metrics = evaluate(scenario, trials.truth, play_out(control, trials.seen, policy, steps))
        return metrics.score.mean(), metrics.secrecy_rate.mean()

    best = max(itertools.starmap(Ascent, itertools.product((0.04, 0.3, 1.5), (0.02, 0.2), (0.1, 0.6))), key=score)
    for spread in (1.0, 0.4):
        for field, factor in (("first", 2.0), ("decay", 3.0), ("momentum", 1.4)):
            values = (getattr(best, field) * factor ** (side * spread) for side in (0, -1, 1))
            best = max((replace(best, **{field: value}) for value in values), key=score)
    return best


def answer(scenario: Scenario, channels: Channels, reflection: Array) -> Design:
    """For one draw, the closed-form design at the realisable reflection nearest to this direction."""
    if scenario.irs == "none":
        silent = np.zeros_like(reflection)
        return padded(respond_plainly(scenario.watts, channels, silent, np.array(np.inf)).design)
    watts = scenario.watts
    batch = channels[None]
    position = normalised(watts, reflection[None])
    return padded(respond_to(scenario, watts, position, batch, even_load(watts, batch)).design)[0]


def random_phases(scenario: Scenario, rng: np.random.Generator) -> Array:
    return np.exp(2j * np.pi * rng.random(scenario.n_elements))
