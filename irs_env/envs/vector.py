"""The natively batched environment."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, NoReturn, TypeVar, cast

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from irs_env.channel.process import GivenChannels
from irs_env.channel.streams import SEED_LIMIT, Generators
from irs_env.envs.episodes import Episodes, Info, Step
from irs_env.envs.rendering import RENDER_FPS, Renderer
from irs_env.support.arrays import BoolArray, RealArray
from irs_env.support.checks import InputError, check_choice, check_integer, check_type
from irs_env.system.records import Channels, Design, Metrics
from irs_env.system.scenario import Scenario

_RENDER_MODES = ["rgb_array", "ansi"]
_BY_COPY = ("channels", "estimate", "design", "metrics", "render")  # these have one row for each copy
_NOT_BY_COPY = ("np_random", "np_random_seed", "reset", "step", "encode", "decode")  # the batch does these at once
_SEPARATE_COPIES = 'For separate copies, use gym.make_vec(..., vectorization_mode="sync").'

_RecordT = TypeVar("_RecordT", Channels, Design, Metrics)


class _CopiesInStep(NamedTuple):
    """Copies that step together."""

    episodes: Episodes
    rows: slice  # their rows in the vector environment's output
    rngs: Generators


def _new_rng(seed: int | None = None) -> np.random.Generator:
    rng, _ = seeding.np_random(seed)
    return rng


def _own(info: Info) -> Info:
    """A copy of ``info`` for the caller, since the control keeps some of these arrays."""
    return {key: values.copy() for key, values in info.items()}


class ActiveIrsSwiptVectorEnv(VectorEnv):
    """Copies of ``ActiveIrsSwiptEnv`` that step as one array. All end their episodes on the same step.

    Copy i follows the single environment seeded with ``seed + i``, or with ``seed[i]`` for a list.
    ``autoreset_mode`` is Gymnasium's ``"NextStep"`` (the default), ``"SameStep"`` or ``"Disabled"``. Under the
    last, ``reset(options={"reset_mask": mask})`` resets some copies. They then step one by one, which is slower,
    until all are reset together.
    """

    metadata = {  # noqa: RUF012
        "render_modes": _RENDER_MODES,
        "render_fps": RENDER_FPS,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }

    def __init__(
        self,
        num_envs: int = 1,
        *,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        **settings: object,
    ) -> None:
        mode = getattr(autoreset_mode, "value", autoreset_mode)
        self.autoreset_mode = AutoresetMode(
            check_choice("autoreset_mode", mode, (each.value for each in AutoresetMode))
        )
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
        self.render_mode = None if render_mode is None else check_choice("render_mode", render_mode, _RENDER_MODES)
        self.episodes = Episodes(num_envs, **settings)  # type: ignore[arg-type]
        self._apart: dict[int, Episodes] = {}  # the copies that were reset on their own
        if max_episode_steps is not None:
            check_integer("max_episode_steps", max_episode_steps, 1)
        self.max_episode_steps = max_episode_steps
        self._rngs = [_new_rng() for _ in range(num_envs)]
        self._spare_rng = np.random.default_rng(0)  # for the rows of the batch that those copies have left
        self.num_envs = num_envs
        self.single_action_space = self.episodes.action_space
        self.single_observation_space = self.episodes.observation_space
        self.action_space = batch_space(self.single_action_space, num_envs)
        self.observation_space = batch_space(self.single_observation_space, num_envs)

    @property
    def np_random(self) -> np.random.Generator:
        """The environment's generator.

        Setting it seeds every copy's own generator from it, for the draws that follow.
        """
        return super().np_random

    @np_random.setter
    def np_random(self, value: np.random.Generator) -> None:
        check_type("np_random", value, np.random.Generator)
        VectorEnv.np_random.fset(self, value)  # type: ignore[attr-defined]
        self._rngs = [_new_rng(seed) for seed in value.integers(SEED_LIMIT, size=self.num_envs).tolist()]

    def _home(self, copy: int) -> tuple[Episodes, int]:
        """The episodes that hold a copy, and its row there."""
        return (self._apart[copy], 0) if copy in self._apart else (self.episodes, copy)

    def _groups(self) -> list[_CopiesInStep]:
        """The episodes in use. A later group's rows overwrite an earlier one's."""
        if not self._apart:
            return [_CopiesInStep(self.episodes, slice(None), self._rngs)]
        groups = [
            _CopiesInStep(alone, slice(copy, copy + 1), [self._rngs[copy]]) for copy, alone in self._apart.items()
        ]
        if len(self._apart) == self.num_envs:
            return groups
        rngs = [self._spare_rng if copy in self._apart else rng for copy, rng in enumerate(self._rngs)]
        return [_CopiesInStep(self.episodes, slice(None), rngs), *groups]

    def _merged(self, groups: list[_CopiesInStep], parts: Sequence[np.ndarray]) -> np.ndarray:
        """Join one array for each group into an array with one row for each copy."""
        merged = np.empty((self.num_envs, *parts[0].shape[1:]), parts[0].dtype)
        for group, part in zip(groups, parts, strict=True):
            merged[group.rows] = part
        return merged

    def _checked_mask(self, mask: object) -> BoolArray:
        if mask is None:
            return np.ones(self.num_envs, bool)
        if not (isinstance(mask, np.ndarray) and mask.dtype == bool and mask.shape == (self.num_envs,) and mask.any()):
            raise InputError(f"reset_mask must be a boolean array of shape ({self.num_envs},), with a True in it.")
        if not mask.all():
            if self.autoreset_mode != AutoresetMode.DISABLED:
                raise InputError('To reset only some copies, make the environment with autoreset_mode="Disabled".')
            self.episodes.check_started()
        return mask

    def _reseed(self, seed: int | Sequence[int | None], mask: BoolArray) -> None:
        if not isinstance(seed, Sequence):
            super().reset(seed=check_integer("seed", seed, 0))
            seed = range(seed, seed + self.num_envs)
        if len(seed) != self.num_envs:
            raise InputError(f"seed must be one number or a list of {self.num_envs}, not of {len(seed)}.")
        for copy, value in enumerate(seed):
            if value is not None and mask[copy]:
                self._rngs[copy] = _new_rng(value)

    def _reset_apart(self, copy: int, given: GivenChannels) -> None:
        if copy not in self._apart:
            self._apart[copy] = self.episodes.for_copy(copy)
        self._apart[copy].reset([self._rngs[copy]], None if given is None else given[copy : copy + 1])

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: Mapping[str, object] | None = None
    ) -> tuple[RealArray, dict[str, object]]:
        """Begin on new draws, or on ``options["channels"]``.

        That is one draw for all copies, a batch with one for each, or a list in which None asks for a new draw.
        """
        asked_mask = None
        if isinstance(options, Mapping):
            options = dict(options)
            asked_mask = options.pop("reset_mask", None)
        mask = self._checked_mask(asked_mask)
        given = self.episodes.given_channels(options)
        if seed is not None:
            self._reseed(seed, mask)
        must_stay_apart = self._apart and self.episodes.fixed_channel  # each keeps its own fixed draw
        if mask.all() and not must_stay_apart:
            self._apart = {}
            return self.episodes.reset(self._rngs, given), self._for(mask, _own(self.episodes.first_info()))
        for copy in np.flatnonzero(mask).tolist():
            self._reset_apart(copy, given)
        groups = self._groups()
        infos = [group.episodes.first_info() for group in groups]
        info = {key: self._merged(groups, [each[key] for each in infos]) for key in infos[0]}
        return self._merged(groups, [group.episodes.observe() for group in groups]), self._for(mask, info)

    def _has_ended(self, episodes: Episodes) -> bool:
        return episodes.over or episodes.steps == self.max_episode_steps

    def _step_groups(self, groups: list[_CopiesInStep], actions: RealArray) -> Step:
        steps = [group.episodes.step(actions[group.rows], group.rngs) for group in groups]
        if not self._apart:
            return steps[0]
        return Step(
            self._merged(groups, [step.observations for step in steps]),
            self._merged(groups, [step.rewards for step in steps]),
            {key: self._merged(groups, [step.info[key] for step in steps]) for key in steps[0].info},
        )

    def step(self, actions: ArrayLike) -> tuple[RealArray, RealArray, BoolArray, BoolArray, dict[str, object]]:
        """Observations, rewards, ``terminated``, ``truncated`` and ``info``, each with one row a copy."""
        copies = self.num_envs
        checked = self.episodes.checked_actions(actions, (copies,))
        groups = self._groups()
        terminated = np.zeros(copies, bool)
        truncated = np.zeros(copies, bool)
        if any(self._has_ended(group.episodes) for group in groups):
            if self.autoreset_mode == AutoresetMode.DISABLED:
                raise ResetNeeded('An episode has ended. Call reset(options={"reset_mask": terminated | truncated}).')
            observations, info = self.reset()
            return observations, np.zeros(copies), terminated, truncated, info
        observations, rewards, values = self._step_groups(groups, checked)
        for group in groups:
            terminated[group.rows] = group.episodes.over
            truncated[group.rows] = group.episodes.steps == self.max_episode_steps
        everyone = np.ones(copies, bool)
        info = self._for(everyone, _own(values))
        if self.autoreset_mode == AutoresetMode.SAME_STEP and self._has_ended(self.episodes):
            final = self._for(everyone, {"final_obs": np.fromiter(observations, object, copies), "final_info": info})
            observations, info = self.reset()
            info |= final
        return observations, rewards, terminated, truncated, info

    def _for(self, copies: BoolArray, info: Mapping[str, object]) -> dict[str, object]:
        """The ``info`` with Gymnasium's masks, which say that these copies have every key."""
        return {**info, **{f"_{key}": copies.copy() for key in info}}

    def render(self) -> tuple[np.ndarray | str | None, ...]:  # type: ignore[override]
        """One picture or text for each copy."""
        homes = map(self._home, range(self.num_envs))
        return tuple(Renderer(episodes, self.render_mode).render(row) for episodes, row in homes)

    def _for_each_copy(self, name: str, value: object) -> tuple[object, ...]:
        return tuple(cast(Sequence[object], value)) if name in _BY_COPY else (value,) * self.num_envs

    def _single_attribute(self, name: str) -> object:
        if name in _NOT_BY_COPY:
            raise InputError(f"The copies are one batch, and have no {name} each. {_SEPARATE_COPIES}")
        return getattr(self, f"single_{name}" if name in ("action_space", "observation_space") else name)

    def get_attr(self, name: str) -> tuple[object, ...]:
        """Each copy's attribute, as a single environment would have it: its channels, design, metrics or spaces."""
        return self._for_each_copy(name, self._single_attribute(name))

    def call(self, name: str, *args: object, **kwargs: object) -> tuple[object, ...]:
        """Call a method once for all copies, or read an attribute. Each gets its own picture, and any other result."""
        value = self._single_attribute(name)
        return self._for_each_copy(name, value(*args, **kwargs) if callable(value) else value)

    def set_attr(self, name: str, values: object) -> NoReturn:
        """Refused, since the copies share their settings."""
        raise InputError(f"The copies are one batch, so {name} cannot be set for each. {_SEPARATE_COPIES}")

    def _gathered(self, read: Callable[[Episodes], _RecordT]) -> _RecordT:
        """A copy of what ``read`` gives, with one row for each copy of the environment."""
        self.episodes.check_started()
        batch = read(self.episodes)
        if not self._apart:
            return batch.map(np.copy)
        rows = [read(self._apart[copy])[0] if copy in self._apart else batch[copy] for copy in range(self.num_envs)]
        return batch.stack(rows)

    @property
    def scenario(self) -> Scenario:
        """The scenario, with the keywords and the sizes of any given channels applied."""
        return self.episodes.scenario

    @property
    def channels(self) -> Channels:
        """The true channels, one draw per copy."""
        return self._gathered(lambda episodes: episodes.process.truth)

    @property
    def estimate(self) -> Channels:
        """What methods may know of ``channels``."""
        return self._gathered(lambda episodes: episodes.process.estimate)

    @property
    def design(self) -> Design:
        """The last actions' designs."""
        return self._gathered(lambda episodes: episodes.control.design())

    @property
    def metrics(self) -> Metrics:
        """``evaluate`` of ``design``, on the true channels that it met."""
        return self._gathered(Episodes.metrics)
