"""The rewards that a step can pay."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from irs_env.beamforming import design_along
from irs_env.channel import Stream, sample_channels, stream_rng
from irs_env.precoding import strongest_reflection
from irs_env.support import BoolArray, InputError, RealArray, Registry
from irs_env.system import PAPERS_OBJECTIVE, Channels, Metrics, Scenario, evaluate

PENALTY_PER_STREAM = 4.0  # bit/s/Hz for a relative violation of 1
PENALTY_PER_OBJECTIVE = 4.0
SIZING_DRAWS = 4


def usual_penalty_weight(scenario: Scenario, dataset: Channels | None = None) -> float:
    """The default weight w of the penalty, which is 4 N N_s for the secrecy rate.

    For any other objective, w is 4 times its mean size at the reflection that is strongest for Bob, to two digits.
    That is measured on a few training draws, or on the first of the user's own.
    """
    if scenario.objective == PAPERS_OBJECTIVE:
        return PENALTY_PER_STREAM * scenario.n_subcarriers * scenario.n_streams
    draws = sample_channels(scenario, stream_rng(Stream.TRAIN, 0, 6), SIZING_DRAWS) if dataset is None else dataset
    draws = draws[:SIZING_DRAWS]
    designs = design_along(scenario, draws, strongest_reflection(scenario.watts, draws))
    size = float(abs(evaluate(scenario, draws, designs).objective).mean())
    return float(f"{PENALTY_PER_OBJECTIVE * size:.2g}") if 0 < size < math.inf else PENALTY_PER_OBJECTIVE


class StepResult(NamedTuple):
    """One step of a batch of episodes, on the true channels. Each array has one entry a copy."""

    objective: RealArray
    penalty: RealArray  # w times the sum of the violations
    feasible: BoolArray
    metrics: Callable[[], Metrics]  # all the rest, which costs a call of ``evaluate``


class Reward(Protocol):
    """A rule that turns a step's result into one reward for each copy."""

    name: ClassVar[str]

    def __call__(self, outcome: StepResult) -> RealArray: ...


class PenalisedRate(Reward):
    """The objective less the penalty.

    It is continuous, so it pays almost in full for a design that misses by a hair.
    """

    name: ClassVar = "penalty"

    def __call__(self, outcome: StepResult) -> RealArray:
        return outcome.objective - outcome.penalty


class Score(Reward):
    """The objective where the design is feasible, as in the tables, and otherwise minus the penalty."""

    name: ClassVar = "score"

    def __call__(self, outcome: StepResult) -> RealArray:
        return np.where(outcome.feasible, outcome.objective, -outcome.penalty)


@dataclass(frozen=True)
class UsersReward(Reward):
    """A function from one copy's ``Metrics`` to a number."""

    name: ClassVar = "function"
    function: Callable[[Metrics], float]

    def __call__(self, outcome: StepResult) -> RealArray:
        values = [self.function(metrics) for metrics in outcome.metrics()]
        for value in values:
            if np.shape(value) != () or np.asarray(value).dtype.kind not in "biuf" or not np.isfinite(value):
                raise InputError(f"The reward function must return one finite number, not {value!r}.")
        return np.array(values, float)


REWARDS: Registry[Reward] = Registry("reward", [PenalisedRate(), Score()])


def as_reward(reward: str | Callable[[Metrics], float]) -> Reward:
    """The reward of that name, or the one that a user's function of the step's metrics defines."""
    return UsersReward(reward) if callable(reward) else REWARDS[reward]
