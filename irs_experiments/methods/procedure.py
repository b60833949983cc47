"""The border between a method and its score: the draws that it meets, what may come out, and the scoring."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from baselines.advice import missed_constraints, shortfall_db
from baselines.base.solver import check_solvable, one_thread
from baselines.solving import checked_design
from irs_env import Channels, Design, InputError, Metrics, Scenario, evaluate
from irs_env.channel.datasets import has_path
from irs_env.channel.functions import ChannelFunction, OwnChannels
from irs_env.channel.process import make_trials
from irs_env.channel.streams import Stream
from irs_env.io.loading import ChannelSource, as_own_channels
from irs_env.precoding.probing import check_users_functions
from irs_env.support.arrays import TINY, squared
from irs_env.support.checks import check_integer, check_steps
from irs_env.support.clock import working_seconds
from irs_experiments.methods.kinds import DrawAsSeen, Method, SolverMethod

USUAL_DRAWS = 32
MOST_DRAWS = 10**6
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
    """Why the method failed on this draw. Its score and its rate are then NaN."""


class Details(NamedTuple):
    """What is known of a result beside its score. A failed draw has none of it, and an earlier release stored less."""

    noise_share: float = 0.0  # the artificial noise's share of the power that Alice spends
    energy_efficiency: float | None = None  # the efficiency in bit/J/Hz, or 0 where the design is infeasible
    shortfall_db: float | None = None  # how far the harvester's input is below its need
    status: str = ""  # how a solver ended
    missed: Sequence[str] = ()  # the constraints that the design misses on the true channels
    measures: Mapping[str, float] = {}  # further columns of ``results.csv``
    design: Design | None = None  # only on its way to a journal that stores it


class Outcome(NamedTuple):
    """A row of the one table of results, without its point."""

    result: Result
    details: Details = Details()


class DrawsToTest(NamedTuple):
    """The draws on which methods meet."""

    indices: Sequence[int]
    own: OwnChannels | None  # the user's own channels; None where the draws come from the model

    @property
    def dataset(self) -> Channels | None:
        """The user's own channels, unless a function makes them."""
        return self.own if isinstance(self.own, Channels) else None

    def given(self, index: int) -> OwnChannels | None:
        """One draw of the data set, or else what makes the draws."""
        return self.own[index] if isinstance(self.own, Channels) else self.own


def draws_to_test(
    channels: ChannelSource | ChannelFunction | None, draws: int | None, methods: Mapping[str, Method]
) -> DrawsToTest:
    """The first ``draws`` test draws. Of the user's own channels, those that a method was trained on are left out."""
    if draws is not None:
        check_integer("draws", draws, 1, MOST_DRAWS)
    dataset = as_own_channels(channels)
    if not isinstance(dataset, Channels):
        return DrawsToTest(range(draws or USUAL_DRAWS), dataset)
    met = {label: method.facts(dataset).trained_on.among(dataset) for label, method in methods.items()}
    fresh = np.flatnonzero(~np.any(list(met.values()), axis=0)).tolist()
    learners = ", ".join(label for label, flags in met.items() if flags.any())
    if not fresh:
        raise InputError(
            f"{learners} was trained on every one of these draws, so none is left to test on. Give other channels, "
            "or train on irs_env.split_draws(channels).training alone."
        )
    if draws is not None and draws > len(fresh):
        reason = f"{learners} was trained on these channels and left" if learners else "the channels hold"
        raise InputError(f"draws={draws}, but {reason} only {len(fresh)} to test on. Ask for at most that many.")
    return DrawsToTest(fresh[:draws], dataset)


def check_can_run(methods: Mapping[str, Method], scenarios: Iterable[Scenario]) -> None:
    """Refuse, before any work, a method that has no such problem to solve, or would run out of memory or time."""
    for scenario, (label, method) in itertools.product(scenarios, methods.items()):
        check_users_functions(scenario)
        check_solvable(label, scenario, method.ignores(scenario))
        if isinstance(method, SolverMethod):
            method.solver.check_sizes(scenario)


