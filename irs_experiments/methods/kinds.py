"""The one interface of everything that can stand in a table, and our kinds of it: solvers, agents and functions."""

import hashlib
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

import agents
from agents import Agent
from agents.migrations import draws_met_by
from agents.networks import NETWORKS
from baselines import Run, Solution, Solver
from baselines.base.solver import PolicySolver
from baselines.direct.solver import deepened
from baselines.margins import run_with_margins
from baselines.registry import make_solver, tracks
from baselines.robust.solver import Robust
from baselines.robust.solver import deepened as deepened_under_error
from baselines.solving import chooses_margins, final_status, run_solver, solve_with
from baselines.zf import ZeroForcing
from irs_env import Channels, Design, Scenario, evaluate
from irs_env.channel.estimation import after_tracking, tracked, tracking
from irs_env.channel.streams import Stream, stream_rng
from irs_env.controls.protocol import Policy
from irs_env.io.draws_met import DrawsMet
from irs_env.io.writing import Document
from irs_env.precoding.reflections import fitted_to_surface
from irs_env.support.arrays import to_numpy
from irs_env.support.checks import check_integer
from irs_env.support.clock import loading
from irs_env.system.targets import with_margin
from irs_experiments.methods.user_models import in_evaluation_mode

AGENTS_STEPS = "steps_and_layers"  # in a setup: with the same weights, these make another agent
DIGEST_DIGITS = 16
LAYERS = 24  # the long search runs pretrained-full this deep, since it gains from more layers than it trained with

_packaged = cache(agents.load)


class DrawAsSeen(NamedTuple):
    """One draw as a method meets it."""

    scenario: Scenario
    seen: list[Channels]  # batches of one: the estimate or, where channels age, one for each step
    truths: list[Channels]  # likewise; only an environment may read them, for its rewards and its feedback
    steps: int
    resolve_every: int | None
    stream: Stream  # the stream, the seed and the index made the draw
    seed: int
    draw: int

    def steps_for(self, own: int) -> int:
        """A method's own number of steps, except that where channels age, everyone plays the same episode."""
        return len(self.seen) if len(self.seen) > 1 else own

    def new_rng(self) -> np.random.Generator:
        """A generator for a method's own random choices. It is the same for every method on this draw."""
        return stream_rng(self.stream, self.seed, self.draw, 0)

    @property
    def seen_by_last_plan(self) -> list[Channels]:
        """The estimates up to the last step on which a solver runs."""
        age = (len(self.seen) - 1) % (self.resolve_every or 1)
        return self.seen[: len(self.seen) - age]


class Facts(NamedTuple):
    """What is known of a method without running it."""

    identity: str  # a folder refuses another one under the same label
    control: str | None = None  # the control under which it plays episodes, if it does
    role: str = ""  # what an agent sets and is given, as words that follow its label
    setup: Document | None = None  # the environment's settings and wrappers, where the user chose them
    trained_in: Sequence[Scenario] = ()
    on_random_scenarios: bool = False  # whether it was trained on those too
    trained_on: DrawsMet = DrawsMet()  # the user's draws that it has learned from
    has_feedback: bool = False  # whether it may be told how its steps fared on the true channels
    caveats: Sequence[str] = ()  # what a reader of the table must know, as sentences that follow its label


class Method(Protocol):
    """A solver, an agent, a user's model or a user's function. It sees the estimates, and never the true channels."""

    @abstractmethod
    def facts(self, dataset: Channels | None = None) -> Facts:
        """What is known of the method, for a test on the user's ``dataset`` or on draws of the model."""

    @abstractmethod
    def run(self, problem: DrawAsSeen) -> tuple[Design, str]:
        """The final design, and a solver's status or "". This call is what a table times."""

    def ignores(self, scenario: Scenario) -> tuple[str, ...]:
        """The ``scenario.variations`` that the method does not know. The table says so."""
        return ()


