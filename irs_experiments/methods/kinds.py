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
from baselines.registry import make_solver, tracks
from baselines.robust.solver import Robust
from baselines.robust.solver import deepened as deepened_under_error
from baselines.solving import aimed_at, final_status, run_solver, solve_with
from baselines.zf import ZeroForcing
from irs_env import Channels, Design, Scenario, evaluate
from irs_env.channel.estimation import after_tracking, tracked, tracking
from irs_env.channel.streams import Stream, stream_rng
from irs_env.controls.protocol import Policy
from irs_env.io.draws_met import DrawsMet
from irs_env.io.writing import Document
from irs_env.precoding.precoder import fitted_to_surface
from irs_env.support.arrays import to_numpy
from irs_env.support.checks import check_integer
from irs_env.support.clock import loading
from irs_env.system.targets import with_margin

DIGEST_DIGITS = 16
LAYERS = 24  # the long search runs pretrained-full this deep, since it gains from more layers than it trained with

_packaged = cache(agents.load)


def steps_since_plan(steps: int, resolve_every: int | None) -> int:
    """The age of the last plan at an episode's last step. ``resolve_every=None`` plans only at the first step."""
    return (steps - 1) % (resolve_every or steps)


class DrawAsSeen(NamedTuple):
    """One draw as a method meets it."""

    scenario: Scenario
    seen: list[Channels]  # batches of one: the estimate or, where channels age, one for each step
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
        return self.seen[: len(self.seen) - steps_since_plan(len(self.seen), self.resolve_every)]


class Facts(NamedTuple):
    """What is known of a method without running it."""

    identity: str  # a folder refuses another one under the same label
    control: str | None = None  # the control under which it plays episodes, if it does
    role: str = ""  # what an agent sets and is given, as words that follow its label
    setup: Document | None = None  # the environment's settings and wrappers, where the user chose them
    trained_in: Sequence[Scenario] = ()
    on_random_scenarios: bool = False  # whether it was trained on those too
    trained_on: DrawsMet = DrawsMet()  # the user's draws that it has learned from
    caveats: Sequence[str] = ()  # what a reader of the table must know, as sentences that follow its label


class Method(Protocol):
    """A solver, an agent, a user's model or a user's function. It sees the estimates and never the truth."""

    @abstractmethod
    def facts(self, dataset: Channels | None = None) -> Facts:
        """What is known of the method, for a test on the user's ``dataset`` or on draws of the model."""

    @abstractmethod
    def run(self, problem: DrawAsSeen) -> tuple[Design, str]:
        """The final design, and a solver's status or "". This call is what a table times."""

    def ignores(self, scenario: Scenario) -> tuple[str, ...]:
        """The ``scenario.variations`` that the method does not know. The table says so."""
        return ()

    def plans_every(self, scenario: Scenario, resolve_every: int | None) -> int | None:
        """Where channels age, the steps from one estimate that it uses to the next. None: it uses only the first."""
        return 1


class Tuned(NamedTuple):
    """What a solver has learnt of one scenario."""

    aim: Scenario  # the scenario with the solver's margin
    policy: Policy | None  # if it plays episodes
    steps: int


@dataclass(frozen=True)
class SolverMethod(Method):
    """A registered solver with its options. It holds the solver itself, so a worker needs no registration."""

    solver: Solver
    options: Mapping[str, object]
    tuning: Tuned | None = None

    @classmethod
    def named(cls, name: str, options: Mapping[str, object]) -> "SolverMethod":
        """The registered solver of that name, with these options."""
        return cls(make_solver(name, options), options)

    def facts(self, dataset: Channels | None = None) -> Facts:
        control = self.solver.control.name if isinstance(self.solver, PolicySolver) else None
        is_tuned_elsewhere = dataset is not None and (control or self.options.get("tune_margin"))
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

    def plans_every(self, scenario: Scenario, resolve_every: int | None) -> int | None:
        if self.policy_solver(scenario) or (resolve_every is None and self.tracks(scenario)):
            return 1
        return resolve_every

    def needs_tuning(self, scenario: Scenario) -> bool:
        """Whether ``tuned`` has any work to do."""
        return self.tuning is None and bool(self.options.get("tune_margin") or self.policy_solver(scenario))

    def _tune(self, scenario: Scenario, episode_length: int) -> Tuned:
        at_the_end = after_tracking(scenario, episode_length if self.tracks(scenario) else 1)
        aim = aimed_at(self.solver, at_the_end, self.options)
        if not (solver := self.policy_solver(scenario)):
            return Tuned(aim, None, episode_length)
        is_tracking = scenario.is_ageing and episode_length > 1  # everyone then plays the same episode
        steps = episode_length if is_tracking else solver.steps or episode_length
        return Tuned(aim, solver.policy(aim.without(self.ignores(aim)), steps), steps)

    def tuned(self, scenario: Scenario, steps: int) -> "SolverMethod":
        """The method for this scenario and episode length alone. Tuning is no part of the time per draw."""
        return replace(self, tuning=self._tune(scenario, steps))

    def _beliefs(self, problem: DrawAsSeen, aim: Scenario) -> tuple[Scenario, list[Channels]]:
        """What the solver plans on at each step so far, and the scenario whose errors are those of the last."""
        scenario = problem.scenario
        period = self.plans_every(scenario, problem.resolve_every)
        seen = problem._replace(resolve_every=period).seen_by_last_plan
        if not self.tracks(scenario):
            return aim, seen
        return after_tracking(scenario, len(seen)).replace(margin_db=aim.margin_db), list(tracking(scenario, seen))

    def run(self, problem: DrawAsSeen) -> tuple[Design, str]:
        with loading():
            aim, policy, steps = self.tuning or self._tune(problem.scenario, problem.steps)
        aim, beliefs = self._beliefs(problem, aim)
        if policy is not None and (solver := self.policy_solver(aim)):
            designs = solver.track(aim.without(self.ignores(aim)), beliefs, policy, steps)
            run = Run([fitted_to_surface(with_margin(aim), beliefs[-1], designs)[0]])
        else:
            run = run_solver(self.solver, aim, beliefs[-1][0], self.options.get("seed", problem.new_rng()))
        with loading():  # finding the status is no part of the solver's time
            metrics = evaluate(aim, beliefs[-1][0], run.design.map(to_numpy))
        return run.design, final_status(self.solver, aim, run, metrics)

    def solution(self, problem: DrawAsSeen) -> Solution:
        """The design with its status and history."""
        aim, beliefs = self._beliefs(problem, self._tune(problem.scenario, problem.steps).aim)
        return solve_with(self.solver, aim, beliefs[-1][0], self.options.get("seed", problem.new_rng()))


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
            trained_in=agent.scenarios,
            on_random_scenarios=bool(agent.record.get("training", {}).get("random_scenarios")),
            trained_on=met,
            caveats=caveats,
        )

    def ignores(self, scenario: Scenario) -> tuple[str, ...]:
        return self.agent.ignores(scenario)

    def run(self, problem: DrawAsSeen) -> tuple[Design, str]:
        self.agent.check_fits(problem.scenario)
        return self.agent.track(problem.scenario, problem.seen, problem.steps_for(self.agent.episode_length))[0], ""


@dataclass(frozen=True)
class FunctionMethod(Method):
    """A user's function from a scenario and one draw's estimate to a design."""

    function: Callable[[Scenario, Channels], Design]

    def facts(self, dataset: Channels | None = None) -> Facts:
        return Facts("a function")

    def plans_every(self, scenario: Scenario, resolve_every: int | None) -> int | None:
        return resolve_every

    def run(self, problem: DrawAsSeen) -> tuple[Design, str]:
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
