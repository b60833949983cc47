"""A user's own model, such as one of Stable-Baselines3, as a method."""

import inspect
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Protocol, cast

import numpy as np

from irs_env.channel import draw_marks, rms_amplitudes
from irs_env.controls import CONTROLS, FullControl, roll_out
from irs_env.envs import SETTINGS, Episodes, episodes_of
from irs_env.io import ChannelSource, as_dataset
from irs_env.support import InputError, InputTypeError, RealArray, check_keywords, check_steps
from irs_env.system import Channels, Design
from irs_experiments.evaluation.method import Method, Problem


class Model(Protocol):
    """``predict`` returns an action, or an action and a state. It may take any of Stable-Baselines3's arguments."""

    @property
    def predict(self) -> Callable[..., object]: ...


class Normaliser(Protocol):
    """What is needed of a ``VecNormalize``."""

    def normalize_obs(self, obs: RealArray) -> RealArray: ...


def _call(
    predict: Callable[..., object], observation: RealArray, state: object, first: bool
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
    if isinstance(answer, tuple) and len(answer) == 2 and np.ndim(answer[0]):
        return answer
    return np.asarray(answer), None


def _training_episodes(model: Model) -> Episodes | None:
    """The core of the environment that a Stable-Baselines3 model still holds, if it is ours."""
    with suppress(InputTypeError):
        return episodes_of(getattr(model, "env", None))
    return None


class ModelInEnv(Method):
    """A model with Stable-Baselines3's ``predict``, and the environment settings that it was trained under.

    ``ModelInEnv(model, control="surface")`` plays one episode on each test draw. The scenario is the comparison's.
    Like every method, the model meets only the channel estimates, also in its feedback on its last action.

    Arguments:
        vec_normalize: the ``VecNormalize`` that it was trained under. A model that still holds one needs none.
        channels: the draws that it was trained on, if they were your own. They scale the observations, and it is
            never tested on them. A model that still holds its environment needs none.
    """

    def __init__(self, model: Model, *, vec_normalize: Normaliser | None = None, **settings: object) -> None:
        if not callable(getattr(model, "predict", None)):
            raise InputTypeError(f"model needs a predict method, and a {type(model).__name__} has none.")
        allowed = [name for name in (*SETTINGS, "vec_normalize") if name != "scenario"]
        check_keywords("environment setting (the scenario goes to compare)", settings, allowed)
        self._steps = (
            check_steps("episode_length", settings["episode_length"]) if "episode_length" in settings else None
        )
        if vec_normalize is None and hasattr(model, "get_vec_normalize_env"):
            vec_normalize = model.get_vec_normalize_env()
        if vec_normalize is not None and not hasattr(vec_normalize, "normalize_obs"):
            raise InputTypeError("vec_normalize must be a VecNormalize, such as the result of VecNormalize.load.")
        self._model = model
        self._vec_normalize = vec_normalize

        channels = cast(ChannelSource | None, settings.pop("channels", None))
        self._settings = settings
        self._dataset: Channels | None = None
        self._amplitudes: Sequence[float] = ()
        if channels is not None:
            self._dataset = as_dataset(channels)
            self._amplitudes = rms_amplitudes(self._dataset)
        elif training := _training_episodes(model):
            self._dataset = training.dataset
            self._amplitudes = training.control_settings.amplitudes

    def __getstate__(self) -> dict[str, object]:
        """A worker needs neither the training draws, nor a Stable-Baselines3 model's environment and buffers."""
        state: dict[str, object] = vars(self) | {"_dataset": None}
        only_asks_its_policy = getattr(self._model.predict, "__qualname__", "") == "BaseAlgorithm.predict"
        if only_asks_its_policy and hasattr(self._model, "policy"):
            state["_model"] = self._model.policy
        return state

    def identity(self) -> str:
        """A change to the model cannot be noticed."""
        return "a model"

    def control_name(self) -> str | None:
        """The one that it was trained under."""
        return str(self._settings.get("control", FullControl.name))

    def has_met(self, dataset: Channels, marks: Sequence[str]) -> list[bool]:
        """For each draw, whether the model was trained on it."""
        trained_on = set(getattr(self._model, "trained_on", ()))  # our own policies know
        if self._dataset is not None:
            trained_on.update(draw_marks(self._dataset))
        return [mark in trained_on for mark in marks]

    def _check_space(self, episodes: Episodes) -> None:
        expected = episodes.observation_space.shape
        shape = getattr(self._model, "observation_space", episodes.observation_space).shape
        if shape != expected:
            raise InputError(
                f"The model observes {shape}, and this environment gives {expected}. "
                "Pass the control that it was trained under, as in ModelInEnv(model, control=...), and its scenario."
            )

    def design(self, problem: Problem) -> Design:
        """The design of the model's last action in one episode."""
        episodes = Episodes(1, problem.scenario, **self._settings)  # type: ignore[arg-type]
        self._check_space(episodes)
        control_settings = episodes.control_settings._replace(amplitudes=self._amplitudes)
        control = CONTROLS[episodes.control.name](problem.scenario, control_settings)
        state: object = None
        first = True

        def policy(observations: RealArray) -> RealArray:
            nonlocal state, first
            (observation,) = observations
            if self._vec_normalize is not None:
                observation = self._vec_normalize.normalize_obs(observation)
            action, state = _call(self._model.predict, observation, state, first)
            first = False
            return episodes.checked_actions(action, ())

        return roll_out(control, problem.seen, policy, problem.steps_for(self._steps or problem.steps))[0]
