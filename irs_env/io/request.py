"""The arguments of ``load_channels``, checked and spelt out for each link."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias, cast

from irs_env.io.axes import AXES, COMPLEX, SPARE, USER
from irs_env.support import InputError, InputTypeError, check_choice, check_number
from irs_env.system import LINKS

GAIN_LIMITS_DB = (-400, 400)

FileName: TypeAlias = str | os.PathLike[str]
Files: TypeAlias = FileName | Mapping[str, FileName | Sequence[FileName] | None]
Names: TypeAlias = Mapping[str, str | Sequence[str] | None]
Axes: TypeAlias = Sequence[str] | Mapping[str, Sequence[str]]
Gains: TypeAlias = float | Mapping[str, float]


class LinkRequest(NamedTuple):
    """Where and how the user says that one link is stored. Two paths or names are its real and imaginary part."""

    paths: tuple[Path, ...]  # none: the user named no file for it
    names: tuple[str, ...]  # none: the link's own name, or the only array in a file of its own
    axes: tuple[str, ...] | None
    flipped: bool
    conjugated: bool
    gain_db: float


class Request(NamedTuple):
    """What the user asks to load. A link that the user mapped to None is zero, and is not here."""

    links: dict[str, LinkRequest]
    has_one_file: bool


def _words(field: str, value: object, allowed: Sequence[str], repeatable: str = "") -> tuple[str, ...]:
    if isinstance(value, str) or not isinstance(value, Sequence | set):
        raise InputTypeError(f"{field} must be a tuple of names from {', '.join(allowed)}, not {value!r}.")
    words = tuple(check_choice(f"name in {field}", word, allowed) for word in value)
    if any(words.count(word) > 1 for word in words if word != repeatable):
        raise InputError(f"{field} repeats a name: {words}. Give each once.")
    return words


def _by_link(field: str, value: object) -> dict[str, object]:
    """An argument's value for each link. Anything but a mapping holds for all five."""
    if not isinstance(value, Mapping):
        return dict.fromkeys(LINKS, value)
    return {check_choice(f"link in {field}", link, LINKS): each for link, each in value.items()}


def _parts(field: str, link: str, value: object, what: str) -> tuple[str, ...]:
    """One text or path, or a pair of them."""
    is_pair = isinstance(value, list | tuple) and len(value) == 2
    given = cast(Sequence[object], value) if is_pair else [value]
    parts = tuple(os.fspath(part) for part in given if isinstance(part, str | os.PathLike))
    if len(parts) < len(given):
        raise InputTypeError(
            f"{field} must map {link} to {what}, to a pair of them for its real and imaginary part, or to None, "
            f"not {value!r}."
        )
    return parts


def _checked_axes(value: object) -> tuple[str, ...] | None:
    if value is None:
        return None
    axes = _words("axes", value, (*AXES, USER, COMPLEX, SPARE), repeatable=SPARE)
    if not axes:
        raise InputError('axes is empty. Name at least one, as in axes=("rx", "tx").')
    return axes


def _check_reaches_bob(links: Mapping[str, LinkRequest]) -> None:
    if "alice_bob" not in links and not {"alice_irs", "irs_bob"} <= links.keys():
        raise InputError(
            "Nothing would reach Bob. Keep alice_bob, or both alice_irs and irs_bob; only the rest may be None."
        )


def checked_request(
    path: Files,
    names: Names | None,
    axes: Axes | None,
    conjugate_transpose: Sequence[str],
    transpose: Sequence[str],
    gain_db: Gains,
) -> Request:
    """The arguments of ``load_channels`` as a ``Request``. No file is opened yet."""
    if not isinstance(path, str | os.PathLike | Mapping) or not isinstance(names, Mapping | None):
        raise InputTypeError(
            'load_channels takes a path or a dict from links to paths, and names as a dict such as {"alice_bob": "Hd"}.'
        )
    paths = _by_link("path", path)
    variables = _by_link("names", names or {})
    orders = _by_link("axes", axes)
    gains_db = _by_link("gain_db", gain_db)
    conjugated = _words("conjugate_transpose", conjugate_transpose, LINKS)
    transposed = _words("transpose", transpose, LINKS)
    if both := set(conjugated) & set(transposed):
        raise InputError(f"{both.pop()} is in both transpose and conjugate_transpose. List it in one.")
    links = {
        link: LinkRequest(
            paths=tuple(map(Path, _parts("path", link, paths[link], "a file"))) if link in paths else (),
            names=_parts("names", link, variables[link], "a variable's name") if link in variables else (),
            axes=_checked_axes(orders.get(link)),
            flipped=link in conjugated + transposed,
            conjugated=link in conjugated,
            gain_db=check_number(f"gain_db of {link}", gains_db.get(link, 0), *GAIN_LIMITS_DB),
        )
        for link in LINKS
        if paths.get(link, link) is not None and variables.get(link, link) is not None
    }
    _check_reaches_bob(links)
    return Request(links, not isinstance(path, Mapping))
