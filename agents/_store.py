"""An agent on disk: ``agent.json`` and ``weights.safetensors``. Loading never runs code from either."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy
from safetensors import SafetensorError

from agents._agent import Agent
from agents._networks import Actor
from irs_env import InputError, Scenario
from irs_env._checks import InputTypeError, check_choice, check_flag, check_integer, check_number
from irs_env._files.documents import read_document, write_document
from irs_env._files.saving import write_bytes
from irs_env._full import FullControl
from irs_env._records import LINKS
from irs_env._surface import SurfaceControl

SETTINGS_FILE, WEIGHTS_FILE = "agent.json", "weights.safetensors"
CHECKPOINT_FILE = "checkpoint.safetensors"  # its version is that of training.json
FORMAT, VERSION = "irs-swipt-agent", 1
PRETRAINED = Path(__file__).parent / "pretrained"


def save(agent: Agent, folder: Path) -> None:
    actor = agent._actor
    write_bytes(folder / WEIGHTS_FILE, safetensors.numpy.save(dict(actor.weights)))
    settings = {
        "network": {"kind": actor.kind, "activation": actor.activation, "squash": actor.squash},
        "control": agent.control,
        "episode_length": agent.episode_length,
        "enforce_budgets": agent._enforce_budgets,
        "amplitudes": agent._amplitudes,
        "record": agent.record,
        "scenario": agent.scenario.to_dict(),
    }
    write_document(folder / SETTINGS_FILE, FORMAT, VERSION, settings)


def read_tensors(path: Path) -> dict[str, np.ndarray]:
    try:
        return safetensors.numpy.load(path.read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Copy the whole run folder again.") from error
    except (SafetensorError, KeyError) as error:
        raise InputError(f"{path} is truncated or is not a safetensors file ({error}). Copy it again.") from error


def _build(settings: dict[str, Any], weights: dict[str, np.ndarray]) -> Agent:
    network: dict[str, Any] = settings["network"]
    check_choice("network", network["kind"], ("shared", "mlp", "unrolled"))
    check_choice("activation", network["activation"], ("tanh", "relu"))
    check_number("validation_score", settings["record"]["validation_score"], 0)
    agent = Agent(
        Actor(network["kind"], weights, network["activation"], check_flag("squash", network["squash"])),
        Scenario(**settings["scenario"]),
        check_choice("control", settings["control"], ("full", "surface") if network["kind"] == "mlp" else ["surface"]),
        check_integer("episode_length", settings["episode_length"], 1),
        check_flag("enforce_budgets", settings["enforce_budgets"]),
        [check_number(link, scale, 1e-300) for link, scale in zip(LINKS, settings["amplitudes"], strict=True)],
        settings["record"],
    )
    control: FullControl | SurfaceControl
    control = agent._full_control(agent.scenario) if agent.control == "full" else SurfaceControl(agent.scenario)
    if not agent._actor.is_whole(control.observation_size, control.action_size):
        raise InputError(f"{WEIGHTS_FILE} holds another network's weights, or values that are not finite")
    return agent


def load(run: str | os.PathLike[str]) -> Agent:
    """``"pretrained"``, or a run folder. Of a run with several seeds, the best on validation draws."""
    if not isinstance(run, str | os.PathLike):
        raise InputTypeError(f'run must be a folder or "pretrained", not {run!r}.')
    folder = PRETRAINED if run == "pretrained" else Path(run)
    if not (folder / SETTINGS_FILE).is_file():
        if seeds := sorted(folder.glob(f"seed-*/{SETTINGS_FILE}")):
            return max((load(path.parent) for path in seeds), key=lambda agent: agent.record["validation_score"])
        problem = f"has no {SETTINGS_FILE}, so it is not a training run" if folder.exists() else "does not exist"
        raise InputError(f'{folder} {problem}. Give a folder made by `irs-swipt train`, or "pretrained".')
    settings, weights = (read_document(folder / SETTINGS_FILE, FORMAT, VERSION), read_tensors(folder / WEIGHTS_FILE))
    try:
        return _build(settings, weights)
    except (KeyError, TypeError, ValueError) as error:
        cause = f"{SETTINGS_FILE} lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise InputError(f"The run in {folder} is damaged: {cause}. Copy it again, or train anew.") from error
