"""How a user names and labels methods, and writes their options and a sweep's values on the command line."""

import ast
import dataclasses
import inspect
import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from typing import TypeAlias, cast

import agents
from agents.training.store import PACKAGED
from baselines.registry import SOLVERS
from irs_env import TASKS, Channels, Design, InputError
from irs_env.support.checks import InputTypeError, check_keywords, unknown
from irs_experiments.methods.kinds import (
    AgentMethod,
    DrawAsSeen,
    Facts,
    FunctionMethod,
    LongSearch,
    Method,
    SolverMethod,
)
from irs_experiments.methods.model_in_env import ModelInEnv
from irs_experiments.methods.user_models import Model, agent_in

MOST_VALUES = 10_000
_WORDS = {"none": None, "true": True, "false": False}

TASK_MARK = "{task}"
ABSENT = "absent"  # the identity of a method on a task for which none was given

MethodList: TypeAlias = Iterable[object] | Mapping[str, object]  # what ``as_method`` takes, listed or by label


def _value(name: str, node: ast.expr) -> object:
    if isinstance(node, ast.Name):  # a bare word; "none" is a type of surface
        return node.id if name == "irs" else _WORDS.get(node.id.lower(), node.id)
    return ast.literal_eval(node)


def parse_settings(text: str) -> dict[str, object]:
    """``"n_elements=16,irs=passive"`` as a dict."""
    try:
        call = ast.parse(f"settings({text})", mode="eval").body
        if not isinstance(call, ast.Call) or call.args or not all(pair.arg for pair in call.keywords):
            raise ValueError
        return {str(pair.arg): _value(str(pair.arg), pair.value) for pair in call.keywords}
    except (SyntaxError, ValueError, TypeError, RecursionError):
        raise InputError(
            f"Cannot read {text!r}. Write name=value, with commas between pairs and a decimal point."
        ) from None


def _range(text: str) -> list[object]:
    with_step = text if text.count(":") > 1 else f"{text}:1"
    start, stop, step = map(Decimal, with_step.split(":"))
    count, rest = divmod(stop - start + step, step)
    if rest or not 2 <= count <= MOST_VALUES:
        raise InputError(
            f"The range {text} must reach its end in 1 to {MOST_VALUES - 1:,} whole steps. Write START:STOP:STEP, with "
            "the step last, unlike in MATLAB; or list the values."
        )
    kind = int if re.fullmatch(r"[-+\d:]+", text) else float
    return [kind(start + index * step) for index in range(int(count))]


def parse_axis(text: str) -> tuple[str, list[object]]:
    """A swept field and its values, from ``"n_eve=1,2,4"``, or ``"alice_power_dbm=30:46:4"`` with both ends."""
    name, _, values = text.partition("=")
    name = name.strip().replace("-", "_")
    try:
        if ":" in values:
            return name, _range(values)
        listed = ast.parse(f"[{values}]", mode="eval").body
        if not isinstance(listed, ast.List) or not listed.elts:
            raise ValueError
        return name, [_value(name, node) for node in listed.elts]
    except InputError:
        raise
    except (SyntaxError, ValueError, TypeError, ArithmeticError, RecursionError):
        raise InputError(f"Cannot read {text!r}. Write FIELD=1,2,3 or FIELD=START:STOP:STEP.") from None


def _run_and_options(text: str) -> tuple[str, dict[str, object]]:
    """Split an agent's name or folder from its options. A folder's own name may hold a colon."""
    run, _, options = text.rpartition(":")
    has_options = not os.path.exists(text) and (run in PACKAGED or os.path.isdir(run))
    return (run, parse_settings(options)) if has_options else (text, {})


def _method_named(text: str) -> Method:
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
    """Refuse a network or a policy, which is callable too, but on an observation."""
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
    """A ``Method`` from a name with options (``"bcd:start=random"``), a folder, an agent, a model or a function."""
    if Method in type(method).__mro__:
        return cast(Method, method)
    if isinstance(method, str):
        return _method_named(method)
    if isinstance(method, os.PathLike):
        return AgentMethod(agents.load(method))
    if isinstance(method, agents.Agent):
        return AgentMethod(method)
    if agent := agent_in(method):
        return AgentMethod(agent)
    if hasattr(method, "predict"):
        return ModelInEnv(cast(Model, method))
    if callable(method):
        _check_is_a_function_method(method)
        return FunctionMethod(method)
    raise InputTypeError(f"A method is a name, a run folder, an agent, a ModelInEnv or a function, not {method!r}.")


def _label_and_method(method: object) -> tuple[str, object]:
    """A method's label, and the method. A path that exists is never read as ``label=method``."""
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
        pairs = [_label_and_method(method) for method in methods]
    labels = [label for label, _ in pairs]
    if not labels or len(set(labels)) < len(labels):
        raise InputError(f"methods must name at least one method, each once, not {labels}.")
    return dict(pairs)


def as_methods(methods: MethodList) -> dict[str, Method]:
    """The user's methods, by label. In a list, ``"label=method"`` sets one."""
    return {label: as_method(method) for label, method in _by_label(methods).items()}


class _Absent(Method):
    def facts(self, dataset: Channels | None = None) -> Facts:
        return Facts(ABSENT)

    def run(self, problem: DrawAsSeen) -> tuple[Design, str]:
        raise InputError("It was given for other tasks only.")


def _by_task(method: object, tasks: Sequence[str]) -> dict[str, Method]:
    """A method for each of the ``tasks``. One that is the same on every task is also given for all other tasks."""
    if isinstance(method, Mapping):
        check_keywords("task", method, TASKS)
        return {task: as_method(method[task]) if task in method else _Absent() for task in tasks}
    if isinstance(method, str | os.PathLike) and TASK_MARK in (text := os.fspath(method)):
        return {task: as_method(text.replace(TASK_MARK, task)) for task in tasks}
    return dict.fromkeys(TASKS, as_method(method))


def as_methods_by_task(methods: MethodList, tasks: Sequence[str]) -> dict[str, dict[str, Method]]:
    """The user's methods by task, and then by label.

    A method may differ between tasks: as a dict by task, or with {task} in its path.

    Every task has an entry. Beyond the ``tasks`` it holds only the methods that do not differ.
    """
    by_label = {label: _by_task(method, tasks) for label, method in _by_label(methods).items()}
    return {task: {label: each[task] for label, each in by_label.items() if task in each} for task in TASKS}
