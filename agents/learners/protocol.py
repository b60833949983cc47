"""The interface of a learner, and the table of the learners that exist."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import cycle
from pkgutil import resolve_name
from types import MappingProxyType
from typing import TYPE_CHECKING, NamedTuple, Protocol, cast

import numpy as np

from agents.agent import TrainingRecord
from agents.networks.equivariant import EquivariantNetwork
from agents.networks.protocol import Network, SharedMlp
from irs_env import Channels, Metrics, Scenario
from irs_env.channel.datasets import rms_amplitudes
from irs_env.channel.functions import OwnChannels, typical_draws
from irs_env.channel.process import ChannelProcess
from irs_env.controls.compact import CompactControl
from irs_env.controls.full import FullControl
from irs_env.controls.phases import PhasesControl
from irs_env.controls.protocol import CONTROLS
from irs_env.controls.surface import SurfaceControl
from irs_env.support.checks import Registry
from irs_env.system.distribution import random_scenario
from irs_env.system.scenario import check_papers_optimum

if TYPE_CHECKING:
    import torch

LEARNER_SEED_LIMIT = 2**31


class LearningSetup(NamedTuple):
    """What a learner is to train on."""

    scenarios: list[Scenario]  # they get equal shares of the training
    dataset: OwnChannels | None  # the draws to learn from, or a function that makes them; None: new ones from the model
    control: str
    policy: str  # "shared" or "mlp"
    episode_length: int
    enforce_budgets: bool
    steps: int  # the steps of the whole run
    seed: int
    reward: str | Callable[[Metrics], float] | None = None
    layers: int = EquivariantNetwork.depth
    revision: int = EquivariantNetwork.revision
    random_scenarios: float = 0.0  # the share of turns
    blind: bool = False  # the observation is hidden
    widths: Sequence[int] = ()  # the hidden layers of a stored network that goes on; () for the usual ones
    # What ``make_ppo`` takes from its caller:
    penalty_weight: float | None = None
    fixed_draw: Channels | None = None  # every copy keeps this draw
    record: TrainingRecord | None = None  # what the policy is to know of the dataset
    ppo_arguments: Mapping[str, object] = MappingProxyType({})

    @property
    def amplitudes(self) -> Sequence[float]:
        """Each link's rms gain in the user's own draws. Without any, each scenario has its own."""
        return () if self.dataset is None else rms_amplitudes(typical_draws(self.dataset, self.scenarios[0]))

    def turns(self, rng: np.random.Generator) -> Iterator[Scenario]:
        """Each scenario in turn, without end. Some are replaced by a ``random_scenario`` made from them."""
        for scenario in cycle(self.scenarios):
            is_random = self.random_scenarios > 0 and rng.random() < self.random_scenarios
            yield random_scenario(rng, scenario) if is_random else scenario

    def processes(self, rng: np.random.Generator) -> Iterator[tuple[Scenario, ChannelProcess]]:
        """The ``turns``, each with the source of its draws."""
        fixed = {scenario: ChannelProcess(scenario, self.dataset) for scenario in self.scenarios}
        for scenario in self.turns(rng):
            yield scenario, fixed.get(scenario) or ChannelProcess(scenario, self.dataset)


class Learner(Protocol):
    """The interface of a learner. Its constructor refuses a set-up that is too large, before it takes any memory."""

    tensors: "dict[str, torch.Tensor]"
    """The tensors that a checkpoint holds beside the optimisers. They share memory with the networks."""
    optimizers: "list[torch.optim.Optimizer]"

    def __init__(self, setup: LearningSetup) -> None: ...

    def learn(self, steps: int, learning_rate: float) -> int:
        """Take at least this many environment steps. Returns how many."""

    def network(self) -> Network:
        """A NumPy copy of the deterministic policy as it is now."""

    def episode_reward(self) -> float:
        """The environment's own reward, summed over an episode: the mean of the latest ones. NaN without any."""
        return math.nan


