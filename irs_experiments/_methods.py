"""Everything that can stand in a table, behind one interface."""

import hashlib
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import agents
import baselines
from baselines._ascent import tuned_ascent
from baselines._solve import check_method, run_solver
from irs_env import ActiveIrsSwiptEnv, Channels, Design, InputError, Scenario, sample_channels
from irs_env._checks import InputTypeError, check_keywords, unknown
from irs_env._process import ChannelProcess, Stream, stream_rng
from irs_env._records import check_fits
from irs_env._surface import roll_out
from irs_experiments._syntax import parse_settings


class Problem(NamedTuple):
    """One draw as a method meets it."""

    scenario: Scenario
    seen: list[Channels]  # batches of one: the estimate or, where channels age, one for each step
    steps: int
    resolve_every: int | None
    key: tuple[Stream, int, int]  # the stream, seed and index that made the draw
    given: Channels | None  # the draw itself, where it came from the user

    @property
    def last_planned(self) -> Channels:
        """The estimate at the last step on which a solver runs."""
        period = self.resolve_every or len(self.seen)
        return self.seen[(len(self.seen) - 1) // period * period][0]


class Method:
    """``prepare`` does whatever is not part of the time per draw."""

    def identity(self) -> str:
        """Changes when the method does, so that a sweep never mixes two under one name."""
        raise NotImplementedError

    def prepare(self, scenario: Scenario, steps: int) -> None:
        _load_kernels()

    def design(self, problem: Problem) -> Design:
        raise NotImplementedError


@cache
def _load_kernels() -> None:
    small = Scenario(n_subcarriers=1, n_elements=1, harvest_target_dbm=None)
    baselines.solve("direct", small, sample_channels(small, 0), max_iterations=1)


@dataclass(frozen=True)
class Solver(Method):
    name: str
    options: dict[str, Any]

    def identity(self) -> str:
        return f"{self.name} {sorted(self.options.items())}"

    def prepare(self, scenario: Scenario, steps: int) -> None:
        _load_kernels()
        if self.name == "gradient" and scenario.irs != "none":
            tuned_ascent(scenario, self.options.get("steps", steps))

    def design(self, problem: Problem) -> Design:
        scenario, (stream, seed, index) = problem.scenario, problem.key
        if self.name == "gradient" and scenario.irs != "none":
            steps = _steps(problem, self.options.get("steps", problem.steps))
            return roll_out(scenario, problem.seen, tuned_ascent(scenario, steps), steps)[0]
        options = {"seed": stream_rng(stream, seed, index, 0)} | self.options
        return run_solver(self.name, scenario, problem.last_planned, **options).designs[-1]


def _steps(problem: Problem, own: int) -> int:
    """Where channels age, everyone plays the same episode."""
    return len(problem.seen) if len(problem.seen) > 1 else own


@dataclass(frozen=True)
class Learned(Method):
    agent: agents.Agent

    def identity(self) -> str:
        weights = sorted(self.agent._actor.weights.items())
        return "weights " + hashlib.sha256(b"".join(array.tobytes() for _, array in weights)).hexdigest()[:16]

    def design(self, problem: Problem) -> Design:
        self.agent._check_fits(problem.scenario)
        return self.agent._track(problem.scenario, problem.seen, _steps(problem, self.agent.episode_length))[0]


@dataclass(frozen=True)
class Function(Method):
    function: Callable[[Scenario, Channels], Design]

    def identity(self) -> str:
        return "a function"

    def design(self, problem: Problem) -> Design:
        design = self.function(problem.scenario, problem.last_planned._map(np.copy))
        check_fits(problem.scenario, design, Design)
        if design.batch_shape:
            raise InputError(f"A method must return one design, not a batch of shape {design.batch_shape}.")
        return design._map(np.asarray)


class ModelInEnv(Method):
    """A model with Stable-Baselines3's ``predict``, and the environment settings that it was trained under.

    ``ModelInEnv(model, control="surface")`` plays one episode on each test draw. The scenario is the
    comparison's. ``channels`` names the training set where there was one, since it scales the observations.
    """

    def __init__(self, model: Any, **settings: Any) -> None:
        if not callable(getattr(model, "predict", None)):
            raise InputTypeError(f"model needs a predict method, and a {type(model).__name__} has none.")
        allowed = ("control", "episode_length", "enforce_budgets", "penalty_weight", "fixed_channel", "channels")
        check_keywords("environment setting (the scenario goes to compare)", settings, allowed)
        self._model, self._settings = model, settings | {"fixed_channel": False}

    def identity(self) -> str:
        return "a model"

    def design(self, problem: Problem) -> Design:
        length = _steps(problem, self._settings.get("episode_length", problem.steps))
        settings: dict[str, Any] = self._settings | {"episode_length": length}
        env = ActiveIrsSwiptEnv(problem.scenario, **settings)
        space = getattr(self._model, "observation_space", env.observation_space)
        if space.shape != env.observation_space.shape:
            raise InputError(
                f"The model observes {space.shape}, and this environment gives {env.observation_space.shape}. "
                "Pass the control that it was trained under, as in ModelInEnv(model, control=...), and its scenario."
            )
        env.np_random = stream_rng(*problem.key)  # the same draw, errors and ageing as the others meet
        if problem.given is None:
            env._episodes.process = ChannelProcess(problem.scenario)
        observation, state = env.reset(options={"channels": problem.given})[0], None
        for step in range(length):
            action, state = self._model.predict(observation, state, np.array([step == 0]), deterministic=True)
            observation = env.step(action)[0]
        return env.design


def as_method(method: Any) -> Method:
    """From a solver's name with options (``"bcd:start=random"``), a run folder, an agent, a model or a function."""
    if isinstance(method, Method):
        return method
    if isinstance(method, agents.Agent):
        return Learned(method)
    if isinstance(method, str):
        name, _, options = method.partition(":")
        if name in baselines.METHODS:
            check_method(name, parse_settings(options))
            return Solver(name, parse_settings(options))
        if method != "pretrained" and not os.path.exists(method) and Path(method).name == method:
            raise InputError(unknown("method", name, [*baselines.METHODS, "pretrained"]) + " A run's folder works too.")
    if isinstance(method, str | os.PathLike):
        return Learned(agents.load(method))
    if hasattr(method, "predict"):
        return ModelInEnv(method)
    if callable(method):
        return Function(method)
    raise InputTypeError(f"A method is a name, a run folder, an agent, a ModelInEnv or a function, not {method!r}.")


def _labelled(method: Any) -> tuple[str, Any]:
    if not isinstance(method, str | os.PathLike):
        return getattr(method, "__name__", type(method).__name__), method
    label, equals, rest = os.fspath(method).partition("=")
    plain = not equals or ":" in label or os.path.exists(method)
    return (os.fspath(method), method) if plain else (label, rest)


def as_methods(methods: Iterable[Any] | Mapping[str, Any]) -> dict[str, Method]:
    """By label. In a list, ``"label=method"`` sets one."""
    if isinstance(methods, str) or not isinstance(methods, Iterable):
        raise InputTypeError(f'methods must be a list such as ["zf", "bcd"], or a dict from labels, not {methods!r}.')
    pairs = (
        [(str(label), method) for label, method in methods.items()]
        if isinstance(methods, Mapping)
        else list(map(_labelled, methods))
    )
    if not pairs or len(dict(pairs)) < len(pairs):
        raise InputError(f"methods must name at least one method, each once, not {[label for label, _ in pairs]}.")
    return {label: as_method(method) for label, method in pairs}
