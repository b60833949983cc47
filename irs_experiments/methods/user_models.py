"""What is needed to run a user's own model: calling it, and telling whether it has the normaliser of its training."""

import importlib
import inspect
import sys
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from typing import Protocol, cast

import numpy as np

from agents import Agent
from irs_env import InputError
from irs_env.support.arrays import RealArray, to_numpy
from irs_env.support.checks import InputTypeError
from irs_experiments.methods.wrappers import NormaliserStatistics

TIME_TOLERANCE = 1e-6  # the rounding of an episode's elapsed share, in single precision
LEAST_SHARE_SEEN = 0.5  # a normaliser must have seen this share of its model's steps on one copy of the environment
LEAST_OBSERVATIONS = 100  # what a normaliser must have seen, if its model does not count its steps
_NORMALISER_REMEDY = "Pass it as ModelInEnv(model, vec_normalize=...), or around env=."


class Model(Protocol):
    """A user's model.

    Its ``predict`` returns an action, or an action and a state, and may take any of Stable-Baselines3's arguments.
    """

    @property
    def predict(self) -> Callable[..., object]: ...


class Normaliser(Protocol):
    """What is needed of a ``VecNormalize``."""

    def normalize_obs(self, obs: RealArray) -> RealArray: ...


def agent_in(model: object) -> Agent | None:
    """The agent of a model that ``make_ppo`` made under full control, also after loading. None for any other model."""
    as_agent = getattr(getattr(model, "policy", model), "as_agent", None)
    return as_agent() if as_agent else None


def _network_action(network: Callable[[object], object], observation: RealArray) -> RealArray:
    """The output of a torch module, for a batch of one observation."""
    import torch

    weights = next(cast(torch.nn.Module, network).parameters(), torch.zeros(()))
    with torch.no_grad():
        actions = network(torch.as_tensor(observation[None], dtype=weights.dtype, device=weights.device))
    if not isinstance(actions, torch.Tensor):
        raise InputTypeError(
            f"The network returns a {type(actions).__name__}, and not a batch of actions. Pass ModelInEnv a function "
            "from one observation to the action that is to be tested."
        )
    return to_numpy(actions[0])


def predictor_of(model: object) -> Callable[..., object]:
    """The model's function from one observation to an action.

    That is its ``predict``, Tianshou's ``compute_action``, a torch module's output, or the model itself.
    """
    for name in ("predict", "compute_action"):
        if callable(method := getattr(model, name, None)):
            return method
    torch = sys.modules.get("torch")
    if torch and isinstance(model, torch.nn.Module):
        return lambda observation: _network_action(model, observation)
    if callable(model):
        return model
    raise InputTypeError(f"model needs a predict method, and a {type(model).__name__} has none.")


@contextmanager
def in_evaluation_mode(model: object) -> Iterator[None]:
    """Turn off dropout and freeze batch normalisation, and then leave every part of a torch module as it was.

    The module is the model itself, the owner of a bound method, or an attribute of either.
    """
    torch = sys.modules.get("torch")
    owner = getattr(model, "__self__", model)
    candidates = [owner, *getattr(owner, "__dict__", {}).values()]
    networks = [each for each in candidates if torch and isinstance(each, torch.nn.Module)]
    modes = [(part, part.training) for network in networks for part in network.modules()]
    for network in networks:
        network.eval()
    try:
        yield
    finally:
        for part, was_training in modes:
            part.training = was_training


def in_library(observation: object, library: str) -> object:
    """One observation as an array of NumPy, torch or JAX, or as a dict of such."""
    if isinstance(observation, dict):
        return {key: in_library(part, library) for key, part in observation.items()}
    return importlib.import_module(library).asarray(observation)


def predicted(
    predict: Callable[..., object], observation: object, state: object, first: bool
) -> tuple[RealArray, object]:
    """The action and the next state. ``predict`` gets as much of Stable-Baselines3's call as it accepts."""
    offered = {"state": state, "episode_start": np.array([first]), "deterministic": True}
    signature = inspect.signature(predict)
    try:
        call = signature.bind(observation, state, offered["episode_start"], deterministic=True)
    except TypeError:
        takes_any = any(each.kind is each.VAR_KEYWORD for each in signature.parameters.values())
        accepted = {name: value for name, value in offered.items() if takes_any or name in signature.parameters}
        call = signature.bind(observation, **accepted)
    answer = predict(*call.args, **call.kwargs)
    if isinstance(answer, tuple) and len(answer) == 2 and (np.ndim(answer[0]) or answer[1] is None):
        return to_numpy(answer[0]), answer[1]
    return to_numpy(answer), None


def doubts_of_statistics(model: object, normalisers: Iterable[NormaliserStatistics], episode_length: int) -> list[str]:
    """A sentence for each normaliser that has seen too little to hold the statistics of the model's training."""
    steps = getattr(model, "num_timesteps", None)
    doubts = []
    for wrapper, observations, copies in normalisers:
        if steps and observations < 1:
            raise InputError(f"{wrapper} has seen no observation. Give it the obs_rms of the training.")
        if steps is None:
            is_new = observations < max(LEAST_OBSERVATIONS, copies * (episode_length + 1))
        else:
            was_only_reset = int(observations) == copies
            is_new = steps > 0 and (
                was_only_reset or observations < LEAST_SHARE_SEEN * steps / getattr(model, "n_envs", 1)
            )
        if is_new:
            doubts.append(
                f"Its {wrapper} has seen only {observations:,.0f} observations, too few to be those of a training. "
                "Give that the obs_rms of the training."
            )
    return doubts


def doubts_of_no_normaliser(model: object, lengths: Collection[int], ends_in_the_time: bool) -> list[str]:
    """The doubts about a test without ``VecNormalize``. A saved model that surely had one is refused.

    A saved model keeps ``_last_original_obs`` if it met a ``VecNormalize`` or is off-policy. It also keeps
    ``_last_obs``, unless it is loaded with ``env=``. Under our controls a raw observation ends in the elapsed
    time, k / steps. A normalised one does so only if every episode has one step.
    """
    if getattr(model, "_last_original_obs", None) is None:
        return []
    last = getattr(model, "_last_obs", None)
    if isinstance(last, np.ndarray) and ends_in_the_time and min(lengths) > 1:
        elapsed = last[..., -1]
        misses = [abs(elapsed - np.rint(elapsed * steps).clip(0, steps) / steps).max() for steps in lengths]
        if min(misses) > TIME_TOLERANCE:
            raise InputError(
                f"The model was trained under VecNormalize, or on another episode_length. {_NORMALISER_REMEDY}"
            )
        return []
    if hasattr(model, "rollout_buffer"):
        return [
            f"It was trained under VecNormalize, which matters unless that had norm_obs=False. {_NORMALISER_REMEDY}"
        ]
    return [f"It cannot tell whether it was trained under VecNormalize. If it was: {_NORMALISER_REMEDY}"]
