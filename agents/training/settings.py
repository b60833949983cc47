"""The settings of a training run, and the draws that they choose for learning and for validation."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from agents.learners.protocol import ALGORITHMS, Schedule, passes_messages, tuned_like
from agents.networks import NETWORKS
from agents.networks.equivariant import EquivariantNetwork
from agents.networks.message_passing import MessagePassing
from irs_env import Channels, InputError, Scenario, sample_channels
from irs_env.channel.datasets import VALIDATION_DRAWS, DrawSplit
from irs_env.channel.functions import OwnChannels, draws_of
from irs_env.channel.streams import Stream, stream_rng
from irs_env.controls.full import FullControl
from irs_env.controls.protocol import CONTROLS
from irs_env.envs.rewards import REWARDS
from irs_env.support.checks import check_choice, check_flag, check_integer, check_number, check_steps, check_type
from irs_env.system.distribution import random_scenario

LEAST_LEARNING_RATE = 1e-12
LARGEST_COUNT = 2**32 - 1

VALIDATION_SCENARIOS = 32  # random ones
DRAWS_PER_RANDOM_SCENARIO = 4  # the scenarios differ far more than their draws do


class _UsualControl(str):
    """A control that the user did not choose. A copy with another ``algo`` gets that one's usual control."""


@dataclass(frozen=True, kw_only=True)
class Training:
    """The algorithm and its settings."""

    algo: str = "ppo"
    """Stable-Baselines3's ppo, sac, td3 or ddpg; or unrolled or equivariant, which are trained through evaluate."""
    policy: Literal["shared", "mlp"] | None = None
    """One small network for every size, or a stock MLP. None: shared, where the algorithm has one for the control."""
    control: str = _UsualControl(FullControl.name)
    """full: the whole design. phases: the reflection, from the channels. surface: steps on it. compact: weights.
    Unless it is named, sac, td3 and ddpg take phases, and unrolled takes surface."""
    steps: int | None = None
    """Environment steps. None: the algorithm's usual number."""
    learning_rate: float | None = None
    """The learning rate at the start; it falls linearly. None: the algorithm's usual one."""
    episode_length: int = 16
    """Steps per channel draw."""
    fixed_channel: bool = False
    """Train and validate on one draw, as many papers do."""
    enforce_budgets: bool = False
    """Under full control, cap the power levels instead of penalising them."""
    reward: str | None = None
    """penalty: the objective less the penalty. score: the objective where feasible. None: the environment's own."""
    seed: int = 0
    """Seeds the network and the training draws."""
    checkpoints: int = 20
    """How often to validate and save."""
    layers: int = EquivariantNetwork.depth
    """The layers of the equivariant network. It takes twice as many against a strong Eve."""
    random_scenarios: float = 0.0
    """The share of training in which sizes, powers, noise, hardware and fading are picked anew, as papers set them."""
    start_from: str | None = None
    """Fine-tune this packaged agent or run folder, which must be of the same algo: unrolled or equivariant."""
    blind: bool = False
    """Hide the observation. The agent then shows how much can be learned by heart, without seeing any channel."""

    def __post_init__(self) -> None:
        if isinstance(self.control, _UsualControl):
            object.__setattr__(self, "control", _UsualControl(next(iter(ALGORITHMS[self.algo].schedules))))
        check_choice("control", self.control, CONTROLS)
        self._check_policy()
        if (
            check_choice("reward", self.reward or "penalty", REWARDS) != "penalty"
            and not ALGORITHMS[self.algo].learns_from_reward
        ):
            raise InputError(f'algo="{self.algo}" learns from the model and meets no reward. Leave reward out.')
        if self.steps is not None:
            check_integer("steps", self.steps, 1)
        if self.learning_rate is not None:
            check_number("learning_rate", self.learning_rate, LEAST_LEARNING_RATE, 1)
        check_steps("episode_length", self.episode_length)
        check_steps("layers", self.layers)
        check_number("random_scenarios", self.random_scenarios, 0, 1)
        if self.start_from is not None:
            check_type("start_from", self.start_from, str)
        check_integer("seed", self.seed, 0, LARGEST_COUNT)
        check_integer("checkpoints", self.checkpoints, 1, LARGEST_COUNT)
        check_flag("fixed_channel", self.fixed_channel)
        check_flag("enforce_budgets", self.enforce_budgets)
        if check_flag("blind", self.blind) and not ALGORITHMS[self.algo].learns_from_reward:
            raise InputError(
                f'algo="{self.algo}" learns from the model, and cannot be blind. Use ppo, sac, td3 or ddpg.'
            )
        if self.random_scenarios and self.fixed_channel:
            raise InputError("One fixed channel cannot serve random scenarios. Leave out one of the two.")
        if self.random_scenarios and NETWORKS[self.network_name].fixed_sizes(CONTROLS[self.control]):
            raise InputError(
                f'Random scenarios have many sizes, and this network under control="{self.control}" fits one. '
                'Use ppo with its shared policy under control="full", or use control="compact".'
            )

    @property
    def network_name(self) -> str:
        """The kind of network that it trains, as ``NETWORKS`` names it."""
        if not ALGORITHMS[self.algo].learns_from_reward:
            return self.algo
        return MessagePassing.name if passes_messages(self.control, self.chosen_policy) else self.chosen_policy

    @property
    def _schedules(self) -> Mapping[str, Schedule]:
        """The algorithm's usual schedules under the control, by policy. It is empty if the two do not go together."""
        algorithm = ALGORITHMS[self.algo]
        if not algorithm.learns_from_reward:
            return algorithm.schedules.get(self.control, {})
        built_in = tuned_like(self.control)
        schedules = algorithm.schedules[built_in]
        # The shared policy of full control makes its action from the channels, where that control has them.
        sees_channels = self.control == FullControl.name and not self.blind
        return {"mlp": schedules["mlp"]} if built_in == FullControl.name and not sees_channels else schedules

    def _check_policy(self) -> None:
        if not self._schedules:
            raise InputError(
                f'algo="{self.algo}" needs control="{next(iter(ALGORITHMS[self.algo].schedules))}". '
                f'For control="{self.control}", use an algo that learns from rewards, such as ppo.'
            )
        if check_choice("policy", self.chosen_policy, ("shared", "mlp")) in self._schedules:
            return
        if self.policy == "shared":
            blind = " and blind=True" if self.blind else ""
            raise InputError(
                f'There is no shared policy for algo="{self.algo}" with control="{self.control}"{blind}. '
                'Use policy="mlp", or leave policy out.'
            )
        raise InputError(f'algo="{self.algo}" has its own network. Leave policy out, or choose another algo.')

    @property
    def chosen_policy(self) -> Literal["shared", "mlp"]:
        """``policy``, or the usual one for the algorithm and the control."""
        if self.policy is not None:
            return self.policy
        return "shared" if "shared" in self._schedules else "mlp"

    @property
    def schedule(self) -> Schedule:
        """``steps`` and ``learning_rate``, or the algorithm's usual ones."""
        usual = self._schedules[self.chosen_policy]
        return Schedule(self.steps or usual.steps, self.learning_rate or usual.learning_rate)

    def filled_in_from(self, earlier: "Training") -> "Training":
        """A copy in which the choices that were left open are those of an earlier run of the same algorithm."""
        control = earlier.control if isinstance(self.control, _UsualControl) else self.control
        if (self.algo, control) != (earlier.algo, earlier.control):
            return self
        return dataclasses.replace(
            self,
            control=control,
            policy=self.policy or earlier.policy,
            reward=self.reward or earlier.reward,
            steps=self.steps or earlier.steps,
            learning_rate=self.learning_rate or earlier.learning_rate,
        )

    def resolved(self) -> "Training":
        """A copy in which every choice is made."""
        steps, learning_rate = self.schedule
        return dataclasses.replace(
            self, control=str(self.control), policy=self.chosen_policy, steps=steps, learning_rate=learning_rate
        )


