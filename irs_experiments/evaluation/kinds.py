"""The kinds of method that can stand in a table: solvers, agents, functions and the long search."""

import hashlib
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import ClassVar, NamedTuple

import numpy as np

import agents
from agents import Agent
from agents.networks import NETWORKS, Designer
from baselines import ExpertPolicy, Run, Solution, direct, robust
from baselines.base import PolicySolver, Solver
from baselines.registry import make_solver, tracks
from baselines.solving import aimed_at, final_status, run_solver, solve_with
from baselines.zf import ZeroForcing
from irs_env.beamforming import fitted_to_surface
from irs_env.channel import DrawSplit, after_tracking, draw_marks, fingerprint, tracked, tracking
from irs_env.controls import FullControl, Policy
from irs_env.envs import ActiveIrsSwiptEnv
from irs_env.io import DrawsMet
from irs_env.kernels import loading
from irs_env.support import InputError, RealArray, check_integer, to_numpy
from irs_env.system import Channels, Design, Scenario, evaluate, fields_in_papers_ranges, with_margin
from irs_experiments.evaluation.method import DrawAsSeen, Method, scenario_caveats

DIGEST_DIGITS = 16

LAYERS = 24  # the long search runs pretrained-full this deep, since it gains from more layers than it trained with

_packaged = cache(agents.load)


def _actions_of(predict: Callable[[RealArray], tuple[RealArray, object]]) -> Callable[[RealArray], RealArray]:
    def act(observation: RealArray) -> RealArray:
        action, _ = predict(observation)
        return action

    return act


class TunedSolver(NamedTuple):
    """What a solver has learnt of one scenario."""

    aim: Scenario  # the scenario with the solver's margin
    policy: Policy | None  # if it plays episodes
    steps: int


