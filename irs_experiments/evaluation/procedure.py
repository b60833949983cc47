"""The border between a method and its score: what goes in, what may come out, and the truth that scores it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from baselines.advice import missed_constraints, shortfall_db
from baselines.base import one_thread
from baselines.solving import checked_design
from irs_env.channel import Stream, make_trials
from irs_env.kernels import working_seconds
from irs_env.support import TINY, InputError, check_integer, check_steps, squared
from irs_env.system import Channels, Design, Metrics, Scenario, evaluate
from irs_experiments.evaluation.method import DrawAsSeen, Method

NOTHING_ARRIVES_DB = 999.0  # stands for an infinite shortfall, which JSON cannot hold
MEASURES = ("alice_power_w", "irs_power_w", "consumed_power_w", "harvested_power_w")  # fields of ``Metrics``


class Result(NamedTuple):
    """One method on one draw: a row of ``results.csv``."""

    method: str
    channel: int
    score: float
    secrecy_rate: float
    feasible: bool
    seconds: float
    error: str = ""


class Details(NamedTuple):
    """What is known of a result beside its score."""

    feasible_on_estimate: bool
    noise_share: float  # the artificial noise's share of the power that Alice spends
    energy_efficiency: float | None = None  # the efficiency in bit/J/Hz, or 0 where the design is infeasible
    shortfall_db: float | None = None  # how far the harvester's input is below its need
    status: str = ""  # how a solver ended
    missed: Sequence[str] = ()  # the constraints that the design misses on the true channels
    measures: Mapping[str, float] = {}  # further columns of ``results.csv``; releases up to 1.2 stored none
    design: Design | None = None  # only on its way to a journal that stores it


class Outcome(NamedTuple):
    """A result, and its details if it has any."""

    result: Result
    details: Details | None = None

    @property
    def energy_efficiency(self) -> float | None:
        """The energy efficiency: 0 for a failed draw, and None for one that was stored without it."""
        if self.result.error:
            return 0.0
        return None if self.details is None else self.details.energy_efficiency

    @property
    def status(self) -> str:
        """How a solver ended. It is empty for other methods, and in results of releases up to 1.2."""
        return self.details.status if self.details else ""


@dataclass(frozen=True)
class Procedure:
    """What fixes the test draws and how methods meet them."""

    seed: int = 0
    episode_length: int = 16
    resolve_every: int | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "seed", check_integer("seed", self.seed, 0))
        check_steps("episode_length", self.episode_length)
        if self.resolve_every is not None:
            check_integer("resolve_every", self.resolve_every, 1)

    def problem(
        self, scenario: Scenario, draw: int, given: Channels | None = None, stream: Stream = Stream.TEST
    ) -> tuple[DrawAsSeen, Channels]:
        """One draw as a method sees it, and the true channels that score it. ``given`` is the user's own draw."""
        batch = None if given is None else given[None]
        trials = make_trials(scenario, stream, self.seed, [draw], self.episode_length, batch)
        problem = DrawAsSeen(scenario, trials.seen, self.episode_length, self.resolve_every, stream, self.seed, draw)
        return problem, trials.truth[0]


def _by_user(scenario: Scenario, metrics: Metrics) -> dict[str, float]:
    """The columns for each user's secrecy rate and harvest, if there are several. Users are counted from 1."""
    if scenario.n_users == 1:
        return {}
    first_harvester = scenario.n_users - scenario.n_harvesters + 1
    harvests_w = enumerate(scenario.harvester.output(metrics.harvester_inputs_w), start=first_harvester)
    rates = {f"user_{user}_rate": float(rate) for user, rate in enumerate(metrics.user_rates, start=1)}
    return rates | {f"user_{user}_harvested_power_w": float(watts) for user, watts in harvests_w}


def _details(problem: DrawAsSeen, design: Design, metrics: Metrics, status: str) -> Details:
    on_estimate = evaluate(problem.scenario, problem.seen[-1][0], design) if problem.scenario.has_csi_error else metrics
    noise_share = squared(design.artificial_noise).sum() / (design.alice_power_w + TINY)
    efficiency = float(metrics.energy_efficiency * metrics.feasible)
    shortfall = min(shortfall_db(problem.scenario, metrics), NOTHING_ARRIVES_DB)
    missed = missed_constraints(problem.scenario, design, metrics)
    measures = {name: float(getattr(metrics, name)) for name in MEASURES} | _by_user(problem.scenario, metrics)
    return Details(
        bool(on_estimate.feasible), float(noise_share), efficiency, shortfall, str(status), missed, measures, design
    )


def timed_design(label: str, method: Method, problem: DrawAsSeen) -> tuple[Design, str, float]:
    """The method's checked design, its status, and its seconds on one thread. The method gets a copy of the input."""
    own = problem._replace(seen=[estimate.map(np.copy) for estimate in problem.seen])
    with one_thread():
        method = method.tuned(problem.scenario, problem.steps)
        method.prepare(problem.scenario, problem.steps)
        started = working_seconds()
        design, status = method.design_and_status(own)
        seconds = working_seconds() - started
    return checked_design(label, problem.scenario, design), status, seconds


def run_method(label: str, method: Method, problem: DrawAsSeen, truth: Channels) -> Outcome:
    """``evaluate`` the method's design on the true channels."""
    design, status, seconds = timed_design(label, method, problem)
    with one_thread(), np.errstate(all="ignore"):
        metrics = evaluate(problem.scenario, truth, design)
    if not math.isfinite(metrics.secrecy_rate):
        raise InputError(f"The design of {label} is so large that its rate overflows. Scale it to the power budgets.")
    if not math.isfinite(metrics.score):
        raise InputError(
            f"The objective {problem.scenario.objective!r} is infinite for the design of {label}. Bound it."
        )
    result = Result(
        label, problem.draw, float(metrics.score), float(metrics.secrecy_rate), bool(metrics.feasible), seconds
    )
    return Outcome(result, _details(problem, design, metrics, status))