def _fixed_draw(training: Training, scenario: Scenario, dataset: OwnChannels | None) -> Channels:
    """The one draw of ``fixed_channel``, as a batch of one."""
    if dataset is None:
        return sample_channels(scenario, stream_rng(Stream.TRAIN, training.seed, 0), 1)
    if not isinstance(dataset, Channels):
        return draws_of(dataset, scenario, [stream_rng(Stream.TRAIN, training.seed, 0)])
    return DrawSplit.of(dataset).training[-1:]


def learning_draws(training: Training, scenario: Scenario, dataset: OwnChannels | None) -> OwnChannels | None:
    """The draws to learn from, or a function or None for new ones."""
    if training.fixed_channel:
        return _fixed_draw(training, scenario, dataset)
    return DrawSplit.of(dataset).training if isinstance(dataset, Channels) else dataset


def validation_draws(
    training: Training, scenario: Scenario, dataset: OwnChannels | None
) -> tuple[OwnChannels | None, int]:
    """The channels or, for the validation stream, a function or None; and their number."""
    if training.fixed_channel:
        return _fixed_draw(training, scenario, dataset), 1
    if not isinstance(dataset, Channels):
        return dataset, VALIDATION_DRAWS
    validation = DrawSplit.of(dataset).validation
    return validation, len(validation)


def validation_scenarios(training: Training, scenarios: list[Scenario]) -> list[Scenario]:
    """The random scenarios that validate a run beside its own, if it trains on random ones."""
    rng = stream_rng(Stream.VALIDATION, 0)
    count = VALIDATION_SCENARIOS if training.random_scenarios else 0
    return [random_scenario(rng, scenarios[index % len(scenarios)]) for index in range(count)]
