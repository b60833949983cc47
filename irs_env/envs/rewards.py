"""What a step pays."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from irs_env.support import BoolArray, InputError, RealArray, Registry
from irs_env.system import Metrics, Scenario

PENALTY_PER_STREAM = 4.0  # bit/s/Hz for a relative violation of 1


def usual_penalty_weight(scenario: Scenario) -> float:
    """w = 4 N N_s."""
    return PENALTY_PER_STREAM * scenario.n_subcarriers * scenario.n_streams


class Outcome(NamedTuple):
    """One step of a batch of episodes, on the true channels. Each array has one entry a copy."""

    secrecy_rate: RealArray
    penalty: RealArray  # w times the sum of the three violations
    feasible: BoolArray
    metrics: Callable[[], Metrics]  # all the rest, which costs a call of ``evaluate``


class Reward(Protocol):
    """From a step's outcome to one reward a copy."""

    name: ClassVar[str]

    def __call__(self, outcome: Outcome) -> RealArray: ...


class PenalisedRate(Reward):
    """secrecy rate - penalty. It is continuous, so it pays almost in full for a design that misses by a hair."""

    name: ClassVar = "penalty"

    def __call__(self, outcome: Outcome) -> RealArray:
        return outcome.secrecy_rate - outcome.penalty


class Score(Reward):
    """The secrecy rate where the design is feasible, as in the tables, and otherwise minus the penalty."""

    name: ClassVar = "score"

    def __call__(self, outcome: Outcome) -> RealArray:
        return np.where(outcome.feasible, outcome.secrecy_rate, -outcome.penalty)


@dataclass(frozen=True)
class UsersReward(Reward):
    """A function from one copy's ``Metrics`` to a number."""

    name: ClassVar = "function"
    function: Callable[[Metrics], float]

    def __call__(self, outcome: Outcome) -> RealArray:
        values = [self.function(metrics) for metrics in outcome.metrics()]
        for value in values:
            if np.shape(value) != () or np.asarray(value).dtype.kind not in "biuf" or not np.isfinite(value):
                raise InputError(f"The reward function must return one finite number, not {value!r}.")
        return np.array(values, float)


REWARDS: Registry[Reward] = Registry("reward", [PenalisedRate(), Score()])


def as_reward(reward: str | Callable[[Metrics], float]) -> Reward:
    """From a name, or from a function of the step's metrics."""
    return UsersReward(reward) if callable(reward) else REWARDS[reward]
