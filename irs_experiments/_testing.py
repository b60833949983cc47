"""Run methods on one test draw and score them."""

import os
import time
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

from agents._train import held_out
from irs_env import Channels, InputError, Scenario, evaluate
from irs_env._checks import check_integer
from irs_env._dataset import as_dataset, fingerprint
from irs_env._process import Stream
from irs_env._trials import make_trials
from irs_experiments._methods import Learned, Method, Problem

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
        check_integer("episode_length", self.episode_length, 1)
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
        return Problem(scenario, trials.seen, self.episode_length, self.resolve_every, key, given), trials.truth[0]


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


def draws_to_test(
    channels: Channels | str | os.PathLike[str] | None, draws: int | None, methods: Mapping[str, Method]
) -> tuple[Channels | None, int]:
    """The user's channels, if any, and how many draws to take from their start. No agent meets its training draws."""
    if draws is not None:
        check_integer("draws", draws, 1, MOST_DRAWS)
    if channels is None:
        return None, draws or USUAL_DRAWS
    dataset = as_dataset(channels)
    most, reason, mark = len(dataset), "the channels hold", fingerprint(dataset)
    for label, method in methods.items():
        if isinstance(method, Learned) and (method.agent.record.get("channels") or {}).get("fingerprint") == mark:
            most, reason = held_out(len(dataset)), f"{label} was trained on these channels and left"
    if draws is not None and draws > most:
        raise InputError(f"draws={draws}, but {reason} only {most} to test on. Ask for at most that many.")
    return dataset, draws or most
