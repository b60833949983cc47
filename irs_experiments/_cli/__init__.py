"""The ``irs-swipt`` command line."""

import dataclasses
import itertools
import sys
import typing
import warnings
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from irs_env import ChannelGainWarning, InputError, InputWarning, Scenario
from irs_env._checks import unknown
from irs_env._files.documents import versions
from irs_env._files.scenarios import Config, read_config
from irs_env._scenario import PRESETS
from irs_experiments._cli.common import Setup, with_recorded
from irs_experiments._cli.curves import Figures, Replot, Sweep
from irs_experiments._cli.single import Compare, Demonstrations, Solve
from irs_experiments._cli.train import Train
from irs_experiments._workers import WorkerError

COMMANDS: dict[str, Any] = {
    each.__name__.lower(): each for each in (Train, Compare, Solve, Sweep, Replot, Figures, Demonstrations)
}


def _overview() -> str:
    lines = [f"  {name:16}{command.__doc__.splitlines()[0]}" for name, command in COMMANDS.items()]
    return "\n".join(
        [
            "usage: irs-swipt COMMAND [OPTIONS]",
            "",
            *lines,
            "",
            "irs-swipt COMMAND --help lists the options, and irs-swipt --version shows the release.",
        ]
    )


def _may_be_none(options: type) -> Iterator[str]:
    """The names of the options, at any depth, that take a number, a choice or None."""
    for each in dataclasses.fields(options):
        kinds = set(typing.get_args(each.type))
        if isinstance(each.type, type) and dataclasses.is_dataclass(each.type):
            yield from _may_be_none(each.type)
        elif type(None) in kinds and not kinds & {str, Path}:
            yield each.name


def _with_none_spelt_out(command: type, arguments: list[str]) -> list[str]:
    """With ``none``, in any case, as the parser's ``None``."""
    optional = set(_may_be_none(command))
    spelt = list(arguments)
    for index, word in enumerate(arguments):
        flag, equals, value = word.partition("=")
        if flag.startswith("--") and flag[2:].replace("-", "_") in optional:
            if equals and value.lower() == "none":
                spelt[index] = f"{flag}=None"
            elif [following.lower() for following in arguments[index + 1 : index + 2]] == ["none"]:
                spelt[index + 1] = "None"
    return spelt


def _parse(name: str, arguments: list[str]) -> Any:
    """Flags override the scenario file, which overrides the preset. So those two are read in a first pass."""
    import tyro

    arguments = _with_none_spelt_out(COMMANDS[name], arguments)

    def parse(default: Any) -> Any:
        markers = (tyro.conf.OmitArgPrefixes,)
        return tyro.cli(COMMANDS[name], args=arguments, default=default, prog=f"irs-swipt {name}", config=markers)

    if name == "replot":
        return parse(tyro.MISSING_NONPROP)
    flags = {word[2:].partition("=")[0].replace("-", "_").removeprefix("no_") for word in arguments if word[:2] == "--"}
    pairs = [part for word in arguments for part in (word.split("=", 1) if word[:2] == "--" else [word])]
    given = {flag: value for flag, value in itertools.pairwise(pairs) if flag in ("--preset", "--config")}
    config = read_config(Path(given["--config"])) if "--config" in given else Config(None, {}, {})
    preset: Any = given.get("--preset", config.preset)
    preset = None if preset == "None" else preset
    scenario = Scenario.preset(preset or "paper").replace(**config.fields)
    default = with_recorded(COMMANDS[name](setup=Setup(preset=preset), scenario=scenario), name, config.run)
    command = parse(default)
    if isinstance(command, Train) and command.resume and (stored := command.as_stored()):
        preset_fields = {field: getattr(scenario, field) for fields in PRESETS.values() for field in fields}
        scenario = stored.scenario.replace(**(preset_fields if preset else {}) | config.fields)
        default = with_recorded(dataclasses.replace(stored, scenario=scenario), name, config.run)
        command = parse(default)
    asked = {field: value for field, value in command.scenario.to_dict().items() if field in flags | set(config.fields)}
    return dataclasses.replace(command, asked=asked)


def _show_once(shown: set[str], message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
    if str(message) not in shown:
        shown.add(str(message))
        kind = "warning" if category in (ChannelGainWarning, InputWarning) else category.__name__
        print(f"irs-swipt: {kind}: {message}", file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns the exit status: 1 after the loss of a worker, 2 for a user's mistake, 130 after Ctrl-C."""
    name, *rest = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    try:
        if name in ("-h", "--help"):
            print(_overview())
        elif name == "--version":
            print(f"irs-swipt {versions().get('active-irs-swipt', '(not installed)')}")
        elif name not in COMMANDS:
            raise InputError(unknown("command", name, COMMANDS))
        else:
            with warnings.catch_warnings():
                warnings.showwarning = partial(_show_once, set())
                _parse(name, rest).run()
    except SystemExit as stop:  # the parser has printed its help or its complaint
        return int(stop.code or 0)
    except BrokenPipeError:  # the reader, such as head, has had enough
        return 0
    except (InputError, OSError) as error:
        print(f"irs-swipt: {error}", file=sys.stderr)
        return 2
    except WorkerError as error:
        print(f"irs-swipt: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        remedy = {"train": " Add --resume to go on.", "sweep": " Run it again to go on."}
        print(f"\nirs-swipt: stopped.{remedy.get('sweep' if name == 'figures' else name, '')}", file=sys.stderr)
        return 130
    return 0
