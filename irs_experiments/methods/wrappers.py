"""The Gymnasium and Stable-Baselines3 wrappers that a model was trained under, as a chain that can be built again."""

import copy
import importlib
import inspect
import re
from collections.abc import Mapping, Sequence
from functools import partial
from operator import attrgetter
from types import CellType, FunctionType, ModuleType
from typing import TYPE_CHECKING, NamedTuple, TypeAlias, cast

import gymnasium
import numpy as np

import agents
from irs_env import ActiveIrsSwiptEnv, ActiveIrsSwiptVectorEnv, InputError
from irs_env.envs.episodes import Episodes, episodes_of

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecEnv

# These change no observation and no action, and may hold files or windows. A test leaves them out. The last three
# shape the rewards of ``make_ppo``.
BOOKKEEPING = (
    *("PassiveEnvChecker", "OrderEnforcing", "RecordEpisodeStatistics", "Monitor", "VecMonitor"),
    *("RecordVideo", "VecVideoRecorder", "HumanRendering", "RenderCollection"),
    *("Paired", "PairedInOwnUnits", "Improvement"),
)
KNOWN_PACKAGES = ("gymnasium", "stable_baselines3", "agents.learners")
FREEZING_FLAGS = ("training", "update_running_mean")  # Stable-Baselines3's and Gymnasium's
REMEDY = "Pass ModelInEnv(model, env=...), with one copy of the environment in the wrappers of the training."

Core: TypeAlias = ActiveIrsSwiptEnv | ActiveIrsSwiptVectorEnv
_Memo: TypeAlias = dict[int, object]  # maps an object's id to what replaces it, as in copy.deepcopy


class _Wrapper(NamedTuple):
    kind: type
    state: dict[str, object]  # its attributes, with a token in place of each part of the chain
    token: object
    acts: bool  # False: it only keeps books


def _outside_in(env: object) -> list[object]:
    """The wrappers from the outermost inward, up to our environment or to a vector environment that holds copies."""
    state = getattr(env, "__dict__", {})  # getattr would look through to inner layers
    inner = state.get("venv", state.get("env"))
    return [env] if inner is None else [env, *_outside_in(inner)]


def _acts(kind: type) -> bool:
    return not (kind.__name__ in BOOKKEEPING and kind.__module__.startswith(KNOWN_PACKAGES))


class NormaliserStatistics(NamedTuple):
    """What a wrapper that normalises observations has seen."""

    wrapper: str
    observations: float
    copies: int  # the copies of the environment that it sees at each step


def statistics_of(layer: object) -> NormaliserStatistics | None:
    """What a wrapper has seen, or None unless it normalises observations.

    Over Dict observations, it has statistics for each key.
    """
    state = getattr(layer, "__dict__", {})
    running = state.get("obs_rms") if state.get("norm_obs", True) else None
    parts = list(running.values()) if isinstance(running, Mapping) else [running]
    if not parts or not all(hasattr(part, "count") for part in parts):
        return None
    copies = state.get("num_envs") or getattr(state.get("env"), "num_envs", 1)
    return NormaliserStatistics(type(layer).__name__, min(float(attrgetter("count")(part)) for part in parts), copies)


def _array_library(layers: Sequence[object]) -> str:
    """The library of the arrays that the outermost layer gives and takes."""
    for layer in layers:
        if "ArrayConversion" in [kind.__name__ for kind in type(layer).__mro__]:  # to import it needs NumPy 2.1
            return cast(dict[str, str], layer.__getstate__())["target_xp_name"]
    return "numpy"


def _rebound(function: FunctionType, memo: _Memo) -> FunctionType:
    """A function whose closure names the copies.

    ``deepcopy`` leaves a function alone, so one that names the environment would read the training's.
    """
    cells = [
        CellType(memo[id(cell.cell_contents)]) if id(cell.cell_contents) in memo else cell
        for cell in function.__closure__ or ()
    ]
    scope = function.__globals__
    named = {name: memo[id(scope[name])] for name in function.__code__.co_names if id(scope.get(name)) in memo}
    defaults = tuple(memo.get(id(value), value) for value in function.__defaults__ or ())
    rebound = FunctionType(function.__code__, scope | named if named else scope, None, defaults, tuple(cells))
    rebound.__kwdefaults__ = function.__kwdefaults__
    return rebound


def _copied(state: dict[str, object], memo: _Memo) -> dict[str, object]:
    functions = {id(each): _rebound(each, memo) for each in state.values() if isinstance(each, FunctionType)}
    modules = {id(each): each for each in state.values() if isinstance(each, ModuleType)}  # they need no copy
    return copy.deepcopy(state, memo | functions | modules)


def _taken(layer: object, tokens: _Memo) -> _Wrapper:
    kind = type(layer)
    state = vars(layer) | {"class_attributes": None} if _acts(kind) else {}  # a table of methods, which is made anew
    try:
        return _Wrapper(kind, _copied(state, tokens), tokens[id(layer)], _acts(kind))
    except (TypeError, ValueError, RecursionError, RuntimeError) as error:
        raise InputError(f"The wrapper {kind.__name__} cannot be copied for a test ({error}). {REMEDY}") from error


