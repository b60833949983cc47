"""An agent on disk: ``agent.json`` and ``weights.safetensors``. Loading never runs code from either."""

import dataclasses
import os
from pathlib import Path
from typing import TypedDict, cast

import numpy as np
import safetensors.numpy
from safetensors import SafetensorError

from agents.agent import Agent, TrainingRecord
from agents.networks import NETWORKS, EquivariantNetwork, Network, Weights
from irs_env.controls import CONTROLS, ControlSettings
from irs_env.io import Document, Format, write_bytes
from irs_env.support import (
    InputError,
    InputTypeError,
    check_choice,
    check_flag,
    check_integer,
    check_number,
    import_extra,
)
from irs_env.system import LINKS, stored_scenario

SETTINGS_FILE = "agent.json"
WEIGHTS_FILE = "weights.safetensors"
AGENT_FORMAT = Format("irs-swipt-agent", 5)  # earlier versions knew fewer networks, controls and options
_OPTIONS_OF_EARLIER_VERSIONS = {"revision": 1, "levels": ()}
PACKAGED = {name: Path(__file__).parents[1] / name for name in ("pretrained", "pretrained-full", "pretrained-ppo")}
"""The folders of the agents that come with the package, by name."""
_PACKAGED_NAMES = " or ".join(f'"{name}"' for name in PACKAGED)
BACKENDS = ("numpy", "jax")
LEAST_AMPLITUDE = 1e-300
_STORED_FOR_EVERY_NETWORK = {"activation": "tanh", "squash": False}  # also by one that has no such options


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
        network={"kind": network.name, **_STORED_FOR_EVERY_NETWORK, **options},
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
    options = {name: (_OPTIONS_OF_EARLIER_VERSIONS | stored["network"])[name] for name in _option_names(kind)}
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
