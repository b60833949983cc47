"""The command line's entry: from arguments to a command, and from its errors to messages and an exit status.

Flags override the scenario file, which overrides the preset, which overrides a resumed run's own settings.
"""

import argparse
import dataclasses
import io
import os
import re
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TypeVar

import tyro

from irs_env import TASKS, ChannelGainWarning, InputError, InputWarning, Scenario
from irs_env.io.scenarios import Config, read_config
from irs_env.io.writing import versions
from irs_env.system.scenario import PRESETS
from irs_experiments.cli.commands import COMMANDS
from irs_experiments.cli.options import Command, ScenarioCommand, Setup, with_recorded
from irs_experiments.runs.workers import WorkerError

CommandT = TypeVar("CommandT", bound=Command)


_NONE = tyro.constructors.PrimitiveConstructorSpec(
    nargs=1,
    metavar="{none}",
    instance_from_str=lambda _: None,
    is_instance=lambda value: value is None,
    str_from_instance=lambda _: ["none"],
    choices=("none", "None", "NONE"),
)
_RULES = tyro.constructors.ConstructorRegistry()
_RULES.primitive_rule(lambda wanted: _NONE if wanted.type is type(None) else None)

WORKER_LOST = 1
MISTAKE = 2
INTERRUPTED = 130


def _parse(command: type[CommandT], arguments: list[str], default: CommandT | None) -> CommandT:
    return tyro.cli(
        command,
        args=arguments,
        default=default or tyro.MISSING_NONPROP,
        prog=f"irs-swipt {command.name}",
        config=(tyro.conf.OmitArgPrefixes,),
        registry=_RULES,
    )


def _parse_with_scenario(command: type[ScenarioCommand], arguments: list[str]) -> ScenarioCommand:
    """Parse a command that has a scenario.

    The preset and the scenario file give the flags their defaults, so they are read first.
    """
    ahead = argparse.ArgumentParser(f"irs-swipt {command.name}", add_help=False, allow_abbrev=False)
    for flag in ("--config", "--preset", "--task"):
        ahead.add_argument(flag, type=lambda word: None if word.lower() == "none" else word)
    path, preset, task = vars(ahead.parse_known_args(arguments)[0]).values()
    config = Config(None, {}, {}) if path is None else read_config(Path(path))
    preset = preset or config.preset
    if task and (path or preset):
        raise InputError("--task is a whole scenario. Leave out --preset and --config, or --task.")
    fields = TASKS[task].scenario.to_dict() if task else config.fields
    scenario = Scenario.preset(preset or "paper").replace(**fields)
    defaults = command(setup=Setup(preset=preset), scenario=scenario)
    parsed = _parse(command, arguments, with_recorded(defaults, config.run))

    if stored := parsed.as_stored():
        of_stored = [each for each in PRESETS.values() if each.items() <= stored.scenario.to_dict().items()]
        preset_fields = {
            name: getattr(scenario, name) for each in (*of_stored, PRESETS[preset or "paper"]) for name in each
        }
        scenario = stored.scenario.replace(**(preset_fields if preset else {}) | fields)
        parsed = _parse(command, arguments, with_recorded(dataclasses.replace(stored, scenario=scenario), config.run))

    flagged = {found[1].replace("-", "_") for word in arguments if (found := re.match("--(?:no-)?([^=]*)", word))}
    chosen = flagged | set(TASKS[task].changes if task else config.fields)
    asked = {name: value for name, value in parsed.scenario.to_dict().items() if name in chosen}
    return dataclasses.replace(parsed, asked=asked)


def parse(command: type[Command], arguments: list[str]) -> Command:
    """The command with all its options."""
    if issubclass(command, ScenarioCommand):
        return _parse_with_scenario(command, arguments)
    return _parse(command, arguments, None)


def _overview() -> str:
    summaries = [f"  {name:16}{(COMMANDS[name].__doc__ or '').splitlines()[0]}" for name in COMMANDS]
    hint = "irs-swipt COMMAND --help lists the options, and irs-swipt --version shows the release."
    return "\n".join(["usage: irs-swipt COMMAND [OPTIONS]", "", *summaries, "", hint])


def _show_once(shown: set[str], message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
    if str(message) not in shown:
        shown.add(str(message))
        kind = "warning" if category in (ChannelGainWarning, InputWarning) else category.__name__
        print(f"irs-swipt: {kind}: {message}", file=sys.stderr)


def _run_command(name: str, arguments: list[str]) -> None:
    if name in ("-h", "--help"):
        print(_overview())
    elif name == "--version":
        print(f"irs-swipt {versions().get('active-irs-swipt', '(not installed)')}")
    else:
        caches = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
        os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", os.path.join(caches, "irs-swipt", "jax"))  # workers' too
        with warnings.catch_warnings():
            warnings.showwarning = partial(_show_once, set())
            parse(COMMANDS[name], arguments).run()


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command.

    Returns the exit status: 1 after the loss of a worker, 2 for a user's mistake, 130 after Ctrl-C.
    """
    name, *rest = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    if isinstance(sys.stdout, io.TextIOWrapper):  # a redirected one may have a code page that lacks a label's script
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        _run_command(name, rest)
    except SystemExit as stop:  # the parser has printed its help or its complaint
        return int(stop.code or 0)
    except BrokenPipeError:  # the reader, such as head, has had enough
        return 0
    except (InputError, OSError, WorkerError) as error:
        print(f"irs-swipt: {error}", file=sys.stderr)
        return WORKER_LOST if isinstance(error, WorkerError) else MISTAKE
    except KeyboardInterrupt:
        advice = COMMANDS[name].after_interrupt if name in COMMANDS else ""
        print(f"\nirs-swipt: stopped. {advice}".rstrip(), file=sys.stderr)
        return INTERRUPTED
    return 0
