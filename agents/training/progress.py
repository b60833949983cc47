"""A run's learning curve, and its checkpoint: a learner's whole state and the curve so far, as one file."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
import safetensors.numpy

from agents.learners import Learner
from agents.training.store import read_tensors
from irs_env.io import write_bytes, write_csv
from irs_env.support import InputError

CHECKPOINT_FILE = "checkpoint.safetensors"  # its version is that of training.json
PROGRESS_FILE = "progress.csv"


class Progress(NamedTuple):
    """One row of ``progress.csv``. The score, the rate and the feasible share are means over the validation draws."""

    steps: int
    seconds: float
    score: float
    secrecy_rate: float
    feasible: float
    episode_reward: float = math.nan
    """The mean over the latest training episodes, with exploration. A learner that meets no reward has NaN."""

    def beats(self, other: "Progress") -> bool:
        """Whether this checkpoint is better: by the score and, where nothing is feasible yet, by the rate."""
        return (self.score, self.secrecy_rate) > (other.score, other.secrecy_rate)


def write_curve(folder: Path, curve: list[Progress]) -> None:
    """Write the learning curve as ``progress.csv``."""
    write_csv(folder / PROGRESS_FILE, Progress._fields, curve)


def read_curve(folder: Path) -> list[Progress]:
    """The progress up to the last checkpoint; empty if there is none."""
    path = folder / CHECKPOINT_FILE
    if not path.exists():
        return []
    curve = read_tensors(path).get("curve", np.zeros(0))
    columns = len(Progress._fields)
    if curve.shape[1:] not in ((columns,), (columns - 1,)):  # up to version 3 there was no episode reward
        raise InputError(f"{path} is a foreign file. Delete it to train from the start.")
    return [Progress(int(steps), *rest) for steps, *rest in curve.tolist()]


def save_checkpoint(folder: Path, learner: Learner, curve: list[Progress]) -> None:
    """Replace the checkpoint in one step."""
    arrays = {f"network/{name}": tensor.numpy() for name, tensor in learner.tensors.items()}
    for index, optimizer in enumerate(learner.optimizers):
        for parameter, state in optimizer.state_dict()["state"].items():
            arrays |= {f"optimizer{index}/{parameter}/{name}": value.numpy() for name, value in state.items()}
    write_bytes(folder / CHECKPOINT_FILE, safetensors.numpy.save({**arrays, "curve": np.array(curve)}))


def restore_checkpoint(folder: Path, learner: Learner) -> None:
    """Put the stored weights and optimiser states into the learner."""
    import torch

    path = folder / CHECKPOINT_FILE
    stored = {name: torch.tensor(array) for name, array in read_tensors(path).items()}
    for name, tensor in learner.tensors.items():
        values = stored.get(f"network/{name}")
        if values is None or values.shape != tensor.shape:
            raise InputError(f"{path} is of another network. Delete it to train from the start.")
        tensor.copy_(values)
    for index, optimizer in enumerate(learner.optimizers):
        state: dict[int, dict[str, torch.Tensor]] = {}
        for key, values in stored.items():
            if key.startswith(f"optimizer{index}/"):
                _, parameter, name = key.split("/")
                state.setdefault(int(parameter), {})[name] = values
        optimizer.load_state_dict(optimizer.state_dict() | {"state": state})
