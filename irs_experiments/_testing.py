"""Run methods on one test draw and score them."""

import os
import time
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

from irs_env import Channels, InputError, Scenario, evaluate
from irs_env._checks import check_integer, check_steps
from irs_env._dataset import as_dataset, draw_marks
from irs_env._process import Stream
from irs_env._trials import make_trials
from irs_experiments._method import Method, Problem

USUAL_DRAWS, MOST_DRAWS = 32, 10**6


class Result(NamedTuple):
    """One method on one draw: a row of ``results.csv``."""

    method: str
    channel: int
    score: float
    secrecy_rate: float
    feasible: bool
    seconds: float
    error: str = ""


@dataclass(frozen=True)
class Protocol:
    """What fixes the test draws and how methods meet them."""

    seed: int
    episode_length: int
    resolve_every: int | None

    def __post_init__(self) -> None:
        object.__setattr__(self, "seed", check_integer("seed", self.seed, 0))
        check_steps("episode_length", self.episode_length)
        if self.resolve_every is not None:
            check_integer("resolve_every", self.resolve_every, 1)

    def problem(
        self, scenario: Scenario, index: int, given: Channels | None, stream: Stream = Stream.TEST
    ) -> tuple[Problem, Channels]:
        """The problem, and the true channels that score it."""
        trials = make_trials(
            scenario, stream, self.seed, [index], self.episode_length, None if given is None else given[None]
        )
        key = stream, self.seed, index
        return Problem(scenario, trials.seen, self.episode_length, self.resolve_every, key), trials.truth[0]


@cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be limited)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def run_method(label: str, method: Method, problem: Problem, truth: Channels) -> Result:
    with _thread_pools().limit(limits=1):
        method.prepare(problem.scenario, problem.steps)
        started = time.perf_counter()
        design = method.design(problem)
        seconds = time.perf_counter() - started
        metrics = evaluate(problem.scenario, truth, design)
    return Result(
        label, problem.key[2], float(metrics.score), float(metrics.secrecy_rate), bool(metrics.feasible), seconds
    )


class TestSet(NamedTuple):
    """The draws on which methods meet."""

    indices: Sequence[int]
    dataset: Channels | None  # the user's own channels; None where the draws come from the model

    def given(self, index: int) -> Channels | None:
        return None if self.dataset is None else self.dataset[index]


def draws_to_test(
    channels: Channels | str | os.PathLike[str] | None, draws: int | None, methods: Mapping[str, Method]
) -> TestSet:
    """The first ``draws`` test draws. Of the user's own channels, those that a method was trained on are left out."""
    if draws is not None:
        check_integer("draws", draws, 1, MOST_DRAWS)
    if channels is None:
        return TestSet(range(draws or USUAL_DRAWS), None)
    dataset = as_dataset(channels)
    marks = draw_marks(dataset)
    met = {label: method.has_met(dataset, marks) for label, method in methods.items()}
    fresh = [index for index, flags in enumerate(zip(*met.values(), strict=True)) if not any(flags)]
    learners = ", ".join(label for label, flags in met.items() if any(flags))
    if not fresh:
        raise InputError(
            f"{learners} was trained on every one of these draws, so none is left to test on. Give other channels, "
            "or train on irs_env.split_draws(channels).training alone."
        )
    if draws is not None and draws > len(fresh):
        reason = f"{learners} was trained on these channels and left" if learners else "the channels hold"
        raise InputError(f"draws={draws}, but {reason} only {len(fresh)} to test on. Ask for at most that many.")
    return TestSet(fresh[:draws], dataset)


def caveats(
    methods: Mapping[str, Method], scenario: Scenario, dataset: Channels | None, varied: Collection[str] = ()
) -> list[str]:
    """The notes under a table that the methods call for."""
    return [
        f"{label} {each}" for label, method in methods.items() for each in method.caveats(scenario, dataset, varied)
    ]
