"""Scenario files: TOML or JSON, as editors of any system save them."""

import json
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from irs_env._checks import InputError, check_keywords, check_type
from irs_env._files.documents import write_document
from irs_env._scenario import Scenario

SCENARIO_FILE, FORMAT, VERSION = "scenario.json", "irs-swipt-scenario", 1
MOST_BYTES = 2**20
_DECIMAL_COMMA = re.compile(r"""["']?(\w+)["']?\s*[=:]\s*["']?([-+]?\d+,\d+)""")


class Config(NamedTuple):
    preset: str | None
    fields: dict[str, Any]
    run: dict[str, Any]  # the command that wrote the file, and its options


def _text(path: Path) -> str:
    try:
        with path.open("rb") as stream:
            data = stream.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be opened: {error.strerror}. Check the path.") from error
    if len(data) > MOST_BYTES:
        raise InputError("is larger than 1 MiB, so it is not a scenario file. Check the path.")
    # Keys and values are ASCII, so a legacy code page can touch only comments.
    text = data.decode(json.detect_encoding(data), errors="replace").lstrip("\ufeff").rstrip("\x1a\0")
    return re.sub("\r+\n?", "\n", text).replace("\xa0", " ").replace("\u2212", "-")


def _once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    keys = [key for key, _ in pairs]
    if repeated := [key for key in keys if keys.count(key) > 1]:
        raise InputError(f"sets {repeated[0]} twice. Keep one.")
    return dict(pairs)


def _parse(path: Path) -> dict[str, Any]:
    text, suffix = _text(path), path.suffix.lower()
    is_json = suffix == ".json" or (suffix != ".toml" and text.lstrip().startswith("{"))
    if not text.strip():
        raise InputError("is empty. Write fields in it, such as n_elements = 64.")
    try:
        contents = json.loads(text, object_pairs_hook=_once_each) if is_json else tomllib.loads(text)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        number = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1].strip()[:200] if number else text.strip().split("\n")[-1][:200]
        if comma := _DECIMAL_COMMA.search(line):
            raise InputError(
                f"has a decimal comma in {comma[1]}: {comma[2]}. Write {comma[2].replace(',', '.')}."
            ) from None
        raise InputError(
            f"is not valid {'JSON' if is_json else 'TOML'}: {error}. Correct it at or before: {line}"
        ) from None
    if not isinstance(contents, dict):
        raise InputError('must hold one object of fields, such as {"n_elements": 64}.')
    return contents


def _whole(value: object) -> object:
    """64.0 as 64: MATLAB and spreadsheets write whole numbers so. A field that is a float converts it back."""
    if isinstance(value, dict):
        return {name: _whole(entry) for name, entry in value.items()}
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 2**53 else value


def _config(contents: dict[str, Any]) -> Config:
    kind, version = contents.pop("format", FORMAT), contents.pop("version", VERSION)
    if kind != FORMAT:
        raise InputError(f"is of the format {kind!r}. Give the folder's {SCENARIO_FILE}.")
    if not isinstance(version, int) or version > VERSION:
        raise InputError(
            f"has the format version {version!r}, and this release reads up to {VERSION}. Upgrade active-irs-swipt."
        )
    contents = {name: _whole(value) for name, value in contents.items()}
    preset, run = contents.pop("preset", None), contents.pop("run", {})
    for name, value in contents.items():
        if isinstance(value, str) and re.fullmatch(r"[-+]?\d+,\d+", value.strip()):
            raise InputError(
                f"has a decimal comma in {name}: {value}. Write {value.replace(',', '.')}, without quotes."
            )
        if name != "irs" and isinstance(value, str) and value.lower() == "none":  # TOML has no null
            contents[name] = None
    try:
        check_type("run", run, dict)
        check_keywords("key", contents, ["preset", *Scenario.__dataclass_fields__])
        Scenario.preset("paper" if preset is None else preset).replace(**contents)
    except InputError as error:
        raise InputError(f"has a mistake. {error}") from None
    return Config(preset, contents, run)


def read_config(path: Path) -> Config:
    try:
        return _config(_parse(path))
    except InputError as error:
        raise InputError(f"The scenario file {path} {error}") from None


def load_scenario(path: str | os.PathLike[str]) -> Scenario:
    """Read TOML or JSON: an optional ``preset``, and any ``Scenario`` fields. ``"none"`` stands for None."""
    config = read_config(Path(path))
    return Scenario.preset(config.preset or "paper").replace(**config.fields)


def write_config(path: Path, scenario: Scenario, run: Mapping[str, Any]) -> None:
    write_document(path, FORMAT, VERSION, scenario.to_dict() | ({"run": run} if run else {}))


def save_scenario(path: str | os.PathLike[str], scenario: Scenario) -> None:
    """Write every field as JSON."""
    check_type("scenario", scenario, Scenario)
    if Path(path).suffix.lower() != ".json":
        raise InputError(f"Cannot write {path}: scenarios are saved as JSON, so the name must end in .json.")
    write_config(Path(path), scenario, {})
