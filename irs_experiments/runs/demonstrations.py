"""An expert's episodes for imitation learning, as arrays or as a Minari data set."""

import json
import os
import re
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import gymnasium
import numpy as np
from numpy.typing import ArrayLike

from irs_env.channel import SEED_LIMIT, Stream, stream_rng
from irs_env.envs import TASKS, ActiveIrsSwiptEnv, episodes_of
from irs_env.io import Document, versions, writing
from irs_env.support import BoolArray, InputError, IntArray, RealArray, check_integer, import_extra
from irs_experiments.evaluation import Method

MOST_RECORDED_BYTES = 2**31
FLOAT_BYTES = 4
RECORDED_INFO = {"cost": float, "feasible": bool}

ROOT_VARIABLE = "MINARI_DATASETS_PATH"
_ID = re.compile(r"([-\w]{2,}/)*[-\w]+-v\d+", re.ASCII)


class Demonstrated(NamedTuple):
    """An expert's episodes, as arrays with the axes (episode, step, ...).

    ``env.reset(seed=seeds[i])`` replays episode i.
    """

    observations: RealArray  # it has one more step, which the last action led to
    actions: RealArray
    rewards: RealArray
    terminated: BoolArray
    infos: dict[str, np.ndarray]  # the ``RECORDED_INFO``, with one more step: that of the reset comes first
    seeds: IntArray
    settings: Document  # the environment's arguments

    def arrays(self) -> dict[str, ArrayLike]:
        """The episodes as an .npz file holds them."""
        return {
            "observations": self.observations[:, :-1],
            "actions": self.actions,
            "rewards": self.rewards,
            "terminated": self.terminated,
            "seeds": self.seeds,
            "environment": json.dumps(self.settings),
        }


def record_demonstrations(
    method: Method, env: ActiveIrsSwiptEnv, episodes: int, seed: int, resolve_every: int | None, file: Document | None
) -> Demonstrated:
    """Record an expert on draws from the training stream, so that a student never meets a test draw.

    ``file`` describes the environment's own channels, if it has any.
    """
    from tqdm import trange

    control = env.episodes.control
    length = env.episodes.length
    most = MOST_RECORDED_BYTES // (
        FLOAT_BYTES * ((length + 1) * control.observation_size + length * control.action_size)
    )
    if check_integer("episodes", episodes, 1) > most:
        raise InputError(f"{episodes:,} episodes would pass 2 GiB. Record at most {most:,} to a file, or shorter ones.")
    act = method.expert(env, resolve_every)

    seeds = stream_rng(Stream.TRAIN, seed, 2).integers(SEED_LIMIT, size=episodes)
    observations = np.zeros((episodes, length + 1, control.observation_size), np.float32)
    actions = np.zeros((episodes, length, control.action_size), np.float32)
    rewards = np.zeros((episodes, length))
    terminated = np.zeros((episodes, length), bool)
    infos = {key: np.zeros((episodes, length + 1), kind) for key, kind in RECORDED_INFO.items()}
    for episode in trange(episodes, unit="episode"):
        observation, info = env.reset(seed=int(seeds[episode]))
        for step in range(length + 1):
            now = episode, step
            observations[now] = observation
            for key, values in infos.items():
                values[now] = info[key]
            if step < length:
                actions[now] = act(observation)
                observation, rewards[now], terminated[now], _, info = env.step(actions[now])

    settings: Document = {"scenario": env.scenario.to_dict(), "control": control.name, "episode_length": length}
    if file is not None:
        settings["channels"] = file
    return Demonstrated(observations, actions, rewards, terminated, infos, seeds, settings)


def _is_data_set(path: Path) -> bool:
    return (path / "data" / "metadata.json").is_file()


def check_minari_id(dataset_id: str, overwrite: bool) -> None:
    """Refuse, before any work, an id that is malformed or taken."""
    minari = import_extra("minari", "minari")
    if not _ID.fullmatch(dataset_id):
        raise InputError(f"A Minari id is NAMESPACE/NAME-vVERSION, as in irs/bcd-v0, not {dataset_id!r}.")
    path = minari.storage.get_dataset_path(dataset_id)
    if holders := [
        each for each in Path(dataset_id).parents[:-1] if _is_data_set(minari.storage.get_dataset_path(each))
    ]:
        raise InputError(f"{holders[0]} is a Minari data set, so it cannot be a namespace too. Choose another id.")
    if path.exists() and not _is_data_set(path):
        raise InputError(f"{path} is no Minari data set: it may be a namespace that holds others. Choose another id.")
    if path.exists() and not overwrite:
        raise InputError(f"The Minari data set {dataset_id} exists. Choose another id, or overwrite it (--overwrite).")


@contextmanager
def _writing_aside(dataset_id: str) -> Iterator[None]:
    """Let Minari write into a hidden folder. Only a whole data set then takes the place of the id's ``data``."""
    from minari.namespace import create_namespace, list_local_namespaces
    from minari.storage import get_dataset_path

    root = get_dataset_path("")
    aside = Path(tempfile.mkdtemp(prefix=".partial-", dir=root))
    users_root = os.environ.get(ROOT_VARIABLE)
    os.environ[ROOT_VARIABLE] = str(aside)
    try:
        yield
    except BaseException:
        shutil.rmtree(aside)
        raise
    finally:
        del os.environ[ROOT_VARIABLE]
        os.environ |= {} if users_root is None else {ROOT_VARIABLE: users_root}
    namespace, _, _ = dataset_id.rpartition("/")
    if namespace and namespace not in list_local_namespaces():
        create_namespace(namespace)
    data = root / dataset_id / "data"
    data.parent.mkdir(exist_ok=True)
    if data.exists():
        data.rename(aside / ".earlier")
    (aside / dataset_id / "data").rename(data)
    shutil.rmtree(aside)


def _reference_scores(env: gymnasium.Env) -> dict[str, float]:
    """Minari's reference returns on a task: a score of 0 and the mean best known score, each paid at every step."""
    episodes = episodes_of(env)
    tasks = [task for task in TASKS.values() if task.scenario == episodes.scenario and episodes.dataset is None]
    return {"ref_min_score": 0.0, "ref_max_score": episodes.length * float(tasks[0].best_known.mean())} if tasks else {}


def save_minari(dataset_id: str, demonstrated: Demonstrated, expert: str) -> str:
    """Save the episodes in Minari's own folder, in place of any data set of that id. Returns its path."""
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
            infos={key: values[index] for key, values in demonstrated.infos.items()},
        )
        for index, seed in enumerate(demonstrated.seeds)
    ]
    env = gymnasium.make("ActiveIRS-SWIPT-v0", **demonstrated.settings)  # type: ignore[arg-type]
    path = minari.storage.get_dataset_path(dataset_id)
    with writing(path), _writing_aside(dataset_id), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "`.*` is set to None")  # the author and so on are the user's to add
        minari.create_dataset_from_buffers(
            dataset_id,
            episodes,
            env=env,
            algorithm_name=expert,
            description=f"{expert} on training draws, with active-irs-swipt {versions().get('active-irs-swipt', '')}",
            **_reference_scores(env),
        )
    return str(path)
