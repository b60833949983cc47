"""Parsing a command's arguments.

Flags override the scenario file, which overrides the preset, which overrides a resumed run's own settings.
"""

import dataclasses
import itertools
import typing
from collections.abc import Iterator
from pathlib import Path
from typing import TypeVar

import tyro

from irs_env.envs import TASKS
from irs_env.io import Config, read_config
from irs_env.support import InputError
from irs_env.system import PRESETS, Scenario
from irs_experiments.cli.options import Command, ScenarioCommand, Setup, with_recorded

CommandT = TypeVar("CommandT", bound=Command)


def _may_be_none(options: type) -> Iterator[str]:
    """The names of the options, at any depth, that take a number, a choice or None."""
    for each in dataclasses.fields(options):
        kinds = set(typing.get_args(each.type))
        if isinstance(each.type, type) and dataclasses.is_dataclass(each.type):
            yield from _may_be_none(each.type)
        elif type(None) in kinds and not kinds & {str, Path}:
            yield each.name


def _field_of(word: str) -> str | None:
    """``"n_eve"`` for ``--n-eve`` or ``--n-eve=2``; None for a word that is no flag."""
    flag, _, _ = word.partition("=")
    return flag.removeprefix("--").replace("-", "_") if flag.startswith("--") else None


def _with_none_spelt_out(command: type[Command], arguments: list[str]) -> list[str]:
    """The arguments with ``none``, in any case, as the parser's ``None``."""
    optional = set(_may_be_none(command))
    spelt = []
    for previous, word in itertools.pairwise(["", *arguments]):
        flag, _, value = word.partition("=")
        if _field_of(word) in optional and value.lower() == "none":
            spelt.append(f"{flag}=None")
        elif _field_of(previous) in optional and "=" not in previous and word.lower() == "none":
            spelt.append("None")
        else:
            spelt.append(word)
    return spelt


def _value_of(flag: str, arguments: list[str]) -> str | None:
    """The last value that was given for a flag, read ahead of parsing."""
    words = [part for word in arguments for part in (word.split("=", 1) if word.startswith("--") else [word])]
    values = [value for word, value in itertools.pairwise(words) if word == flag]
    return values[-1] if values else None


def _parse(command: type[CommandT], arguments: list[str], default: CommandT | None) -> CommandT:
    return tyro.cli(
        command,
        args=arguments,
        default=default or tyro.MISSING_NONPROP,
        prog=f"irs-swipt {command.name}",
        config=(tyro.conf.OmitArgPrefixes,),
    )


def _parse_with_scenario(command: type[ScenarioCommand], arguments: list[str]) -> ScenarioCommand:
    """Parse a command that has a scenario.

    The preset and the scenario file give the flags their defaults, so they are read first.
    """
    path = _value_of("--config", arguments)
    config = Config(None, {}, {}) if path is None else read_config(Path(path))
    preset = _value_of("--preset", arguments) or config.preset
    if preset == "None":
        preset = None
    task = _value_of("--task", arguments)
    if task and (path or preset):
        raise InputError("--task is a whole scenario. Leave out --preset and --config, or --task.")
    fields = TASKS[task].scenario.to_dict() if task else config.fields
    scenario = Scenario.preset(preset or "paper").replace(**fields)
    defaults = command(setup=Setup(preset=preset), scenario=scenario)  # type: ignore[arg-type]
    parsed = _parse(command, arguments, with_recorded(defaults, config.run))

    if stored := parsed.as_stored():
        preset_fields = {name: getattr(scenario, name) for fields in PRESETS.values() for name in fields}
        scenario = stored.scenario.replace(**(preset_fields if preset else {}) | fields)
        parsed = _parse(command, arguments, with_recorded(dataclasses.replace(stored, scenario=scenario), config.run))

    flagged = {field.removeprefix("no_") for word in arguments if (field := _field_of(word))}
    chosen = flagged | set(TASKS[task].changes if task else config.fields)
    asked = {name: value for name, value in parsed.scenario.to_dict().items() if name in chosen}
    return dataclasses.replace(parsed, asked=asked)


def parse(command: type[Command], arguments: list[str]) -> Command:
    """The command with all its options."""
    arguments = _with_none_spelt_out(command, arguments)
    if issubclass(command, ScenarioCommand):
        return _parse_with_scenario(command, arguments)
    return _parse(command, arguments, None)
