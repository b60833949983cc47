"""How a user names methods, and labels them."""

import dataclasses
import inspect
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TypeAlias, cast

import agents
from agents.training import PACKAGED
from baselines.registry import SOLVERS
from irs_env.envs import TASKS
from irs_env.support import InputError, InputTypeError, check_keywords, unknown
from irs_env.system import Design
from irs_experiments.evaluation.kinds import AgentMethod, FunctionMethod, SolverMethod
from irs_experiments.evaluation.long_search import LongSearch
from irs_experiments.evaluation.method import Method, Problem
from irs_experiments.evaluation.model_in_env import ModelInEnv
from irs_experiments.evaluation.syntax import parse_settings
from irs_experiments.evaluation.user_models import Model

TASK_MARK = "{task}"
ABSENT = "absent"  # the identity of a method on a task for which none was given

MethodList: TypeAlias = Iterable[object] | Mapping[str, object]  # of what ``as_method`` takes; or the same by label


def _run_and_options(text: str) -> tuple[str, dict[str, object]]:
    """A folder's own name may hold a colon."""
    run, _, options = text.rpartition(":")
    has_options = not os.path.exists(text) and (run in PACKAGED or os.path.isdir(run))
    return (run, parse_settings(options)) if has_options else (text, {})


def _from_text(text: str) -> Method:
    name, _, options = text.partition(":")
    if name in SOLVERS:
        return SolverMethod.named(name, parse_settings(options))
    if name == LongSearch.name and not os.path.exists(text):
        settings = parse_settings(options)
        check_keywords(f"option of {name}", settings, [field.name for field in dataclasses.fields(LongSearch)])
        return LongSearch(**settings)  # type: ignore[arg-type]
    run, settings = _run_and_options(text)
    is_bare_word = Path(run).name == run
    if is_bare_word and run not in PACKAGED and not os.path.exists(run):
        raise InputError(unknown("method", name, [*SOLVERS, *PACKAGED, LongSearch.name]) + " A run's folder works too.")
    check_keywords("option of an agent", settings, ["backend"])
    return AgentMethod(agents.load(run, **settings))  # type: ignore[arg-type]


def _check_is_a_function_method(method: Callable[..., object]) -> None:
    """A network or a policy is callable too, but on an observation."""
    try:
        inspect.signature(getattr(method, "forward", method)).bind("scenario", "channels")
        takes_both = not hasattr(method, "compute_action")  # Tianshou's forward takes a batch and a state
    except TypeError:
        takes_both = False
    except ValueError:  # compiled code may not show its signature
        takes_both = True
    if not takes_both:
        raise InputTypeError(
            f"A function must take a scenario and channels, and this {type(method).__name__} does not. If it is a "
            'policy, give it as ModelInEnv(policy, control="...") or ModelInEnv(policy, env=...).'
        )


def as_method(method: object) -> Method:
    """From a solver's name with options (``"bcd:start=random"``), a run folder, an agent, a model or a function."""
    if Method in type(method).__mro__:
        return cast(Method, method)
    if isinstance(method, str):
        return _from_text(method)
    if isinstance(method, os.PathLike):
        return AgentMethod(agents.load(method))
    if isinstance(method, agents.Agent):
        return AgentMethod(method)
    if hasattr(method, "predict"):
        return ModelInEnv(cast(Model, method))
    if callable(method):
        _check_is_a_function_method(method)
        return FunctionMethod(method)
    raise InputTypeError(f"A method is a name, a run folder, an agent, a ModelInEnv or a function, not {method!r}.")


def _labelled(method: object) -> tuple[str, object]:
    """A path that exists is never read as ``label=method``."""
    if not isinstance(method, str | os.PathLike):
        return getattr(method, "__name__", type(method).__name__), method
    text = os.fspath(method)
    label, equals, rest = text.partition("=")
    has_label = equals and ":" not in label and not os.path.exists(text)
    return (label, rest) if has_label else (text, method)


def _by_label(methods: MethodList) -> dict[str, object]:
    if isinstance(methods, str) or not isinstance(methods, Iterable):
        raise InputTypeError(f'methods must be a list such as ["zf", "bcd"], or a dict from labels, not {methods!r}.')
    if isinstance(methods, Mapping):
        pairs = [(str(label), method) for label, method in methods.items()]
    else:
        pairs = [_labelled(method) for method in methods]
    labels = [label for label, _ in pairs]
    if not labels or len(set(labels)) < len(labels):
        raise InputError(f"methods must name at least one method, each once, not {labels}.")
    return dict(pairs)


def as_methods(methods: MethodList) -> dict[str, Method]:
    """By label. In a list, ``"label=method"`` sets one."""
    return {label: as_method(method) for label, method in _by_label(methods).items()}


class _Absent(Method):
    def identity(self) -> str:
        return ABSENT

    def design(self, problem: Problem) -> Design:
        raise InputError("It was given for other tasks only.")


def _by_task(method: object, tasks: Sequence[str]) -> dict[str, Method]:
    """For the ``tasks``. One that is the same on every task is also given for all other tasks."""
    if isinstance(method, Mapping):
        check_keywords("task", method, TASKS)
        return {task: as_method(method[task]) if task in method else _Absent() for task in tasks}
    if isinstance(method, str | os.PathLike) and TASK_MARK in (text := os.fspath(method)):
        return {task: as_method(text.replace(TASK_MARK, task)) for task in tasks}
    return dict.fromkeys(TASKS, as_method(method))


def as_methods_by_task(methods: MethodList, tasks: Sequence[str]) -> dict[str, dict[str, Method]]:
    """By task, and then by label. A method may differ between tasks: as a dict by task, or with {task} in its path.

    Every task has an entry. Beyond the ``tasks`` it holds only the methods that do not differ.
    """
    by_label = {label: _by_task(method, tasks) for label, method in _by_label(methods).items()}
    return {task: {label: each[task] for label, each in by_label.items() if task in each} for task in TASKS}
