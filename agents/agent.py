"""A trained agent: designs for given channels, and a policy for an environment."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TypedDict, cast

import numpy as np
from numpy.typing import ArrayLike

from agents.networks.protocol import Actor, Designer, Network, draws_at_once
from agents.roles import role_in_words
from baselines.base.solver import check_solvable
from baselines.expert import PlanningPolicy, State, as_batch, checked_starts, checked_state
from irs_env import Channels, Design, InputError, Scenario
from irs_env.channel.datasets import own_fingerprint
from irs_env.channel.estimation import tracked
from irs_env.channel.functions import OwnChannels
from irs_env.controls.full import FullControl
from irs_env.controls.protocol import CONTROLS, Control, ControlSettings, feeds_back_the_truth, roll_out
from irs_env.envs.episodes import episodes_of
from irs_env.io.draws_met import DrawsMet
from irs_env.io.loading import as_dataset
from irs_env.io.migrations import stored_scenario
from irs_env.io.writing import Document
from irs_env.precoding.reflections import fitted_to_surface
from irs_env.support.arrays import BoolArray, RealArray
from irs_env.support.checks import check_steps
from irs_env.system.scenario import PAPERS_OBJECTIVE

AMPLITUDE_RTOL = 1e-9  # another processor rounds the links' rms gains differently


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


class ChannelFile(TypedDict):
    """The user's own channels, as a run remembers them."""

    fingerprint: str
    draws: int  # 0 for a function, which makes any number


def channels_on_record(own: OwnChannels, scenario: Scenario) -> ChannelFile:
    """The record of a data set, or of a function."""
    return ChannelFile(fingerprint=own_fingerprint(own, scenario), draws=len(own) if isinstance(own, Channels) else 0)


class TrainingRecord(TypedDict, total=False):
    """How an agent was trained."""

    training: Document  # the fields of ``Training``
    mix: list[Document]  # the changes that make each further scenario
    channels: ChannelFile | None
    draws_met: str  # a hash of each of the user's draws that it learned from or was validated on
    draw_signatures: str  # the signatures of those draws, as in ``DrawsMet``
    steps: int  # the steps of training before the chosen checkpoint
    validation_score: float
    versions: dict[str, str]


def draws_on_record(met: DrawsMet) -> TrainingRecord:
    """The part of a record that holds the user's draws which an agent has learned from."""
    return TrainingRecord(draws_met=" ".join(sorted(met)), draw_signatures=" ".join(sorted(met.signatures)))


def _are_alike(first: ControlSettings, second: ControlSettings) -> bool:
    """Whether observations and actions mean the same under both settings, up to rounding."""
    if first.enforce_budgets != second.enforce_budgets or len(first.amplitudes) != len(second.amplitudes):
        return False
    return np.allclose(first.amplitudes, second.amplitudes, rtol=AMPLITUDE_RTOL, atol=0)


