"""A network as a policy that reacts to each observation."""

import numpy as np
from numpy.typing import ArrayLike

from agents.networks import Actor
from baselines.planning import State, as_batch, checked_starts, checked_state
from irs_env.support import BoolArray, RealArray


class ReactivePolicy:
    """A network as a policy. Its memory is cleared when an episode starts, which an elapsed time of 0 also shows."""

    def __init__(
        self, network: Actor, observation_size: int, trained_on: frozenset[str] = frozenset(), role: str = ""
    ) -> None:
        self.trained_on = trained_on  # the hashes of the user's own draws that it has met
        self.role = role  # what it sets and is given, in words
        self._network = network
        self._observation_size = observation_size
        self._own_memory: RealArray | None = None  # for callers that pass no state

    def _act(
        self, observations: RealArray, memory: RealArray | None, starts: BoolArray | bool
    ) -> tuple[RealArray, RealArray | None]:
        elapsed = observations[:, -1]
        fresh = starts | (elapsed == 0)
        if memory is None or len(memory) != len(fresh) or fresh.all():
            return self._network(observations)
        actions, next_memory = self._network(observations, memory)
        if fresh.any() and next_memory is not None:
            actions[fresh], next_memory[fresh] = self._network(observations[fresh])
        return actions, next_memory

    def __call__(self, observations: RealArray) -> RealArray:
        """The actions for a batch, unchecked."""
        actions, self._own_memory = self._act(observations, self._own_memory, False)
        return actions

    def predict(
        self,
        observation: ArrayLike,
        state: State | None = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
    ) -> tuple[RealArray, State | None]:
        """The action for one observation or a batch, and the ``state`` to pass next, as in Stable-Baselines3."""
        batch = as_batch(observation, self._observation_size)
        starts = checked_starts(episode_start, len(batch))
        memory_shape = self._network.memory_shape(self._observation_size)
        if state is None or memory_shape is None:
            actions, memory = self._act(batch, self._own_memory, starts)
            self._own_memory = memory
        else:
            (last_memory,) = checked_state(state, [(len(batch), *memory_shape)])
            actions, memory = self._act(batch, last_memory, starts)
        shaped = actions.astype(np.float32, copy=False).reshape(*np.shape(observation)[:-1], -1)
        return shaped, state if memory is None else (memory,)
