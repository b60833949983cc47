"""A user's own model, such as one of Stable-Baselines3, as a method."""

import itertools
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, cast

import numpy as np

from agents.agent import ReactivePolicy
from agents.roles import role_in_words
from baselines.base.solver import USUAL_STEPS
from baselines.expert import PlanningPolicy
from irs_env import Channels, Design, InputError, Scenario
from irs_env.channel.datasets import rms_amplitudes
from irs_env.channel.process import ChannelProcess, GivenChannels
from irs_env.channel.streams import Generators
from irs_env.controls.full import FullControl
from irs_env.controls.protocol import BUILT_IN_NAMES, CONTROLS, feeds_back_the_truth
from irs_env.envs.episodes import SETTINGS, Episodes, episodes_of
from irs_env.io.draws_met import DrawsMet
from irs_env.io.loading import ChannelSource, as_dataset
from irs_env.io.writing import Document
from irs_env.precoding.reflections import fitted_to_surface
from irs_env.support.arrays import RealArray
from irs_env.support.checks import InputTypeError, check_flag, check_keywords, check_steps
from irs_env.support.clock import loading
from irs_env.system.scenario import PAPERS_OBJECTIVE
from irs_experiments.methods.kinds import DrawAsSeen, Facts, Method
from irs_experiments.methods.user_models import (
    Model,
    Normaliser,
    agent_in,
    doubts_of_no_normaliser,
    doubts_of_statistics,
    in_evaluation_mode,
    in_library,
    predicted,
    predictor_of,
)
from irs_experiments.methods.wrappers import REMEDY, WrapperChain, statistics_of, wrapper_names

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecEnv

WRAPPER_SEEDS = 2**31


def _first_row(observations: object) -> object:
    if isinstance(observations, dict):
        return {key: rows[0] for key, rows in observations.items()}
    return cast(RealArray, observations)[0]


class _EpisodeOver(Exception):
    """A vector environment is about to reset itself, and so to forget the last design."""


class _TestDraw(ChannelProcess):
    """A channel process that plays one test draw's true channels and estimates, once."""

    def __init__(self, episodes: Episodes, problem: DrawAsSeen) -> None:
        self._episodes = episodes
        self._problem = problem

    def _show(self, step: int) -> None:
        for_each_copy = np.zeros(self._episodes.copies, int)
        self.truth = self.estimate = self._problem.seen[step][for_each_copy]
        if self._problem.scenario.has_csi_error:
            self.truth = self._problem.truths[step][for_each_copy]

    def begin(self, rngs: Generators, given: GivenChannels = None) -> None:
        if self._episodes.steps > 0:
            raise _EpisodeOver
        self._show(0)

    def advance(self, rngs: Generators) -> bool:
        if ages := len(self._problem.seen) > 1:
            self._show(self._episodes.steps)
        return ages


