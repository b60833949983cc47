"""Solvers, and any other function from channels to a design, as policies for the environment."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from baselines.base.solver import check_solvable
from baselines.registry import make_solver, tracks
from baselines.solving import run_solver
from irs_env import Channels, Design, InputError, Scenario
from irs_env.channel.estimation import after_tracking, filtered
from irs_env.envs.episodes import episodes_of
from irs_env.support.arrays import BoolArray, RealArray
from irs_env.support.checks import check_integer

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
    """Which episodes the caller says have just begun, (copies,)."""
    starts = np.asarray(False if episode_start is None else episode_start, bool).ravel()
    if len(starts) not in (1, copies):
        raise InputError(f"episode_start needs one flag for each of the {copies} observations, not {len(starts)}.")
    return np.broadcast_to(starts, copies)


def checked_state(state: State, shapes: Sequence[tuple[int, ...]]) -> State:
    """The state, if its parts have these shapes."""
    if not isinstance(state, tuple) or [np.shape(part) for part in state] != list(shapes):
        raise InputError("state must be None, or what this policy's last predict returned for the same copies.")
    return state


class Memory(NamedTuple):
    """A ``PlanningPolicy``'s state. Channels are held as in an observation, and NaN marks a copy with no past."""

    planned_for: RealArray  # the channels behind the action
    actions: RealArray
    last_seen: RealArray
    belief: RealArray  # the channels to plan on: the last that were seen, or Kalman's estimate
    steps_seen: RealArray  # (copies,): the estimates behind the belief


class PlanningPolicy:
    """Reads the channels from a full-control observation, plans, and repeats the action until it plans again.

    Arguments:
        plan: from a scenario, whose errors are those of the channels, and a batch of channels to their designs.
        track: where channels age, plan on the Kalman estimate of all steps so far.
        role: for an agent, what it sets and is given, in words.
    """

    def __init__(
        self,
        plan: Callable[[Scenario, Channels], Design],
        env: object,
        resolve_every: int | None,
        trained_on: frozenset[str] = frozenset(),
        track: bool = False,
        role: str = "",
    ) -> None:
        episodes = episodes_of(env)
        self.trained_on = trained_on  # the hashes of the user's own draws that it has met
        self.role = role
        self._plan = plan
        self._scenario = episodes.scenario
        self._control = episodes.full_control()
        self._length = episodes.length
        self._track = track and episodes.scenario.is_ageing
        period = 1 if resolve_every is None else check_integer("resolve_every", resolve_every, 1)
        self._period = period if episodes.scenario.is_ageing else 1
        self._own_state: State | None = None  # for callers that pass none

    def _recalled(self, state: State | None, copies: int) -> Memory:
        """A copy of the state to go on from."""
        channels = copies, self._control.channel_size
        shapes = [channels, (copies, self._control.action_size), channels, channels, (copies,)]
        if state is None and self._own_state is not None and len(self._own_state[0]) == copies:
            state = self._own_state
        if state is None:
            return Memory(*(np.full(shape, np.nan, np.float32) for shape in shapes))
        return Memory(*(part.copy() for part in checked_state(state, shapes)))

    def _update_belief(self, memory: Memory, seen: RealArray, begins: BoolArray) -> None:
        """Take in the latest estimates. An observation that is shown twice counts once."""
        afresh = begins | np.isnan(memory.steps_seen) | (not self._track)
        is_new = ~afresh & (seen != memory.last_seen).any(axis=1)
        for count in np.unique(memory.steps_seen[is_new]):
            rows = is_new & (memory.steps_seen == count)
            last = self._control.channels_in(memory.belief[rows])
            estimate = self._control.channels_in(seen[rows])
            memory.belief[rows] = self._control.observed(filtered(self._scenario, last, int(count), estimate))
        memory.steps_seen[is_new] += 1
        memory.steps_seen[afresh] = 1
        memory.belief[afresh] = seen[afresh]
        memory.last_seen[...] = seen

    def predict(
        self,
        observation: ArrayLike,
        state: State | None = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
    ) -> tuple[RealArray, State]:
        """The action for one observation or a batch, and the ``state`` to pass next, as in Stable-Baselines3."""
        batch = as_batch(observation, self._control.observation_size)
        memory = self._recalled(state, len(batch))
        seen = batch[:, : self._control.channel_size]
        steps = np.rint(batch[:, -1].astype(float) * self._length)
        begins = (steps == 0) | checked_starts(episode_start, len(batch))
        self._update_belief(memory, seen, begins)

        on_schedule = (steps % self._period == 0) & (steps < self._length)
        has_no_plan = np.isnan(memory.actions[:, 0])
        due = (on_schedule | begins | has_no_plan) & (memory.belief != memory.planned_for).any(axis=1)
        for count in np.unique(memory.steps_seen[due]):
            rows = due & (memory.steps_seen == count)
            design = self._plan(
                after_tracking(self._scenario, int(count)), self._control.channels_in(memory.belief[rows])
            )
            memory.actions[rows] = self._control.encode(design, self._control.channels_in(seen[rows]))
            memory.planned_for[rows] = memory.belief[rows]
        if state is None:
            self._own_state = memory
        return memory.actions.reshape(*np.shape(observation)[:-1], -1).copy(), tuple(memory)


class ExpertPolicy(PlanningPolicy):
    """A solver with Stable-Baselines3's ``predict``, for an environment under full control.

    It reads the channels from the observation and solves once an episode. Where channels age, it solves again at every
    step, or every ``resolve_every`` steps. Other keywords are the options of ``solve``.
    """

    def __init__(self, method: str, env: object, resolve_every: int | None = None, **options: object) -> None:
        solver = make_solver(method, options)
        episodes = episodes_of(env)
        solver.check_sizes(episodes.scenario)
        check_solvable(method, episodes.scenario, solver.ignores(episodes.scenario))

        def plan(scenario: Scenario, channels: Channels) -> Design:
            return Design.stack([run_solver(solver, scenario, draw, options).design for draw in channels])

        super().__init__(plan, env, resolve_every, track=tracks(solver, options))