@dataclass(frozen=True)
class SolverMethod(Method):
    """A registered solver with its options. It holds the solver itself, so a worker needs no registration."""

    _solver: Solver
    _options: Mapping[str, object]
    _tuning: TunedSolver | None = None

    @classmethod
    def named(cls, name: str, options: Mapping[str, object]) -> "SolverMethod":
        """The registered solver of that name, with these options."""
        return cls(make_solver(name, options), options)

    def identity(self) -> str:
        return f"{self._solver.name} {sorted(self._options.items())}"

    def check_sizes(self, scenario: Scenario) -> None:
        self._solver.check_sizes(scenario)

    def ignores(self, scenario: Scenario) -> tuple[str, ...]:
        return self._solver.ignores(scenario)

    def _policy_solver(self, scenario: Scenario) -> PolicySolver | None:
        """The solver, if it plays episodes in this scenario."""
        if not isinstance(self._solver, PolicySolver):
            return None
        return None if self._solver.control.needs_surface and scenario.irs == "none" else self._solver

    def _tracks(self, scenario: Scenario) -> bool:
        return scenario.is_ageing and tracks(self._solver, self._options)

    def _aim(self, scenario: Scenario, steps: int) -> Scenario:
        """The scenario with the solver's margin, which is tuned for the errors at an episode's end."""
        return aimed_at(self._solver, after_tracking(scenario, steps if self._tracks(scenario) else 1), self._options)

    def _beliefs(self, problem: DrawAsSeen, aim: Scenario) -> tuple[Scenario, list[Channels]]:
        """What the solver takes the channels to be at each step up to its last plan, and the aim with their errors."""
        scenario = problem.scenario
        seen = problem._replace(resolve_every=self.plans_every(scenario, problem.resolve_every)).seen_by_last_plan
        if not self._tracks(scenario):
            return aim, seen
        return after_tracking(scenario, len(seen)).replace(margin_db=aim.margin_db), list(tracking(scenario, seen))

    def caveats(self, scenario: Scenario, dataset: Channels | None, varied: Collection[str] = ()) -> list[str]:
        if dataset is not None and self._options.get("tune_margin"):
            return ["has its margin tuned on draws from the fading model, not on these channels."]
        if dataset is not None and self._policy_solver(scenario):
            return ["is tuned on draws from the fading model, not on these channels."]
        return []

    def control_name(self) -> str | None:
        return self._solver.control.name if isinstance(self._solver, PolicySolver) else None

    def plans_every(self, scenario: Scenario, resolve_every: int | None) -> int | None:
        if self._policy_solver(scenario) or (resolve_every is None and self._tracks(scenario)):
            return 1
        return resolve_every

    def _seed(self, problem: DrawAsSeen) -> object:
        return self._options.get("seed", problem.new_rng())

    def needs_tuning(self, scenario: Scenario) -> bool:
        return self._tuning is None and bool(self._options.get("tune_margin") or self._policy_solver(scenario))

    def _tune(self, scenario: Scenario, episode_length: int) -> TunedSolver:
        aim = self._aim(scenario, episode_length)
        if not (solver := self._policy_solver(scenario)):
            return TunedSolver(aim, None, episode_length)
        is_tracking = scenario.is_ageing and episode_length > 1  # everyone then plays the same episode
        steps = episode_length if is_tracking else solver.steps or episode_length
        return TunedSolver(aim, solver.policy(aim.without(self.ignores(aim)), steps), steps)

    def tuned(self, scenario: Scenario, steps: int) -> "SolverMethod":
        return self if self._tuning else replace(self, _tuning=self._tune(scenario, steps))

    def design(self, problem: DrawAsSeen) -> Design:
        design, _ = self.design_and_status(problem)
        return design

    def design_and_status(self, problem: DrawAsSeen) -> tuple[Design, str]:
        aim, policy, steps = self._tuning or self._tune(problem.scenario, problem.steps)
        aim, beliefs = self._beliefs(problem, aim)
        if policy is not None and (solver := self._policy_solver(aim)):
            designs = solver.track(aim.without(self.ignores(aim)), beliefs, policy, steps)
            run = Run([fitted_to_surface(with_margin(aim), beliefs[-1], designs)[0]])
        else:
            run = run_solver(self._solver, aim, beliefs[-1][0], self._seed(problem))
        with loading():  # finding the status is no part of the solver's time
            metrics = evaluate(aim, beliefs[-1][0], run.design.map(to_numpy))
        return run.design, final_status(self._solver, aim, run, metrics)

    def solution(self, problem: DrawAsSeen) -> Solution:
        """The design with its status and history."""
        aim, beliefs = self._beliefs(problem, self._aim(problem.scenario, problem.steps))
        return solve_with(self._solver, aim, beliefs[-1][0], self._seed(problem))

    def expert(self, env: ActiveIrsSwiptEnv, resolve_every: int | None) -> Callable[[RealArray], RealArray]:
        solver = self._policy_solver(env.scenario)
        if solver and isinstance(env.episodes.control, solver.control):
            if self._tracks(env.scenario):
                raise InputError("track=True needs the channels, which only full control shows. Leave it out.")
            policy = solver.policy(env.scenario, env.episodes.length)
            return lambda observation: policy(observation[None])[0].clip(-1, 1)
        return _actions_of(ExpertPolicy(self._solver.name, env, resolve_every, **self._options).predict)