@dataclass(frozen=True)
class Procedure:
    """What fixes the test draws and how methods meet them."""

    seed: int = 0
    episode_length: int = 16
    resolve_every: int | None = None  # None: solvers and functions plan at every step

    def __post_init__(self) -> None:
        object.__setattr__(self, "seed", check_integer("seed", self.seed, 0))
        check_steps("episode_length", self.episode_length)
        if self.resolve_every is not None:
            check_integer("resolve_every", self.resolve_every, 1)

    def problem(
        self, scenario: Scenario, draw: int, given: OwnChannels | None = None, stream: Stream = Stream.TEST
    ) -> tuple[DrawAsSeen, Channels]:
        """One draw as a method sees it, and the true channels that score it. ``given`` is the user's own."""
        batch = given[None] if isinstance(given, Channels) else given
        trials = make_trials(scenario, stream, self.seed, [draw], self.episode_length, batch)
        problem = DrawAsSeen(scenario, *trials, self.episode_length, self.resolve_every, stream, self.seed, draw)
        return problem, trials.truth[0]


def _by_user(scenario: Scenario, metrics: Metrics) -> dict[str, float]:
    """The columns for each user's secrecy rate and harvest, if there are several. Users are counted from 1."""
    if scenario.n_users == 1:
        return {}
    first_harvester = scenario.n_users - scenario.n_harvesters + 1
    harvests_w = enumerate(scenario.harvester.output(metrics.harvester_inputs_w), start=first_harvester)
    rates = {f"user_{user}_rate": float(rate) for user, rate in enumerate(metrics.user_rates, start=1)}
    return rates | {f"user_{user}_harvested_power_w": float(watts) for user, watts in harvests_w}


def _details(problem: DrawAsSeen, truth: Channels, design: Design, metrics: Metrics, status: str) -> Details:
    noise_share = squared(design.artificial_noise).sum() / (design.alice_power_w + TINY)
    efficiency = float(metrics.energy_efficiency * metrics.feasible)
    is_reached = has_path(truth[None], "bob", problem.scenario.n_users).all()  # otherwise no gain would help
    shortfall = min(shortfall_db(problem.scenario, metrics), NOTHING_ARRIVES_DB) if is_reached else None
    missed = missed_constraints(problem.scenario, truth, design, metrics)
    measures = {name: float(getattr(metrics, name)) for name in MEASURES} | _by_user(problem.scenario, metrics)
    return Details(float(noise_share), efficiency, shortfall, str(status), missed, measures, design)


def timed_design(label: str, method: Method, problem: DrawAsSeen) -> tuple[Design, str, float]:
    """The method's checked design, its status, and its seconds on one thread. The method gets a copy of the input."""
    own = problem._replace(seen=[estimate.map(np.copy) for estimate in problem.seen])
    if not problem.scenario.has_csi_error:
        own = own._replace(truths=own.seen)
    with one_thread():
        started = working_seconds()
        design, status = method.run(own)
        seconds = working_seconds() - started
    return checked_design(label, problem.scenario, design), status, seconds


def run_method(label: str, method: Method, problem: DrawAsSeen, truth: Channels) -> Outcome:
    """``evaluate`` the method's design on the true channels."""
    design, status, seconds = timed_design(label, method, problem)
    with one_thread(), np.errstate(all="ignore"):
        metrics = evaluate(problem.scenario, truth, design)
    if not math.isfinite(metrics.secrecy_rate):
        raise InputError(f"The design of {label} is so large that its rate overflows. Scale it to the power budgets.")
    if metrics.feasible and not math.isfinite(metrics.objective):
        raise InputError(
            f"The objective {problem.scenario.objective!r} is {metrics.objective} for the design of {label}. Bound it, "
            "and keep its divisors, roots and logarithms from 0 and below."
        )
    result = Result(
        label, problem.draw, float(metrics.score), float(metrics.secrecy_rate), bool(metrics.feasible), seconds
    )
    return Outcome(result, _details(problem, truth, design, metrics, status))
