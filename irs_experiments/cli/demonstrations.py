"""``irs-swipt demonstrations``."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

import numpy as np

from irs_env.channel import LEAST_DRAWS_TO_SPLIT, DrawSplit
from irs_env.envs import ActiveIrsSwiptEnv
from irs_env.io import Document, check_array_file, save_arrays
from irs_env.support import InputWarning, check_steps
from irs_env.system import Channels
from irs_experiments.cli.options import ReadsChannels, check_free
from irs_experiments.evaluation import as_method
from irs_experiments.runs import record_demonstrations


@dataclass(frozen=True, kw_only=True)
class Demonstrations(ReadsChannels):
    """Record an expert's observations, actions and rewards for imitation learning."""

    name: ClassVar = "demonstrations"

    method: str = "bcd"
    """A solver, pretrained, pretrained-full, or a run folder."""
    episodes: int = 16
    """One channel draw each."""
    episode_length: int = 16
    """Steps per episode."""
    control: str = "full"
    """full, surface or compact. Under the last two, the expert is an agent, or gradient or constant."""
    resolve_every: int | None = None
    """Where channels age, a solver runs every so many steps. None: once."""
    seed: int = 0
    """Chooses the draws, from the training stream. Of a channel file, only its training part is used."""
    out: Path = Path("demonstrations.npz")
    """An .npz file."""
    overwrite: bool = False
    """Replace an earlier file."""

    def _training_part(self, dataset: Channels | None) -> tuple[Channels | None, Document | None]:
        """The draws to record on, and how the environment can load them again."""
        file = self.source.description(absolute=True)
        if dataset is None or file is None:
            return None, None
        if len(dataset) < LEAST_DRAWS_TO_SPLIT:
            warnings.warn("The file has too few draws to leave any for a test.", InputWarning, stacklevel=1)
            return dataset, file
        return DrawSplit.of(dataset).training, file | {"part": "training"}

    def run(self) -> None:
        scenario, dataset = self.load()
        method = as_method(self.method)
        check_array_file(self.out)
        check_free([self.out], self.overwrite)
        check_steps("episode_length", self.episode_length)
        draws, file = self._training_part(dataset)
        env = ActiveIrsSwiptEnv(scenario, control=self.control, episode_length=self.episode_length, channels=draws)
        arrays = record_demonstrations(method, env, self.episodes, self.seed, self.resolve_every, file)
        save_arrays(self.out, arrays)
        last_rewards = np.asarray(arrays["rewards"])[:, -1]
        print(f"Saved {self.episodes} episodes to {self.out}. Mean last reward: {last_rewards.mean():.1f}")
