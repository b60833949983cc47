"""The built-in kinds of method, and how a user names one."""

import hashlib
import os
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import agents
import baselines
from baselines._ascent import tuned_ascent
from baselines._solve import check_method, check_sizes, run_solver
from irs_env import Channels, Design, InputError, Scenario
from irs_env._checks import InputTypeError, check_steps, unknown
from irs_env._dataset import fingerprint, split_draws
from irs_env._process import stream_rng
from irs_env._records import check_fits
from irs_env._surface import roll_out
from irs_experiments._method import Method, Problem
from irs_experiments._model_in_env import ModelInEnv
from irs_experiments._syntax import parse_settings


@dataclass(frozen=True)
class Solver(Method):
    name: str
    options: dict[str, Any]

    def identity(self) -> str:
        return f"{self.name} {sorted(self.options.items())}"

    def check_sizes(self, scenario: Scenario) -> None:
        check_sizes(self.name, scenario, self.options)
        if "steps" in self.options:
            check_steps("steps", self.options["steps"])

    def prepare(self, scenario: Scenario, steps: int) -> None:
        super().prepare(scenario, steps)
        if self.name == "gradient" and scenario.irs != "none":
            tuned_ascent(scenario, self.options.get("steps", steps))

    def design(self, problem: Problem) -> Design:
        scenario, (stream, seed, index) = problem.scenario, problem.key
        if self.name == "gradient" and scenario.irs != "none":
            steps = problem.steps_for(self.options.get("steps", problem.steps))
            return roll_out(scenario, problem.seen, tuned_ascent(scenario, steps), steps)[0]
        options = {"seed": stream_rng(stream, seed, index, 0)} | self.options
        return run_solver(self.name, scenario, problem.last_planned, **options).designs[-1]


def _changes(trained: Mapping[str, object], tested: Mapping[str, object]) -> list[str]:
    return [f"{name}={trained[name]} there, {value} here" for name, value in tested.items() if trained[name] != value]


@dataclass(frozen=True)
class Learned(Method):
    agent: agents.Agent

    def identity(self) -> str:
        weights = sorted(self.agent._actor.weights.items())
        return "weights " + hashlib.sha256(b"".join(array.tobytes() for _, array in weights)).hexdigest()[:16]

    @property
    def trained_on(self) -> frozenset[str]:  # type: ignore[override]
        return self.agent.trained_on

    def has_met(self, dataset: Channels, marks: Sequence[str]) -> list[bool]:
        """An agent of release 1.0 knows only the whole file that it was trained on."""
        if (self.agent.record.get("channels") or {}).get("fingerprint") == fingerprint(dataset):
            return [index >= len(split_draws(dataset).test) for index in range(len(dataset))]
        return super().has_met(dataset, marks)

    def caveats(self, scenario: Scenario, dataset: Channels | None, varied: Collection[str] = ()) -> list[str]:
        record = self.agent.record
        trained = [self.agent.scenario, *(self.agent.scenario.replace(**changes) for changes in record.get("mix", ()))]
        tested = {name: value for name, value in scenario.to_dict().items() if name not in varied}
        nearest = min((_changes(each.to_dict(), tested) for each in trained), key=len)
        found = [f"was trained on another scenario: {'; '.join(nearest)}."] if nearest else []
        file = record.get("channels")
        if dataset is not None and file and not self.trained_on and file["fingerprint"] != fingerprint(dataset):
            found.append("has no record of its training draws. Make sure that these channels hold none of them.")
        return found

    def design(self, problem: Problem) -> Design:
        self.agent._check_fits(problem.scenario)
        return self.agent._track(problem.scenario, problem.seen, problem.steps_for(self.agent.episode_length))[0]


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