def _wrapped(env: object, wrappers: Sequence[_Wrapper], memo: _Memo, copies: int) -> object:
    """``env`` in new wrappers, whose running statistics are frozen. The memo learns of each."""
    for wrapper in reversed(wrappers):
        env = memo[id(wrapper.token)] = object.__new__(wrapper.kind) if wrapper.acts else env
    for wrapper in (each for each in reversed(wrappers) if each.acts):
        new = memo[id(wrapper.token)]
        vars(new).update(_copied(wrapper.state, memo), class_attributes=dict(inspect.getmembers(wrapper.kind)))
        if "venv" in wrapper.state:
            vars(new)["num_envs"] = copies
        for flag in FREEZING_FLAGS:
            if flag in wrapper.state or hasattr(wrapper.kind, flag):
                setattr(new, flag, False)
    return env


def _acting(layers: Sequence[object]) -> list[str]:
    return [type(layer).__name__ for layer in layers if _acts(type(layer))]


def wrapper_names(env: object) -> list[str]:
    """The names of the wrappers that may change observations or actions, down to the first vector environment."""
    return _acting(_outside_in(env)[:-1])


def _copies_in(holder: object, outer: Sequence[object]) -> list[object]:
    """The environments of a vector environment, with None for each in another process. All must be wrapped alike."""
    copies = vars(holder).get("envs") or [None] * vars(holder)["num_envs"]
    stuck = _acting([layer for layer in outer if "venv" not in vars(layer)])  # Gymnasium's need our own batch
    if copies[0] is None:  # asking a process for more than its printed form could crash it
        episodes_of(holder)  # it refuses a closed one
        printed = attrgetter("env_method" if hasattr(holder, "env_method") else "call")(holder)("__str__")
        stuck += [name for name in re.findall(r"<(\w+)(?=<)", printed[0])[:-1] if name not in BOOKKEEPING]
    if stuck:
        raise InputError(f"{', '.join(stuck)} cannot be copied from this {type(holder).__name__}. {REMEDY}")
    kinds = {" in ".join(reversed(_acting(_outside_in(each)))) for each in copies}
    if len(kinds) > 1:
        raise InputError(f"The environment's copies differ: {' and '.join(sorted(kinds))}. {REMEDY}")
    return copies


class WrapperChain:
    """The wrappers around ``env`` as they are now; none for None. It pickles, and holds no environment."""

    def __init__(self, env: object = None) -> None:
        *outer, holder = _outside_in(env)
        if env is None or isinstance(holder, Core):
            outer = []
            holder = None
        copies = [env] if holder is None else _copies_in(holder, outer)
        *inner, core = _outside_in(copies[0])

        self._tokens = [object() for _ in range(3)]
        parts = zip(self._tokens, (holder, core, getattr(core, "episodes", None)), strict=True)
        tokens: _Memo = {id(part): token for token, part in parts if part is not None}
        tokens |= {id(layer): object() for layer in (*outer, *inner)}
        self._outer = [_taken(layer, tokens) for layer in outer]
        self._inner = [_taken(layer, tokens) for layer in inner]
        self.names = _acting([*outer, *inner])
        kinds = [each.kind for each in (*self._outer, *self._inner) if each.acts]
        self.may_read_rewards = any(not kind.__module__.startswith(KNOWN_PACKAGES) for kind in kinds)  # a user's own
        self.observation_shape = core.episodes.observation_space.shape if self.names and isinstance(core, Core) else ()
        self.statistics = [found for layer in (*outer, *inner) if (found := statistics_of(layer))]
        self.array_library = _array_library(inner)

        self._is_batched = isinstance(core, ActiveIrsSwiptVectorEnv)
        self._step_limit = getattr(core, "max_episode_steps", None)
        # A wrapper of a batch may keep arrays with a row for each copy. VecNormalize makes its own at each reset.
        needs_all_copies = set(_acting([*outer, *inner] if self._is_batched else outer)) - {"VecNormalize"}
        self.rows: list[int] = [getattr(each, "num_envs", 1) for each in copies] if needs_all_copies else [1]

    def built(self, settings: Mapping[str, object]) -> tuple["VecEnv", list[Episodes]]:
        """New environments of these settings in new wrappers, and the episodes of each."""
        from stable_baselines3.common.vec_env import DummyVecEnv

        holder, *own_tokens = self._tokens
        envs = []
        episodes = []
        for rows in self.rows:
            batched = partial(ActiveIrsSwiptVectorEnv, rows, max_episode_steps=self._step_limit)
            core = (batched if self._is_batched else ActiveIrsSwiptEnv)(**settings)  # type: ignore[arg-type]
            memo: _Memo = dict(zip(map(id, own_tokens), (core, core.episodes), strict=True))
            env = _wrapped(core, self._inner, memo, rows)
            if self.array_library != "numpy":  # which is all that Stable-Baselines3's vector environments take
                wrappers = gymnasium.wrappers.vector if self._is_batched else gymnasium.wrappers
                env = wrappers.ArrayConversion(env, importlib.import_module(self.array_library), np)
            envs.append(env)
            episodes.append(core.episodes)
        makers = [partial(envs.__getitem__, index) for index in range(len(envs))]
        joined = agents.SB3VecEnv(*envs) if self._is_batched else DummyVecEnv(makers)  # type: ignore[arg-type]
        memo[id(holder)] = joined
        return cast("VecEnv", _wrapped(joined, self._outer, memo, joined.num_envs)), episodes
