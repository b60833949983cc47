"""``irs-swipt demonstrations``."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from baselines.base import USUAL_STEPS
from irs_env.channel import LEAST_DRAWS_TO_SPLIT, DrawSplit
from irs_env.controls import FullControl
from irs_env.envs import ActiveIrsSwiptEnv
from irs_env.io import Document, check_array_file, save_arrays
from irs_env.support import InputWarning, check_steps
from irs_env.system import Channels, Scenario
from irs_experiments.cli.options import RunsSolvers, check_free
from irs_experiments.evaluation import Method, as_method
from irs_experiments.runs import check_minari_id, record_demonstrations, save_minari

USUAL_FILE = Path("demonstrations.npz")


@dataclass(frozen=True, kw_only=True)
class Demonstrations(RunsSolvers):
    """Record an expert's observations, actions and rewards for imitation learning."""

    name: ClassVar = "demonstrations"

    method: str = "bcd"
    """A solver, pretrained, pretrained-full, or a run folder."""
    episodes: int = 16
    """One channel draw each."""
    episode_length: int | None = None
    """Steps per episode. None: 16, or 1 where the expert would only repeat one action."""
    control: str = "full"
    """full, phases, surface or compact. Under all but full, the expert is an agent, or gradient or constant."""
    seed: int = 0
    """Chooses the draws, from the training stream. Of a channel file, only its training part is used."""
    out: Path | None = None
    """An .npz file. None: demonstrations.npz, unless there is a Minari data set."""
    minari: str | None = None
    """The id of a Minari data set to write, such as irs/bcd-v0. It needs the minari extra."""
    overwrite: bool = False
    """Replace an earlier file or data set."""

    def _training_part(self, dataset: Channels | None) -> tuple[Channels | None, Document | None]:
        """The draws to record on, and how the environment can load them again."""
        file = self.source.description(absolute=True)
        if dataset is None or file is None:
            return None, None
        if len(dataset) < LEAST_DRAWS_TO_SPLIT:
            warnings.warn("The file has too few draws to leave any for a test.", InputWarning, stacklevel=1)
            return dataset, file
        return DrawSplit.of(dataset).training, file | {"part": "training"}

    def _steps(self, method: Method, scenario: Scenario) -> int:
        if self.episode_length is not None:
            return check_steps("episode_length", self.episode_length)
        repeats_one_action = self.control == FullControl.name and method.plans_whole_designs and not scenario.is_ageing
        return 1 if repeats_one_action else USUAL_STEPS

    def run(self) -> None:
        scenario, dataset = self.load()
        method = as_method(self.method)
        out = USUAL_FILE if self.out is None and self.minari is None else self.out
        if out is not None:
            check_array_file(out)
            check_free([out], self.overwrite)
        if self.minari is not None:
            check_minari_id(self.minari, self.overwrite)
        steps = self._steps(method, scenario)
        draws, file = self._training_part(dataset)
        env = ActiveIrsSwiptEnv(scenario, control=self.control, episode_length=steps, channels=draws)
        demonstrated = record_demonstrations(method, env, self.episodes, self.seed, self.resolve_every, file)
        places = []
        if out is not None:
            save_arrays(out, demonstrated.arrays())
            places.append(str(out))
        if self.minari is not None:
            places.append(save_minari(self.minari, demonstrated, self.method))
        last_reward = demonstrated.rewards[:, -1].mean()
        print(f"Saved {self.episodes} episodes to {' and '.join(places)}. Mean last reward: {last_reward:.1f}")
