"""Turn any function from channels to a design into a policy for the environment."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from irs_env.envs import episodes_of
from irs_env.support import BoolArray, InputError, RealArray, check_integer
from irs_env.system import Channels, Design

State: TypeAlias = tuple[RealArray, ...]  # a policy's memory, with one row for each copy


def as_batch(observation: ArrayLike, size: int) -> RealArray:
    """One observation or several, as (draws, size)."""
    values = np.asarray(observation, np.float32)
    if values.ndim not in (1, 2) or values.shape[-1] != size or not np.isfinite(values).all():
        raise InputError(
            f"An observation must be finite, of shape ({size},) or (copies, {size}), not {values.shape}. "
            "Make the policy from the environment that it acts in, and leave the observations as they are."
        )
    return np.atleast_2d(values)


def checked_starts(episode_start: ArrayLike | None, copies: int) -> BoolArray:
    """(copies,): which episodes the caller says have just begun."""
    starts = np.asarray(False if episode_start is None else episode_start, bool).ravel()
    if len(starts) not in (1, copies):
        raise InputError(f"episode_start needs one flag for each of the {copies} observations, not {len(starts)}.")
    return np.broadcast_to(starts, copies)


def checked_state(state: State, shapes: Sequence[tuple[int, ...]]) -> State:
    """The state, if its parts have these shapes."""
    if not isinstance(state, tuple) or [np.shape(part) for part in state] != list(shapes):
        raise InputError("state must be None, or what this policy's last predict returned for the same copies.")
    return state


class PlanningPolicy:
    """Reads the channels from a full-control observation, plans, and repeats the action until it plans again.

    Its state holds, for each copy, the channels that it planned for and the action.
    """

    def __init__(
        self,
        plan: Callable[[Channels], Design],
        env: object,
        resolve_every: int | None,
        trained_on: frozenset[str] = frozenset(),
    ) -> None:
        episodes = episodes_of(env)
        self.trained_on = trained_on  # the marks of the user's own draws that it has met
        self._plan = plan
        self._control = episodes.full_control()
        self._length = episodes.length
        period = self._length if resolve_every is None else check_integer("resolve_every", resolve_every, 1)
        self.period = period if episodes.scenario.is_ageing else 1
        self._own_state: State | None = None  # for callers that pass none

    def _recalled(self, state: State | None, copies: int) -> State:
        """A copy of the state to go on from. NaN marks a copy with no plan."""
        shapes = [(copies, self._control.channel_size), (copies, self._control.action_size)]
        if state is None and self._own_state is not None and len(self._own_state[0]) == copies:
            state = self._own_state
        if state is None:
            return tuple(np.full(shape, np.nan, np.float32) for shape in shapes)
        return tuple(part.copy() for part in checked_state(state, shapes))

    def predict(
        self,
        observation: ArrayLike,
        state: State | None = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
    ) -> tuple[RealArray, State]:
        """The action for one observation or a batch, and the ``state`` to pass next, as in Stable-Baselines3."""
        batch = as_batch(observation, self._control.observation_size)
        planned_for, actions = self._recalled(state, len(batch))
        seen = batch[:, : self._control.channel_size]
        elapsed = batch[:, -1].astype(float)
        steps = np.rint(elapsed * self._length)
        on_schedule = (steps % self.period == 0) & (steps < self._length)
        has_no_plan = np.isnan(actions[:, 0])
        may_plan = on_schedule | checked_starts(episode_start, len(batch)) | has_no_plan
        due = may_plan & (seen != planned_for).any(axis=1)
        if due.any():
            channels = self._control.channels_in(batch[due])
            actions[due] = self._control.encode(self._plan(channels), channels)
            planned_for[due] = seen[due]
        if state is None:
            self._own_state = planned_for, actions
        return actions.reshape(*np.shape(observation)[:-1], -1).copy(), (planned_for, actions)