@dataclass(frozen=True)
class SolverMethod(Method):
    """A registered solver with its options. It holds the solver itself, so a worker needs no registration."""

    solver: Solver
    options: Mapping[str, object]
    policy: Policy | None = None  # if it plays episodes, once it is tuned for one scenario

    @classmethod
    def named(cls, name: str, options: Mapping[str, object]) -> "SolverMethod":
        """The registered solver of that name, with these options."""
        return cls(make_solver(name, options), options)

    def facts(self, dataset: Channels | None = None) -> Facts:
        control = self.solver.control.name if isinstance(self.solver, PolicySolver) else None
        is_tuned_elsewhere = dataset is not None and control is not None
        caveats = ["is tuned on draws from the fading model, not on these channels."] if is_tuned_elsewhere else []
        return Facts(f"{self.solver.name} {sorted(self.options.items())}", control, caveats=caveats)

    def ignores(self, scenario: Scenario) -> tuple[str, ...]:
        return self.solver.ignores(scenario)

    def policy_solver(self, scenario: Scenario) -> PolicySolver | None:
        """The solver, if it plays episodes in this scenario."""
        if not isinstance(self.solver, PolicySolver):
            return None
        return None if self.solver.control.needs_surface and scenario.irs == "none" else self.solver

    def tracks(self, scenario: Scenario) -> bool:
        """Whether Kalman's filter stands in front of the solver."""
        return scenario.is_ageing and tracks(self.solver, self.options)

    def _steps(self, scenario: Scenario, solver: PolicySolver, episode_length: int) -> int:
        is_tracking = scenario.is_ageing and episode_length > 1  # everyone then plays the same episode
        return episode_length if is_tracking else solver.steps or episode_length

    def tuned(self, scenario: Scenario, episode_length: int) -> "SolverMethod":
        """The method with its policy for this scenario, if it plays episodes. A draw's time leaves the tuning out."""
        if self.policy or not (solver := self.policy_solver(scenario)):
            return self
        believed = after_tracking(scenario, episode_length) if self.tracks(scenario) else scenario
        steps = self._steps(scenario, solver, episode_length)
        return replace(self, policy=solver.policy(believed.without(self.ignores(scenario)), steps))

    def _beliefs(self, problem: DrawAsSeen) -> tuple[Scenario, list[Channels]]:
        """What the solver plans on at each step so far, and the scenario whose errors are those of the last."""
        scenario = problem.scenario
        seen = problem.seen if self.policy_solver(scenario) else problem.seen_by_last_plan
        if not self.tracks(scenario):
            return scenario, seen
        return after_tracking(scenario, len(seen)), list(tracking(scenario, seen))

    def run(self, problem: DrawAsSeen) -> tuple[Design, str]:
        with loading():
            policy = self.tuned(problem.scenario, problem.steps).policy
        aim, beliefs = self._beliefs(problem)
        estimate = beliefs[-1][0]
        if policy and (solver := self.policy_solver(aim)):
            designs = solver.track(
                aim.without(self.ignores(aim)), beliefs, policy, self._steps(aim, solver, problem.steps)
            )
            run = Run([fitted_to_surface(with_margin(aim), estimate, designs[0])])
            if chooses_margins(solver, aim, self.options):
                run = run_with_margins(lambda _: run, aim, estimate, problem.new_rng(), aims=False)
        else:
            run = run_solver(self.solver, aim, estimate, {"seed": problem.new_rng(), **self.options})
        with loading():  # finding the status is no part of the solver's time
            metrics = evaluate(aim, estimate, run.design.map(to_numpy))
        return run.design, final_status(self.solver, aim, run, metrics)

    def solution(self, problem: DrawAsSeen) -> Solution:
        """The design with its status and history."""
        aim, beliefs = self._beliefs(problem)
        return solve_with(self.solver, aim, beliefs[-1][0], {"seed": problem.new_rng(), **self.options})


@dataclass(frozen=True)
class AgentMethod(Method):
    """One of our own agents."""

    agent: Agent

    def facts(self, dataset: Channels | None = None) -> Facts:
        agent = self.agent
        weights = b"".join(array.tobytes() for _, array in sorted(agent.network.weights.items()))
        backend = "" if type(agent.network) is NETWORKS[agent.network.name] else " compiled"
        met, caveats = (agent.trained_on, []) if dataset is None else draws_met_by(agent, dataset)
        return Facts(
            identity=f"weights {hashlib.sha256(weights).hexdigest()[:DIGEST_DIGITS]}{backend}",
            control=agent.control,
            role=agent.role,
            setup={AGENTS_STEPS: [agent.episode_length, getattr(agent.network, "depth", None)]},
            trained_in=agent.scenarios,
            on_random_scenarios=bool(agent.record.get("training", {}).get("random_scenarios")),
            trained_on=met,
            has_feedback=agent.has_feedback,
            caveats=caveats,
        )

    def ignores(self, scenario: Scenario) -> tuple[str, ...]:
        return self.agent.ignores(scenario)

    def run(self, problem: DrawAsSeen) -> tuple[Design, str]:
        self.agent.check_fits(problem.scenario)
        steps = problem.steps_for(self.agent.episode_length)
        return self.agent.track(problem.scenario, problem.seen, steps, problem.truths)[0], ""


@dataclass(frozen=True)
class FunctionMethod(Method):
    """A user's function from a scenario and one draw's estimate to a design."""

    function: Callable[[Scenario, Channels], Design]

    def facts(self, dataset: Channels | None = None) -> Facts:
        return Facts("a function")

    def run(self, problem: DrawAsSeen) -> tuple[Design, str]:
        with in_evaluation_mode(self.function):
            return self.function(problem.scenario, problem.seen_by_last_plan[-1][0]), ""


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

    def facts(self, dataset: Channels | None = None) -> Facts:
        return Facts(repr(self))

    def ignores(self, scenario: Scenario) -> tuple[str, ...]:
        return scenario.variations

    def beyond(self, scenario: Scenario, estimate: Channels, solved: Design, rng: np.random.Generator) -> Design:
        """The search on one draw, given ``robust``'s design. Without an error, that is ``direct``'s."""
        starts = [solved, _packaged("pretrained-full").design(scenario, estimate, LAYERS)]
        if scenario.has_csi_error:
            return deepened_under_error(scenario, estimate, starts, rng, self.restarts, self.hops)
        starts.append(ZeroForcing().run(scenario, estimate, rng).design)
        if scenario.irs != "none":
            starts.append(_packaged("pretrained").design(scenario, estimate))
        return deepened(scenario, estimate, starts, rng, self.restarts, self.hops)

    def run(self, problem: DrawAsSeen) -> tuple[Design, str]:
        aim = problem.scenario.without(self.ignores(problem.scenario)).replace(margin_db=0)
        scenario, (estimate,) = tracked(aim, problem.seen)
        rng = problem.new_rng()
        design = self.beyond(scenario, estimate, Robust().run(scenario, estimate, rng).design, rng)
        return fitted_to_surface(problem.scenario, estimate, design), ""
