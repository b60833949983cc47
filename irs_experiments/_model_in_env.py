"""A user's own model, such as one of Stable-Baselines3, as a method."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from baselines._planner import episodes_of
from irs_env import Design, InputError
from irs_env._checks import InputTypeError, check_keywords, check_steps
from irs_env._dataset import as_dataset, draw_marks, rms_amplitudes
from irs_env._episodes import Episodes
from irs_env._full import FullControl
from irs_env._records import Array
from irs_env._surface import play_out
from irs_experiments._method import Method, Problem

_SETTINGS = ("control", "episode_length", "enforce_budgets", "penalty_weight", "fixed_channel", "channels")


def _call(predict: Callable[..., object], observation: Array, state: object, first: bool) -> tuple[Array, object]:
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


def _training_episodes(model: object) -> Episodes | None:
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

    def __init__(self, model: Any, *, vec_normalize: Any = None, **settings: Any) -> None:
        if not callable(getattr(model, "predict", None)):
            raise InputTypeError(f"model needs a predict method, and a {type(model).__name__} has none.")
        check_keywords("environment setting (the scenario goes to compare)", settings, (*_SETTINGS, "vec_normalize"))
        if "episode_length" in settings:
            check_steps("episode_length", settings["episode_length"])
        if vec_normalize is None and hasattr(model, "get_vec_normalize_env"):
            vec_normalize = model.get_vec_normalize_env()
        if vec_normalize is not None and not hasattr(vec_normalize, "normalize_obs"):
            raise InputTypeError("vec_normalize must be a VecNormalize, such as the result of VecNormalize.load.")
        self._model = model
        self._vec_normalize = vec_normalize

        channels = settings.pop("channels", None)
        self._settings = settings
        self._dataset = None if channels is None else as_dataset(channels)
        self._amplitudes = None if self._dataset is None else rms_amplitudes(self._dataset)
        if self._dataset is None and (training := _training_episodes(model)):
            self._dataset = training.dataset
            self._amplitudes = training.control.amplitudes if isinstance(training.control, FullControl) else None

    def __getstate__(self) -> dict[str, object]:
        """A worker needs neither the training draws, nor a Stable-Baselines3 model's environment and buffers."""
        state: dict[str, object] = vars(self) | {"_dataset": None, "trained_on": frozenset()}
        if getattr(self._model.predict, "__qualname__", "") == "BaseAlgorithm.predict":  # it only asks its policy
            state["_model"] = self._model.policy
        return state

    def identity(self) -> str:
        return "a model"

    @cached_property
    def trained_on(self) -> frozenset[str]:  # type: ignore[override]
        if hasattr(self._model, "trained_on"):  # our own policies know
            return self._model.trained_on
        return frozenset(() if self._dataset is None else draw_marks(self._dataset))

    def _check_space(self, episodes: Episodes) -> None:
        expected = episodes.observation_space.shape
        shape = getattr(self._model, "observation_space", episodes.observation_space).shape
        if shape != expected:
            raise InputError(
                f"The model observes {shape}, and this environment gives {expected}. "
                "Pass the control that it was trained under, as in ModelInEnv(model, control=...), and its scenario."
            )

    def design(self, problem: Problem) -> Design:
        steps = problem.steps_for(self._settings.get("episode_length", problem.steps))
        episodes = Episodes(1, problem.scenario, **self._settings)
        self._check_space(episodes)
        control = episodes.control
        if isinstance(control, FullControl) and self._amplitudes:
            control.amplitudes = self._amplitudes
        states: list[object] = []

        def policy(observations: Array) -> Array:
            observation = observations[0]
            if self._vec_normalize is not None:
                observation = self._vec_normalize.normalize_obs(observation)
            action, state = _call(self._model.predict, observation, states[-1] if states else None, not states)
            states[:] = [state]
            return episodes.checked_actions(action, ())

        control.begin(problem.seen[0])
        return play_out(control, problem.seen, policy, steps)[0]