def tuned_like(control: str) -> str:
    """The built-in control whose settings serve this one.

    That is the one that it derives from. Failing that, it is phases control if each element has a row, and
    otherwise full control.
    """
    kind = CONTROLS[control]
    for built_in in (SurfaceControl, CompactControl, PhasesControl):
        if built_in in kind.__mro__:
            return built_in.name
    return PhasesControl.name if kind.element_features else FullControl.name


def passes_messages(control: str, policy: str) -> bool:
    """Whether the policy is the shared one of full control."""
    return control == FullControl.name and policy == SharedMlp.name


class Schedule(NamedTuple):
    """How long to train, and the learning rate at the start."""

    steps: int
    learning_rate: float


class Algorithm(NamedTuple):
    """What is known of a learner without loading torch."""

    name: str
    label: str  # its name in figures
    learner: str  # what makes it from a set-up, as "module:name"
    schedules: Mapping[str, Mapping[str, Schedule]]  # by control and then by policy, the default of each first
    learns_from_reward: bool = True

    def start(self, setup: LearningSetup) -> Learner:
        """A new learner. One that learns through the model refuses any scenario but the paper's problem."""
        if not self.learns_from_reward:
            for scenario in setup.scenarios:
                check_papers_optimum(f"The learner {self.name}", scenario)
        return resolve_name(self.learner)(setup)


_PPO_MLP = Schedule(200_000, 3e-4)
_OFF_POLICY_MLP = Schedule(50_000, 3e-4)

_PPO = {
    "full": {"shared": Schedule(200_000, 1.5e-2), "mlp": Schedule(2_000_000, 5e-4)},
    "phases": {"shared": Schedule(400_000, 2e-3), "mlp": Schedule(400_000, 1e-3)},
    "surface": {"shared": Schedule(300_000, 1e-3), "mlp": _PPO_MLP},
    "compact": {"mlp": Schedule(300_000, 1e-3)},
}
_SAC = {
    "phases": {"shared": Schedule(60_000, 1e-3), "mlp": Schedule(200_000, 1e-3)},
    "full": {"mlp": Schedule(100_000, 1e-3)},
    "surface": {"shared": Schedule(100_000, 1e-3), "mlp": _OFF_POLICY_MLP},
    "compact": {"mlp": Schedule(160_000, 1e-3)},
}
_TD3 = _SAC | {"surface": {"shared": Schedule(150_000, 1e-3), "mlp": _OFF_POLICY_MLP}}
_UNROLLED = {"surface": {"shared": Schedule(300_000, 1e-3)}}
_EQUIVARIANT = {"full": {"shared": Schedule(32_000, 2.5e-3)}}

ALGORITHMS = Registry(
    "algo",
    [
        Algorithm("ppo", "PPO", "agents.learners.ppo:start_ppo", _PPO),
        Algorithm("sac", "SAC", "agents.learners.model_free:Sac", _SAC),
        Algorithm("td3", "TD3", "agents.learners.model_free:Td3", _TD3),
        Algorithm("ddpg", "DDPG", "agents.learners.model_free:Ddpg", _TD3),
        Algorithm("unrolled", "Unrolled", "agents.learners.unrolled:Unrolled", _UNROLLED, learns_from_reward=False),
        Algorithm(
            "equivariant",
            "Equivariant",
            "agents.learners.equivariant:Equivariant",
            _EQUIVARIANT,
            learns_from_reward=False,
        ),
    ],
)


def as_array(tensor: "torch.Tensor") -> np.ndarray:
    """A tensor, unchanged, as an argument for code that is typed for NumPy and runs on torch too."""
    return cast(np.ndarray, tensor)


def as_tensor(array: np.ndarray) -> "torch.Tensor":
    """The result of code that is typed for NumPy, unchanged, as the tensor that it is."""
    return cast("torch.Tensor", array)
