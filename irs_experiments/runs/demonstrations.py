"""An expert's episodes for imitation learning, as arrays or as a Minari data set."""

import json
import re
import shutil
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import NamedTuple

import gymnasium
import numpy as np
from numpy.typing import ArrayLike

from agents.networks.protocol import Designer
from baselines import ExpertPolicy
from baselines.base.solver import USUAL_STEPS
from irs_env import TASKS, ActiveIrsSwiptEnv, Channels, InputError, InputWarning, Scenario
from irs_env.channel.datasets import LEAST_DRAWS_TO_SPLIT, DrawSplit
from irs_env.channel.streams import SEED_LIMIT, Stream, stream_rng
from irs_env.controls.full import FullControl
from irs_env.envs.episodes import episodes_of
from irs_env.envs.rewards import usual_reward
from irs_env.io.writing import Document, check_array_file, check_free, save_arrays, versions, writing
from irs_env.support.arrays import BoolArray, IntArray, RealArray
from irs_env.support.checks import check_integer, check_steps, import_extra
from irs_experiments.methods.kinds import AgentMethod, Method, SolverMethod
from irs_experiments.methods.naming import as_method

MOST_RECORDED_BYTES = 2**31
FLOAT_BYTES = 4
RECORDED_INFO = {"cost": float, "feasible": bool}
USUAL_FILE = Path("demonstrations.npz")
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


def _expert(method: Method, env: ActiveIrsSwiptEnv, resolve_every: int | None) -> Callable[[RealArray], RealArray]:
    """The method as a function from one observation of this environment to one action."""
    if isinstance(method, AgentMethod):
        policy = method.agent.policy(env)
    elif not isinstance(method, SolverMethod):
        raise InputError("Only a solver or an agent can be an expert.")
    elif (solver := method.policy_solver(env.scenario)) and isinstance(env.episodes.control, solver.control):
        if method.tracks(env.scenario):
            raise InputError("track=True needs the channels, which only full control shows. Leave it out.")
        act = solver.policy(env.scenario, env.episodes.length)
        return lambda observation: act(observation[None])[0].clip(-1, 1)
    else:
        policy = ExpertPolicy(method.solver.name, env, resolve_every, **method.options)
    return lambda observation: policy.predict(observation)[0]


def _recorded(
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
    act = _expert(method, env, resolve_every)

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
    settings["reward"] = usual_reward(env.scenario)
    if file is not None:
        settings["channels"] = file
    return Demonstrated(observations, actions, rewards, terminated, infos, seeds, settings)


def _check_minari_id(dataset_id: str, overwrite: bool) -> None:
    """Refuse, before any work, an id that is malformed or taken."""
    minari = import_extra("minari", "minari")
    if not _ID.fullmatch(dataset_id):
        raise InputError(f"A Minari id is NAMESPACE/NAME-vVERSION, as in irs/bcd-v0, not {dataset_id!r}.")
    data_sets = minari.list_local_datasets()
    path = minari.storage.get_dataset_path(dataset_id)
    if holders := [each for each in data_sets if dataset_id.startswith(f"{each}/")]:
        raise InputError(f"{holders[0]} is a Minari data set, so it cannot be a namespace too. Choose another id.")
    if path.exists() and dataset_id not in data_sets:
        raise InputError(f"{path} is no Minari data set: it may be a namespace that holds others. Choose another id.")
    if path.exists() and not overwrite:
        raise InputError(f"The Minari data set {dataset_id} exists. Choose another id, or overwrite it (--overwrite).")


def _reference_scores(env: gymnasium.Env) -> dict[str, float]:
    """Minari's reference returns on a task: a score of 0 and the mean best known score, each paid at every step."""
    episodes = episodes_of(env)
    tasks = [task for task in TASKS.values() if task.scenario == episodes.scenario and episodes.own_channels is None]
    return {"ref_min_score": 0.0, "ref_max_score": episodes.length * float(tasks[0].best_known.mean())} if tasks else {}


@contextmanager
def _set_aside(folder: Path) -> Iterator[None]:
    """Free the folder's name. What it held is deleted only if the block succeeds, and is otherwise put back."""
    aside = folder.rename(folder.with_name(f".{folder.name}"))  # Minari does not list hidden folders
    try:
        yield
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        aside.rename(folder)
        raise
    shutil.rmtree(aside)


def _save_minari(dataset_id: str, demonstrated: Demonstrated, expert: str) -> str:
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
    with writing(path), _set_aside(path) if path.exists() else nullcontext(), warnings.catch_warnings():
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


def demonstrate(
    expert: str,
    scenario: Scenario,
    dataset: Channels | None,
    file: Document | None,
    *,
    control: str,
    episodes: int,
    episode_length: int | None,
    seed: int,
    resolve_every: int | None,
    out: Path | None,
    minari: str | None,
    overwrite: bool,
) -> str:
    """Record an expert's episodes, save them, and say where. ``file`` describes the ``dataset``."""
    method = as_method(expert)
    if out is None and minari is None:
        out = USUAL_FILE
    if out is not None:
        check_array_file(out)
        check_free([out], overwrite)
    if minari is not None:
        _check_minari_id(minari, overwrite)
    if episode_length is None:
        agent = method.agent if isinstance(method, AgentMethod) else None
        is_reactive = agent and agent.control == FullControl.name and not isinstance(agent.network, Designer)
        repeats_one_action = control == FullControl.name and not is_reactive and not scenario.is_ageing
        episode_length = 1 if repeats_one_action else USUAL_STEPS
    if dataset is not None and len(dataset) < LEAST_DRAWS_TO_SPLIT:
        warnings.warn("The file has too few draws to leave any for a test.", InputWarning, stacklevel=1)
    elif dataset is not None and file is not None:
        dataset = DrawSplit.of(dataset).training
        file = file | {"part": "training"}

    steps = check_steps("episode_length", episode_length)
    env = ActiveIrsSwiptEnv(scenario, control=control, episode_length=steps, channels=dataset)
    demonstrated = _recorded(method, env, episodes, seed, resolve_every, file)
    places = []
    if out is not None:
        save_arrays(out, demonstrated.arrays())
        places.append(str(out))
    if minari is not None:
        places.append(_save_minari(minari, demonstrated, expert))
    last_reward = demonstrated.rewards[:, -1].mean()
    return f"Saved {episodes} episodes to {' and '.join(places)}. Mean last reward: {last_reward:.1f}"
