"""The rewards that a step can pay."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from irs_env.channel.fading import sample_channels
from irs_env.channel.streams import Stream, stream_rng
from irs_env.precoding.reflections import design_along
from irs_env.precoding.starts import strongest_reflection
from irs_env.support.arrays import BoolArray, RealArray
from irs_env.support.checks import InputError, check_choice
from irs_env.system.evaluation import evaluate
from irs_env.system.objectives import OBJECTIVES
from irs_env.system.records import Channels, Metrics
from irs_env.system.scenario import PAPERS_OBJECTIVE, Scenario
from irs_env.system.users import stream_weights

PENALTY_PER_STREAM = 4.0  # bit/s/Hz for a relative violation of 1
PENALTY_PER_OBJECTIVE = 4.0
SIZING_DRAWS = 4


def usual_penalty_weight(scenario: Scenario, dataset: Channels | None = None) -> float:
    """The default weight w of the penalty, which is 4 N N_s for the secrecy rate, with each stream weighted.

    For any other objective, w is 4 times its mean size at the reflection that is strongest for Bob, to two digits.
    That is measured on a few training draws, or on the first of the user's own.
    """
    if scenario.objective == PAPERS_OBJECTIVE:
        return PENALTY_PER_STREAM * scenario.n_subcarriers * float(stream_weights(scenario).sum())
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


def _penalised(step: StepResult) -> RealArray:
    """The objective less the penalty. Being continuous, it pays almost in full for a design that misses by a hair."""
    return step.objective - step.penalty


def _score(step: StepResult) -> RealArray:
    """The objective where the design is feasible, as in the tables, and otherwise minus the penalty."""
    return np.where(step.feasible, step.objective, -step.penalty)


def _users_reward(function: Callable[[Metrics], float], step: StepResult) -> RealArray:
    values = [function(metrics) for metrics in step.metrics()]
    for value in values:
        if np.shape(value) != () or np.asarray(value).dtype.kind not in "biuf" or not np.isfinite(value):
            raise InputError(f"The reward function must return one finite number, not {value!r}.")
    return np.array(values, float)


REWARDS = {"penalty": _penalised, "score": _score}


def usual_reward(scenario: Scenario) -> str:
    """The default reward. That is the score wherever the penalty would pay well for a design that scores 0.

    Under an error a design misses by a hair on half the channels, and no fixed penalty outweighs every objective.
    """
    may_miss_by_error = scenario.csi_error_bob > 0 or (scenario.has_csi_error and scenario.has_rate_targets)
    has_users_functions = OBJECTIVES[scenario.objective].is_users or bool(scenario.constraints)
    return "score" if may_miss_by_error or has_users_functions else "penalty"


def as_reward(reward: str | Callable[[Metrics], float]) -> Callable[[StepResult], RealArray]:
    """The rule that pays each copy: that of this name, or a user's function of one copy's metrics."""
    return partial(_users_reward, reward) if callable(reward) else REWARDS[check_choice("reward", reward, REWARDS)]