class ModelInEnv(Method):
    """A model with Stable-Baselines3's ``predict``, which plays one episode on each test draw as it was trained to.

    A model that still holds its environment needs no arguments. The test has that environment's settings, and copies
    of its wrappers with their statistics frozen. The scenario is the comparison's. It is a real episode: the
    observation holds the estimates, and the reward and any feedback come from the true channels.

    Arguments:
        model: it may also be a Tianshou policy, a torch module from observations to actions, or a function from one
            observation to one action.
        env: for a loaded model, its environment made again, in the same wrappers with their saved statistics.
        vec_normalize: the ``VecNormalize`` that it was trained under, if ``env`` has none.
        channels: the draws that it was trained on, if they were your own, and otherwise None. They scale the
            observations, and it is never tested on them. For a test on your own channels, a loaded model must say this.
        as_trained: True states that these wrappers and normalisers, or none, are those of the training. It is asked
            for where a model cannot tell.
        settings: of the environment, such as ``control="surface"``. They override those of ``env``.
    """

    def __init__(
        self,
        model: Model | Callable[..., object],
        *,
        env: object = None,
        vec_normalize: Normaliser | None = None,
        as_trained: bool = False,
        **settings: object,
    ) -> None:
        predictor_of(model)  # it refuses what cannot act
        allowed = [
            name for name in (*SETTINGS, "env", "vec_normalize", "as_trained") if name not in ("scenario", "task")
        ]
        check_keywords("environment setting (the scenario goes to compare)", settings, allowed)
        if vec_normalize is not None and not hasattr(vec_normalize, "normalize_obs"):
            raise InputTypeError("vec_normalize must be a VecNormalize, such as the result of VecNormalize.load.")
        self._model = model
        self._is_sb3 = any(kind.__module__.startswith("stable_baselines3") for kind in type(model).__mro__)
        self._env = getattr(model, "env", None) if env is None and self._is_sb3 else env
        self._sent_chain: WrapperChain | None = None
        self._vec_normalize = vec_normalize

        training = None if self._env is None else episodes_of(self._env)
        if training is None:
            with suppress(InputTypeError):  # a model of another library may hold ours, and apply its wrappers itself
                training = episodes_of(getattr(model, "env", None))
        self._trained_in = training.scenario if training else None
        self._dataset = training.dataset if training else None
        self._amplitudes = training.control_settings.amplitudes if training else ()
        # A model that has learned in the environment that it holds still has its last observation from there.
        has_learned_there = getattr(model, "_last_obs", None) is not None or getattr(model, "num_timesteps", None) == 0
        is_at_home = self._env is not None and self._env is getattr(model, "env", None) and has_learned_there
        self._knows_its_draws = is_at_home or "channels" in settings or self._dataset is not None
        if (channels := cast(ChannelSource | None, settings.pop("channels", None))) is not None:
            self._dataset = as_dataset(channels)
            self._amplitudes = rms_amplitudes(self._dataset)
        self._settings = training.settings | settings if training else settings
        lengths = [training.length] if training else []
        lengths += [episode["l"] for episode in getattr(model, "ep_info_buffer", None) or ()][-1:]  # saved with a model
        if "episode_length" in settings:
            lengths.insert(0, check_steps("episode_length", settings["episode_length"]))
        self._steps = lengths[0] if lengths else None
        self._check_settings(is_described=training is not None)
        self._check_wrappers(lengths or [USUAL_STEPS], is_at_home, check_flag("as_trained", as_trained))

    def _chain(self) -> WrapperChain:
        """The model's wrappers as they are now: the user may have trained on since this object was made."""
        return self._sent_chain or WrapperChain(self._env)

    def _check_settings(self, is_described: bool) -> None:
        """Refuse to guess a setting that changes what an action means. ``is_described``: an environment gave them."""
        is_unknown = self._is_sb3 and not is_described and "enforce_budgets" not in self._settings
        if is_unknown and self._control == FullControl.name and not agent_in(self._model):
            raise InputError(
                "The model holds no environment. Pass ModelInEnv(model, env=...), or state the setting of its "
                "training, as in ModelInEnv(model, enforce_budgets=False)."
            )

    def _check_wrappers(self, lengths: list[int], is_at_home: bool, as_trained: bool) -> None:
        """Refuse a test that lacks what the model was trained under, or may do so unless it is ``as_trained``."""
        chain = self._chain()
        doubts = []
        if self._vec_normalize is None and "VecNormalize" not in chain.names:
            self._vec_normalize = getattr(self._model, "get_vec_normalize_env", lambda: None)()
            if self._vec_normalize is None and not is_at_home:
                ends_in_the_time = not chain.names and self._control in BUILT_IN_NAMES
                doubts += doubts_of_no_normaliser(self._model, lengths, ends_in_the_time)
        normalisers = chain.statistics
        if given := statistics_of(self._vec_normalize):
            normalisers = [given, *(each for each in normalisers if each.wrapper != "VecNormalize")]
        doubts += doubts_of_statistics(self._model, normalisers, lengths[0])
        if self._env is None and (idle := wrapper_names(getattr(self._model, "env", None))):
            doubts.append(f"It would be tested without {', '.join(idle)}. Unless its predict applies them, pass env=.")
        if doubts and not as_trained:
            stated = "If the test is as the training was, say so: ModelInEnv(model, ..., as_trained=True)."
            raise InputError(" ".join(["The model's score could be wrong.", *doubts, stated]))

    def __getstate__(self) -> dict[str, object]:
        """The state for a worker, which needs neither the training draws, the environment, nor a model's buffers."""
        state: dict[str, object] = vars(self) | {"_dataset": None, "_env": None, "_sent_chain": self._chain()}
        only_asks_its_policy = getattr(predictor_of(self._model), "__qualname__", "") == "BaseAlgorithm.predict"
        if only_asks_its_policy and hasattr(self._model, "policy"):
            state["_model"] = self._model.policy
        return state

    @property
    def _control(self) -> str:
        return str(self._settings.get("control", FullControl.name))

    def _setup(self) -> Document:
        """The settings that were found or given, and the wrappers that act, from the outermost inward."""
        wrappers = self._chain().names
        if self._vec_normalize is not None and "VecNormalize" not in wrappers:
            wrappers = ["VecNormalize", *wrappers]
        settings: Document = {"control": FullControl.name, "enforce_budgets": False, "reward": None}
        for name, value in (self._settings | {"episode_length": self._steps}).items():
            settings[name] = value if isinstance(value, str | int | float | None) else type(value).__name__
        return settings | {"wrappers": wrappers}

    def _role(self) -> str:
        """What the model sets and is given. Our own policies know theirs, and an expert has none."""
        if isinstance(self._model, PlanningPolicy | ReactivePolicy):
            return self._model.role
        if agent := agent_in(self._model):
            return agent.role
        return role_in_words(self._control, self._trained_in.objective if self._trained_in else PAPERS_OBJECTIVE)

    def facts(self, dataset: Channels | None = None) -> Facts:
        """What is known of the model. All models have one identity, since a change shows only when one is run."""
        met = DrawsMet() if self._dataset is None or dataset is None else DrawsMet.of(self._dataset)
        if dataset is not None and not self._knows_its_draws and not hasattr(self._model, "trained_on"):
            raise InputError(
                "This model may have been trained on these very channels. State the draws that it was trained on, as "
                "in ModelInEnv(model, channels=...), or channels=None if it met none of yours."
            )
        is_ours = isinstance(self._model, PlanningPolicy) or agent_in(self._model) is not None  # they read no feedback
        caveats = []
        if (copies := sum(self._chain().rows)) > 1:
            caveats.append(f"is timed on {copies} copies, which its wrappers expect. For one, pass env= with one copy.")
        return Facts(
            identity="a model",
            control=self._control,
            role=self._role(),
            setup=self._setup(),
            trained_in=[self._trained_in] if self._trained_in else [],
            trained_on=met.joined(getattr(self._model, "trained_on", ())),  # our own policies know theirs
            has_feedback=not is_ours and (feeds_back_the_truth(self._control) or self._chain().may_read_rewards),
            caveats=caveats,
        )

    def ignores(self, scenario: Scenario) -> tuple[str, ...]:
        """What its control does not know and, if it was trained for the secrecy rate, any other objective."""
        if not CONTROLS[self._control].knows_variations:
            return scenario.variations
        was_trained_for_the_rate = self._trained_in is not None and self._trained_in.objective == PAPERS_OBJECTIVE
        return ("objective",) if was_trained_for_the_rate and scenario.objective != PAPERS_OBJECTIVE else ()

    def _check_spaces(self, env: "VecEnv", episodes: Episodes, chain: WrapperChain) -> None:
        given = episodes.observation_space.shape
        wanted = chain.observation_shape or getattr(self._model, "observation_space", env.observation_space).shape
        if wanted != given:
            raise InputError(
                f"The model observes {wanted}, and this environment gives {given}. Test it in a scenario of the sizes "
                f"that it was trained on, and under that control. If it had a wrapper such as VecFrameStack: {REMEDY}"
            )
        spaces = {"action_space": "RescaleAction"}  # with the wrapper that most often changes each
        if self._vec_normalize is None:
            spaces["observation_space"] = "NormalizeObservation or VecFrameStack"
        for name, suspect in spaces.items():
            if self._is_sb3 and getattr(self._model, name) != getattr(env, name):
                raise InputError(
                    f"The model's {name} is {getattr(self._model, name)}, and the test's is {getattr(env, name)}, so "
                    f"it was trained under a wrapper such as {suspect}. {REMEDY}"
                )

    def _check_normaliser_fits(self, env: "VecEnv") -> None:
        """Refuse a normaliser of another shape.

        One that is given apart takes the place of the environment's own, or else stands outermost.
        """
        from stable_baselines3.common.vec_env import unwrap_vec_normalize

        taken = getattr(getattr(self._vec_normalize, "obs_rms", None), "mean", None)
        given = (unwrap_vec_normalize(env) or env).observation_space.shape
        if taken is not None and taken.shape != given:
            raise InputError(
                f"vec_normalize is for observations of shape {taken.shape}, and would get {given}. Leave it out, and "
                "put it where it stood in training, as in env=VecFrameStack(VecNormalize.load(path, venv), n_stack)."
            )

    def _test_env(self, problem: DrawAsSeen) -> tuple["VecEnv", Episodes]:
        """The environment for one test: in the model's wrappers, and on the draw's channels."""
        steps = problem.steps_for(self._steps or problem.steps)
        if self._steps not in (None, steps):
            raise InputError(
                f"Where channels age, everyone plays {steps} steps, and the model's episodes had {self._steps}. "
                f"Compare with episode_length={self._steps}, or state ModelInEnv(model, episode_length={steps})."
            )
        chain = self._chain()
        scenario = problem.scenario.without(self.ignores(problem.scenario))
        env, all_episodes = chain.built(self._settings | {"scenario": scenario, "episode_length": steps})
        for episodes in all_episodes:
            control_settings = episodes.control_settings._replace(amplitudes=self._amplitudes)
            episodes.control = CONTROLS[episodes.control.name](scenario, control_settings)
            episodes.process = _TestDraw(episodes, problem)
        self._check_spaces(env, episodes, chain)
        self._check_normaliser_fits(env)
        env.seed(int(problem.new_rng().integers(WRAPPER_SEEDS)))
        return env, all_episodes[0]

    def run(self, problem: DrawAsSeen) -> tuple[Design, str]:
        """The design of the model's last action in one episode."""
        with loading():
            from stable_baselines3.common.vec_env import unwrap_vec_normalize

        env, episodes = self._test_env(problem)
        normaliser = self._vec_normalize
        if normaliser is not None and (wrapper := unwrap_vec_normalize(env)):  # the given one takes its place
            vars(wrapper)["normalize_obs"] = normaliser.normalize_obs
            normaliser = None
        agent = agent_in(self._model)  # its own predict knows only the constants of its training
        predict = predictor_of(agent.policy(env) if agent else self._model)
        library = self._chain().array_library
        observations = env.reset()
        state: object = None
        with suppress(_EpisodeOver), in_evaluation_mode(self._model):
            for step in itertools.count():
                observation = _first_row(observations)
                if normaliser is not None:
                    observation = normaliser.normalize_obs(cast(RealArray, observation))
                if library != "numpy":
                    observation = in_library(observation, library)
                action, state = predicted(predict, observation, state, first=step == 0)
                observations, *_ = env.step(np.array([action] * env.num_envs))
        if episodes.steps < len(problem.seen):
            raise InputError(
                f"A time limit ended the model's episode after {episodes.steps} steps, and the channels age for "
                f"{len(problem.seen)}. Compare with episode_length={episodes.steps}."
            )
        design = episodes.control.design()[0]
        if episodes.control.knows_variations:
            return design, ""
        return fitted_to_surface(problem.scenario, problem.seen[-1][0], design), ""
