"""Scenario files: JSON where the name ends in .json, and otherwise TOML."""

import json
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple, cast

from irs_env.io.migrations import upgraded_run, without_overridden
from irs_env.io.text import read_text
from irs_env.io.writing import Document, Format
from irs_env.support.checks import InputError, check_keywords, check_type
from irs_env.system.scenario import FIELDS, Scenario

SCENARIO_FILE = "scenario.json"
SCENARIO_FORMAT = Format("irs-swipt-scenario", 4)  # the fields that an earlier version lacks have their defaults
MOST_SCENARIO_BYTES = 2**20
EXACT_IN_A_FLOAT = 2**53
_DECIMAL_COMMA = re.compile(r"""["']?(?P<name>\w+)["']?\s*[=:]\s*["']?(?P<number>[-+]?\d+,\d+)""")


class Config(NamedTuple):
    """What a scenario file holds."""

    preset: str | None
    fields: Document
    run: Document  # the command that wrote the file, and its options


def _once_each(pairs: list[tuple[str, object]]) -> Document:
    keys = [key for key, _ in pairs]
    if repeated := [key for key in keys if keys.count(key) > 1]:
        raise InputError(f"sets {repeated[0]} twice. Keep one.")
    return dict(pairs)


def _parsed_file(path: Path) -> Document:
    text = read_text(path, MOST_SCENARIO_BYTES)
    if not text.strip():
        raise InputError("is empty. Write fields in it, such as n_elements = 64.")
    is_json = path.suffix.lower() == ".json"
    try:
        contents = json.loads(text, object_pairs_hook=_once_each) if is_json else tomllib.loads(text)
    except (json.JSONDecodeError, tomllib.TOMLDecodeError, RecursionError) as error:
        if comma := _DECIMAL_COMMA.search(text):
            raise InputError(f"has a decimal comma in {comma['name']}: {comma['number']}. Write a point.") from None
        raise InputError(f"is not valid {'JSON' if is_json else 'TOML'}: {error}. Correct it there.") from None
    if not isinstance(contents, dict):
        raise InputError('must hold one object of fields, such as {"n_elements": 64}.')
    return contents


def _whole(value: object) -> object:
    """A whole float as an int, since MATLAB and spreadsheets write 64 as 64.0.

    A field that is a float converts it back.
    """
    if isinstance(value, dict):
        return {name: _whole(entry) for name, entry in value.items()}
    if isinstance(value, float) and value.is_integer() and abs(value) < EXACT_IN_A_FLOAT:
        return int(value)
    return value


def _field_value(name: str, value: object) -> object:
    if not isinstance(value, str):
        return _whole(value)
    means_nothing = value.lower() == "none" and name not in ("irs", "objective")  # TOML has no null
    return None if means_nothing else value


def _check_format(name: object, version: object) -> None:
    if name != SCENARIO_FORMAT.name:
        raise InputError(f"is of the format {name!r}. Give the folder's {SCENARIO_FILE}.")
    if not isinstance(version, int):
        raise InputError(f"has the format version {version!r}. Write a whole number without quotes, or leave it out.")
    if version > SCENARIO_FORMAT.version:
        raise InputError(
            f"has the format version {version!r}, and this release reads up to {SCENARIO_FORMAT.version}. "
            "Upgrade active-irs-swipt."
        )


def _config(contents: Document) -> Config:
    was_stored = "format" in contents
    version = _whole(contents.pop("version", SCENARIO_FORMAT.version))
    _check_format(contents.pop("format", SCENARIO_FORMAT.name), version)
    preset = contents.pop("preset", None)
    run = _whole(contents.pop("run", {}))
    fields = {name: _field_value(name, value) for name, value in contents.items()}
    try:
        check_type("run", run, dict)
        if was_stored and cast(int, version) < SCENARIO_FORMAT.version:
            fields = without_overridden(fields)
        check_keywords("key", fields, ["preset", *FIELDS])
        run = upgraded_run(cast(Document, run), cast(int, version))
        config = Config(None if preset is None else str(preset), fields, run)
        Scenario.preset("paper" if config.preset is None else config.preset).replace(**fields)
    except InputError as error:
        raise InputError(f"has a mistake. {error}") from None
    return config


def read_config(path: Path) -> Config:
    """A scenario file, checked. Every error names it."""
    try:
        return _config(_parsed_file(path))
    except InputError as error:
        raise InputError(f"The scenario file {path} {error}") from None
    except OSError as error:
        raise InputError(f"The scenario file {path} cannot be opened: {error.strerror}. Check the path.") from None


def load_scenario(path: str | os.PathLike[str]) -> Scenario:
    """Read TOML or JSON: an optional ``preset``, and any ``Scenario`` fields. ``"none"`` stands for None."""
    config = read_config(Path(path))
    return Scenario.preset(config.preset or "paper").replace(**config.fields)


def write_config(path: Path, scenario: Scenario, run: Mapping[str, object]) -> None:
    """Write every field as JSON, with the options of the command that is running."""
    SCENARIO_FORMAT.write(path, scenario.to_dict() | ({"run": run} if run else {}))


def save_scenario(path: str | os.PathLike[str], scenario: Scenario) -> None:
    """Write every field as JSON."""
    check_type("scenario", scenario, Scenario)
    if Path(path).suffix.lower() != ".json":
        raise InputError(f"Cannot write {path}: scenarios are saved as JSON, so the name must end in .json.")
    write_config(Path(path), scenario, {})
