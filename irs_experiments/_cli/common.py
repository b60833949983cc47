"""The options that the commands share, and their record in a run's scenario file."""

import dataclasses
import typing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from tyro.conf import Suppress

from irs_env import Channels, InputError, Scenario
from irs_env._checks import check_keywords
from irs_env._dataset import as_dataset, fit_scenario
from irs_env._files.scenarios import SCENARIO_FILE, write_config

# A scenario file repeats what was computed. It never says where to write or which machines to use.
_UNRECORDED = ("scenario", "setup", "asked", "out", "overwrite", "resume", "workers", "scheduler", "tensorboard")


@dataclass(frozen=True)
class Setup:
    """Where the scenario starts from. Each of its fields is a flag, which overrides both."""

    preset: Literal["paper", "energy-limited", "high-gain"] | None = None
    """A named scenario. None: paper."""
    config: Path | None = None
    """A TOML or JSON file of scenario fields, such as a run's scenario.json."""


@dataclass(frozen=True)
class Source:
    """Your own channels. They set the sizes."""

    channels: str | None = None
    """An .npz, MATLAB or HDF5 file."""
    names: tuple[str, ...] = ()
    """The file's variable for each link, as in alice_bob=chan.Hd."""
    axes: tuple[str, ...] = ()
    """The file's order of axes, as in: rx tx subcarrier draw."""
    conjugate_transpose: tuple[str, ...] = ()
    """The links that are stored that way round, as in irs_bob."""

    def description(self) -> dict[str, Any] | None:
        """The file and how to read it, as the environment's ``channels`` argument takes them."""
        if self.channels is None:
            if self.names or self.axes or self.conjugate_transpose:
                raise InputError("--names, --axes and --conjugate-transpose describe a file. Add --channels FILE.")
            return None
        if wrong := [pair for pair in self.names if "=" not in pair]:
            raise InputError(f"Cannot read --names {wrong[0]}. Write LINK=VARIABLE, as in alice_bob=Hd.")
        pairs = (pair.split("=", 1) for pair in self.names)
        return {
            "path": self.channels,
            "names": {link: None if name.lower() == "none" else name for link, name in pairs},
            "axes": self.axes or None,
            "conjugate_transpose": self.conjugate_transpose,
        }

    def load(self) -> Channels | None:
        description = self.description()
        return None if description is None else as_dataset(description)


@dataclass(frozen=True, kw_only=True)
class Command:
    setup: Setup = field(default_factory=Setup)
    scenario: Scenario = field(default_factory=Scenario)
    asked: Suppress[dict[str, Any]] = field(default_factory=dict)  # the fields that flags or the file set

    def record(self, folder: Path, scenario: Scenario) -> None:
        """Write the scenario file with this command's options in it."""
        options: dict[str, Any] = {"command": type(self).__name__.lower()}
        for name, value in dataclasses.asdict(self).items():
            if name not in _UNRECORDED:
                options |= value if isinstance(value, dict) else {name: value}
        write_config(folder / SCENARIO_FILE, scenario, options)


@dataclass(frozen=True, kw_only=True)
class ReadsChannels(Command):
    source: Source = field(default_factory=Source)

    def load(self) -> tuple[Scenario, Channels | None]:
        dataset = self.source.load()
        return self.scenario if dataset is None else fit_scenario(self.scenario, dataset, self.asked), dataset


def _replaced(options: Any, recorded: dict[str, Any]) -> Any:
    """Takes the values that ``options`` or the groups within it know out of ``recorded``."""
    changes = {}
    types = {each.name: each.type for each in dataclasses.fields(options) if each.name not in _UNRECORDED}
    for name in types:
        default = getattr(options, name)
        if dataclasses.is_dataclass(default):
            changes[name] = _replaced(default, recorded)
        elif name in recorded:
            value = recorded.pop(name)
            listed = isinstance(value, list) and all(isinstance(word, str) for word in value)
            is_text = isinstance(default, str) and type(None) not in typing.get_args(types[name])
            if isinstance(default, tuple) != listed or (is_text and not isinstance(value, str)):
                raise InputError(f"The scenario file's run.{name} cannot be {value!r}. Correct it, or remove it.")
            changes[name] = tuple(value) if listed else value
    return dataclasses.replace(options, **changes)


def with_recorded(command: Any, name: str, run: dict[str, Any]) -> Any:
    """The command with a scenario file's recorded options as its defaults, if the same command wrote them."""
    recorded = dict(run)
    if recorded.pop("command", None) != name:
        return command
    command = _replaced(command, recorded)
    check_keywords(
        "option in the scenario file's run",
        recorded,
        [each.name for each in dataclasses.fields(command) if each.name not in _UNRECORDED],
    )
    return command
