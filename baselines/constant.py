"""``constant``: the best fixed action under compact control, which gets the same help as the agents there."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np

from baselines.base.solver import USUAL_STEPS, PapersSolver, PolicySolver, Run, tuning_progress
from irs_env import TASKS, Channels, Design, InputError, Scenario, evaluate
from irs_env.channel.estimation import likely_truths
from irs_env.channel.process import ChannelProcess
from irs_env.channel.streams import Stream, stream_rng
from irs_env.controls.compact import CompactControl
from irs_env.controls.protocol import Policy, roll_out
from irs_env.envs.tasks import suite_tasks
from irs_env.support.arrays import RealArray
from irs_env.support.checks import InputTypeError, check_integer, check_steps
from irs_env.system.scenario import MOST_ENTRIES

PAIRS = 16  # a generation has so many pairs of opposite trial actions
DRAWS_PER_GENERATION = 6  # all trial actions meet the same draws
MOST_ENTRIES_PER_GENERATION = 2**22  # a larger system meets fewer draws
SAMPLES_PER_ESTIMATE = 8  # posterior samples of the true channels
SPREADS = (0.3, 0.06)  # the trials' standard deviation, in the first generation and in the last
RATES = (0.25, 0.02)  # the ascent's step size, in the first generation and in the last
SLOPE_MEMORY = 0.6  # Adam's beta_1
SIZE_MEMORY = 0.9  # Adam's beta_2


@dataclass(frozen=True)
class FixedAction:
    """A policy that ignores what it observes."""

    action: RealArray  # one for all draws, or one for each

    def __call__(self, observations: RealArray) -> RealArray:
        return np.broadcast_to(self.action, (len(observations), CompactControl.action_size))


def _merits(scenario: Scenario, actions: RealArray, steps: int, rng: np.random.Generator) -> RealArray:
    """Each action's mean score on the same new draws, for one stream, so that no scenario counts for its size.

    Starving the harvester counts below 0, so that it has a slope.
    """
    affordable = MOST_ENTRIES_PER_GENERATION // (len(actions) * scenario.entries_per_draw)
    draws = min(max(affordable, 1), DRAWS_PER_GENERATION)
    rngs = [rng] * draws
    for_each_action = np.tile(np.arange(draws), len(actions))
    process = ChannelProcess(scenario)
    process.begin(rngs)
    seen = [process.estimate[for_each_action]]
    while len(seen) < steps and process.advance(rngs):
        seen.append(process.estimate[for_each_action])
    designs = roll_out(CompactControl(scenario), seen, FixedAction(np.repeat(actions, draws, axis=0)), steps)
    samples = likely_truths(scenario, process.estimate, process.truth, rng, SAMPLES_PER_ESTIMATE)
    metrics = evaluate(scenario, samples[:, None], designs.reshape((len(actions), draws)))
    merits = metrics.score / scenario.n_subcarriers - metrics.harvest_violation
    return merits.mean(axis=(0, 2)) / scenario.n_streams


@lru_cache(maxsize=256)
def tuned_action(scenarios: tuple[Scenario, ...], steps: int, generations: int) -> FixedAction:
    """The fixed action with the best mean score over the scenarios, found on training draws.

    The search is an evolution strategy. Each generation estimates the gradient from pairs of opposite trials, and takes
    a step of Adam's kind.
    """
    rng = stream_rng(Stream.TRAIN, 0, 3)
    action = np.zeros(CompactControl.action_size)
    slope = np.zeros_like(action)
    squared_size = np.zeros_like(action)
    schedule = zip(np.geomspace(*SPREADS, generations), np.geomspace(*RATES, generations), strict=True)
    with tuning_progress("constant", generations) as progress:
        for generation, (spread, rate) in enumerate(schedule, start=1):
            directions = rng.standard_normal((PAIRS, len(action)))
            trials = action + spread * np.concatenate([directions, -directions])
            merits = np.sum([_merits(scenario, trials, steps, rng) for scenario in scenarios], axis=0)
            ahead, behind = merits.reshape(2, PAIRS)
            estimate = (ahead - behind) @ directions / spread
            slope += (1 - SLOPE_MEMORY) * (estimate - slope)
            squared_size += (1 - SIZE_MEMORY) * (estimate**2 - squared_size)
            size = np.sqrt(squared_size / (1 - SIZE_MEMORY**generation))
            action = np.clip(action + rate * slope / np.where(size > 0, size, math.inf), -1, 1)
            progress.update()
    return FixedAction(action)


@dataclass(frozen=True, kw_only=True)
class Constant(PapersSolver, PolicySolver):
    """One action of compact control for every step and draw, tuned for each scenario on training draws."""

    name: ClassVar = "constant"
    label: ClassVar = "Constant action"
    control: ClassVar = CompactControl

    steps: int | None = None
    """The steps to play. None: the episode's length in a comparison, and otherwise 16."""
    mix: Sequence[Mapping[str, object]] = ()
    """Tune one action for the scenario under each of these changes, as in [{"csi_error_eve": 0.1}, {}]."""
    suite: str | None = None
    """Tune one action for all tasks of this suite, whatever the scenario."""
    generations: int = 80
    """The generations of the evolution strategy."""

    def __post_init__(self) -> None:
        if self.steps is not None:
            check_steps("steps", self.steps)
        if not isinstance(self.mix, list | tuple) or not all(isinstance(each, Mapping) for each in self.mix):
            raise InputTypeError(f'mix must be a list of dicts such as [{{"csi_error_eve": 0.1}}], not {self.mix!r}.')
        if self.suite is not None:
            suite_tasks(self.suite)
            if self.mix:
                raise InputError("constant is tuned on a suite or on a mix. Leave out one of the two.")
        check_integer("generations", self.generations, 1)

    def check_sizes(self, scenario: Scenario) -> None:
        most = MOST_ENTRIES // (2 * PAIRS)
        if scenario.entries_per_draw > most:
            raise InputError(
                f"constant tries {2 * PAIRS} actions at once, so the limit is {most:,} channel entries a draw, not "
                f"{scenario.entries_per_draw:,}. Lower n_elements or n_subcarriers."
            )

    def policy(self, scenario: Scenario, steps: int) -> Policy:
        if self.suite is not None:  # also where channels age, and so fix the number of steps, it is the same action
            tasks = tuple(TASKS[name].scenario for name in suite_tasks(self.suite))
            return tuned_action(tasks, self.steps or steps, self.generations)
        scenarios = tuple(scenario.replace(**changes) for changes in self.mix or [{}])
        return tuned_action(scenarios, steps, self.generations)

    def track(self, scenario: Scenario, seen: Sequence[Channels], policy: Policy, steps: int) -> Design:
        return roll_out(CompactControl(scenario), seen, policy, steps)

    def run(self, scenario: Scenario, channels: Channels, rng: np.random.Generator) -> Run:
        steps = self.steps or USUAL_STEPS
        return Run([self.track(scenario, [channels[None]], self.policy(scenario, steps), steps)[0]])
