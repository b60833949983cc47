"""A learner's whole state as one safetensors file, replaced atomically."""

from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np
import safetensors.numpy
import torch

from agents._networks import Actor
from agents._store import CHECKPOINT_FILE, read_tensors
from irs_env import InputError
from irs_env._files.saving import write_bytes


class Learner(Protocol):
    tensors: dict[str, torch.Tensor]  # share memory with the networks
    optimizers: list

    def learn(self, steps: int, learning_rate: float) -> int: ...

    def actor(self) -> Actor: ...


class Progress(NamedTuple):
    """One row of ``progress.csv``: means over the validation draws."""

    steps: int
    seconds: float
    score: float
    secrecy_rate: float
    feasible: float


def save_checkpoint(folder: Path, learner: Learner, curve: list[Progress]) -> None:
    arrays = {f"network/{name}": tensor.numpy() for name, tensor in learner.tensors.items()}
    for index, optimizer in enumerate(learner.optimizers):
        for parameter, state in optimizer.state_dict()["state"].items():
            arrays |= {f"optimizer{index}/{parameter}/{name}": value.numpy() for name, value in state.items()}
    write_bytes(folder / CHECKPOINT_FILE, safetensors.numpy.save({**arrays, "curve": np.array(curve)}))


def read_curve(folder: Path) -> list[Progress]:
    """The progress up to the last checkpoint; empty if there is none."""
    if not (folder / CHECKPOINT_FILE).exists():
        return []
    curve = read_tensors(folder / CHECKPOINT_FILE).get("curve", np.zeros(0))
    if curve.shape[1:] != (len(Progress._fields),):
        raise InputError(f"{folder / CHECKPOINT_FILE} is a foreign file. Delete it to train from the start.")
    return [Progress(int(steps), *rest) for steps, *rest in curve.tolist()]


def restore(folder: Path, learner: Learner) -> None:
    tensors = {name: torch.tensor(array) for name, array in read_tensors(folder / CHECKPOINT_FILE).items()}
    for name, tensor in learner.tensors.items():
        if getattr(tensors.get(f"network/{name}"), "shape", None) != tensor.shape:
            raise InputError(f"{folder / CHECKPOINT_FILE} is of another network. Delete it to train from the start.")
        tensor.copy_(tensors[f"network/{name}"])
    for index, optimizer in enumerate(learner.optimizers):
        state: dict[int, dict[str, torch.Tensor]] = {}
        for key, tensor in tensors.items():
            if key.startswith(f"optimizer{index}/"):
                _, parameter, name = key.split("/")
                state.setdefault(int(parameter), {})[name] = tensor
        optimizer.load_state_dict(optimizer.state_dict() | {"state": state})