@dataclass(frozen=True)
class AgentMethod(Method):
    """One of our own agents."""

    agent: Agent

    def identity(self) -> str:
        network = self.agent.network
        weights = b"".join(array.tobytes() for _, array in sorted(network.weights.items()))
        backend = "" if type(network) is NETWORKS[network.name] else " compiled"
        return f"weights {hashlib.sha256(weights).hexdigest()[:DIGEST_DIGITS]}{backend}"

    def check_fits(self, scenario: Scenario) -> None:
        self.agent.check_fits(scenario)

    def ignores(self, scenario: Scenario) -> tuple[str, ...]:
        return self.agent.ignores(scenario)

    def control_name(self) -> str | None:
        return self.agent.control

    def role(self) -> str:
        return self.agent.role

    @property
    def plans_whole_designs(self) -> bool:
        return isinstance(self.agent.network, Designer) or self.agent.control != FullControl.name

    def _was_trained_on_all_of(self, dataset: Channels) -> bool:
        file = self.agent.record.get("channels")
        return file is not None and file["fingerprint"] == fingerprint(dataset)

    def has_met(self, dataset: Channels, marks: Sequence[str]) -> list[bool]:
        """Whether the agent has met each draw.

        One of release 1.0 knows only the whole file that it was trained on.
        """
        met = self.agent.trained_on
        if not met and self._was_trained_on_all_of(dataset):
            met = DrawsMet.of(dataset[len(DrawSplit.of(dataset).test) :])
        return met.among(dataset, marks)

    def caveats(self, scenario: Scenario, dataset: Channels | None, varied: Collection[str] = ()) -> list[str]:
        agent = self.agent
        trained = [agent.scenario, *(agent.scenario.replace(**changes) for changes in agent.record.get("mix", ()))]
        if agent.record.get("training", {}).get("random_scenarios"):
            varied = [*varied, *fields_in_papers_ranges(scenario)]
        caveats = scenario_caveats(trained, scenario, [*varied, *self.ignores(scenario)])
        lacks_signatures = agent.record.get("channels") and not agent.trained_on.signatures
        if dataset is not None and lacks_signatures and not any(self.has_met(dataset, draw_marks(dataset))):
            caveats.append(
                "is of an earlier release, and knows its training draws only as they were loaded then. Make sure that "
                "these channels hold none of them."
            )
        return caveats

    def design(self, problem: DrawAsSeen) -> Design:
        self.check_fits(problem.scenario)
        return self.agent.track(problem.scenario, problem.seen, problem.steps_for(self.agent.episode_length))[0]

    def expert(self, env: ActiveIrsSwiptEnv, resolve_every: int | None) -> Callable[[RealArray], RealArray]:
        return _actions_of(self.agent.policy(env).predict)


@dataclass(frozen=True)
class FunctionMethod(Method):
    """A user's function from a scenario and one draw's estimate to a design."""

    function: Callable[[Scenario, Channels], Design]

    def identity(self) -> str:
        return "a function"

    def plans_every(self, scenario: Scenario, resolve_every: int | None) -> int | None:
        return resolve_every

    def design(self, problem: DrawAsSeen) -> Design:
        return self.function(problem.scenario, problem.last_planned)


@dataclass(frozen=True, kw_only=True)
class LongSearch(Method):
    """The long search behind the tasks' best known scores.

    It starts from the designs of the solvers and of the packaged agents, and filters ageing estimates.
    """

    name: ClassVar = "search"
    label: ClassVar = "Long search"

    restarts: int = 1
    """Searches from random designs."""
    hops: int = 6
    """Steps of basin hopping: searches from the best design so far, perturbed at random."""

    def __post_init__(self) -> None:
        check_integer("restarts", self.restarts, 0)
        check_integer("hops", self.hops, 0)

    def identity(self) -> str:
        return repr(self)

    def ignores(self, scenario: Scenario) -> tuple[str, ...]:
        return scenario.variations

    def beyond(self, scenario: Scenario, estimate: Channels, solved: Design, rng: np.random.Generator) -> Design:
        """The search on one draw, given ``robust``'s design. Without an error, that is ``direct``'s."""
        starts = [solved, _packaged("pretrained-full").design(scenario, estimate, LAYERS)]
        if scenario.has_csi_error:
            return robust.deepened(scenario, estimate, starts, rng, self.restarts, self.hops)
        starts.append(ZeroForcing().run(scenario, estimate, rng).design)
        if scenario.irs != "none":
            starts.append(_packaged("pretrained").design(scenario, estimate))
        return direct.deepened(scenario, estimate, starts, rng, self.restarts, self.hops)

    def design(self, problem: DrawAsSeen) -> Design:
        aim = problem.scenario.without(self.ignores(problem.scenario)).replace(margin_db=0)
        scenario, (estimate,) = tracked(aim, problem.seen)
        rng = problem.new_rng()
        design = self.beyond(scenario, estimate, robust.Robust().run(scenario, estimate, rng).design, rng)
        return fitted_to_surface(problem.scenario, estimate, design)
