"""Demonstrations as a Minari data set."""

import re
import warnings

import gymnasium
import numpy as np

from irs_env.io import versions
from irs_env.support import InputError, import_extra
from irs_experiments.runs.demonstrations import Demonstrated

_ID = re.compile(r"([-\w]{2,}/)*[-\w]+-v\d+", re.ASCII)


def check_minari_id(dataset_id: str, overwrite: bool) -> None:
    """Refuse, before any work, an id that is malformed or taken."""
    minari = import_extra("minari", "minari")
    if not _ID.fullmatch(dataset_id):
        raise InputError(f"A Minari id is NAMESPACE/NAME-vVERSION, as in irs/bcd-v0, not {dataset_id!r}.")
    if minari.storage.get_dataset_path(dataset_id).exists() and not overwrite:
        raise InputError(f"The Minari data set {dataset_id} exists. Choose another id, or overwrite it (--overwrite).")


def save_minari(dataset_id: str, demonstrated: Demonstrated, expert: str) -> str:
    """In Minari's own folder, in place of any data set of that id. Returns its path."""
    minari = import_extra("minari", "minari")
    from minari.data_collector import EpisodeBuffer

    episodes = [
        EpisodeBuffer(
            seed=int(seed),
            observations=demonstrated.observations[index],  # type: ignore[arg-type]
            actions=demonstrated.actions[index],  # type: ignore[arg-type]
            rewards=demonstrated.rewards[index].tolist(),
            terminations=demonstrated.terminated[index].tolist(),
            truncations=np.zeros_like(demonstrated.terminated[index]).tolist(),
        )
        for index, seed in enumerate(demonstrated.seeds)
    ]
    env = gymnasium.make("ActiveIRS-SWIPT-v0", **demonstrated.settings)  # type: ignore[arg-type]
    path = minari.storage.get_dataset_path(dataset_id)
    if path.exists():
        minari.delete_dataset(dataset_id)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "`.*` is set to None")  # the author and so on are the user's to add
        minari.create_dataset_from_buffers(
            dataset_id,
            episodes,
            env=env,
            algorithm_name=expert,
            description=f"{expert} on training draws, with active-irs-swipt {versions().get('active-irs-swipt', '')}",
        )
    return str(path)