@dataclass(frozen=True, eq=False)
class Agent:
    """What ``agents.load`` and ``agents.train`` return. It runs on NumPy alone."""

    network: Network = field(repr=False)
    scenario: Scenario = field(repr=False)
    """What it was trained on; the first, where training mixed several."""
    control: str
    episode_length: int
    control_settings: ControlSettings = field(repr=False)
    record: TrainingRecord = field(default_factory=TrainingRecord, repr=False)
    """How it was trained: settings, versions, and the chosen checkpoint's steps and validation score."""

    @property
    def scenarios(self) -> list[Scenario]:
        """All the scenarios that it was trained on, but for any random ones."""
        return [
            self.scenario,
            *(stored_scenario(self.scenario.to_dict() | each) for each in self.record.get("mix", ())),
        ]

    @property
    def trained_on(self) -> DrawsMet:
        """A hash of each of the user's own draws that the agent was trained or validated on."""
        return DrawsMet(self.record.get("draws_met", "").split(), self.record.get("draw_signatures", "").split())

    @property
    def role(self) -> str:
        """What the agent sets and what it is given, in words."""
        blind = bool(self.record.get("training", {}).get("blind"))
        return role_in_words(self.control, self.scenario.objective, self.network.name, blind)

    def check_fits(self, scenario: Scenario) -> None:
        """Refuse a scenario in which the agent cannot act."""
        control = CONTROLS[self.control]
        check_solvable("This agent", scenario, self.ignores(scenario))
        if control.needs_surface and scenario.irs == "none":
            raise InputError('This agent controls a surface, and the scenario has irs="none". Use a solver there.')
        for name in self.network.fixed_sizes(control):
            if getattr(scenario, name) != getattr(self.scenario, name):
                raise InputError(
                    f"This agent's network fits only {name}={getattr(self.scenario, name)}, and the scenario has "
                    f"{getattr(scenario, name)}. Use that size, or train an agent for this one."
                )

    @property
    def _knows_variations(self) -> bool:
        if isinstance(self.network, Designer):
            return self.network.knows_variations
        return CONTROLS[self.control].knows_variations

    def ignores(self, scenario: Scenario) -> tuple[str, ...]:
        """The ``scenario.variations`` that the agent does not know. It acts as if the scenario had none of them."""
        if not self._knows_variations:
            return scenario.variations
        was_trained_for_the_rate = self.scenario.objective == PAPERS_OBJECTIVE
        return ("objective",) if was_trained_for_the_rate and scenario.objective != PAPERS_OBJECTIVE else ()

    def _aim(self, scenario: Scenario) -> Scenario:
        """The scenario as the agent takes it to be. It pursues the objective that it was trained for."""
        aim = scenario.without(self.ignores(scenario))
        return aim if aim.objective == self.scenario.objective else aim.replace(objective=self.scenario.objective)

    def control_for(self, scenario: Scenario) -> Control:
        """The control that it was trained under, in this scenario."""
        return CONTROLS[self.control](self._aim(scenario), self.control_settings)

    def _design_at_once(
        self, scenario: Scenario, estimate: Channels, amplitudes: Sequence[float], layers: int | None = None
    ) -> Design:
        design = cast(Designer, self.network).design(self._aim(scenario), estimate, amplitudes, layers)
        return design if self._knows_variations else fitted_to_surface(scenario, estimate, design)

    @property
    def _known_amplitudes(self) -> Sequence[float]:
        """The links' rms gains, if the agent was trained on the user's channels.

        Otherwise each scenario has its own.
        """
        return self.control_settings.amplitudes if self.record.get("channels") else ()

    def _reactive(self, control: Control) -> ReactivePolicy:
        return ReactivePolicy(cast(Actor, self.network), control.observation_size, self.trained_on, self.role)

    @property
    def has_feedback(self) -> bool:
        """Whether it observes how its last step fared on the true channels."""
        return not isinstance(self.network, Designer) and feeds_back_the_truth(self.control)

    def _final_designs(
        self, scenario: Scenario, seen: Sequence[Channels], truths: Sequence[Channels], steps: int, layers: int | None
    ) -> Design:
        """The final designs, batch by batch.

        An ``Actor`` plays so many steps, and a ``Designer`` takes so many layers.
        """
        designs = []
        size = draws_at_once(scenario)
        for first in range(0, len(seen[0]), size):
            batch = [estimate[first : first + size] for estimate in seen]
            if isinstance(self.network, Designer):
                is_tracking = self.network.remembers and len(batch) > 1
                believed, estimate = tracked(scenario, batch) if is_tracking else (scenario, batch[-1])
                designs.append(self._design_at_once(believed, estimate, self._known_amplitudes, layers))
            else:
                control = self.control_for(scenario)
                told_by = [truth[first : first + size] for truth in truths if self.has_feedback]
                design = roll_out(control, batch, self._reactive(control), steps, told_by)
                designs.append(design if control.knows_variations else fitted_to_surface(scenario, batch[-1], design))
        return Design.concatenate(designs)

    def track(
        self, scenario: Scenario, seen: Sequence[Channels], steps: int, truths: Sequence[Channels] = ()
    ) -> Design:
        """The final designs of a batch of episodes. ``seen`` holds one batch of estimates, or one for each step.

        With the ``truths`` behind them, an agent that ``has_feedback`` gets that of the environment.
        """
        return self._final_designs(scenario, seen, truths, steps, layers=None)

    def design(self, scenario: Scenario, channels: Channels, steps: int | None = None) -> Design:
        """The design after ``steps`` steps or layers (default: as in training), for one draw or a batch."""
        Channels.check_fits(scenario, channels)
        self.check_fits(scenario)
        if steps is not None:
            check_steps("steps", steps)
        designs = self._final_designs(scenario, [as_dataset(channels)], (), steps or self.episode_length, layers=steps)
        return designs.reshape(channels.batch_shape)

    def policy(self, env: object) -> ReactivePolicy | PlanningPolicy:
        """An object with Stable-Baselines3's ``predict``.

        Under full control, an agent that was trained under other settings reads the channels from the
        observation, runs its own episode on them and plays the result.
        """
        episodes = episodes_of(env)
        self.check_fits(episodes.scenario)
        same_control = episodes.control.name == self.control
        if isinstance(episodes.control, FullControl):
            if isinstance(self.network, Designer):
                amplitudes = episodes.control_settings.amplitudes
                plan = partial(self._design_at_once, amplitudes=amplitudes)
                return PlanningPolicy(plan, env, 1, self.trained_on, self.network.remembers, self.role)
            if not same_control or not _are_alike(episodes.control_settings, self.control_settings):
                return PlanningPolicy(self.design, env, 1, self.trained_on, role=self.role)
        elif not same_control:
            raise InputError(
                f'This agent cannot act under control="{episodes.control.name}". '
                f'Make the environment with control="{self.control}".'
            )
        elif self.control_for(episodes.scenario).action_size != episodes.control.action_size:
            raise InputError(
                f"This agent's actions are those for objective={self.scenario.objective!r}. Make the environment with "
                'that objective, or with control="full".'
            )
        return self._reactive(episodes.control)
