"""An agent on disk, and its checkpoint with the learning curve. Loading never runs code from any of them."""

import dataclasses
import math
import os
from pathlib import Path
from typing import NamedTuple, TypedDict, cast

import numpy as np
import safetensors.numpy
from safetensors import SafetensorError

from agents.agent import Agent, TrainingRecord
from agents.learners.protocol import Learner
from agents.migrations import upgraded_network
from agents.networks import NETWORKS
from agents.networks.equivariant import EquivariantNetwork
from agents.networks.protocol import Network, Weights
from irs_env import InputError
from irs_env.controls.protocol import CONTROLS, ControlSettings
from irs_env.io.migrations import stored_scenario
from irs_env.io.writing import Document, Format, write_bytes, write_csv
from irs_env.support.checks import InputTypeError, check_choice, check_flag, check_integer, check_number, import_extra
from irs_env.system.records import LINKS

SETTINGS_FILE = "agent.json"
WEIGHTS_FILE = "weights.safetensors"
AGENT_FORMAT = Format("irs-swipt-agent", 5)  # earlier versions knew fewer networks, controls and options
PACKAGED = {name: Path(__file__).parents[1] / name for name in ("pretrained", "pretrained-full", "pretrained-ppo")}
"""The folders of the agents that come with the package, by name."""
_PACKAGED_NAMES = " or ".join(f'"{name}"' for name in PACKAGED)
BACKENDS = ("numpy", "jax")
LEAST_AMPLITUDE = 1e-300

CHECKPOINT_FILE = "checkpoint.safetensors"  # its version is that of training.json
PROGRESS_FILE = "progress.csv"


class _AgentDocument(TypedDict):
    network: Document
    control: str
    episode_length: int
    enforce_budgets: bool
    amplitudes: list[float]
    record: TrainingRecord
    scenario: Document


def _option_names(network: Network | type[Network]) -> list[str]:
    return [field.name for field in dataclasses.fields(network) if field.name != "weights"]


def save(agent: Agent, folder: Path) -> None:
    """Write the agent's settings and its weights."""
    network = agent.network
    options = {name: getattr(network, name) for name in _option_names(network)}
    stored = _AgentDocument(
        network={"kind": network.name, **options},
        control=agent.control,
        episode_length=agent.episode_length,
        enforce_budgets=agent.control_settings.enforce_budgets,
        amplitudes=list(agent.control_settings.amplitudes),
        record=agent.record,
        scenario=agent.scenario.to_dict(),
    )
    write_bytes(folder / WEIGHTS_FILE, safetensors.numpy.save(dict(network.weights)))
    AGENT_FORMAT.write(folder / SETTINGS_FILE, stored)


def read_tensors(path: Path) -> dict[str, np.ndarray]:
    """The tensors of a safetensors file, or an error that says what is wrong with it."""
    try:
        return safetensors.numpy.load(path.read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Copy the whole run folder again.") from error
    except (SafetensorError, KeyError) as error:
        raise InputError(f"{path} is truncated or is not a safetensors file ({error}). Copy it again.") from error


def _build(stored: _AgentDocument, weights: Weights) -> Agent:
    kind = NETWORKS[stored["network"]["kind"]]
    options = {name: upgraded_network(stored["network"])[name] for name in _option_names(kind)}
    check_number("validation_score", stored["record"]["validation_score"], 0)
    amplitudes = zip(LINKS, stored["amplitudes"], strict=True)
    agent = Agent(
        network=kind(weights, **options),  # type: ignore[call-arg]
        scenario=stored_scenario(dict(stored["scenario"])),
        control=stored["control"],
        episode_length=check_integer("episode_length", stored["episode_length"], 1),
        control_settings=ControlSettings(
            [check_number(link, amplitude, LEAST_AMPLITUDE) for link, amplitude in amplitudes],
            check_flag("enforce_budgets", stored["enforce_budgets"]),
        ),
        record=stored["record"],
    )
    agent.trained_on.phases()  # it raises if they are damaged
    control = agent.control_for(agent.scenario)
    if not agent.network.acts_under(control):
        raise InputError(f"a {kind.name} network cannot act under {control.name} control")
    if not agent.network.is_whole(control.observation_size, control.action_size):
        raise InputError(f"{WEIGHTS_FILE} holds another network's weights, or values that are not finite")
    return agent


def _read_agent(run: str | os.PathLike[str]) -> Agent:
    if not isinstance(run, str | os.PathLike):
        raise InputTypeError(f"run must be a folder, or {_PACKAGED_NAMES}, not {run!r}.")
    folder = PACKAGED[run] if isinstance(run, str) and run in PACKAGED else Path(run)
    if not (folder / SETTINGS_FILE).is_file():
        if seeds := sorted(folder.glob(f"seed-*/{SETTINGS_FILE}")):
            return max((_read_agent(path.parent) for path in seeds), key=lambda agent: agent.record["validation_score"])
        problem = f"has no {SETTINGS_FILE}, so it is not a training run" if folder.exists() else "does not exist"
        raise InputError(f"{folder} {problem}. Give a folder made by `irs-swipt train`, or {_PACKAGED_NAMES}.")
    stored = cast(_AgentDocument, AGENT_FORMAT.read(folder / SETTINGS_FILE))
    weights = read_tensors(folder / WEIGHTS_FILE)
    if isinstance(control := stored.get("control"), str) and control not in CONTROLS:
        raise InputError(
            f"The agent in {folder} acts under the control {control!r}, which is not known here. Run the code that "
            "registers it (irs_env.register_control) before loading the agent."
        )
    try:
        return _build(stored, weights)
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        cause = f"{SETTINGS_FILE} lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise InputError(f"The run in {folder} is damaged: {cause}. Copy it again, or train anew.") from error


def _under_jax(network: Network) -> Network:
    if not isinstance(network, EquivariantNetwork):
        raise InputError(
            f'backend="jax" serves equivariant agents, like pretrained-full. This is {network.name}. Leave it out.'
        )
    import_extra("jax", "jax")
    from agents.networks.compiled import CompiledNetwork

    return CompiledNetwork(network.weights, network.depth, network.revision)


def load(run: str | os.PathLike[str], backend: str = "numpy") -> Agent:
    """Load ``"pretrained"``, ``"pretrained-full"``, ``"pretrained-ppo"``, or the agent in a run folder.

    Of a folder with several seeds, it takes the best on validation draws.
    With ``backend="jax"``, an equivariant agent is compiled for each size of system that it meets.
    """
    check_choice("backend", backend, BACKENDS)
    agent = _read_agent(run)
    return agent if backend == "numpy" else dataclasses.replace(agent, network=_under_jax(agent.network))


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
