"""The interface of a learner."""

from collections.abc import Mapping
from pkgutil import resolve_name
from typing import TYPE_CHECKING, NamedTuple, Protocol

from agents.networks import EquivariantNetwork, Network
from irs_env.system import Channels, Scenario

if TYPE_CHECKING:
    import torch


class Task(NamedTuple):
    """What a learner is to train on."""

    scenarios: list[Scenario]  # in equal shares
    dataset: Channels | None  # the draws to learn from; None: new ones from the model
    control: str
    policy: str  # "shared" or "mlp"
    episode_length: int
    enforce_budgets: bool
    steps: int  # of the whole run
    seed: int
    reward: str = "penalty"
    layers: int = EquivariantNetwork.depth


class Learner(Protocol):
    """Its constructor refuses a task that is too large, before it takes any memory."""

    tensors: "dict[str, torch.Tensor]"
    """With the optimisers, all that a checkpoint holds. They share memory with the networks."""
    optimizers: "list[torch.optim.Optimizer]"

    def __init__(self, task: Task) -> None: ...

    def learn(self, steps: int, learning_rate: float) -> int:
        """Take at least this many environment steps. Returns how many."""

    def network(self) -> Network:
        """A NumPy copy of the deterministic policy as it is now."""


class Schedule(NamedTuple):
    """How long to train, and the learning rate at the start."""

    steps: int
    learning_rate: float


class Algorithm(NamedTuple):
    """What is known of a learner without loading torch."""

    name: str
    label: str  # in figures
    learner: str  # its class, as "module:Class"
    schedules: Mapping[str, Mapping[str, Schedule]]  # the usual ones, by control and then by policy, its usual first
    learns_from_reward: bool = True

    def start(self, task: Task) -> Learner:
        return resolve_name(self.learner)(task)
