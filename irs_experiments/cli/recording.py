"""A command's options, as a run's scenario file records them."""

import dataclasses
import typing
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from irs_env.io import SCENARIO_FILE, Document, write_config
from irs_env.support import InputError, check_keywords
from irs_env.system import Scenario
from irs_experiments.cli.options import ScenarioCommand

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

CommandT = TypeVar("CommandT", bound=ScenarioCommand)
OptionsT = TypeVar("OptionsT", bound="DataclassInstance")

# A scenario file repeats what was computed. It never says where to write, how to draw or which machines to use.
_UNRECORDED = (
    *("scenario", "setup", "asked", "out", "overwrite", "resume", "workers", "scheduler", "tensorboard"),
    *("xlabel", "ylabel", "labels", "size", "quantity", "against", "outage_rate"),
)


def record(command: ScenarioCommand, folder: Path, scenario: Scenario) -> None:
    """Write the scenario file with this command's options in it. Those of a group stand beside the others."""
    options: Document = {"command": command.name}
    for name, value in dataclasses.asdict(command).items():
        if name not in _UNRECORDED:
            options |= value if isinstance(value, dict) else {name: value}
    write_config(folder / SCENARIO_FILE, scenario, options)


def _checked(name: str, kind: object, value: object) -> object:
    """Lists and text are checked here, and numbers where they are used."""
    if name == "channels" and isinstance(value, str | None):  # one file, as release 1.0 recorded it
        return () if value is None else (value,)
    is_word_list = isinstance(value, list) and all(isinstance(word, str) for word in value)
    if typing.get_origin(kind) is typing.Annotated:
        kind, *_ = typing.get_args(kind)
    wants_word_list = typing.get_origin(kind) is tuple
    if wants_word_list != is_word_list or (kind is str and not isinstance(value, str)):
        raise InputError(f"The scenario file's run.{name} cannot be {value!r}. Correct it, or remove it.")
    return tuple(value) if isinstance(value, list) else value


def _take_recorded(options: OptionsT, recorded: Document) -> OptionsT:
    """Moves the values that ``options`` or the groups within it know out of ``recorded``."""
    changes: Document = {}
    for field in dataclasses.fields(options):
        if field.name in _UNRECORDED:
            continue
        if isinstance(field.type, type) and dataclasses.is_dataclass(field.type):
            changes[field.name] = _take_recorded(getattr(options, field.name), recorded)
        elif field.name in recorded:
            changes[field.name] = _checked(field.name, field.type, recorded.pop(field.name))
    return dataclasses.replace(options, **changes)


def with_recorded(command: CommandT, run: Document) -> CommandT:
    """The command with a scenario file's recorded options as its defaults, if the same command wrote them."""
    recorded = dict(run)
    if recorded.pop("command", None) != command.name:
        return command
    command = _take_recorded(command, recorded)
    known = [field.name for field in dataclasses.fields(command) if field.name not in _UNRECORDED]
    check_keywords("option in the scenario file's run", recorded, known)
    return command
